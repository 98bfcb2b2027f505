from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from hydroflow import InputError
from hydroflow.models.scheduling import Grid, Storage, schedule
from hydroflow.models.scheduling.dispatch import by_day, daily_totals, period_of, totals_of_cases

# Room for exactly the load: nothing is exported and thermal can stop.
ISLAND = Grid(export_capacity=0, shaping_limit=0)


def hours(*days):
    return np.concatenate([np.broadcast_to(np.asarray(day, float), 24) for day in days])


def daily_sum(hourly):
    return hourly.reshape(-1, 24).sum(axis=1)


def random_weeks(seed, days=21, flood=0.0):
    rng = np.random.default_rng(seed)
    must_run = 11_500 + flood + np.cumsum(rng.normal(0, 450, days))
    load = 6000 + 700 * np.sin((np.arange(days * 24) - 9) * np.pi / 12) + rng.normal(0, 150, days * 24)
    weather = np.convolve(rng.normal(size=days * 24 + 29), np.ones(30), "valid") / np.sqrt(30)
    return must_run, must_run + rng.uniform(0, 3000, days), load, 9000 / (1 + np.exp(0.8 - 2 * weather))


def linear_programme(grid, must_run, max_output, load, wind, exports=None):
    """Solve each day's horizon with HiGHS, hour by hour, and keep its first day."""
    exports = np.tile(grid.export_shares, len(must_run)) * grid.export_capacity if exports is None else exports
    room = load + exports - grid.thermal_minimum
    held, curtailed, spilled = 0.0, [], []
    for today in range(len(must_run)):
        ahead = slice(today, min(today + grid.horizon_days, len(must_run)))
        days, span = ahead.stop - today, slice(24 * today, 24 * ahead.stop)
        low = np.repeat(must_run[ahead] * (1 - grid.shaping_limit), 24)
        high = np.repeat(np.minimum(must_run[ahead] * (1 + grid.shaping_limit), max_output[ahead]), 24)
        n, one, change = 24 * days, np.eye(24 * days), np.eye(days) - np.eye(days, k=-1)
        # Variables: hydro, curtailment and spill by hour; energy held back and run early by day.
        pond = [(0, None if np.isinf(grid.pondage) else grid.pondage)] * days
        hourly = [*zip(low, high, strict=True), *((0, w) for w in wind[span]), *[(0, None)] * n]
        result = linprog(
            np.r_[np.zeros(n), np.ones(n), np.full(n, 10), np.full(days, 1e-5), np.full(days, 1e-3)],
            A_ub=np.hstack([one, -one, -one, np.zeros((n, 2 * days))]),
            b_ub=room[span] - wind[span],
            A_eq=np.hstack([np.kron(np.eye(days), np.ones(24)), np.zeros((days, 2 * n)), change, -change]),
            b_eq=24 * must_run[ahead] + held * (np.arange(days) == 0),
            bounds=[*hourly, *pond[1:], (0, 0), *pond],
            method="highs",
        )
        held = result.x[3 * n] - result.x[3 * n + days]
        curtailed.append(result.x[n : n + 24].sum())
        spilled.append(result.x[2 * n : 2 * n + 24].sum())
    return sum(curtailed), sum(spilled)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("shaping", "pondage", "flood"), [(0.05, np.inf, 0), (0.3, np.inf, 1500), (0.15, 20_000, 0), (0.1, 40_000, 4000)]
)
def test_curtailment_is_that_of_a_rolling_linear_programme(seed, shaping, pondage, flood):
    grid = Grid(13_000, thermal_minimum=100, shaping_limit=shaping, pondage=pondage)
    series = random_weeks(seed, flood=flood)
    curtailed, spilled = linear_programme(grid, *series)
    dispatch = schedule(grid, *series)
    assert dispatch.curtailment.sum() == pytest.approx(curtailed, rel=1e-4, abs=1)
    assert dispatch.spill_above_caps.sum() == pytest.approx(spilled, rel=1e-4, abs=1)


FOLLOWING = Grid(
    9000, 100, wind_export_share=0.7, export_swing=800, export_season=[(120, -1), (130, 1)], line_limit=11_500
)


