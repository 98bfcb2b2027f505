"""The compiled mass balance. Storage is in days of 1 m3/s, so that flows add to it.

Up to `LANES` trajectories advance together. Each dam's state is one record of rows with a lane for each, so the
compiler can tell that no two rows overlap and turns every loop over lanes into vector instructions.
"""

from typing import Any, NamedTuple, cast

import numba
import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.models.compiled import Function, kernel

LANES = 64
ZERO, ONE, TINY = np.float32(0), np.float32(1), np.float32(1e-12)
TOTALS = ("inflow", "outflow", "spill", "energy", "shortfall", "min_flow_deficit", "storage")
INFLOW, OUTFLOW, SPILL, ENERGY, SHORTFALL, DEFICIT, STORAGE = range(len(TOTALS))
POWER = ("hydro", "must_run", "max_output")
HYDRO, MUST_RUN, MAX_OUTPUT = range(len(POWER))
DAILY = ("outflow", "spill", "storage")

Record = Any
_ROW = ("f4", LANES)


def _record(*groups: tuple[Any, str]) -> np.dtype[np.void]:
    """A record type from pairs of a type and the names of the fields that have it."""
    return np.dtype([(name, kind) for kind, names in groups for name in names.split()], align=True)


DAM = _record(
    ("f4", "min_flow full dead initial refill_goal turbine_flow capacity power_factor spill_cap fish_most"),
    ("f4", "weight"),  # of its output in the balancing area's
    ("u4", "below lag pool"),  # `pool` counts the dams that store
    ("u4", "flood_from flood_to forebay_from forebay_to tailwater_from tailwater_to"),  # its part of shared tables
    ("?", "stores controls"),
)
RULE = _record(("f4", "operating days_left season_to_come fish_share"), ("?", "refills"))
SYSTEM = _record(
    ("f4", "approach steadiness smoothing flood_limit min_flow room_a_day damping forgetting"),
    ("u4", "control depth"),  # the control point's place, and the days that water in transit is kept for
)
STATE = _record(
    (_ROW, "inflow outflow spill storage forecast level tailwater"),
    (_ROW, "natural still_to_come"),  # the flow without storage: today, and to the end of refill
    (_ROW, "plan planned_gain"),  # the release, and the gain in storage before the control point has its say
    (_ROW, "filling"),  # the mean daily gain that this pool and all above it aim for
    (("f4", (STORAGE, LANES)), "totals"),
    ("i8", "refills_begun"),
)
BASIN = _record((_ROW, "gain_above_control running_mean"), (("f4", (len(POWER), LANES)), "power"))

# Steps are called from the kernel alone and allocate nothing. Saying so makes them quicker to compile.
_LEAN: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def _step(function: Function) -> Function:
    return cast(Function, numba.njit(error_model="numpy", **_LEAN)(function))


class Rules(NamedTuple):
    """A river as arrays."""

    system: Any  # one SYSTEM
    dams: Any  # DAM
    by_date: Any  # RULE (date, dam)
    order: Ints  # upstream first
    links: Ints  # (link, 2): a site and the dam that it enters above
    levels: Floats  # (2, knot): the x and y of forebay and tailwater tables
    flood: Floats  # (date, 2, knot): runoff and highest storage


class Forcing(NamedTuple):
    """What drives one set of lanes."""

    table: Floats  # (row, site)
    row: Ints  # (day, lane)
    scale: Floats  # (day, lane)
    date: Ints  # (day)
    year: Ints  # (day), from 0
    season: Ints  # (2, pool, day): the number of the present or coming flood season and refill season
    runoff: Floats  # (2, pool, season, lane): their natural flow
    error: Floats  # (season, lane): the forecast over the truth


class Results(NamedTuple):
    power: Floats  # (POWER, day, lane)
    totals: Floats  # (TOTALS, year, dam, lane): sums over days, and the last day's storage
    daily: Floats  # (DAILY, day, dam, lane); without days when it is not wanted


def route(rules: Rules, forcing: Forcing, results: Results) -> None:
    """Fill `results`. The place after the last dam is the sea."""
    state = np.zeros(len(rules.dams) + 1, STATE)
    state["storage"][:-1] = rules.dams["initial"][:, None]
    in_transit = np.zeros((rules.system["depth"][0], len(state), LANES), np.float32)
    _route(rules, forcing, results, state, np.zeros(1, BASIN), in_transit)


