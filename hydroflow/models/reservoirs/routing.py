"""The compiled mass balance. Storage is in days of 1 m3/s, so that flows add to it.

Up to `LANES` trajectories advance together. Each dam's state is one record of rows with a lane for each, so the
compiler can tell that no two rows overlap and turns every loop over lanes into vector instructions.
"""

from typing import Any, NamedTuple

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.models.compiled import inlined, kernel

LANES = 64
ZERO, ONE, TINY = np.float32(0), np.float32(1), np.float32(1e-12)
POWER = ("hydro", "must_run", "max_output")
TOTALS = ("inflow", "outflow", "spill", "energy", "shortfall", "min_flow_deficit", "storage")
DAILY = ("outflow", "spill", "storage")

Record = Any


def _record(rows: str = "", floats: str = "", integers: str = "", flags: str = "") -> np.dtype[np.void]:
    kinds: list[tuple[str, Any]] = [(rows, ("f4", LANES)), (floats, "f4"), (integers, "u4"), (flags, "?")]
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# A `_from` and `_to` pair gives a dam's part of a table that all dams share.
DAM = _record(
    floats="min_flow full dead initial refill_goal turbine_flow capacity power_factor spill_cap fish_most weight",
    integers="below lag pool flood_from flood_to forebay_from forebay_to tailwater_from tailwater_to",
    flags="stores limits_floods",
)
RULE = _record(floats="operating season_to_come fish_share", flags="refills")
SYSTEM = _record(floats="approach smoothing flood_limit", integers="control depth")
STATE = _record(
    rows="natural inflow outflow spill storage plan planned_gain still_to_come forecast level tailwater "
    + " ".join(f"total_{name}" for name in TOTALS[:-1])
)
BASIN = _record(rows="gain_above_control " + " ".join(POWER))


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
    year_starts: Ints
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
    system, dams, by_date, order, links, levels, flood = rules
    table, row, scale, dates, year_starts, season, runoff, error = forcing
    power, totals, daily = results
    basin, lanes = basins[0], row.shape[1]
    for year in range(len(year_starts) - 1):
        for day in range(year_starts[year], year_starts[year + 1]):
            date = dates[day]
            _gather(state, links, table, row[day], scale[day], lanes)
            _begin_day(state, dams, order, basin, lanes)
            for place in order:
                dam, rule, here = dams[place], by_date[date, place], state[place]
                if len(in_transit) > 1:
                    _receive(here, in_transit[day % len(in_transit), place], lanes)
                if dam.stores:
                    flood_season, refill_season = season[0, dam.pool, day], season[1, dam.pool, day]
                    if not rule.refills:
                        _forecast(here, rule, runoff[0, dam.pool, flood_season], error[flood_season], lanes)
                        _plan_approach(here, dam, rule, system[0], flood[date], lanes)
                    else:
                        begins = day == 0 or not by_date[dates[day - 1], place].refills
                        if begins or season[1, dam.pool, day - 1] != refill_season:
                            _copy(runoff[1, dam.pool, refill_season], here.still_to_come, lanes)
                        _plan_refill(here, dam, error[refill_season], lanes)
                    _smooth(here, system[0].smoothing if day else ZERO, lanes)
                    if dam.limits_floods:
                        _limit_flood(here, dam, system[0], state[system[0].control], basin, lanes)
                _release(here, dam, lanes)
                _generate(here, dam, rule, levels, basin, lanes)
                _send(here, dam, state[dam.below], in_transit, day, lanes)
                if daily.shape[1]:
                    _keep_day(here, daily, day, place, lanes)
            _keep_power(basin, power, day, lanes)
        for place in order:
            _close_year(state[place], totals, year, place, lanes)


@kernel
def _gather(state: Any, links: Ints, table: Floats, row: Ints, scale: Floats, lanes: int) -> None:
    for here in state:
        for k in range(LANES):
            here.inflow[k] = ZERO
    for link in range(len(links)):
        site, here = links[link, 0], state[links[link, 1]]
        for k in range(lanes):
            here.inflow[k] += table[row[k], site] * scale[k]


@kernel
def _begin_day(state: Any, dams: Any, order: Ints, basin: Record, lanes: int) -> None:
    """Add up the flow that would pass each dam without storage, and what pools meant to store yesterday."""
    for here in state:
        _copy(here.inflow, here.natural, lanes)
    for k in range(lanes):
        basin.gain_above_control[k] = ZERO
    for place in order:
        _add(state[place].natural, state[dams[place].below].natural, lanes)
        if dams[place].limits_floods:
            _add(state[place].planned_gain, basin.gain_above_control, lanes)


@kernel
def _forecast(here: Record, rule: Record, runoff: Floats, error: Floats, lanes: int) -> None:
    to_come = rule.season_to_come
    for k in range(lanes):
        here.forecast[k] = runoff[k] * (ONE + (error[k] - ONE) * to_come)


@kernel
def _plan_approach(here: Record, dam: Record, rule: Record, system: Record, flood: Floats, lanes: int) -> None:
    """Plan to close a share of the gap to the lower of the two curves."""
    _interpolate(flood, dam.flood_from, dam.flood_to, here.forecast, here.level, lanes)
    operating, approach = rule.operating, system.approach
    for k in range(lanes):
        here.plan[k] = here.inflow[k] - (min(here.level[k], operating) - here.storage[k]) * approach


