"""What a planner writes and asks for, on rivers whose answers are plain by hand."""

import numpy as np
import pandas as pd
import pytest
from helpers import made_up_flows

import hydroflow
from hydroflow import InputError, plots
from hydroflow.queries.findings import checks_of, findings
from hydroflow.report.page import render
from hydroflow.stages.reservoirs.unused_keys import unused_keys
from hydroflow.study.loading import load_study, validate

DAY, PER_FLOW = 86_400, 0.8829  # MW for each m3/s at a head of 100 m and the default efficiency
PLANT = {"turbine_flow": "200 m3/s", "head": "100 m"}
TALL = {"full_storage": "1000 hm3", "forebay": [["0 hm3", "400 m"], ["1000 hm3", "500 m"]]}


def steady(years=1, **flows):
    return pd.DataFrame(flows, pd.date_range("2021", f"{2020 + years}-12-31", name="date"), dtype=float)


def study_of(flows, others=None, **dams):
    return {"reservoirs": {"inflow": {"table": flows, "unit": "m3/s"}, "dams": dams, **(others or {})}}


@pytest.fixture
def run(tmp_path):
    return lambda study: hydroflow.run(
        study, tmp_path / "run.zarr", workers=0, prefect=False, report=False, overwrite=True
    )


def dams_of(tree):
    return tree["reservoirs"].to_dataset().compute().squeeze()


def check(tree, name):
    return next(check for _, check in checks_of(tree) if check.name == name)


@pytest.fixture(scope="module")
def drained(tmp_path_factory):
    """20 m3/s come and 50 are due. The pool lasts 100 days, and passes the turbines' intake after 50."""
    lake = PLANT | {"full_storage": f"{3000 * DAY} m3", "min_flow": "50 m3/s", "min_power_level": f"{1499 * DAY} m3"}
    out = tmp_path_factory.mktemp("drained") / "run.zarr"
    return hydroflow.run(study_of(steady(3, lake=20), lake=lake), out, workers=0, prefect=False, report=False)


def test_an_unmet_minimum_flow_and_an_empty_pool_fail_on_the_front_page(drained):
    missed, empty = check(drained, "min_flow"), check(drained, "empty_pool")
    assert (missed.level, empty.level) == ("fail", "fail")
    assert missed.figures["share_of_volume"] == pytest.approx(30 * 995 / (50 * 1095))
    assert (missed.figures["longest_days"], missed.figures["worst_deficit_m3s"]) == (995, 30)
    page = render(drained)
    assert page.index("minimum flow at lake is missed") < page.index("<nav")
    assert "could not be" not in page
    assert "must-run" not in page.lower()
    assert "balancing area" not in page


def test_months_and_reliability_by_hand(drained):
    dams = dams_of(drained)
    assert dams["monthly_storage"][0, :5].values / DAY == pytest.approx([2070, 1230, 300, 0, 0])
    assert dams["monthly_energy"][0, :3].values == pytest.approx(np.array([31, 19, 0]) * 24 * 50 * PER_FLOW)
    assert dams["failed_days"].values.tolist() == [265, 365, 365]
    assert dams["reliability"] == dams["daily_reliability"] == pytest.approx(100 / 1095)
    assert dams["chance_below"].values.tolist() == [1, 1, 1]
    assert dams["firm_energy"] == 0


def test_a_canal_keeps_its_size_in_a_drier_river_and_a_negative_site_is_pointed_to_it(run):
    flows = made_up_flows(sites=("lake",)).resample("MS").mean().assign(canal=-40.0)
    record = {"table": flows, "unit": "m3/s"}
    study = {"seed": 1, "trajectories": 3, "years": 3, "streamflow": {"record": record}}
    study["streamflow"]["what_if"] = {"volume_change": -0.2}
    lake = {"full_storage": "1500 hm3", "sites": ["lake", "canal"]}
    assert "`withdrawals`" in check(run(study | {"reservoirs": {"dams": {"lake": lake}}}), "negative_site").message
    record["table"] = flows[["lake"]]
    lake = {"full_storage": "1500 hm3", "withdrawals": {"canal": {"flow": "40 m3/s"}}}
    tree = run(study | {"reservoirs": {"dams": {"lake": lake}}})
    days = tree["reservoirs/time"].groupby("time.year").count().values
    np.testing.assert_allclose(dams_of(tree)["withdrawn"], np.tile(40 * DAY * days, (3, 1)), rtol=1e-5)
    assert check(tree, "withdrawal").level == "pass"


