from dataclasses import replace

import numpy as np
import pytest
from helpers import made_up_flows
from random_rivers import random_river
from slow_reservoirs import DAY, SlowRiver
from small_rivers import PER_FLOW, PLANT, daily, pool, rough_flows, run

from hydroflow.calendar import Timeline
from hydroflow.errors import InputError
from hydroflow.models import streamflow
from hydroflow.models.reservoirs import ControlPoint, Dam, FishSpill, FloodControl, simulate
from hydroflow.models.reservoirs.ensemble import RecordedFlows, RiverEnsemble
from hydroflow.models.streamflow.ensemble import FlowEnsemble
from hydroflow.seeds import stream


def test_power_lies_between_zero_and_the_rating():
    result = run([Dam("a", [0], plant=PLANT)], [0, 1, 100, 300])
    assert result.hydro[0] == pytest.approx([0, 0.44145, 44.145, 44.145])
    assert daily(result, "spill") == pytest.approx([0, 0, 0, 200])
    assert result.yearly["energy"].item() == pytest.approx(24 * 201 * PER_FLOW)


def test_capacity_limits_the_turbines():
    result = run([Dam("a", [0], plant=replace(PLANT, capacity=40 * PER_FLOW))], [100])
    assert (result.hydro.item(), daily(result, "spill").item()) == pytest.approx((40 * PER_FLOW, 60))


def test_tailwater_above_the_pool_gives_no_power():
    result = run([Dam("a", [0], plant=replace(PLANT, tailwater=[(0, 0), (200, 100)]))], [50, 100, 300])
    assert result.hydro[0] == pytest.approx([25 * PER_FLOW, 0, 0], abs=1e-5)
    assert daily(result, "spill")[2] == 300


def test_head_follows_storage():
    plant = replace(PLANT, forebay=[(0, 25), (100 * DAY, 50)])
    result = run([Dam("a", [0], min_flow=50, pool=pool(100), plant=plant)], [50, 0, 0])
    assert result.hydro[0] == pytest.approx(50 * PER_FLOW * np.array([1, 0.75, 0.5]))


def test_fish_spill_caps_and_shares():
    plant = replace(PLANT, spill_cap=50, fish_spill=FishSpill((1, 3), share=0.5, most=30))
    dams = [Dam("a", [0], "b", plant=plant), Dam("b", plant=replace(PLANT, in_balancing_area=False))]
    result = run(dams, [70, 40, 90, 200, 70], usable_turbine_share=0.8, unmodelled_share=0.5)
    assert result.hydro[0] / (2 * PER_FLOW) == pytest.approx([70, 20, 60, 80, 70])
    assert result.must_run[0] / (2 * PER_FLOW) == pytest.approx([20, 0, 40, 80, 20])
    assert result.max_output[0] / (2 * PER_FLOW) == pytest.approx([80] * 5)


def test_tributaries_join_after_their_lags_in_any_order():
    dams = [Dam("mouth", [0]), Dam("far", [1], "mouth", lag_days=2), Dam("near", [2], "mouth")]
    result = run(dams, [1] * 5, [10, 20, 30, 40, 50], [100, 200, 300, 400, 500])
    assert daily(result, "outflow") == pytest.approx([111, 211, 311, 421, 531])


def test_a_pool_approaches_its_target_within_its_limits():
    dam = Dam("a", [0], min_flow=5, pool=pool(100, initial=0, curve=[(0, 80)]))
    result = run([dam], [50, 10, 50, 10], approach_days=2)
    assert daily(result, "outflow") == pytest.approx([10, 5, 32.5, 5])
    assert daily(result, "storage") == pytest.approx([40, 45, 62.5, 67.5])


