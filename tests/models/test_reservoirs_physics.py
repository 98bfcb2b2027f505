"""Losses, withdrawals, outlets and release rules: by hand, and against the slow version."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from random_rivers import random_river, with_losses_and_rules, with_rules_that_see_each_other
from slow_reservoirs import DAY, SlowRiver
from small_rivers import PER_FLOW, PLANT, daily, pool, rough_flows, run

from hydroflow.calendar import Timeline
from hydroflow.models.plant import Curve, Grid, Site
from hydroflow.models.reservoirs import ControlPoint, Dam, Evaporation, ReleaseRule, Tier, Withdrawal, simulate
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.models.reservoirs.requirements import requirements_of
from hydroflow.models.streamflow import Inflows


def test_a_lake_whose_area_follows_its_storage_dries_exponentially():
    lake = Evaporation(area=[(0, 0), (1000 * DAY, 100 * DAY)], depths=[3.65])
    result = run([Dam("a", [0], pool=pool(1000, dead=900), evaporation=lake)], [0] * 365)
    assert daily(result, "storage") == pytest.approx(1000 * 0.999 ** np.arange(1, 366), rel=1e-6)
    assert result.yearly["evaporation"].item() == pytest.approx(1000 * (1 - 0.999**365) * DAY, rel=1e-5)


def test_a_years_depth_evaporates_in_a_leap_year_too_and_never_more_than_is_there():
    dam = Dam("a", [0], pool=pool(100), evaporation=Evaporation(area=[(0, 1e6)], depths=[2.0]))
    assert run([dam], [1] * 731).yearly["evaporation"].ravel() == pytest.approx([2e6, 2e6], rel=1e-5)
    dry = run([replace(dam, pool=pool(10, dead=5))], [0] * 365)
    assert (dry.yearly["evaporation"].item(), dry.yearly["storage"].item()) == pytest.approx((10 * DAY, 0), abs=9)


def test_withdrawals_follow_the_minimum_flow_in_order_and_return_below():
    takers = [Withdrawal(name="canal", flow=30.0, returns=0.5), Withdrawal(name="town", flow=10.0)]
    result = run([Dam("a", [0], "b", min_flow=5, withdrawals=takers), Dam("b")], [100, 40, 25, 3, 100])
    assert daily(result, "withdrawn") == pytest.approx([40, 35, 20, 0, 40])
    assert daily(result, "outflow", 1) == pytest.approx([75, 20, 15, 3, 75])
    failures = {name: values[0, 0].tolist() for name, values in result.failures.items()}
    assert failures == {
        "failed_days": [1, 2, 3],
        "deficit": [2 * DAY, 40 * DAY, 25 * DAY],
        "longest_failure": [1, 2, 3],
        "worst_deficit": [2, 30, 10],
    }
    assert result.yearly["short_days"].ravel().tolist() == [3, 0]


def test_below_the_power_pool_the_turbines_stop_and_the_outlets_go_on():
    dam = Dam("a", [0], min_flow=20, pool=pool(100), plant=replace(PLANT, min_storage=50 * DAY))
    result = run([dam], [0] * 4)
    assert daily(result, "outflow") == pytest.approx([20] * 4)
    assert result.hydro[0] / PER_FLOW == pytest.approx([20, 20, 0, 0])
    assert result.max_output[0] / PER_FLOW == pytest.approx([100, 100, 0, 0])


def test_outlets_limit_the_release_until_the_pool_overflows():
    dam = Dam("a", [0], pool=pool(100, initial=10, curve=[(0, 10)], max_release=[(0, 20)]))
    assert daily(run([dam], [60] * 4), "outflow") == pytest.approx([20, 20, 50, 60])


def test_efficiency_by_load_is_that_of_a_designed_plant():
    curve, flows = Curve([0.2, 0.7, 1], [0.6, 0.93, 0.9]), np.array([5.0, 20, 45, 70, 90, 100, 400])
    designed = Grid(Site(Curve.constant(0), curve), np.array([50.0]), np.array([100.0]))
    result = run([Dam("a", [0], plant=replace(PLANT, efficiency=curve))], flows)
    assert result.hydro[0] == pytest.approx(designed.power(flows, np.ones(7, int)).ravel(), rel=1e-6)


def test_a_new_lake_releases_nothing_until_it_passes_dead_storage():
    result = run([Dam("a", [0], min_flow=5, pool=pool(100, dead=25, initial=0))], [10] * 4, approach_days=1)
    assert daily(result, "outflow") == pytest.approx([0, 0, 5, 5])
    assert daily(result, "storage") == pytest.approx([10, 20, 25, 30])


def test_a_minimum_flow_holds_from_its_date_to_the_next():
    dam = Dam("a", [0], min_flow=[(1, 20), (3, 8)], pool=pool(1000))
    assert daily(run([dam], [0] * 5), "outflow") == pytest.approx([8, 20, 20, 8, 8])


@pytest.mark.parametrize(
    ("terms", "outflow"),
    [
        ({"tiers": [Tier(below=[(0, 70 * DAY)], flow=5.0)]}, [20, 20, 5, 5]),
        ({"tiers": [Tier(below=[(0, 70 * DAY)], flow=5.0)], "tier_date": 3}, [20, 20, 20, 5]),
        ({"hedging": [(0, 0), (80 * DAY, 1)]}, [20, 20, 15, 11.25]),
        ({"taper": 40 * DAY, "least": 4}, [20, 10, 5, 4]),
    ],
)
def test_tiers_and_hedging_save_water(terms, outflow):
    dam = Dam("a", [0], pool=pool(100, release=ReleaseRule(flow=20.0, **terms)))
    assert daily(run([dam], [0] * 4), "outflow") == pytest.approx(outflow)


def test_the_control_point_holds_back_water_before_it_would_meet_a_flood():
    dams = [Dam("far", [0], "town", 2, pool=pool(500, initial=100, curve=[(0, 100)])), Dam("town", [1])]
    result = run(dams, [50] * 6, [10, 10, 10, 90, 10, 10], approach_days=1e9, control_point=ControlPoint("town", 100))
    assert daily(result, "outflow") == pytest.approx([50, 10, 50, 50, 50, 50])
    assert daily(result, "outflow", 1) == pytest.approx([60, 60, 60, 100, 60, 60])


@pytest.mark.parametrize("dead", [0, 1.73e6])
def test_the_balance_of_a_very_large_lake_closes(dead):
    inflow = np.random.default_rng(0).gamma(2, 3, 3650)
    result = run([Dam("a", [0], min_flow=6.3, pool=pool(1.75e6, dead))], inflow)
    years = {name: values.ravel().astype(float) for name, values in result.yearly.items()}
    change = np.diff(years["storage"], prepend=result.initial_storage)
    assert np.abs((change - years["inflow"] + years["outflow"]) / years["inflow"]).max() < 1e-5


@pytest.mark.parametrize("seed", range(16))
def test_the_kernel_agrees_with_the_slow_version_on_losses_rules_and_failures(seed):
    rng = np.random.default_rng(seed)
    river, days = with_losses_and_rules(rng, random_river(rng)), Timeline(2024, 1, int(rng.integers(1, 13))).days
    local = rough_flows(rng, len(days), 5)
    river = with_rules_that_see_each_other(rng, river) if seed >= 8 else river
    fast, slow = simulate(river, days, local, days[0].item().month), SlowRiver(river, days, local)
    months, pools = pd.DatetimeIndex(days).month, [dam.name for dam in river.dams if dam.pool]
    for place, name in enumerate(river.names):
        series = {"outflow": slow.outflow, "spill": slow.spill, "evaporation": slow.lost, "withdrawn": slow.withdrawn}
        for kind, values in series.items():
            assert daily(fast, kind, place) == pytest.approx(values[name], abs=0.2), (name, kind)
        energy, storage = (pd.Series(values[name]).groupby(months) for values in (slow.energy, slow.storage))
        assert fast.monthly["energy"][0, 0, :, place] == pytest.approx(energy.sum().to_numpy(), abs=5)
        assert fast.yearly["least_storage"][0, 0, place] == pytest.approx(storage.min().min(), abs=DAY / 2)
        if name in pools:
            ends = fast.monthly["storage"][0, 0, :, pools.index(name)]
            assert ends == pytest.approx(storage.last().to_numpy(), abs=DAY / 2)
    year = {name: values[0, 0].astype(float) for name, values in fast.yearly.items()}
    net = year["inflow"] - year["outflow"] - year["evaporation"] - year["withdrawn"] + year["shortfall"]
    assert np.abs((year["storage"] - fast.initial_storage - net) / year["inflow"]).max() < 1e-5
    assert np.concatenate([fast.hydro, fast.must_run, fast.max_output]) == pytest.approx(slow.power, abs=0.1)
    for place, requirement in enumerate(requirements_of(river)):
        missed, need = np.transpose(slow.missed[requirement.label])
        fails = missed > 1e-3 * need + 1e-9
        longest = max((len(list(spell)) for failed, spell in groupby(fails) if failed), default=0)
        expected = [fails.sum(), missed[fails].sum() * DAY, longest, missed[fails].max(initial=0)]
        found = [values[0, 0, place] for values in fast.failures.values()]
        assert found == pytest.approx(expected, rel=1e-3, abs=0.01), requirement
        supply = {name: values[0, 0, place] for name, values in fast.supply.items()}
        spells = [list(spell) for failed, spell in groupby(range(len(days)), fails.__getitem__) if failed]
        assert (supply["demand"], supply["spells"]) == pytest.approx((need.sum() * DAY, len(spells)), rel=1e-4)
        if worst := max(spells, key=lambda spell: missed[spell].sum(), default=None):
            found = [supply[f"worst_spell_{name}"] for name in ("deficit", "days", "end")]
            assert found == pytest.approx([missed[worst].sum() * DAY, len(worst), worst[-1]], rel=1e-3)
        if requirement.kind == "release":
            by_tier, by_hedging, unable = np.transpose(slow.cuts[requirement.dam])
            found = [supply["tier_cut"] / DAY, supply["hedging_cut"] / DAY, supply["unplanned_days"]]
            assert found == pytest.approx([by_tier.sum(), by_hedging.sum(), (unable > 1e-3 * need).sum()], 1e-3, 0.9)


def test_a_trajectory_with_losses_and_rules_does_not_depend_on_its_block():
    rng = np.random.default_rng(3)
    river, table = with_losses_and_rules(rng, random_river(rng, 8)), rough_flows(rng, 365, 8)
    river = with_rules_that_see_each_other(rng, river)

    class Scaled:
        timeline = Timeline(2023, 1)

        def daily_inflows(self, trajectories, draws):
            scale = np.outer(0.3 + np.array(trajectories) / 50, np.ones(365)).astype(np.float32)
            return Inflows(table, np.tile(np.arange(365, dtype=np.int32), (len(scale), 1)), scale)

    whole, alone = (RiverEnsemble(river, Scaled(), 1).power(part) for part in (range(70), range(61, 66)))
    for kind in ("yearly", "monthly", "failures", "supply"):
        for name, values in getattr(alone, kind).items():
            np.testing.assert_array_equal(getattr(whole, kind)[name][61:66], values, name)
