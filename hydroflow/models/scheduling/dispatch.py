"""Scheduling a run of days: by the hour, or as daily totals alone, which is much faster."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from hydroflow.arrays import Dates, Floats, Ints, as_days, as_floats
from hydroflow.calendar import HOURS_PER_DAY, calendar_day_of
from hydroflow.errors import InputError
from hydroflow.models.scheduling.grid import Grid, Storage
from hydroflow.models.scheduling.kernels import (
    Exports,
    Hours,
    Period,
    balance_hours,
    hours_of,
    leeway,
    plan_cases,
    shape_hours,
)


@dataclass(frozen=True)
class Dispatch:
    """What `schedule` gives: arrays (hour) in MW, where demand + export + charging = hydro + wind + thermal.

    Parameters
    ----------
    demand
        The load within the area.
    export
        Power sent to other areas.
    charging
        Power taken by storage. It is negative while storage gives energy back.
    hydro
        Hydro output.
    wind
        Wind output after curtailment.
    thermal
        Whatever else is needed, so it stands for imports and forgone exports too.
    curtailment
        Wind that was available but not used.
    spill_within_caps
        Hydro above must-run that found no room, as a daily mean.
    spill_above_caps
        Must-run hydro that found no room even with all wind curtailed.
    """

    demand: Floats
    export: Floats
    charging: Floats
    hydro: Floats
    wind: Floats
    thermal: Floats
    curtailment: Floats
    spill_within_caps: Floats
    spill_above_caps: Floats


def schedule(
    grid: Grid,
    must_run: Floats,
    max_output: Floats,
    load: Floats,
    wind: Floats,
    hydro: Floats | None = None,
    storage: Sequence[Storage] = (),
    *,
    days: Dates | None = None,
) -> Dispatch:
    """Schedule hydro, wind and thermal power for every hour of a run of days.

    Parameters
    ----------
    grid
        The limits of the area.
    must_run
        (day): the mean hydro output that cannot be avoided, in MW.
    max_output
        (day): the most that the turbines can give, in MW.
    load
        (hour) in MW, with 24 values a day and no gaps.
    wind
        (hour): the available wind, in MW.
    hydro
        (day): the mean available hydro, in MW; by default `must_run`.
    storage
        Batteries and flexible loads, in the order in which they take a surplus.
    days
        (day): the dates. Only a grid with an `export_swing` needs them.

    Returns
    -------
    Dispatch
        Each hour's output, curtailment and spill.

    References
    ----------
    Su, Kern and Characklis (2017), section 2.3.7.

    Examples
    --------
    >>> load, wind = np.full(24, 1000.0), np.full(24, 300.0)
    >>> hours = schedule(Grid(export_capacity=0), np.array([900.0]), np.array([1200.0]), load, wind)
    >>> round(hours.curtailment.sum())  # 200 MW too much, for 24 hours
    4800
    """
    must_run, max_output, load, wind = map(as_floats, (must_run, max_output, load, wind))
    hydro = must_run if hydro is None else as_floats(hydro)
    if not len(load) == len(wind) == HOURS_PER_DAY * len(must_run):
        raise InputError("load and wind do not cover the days of must-run hydro. Give 24 values for each day.")
    if not all(np.isfinite(series).all() for series in (must_run, max_output, load, wind, hydro)):
        raise InputError("the series to schedule have gaps. Schedule each unbroken run of days apart.")
    if days is not None and len(days) != len(must_run):
        raise InputError("days and must-run hydro differ in length. Give one date for each day.")
    ones, dates = np.ones(len(must_run)), None if days is None else calendar_day_of(as_days(days))
    period = period_of(grid, must_run, max_output, by_day(load, wind), ones, grid.export_capacity * ones, dates)
    return hourly_dispatch(grid, period, hydro, max_output, storage)


def by_day(load: Floats, wind_factor: Floats) -> Hours:
    """Two hourly series, as the kernels take them."""
    return hours_of(*(_for_kernels(hourly).reshape(-1, HOURS_PER_DAY) for hourly in (load, wind_factor)))


def period_of(
    grid: Grid,
    must_run: Floats,
    max_output: Floats,
    hours: Hours,
    wind_capacity: Floats,
    export_capacity: Floats,
    dates: Ints | None = None,
) -> Period:
    """All but `hours` are daily. `export_capacity` includes new lines, and `dates` are places in a 365-day year."""
    must_run, max_output, wind, export = map(_for_kernels, (must_run, max_output, wind_capacity, export_capacity))
    down, up = leeway(must_run, max_output, np.float32(grid.shaping_limit))
    thermal, exports = np.float32(grid.thermal_minimum), _exports(grid, len(must_run), dates)
    return Period(hours, wind, export, exports, must_run, max_output, down, up, thermal)


def _exports(grid: Grid, days: int, dates: Ints | None) -> Exports:
    if grid.export_swing and dates is None:
        raise InputError("the grid's exports follow the season, so the schedule needs its dates. Give `days`.")
    return Exports(
        np.float32(grid.export_capacity),
        np.float32(grid.line_limit),
        np.float32(grid.wind_export_share),
        grid.export_shares,
        _for_kernels(grid.is_high_load | (not grid.new_lines_high_load_only)),
        grid.seasonal_exports[dates] if grid.export_swing else np.zeros(days, np.float32),
    )


def daily_totals(grid: Grid, period: Period, storage: Sequence[Storage] = ()) -> Floats:
    """Curtailed wind and spill above the caps: (2, day) in MWh."""
    planned = _planned(grid, period)
    losses, shifts = planned[:2], planned[2]
    if storage:
        in_surplus = losses.sum(axis=0) > 0
        losses[:, in_surplus] = shape_hours(period, shifts, _rows(storage), in_surplus)[2:, in_surplus].sum(axis=-1)
    return losses


def totals_of_cases(
    grid: Grid,
    must_run: Floats,
    max_output: Floats,
    hours: Hours,
    wind_capacity: Floats,
    export_capacity: Floats,
    dates: Ints | None = None,
) -> Floats:
    """`daily_totals` without storage, as (case, 2, day). `must_run` and the capacities have a row for each case."""
    must_run, max_output, wind, export = map(_for_kernels, (must_run, max_output, wind_capacity, export_capacity))
    exports = _exports(grid, len(max_output), dates)
    return plan_cases(hours, wind, export, exports, must_run, max_output, *_limits(grid))[:, :2]


def _planned(grid: Grid, period: Period) -> Floats:
    """Through the kernel of many cases, so that its steps are compiled once."""
    wind, export, must_run = period.wind_capacity[None], period.export_capacity[None], period.must_run[None]
    planned: Floats = plan_cases(
        period.hours, wind, export, period.exports, must_run, period.max_output, *_limits(grid)
    )[0]
    return planned


def _limits(grid: Grid) -> tuple[np.float32, np.float32, float, int]:
    return np.float32(grid.shaping_limit), np.float32(grid.thermal_minimum), float(grid.pondage), grid.horizon_days


def shaped_hours(grid: Grid, period: Period, storage: Sequence[Storage] = ()) -> Floats:
    """Must-run hydro, net charging, curtailment and spill above the caps: (4, day, hour) in MW."""
    shifts = _planned(grid, period)[2]
    return shape_hours(period, shifts, _rows(storage), np.ones(len(shifts), bool))


def hourly_dispatch(
    grid: Grid, period: Period, hydro: Floats, max_output: Floats, storage: Sequence[Storage] = ()
) -> Dispatch:
    must_run, charging, curtailment, spill = shaped = shaped_hours(grid, period, storage)
    export, wind, needed, room = _balance(grid, period, shaped, max_output)
    optional, mean_room = _optional_hydro(period, hydro)[:, None], room.mean(axis=1, keepdims=True)
    used = np.minimum(optional, mean_room)
    extra = room * np.divide(used, mean_room, out=np.zeros_like(used), where=mean_room > 0)
    load, spilled = period.hours.load.astype(float), np.broadcast_to(optional - used, room.shape)
    series = (load, export, charging, must_run - spill + extra, wind, needed - extra, curtailment, spilled, spill)
    return Dispatch(*(values.ravel() for values in series))


def daily_details(grid: Grid, period: Period, hydro: Floats, max_output: Floats) -> Floats:
    """Spill within the caps, curtailment, and its part in hours when the lines are full: (3, day) in MWh.

    They are those of `hourly_dispatch` without storage or new lines.
    """
    shaped = shaped_hours(grid, period)
    export, _, _, room = _balance(grid, period, shaped, max_output)
    spill = HOURS_PER_DAY * np.maximum(_optional_hydro(period, hydro) - room.mean(axis=1), 0)
    return np.stack([spill, shaped[2].sum(axis=1), shaped[2].sum(axis=1, where=export >= period.exports.line_limit)])


def _optional_hydro(period: Period, hydro: Floats) -> Floats:
    return np.asarray(np.maximum(np.asarray(hydro, float) - period.must_run, 0))


def _balance(grid: Grid, period: Period, shaped: Floats, max_output: Floats) -> Floats:
    return balance_hours(
        period, shaped, np.array(max_output, float), float(max(grid.thermal_normal, grid.thermal_minimum))
    )


def _rows(storage: Sequence[Storage]) -> Floats:
    return np.array([astuple(store) for store in storage], dtype=float).reshape(-1, 4)


def _for_kernels(values: Floats) -> Floats:
    """Any other kind of array would be compiled for again."""
    return np.require(values, np.float32, ["C", "W"])