def test_a_pool_at_dead_storage_gives_no_water_from_nowhere():
    result = run([Dam("a", [0], min_flow=5, pool=pool(100, dead=20, initial=23))], [0, -7, 2])
    assert daily(result, "outflow") == pytest.approx([3, 0, 2])
    assert daily(result, "storage") == pytest.approx([20, 20, 20])
    assert result.yearly["shortfall"].item() == pytest.approx(7 * DAY)
    assert result.yearly["min_flow_deficit"].item() == pytest.approx(10 * DAY)


@pytest.mark.parametrize(("steady", "outflow"), [(0, [5, 15, 10]), (1, [10, 10, 10])])
def test_refill_fills_the_pool_on_time(steady, outflow):
    result = run([Dam("a", [0], pool=pool(40, initial=10, refill=(0, 2)))], [10, 30, 20], steady_refill=steady)
    assert daily(result, "outflow") == pytest.approx(outflow)
    assert daily(result, "storage")[-1] == pytest.approx(40)


@pytest.mark.parametrize(("flow", "storage"), [(5, 90), (15, 70), (99, 50)])
def test_the_forecast_chooses_the_flood_curve(flow, storage):
    flood = FloodControl([(20 * DAY, [(0, 90 * DAY)]), (40 * DAY, [(0, 50 * DAY)])], (2, 3), "b")
    dams = [Dam("a", [], "b", pool=pool(100, flood_control=flood)), Dam("b", [0])]
    assert daily(run(dams, [0, 0, flow, flow], approach_days=1), "storage")[0] == pytest.approx(storage)


def test_a_control_point_is_kept_within_limits_while_the_pool_can():
    dams = [Dam("a", [0], "b", pool=pool(60, initial=10, curve=[(0, 10)])), Dam("b", [1])]
    point = ControlPoint("b", flood_limit=100, min_flow=80)
    result = run(dams, [50, 50, 50, 0, 0], [40, 80, 90, 40, 40], approach_days=1e9, control_point=point)
    assert daily(result, "outflow", 1) == pytest.approx([90, 100, 120, 80, 60])


def test_smoothing_delays_a_release():
    dam = Dam("a", [0], pool=pool(1000, initial=500))
    result = run([dam], [0, 80, 80, 80], approach_days=1e9, smoothing_days=1)
    assert daily(result, "outflow") == pytest.approx([0, 40, 60, 70], abs=1e-3)


@pytest.mark.parametrize(("ahead", "day"), [(0, "03-01"), (3, "02-26")])
def test_a_curve_steps_on_its_date_in_leap_years_too(ahead, day):
    dam = Dam("a", [0], pool=pool(100, curve=[(58, 90), (59, 40), (300, 40), (301, 90)]))
    storage = daily(run([dam], [100] * 731, approach_days=1, look_ahead_days=ahead), "storage")
    steps = np.datetime64("2023-01-02") + np.flatnonzero(np.diff(storage) < -1)
    assert steps.astype(str).tolist() == [f"2023-{day}", f"2024-{day}"]


def test_monthly_targets_cause_no_dump_and_december_joins_january():
    dam = Dam("a", [0], pool=pool(1000, curve=[(73, 900), (104, 400)]))
    outflow = daily(run([dam], [10] * 730, approach_days=1), "outflow")
    assert outflow.max() == pytest.approx(10 + 500 / 31, rel=1e-4)
    assert outflow[360:370] == pytest.approx([10 - 500 / 334] * 10, rel=1e-4)


def test_a_loop_is_named():
    with pytest.raises(InputError, match="loop: a -> b -> a"):
        run([Dam("a", [0], "b"), Dam("b", [], "a")], [1])


@pytest.mark.parametrize(("site", "flow", "words"), [(1, 1.0, "last column"), (0, np.nan, "gaps")])
def test_wrong_inflow_is_refused(site, flow, words):
    with pytest.raises(InputError, match=words):
        run([Dam("a", [site])], [flow])