@pytest.mark.parametrize("seed", range(3))
def test_exports_that_follow_wind_and_season_give_the_linear_programmes_curtailment(seed):
    series, days = random_weeks(seed), np.datetime64("2024-05-01") + np.arange(21)  # a leap year keeps its dates
    factor = np.r_[np.linspace(-1, 1, 11), 1 - 2 * np.arange(1, 11) / 355]
    wanted = 9000 * np.tile([0.7] * 6 + [0.9] * 17 + [0.7], 21) + 800 * np.repeat(factor, 24) + 0.7 * series[3]
    assert wanted.min() < 11_500 < wanted.max()
    curtailed, spilled = linear_programme(FOLLOWING, *series, np.minimum(wanted, 11_500))
    dispatch = schedule(FOLLOWING, *series, days=days)
    np.testing.assert_allclose(dispatch.export, np.minimum(wanted, 11_500), rtol=1e-6)
    assert curtailed > 0 and dispatch.curtailment.sum() == pytest.approx(curtailed, rel=1e-4, abs=1)
    assert dispatch.spill_above_caps.sum() == pytest.approx(spilled, rel=1e-4, abs=1)
    ones = np.ones((1, 21))
    totals = totals_of_cases(
        FOLLOWING, ones * series[0], series[1], by_day(*series[2:]), ones, 9000 * ones, np.arange(120, 141)
    )
    np.testing.assert_allclose(totals[0, 0], daily_sum(dispatch.curtailment), rtol=1e-5, atol=0.1)


@pytest.mark.parametrize(
    ("line_limit", "high_load_only", "by_day_and_night"),
    [(np.inf, False, (10, 230)), (np.inf, True, (10, 300)), (600, False, (500, 500)), (600, True, (500, 600))],
)
def test_a_new_line_raises_whichever_limit_binds(line_limit, high_load_only, by_day_and_night):
    # 1200 MW to sell. Buyers take 900 or 700 and a fifth of the wind, and 90 or 70 more over the new 100 MW.
    grid = Grid(
        1000, shaping_limit=0, wind_export_share=0.2, line_limit=line_limit, new_lines_high_load_only=high_load_only
    )
    hydro, one = np.array([[200.0]]), np.ones((1, 1))
    totals = totals_of_cases(grid, hydro, hydro[0], by_day(hours(0), hours(1000)), one, 1100 * one)
    assert totals[0, 0, 0] == pytest.approx(np.dot([17, 7], by_day_and_night), abs=0.01)


def test_a_season_never_turns_exports_into_imports_and_needs_its_dates():
    grid, series = Grid(100, export_swing=500, export_season=[(0, -1)]), (np.ones(1), np.ones(1), hours(9), hours(1))
    assert not schedule(grid, *series, days=["2020-01-01"]).export.any()
    with pytest.raises(InputError, match="needs its dates"):
        schedule(grid, *series)
    with pytest.raises(InputError, match="export_season"):
        Grid(100, export_swing=500)


def test_each_recourse_is_used_in_turn():
    grid = replace(ISLAND, thermal_minimum=10, thermal_normal=30)
    load = hours(200, 160, 130, 100, 60)
    five = np.ones(5)
    result = schedule(grid, 70 * five, 150 * five, load, np.full(120, 40.0), hydro=100 * five)
    assert result.hydro[::24].tolist() == [100, 90, 70, 70, 50]
    assert result.spill_within_caps[::24].tolist() == [0, 10, 30, 30, 30]
    assert result.thermal[::24].tolist() == [60, 30, 20, 10, 10]
    assert result.curtailment[::24].tolist() == [0, 0, 0, 20, 40]
    assert result.spill_above_caps[::24].tolist() == [0, 0, 0, 0, 20]


def test_exports_are_90_percent_by_day_and_70_by_night():
    result = schedule(Grid(1000, shaping_limit=0), np.array([600.0]), np.array([600.0]), hours(0), hours(400))
    assert result.curtailment.round(3).tolist() == [300] * 6 + [100] * 17 + [300]


def test_hydro_moves_out_of_a_windy_night_as_far_as_its_limit():
    wind = hours([50] * 12 + [0] * 12)
    result = schedule(replace(ISLAND, shaping_limit=0.25), np.array([80.0]), np.array([200.0]), hours(100), wind)
    assert result.hydro.tolist() == [60] * 12 + [100] * 12
    assert result.curtailment.sum() == 12 * 10


