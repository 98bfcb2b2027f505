"""Supply against the whole demand, the forms in which a study may write a dam, and the headline figures."""

import numpy as np
import pandas as pd
import pytest
from headlines import assert_worked_again
from helpers import made_up_flows

import hydroflow
from hydroflow.queries.findings import checks_of, findings

DAY, PER_FLOW = 86_400, 0.8829  # MW for each m3/s at a head of 100 m and the default efficiency
PLANT = {"turbine_flow": "900 m3/s", "head": "100 m"}
BENT = {"full_storage": "100 hm3", "forebay": [["0 hm3", "0 m"], ["25 hm3", "5 m"], ["100 hm3", "10 m"]]}
LAKE = "reservoirs.dams.lake"


def steady(years=4, **flows):
    return pd.DataFrame(flows, pd.date_range("2001", f"{2000 + years}-12-31", name="date"), dtype=float)


def study_of(flows, others=None, **dams):
    return {"seed": 1, "reservoirs": {"inflow": {"table": flows, "unit": "m3/s"}, "dams": dams, **(others or {})}}


def futures_of(lake, others=None, **what_if):
    flows = {"record": {"table": made_up_flows(sites=["lake"]), "unit": "m3/s"}, "what_if": what_if}
    dams = {"dams": {"lake": lake}, "store_dams": ["lake"], **(others or {})}
    return {"seed": 1, "trajectories": 20, "years": 5, "streamflow": flows, "reservoirs": dams}


def results(study, *names):
    found = hydroflow.prepare(study).evaluate({}, [f"reservoirs/{name}" for name in names])
    return [each.squeeze() for each in found.values()]


@pytest.fixture
def run(tmp_path):
    return lambda study: hydroflow.run(
        study, tmp_path / "run.zarr", workers=0, prefect=False, report=False, overwrite=True
    )


def check(tree, name):
    return next(check for _, check in checks_of(tree) if check.name == name)


@pytest.mark.parametrize(("demand", "level"), [(200, "fail"), (95, "pass")])
def test_hedging_does_not_hide_a_demand_that_the_river_cannot_meet(run, demand, level):
    """The pool starts where it stays: at the storage where hedging lets the inflow through."""
    rule = {"flow": f"{demand} m3/s", "hedging": [["0 hm3", 0.0], ["600 hm3", 1.0]]}
    lake = {"full_storage": "900 hm3", "initial_storage": f"{600 * 90 / demand} hm3", "release": rule}
    tree = run(study_of(steady(lake=90), lake=lake))
    cuts = check(tree, "planned_cuts")
    assert (cuts.level, cuts.about) == (level, "scheme")
    assert cuts.figures["delivered"] == pytest.approx(90 / demand, rel=1e-4)
    assert "hedg" not in cuts.message
    assert "not in full" in check(tree, "release").message
    assert tree["reservoirs/daily_reliability"].values == tree["reservoirs/yearly_reliability"].values == 0
    assert f"{1 - 90 / demand:.1%}"[:2] in " ".join(finding.figure for _, finding in findings(tree))


def test_an_area_by_level_keeps_the_bends_of_the_forebay():
    """The slope of the forebay is 15 km2 above 5 m and 5 below, so the level decays at 4/15 and then 4/5 a year."""
    lake = BENT | {"area": [["0 m", "0 km2"], ["10 m", "20 km2"]], "evaporation": "2000 mm"}
    (storage,) = results(study_of(steady(lake=0), lake=lake), "storage")
    assert storage[-1] / 1e6 == pytest.approx(25 * np.exp(-0.8 * (4 - 15 / 4 * np.log(2))), rel=0.005)


def test_hedging_by_level_settles_at_the_level_that_passes_the_inflow():
    lake = BENT | {"release": {"flow": "20 m3/s", "hedging": [["0 m", 0.0], ["10 m", 1.0]]}}
    (level,) = results(study_of(steady(lake=10), lake=lake), "monthly_level")
    assert level[-1, -1] == pytest.approx(5, abs=0.01)


def test_a_months_volume_is_taken_in_every_such_month():
    farm = {"flow": ["0 hm3/month", "10 hm3/month", *["0 hm3/month"] * 10]}
    (taken,) = results(study_of(steady(lake=10), lake=BENT | {"withdrawals": {"farm": farm}}), "withdrawn")
    assert taken.values == pytest.approx([10e6] * 4)


def test_the_forebay_gives_the_area_that_evaporates():
    lake = {"full_storage": "900 hm3", "forebay": [["0 hm3", "440 m"], ["900 hm3", "470 m"]], "evaporation": "1000 mm"}
    assert results(study_of(steady(lake=10), lake=lake), "evaporation")[0].values == pytest.approx([30e6] * 4, 1e-5)


