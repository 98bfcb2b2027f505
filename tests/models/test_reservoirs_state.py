"""A run that stops and goes on equals one that does not, and its rules know only what they are told."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from random_rivers import random_river, with_losses_and_rules, with_rules_that_see_each_other

from hydroflow.calendar import Timeline, calendar_day_of
from hydroflow.errors import InputError
from hydroflow.models.reservoirs import Dam, Pool, River, simulate
from hydroflow.models.reservoirs.forecast import Forecast
from hydroflow.models.reservoirs.river_state import RiverState
from hydroflow.models.reservoirs.simulation import as_inflows, operate
from hydroflow.models.streamflow import Inflows

DAYS = np.datetime64("2031-01-01") + np.arange(900).astype("timedelta64[D]")
JUNE_PEAK = 40 + 400 * np.exp(-(((calendar_day_of(DAYS) - 165) / 25.0) ** 2))
REFILLING = River([Dam("lake", [0], pool=Pool(9e8, 0, 5e8, refill=(90, 210)))])


def part(inflows, days):
    return Inflows(inflows.table, inflows.row[:, days], inflows.scale[:, days])


@pytest.mark.parametrize("seed", range(40))
def test_parts_equal_the_whole_bit_for_bit(seed):
    rng = np.random.default_rng(seed)
    river = random_river(rng)
    river = replace(with_losses_and_rules(rng, river) if seed % 4 else river, forecast_error=0.2)
    river = with_rules_that_see_each_other(rng, river) if seed % 2 else river
    count, first = (70 if seed % 10 == 1 else 3), rng.integers(300)
    days = DAYS[first : first + 600]
    row = rng.integers(500, size=(count, len(days)), dtype=np.int32)
    inflows = Inflows(rng.gamma(1.5, 70, (500, 5)).astype("f4"), row, np.ones(row.shape, "f4"))

    def run(span, state):
        generators, forecast = [np.random.default_rng(i) for i in range(count)], Forecast(days[0], inflows)
        return operate(river, days[span], part(inflows, span), 10, generators, 1, True, state=state, forecast=forecast)

    whole, parts = run(slice(None), None), []
    edges = [0, 1, *sorted(rng.choice(np.arange(2, len(days)), 3, replace=False)), len(days)]
    for start, end in pairwise(edges):
        parts.append(run(slice(start, end), parts[-1].state if parts else None))
    for name, values in whole.daily.items():
        np.testing.assert_array_equal(np.concatenate([each.daily[name] for each in parts], 1), values, name)
    for name in ("hydro", "must_run", "max_output"):
        np.testing.assert_array_equal(np.concatenate([getattr(each, name) for each in parts], 1), getattr(whole, name))
    for name, values in whole.state.memory.items():
        np.testing.assert_array_equal(parts[-1].state.memory[name], values, name)
    longest = [each.failures["longest_failure"].max(axis=1) for each in (whole, *parts)]
    np.testing.assert_array_equal(np.max(longest[1:], axis=0), longest[0])


def test_a_short_run_with_a_forecast_is_the_start_of_a_long_one():
    long = simulate(REFILLING, DAYS, JUNE_PEAK)
    short = simulate(REFILLING, DAYS[:130], JUNE_PEAK[:130], forecast=(DAYS, JUNE_PEAK))
    rest = simulate(REFILLING, DAYS[130:], JUNE_PEAK[130:], state=short.state, forecast=(DAYS, JUNE_PEAK))
    np.testing.assert_array_equal(np.hstack([short.daily["storage"], rest.daily["storage"]]), long.daily["storage"])
    np.testing.assert_array_equal(short.state.storage, long.daily["storage"][:, 129])


def test_a_season_that_nothing_foretells_is_warned_of():
    with pytest.warns(UserWarning, match="rules of lake need the runoff"):
        simulate(REFILLING, DAYS[:130], JUNE_PEAK[:130])


def test_normal_flows_complete_a_season():
    inflows = as_inflows(JUNE_PEAK[:130, None])
    short = operate(REFILLING, DAYS[:130], inflows, 1, forecast=Forecast(DAYS[0], inflows, JUNE_PEAK[:365, None]))
    assert short.state.storage.item() == pytest.approx(simulate(REFILLING, DAYS, JUNE_PEAK).daily["storage"][0, 129, 0])


def test_each_trajectory_starts_from_its_own_storage():
    days, one = Timeline.between("2031-01-01", "2031-12-31").days, as_inflows(JUNE_PEAK[:365, None])
    state = RiverState.fresh(REFILLING, days[0], 2).restarted([[1e8], [7e8]])
    both = Inflows(one.table, one.row.repeat(2, 0), one.scale.repeat(2, 0))
    found = operate(REFILLING, days, both, 1, daily=True, state=state).daily["storage"]
    for storage, initial in zip(found, (1e8, 7e8), strict=True):
        alone = River([Dam("lake", [0], pool=Pool(9e8, 0, initial, refill=(90, 210)))])
        np.testing.assert_array_equal(storage, simulate(alone, days, JUNE_PEAK[:365]).daily["storage"][0])


def test_a_restart_plans_the_refill_from_the_new_forecast():
    past = simulate(REFILLING, DAYS[:130], JUNE_PEAK[:130], forecast=(DAYS, 5 * JUNE_PEAK))
    found = simulate(REFILLING, DAYS[130:], JUNE_PEAK[130:], state=past.state.restarted([6e8]))
    fresh = simulate(
        REFILLING, DAYS[130:], JUNE_PEAK[130:], state=RiverState.fresh(REFILLING, DAYS[130]).restarted([6e8])
    )
    np.testing.assert_allclose(found.daily["storage"][0, 40:], fresh.daily["storage"][0, 40:], rtol=0.02)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda: {"state": RiverState.fresh(REFILLING, DAYS[1])}, "state is that of 2031-01-02"),
        (lambda: {"state": RiverState.fresh(REFILLING, DAYS[0], 2)}, "2 trajectories"),
        (lambda: {"state": RiverState.fresh(River([Dam("weir", [0])]), DAYS[0])}, "other dams"),
        (lambda: {"state": RiverState.fresh(REFILLING, DAYS[0]).restarted([1e9])}, "between 0 and 900,000,000"),
        (lambda: {"forecast": (DAYS[1:], JUNE_PEAK[1:])}, "forecast must hold"),
    ],
)
def test_a_state_or_forecast_that_does_not_fit_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        simulate(REFILLING, DAYS, JUNE_PEAK, **given())