@pytest.mark.parametrize(
    ("horizon", "pondage", "curtailed"), [(7, np.inf, 0), (2, np.inf, 240), (7, 120, 480), (1, np.inf, 720)]
)
def test_water_is_run_early_and_held_back_around_a_storm(horizon, pondage, curtailed):
    # 30 MW too much on the middle day; each other day has 10 MW of room.
    grid = replace(ISLAND, shaping_limit=0.5, horizon_days=horizon, pondage=pondage)
    result = schedule(grid, np.full(5, 90.0), np.full(5, 200.0), hours(*[100] * 5), hours(0, 0, 40, 0, 0))
    assert result.curtailment.sum() == pytest.approx(curtailed)


def test_a_battery_fills_with_losses_and_empties_into_room():
    wind = hours([30] * 6 + [0] * 18)
    battery = Storage(power=15, energy=40, efficiency=0.8)
    result = schedule(ISLAND, np.array([90.0]), np.array([90.0]), hours(100), wind, storage=[battery])
    assert result.charging[:11].tolist() == pytest.approx([15, 15, 15, 5, 0, 0, -10, -10, -10, -10, 0])
    assert result.curtailment.sum() == pytest.approx(6 * 20 - 50)


@pytest.mark.parametrize("storage", [(), (Storage(800, 4000, 0.85, first_day=3), Storage(300, 2000))])
@pytest.mark.parametrize("seed", range(3))
def test_power_and_energy_balance_and_daily_totals_agree(seed, storage):
    grid = Grid(13_000, thermal_minimum=100, thermal_normal=2500, shaping_limit=0.1)
    must_run, max_output, load, wind = random_weeks(seed, days=60, flood=1000)
    hydro = (must_run + max_output) / 2
    result = schedule(grid, must_run, max_output, load, wind, hydro, storage)
    assert result.curtailment.sum() > 0

    supply = result.hydro + result.wind + result.thermal
    np.testing.assert_allclose(supply, load + result.export + result.charging, atol=0.01)
    np.testing.assert_allclose(result.wind + result.curtailment, wind, atol=0.01)
    assert result.thermal.min() >= 100 - 0.01
    assert result.wind.min() >= -0.01
    assert (result.hydro <= np.repeat(max_output, 24) + 0.01).all()
    water = result.hydro + result.spill_within_caps + result.spill_above_caps
    assert water.sum() == pytest.approx(24 * hydro.sum(), rel=1e-6)

    ones = np.ones(60)
    period = period_of(grid, must_run, max_output, by_day(load, wind), ones, 13_000 * ones)
    expected = [daily_sum(result.curtailment), daily_sum(result.spill_above_caps)]
    np.testing.assert_allclose(daily_totals(grid, period, storage), expected, rtol=1e-5, atol=0.1)


def test_cases_scheduled_together_lose_what_each_does_alone():
    grid = Grid(13_000, thermal_minimum=100, shaping_limit=0.1)
    must_run, max_output, load, wind = random_weeks(0, days=60, flood=1000)
    cases = [(1.0, 1.0, 13_000), (0.95, 1.5, 13_000), (1.0, 2.0, 11_000)]  # factors on hydro and wind, and exports
    of_hydro, of_wind, exports = np.transpose(cases)[..., None] * np.ones(60)
    together = totals_of_cases(grid, of_hydro * must_run, max_output, by_day(load, wind), of_wind, exports)
    for totals, (less, more, export) in zip(together, cases, strict=True):
        alone = schedule(replace(grid, export_capacity=export), less * must_run, max_output, load, more * wind)
        assert alone.curtailment.sum() > 0
        expected = [daily_sum(alone.curtailment), daily_sum(alone.spill_above_caps)]
        np.testing.assert_allclose(totals, expected, rtol=1e-5, atol=0.1)


def test_read_only_inputs_give_the_same_answer_twice():
    series = [values.astype(np.float32) for values in random_weeks(0)]
    for values in series:
        values.flags.writeable = False
    first, second = (schedule(Grid(13_000), *series).curtailment for _ in range(2))
    np.testing.assert_array_equal(first, second)


def test_gaps_and_part_days_are_refused():
    with pytest.raises(InputError, match="24 values"):
        schedule(ISLAND, np.ones(2), np.ones(2), hours(1), hours(1))
    with pytest.raises(InputError, match="gaps"):
        schedule(ISLAND, np.ones(1), np.ones(1), hours(np.nan), hours(1))
    with pytest.raises(InputError, match="gaps"):
        schedule(ISLAND, np.ones(1), np.ones(1), hours(1), hours(1), np.array([np.nan]))
