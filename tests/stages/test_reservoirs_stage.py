import numpy as np
import pandas as pd
import pytest
from helpers import FLOW_STUDY, assert_same_values, made_up_flows

import hydroflow
from hydroflow.study.loading import load_study, validate

DAMS = """
[reservoirs.dams.lower]
turbine_flow = "200 m3/s"
head = "20 m"
spill_cap = "50 m3/s"

[reservoirs.dams.upper]
downstream = "lower"
lag_days = 1
min_flow = "20 m3/s"
full_storage = "900 hm3"
dead_storage = "100 hm3"
operating_curve = [["04-30", "300 hm3"], ["07-31", "900 hm3"]]
refill_end = "07-31"
flood_curves = [
    { runoff = "2000 hm3", storage = [["04-30", "500 hm3"], ["07-31", "900 hm3"]] },
    { runoff = "4000 hm3", storage = [["04-30", "100 hm3"], ["07-31", "900 hm3"]] },
]
turbine_flow = "180 m3/s"
forebay = [["100 hm3", "440 m"], ["900 hm3", "470 m"]]
tailwater = "400 m"
"""
ALONE = '[reservoirs]\ninflow = { path = "flows.csv", unit = "m3/s" }\n'


@pytest.fixture(autouse=True)
def record(tmp_path):
    flows = made_up_flows()
    flows.to_csv(tmp_path / "flows.csv")
    return flows


def test_the_balance_closes_from_stored_variables(run_study, tmp_path, record):
    record.assign(lower=record["lower"] - 170).to_csv(tmp_path / "flows.csv")
    result = run_study(FLOW_STUDY + DAMS)
    dams = result["reservoirs"].to_dataset().compute()
    before = dams["storage"].shift(year=1).fillna(dams["initial_storage"])
    residual = dams["storage"] - before - (dams["inflow"] - dams["outflow"] + dams["shortfall"])
    assert abs(residual).max() < 2e-6 * dams["inflow"].max()
    assert dams["shortfall"].sel(dam="lower").sum() > 0
    assert "Negative inflow took more water than there was at lower" in str(result["reservoirs"].attrs["warnings"])
    volume = result["streamflow/flow"].sel(site="upper").groupby("time.year").sum() * 86_400
    np.testing.assert_allclose(dams["inflow"].sel(dam="upper"), volume, rtol=1e-5)
    np.testing.assert_allclose(dams["energy"].sum("dam"), dams["hydro"].groupby("time.year").sum() * 24, rtol=1e-5)
    np.testing.assert_allclose(dams["mean_hydro"], dams["hydro"].groupby("time.year").mean(), rtol=1e-5)


def test_results_do_not_depend_on_chunks(run_study):
    study = FLOW_STUDY + "[reservoirs]\nforecast_error = 0.2\n" + DAMS
    assert_same_values(run_study(study), run_study(study, overrides={"chunk_size": 5}))


@pytest.mark.parametrize(("flow", "unit", "head"), [(100, "m3/s", "50 m"), (3531.4667, "cfs", "164.042 ft")])
def test_power_is_the_same_in_any_units(run_study, tmp_path, record, flow, unit, head):
    pd.DataFrame({"a": flow}, record.index).to_csv(tmp_path / "flows.csv")
    dam = f'[reservoirs.dams.a]\nturbine_flow = "{flow} {unit}"\nhead = "{head}"'
    hydro = run_study(ALONE.replace("m3/s", unit) + dam)["reservoirs/hydro"]
    assert hydro.shape == (1, len(record))
    np.testing.assert_allclose(hydro, 44.145, rtol=1e-6)


def test_mean_energy_is_that_of_one_year_at_the_dams_efficiency(run_study, tmp_path, record):
    pd.DataFrame({"a": 100}, record.index).to_csv(tmp_path / "flows.csv")
    dams = run_study(ALONE + '[reservoirs.dams.a]\nturbine_flow = "100 m3/s"\nhead = "50 m"\nefficiency = 0.6')
    megawatts = 9.81 * 100 * 50 * 0.6 / 1000
    assert dams["reservoirs/mean_energy"].values == pytest.approx([megawatts * 24 * 365.25], rel=1e-5)


