"""Flows that start and end on any day, and the later stages on them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from headlines import assert_worked_again
from helpers import made_up_flows

import hydroflow
from hydroflow.calendar import Timeline
from hydroflow.errors import InputError
from hydroflow.models.reservoirs.river_state import RiverState
from hydroflow.models.revenue.sales import Contract, sell_in_period
from hydroflow.queries.findings import headlines
from hydroflow.stages.reservoirs.charts import CHARTS
from hydroflow.stages.streamflow import plan as source

MW_A_FLOW = 50 * 9.81 * 0.9 / 1000
WEIR = {"sites": ["upper"], "turbine_flow": "100 m3/s", "head": "50 m", "capacity": "50 MW", "min_flow": "15 m3/s"}
LAKE = {"sites": ["upper"], "full_storage": "900 hm3", "refill_start": "04-01", "refill_end": "07-30"}
LAKE |= {"initial_storage": "500 hm3"}


def study_of(first, last, dam=WEIR, **sections):
    """Three trajectories of 10, 20 and 30 m3/s."""
    days = pd.date_range(first, last)
    flow = np.array([10.0, 20, 30])[:, None, None] * np.ones((len(days), 1))
    traces = xr.DataArray(flow, {"member": [0, 1, 2], "time": days, "site": ["upper"]}, attrs={"units": "m3 s-1"})
    top = {"seed": 1, "trajectories": 3, "start_year": days[0].year, "years": days[-1].year - days[0].year + 1}
    return (
        top | {"streamflow": {"traces": {"table": traces.rename("q")}}, "reservoirs": {"dams": {"dam": dam}}} | sections
    )


def run(study, folder):
    return hydroflow.run(study, folder / "run.zarr", workers=0, prefect=False).load()


def checks(group):
    return {check["name"]: check for check in group.attrs["checks"]}


def test_a_summer_has_totals_and_no_statistic_of_a_year(tmp_path):
    revenue = {"price": 40, "capacity_payment": 10, "discount_rate": 0.1}
    tree = run(study_of("2031-04-01", "2031-10-31", revenue=revenue), tmp_path)
    dams, sales, energy = tree["reservoirs"], tree["revenue"], 20 * MW_A_FLOW * 214 * 24
    assert dams["whole_year"].values.tolist() == sales["whole_year"].values.tolist() == [0]
    assert dams["period_energy"].item() == pytest.approx(energy, rel=1e-3)
    assert np.isnan([dams[name].item() for name in ("mean_energy", "firm_energy", "yearly_reliability")]).all()
    earned = 40 * energy + 10 * 50_000 * 214 / 365
    assert sales["period_revenue"].item() == pytest.approx(earned, rel=1e-3)
    assert sales["mean_pv_revenue"].item() == pytest.approx(earned / 1.1 ** (214 / 365), rel=1e-3)
    assert np.isnan(sales["mean_revenue"].item())
    assert_worked_again(tree, "revenue", {"period_revenue": earned}, rel=1e-3)
    assert headlines(tree, "reservoirs")[0].value == pytest.approx(energy, rel=1e-3)
    assert "missed in 33% of futures" in checks(dams)["min_flow"]["message"]
    assert "Wh, on average from 2031-04-01 to 2031-10-31" in (tmp_path / "run.html").read_text("utf-8")


def test_the_report_of_a_summer_compares_no_dams_without_turbines(tmp_path):
    study = study_of("2031-04-01", "2031-10-31", LAKE | {"downstream": "below"})
    study["reservoirs"]["dams"]["below"] = {"sites": []}
    with pytest.raises(InputError, match="too few plants"):
        CHARTS["Energy by dam"](run(study, tmp_path))


def test_only_whole_years_count_as_years(tmp_path):
    tree = run(study_of("2030-11-17", "2032-01-09", revenue={"price": 40, "discount_rate": 0.1}), tmp_path)
    energy = MW_A_FLOW * 8760
    assert tree["reservoirs"]["whole_year"].values.tolist() == [0, 1, 0]
    assert tree["reservoirs"]["mean_energy"].item() == pytest.approx(20 * energy, rel=1e-3)
    assert tree["reservoirs"]["firm_energy"].item() == pytest.approx(10 * energy, rel=1e-3)
    assert tree["revenue"]["mean_revenue"].item() == pytest.approx(40 * 20 * energy, rel=1e-3)


def test_a_year_from_another_month_is_pointed_out():
    tree = hydroflow.lazy(study_of("2031-04-01", "2032-03-31"))
    assert "year_start_month = 4" in checks(tree["streamflow"])["part_year"]["message"]


def test_a_contract_runs_from_the_first_day_and_its_volume_is_due_by_the_day():
    period = Timeline.between("2031-04-16", "2032-12-31")
    energy, prices = 30.0 * period.month_shares, np.full((2, 12), 10.0)
    sales = sell_in_period(energy, prices, Contract(price=50, volume=(40.0,) * 12, years=1), period)
    np.testing.assert_allclose(sales.shortfall, [8.5 * 10, 3.5 * 10])
    np.testing.assert_allclose(sales.revenue, [8.5 * (300 + 40 * 40), 12 * 300 + 3.5 * 40 * 40])


def test_a_project_is_not_appraised_on_a_part_year():
    terms = {"energy": "reservoirs", "tariff": 50, "capex": 1e8, "construction": 2, "life": 30, "discount_rate": 0.1}
    study = study_of("2031-04-01", "2031-10-31", feasibility=terms)
    with pytest.raises(InputError, match="needs whole years, but the flows run from 2031-04-01 to 2031-10-31"):
        hydroflow.lazy(study)


def test_a_season_beyond_the_flows_is_taken_from_the_record_or_warned_of():
    study = study_of("2031-04-01", "2031-05-10", LAKE)
    alone = hydroflow.lazy(study)["reservoirs"]
    study["streamflow"]["record"] = {"table": made_up_flows(), "unit": "m3/s"}
    informed = hydroflow.lazy(study)["reservoirs"]
    assert [checks(each)["season_outside_run"]["level"] for each in (alone, informed)] == ["warn", "pass"]
    assert (alone["storage"].values != informed["storage"].values).any()


def started(river, trajectories):
    return RiverState.fresh(river, "2031-04-01", len(trajectories)).restarted(1e8 * (1 + np.c_[trajectories]))


def test_a_source_of_flows_sets_the_start_and_the_forecast(monkeypatch):
    plan, longer = source.plan, Timeline.between("2031-04-01", "2031-10-31")

    def with_start(context, section):
        made = plan(context, section)
        flows = made.model.flows
        steady = flows.flow(range(3))[:, :1].repeat(len(longer.days), axis=1)
        forecast = replace(flows, read=steady.__getitem__, timeline=longer)
        return replace(made, model=replace(made.model, start=started, forecast=forecast))

    monkeypatch.setattr(source, "plan", with_start)
    short, long = (
        hydroflow.lazy(study_of("2031-04-01", last, LAKE, chunk_size=2))["reservoirs"]
        for last in ("2031-04-30", "2031-10-31")
    )
    change = (short["inflow"] - short["outflow"]).values.ravel()
    np.testing.assert_allclose(short["storage"].values.ravel() - change, [1e8, 2e8, 3e8], rtol=1e-6)
    assert short["initial_storage"].item() == pytest.approx(2e8)
    np.testing.assert_array_equal(short["monthly_storage"][:, 0, 3], long["monthly_storage"][:, 0, 3])
    assert "season_outside_run" not in checks(short)
