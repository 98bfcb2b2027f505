import tomllib

import pandas as pd
import pytest
from helpers import command, made_up_flows

from hydroflow.engine.request import Request
from hydroflow.errors import InputError
from hydroflow.search.calibration.fitting import fit_study
from hydroflow.search.calibration.writing import check_destination
from hydroflow.stages.reservoirs.fitted_parameters import parameters_of
from hydroflow.stages.shared.calibration_section import ParameterSection

STUDY = """
seed = 1

[reservoirs]
inflow = { path = "flows.csv", unit = "m3/s" }

[reservoirs.dams.upper]
turbine_flow = "250 m3/s"
head = "50 m"
full_storage = "900 hm3"
operating_curve = [["04-30", "300 hm3"], ["06-15", "900 hm3"], ["09-30", "900 hm3"]]
refill_end = "08-31"
flood_curves = [
    { runoff = "2000 hm3", storage = [["01-01", "900 hm3"]] },
    { runoff = "4000 hm3", storage = [["11-30", "100 hm3"], ["06-15", "900 hm3"]] },
]

[replay]
outflow = { path = "outflow.csv", unit = "m3/s" }
hydro = { path = "hydro.csv", unit = "MW" }

[calibration]
fit_years = [1990, 1992]
generations = 20
parameters.share = { keys = "reservoirs.usable_turbine_share", between = [0.4, 1.0] }
parameters.refill = { keys = "reservoirs.dams.upper.refill_end", between = ["06-15", "08-31"] }
"""
TRUTH = {"reservoirs.usable_turbine_share": 0.6, "reservoirs.dams.upper.refill_end": "07-20"}


def planned(folder, overrides=None):
    return Request(str(folder / "river.toml"), overrides=overrides or {}).plan()


@pytest.fixture
def folder(tmp_path):
    """A study whose observations are its own replay with the true parameters."""
    flows = made_up_flows(years=5, sites=["upper"])
    flows.to_csv(tmp_path / "flows.csv")
    (tmp_path / "river.toml").write_text(STUDY)
    replay = planned(tmp_path, TRUTH | {"replay": {}}).plans["replay"].model
    operation = replay.history.replay(replay.river, None).operation
    pd.DataFrame({"upper": operation.daily["outflow"].ravel()}, flows.index).to_csv(tmp_path / "outflow.csv")
    pd.DataFrame({"hydro": operation.hydro[0]}, flows.index).to_csv(tmp_path / "hydro.csv")
    return tmp_path


def test_the_command_recovers_known_parameters_and_writes_a_study(folder):
    (folder / "fits").mkdir()
    result = command("calibrate", "river.toml", "--out", "fits/fit.toml", "--set", "years=3", cwd=folder)
    assert result.returncode == 0, result.stderr
    assert "held out" in result.stdout
    assert tomllib.loads((folder / "fits/fit.toml").read_text())["extends"] == "../river.toml"
    study = Request(str(folder / "fits/fit.toml")).plan().study
    assert study.reservoirs.usable_turbine_share == pytest.approx(0.6, abs=0.005)
    assert (study.reservoirs.dams["upper"].refill_end, study.years) == ("07-20", 3)


def test_the_fit_sees_neither_later_years_nor_the_present_values(folder):
    short = {"calibration.generations": 2}
    before = fit_study(planned(folder, short))
    for name in ("flows", "outflow", "hydro"):
        table = pd.read_csv(folder / f"{name}.csv", index_col=0)
        table.loc["1993":] *= 3
        table.to_csv(folder / f"{name}.csv")
    after = fit_study(planned(folder, short | TRUTH))
    assert (after.settings, after.tables[0]) == (before.settings, before.tables[0])
    assert after.tables[1].to_json() != before.tables[1].to_json()