@pytest.mark.parametrize("key", ["release", "min_flow"])
def test_a_release_or_a_minimum_flow_may_be_a_record(key):
    flows = steady(lake=10)
    record = {"table": flows.assign(lake=flows.index.year - 1993.0), "unit": "m3/s"}
    lake = {
        "full_storage": "900 hm3",
        "initial_storage": "400 hm3",
        key: {"flow": record} if key == "release" else record,
    }
    (outflow,) = results(study_of(flows, {"approach_days": 1}, lake=lake), "outflow")
    assert outflow.values / DAY / [365, 365, 365, 366] == pytest.approx([8, 9, 10, 11], rel=1e-5)


def test_a_table_that_the_pool_outruns_is_named(run):
    lake = {"full_storage": "900 hm3", "forebay": [["0 hm3", "440 m"], ["500 hm3", "460 m"]]}
    found = check(run(study_of(steady(1, lake=10), lake=lake)), "short_table")
    assert (found.level, found.figures["key"], found.figures["last"]) == ("warn", f"{LAKE}.forebay", 500e6)


def test_evaporation_grows_with_warming_at_its_rate():
    lake = {"full_storage": "900 hm3", "area": "30 km2", "evaporation": "1500 mm", "evaporation_per_degc": 0.04}
    (lost,) = results(futures_of(lake, warming_degc=3), "mean_evaporation")
    assert lost == pytest.approx(45e6 * 1.12, rel=1e-5)


def test_the_years_of_a_record_can_be_chosen():
    study = study_of(steady(lake=1).cumsum(), {"inflow_years": [2002, 2003]}, lake={})
    assert results(study, "inflow")[0].values / DAY / 365 == pytest.approx([365 + 183, 730 + 183])
    with pytest.raises(hydroflow.InputError, match="inflow_years: the record runs from 2001 to 2004"):
        hydroflow.prepare(study_of(steady(lake=1), {"inflow_years": [2002, 2005]}, lake={}))


def written(seed, by="storage", is_metric=True, is_reversed=False):
    """One random river of three pools and a town, in one of the ways that a study may write it."""
    rng = np.random.default_rng(seed)
    flows = made_up_flows(years=3, sites=["left", "right", "lower", "town"])
    flows *= 30 / flows.mean()

    def quantity(metric, other, size):
        return lambda value: f"{value} {metric}" if is_metric else f"{value / size} {other}"

    flow, length = quantity("m3/s", "cfs", 0.3048**3), quantity("m", "ft", 0.3048)
    volume, area = quantity("hm3", "kaf", 1.23348183754752), quantity("km2", "acres", 0.0040468564224)

    def pool(downstream, has_rule):
        full = rng.uniform(200, 600)
        storages, levels = full * np.array([0, 0.15, 0.5, 1]), 100 + np.cumsum(rng.uniform(5, 30, 4))

        def mark(share):
            level = np.interp(share * full, storages, levels)
            return {"storage": volume(share * full), "level": length(level), "percentage": f"{100 * share}%"}[by]

        dam = {
            "downstream": downstream,
            "full_storage": volume(full),
            "forebay": [[volume(storage), length(level)] for storage, level in zip(storages, levels, strict=True)],
            "tailwater": length(90),
            "turbine_flow": flow(rng.uniform(40, 120)),
            "initial_storage": mark(rng.uniform(0.3, 1)),
            "min_power_level": mark(0.1),
            "operating_curve": [["03-01", mark(0.6)], ["08-01", mark(0.95)]],
            "area": [[mark(share), area(size)] for share, size in ((0, 1), (0.15, 5), (0.5, 9), (1, 20))],
            "max_release": [[mark(0), flow(40)], [mark(0.15), flow(300)]],
            "evaporation": "1200 mm",
            "withdrawals": {"canal": {"flow": flow(rng.uniform(1, 5)), "stops_below": mark(0.2)}},
        }
        hedging, tier = [[mark(0.15), 0.5], [mark(0.5), 1.0]], {"below": mark(0.4), "flow": flow(20)}
        rule = {"flow": flow(35), "hedging": hedging, "tiers": [tier], "balance_with": "lower"}
        return dam | ({"release": rule} if has_rule else {})

    dams = {"left": pool("lower", True), "right": pool("lower", False), "lower": pool("town", False), "town": {}}
    dams = dict(reversed(dams.items())) if is_reversed else dams
    point = {"at": "town", "min_flow": flow(rng.uniform(70, 110)), "flood_limit": flow(250)}
    return study_of(flows[flows.columns[:: -1 if is_reversed else 1]], {"control_point": point}, **dams)


@pytest.mark.parametrize("seed", range(3))
def test_neither_order_nor_units_nor_the_form_of_a_storage_change_a_result(seed):
    names = ("energy", "outflow", "storage", "evaporation", "withdrawn", "volume_reliability")
    plain = results(written(seed), *names)
    assert plain[-1].min() < 0.99
    for form in ({"is_reversed": True}, {"is_metric": False}, {"by": "level"}, {"by": "percentage"}):
        for ours, theirs in zip(plain, results(written(seed, **form), *names), strict=True):
            np.testing.assert_allclose(theirs.reindex_like(ours), ours, rtol=2e-4, err_msg=f"{ours.name}, {form}")


