"""The compiled scheduler.

An hour's room is its load plus exports less minimum thermal output. Hydro fills a day's room in three tiers:
what the wind leaves free, what curtailing wind frees, and the rest, which is spill above the caps. As each
tier costs the same on every day, the rolling linear programme has a solution in closed form.
"""

from typing import NamedTuple

import numpy as np

from hydroflow.arrays import Bools, Floats
from hydroflow.models.compiled import inlined, kernel, reordering_kernel

HOURS = 24
ZERO = np.float32(0)


class Hours(NamedTuple):
    """Load and wind, all float32. Make it with `hours_of`."""

    load: Floats  # (day, hour) in MW
    wind_factor: Floats  # (day, hour); times the installed wind it is the available wind
    least_load: Floats  # (day)
    most_wind_factor: Floats  # (day)
    full_load_hours: Floats  # (day): the sum of `wind_factor`


class Exports(NamedTuple):
    """What `Grid` says of exports, all float32."""

    capacity: np.float32  # without new lines
    line_limit: np.float32
    wind_share: np.float32
    shares: Floats  # (hour)
    new_line_use: Floats  # (hour): 1 where a new line is used, else 0
    seasonal: Floats  # (day) in MW


class Period(NamedTuple):
    """One case to schedule, all float32."""

    hours: Hours
    wind_capacity: Floats  # (day)
    export_capacity: Floats  # (day), with any new lines
    exports: Exports
    must_run: Floats  # (day), the day's mean
    max_output: Floats  # (day)
    down: Floats  # (day), how far an hour's hydro may lie below `must_run`
    up: Floats  # (day), and above it
    thermal_minimum: np.float32


class DailyRoom(NamedTuple):
    """Each in MWh a day. The first two are relative to must-run energy, and negative where that does not fit."""

    beside_wind: Floats  # hydro that fits with all the wind running
    without_wind: Floats  # hydro that fits with all the wind curtailed
    forced_surplus: Floats  # surplus with hydro at its floor
    forced_spill: Floats  # the part of that which curtailment cannot remove


@inlined
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inlined
def _total(values: Floats) -> float:
    """Summed in order, so that the rounding is the same on every machine."""
    total = 0.0
    for place in range(len(values)):
        total += values[place]
    return total


@inlined
def _export(exports: Exports, new_line: float, share: float, seasonal: float, wind: float) -> float:
    """What buyers take, as far as the lines carry it. A new line raises both."""
    wanted = share * (exports.capacity + new_line) + seasonal + exports.wind_share * wind
    return _clip(wanted, ZERO, exports.line_limit + new_line)  # type: ignore[arg-type]  # all float32


@inlined
def _export_at(period: Period, day: int, hour: int, wind: float) -> float:
    exports = period.exports
    new_line = exports.new_line_use[hour] * (period.export_capacity[day] - exports.capacity)
    return _export(exports, new_line, exports.shares[hour], exports.seasonal[day], wind)


@reordering_kernel
def hours_of(load: Floats, wind_factor: Floats) -> Hours:
    daily = np.empty((3, len(load)), np.float32)
    for day in range(len(load)):
        least, most, total = load[day, 0], ZERO, ZERO
        for hour in range(HOURS):
            least, most = min(least, load[day, hour]), max(most, wind_factor[day, hour])
            total += wind_factor[day, hour]
        daily[0, day], daily[1, day], daily[2, day] = least, most, total
    return Hours(load, wind_factor, daily[0], daily[1], daily[2])


@kernel
def leeway(must_run: Floats, max_output: Floats, shaping_limit: np.float32) -> tuple[Floats, Floats]:
    """A period's `down` and `up`."""
    down, up = np.empty(len(must_run), np.float32), np.empty(len(must_run), np.float32)
    for day in range(len(must_run)):
        down[day] = must_run[day] * shaping_limit
        up[day] = min(down[day], max(max_output[day] - must_run[day], ZERO))
    return down, up