@kernel
def _plan_refill(here: Record, dam: Record, error: Floats, lanes: int) -> None:
    """Plan to fill as much of the empty space as today brings of the water still expected."""
    goal = dam.refill_goal
    for k in range(lanes):
        share = here.natural[k] / max(here.still_to_come[k] * error[k], TINY)
        here.plan[k] = here.inflow[k] - (goal - here.storage[k]) * min(max(share, ZERO), ONE)
        here.still_to_come[k] -= here.natural[k]


@kernel
def _smooth(here: Record, smoothing: Any, lanes: int) -> None:
    for k in range(lanes):
        here.plan[k] += (here.outflow[k] - here.plan[k]) * smoothing


@kernel
def _limit_flood(here: Record, dam: Record, system: Record, control: Record, basin: Record, lanes: int) -> None:
    """Cut the plan by what the control point would get above its limit. Pools yet to act count as yesterday."""
    limit, min_flow, full, dead = system.flood_limit, dam.min_flow, dam.full, dam.dead
    for k in range(lanes):
        water = here.storage[k] + here.inflow[k]
        planned = _feasible(here.plan[k], water, min_flow, dead, full)
        others = basin.gain_above_control[k] - here.planned_gain[k]
        here.planned_gain[k] = here.inflow[k] - planned
        excess = control.natural[k] - others - here.planned_gain[k] - limit
        here.plan[k] = _feasible(planned - max(excess, ZERO), water, min_flow, dead, full)
        basin.gain_above_control[k] = others + here.inflow[k] - here.plan[k]


@inlined
def _feasible(release: Any, water: Any, min_flow: Any, dead: Any, full: Any) -> Any:
    return max(min(max(release, min_flow, water - full), water - dead), ZERO)


@kernel
def _release(here: Record, dam: Record, lanes: int) -> None:
    min_flow, full, dead = dam.min_flow, dam.full, dam.dead
    for k in range(lanes):
        water = here.storage[k] + here.inflow[k]
        here.outflow[k] = _feasible(here.plan[k], water, min_flow, dead, full)
        here.storage[k] = min(max(water - here.outflow[k], dead), full)
        here.total_inflow[k] += here.inflow[k]
        here.total_outflow[k] += here.outflow[k]
        here.total_shortfall[k] += max(dead - water, ZERO)
        here.total_min_flow_deficit[k] += max(min_flow - here.outflow[k], ZERO)


@kernel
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
        here.total_spill[k] += outflow - turbined
        here.total_energy[k] += per_flow * turbined
        counted = weight * per_flow
        basin.hydro[k] += counted * turbined
        basin.must_run[k] += counted * min(max(outflow - spill_cap, ZERO), turbined)
        basin.max_output[k] += counted * usable


@inlined
def _interpolate(knots: Floats, first: int, end: int, x: Floats, y: Floats, lanes: int) -> None:
    """As `np.interp`, but a segment at a time for all lanes."""
    start = knots[1, first]
    for k in range(lanes):
        y[k] = start
    for knot in range(first + 1, end):
        left, width = knots[0, knot - 1], knots[0, knot] - knots[0, knot - 1]
        slope = (knots[1, knot] - knots[1, knot - 1]) / width
        for k in range(lanes):
            y[k] += slope * min(max(x[k] - left, ZERO), width)


@kernel
def _send(here: Record, dam: Record, below: Record, in_transit: Floats, day: int, lanes: int) -> None:
    """The river is not empty at the start: until the first outflow arrives, the same flow does."""
    if day == 0 or dam.lag == 0:
        _add(here.outflow, below.inflow, lanes)
    for arrival in range(day + max(dam.lag, 1) if day else 1, day + dam.lag + 1):
        _add(here.outflow, in_transit[arrival % len(in_transit), dam.below], lanes)


@kernel
def _receive(here: Record, arriving: Floats, lanes: int) -> None:
    for k in range(lanes):
        here.inflow[k] += arriving[k]
        arriving[k] = ZERO


@kernel
def _keep_day(here: Record, daily: Floats, day: int, place: int, lanes: int) -> None:
    for number, values in enumerate((here.outflow, here.spill, here.storage)):
        _copy(values, daily[number, day, place], lanes)


@kernel
def _keep_power(basin: Record, power: Floats, day: int, lanes: int) -> None:
    for number, values in enumerate((basin.hydro, basin.must_run, basin.max_output)):
        _move(values, power[number, day], lanes)


@kernel
def _close_year(here: Record, totals: Floats, year: int, place: int, lanes: int) -> None:
    flows = (here.total_inflow, here.total_outflow, here.total_spill)
    for number, values in enumerate((*flows, here.total_energy, here.total_shortfall, here.total_min_flow_deficit)):
        _move(values, totals[number, year, place], lanes)
    _copy(here.storage, totals[-1, year, place], lanes)


@inlined
def _copy(source: Floats, target: Floats, lanes: int) -> None:
    for k in range(lanes):
        target[k] = source[k]


@inlined
def _move(source: Floats, target: Floats, lanes: int) -> None:
    for k in range(lanes):
        target[k], source[k] = source[k], ZERO


@inlined
def _add(source: Floats, target: Floats, lanes: int) -> None:
    for k in range(lanes):
        target[k] += source[k]