@kernel
def _route(rules: Rules, forcing: Forcing, results: Results, state: Any, basins: Any, in_transit: Floats) -> None:
    systems, dams, by_date, order, links, levels, flood = rules
    table, row, scale, dates, year, season, runoff, error = forcing
    power, totals, daily = results
    system, basin, lanes = systems[0], basins[0], row.shape[1]
    for day in range(len(dates)):
        _gather(state, links, table, row[day], scale[day], lanes)
        _begin_day(state, dams, order, basin, lanes)
        for place in order:
            dam, rule, here = dams[place], by_date[dates[day], place], state[place]
            if system.depth > 1:
                _receive(here, in_transit[day % system.depth, place], lanes)
            if dam.stores:
                if rule.refills:
                    number = season[1, dam.pool, day]
                    _plan_refill(here, dam, rule, system, number, runoff[1, dam.pool, number], error[number], lanes)
                else:
                    number = season[0, dam.pool, day]
                    _forecast(here, rule, runoff[0, dam.pool, number], error[number], lanes)
                    _plan_approach(here, dam, rule, system, flood[dates[day]], lanes)
                _smooth(here, system.smoothing if day else ZERO, lanes)
                if dam.controls:
                    _control(here, dam, system, state[system.control], basin, day, lanes)
            _release(here, dam, lanes)
            _generate(here, dam, rule, levels, basin, lanes)
            _send(here, dam, state[dam.below], in_transit, day, lanes)
        _end_day(state[system.control], system, basin, power, day, lanes)
        if daily.shape[1]:
            _keep_day(state, daily, day, lanes)
        if day + 1 == len(dates) or year[day + 1] != year[day]:
            _close_year(state, totals, year[day], lanes)


@_step
def _gather(state: Any, links: Ints, table: Floats, row: Ints, scale: Floats, lanes: int) -> None:
    for place in range(len(state)):
        here = state[place]
        for k in range(LANES):
            here.inflow[k] = here.filling[k] = ZERO
    for link in range(len(links)):
        site, here = links[link, 0], state[links[link, 1]]
        for k in range(lanes):
            here.inflow[k] += table[row[k], site] * scale[k]


@_step
def _begin_day(state: Any, dams: Any, order: Ints, basin: Record, lanes: int) -> None:
    """Add up the flow that would pass each dam without storage, and what pools meant to store yesterday."""
    for place in range(len(state)):
        _copy(state[place].inflow, state[place].natural, lanes)
    for place in order:
        _add(state[place].natural, state[dams[place].below].natural, lanes)
        if dams[place].controls:
            _add(state[place].planned_gain, basin.gain_above_control, lanes)


@_step
def _receive(here: Record, arriving: Floats, lanes: int) -> None:
    for k in range(lanes):
        here.inflow[k] += arriving[k]
        arriving[k] = ZERO


@_step
def _forecast(here: Record, rule: Record, runoff: Floats, error: Floats, lanes: int) -> None:
    to_come = rule.season_to_come
    for k in range(lanes):
        here.forecast[k] = runoff[k] * (ONE + (error[k] - ONE) * to_come)


@_step
def _plan_approach(here: Record, dam: Record, rule: Record, system: Record, flood: Floats, lanes: int) -> None:
    """Plan to close a share of the gap to the lower of the two curves."""
    _interpolate(flood, dam.flood_from, dam.flood_to, here.forecast, here.level, lanes)
    operating, approach = rule.operating, system.approach
    for k in range(lanes):
        gain = (min(here.level[k], operating) - here.storage[k]) * approach
        here.plan[k] = here.inflow[k] - gain
        here.filling[k] += gain


@_step
def _plan_refill(
    here: Record, dam: Record, rule: Record, system: Record, season: int, runoff: Floats, error: Floats, lanes: int
) -> None:
    """Plan to fill on time: in step with the flow, at a steady release, or between the two."""
    if here.refills_begun <= season:
        here.refills_begun = season + 1
        _copy(runoff, here.still_to_come, lanes)
    goal, days_left, steadiness = dam.refill_goal, rule.days_left, system.steadiness
    for k in range(lanes):
        space, expected = goal - here.storage[k], max(here.still_to_come[k] * error[k], TINY)
        here.filling[k] += space / days_left
        in_step = here.inflow[k] - space * _clip(here.natural[k] / expected, ZERO, ONE)
        steady = expected / days_left - here.filling[k]
        here.plan[k] = in_step + (steady - in_step) * steadiness
        here.still_to_come[k] -= here.natural[k]


@_step
def _smooth(here: Record, smoothing: Any, lanes: int) -> None:
    for k in range(lanes):
        here.plan[k] += (here.outflow[k] - here.plan[k]) * smoothing


@_step
def _control(here: Record, dam: Record, system: Record, point: Record, basin: Record, day: int, lanes: int) -> None:
    """Move the plan by what the control point would get too much or too little.

    Pools that have yet to act today count with what they planned yesterday.
    """
    lowest, highest, room_a_day = system.min_flow, system.flood_limit, system.room_a_day
    damping, min_flow, dead, full = system.damping if day else ZERO, dam.min_flow, dam.dead, dam.full
    for k in range(lanes):
        water = here.storage[k] + here.inflow[k]
        planned = _feasible(here.plan[k], water, min_flow, dead, full)
        others = basin.gain_above_control[k] - here.planned_gain[k]
        here.planned_gain[k] = here.inflow[k] - planned
        flow = point.natural[k] - others - here.planned_gain[k]
        wanted = _clip(flow + (basin.running_mean[k] - flow) * damping, lowest, highest)
        held = min(flow - wanted, (full - water + planned) * room_a_day)
        here.plan[k] = _feasible(planned - held, water, min_flow, dead, full)
        basin.gain_above_control[k] = others + here.inflow[k] - here.plan[k]