@pytest.mark.parametrize("seed", range(6))
def test_the_kernel_agrees_with_the_slow_version_and_every_day_balances(seed):
    rng = np.random.default_rng(seed)
    river, days = random_river(rng), Timeline(2023, 2, int(rng.integers(1, 13))).days
    local = rough_flows(rng, len(days), 5)
    fast, slow = simulate(river, days, local), SlowRiver(river, days, local)
    for place, dam in enumerate(river.dams):
        outflow, storage = daily(fast, "outflow", place), daily(fast, "storage", place)
        assert outflow == pytest.approx(slow.outflow[dam.name], abs=0.2)
        assert daily(fast, "spill", place) == pytest.approx(slow.spill[dam.name], abs=0.2)
        assert storage == pytest.approx(np.array(slow.storage[dam.name]) / DAY, abs=0.5)
        upstream = [(daily(fast, "outflow", river.position(d.name)), d.lag_days) for d in slow.above[dam.name]]
        inflow = local[:, place] + sum(flow[np.maximum(np.arange(len(days)) - lag, 0)] for flow, lag in upstream)
        shortfall = np.diff(storage, prepend=fast.initial_storage[place] / DAY) - (inflow - outflow)
        assert np.abs(shortfall[outflow > 0]).max() < 0.01
        assert shortfall[outflow == 0].sum() == pytest.approx(
            fast.yearly["shortfall"][0, :, place].sum() / DAY, abs=0.1
        )
    assert np.concatenate([fast.must_run, fast.hydro, fast.max_output]) == pytest.approx(slow.power[[1, 0, 2]], abs=0.1)
    assert (fast.must_run <= fast.hydro).all() and (fast.hydro <= fast.max_output).all()


def test_forecast_errors_agree_with_the_slow_version():
    rng = np.random.default_rng(2)
    river, timeline = replace(random_river(rng), forecast_error=0.3), Timeline(2021, 2)
    local = rough_flows(rng, 730, 5)
    error = dict(enumerate(np.exp(0.3 * stream(5, "forecast", 0).standard_normal(3) - 0.045), start=2021))
    hydro = RiverEnsemble(river, RecordedFlows(local, timeline), 5).power([0]).hydro[0]
    assert hydro == pytest.approx(SlowRiver(river, timeline.days, local, error).power[0], abs=0.1)
    assert np.abs(hydro - simulate(river, timeline.days, local).hydro[0]).max() > 1


@pytest.fixture(scope="module")
def ensemble():
    record = made_up_flows(sites="abcde")
    model = streamflow.fit(record.index.to_numpy(), record.to_numpy())
    river = replace(random_river(np.random.default_rng(1)), forecast_error=0.2)
    return RiverEnsemble(river, FlowEnsemble(model, tuple("abcde"), Timeline(2030, 3), 1), 1)


@pytest.mark.parametrize("part", [range(1), range(3, 22), range(60, 70)])
def test_a_trajectory_does_not_depend_on_its_block(ensemble, part):
    whole, alone = ensemble.power(range(70)), ensemble.power(part)
    np.testing.assert_array_equal(whole.hydro[part], alone.hydro)
    np.testing.assert_array_equal(whole.yearly["storage"][part], alone.yearly["storage"])


def test_gathered_inflows_are_those_of_the_streamflow_ensemble(ensemble):
    perfect = replace(ensemble, river=replace(ensemble.river, forecast_error=0))
    local = ensemble.flows.daily_inflows([2]).at_sites()[0]
    local.flags.writeable = False
    first, again = (simulate(perfect.river, ensemble.flows.timeline.days, local).hydro for _ in range(2))
    np.testing.assert_array_equal(first, again)
    assert perfect.power([2]).hydro == pytest.approx(first, abs=0.01)


def test_raised_caps_lower_must_run_alone(ensemble):
    usual, raised = ensemble.power(range(2)), ensemble.power(range(2), spill_cap_factor=2)
    np.testing.assert_array_equal(usual.hydro, raised.hydro)
    assert (raised.must_run <= usual.must_run).all() and raised.must_run.sum() < usual.must_run.sum()