@pytest.mark.parametrize(("local", "level"), [(10, "pass"), (350, "fail")])
def test_a_flood_limit_is_held_across_travel_times_and_a_breach_is_reported(run, local, level):
    flows = steady(near=50, far=50, town=10)
    flows.iloc[100:105] = [400, 400, local]
    pool = {"downstream": "town", "full_storage": "500 hm3", "operating_curve": [["01-01", "100 hm3"]]}
    point = {"control_point": {"at": "town", "flood_limit": "300 m3/s"}}
    town = PLANT | {"turbine_flow": "5000 m3/s"}
    tree = run(study_of(flows, point, near=pool, far=pool | {"lag_days": 3}, town=town))
    assert dams_of(tree)["hydro"].max() / PER_FLOW == pytest.approx(max(300, local), rel=1e-5)
    assert check(tree, "flood_limit").level == level


def test_power_from_spending_the_starting_storage_is_told_apart(run):
    tree = run(study_of(steady(3, lake=100), lake=PLANT | {"full_storage": "15 km3", "min_flow": "130 m3/s"}))
    figures = check(tree, "starting_storage").figures
    assert [figures["power_mw"], figures["supported_mw"]] == pytest.approx([130 * PER_FLOW, 100 * PER_FLOW], rel=1e-4)
    assert "the inflow supports only 88.3 MW" in render(tree).partition("<nav")[0]


def test_the_stored_balance_of_a_very_large_lake_closes(run):
    flows = made_up_flows(years=4, sites=("lake",)) / 25
    lake = {"full_storage": "151000 hm3", "dead_storage": "150080 hm3", "min_flow": "6.3 m3/s"}
    lake |= {"area": "20 km2", "evaporation": "900 mm", "withdrawals": {"town": {"flow": "0.4 m3/s"}}}
    dams = dams_of(run(study_of(flows, lake=lake)))
    change = np.diff(dams["storage"], prepend=dams["initial_storage"])
    residual = change - dams["inflow"] + dams["outflow"] + dams["evaporation"] + dams["withdrawn"]
    assert abs(residual / dams["inflow"]).max() < 1e-5
    assert dams["evaporation"].values == pytest.approx(18e6, rel=1e-5)


def test_each_dam_has_its_own_efficiency(run):
    curve = [{"load": 0.25, "efficiency": 0.6}, {"load": 0.75, "efficiency": 0.8}]
    plants = {"old": PLANT | {"efficiency": 0.5}, "curved": PLANT | {"efficiency": curve}, "plain": PLANT}
    dams = dams_of(run(study_of(steady(old=100, curved=100, plain=100), **plants)))
    assert dams["energy"].values / 8760 == pytest.approx(98.1 * np.array([0.5, 0.7, 0.9]), rel=1e-5)


def test_tiers_by_level_set_each_years_release(run):
    tiers = [{"below": "460 m", "flow": "200 hm3/year"}, {"below": "430 m", "flow": "100 hm3/year"}]
    release = {"flow": "300 hm3/year", "tiers": tiers, "tier_date": "01-01", "pattern": [0] * 6 + [1] * 6}
    lake = TALL | {"release": release, "watch_levels": ["150 hm3"]}
    tree = run(study_of(steady(4, lake=0), lake=lake))
    dams = dams_of(tree)
    assert dams["outflow"].values / 1e6 == pytest.approx([300, 300, 200, 100], rel=1e-5)
    assert dams["monthly_level"].sel(month=[6, 12]).values.ravel() == pytest.approx(
        [500, 470, 470, 440, 440, 420, 420, 410]
    )
    assert dams["chance_below"].values.T.tolist() == [[0, 0, 0, 1], [0, 1, 1, 1], [0, 0, 1, 1]]
    text = "The share of years in which lake falls below 150 hm3 is 25%, in 2021–2024."
    assert any(finding.text.startswith(text) for _, finding in findings(tree))
    drawn = {line.get_label(): line.get_ydata() for line in plots.storage_by_month(tree).axes[0].lines}
    assert [drawn["median"][0], drawn["460 m"][0], drawn["full and empty"][0]] == pytest.approx([550, 600, 1000])


def test_a_recorded_withdrawal_takes_its_monthly_means_beyond_the_record_and_says_so(run):
    taken = pd.DataFrame({"canal": np.repeat([10.0, 30.0], 12)}, pd.date_range("2021", periods=24, freq="MS"))
    canal = {"flow": {"table": taken, "unit": "m3/s"}, "returns": 0.5}
    weir = {"downstream": "mouth", "withdrawals": {"canal": canal}}
    tree = run(study_of(steady(3, weir=100), weir=weir, mouth={"sites": []}))
    assert dams_of(tree)["outflow"].values.ravel() / (365 * DAY) == pytest.approx([90, 95, 70, 85, 80, 90], rel=1e-5)
    assert check(tree, "withdrawal_record").figures["days"] == 365