def test_the_runoff_of_flood_curves_is_recovered_from_any_scale_and_counts_as_fitted(folder):
    key = "reservoirs.dams.upper.flood_curves"
    true = planned(folder).study.reservoirs.dams["upper"].flood_curves
    tripled = [{"runoff": f"{3 * c.runoff} m3", "storage": [[d, f"{s} m3"] for d, s in c.storage]} for c in true]
    parameters = {"flood": {"keys": key, "between": ["2000 kaf", "5000 kaf"]}}
    calibration = {"fit_years": [1990, 1994], "generations": 12, "parameters": parameters}
    settings = fit_study(planned(folder, TRUTH | {key: tripled, "calibration": calibration})).settings
    after = planned(folder, TRUTH | {"calibration": calibration} | settings)
    found = after.study.reservoirs.dams["upper"].flood_curves
    assert [curve.runoff for curve in found] == pytest.approx([2e9, 4e9], rel=0.02)
    assert [curve.storage for curve in found] == [curve.storage for curve in true]
    assert "fitted" in after.plans["replay"].model.scoring.periods


def test_doubtful_fits_are_flagged(folder):
    parameters = {
        "share": {"keys": "reservoirs.usable_turbine_share", "between": [0.7, 1.0]},
        "cap": {"keys": "reservoirs.dams.upper.spill_cap", "between": ["1 m3/s", "9 m3/s"]},
    }
    calibration = {"fit_years": [1990, 1994], "parameters": parameters, "generations": 8}
    warnings = " ".join(fit_study(planned(folder, TRUTH | {"calibration": calibration})).warnings)
    for words in ("share is at the end of its range", "say nothing about cap", "No year is held out"):
        assert words in warnings


@pytest.mark.parametrize(
    ("between", "middle"),
    [([0.5, 0.9], 0.7), ([1, 9], 5), (["350 kcfs", "601 kcfs"], "476 kcfs"), (["12-22", "01-11"], "01-01")],
)
def test_bounds_of_every_kind(between, middle):
    (parameter,) = parameters_of({"x": ParameterSection(keys="reservoirs.x", between=between)}, None)
    assert [parameter.value(position) for position in (0, 0.5, 1)] == [between[0], middle, between[1]]


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("parameters.share.keys", "reservoirs.usable_share", "Did you mean 'usable_turbine_share'"),
        ("parameters.share.keys", "reservoirs.forecast_error", "perfect forecasts"),
        ("parameters.share.keys", "oversupply.credits", "does not depend on oversupply.credits"),
        ("parameters.share.keys", "oversupply.pondage", r"no \[oversupply\]"),
        ("parameters.share.keys", "reservoirs.dams.uper.efficiency", "no dam 'uper'. Did you mean 'upper'"),
        ("parameters.refill.keys", "reservoirs.usable_turbine_share", "fitted by share already"),
        ("parameters.share.keys", "reservoirs.dams.upper.flood_curves", "not a number with a unit"),
        ("parameters.share.between", [0.5, 1.5], "not a fraction"),
        ("parameters.share.between", [0.9, 0.5], "a lower and then a higher"),
        ("parameters.share.between", ["1 cfs", "2 kcfs"], "should be a valid number"),
        ("parameters.refill.between", ["June", "July"], "cannot read the bound 'June'"),
        ("fit_years", [1950, 1960], "no observation to fit"),
        ("weights", {"outflow": 0, "hydro": 0}, "no observation to fit"),
    ],
)
def test_a_wrong_calibration_gets_a_message(folder, key, value, words):
    with pytest.raises(InputError, match=words):
        fit_study(planned(folder, {f"calibration.{key}": value}))


@pytest.mark.parametrize(
    ("name", "overwrite", "words"),
    [("river.toml", True, "being calibrated"), ("flows.csv", False, "exists"), ("no/fit.toml", True, "cannot write")],
)
def test_no_file_is_lost(folder, name, overwrite, words):
    with pytest.raises(InputError, match=words):
        check_destination(folder / name, str(folder / "river.toml"), overwrite)


def test_the_sets_of_a_fit_span_a_value_that_is_left_open(folder):
    cap = {"keys": "reservoirs.dams.upper.spill_cap", "between": ["0 m3/s", "8 m3/s"], "left_open": True}
    fit = fit_study(
        planned(folder, {"calibration.parameters.cap": cap, "calibration.sets": 5, "calibration.generations": 1})
    )
    caps = [each.get(cap["keys"], fit.settings[cap["keys"]]) for each in fit.settings["calibration.fitted.other_sets"]]
    assert sorted(caps) == ["1 m3/s", "3 m3/s", "5 m3/s", "7 m3/s"]
