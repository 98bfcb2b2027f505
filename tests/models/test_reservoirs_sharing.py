"""Pools that serve one control point or read each other, and what a supply's shortage is made of: by hand."""

from dataclasses import replace

import numpy as np
import pytest
from random_rivers import random_river, with_losses_and_rules, with_rules_that_see_each_other
from slow_reservoirs import DAY
from small_rivers import PER_FLOW, PLANT, daily, pool, rough_flows, run

from hydroflow.calendar import Timeline
from hydroflow.models.reservoirs import ControlPoint, Dam, ReleaseRule, Tier, Withdrawal, simulate

STILL = {"approach_days": 1e9}  # pools keep what they hold


def side_by_side(**point):
    dams = [Dam("small", [0], "town", pool=pool(1e4)), Dam("large", [0], "town", pool=pool(3e4)), Dam("town")]
    return run(dams, [0] * 5, control_point=ControlPoint("town", min_flow=8, **point), **STILL)


def test_pools_share_a_need_in_proportion_to_their_water():
    result = side_by_side()
    assert result.daily["outflow"][0, 1:] == pytest.approx(np.tile([2, 6, 8], (4, 1)), abs=0.01)


@pytest.mark.parametrize(("first", "flows"), [("small", [8, 0, 8]), ("large", [0, 8, 8])])
def test_a_pool_with_priority_gives_all_that_it_can(first, flows):
    assert side_by_side(priority=[first]).daily["outflow"][0] == pytest.approx(np.tile(flows, (5, 1)), abs=0.01)


def test_a_lower_pool_with_priority_is_emptied_before_the_upper_one_gives():
    dams = [Dam("upper", [0], "lower", pool=pool(100)), Dam("lower", pool=pool(28))]
    result = run(dams, [0] * 7, control_point=ControlPoint("lower", min_flow=8, priority=["lower"]), **STILL)
    assert daily(result, "outflow")[1:] == pytest.approx([0, 0, 0, 4, 8, 8], abs=1e-4)
    assert daily(result, "outflow", 1) == pytest.approx([8] * 7)


def test_twin_pools_hold_back_equal_parts_of_a_flood():
    dams = [Dam(name, [0], "town", pool=pool(1e4, initial=0, curve=[(0, 0)])) for name in "ab"] + [Dam("town")]
    result = run(dams, [50, 400, 400, 100], control_point=ControlPoint("town", flood_limit=300), **STILL)
    assert pytest.approx(np.tile([50, 150, 150, 100], (2, 1)), abs=0.01) == result.daily["outflow"][0, :, :2].T


@pytest.mark.parametrize("lag", [0, 3])
def test_an_upper_pool_gives_the_need_once_to_a_lower_one_that_keeps_to_its_rule(lag):
    lower = Dam("lower", pool=pool(1e4, initial=5e3, release=ReleaseRule(flow=20.0)))
    dams = [Dam("upper", [0], "lower", lag, pool=pool(1e4)), lower]
    result = run(dams, [0] * 30, control_point=ControlPoint("lower", min_flow=30, priority=["upper"]), **STILL)
    assert result.daily["outflow"][0, 10:] == pytest.approx(np.tile([10, 30], (20, 1)), abs=0.01)


@pytest.mark.parametrize(("lag", "returns"), [(0, 0), (2, 0), (0, 0.5)])
def test_the_control_point_knows_a_withdrawal_before_it_starts(lag, returns):
    city = Withdrawal(name="city", flow=[(4, 16), (7, 0)], returns=returns)
    dams = [Dam("lake", [0], "town", lag, pool=pool(1e4)), Dam("town", withdrawals=[city])]
    result = run(dams, [2] * 10, control_point=ControlPoint("town", min_flow=2), **STILL)
    assert daily(result, "withdrawn", 1) == pytest.approx([0] * 4 + [16] * 3 + [0] * 3)
    assert daily(result, "outflow", 1) == pytest.approx([2] * 10, abs=1e-3)