def test_ensemble_statistics_are_those_of_the_stored_trajectories(run):
    lake = PLANT | {"full_storage": "1500 hm3", "min_flow": "135 m3/s", "min_power_level": "300 hm3"}
    flows = {"record": {"table": made_up_flows(sites=("lake",)), "unit": "m3/s"}}
    study = {"seed": 1, "trajectories": 40, "years": 5, "streamflow": flows}
    tree = run(study | {"reservoirs": {"dams": {"lake": lake}, "firm_reliability": 0.9}})
    dams = dams_of(tree)
    below, failed = dams["least_storage"] < 300e6, dams["failed_days"] > 0
    assert 0 < failed.mean() < below.mean() < 1
    np.testing.assert_allclose(dams["chance_below"], below.mean("trajectory"))
    np.testing.assert_allclose(dams["chance_below_by"][-1], below.any("year").mean())
    np.testing.assert_allclose(dams["chance_missed"], failed.mean("trajectory"))
    np.testing.assert_allclose(dams["yearly_reliability"], 1 - failed.mean())
    assert (dams["energy"] >= dams["firm_energy"]).mean() == pytest.approx(0.9, abs=0.0051)
    assert dams["total_firm_energy"] == dams["firm_energy"]
    np.testing.assert_allclose(plots.shortages(tree).axes[0].lines[0].get_ydata(), 100 * failed.mean("trajectory"))


@pytest.mark.parametrize(
    ("lake", "words"),
    [
        ({"turbine_flow": "200 m3/s", "forebay": "60 m", "tailwater": "400 m"}, "the plant has no head"),
        ({"evaporation": "1 m"}, "needs the lake's `area`"),
        ({"area": "1 km2", "evaporation": ["100 mm"] * 11}, "there are 11 values"),
        (TALL | {"watch_levels": ["450 ft"]}, r"watch_levels.*137.16 m, but `forebay` runs from 400 to 500"),
        (PLANT | {"full_storage": "9 hm3", "min_power_level": "450 m"}, "the dam's level is not known"),
        (TALL | {"release": {"tiers": [{"below": f"{m} m", "flow": "1 cfs"} for m in (420, 460)]}}, "highest to the"),
        ({"min_flow": ["04-01", "20 m3/s"]}, "go in a pair"),
    ],
)
def test_a_dam_that_cannot_be_is_refused(lake, words):
    with pytest.raises(InputError, match=words):
        hydroflow.lazy(study_of(steady(lake=1), lake=lake))


def test_keys_that_change_nothing_are_named(run):
    lake = {"full_storage": "9 hm3", "refill_end": "07-31", "area": "1 km2", "efficiency": 0.8, "lag_days": 0}
    lake |= {"release": {"inflow_days": 5}, "withdrawals": {"town": {"flow": "0 cfs", "returns": 0.5}}}
    weir = {"sites": [], "refill_start": "05-01"}
    tree = run(study_of(steady(lake=1), {"forecast_error": 0.1}, lake=lake, weir=weir))
    named = {check.figures["key"] for _, check in checks_of(tree) if check.name == "unused_key"}
    of_lake = ("refill_end", "area", "efficiency", "release.inflow_days", "withdrawals.town.returns")
    expected = ["forecast_error", "dams.weir.refill_start", *(f"dams.lake.{key}" for key in of_lake)]
    assert named == {f"reservoirs.{key}" for key in expected}


@pytest.mark.parametrize("name", ["columbia", "demo", "powell"])
def test_the_catalog_has_no_idle_key_even_in_its_stored_form(name):
    study = load_study(name).study
    stored = validate(study.model_dump(mode="json", exclude_none=True), "stored")
    assert list(unused_keys(study.reservoirs)) == list(unused_keys(stored.reservoirs)) == []


def test_a_first_filling_is_named_where_it_misses_a_minimum_flow(run):
    lake = {"full_storage": "900 hm3", "dead_storage": f"{2000 * DAY} m3", "initial_storage": "0 m3"}
    missed = check(run(study_of(steady(lake=20), lake=lake | {"min_flow": "5 m3/s"})), "min_flow")
    assert (missed.figures["longest_days"], "first filling" in missed.message) == (100, True)