@pytest.mark.parametrize("rule", ["Q95", "30%"])
def test_an_environmental_flow_costs_the_energy_of_the_water_that_it_keeps(run, rule):
    flows = made_up_flows(years=4, sites=["weir"])
    tree = run(study_of(flows, weir=PLANT | {"min_flow": rule, "turbines_take_min_flow": False}))
    river = flows["weir"]
    kept = np.minimum(river, river.quantile(0.05)) if rule == "Q95" else 0.3 * river
    lost, made = (24 * PER_FLOW * each.sum() / 4 for each in (kept, river - kept))
    assert river.max() < 900
    found = {each.key: each.value for _, finding in findings(tree) for each in finding.headlines}
    assert found["environmental_cost"] == pytest.approx(lost, rel=1e-3)
    assert found["environmental_share"] == pytest.approx(lost / (lost + made), rel=1e-3)


def spells(is_short, lacking):
    """The water lacking and the days of each unbroken spell of one trajectory."""
    edges = np.flatnonzero(np.diff(is_short, prepend=False, append=False))
    return [(lacking[first:end].sum(), end - first) for first, end in zip(edges[::2], edges[1::2], strict=True)]


def test_each_headline_and_statistic_follows_from_the_stored_days(run):
    mean = made_up_flows(sites=["lake"])["lake"].mean()
    demand, full = round(0.9 * mean), round(mean * DAY * 100)
    rule = {"flow": f"{demand} m3/s", "tiers": [{"below": "30%", "flow": f"{demand - 10} m3/s"}], "approach_days": 1}
    lake = PLANT | {"full_storage": f"{full} m3", "release": rule}
    study = futures_of(lake, {"control_point": {"at": "lake", "flood_limit": f"{2.2 * mean} m3/s"}})
    tree = run(study | {"store_daily": False})
    dams = tree["reservoirs"].to_dataset().compute().squeeze(["dam", "stored_dam"])
    outflow, storage = dams["daily_outflow"].astype(float), dams["daily_storage"].astype(float)
    assert "hydro" not in dams

    def yearly(values):
        return values.groupby("time.year")

    lacking = (demand - outflow).clip(0)
    is_short, is_low = lacking > 1e-3, yearly(storage).min() < 0.3 * full
    tier_cut = np.minimum(lacking, 10 * (storage.shift(time=1, fill_value=full) < 0.3 * full)).mean() / demand
    every_spell = [spell for pair in zip(is_short.values, lacking.values, strict=True) for spell in spells(*pair)]
    power = PER_FLOW * np.minimum(outflow, 900)
    hydro, energy = yearly(power).mean().values, 24 * yearly(power).sum().values
    threshold = "30% at lake"
    expected = {
        ("chance_below", threshold): is_low.any("year").mean(),
        ("chance_below_first", threshold): is_low.isel(year=0).mean(),
        ("chance_below_last", threshold): is_low.isel(year=-1).mean(),
        "mean_hydro": hydro.mean(),
        "yearly_hydro": tuple(np.quantile(hydro, [0.05, 0.95])),
        "firm_energy": np.sort(energy.ravel())[4],
        "yearly_reliability": 1 - yearly(is_short).any().mean(),
        "daily_reliability": 1 - is_short.mean(),
        "volume_reliability": 1 - lacking.mean() / demand,
        "critical_drought": max(every_spell)[1],
        ("planned_cuts", "lake"): tier_cut,
        ("tier_cuts", "lake"): tier_cut,
        ("hedging_cuts", "lake"): pytest.approx(0, abs=1e-6),
        ("undelivered", "lake"): lacking.mean() / demand - tier_cut,
        "flood_chance": (yearly(outflow).max() > 2.2 * mean + 1e-3).mean(),
    }
    assert 0 < tier_cut < lacking.mean() / demand and 0 < expected["flood_chance"] < 1
    assert_worked_again(tree, "reservoirs", expected, rel=1e-3)
    supply = dams.sel(requirement="scheduled release at lake")
    assert supply["resilience"] == pytest.approx(len(every_spell) / is_short.sum().item())
    assert supply["critical_deficit"] == pytest.approx(DAY * max(every_spell)[0], rel=1e-3)
    assert supply["max_worst_year_shortage"] == pytest.approx(yearly(lacking).mean().max().item() / demand, rel=1e-3)
    peaks = np.sort(yearly(outflow).max().values.ravel())
    assert dams["flood_peak"].sel(return_period=[2, 10, 50]).values == pytest.approx(peaks[[-50, -10, -2]])


def test_the_headline_of_a_record_is_a_share_of_its_years(run):
    """The pool loses 31.5 hm3 a year, and so passes 30 hm3 in its third."""
    lake = {"full_storage": "100 hm3", "seepage": "1 m3/s", "watch_levels": ["30 hm3"]}
    tree = run(study_of(steady(lake=0), lake=lake))
    assert_worked_again(tree, "reservoirs", {("years_below", "30 hm3 at lake"): 0.5})