def test_a_tier_reads_the_other_pools_morning_storage():
    rule = ReleaseRule(flow=10.0, tiers=[Tier(at="upper", below=[(0, 75 * DAY)], flow=4.0)])
    upper = Dam("upper", [0], min_flow=10, pool=pool(100))
    result = run([upper, Dam("other", pool=pool(100, release=rule))], [0] * 5)
    assert daily(result, "outflow", 1) == pytest.approx([10, 10, 10, 4, 4])


@pytest.mark.parametrize(("limit", "first_days"), [(np.inf, [30, 15, 7.5]), (10, [10, 10, 10])])
def test_balanced_pools_end_equally_full(limit, first_days):
    rule = ReleaseRule(balance_with="lower", balance_limit=limit, approach_days=2)
    lower = Dam("lower", pool=pool(350, dead=50, initial=70, release=ReleaseRule()))
    result = run([Dam("upper", [0], "lower", pool=pool(100, initial=260 / 3, release=rule)), lower], [0] * 40)
    assert daily(result, "outflow")[:3] == pytest.approx(first_days)
    assert daily(result, "storage")[-1] / 100 == pytest.approx((daily(result, "storage", 1)[-1] - 50) / 300)


def test_a_shortage_is_told_apart_by_tier_by_hedging_and_for_want_of_water():
    tier = Tier(below=[(0, 25 * DAY)], flow=16.0)
    rule = ReleaseRule(flow=20.0, tiers=[tier], hedging=[(24 * DAY, 0.5), (25 * DAY, 1)])
    result = run([Dam("a", [0], pool=pool(40, release=rule))], [0, 0, 0, 0, 99, 0])
    assert daily(result, "outflow") == pytest.approx([20, 8, 8, 4, 59, 20])
    assert (result.failures["failed_days"].item(), result.failures["deficit"].item()) == pytest.approx((3, 40 * DAY))
    assert {name: values.item() for name, values in result.supply.items()} == pytest.approx(
        {"demand": 120 * DAY, "tier_cut": 12 * DAY, "hedging_cut": 24 * DAY, "unplanned_days": 1, "spells": 1}
        | {"worst_spell_deficit": 40 * DAY, "worst_spell_days": 3, "worst_spell_end": 3}
    )


def test_a_rule_without_a_demand_has_no_score():
    result = run([Dam("a", [0], pool=pool(10, release=ReleaseRule(flow=20.0, demand=0.0)))], [0] * 3)
    assert result.failures["failed_days"].size == result.yearly["short_days"].item() == 0


@pytest.mark.parametrize(("plant", "spill", "overflow"), [(PLANT, 200, 160), (None, 460, 200)])
def test_overflow_is_only_what_a_full_pool_forces(plant, spill, overflow):
    lake = pool(200, initial=100, release=ReleaseRule(flow=[(0, 140), (1, 60)]))
    years = run([Dam("a", [0], pool=lake, plant=plant)], [140, 160, 260], **STILL).yearly
    assert (years["spill"].item(), years["overflow"].item()) == pytest.approx((spill * DAY, overflow * DAY))
    assert years["peak_outflow"].item() == pytest.approx(260)


def test_a_share_of_the_inflow_stays_in_the_river_bed():
    canal = Withdrawal(name="canal", flow=50.0)
    dam = Dam("a", [0], min_flow=5, min_flow_share=0.3, plant=replace(PLANT, takes_min_flow=False), withdrawals=[canal])
    result = run([dam], [10, 60, 100])
    assert daily(result, "outflow") == pytest.approx([5, 18, 50])
    assert result.hydro[0] / PER_FLOW == pytest.approx([0, 0, 20], abs=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_the_order_of_the_dams_changes_no_result(seed):
    rng = np.random.default_rng(seed)
    river = with_rules_that_see_each_other(rng, with_losses_and_rules(rng, random_river(rng, 6)))
    days, order = Timeline(2024, 1).days, rng.permutation(6)
    local, shuffled = rough_flows(rng, len(days), 6), replace(river, dams=[river.dams[place] for place in order])
    first, second = simulate(river, days, local), simulate(shuffled, days, local)
    np.testing.assert_allclose(second.daily["outflow"], first.daily["outflow"][..., order], atol=0.02)