@reordering_kernel
def measure_room(period: Period) -> DailyRoom:
    load, wind_factor, least_load, most_wind_factor, _ = period.hours
    exports = period.exports
    shares, use = exports.shares, exports.new_line_use
    least_share, least_use = shares[0], use[0]
    for hour in range(HOURS):
        least_share, least_use = min(least_share, shares[hour]), min(least_use, use[hour])
    sums = np.empty((4, len(load)), np.float32)
    for day in range(len(load)):
        capacity, down, up = period.wind_capacity[day], period.down[day], period.up[day]
        new_line, seasonal = period.export_capacity[day] - exports.capacity, exports.seasonal[day]
        fixed, most_wind = period.thermal_minimum + period.must_run[day], most_wind_factor[day] * capacity
        beside = without = surplus = spill = ZERO
        # On most days even the worst hour imaginable has room for all that hydro could give.
        # That is the windiest, since wind never brings more exports than itself.
        export = _export(exports, min(least_use * new_line, new_line), least_share, seasonal, most_wind)
        if least_load[day] + export - fixed - most_wind >= up:
            beside = without = np.float32(HOURS) * up
        else:
            for hour in range(HOURS):
                wind = wind_factor[day, hour] * capacity
                room = load[day, hour] + _export(exports, use[hour] * new_line, shares[hour], seasonal, wind) - fixed
                free = room - wind
                beside += _clip(free, -down, up)
                without += _clip(room, -down, up)
                surplus += max(-down - free, ZERO)
                spill += max(-down - room, ZERO)
        sums[0, day], sums[1, day], sums[2, day], sums[3, day] = beside, without, surplus, spill
    return DailyRoom(sums[0], sums[1], sums[2], sums[3])


@inlined
def _outlook(room: float, fitting: float, clearable: float, pondage: float) -> tuple[float, float]:
    """Two bounds on the energy held at the start of a day, from its `room` and the bounds of the day after.

    Up to the first, every day ahead still fits; it is negative when they need water to be run early.
    The second is the most that can be run off again, whatever becomes of the days after that.
    """
    return _clip(fitting + room, -pondage, pondage), _clip(clearable + room, 0.0, pondage)


@kernel
def plan_shifts(period: Period, room: DailyRoom, pondage: float, horizon: int) -> Floats:
    """The MWh by which each day's hydro exceeds its must-run energy.

    Each day looks `horizon` days ahead, by when nothing may still be held back. Of the plans that lose least,
    it takes the one that runs least water early, and then holds least back: a surplus now comes before one ahead.
    """
    days = len(period.must_run)
    beside_wind, without_wind = room.beside_wind, room.without_wind
    shifts = np.zeros(days)
    held, last_tight = 0.0, -1
    for day in range(1 - horizon, days):
        end = min(day + horizon, days)
        if beside_wind[end - 1] < 0:
            last_tight = end - 1
        if day < 0 or (held == 0 and last_tight < day):
            continue
        beside_fitting = beside_clearable = without_fitting = without_clearable = 0.0
        for back in range(1, end - day):
            ahead = np.uint32(end - back)
            beside_fitting, beside_clearable = _outlook(beside_wind[ahead], beside_fitting, beside_clearable, pondage)
            without_fitting, without_clearable = _outlook(
                without_wind[ahead], without_fitting, without_clearable, pondage
            )
        # Each tier in turn draws the level down: free room, curtailed wind, spill above the caps.
        level = _clip(min(beside_fitting, 0.0), held - beside_wind[day], held + HOURS * period.down[day])
        level = _clip(min(beside_clearable, without_fitting), held - without_wind[day], level)
        level = _clip(without_clearable, held - HOURS * period.up[day], level)
        shifts[day], held = held - level, level
    return shifts


@kernel
def fill_days(room: DailyRoom, shifts: Floats, days: Floats) -> None:
    """Curtailed wind, spill above the caps and the shift: (3, day) in MWh."""
    for day in range(len(shifts)):
        surplus = room.forced_surplus[day] + _beyond(shifts[day], room.beside_wind[day])
        spill = room.forced_spill[day] + _beyond(shifts[day], room.without_wind[day])
        days[0, day], days[1, day], days[2, day] = max(surplus - spill, 0.0), spill, shifts[day]


@kernel
def plan_cases(
    hours: Hours,
    wind: Floats,
    export: Floats,
    exports: Exports,
    must_run: Floats,
    max_output: Floats,
    shaping_limit: np.float32,
    thermal: np.float32,
    pondage: float,
    horizon: int,
) -> Floats:
    """Those as (case, 3, day), in one call: threads that call many short kernels wait for each other."""
    days = np.empty((len(must_run), 3, len(max_output)))
    for case in range(len(must_run)):
        down, up = leeway(must_run[case], max_output, shaping_limit)
        period = Period(hours, wind[case], export[case], exports, must_run[case], max_output, down, up, thermal)
        room = measure_room(period)
        fill_days(room, plan_shifts(period, room, pondage, horizon), days[case])
    return days


