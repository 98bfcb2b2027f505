"""`calibration.learn`, the record of a fit, and the parameter sets of a learned rule."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from helpers import made_up_flows

import hydroflow
from hydroflow.engine.request import Request
from hydroflow.models.reservoirs import rule_fitting
from hydroflow.models.skill import nse
from hydroflow.queries.findings import headlines, limits
from hydroflow.search.calibration.fitting import fit_study
from hydroflow.search.calibration.writing import write_study
from hydroflow.study.magnitudes import absurd_values

STUDY = """
seed = 1
[reservoirs]
inflow = { path = "flows.csv", unit = "m3/s" }
[reservoirs.dams.lake]
full_storage = "2500 hm3"
dead_storage = "200 hm3"
turbine_flow = "200 m3/s"
forebay = [["0 hm3", "100 m"], ["1000 hm3", "130 m"], ["2500 hm3", "150 m"]]
tailwater = "90 m"
[replay]
outflow = { path = "outflow.csv", unit = "m3/s" }
storage = { path = "storage.csv", unit = "hm3" }
[calibration]
fit_years = [1990, 1996]
learn = ["lake"]
"""
LAKE = "reservoirs.dams.lake"
# Of another form than a learned rule: it has a tier.
TRUTH = {
    f"{LAKE}.operating_curve": [["03-31", "1200 hm3"], ["07-31", "2200 hm3"]],
    f"{LAKE}.release": {"flow": "90 m3/s", "inflow_share": 0.2, "tiers": [{"below": "900 hm3", "flow": "60 m3/s"}]},
    f"{LAKE}.seepage": "6 m3/s",
}
CONSTRAINTS = {
    f"{LAKE}.area": [["0 hm3", "10 km2"], ["2500 hm3", "60 km2"]],
    f"{LAKE}.evaporation": "1000 mm",
    f"{LAKE}.withdrawals.canal.flow": "2 m3/s",
    f"{LAKE}.min_flow": "85 m3/s",
    f"{LAKE}.max_release": "230 m3/s",
    f"{LAKE}.flood_curves": [
        {"runoff": "2000 hm3", "storage": [["01-01", "2500 hm3"]]},
        {"runoff": "3500 hm3", "storage": [["04-30", "800 hm3"], ["07-31", "2500 hm3"]]},
    ],
}


def planned(folder, overrides=None, name="river.toml"):
    return Request(str(folder / name), overrides=overrides or {}).plan()


def replayed(folder, overrides):
    replay = planned(folder, overrides).plans["replay"].model
    return replay.scoring, replay.history.replay(replay.river, None)


def held_out(folder, overrides):
    scoring, run = replayed(folder, overrides | fit_study(planned(folder, overrides)).settings)
    return scoring.scores(run)["nse"].sel(period="held out").to_series()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("learning")
    flows = made_up_flows(years=10, sites=["lake"])
    flows.to_csv(folder / "flows.csv")
    (folder / "river.toml").write_text(STUDY)
    daily = replayed(folder, TRUTH | {"replay": {}})[1].operation.daily
    outflow, storage = (
        pd.DataFrame({"lake": daily[name].ravel().astype(float)}, flows.index) for name in ("outflow", "storage")
    )
    level = storage.assign(lake=np.interp(storage["lake"], [0, 1e9, 2.5e9], [100, 130, 150]))
    tables = {
        "outflow": outflow.drop(outflow.index[400:450]),
        "storage": storage.drop(storage.index[800:900]) / 1e6,
        "level": level,
        "monthly_outflow": outflow.resample("MS").mean(),
        "monthly_storage": storage.resample("ME").last() / 1e6,
        "altered": outflow.mul(np.where(outflow.index.year > 1996, 3, 1), axis=0).drop(outflow.index[400:450]),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv")
    return folder


@pytest.fixture(scope="module")
def fit(folder):
    fit = fit_study(planned(folder))
    write_study(folder / "fit.toml", fit.settings, fit.description, str(folder / "river.toml"))
    return fit


def test_a_learned_study_runs_and_follows_the_held_out_years(folder, fit, tmp_path):
    tree = hydroflow.run(folder / "fit.toml", tmp_path / "run.zarr", workers=0, prefect=False, report=False)
    scores = tree["replay"].sel(period="held out")
    assert (scores["nse"] > 0.9).all() and (scores["nse"] > scores["seasonal_nse"]).all()
    assert {check["level"] for check in tree["replay"].attrs["checks"]} == {"pass"} and not fit.warnings
    assert "fitted to 1990–1996" in " ".join(limits(tree))
    losses = tomllib.loads((folder / "fit.toml").read_text())["reservoirs"]["dams"]["lake"]["seepage"]
    assert [float(loss.split()[0]) for loss in losses] == pytest.approx([6] * 12, abs=0.3)


@pytest.mark.parametrize("constraints", [{}, CONSTRAINTS])
def test_the_written_keys_replay_as_the_rule_that_was_fitted(folder, monkeypatch, constraints):
    runs, rule = [], rule_fitting._Fit.rule

    def watched(self, point):
        runs.append(self._simulated(point[:, None]).reshape(2, -1))
        return rule(self, point)

    monkeypatch.setattr(rule_fitting._Fit, "rule", watched)
    daily = replayed(folder, constraints | fit_study(planned(folder, constraints)).settings)[1].operation.daily
    ((outflow, storage),) = runs
    days = slice(1, 1 + len(outflow))
    assert nse(daily["outflow"][0, days, 0], outflow) > 0.999
    assert nse(daily["storage"][0, days, 0], storage * 86400 + 200e6) > 0.999


def test_learning_sees_neither_later_years_nor_the_present_rule(folder, fit):
    assert fit_study(planned(folder, TRUTH | {"replay.outflow.path": "altered.csv"})).settings == fit.settings


def test_levels_and_monthly_records_teach_the_rule_too(folder):
    by_level = {"outflow": {"path": "outflow.csv", "unit": "m3/s"}, "level": {"path": "level.csv", "unit": "m"}}
    assert held_out(folder, {"replay": by_level})["daily level at lake"] > 0.9
    monthly = held_out(folder, {f"replay.{name}.path": f"monthly_{name}.csv" for name in ("outflow", "storage")})
    assert (monthly[["monthly outflow at lake", "month-end storage at lake"]] > 0.9).all()


def test_a_changed_value_ends_the_claim_to_a_fit(folder, fit):
    def periods(overrides):
        return list(planned(folder, overrides, "fit.toml").plans["replay"].model.scoring.periods.values())

    volume = fit.settings[f"{LAKE}.release.taper"]
    split = [list(range(1990, 1997)), [1997, 1998, 1999]]
    assert periods({f"{LAKE}.release.taper": f"{float(volume.split()[0]) / 1000} km3"}) == split
    assert periods({"calibration.fit_years": [1990, 1991]}) == split
    assert periods({f"{LAKE}.release.taper": "1 hm3"}) == [list(range(1990, 2000))]


def test_the_sets_of_a_learned_rule_differ_and_all_fit(folder):
    settings = fit_study(planned(folder, {"calibration.sets": 4})).settings
    others = settings["calibration.fitted.other_sets"]
    assert len({repr(other[f"{LAKE}.release.flow"]) for other in others}) == 3
    for other in others:
        scoring, run = replayed(folder, settings | other)
        assert (scoring.scores(run)["nse"] > 0.9).all()


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"replay": {"outflow": {"path": "outflow.csv", "unit": "m3/s"}}}, "needs the dam's observed storage"),
        ({"replay.storage.unit": "km3"}, "Check the units"),
        ({"replay.level": {"path": "level.csv", "unit": "ft"}}, "`forebay` runs from 100 to 150 m"),
        ({"calibration.fit_years": [1950, 1960]}, "no observation to fit"),
        ({f"{LAKE}.release": {"flow": "9 m3/s", "pattern": [1] * 12}}, "a learned rule has no `pattern`"),
    ],
)
def test_what_cannot_be_learned_gets_a_message(folder, overrides, words):
    with pytest.raises(hydroflow.InputError, match=words):
        fit_study(planned(folder, overrides))


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("learn", ["lace"], "no dam 'lace'. Did you mean 'lake'"),
        ("learn", [], "nothing to fit"),
        ("parameters.x", {"keys": f"{LAKE}.eficiency", "between": [0.5, 0.9]}, "Did you mean 'efficiency'"),
        ("parameters.x", {"keys": f"{LAKE}.release.least", "between": ["1 cfs", "2 cfs"]}, "`learn` fits the release"),
    ],
)
def test_planning_alone_refuses_a_wrong_calibration(folder, key, value, words):
    with pytest.raises(hydroflow.InputError, match=words):
        planned(folder, {f"calibration.{key}": value})


def test_a_written_study_reads_back_whatever_its_names(tmp_path):
    table = {"a.b ü": [["01-01", 1e-7]] * 30, "tables": [{"x.y": 'say "hi"', "z": {"n": 1}}, {}], "empty": {}}
    write_study(tmp_path / "out.toml", {"top": table, "seed": 1}, "A comment", None)
    assert tomllib.loads((tmp_path / "out.toml").read_text("utf-8")) == {"top": table, "seed": 1}


def test_folsom_beats_its_seasonal_mean_in_later_years(data):
    def column(name, unit):
        return {"path": str(data / "reservoirs" / "folsom.csv.gz"), "columns": [name], "unit": unit}

    lake = {"full_storage": "1202.6 hm3", "sites": ["inflow_m3s"]}
    study = {
        "reservoirs": {"inflow": column("inflow_m3s", "m3/s"), "dams": {"folsom": lake}},
        "replay": {"outflow": column("outflow_m3s", "m3/s"), "storage": column("storage_hm3", "hm3")},
        "calibration": {"fit_years": [1981, 2003], "learn": ["folsom"]},
    }
    outflow, storage = (row for row in fit_study(Request(study).plan()).tables[0].rows if row[1] == "held out")
    assert outflow[3] > 0.7 and storage[3] > 0.75
    assert (outflow[4], storage[4]) == pytest.approx((-0.151, 0.387), abs=0.005)  # from baselines.csv


def test_a_learned_rule_claims_no_supply_unless_it_is_given_a_demand(folder, fit):
    model = hydroflow.prepare(folder / "fit.toml")
    with pytest.raises(hydroflow.InputError, match="no such result"):
        model.evaluate({}, ["reservoirs/yearly_reliability"])
    (delivered,) = model.evaluate({f"{LAKE}.release.demand": "1000 m3/s"}, ["reservoirs/volume_reliability"]).values()
    outflow = pd.read_csv(folder / "outflow.csv")["lake"].mean()
    assert delivered.item() == pytest.approx(outflow / 1000, rel=0.02)


def test_a_rule_that_misses_the_last_fitted_years_is_warned_of_with_its_errors(folder, tmp_path):
    """From 1992 the pool swings every 500 days, which neither the season nor the inflow explains."""
    storage = pd.read_csv(folder / "storage.csv", index_col=0, parse_dates=True)["lake"].asfreq("D")
    storage = storage.where(storage.index.year < 1992, 1300 + 900 * np.sin(np.arange(len(storage)) * np.pi / 250))
    storage.dropna().to_csv(folder / "changed.csv")
    (folder / "changed.toml").write_text(STUDY.replace("storage.csv", "changed.csv"))
    fit = fit_study(planned(folder, name="changed.toml"))
    write_study(folder / "poor.toml", fit.settings, fit.description, str(folder / "changed.toml"))
    tree = hydroflow.run(folder / "poor.toml", tmp_path / "run.zarr", workers=0, prefect=False, report=False)
    (found,) = (check for check in tree["replay"].attrs["checks"] if check["name"] == "learned_storage")
    assert found["level"] == "warn" and found["message"] in fit.warnings and "1992–1996" in found["message"]
    misses = tree["replay/storage"].squeeze().to_series() / 1e6 - storage
    recent = (misses["1992":"1996"] ** 2).mean()
    assert found["figures"]["nse"] == pytest.approx(1 - recent / storage["1992":"1996"].var(ddof=0), rel=1e-3)
    assert found["figures"]["error"] == pytest.approx(recent**0.5 / 2500, rel=1e-3)
    (error,) = (each for each in headlines(tree, "replay") if each.key == "storage_error")
    assert error.value == pytest.approx((misses["1997":] ** 2).mean() ** 0.5 / 2500, rel=1e-3)
    observed = pd.read_csv(folder / "outflow.csv", index_col=0, parse_dates=True)["lake"]["1997":]
    months = (each.resample("MS").mean() for each in (tree["replay/outflow"].squeeze().to_series()["1997":], observed))
    scores = tree["replay/monthly_nse"].sel(series="daily outflow at lake", period="held out")
    assert scores.values == pytest.approx(nse(*(each.to_numpy() for each in months)), rel=1e-3)


def test_a_checksum_that_looks_like_a_number_is_none():
    assert not list(absurd_values({"calibration": {"fitted": {"checksums": [["a.key", "9e86099f"]]}}}))