def test_a_monthly_record_runs_alone_in_water_years(run_study, tmp_path, record):
    monthly = record.resample("MS").mean()
    monthly.to_csv(tmp_path / "flows.csv")
    dams = run_study(ALONE + "year_start_month = 10\n" + DAMS)["reservoirs"]
    assert dams["year"].values.tolist() == list(range(1991, 2002))
    volume = record["upper"]["1990-10":"1991-09"].sum() * 86_400
    assert dams["inflow"].sel(dam="upper", year=1991).values.item() == pytest.approx(volume, rel=1e-5)


def test_a_broken_record_runs_its_longest_part_and_says_so(run_study, tmp_path, record):
    record.drop(record["1993-03":"1993-09"].index).to_csv(tmp_path / "flows.csv")
    dams = run_study(ALONE + DAMS)["reservoirs"]
    assert dams["year"].values.tolist() == list(range(1994, 2002))
    assert "only 1994 to 2001" in str(dams.attrs["warnings"])


def test_a_site_without_a_dam_is_reported(run_study):
    result = run_study(ALONE + "[reservoirs.dams.upper]")
    assert "No dam takes the flow of lower" in str(result["reservoirs"].attrs["warnings"])


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("dams.lower.downstream", "upper", "loop: lower -> upper -> lower"),
        ("dams.lower.downstream", "lower", "loop: lower -> lower"),
        ("dams.upper.downstream", "lowr", r"dams.upper.downstream: there is no dam 'lowr'. Did you mean 'lower'"),
        ("dams.upper.forecast_at", "sea", "no dam 'sea'"),
        ("control_point.at", "sea", "control_point.at: there is no dam 'sea'"),
        ("dams.third", {}, "no site 'third'"),
        ("dams.upper.sites", ["upper", "lower"], "'lower' already enters above lower"),
        ("dams.upper.refill_end", "02-29", "not a date that every year has"),
        ("dams.upper.dead_storage", "400 hm3", "`operating_curve` on 04-30 is not between"),
        ("dams.upper.initial_storage", "2 km3", "`initial_storage` is not between"),
        ("dams.upper.head", "5 m", "either `head`, or both"),
        ("dams.upper.forebay", [["2 hm3", "1 m"], ["1 hm3", "2 m"]], "must rise"),
        ("dams.lower.refill_end", "07-31", "means nothing without `full_storage`"),
        ("dams.lower.turbine_flow", 200, "unit"),
        ("inflow", {"path": "flows.csv"}, r"\[streamflow\] settles this"),
    ],
)
def test_a_wrong_river_gets_a_message_and_leaves_no_store(run_study, tmp_path, key, value, words):
    with pytest.raises(hydroflow.InputError, match=words):
        run_study(FLOW_STUDY + DAMS, overrides={f"reservoirs.{key}": value})
    assert not list(tmp_path.glob("*.zarr*"))


def test_dams_without_inflow_are_refused(run_study):
    with pytest.raises(hydroflow.InputError, match="no inflow"):
        run_study(DAMS)


def test_the_columbia_loads_again_from_its_stored_form():
    study = load_study("columbia").study
    assert validate(study.model_dump(mode="json", exclude_none=True), "stored") == study


def test_the_catalog_follows_the_table_of_dams(data):
    dams, table = load_study("columbia").study.reservoirs.dams, pd.read_csv(data / "columbia/dams.csv", index_col=0)
    assert {name: dam.downstream or "" for name, dam in dams.items()} == table["downstream"].fillna("").to_dict()
    in_area = {name for name, dam in dams.items() if dam.turbine_flow and dam.in_balancing_area}
    assert in_area == set(table.index[table["federal"] == 1])
    for name in table.index[table["operation"] == "storage"]:
        active = (dams[name].full_storage - dams[name].dead_storage) / 1_233_482
        assert active == pytest.approx(table["active_storage_kaf"][name], rel=0.005)