@inlined
def _beyond(shift: float, room: float) -> float:
    # A shift that exactly fills the room comes back from the running balance with a rounding error.
    return shift - room if shift - room > 1e-6 else 0.0


@kernel
def shape_hours(period: Period, shifts: Floats, stores: Floats, wanted: Bools) -> Floats:
    """Must-run hydro, net charging, curtailment and spill above the caps: (4, day, hour) in MW.

    `stores` has a row of power, energy, efficiency and first day for each. A day that is not `wanted` must have no
    surplus; it is left at zero unless a store has energy to give back.
    """
    hourly = np.zeros((4, len(shifts), HOURS))
    contents, tiers = np.zeros(len(stores)), np.empty((5, HOURS))
    room, wind = np.empty(HOURS), np.empty(HOURS)
    for day in range(len(shifts)):
        if not wanted[day] and _total(contents) == 0:
            continue
        for hour in range(HOURS):
            wind[hour] = available = period.hours.wind_factor[day, hour] * period.wind_capacity[day]
            export = _export_at(period, day, hour, available)
            room[hour] = period.hours.load[day, hour] + export - period.thermal_minimum - period.must_run[day]
        _spread(shifts[day], room, wind, period.down[day], period.up[day], tiers, hourly[0, day])
        for hour in range(HOURS):
            surplus = hourly[0, day, hour] + wind[hour] - room[hour]
            charging = _exchange(surplus, day, stores, contents)
            surplus = _beyond(surplus, charging)
            hourly[0, day, hour] += period.must_run[day]
            hourly[1, day, hour] = charging
            hourly[2, day, hour] = min(surplus, wind[hour])
            hourly[3, day, hour] = max(surplus - wind[hour], 0.0)
    return hourly


@inlined
def _spread(shift: float, room: Floats, wind: Floats, down: float, up: float, tiers: Floats, hydro: Floats) -> None:
    """Share a day's `shift` among its hours: flat where that fits, then into the tiers of room in turn."""
    for hour in range(HOURS):
        beside_wind = _clip(room[hour] - wind[hour], -down, up)
        tiers[0, hour], tiers[1, hour], tiers[2, hour] = -down, min(beside_wind, 0.0), beside_wind
        tiers[3, hour], tiers[4, hour] = _clip(room[hour], -down, up), up
    tier, below, above = 1, _total(tiers[0]), _total(tiers[1])
    while tier < 4 and shift > above:
        tier += 1
        below, above = above, _total(tiers[tier])
    filled = _clip((shift - below) / (above - below), 0.0, 1.0) if above > below else 0.0
    for hour in range(HOURS):
        hydro[hour] = tiers[tier - 1, hour] + filled * (tiers[tier, hour] - tiers[tier - 1, hour])


@inlined
def _exchange(surplus: float, day: int, stores: Floats, contents: Floats) -> float:
    """Charge the stores from a surplus, or discharge them into room. Returns the net MW that they take."""
    taken = 0.0
    for k in range(len(stores)):
        power, energy, efficiency, first_day = stores[k, 0], stores[k, 1], stores[k, 2], stores[k, 3]
        if day >= first_day:
            flow = _clip(surplus - taken, -min(power, contents[k]), min(power, (energy - contents[k]) / efficiency))
            contents[k] = min(contents[k] + (flow * efficiency if flow > 0 else flow), energy)
            taken += flow
    return taken


@kernel
def balance_hours(period: Period, shaped: Floats, max_output: Floats, thermal_normal: float) -> Floats:
    """Export, wind, what else is needed, and the room for hydro above must-run: (4, day, hour) in MW.

    `shaped` is from `shape_hours`. Hydro that finds no room is spilled.
    """
    hourly, (load, wind_factor, _, _, _) = np.empty(shaped.shape), period.hours
    for day in range(len(max_output)):
        for hour in range(HOURS):
            must_run, spill = shaped[0, day, hour], shaped[3, day, hour]
            available = wind_factor[day, hour] * period.wind_capacity[day]
            export, wind = _export_at(period, day, hour, available), available - shaped[2, day, hour]
            needed = np.float64(load[day, hour]) + export + shaped[1, day, hour] - wind - (must_run - spill)
            hourly[0, day, hour], hourly[1, day, hour], hourly[2, day, hour] = export, wind, needed
            hourly[3, day, hour] = max(min(needed - thermal_normal, max_output[day] - must_run), 0.0)
    return hourly