@_step
def _release(here: Record, dam: Record, lanes: int) -> None:
    min_flow, dead, full = dam.min_flow, dam.dead, dam.full
    for k in range(lanes):
        water = here.storage[k] + here.inflow[k]
        outflow = _feasible(here.plan[k], water, min_flow, dead, full)
        here.outflow[k], here.storage[k] = outflow, _clip(water - outflow, dead, full)
        here.totals[INFLOW, k] += here.inflow[k]
        here.totals[OUTFLOW, k] += outflow
        here.totals[SHORTFALL, k] += max(dead - water, ZERO)
        here.totals[DEFICIT, k] += max(min_flow - outflow, ZERO)


@_step
def _generate(here: Record, dam: Record, rule: Record, levels: Floats, basin: Record, lanes: int) -> None:
    _interpolate(levels, dam.forebay_from, dam.forebay_to, here.storage, here.level, lanes)
    _interpolate(levels, dam.tailwater_from, dam.tailwater_to, here.outflow, here.tailwater, lanes)
    factor, turbine_flow, capacity, weight = dam.power_factor, dam.turbine_flow, dam.capacity, dam.weight
    fish_share, fish_most, spill_cap = rule.fish_share, dam.fish_most, dam.spill_cap
    for k in range(lanes):
        outflow = here.outflow[k]
        per_flow = factor * max(here.level[k] - here.tailwater[k], ZERO)
        usable = min(turbine_flow, capacity / per_flow) if per_flow > ZERO else ZERO
        turbined = min(outflow - min(fish_share * outflow, fish_most), usable)
        here.spill[k] = outflow - turbined
        here.totals[SPILL, k] += outflow - turbined
        here.totals[ENERGY, k] += per_flow * turbined
        counted = weight * per_flow
        basin.power[HYDRO, k] += counted * turbined
        basin.power[MUST_RUN, k] += counted * _clip(outflow - spill_cap, ZERO, turbined)
        basin.power[MAX_OUTPUT, k] += counted * usable


@_step
def _send(here: Record, dam: Record, below: Record, in_transit: Floats, day: int, lanes: int) -> None:
    """The river is not empty at the start: until the first outflow arrives, the same flow does."""
    _add(here.filling, below.filling, lanes)
    if day == 0 or dam.lag == 0:
        _add(here.outflow, below.inflow, lanes)
    for arrival in range(day + max(dam.lag, 1) if day else 1, day + dam.lag + 1):
        _add(here.outflow, in_transit[arrival % len(in_transit), dam.below], lanes)


@_step
def _end_day(point: Record, system: Record, basin: Record, power: Floats, day: int, lanes: int) -> None:
    forgetting = system.forgetting if day else ONE
    for k in range(lanes):
        basin.running_mean[k] += (point.outflow[k] - basin.running_mean[k]) * forgetting
        basin.gain_above_control[k] = ZERO
    for kind in range(len(power)):
        _move(basin.power[kind], power[kind, day], lanes)


@_step
def _keep_day(state: Any, daily: Floats, day: int, lanes: int) -> None:
    for place in range(daily.shape[2]):
        _copy(state[place].outflow, daily[0, day, place], lanes)
        _copy(state[place].spill, daily[1, day, place], lanes)
        _copy(state[place].storage, daily[2, day, place], lanes)


@_step
def _close_year(state: Any, totals: Floats, year: int, lanes: int) -> None:
    for place in range(totals.shape[2]):
        for kind in range(STORAGE):
            _move(state[place].totals[kind], totals[kind, year, place], lanes)
        _copy(state[place].storage, totals[STORAGE, year, place], lanes)


@_step
def _interpolate(knots: Floats, first: int, end: int, x: Floats, y: Floats, lanes: int) -> None:
    """As `np.interp`, but a segment at a time for all lanes."""
    start = knots[1, first]
    for k in range(lanes):
        y[k] = start
    for knot in range(first + 1, end):
        left, width = knots[0, knot - 1], knots[0, knot] - knots[0, knot - 1]
        slope = (knots[1, knot] - knots[1, knot - 1]) / width
        for k in range(lanes):
            y[k] += slope * _clip(x[k] - left, ZERO, width)


@_step
def _feasible(release: Any, water: Any, min_flow: Any, dead: Any, full: Any) -> Any:
    return max(_clip(max(release, min_flow), water - full, water - dead), ZERO)


@_step
def _clip(value: Any, lowest: Any, highest: Any) -> Any:
    return min(max(value, lowest), highest)


@_step
def _copy(source: Floats, target: Floats, lanes: int) -> None:
    for k in range(lanes):
        target[k] = source[k]


@_step
def _move(source: Floats, target: Floats, lanes: int) -> None:
    for k in range(lanes):
        target[k], source[k] = source[k], ZERO


@_step
def _add(source: Floats, target: Floats, lanes: int) -> None:
    for k in range(lanes):
        target[k] += source[k]
