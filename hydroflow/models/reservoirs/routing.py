"""The compiled mass balance, on the arrays of `layout`.

Up to `LANES` trajectories advance together, and every loop over lanes becomes vector instructions. Flows are in single
precision. The stored volume alone is in double, since a day's flow may be below the last digit of a large lake.
"""

from typing import Any, cast

import numba
import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.models.compiled import Function, kernel
from hydroflow.models.reservoirs.layout import Forcing, Record, Results, Rules, record_type

LANES = 64
ZERO, ONE, TINY, ENDLESS = np.float32(0), np.float32(1), np.float32(1e-12), np.float32(np.inf)
TOTALS = (
    *("inflow", "outflow", "spill", "energy", "shortfall", "min_flow_deficit"),
    *("evaporation", "withdrawn", "withdrawal_deficit", "short_days"),
)
INFLOW, OUTFLOW, SPILL, ENERGY, SHORTFALL, DEFICIT, EVAPORATION, WITHDRAWN, UNSERVED, SHORT_DAYS = range(len(TOTALS))
STORAGES = ("storage", "least_storage")
POWER = ("hydro", "must_run", "max_output")
HYDRO, MUST_RUN, MAX_OUTPUT = range(len(POWER))
FAILURES = ("failed_days", "deficit", "longest_failure", "worst_deficit")
FAILED_DAYS, MISSED, LONGEST, WORST = range(len(FAILURES))
DAILY = ("outflow", "spill", "storage", "inflow", "evaporation", "withdrawn")

TOLERANCE = np.float32(1e-3)  # a requirement is met if it is missed by less than this share
WETNESS_DAYS = 90
_WETNESS_WEIGHT, _ROUNDING, _HOURS = np.float32(1 / WETNESS_DAYS), np.float32(4e-7), np.float32(24)

_ROW = ("f4", LANES)
STATE = record_type(
    (("f8", LANES), "volume least_volume"),
    (_ROW, "inflow outflow spill level tailwater"),
    (_ROW, "natural filling"),  # the flow without storage; the mean daily gain that this pool and all above aim for
    (_ROW, "energy"),  # of the month so far
    (("f4", (len(TOTALS), LANES)), "totals"),
    (_ROW, "storage room"),  # the volume, and the space above it
    (_ROW, "supply"),  # the inflow less what has been taken today
    (_ROW, "lost withdrawn returned most"),
    (_ROW, "forecast still_to_come"),  # natural flow: of the flood season, and to the end of refill
    (_ROW, "plan planned_gain"),  # the release, and the water kept from the river before the control point has its say
    (_ROW, "tier due recent_inflow wetness"),  # of a release rule
    (_ROW, "need missed last_short_day spare"),
    ("i8", "refills_begun"),
)
TALLY = record_type((("f4", (len(FAILURES), LANES)), "year"), (_ROW, "run last_day"))
BASIN = record_type((_ROW, "running_mean"), (("f4", (len(POWER), LANES)), "power"))

# Steps are called from the kernel alone and allocate nothing. Saying so makes them quicker to compile.
_LEAN: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}


def _step(function: Function) -> Function:
    return cast(Function, numba.njit(error_model="numpy", **_LEAN)(function))


def route(rules: Rules, forcing: Forcing, results: Results) -> None:
    """Fill `results`. The place after the last dam is the sea."""
    state, dams, system = np.zeros(len(rules.dams) + 1, STATE), rules.dams, rules.system[0]
    state["volume"][:-1] = state["storage"][:-1] = dams["initial"][:, None]
    state["room"][:-1] = (dams["full"] - dams["initial"])[:, None]
    state["most"], state["least_volume"], state["last_short_day"] = np.inf, np.inf, -1
    in_transit = np.zeros((system["depth"], len(state), LANES), np.float32)
    expected = np.zeros((system["horizon"] + 1, LANES), np.float32)
    tallies = np.zeros(results.failures.shape[2], TALLY)
    _route(rules, forcing, results, state, np.zeros(1, BASIN), tallies, in_transit, expected)


@kernel
def _route(
    rules: Rules,
    forcing: Forcing,
    results: Results,
    state: Any,
    basins: Any,
    tallies: Any,
    in_transit: Floats,
    expected: Floats,
) -> None:
    """`in_transit` and `expected`, the flow foreseen at the control point, are rings by the day of arrival."""
    systems, dams, by_date, withdrawals, order, links, knots, flood, tiers = rules
    table, row, scale, dates, year, month, series, season, runoff, error = forcing
    power, totals, storage, monthly_energy, monthly_storage, failures, daily = results
    system, basin, lanes = systems[0], basins[0], row.shape[1]
    for day in range(len(dates)):
        date = dates[day]
        _gather(state, links, table, row[day], scale[day], lanes)
        _add_up_natural_flow(state, dams, order, lanes)
        if system.has_control:
            _foresee(expected, state, dams, system, links, table, row, scale, day, lanes)
        for place in order:
            dam, rule, here = dams[place], by_date[date, place], state[place]
            if system.depth > 1:
                _receive(here, in_transit[day % system.depth, place], lanes)
            if dam.passes:
                _pass(here, lanes)
            else:
                _admit(here, lanes)
                if dam.loses:
                    _evaporate(here, dam, rule, knots, series[day], lanes)
                for number in range(dam.withdrawals[0], dam.withdrawals[1]):
                    _withdraw(here, withdrawals[number], rule, series[day], tallies, day, lanes)
                if _has(dam.max_release):
                    _interpolate(knots, dam.max_release, here.storage, here.most, lanes)
                if rule.refills:
                    number = season[1, dam.pool, day]
                    _plan_refill(here, dam, rule, system, number, runoff[1, dam.pool, number], error[number], lanes)
                    _smooth(here, system.smoothing if day else ZERO, lanes)
                elif dam.stores:
                    number = season[0, dam.pool, day]
                    _find_gap(here, dam, rule, flood[date], runoff[0, dam.pool, number], error[number], lanes)
                    if _has(dam.tiers):
                        _schedule(here, dam, rule, knots, tiers[date], day, lanes)
                        _plan_by_rule(here, dam, rule, knots, day, lanes)
                        _tally_release(here, tallies[dam.release_tally], day, lanes)
                    else:
                        _plan_approach(here, system, lanes)
                        _smooth(here, system.smoothing if day else ZERO, lanes)
                if dam.above_control:
                    _control(here, dam, rule, system, basin, expected, date, day, lanes)
                _release(here, dam, rule, lanes)
            if rule.min_flow > ZERO:
                _tally_min_flow(here, rule, tallies[dam.min_flow_tally], day, lanes)
            _generate(here, dam, rule, knots, basin, lanes)
            _send(here, dam, state[dam.below], in_transit, day, lanes)
        if system.has_control:
            _watch_control_point(state[system.control], system, basin, tallies, date, day, lanes)
        for kind in range(len(POWER)):
            _move(basin.power[kind], power[kind, day], lanes)
        if daily.shape[1]:
            _keep_day(state, daily, day, lanes)
        is_last = day + 1 == len(dates)
        if is_last or month[day + 1] != month[day]:
            _close_month(state, dams, monthly_energy, monthly_storage, year[day], month[day], lanes)
        if is_last or year[day + 1] != year[day]:
            _close_year(state, tallies, totals, storage, failures, year[day], lanes)


# The water that arrives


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
def _add_up_natural_flow(state: Any, dams: Any, order: Ints, lanes: int) -> None:
    for place in range(len(state)):
        _copy(state[place].inflow, state[place].natural, lanes)
    for place in order:
        _add(state[place].natural, state[dams[place].below].natural, lanes)


@_step
def _receive(here: Record, arriving: Floats, lanes: int) -> None:
    for k in range(lanes):
        here.inflow[k] += arriving[k]
        arriving[k] = ZERO


@_step
def _pass(here: Record, lanes: int) -> None:
    for k in range(lanes):
        outflow = max(here.inflow[k], ZERO)
        here.outflow[k] = outflow
        here.totals[INFLOW, k] += here.inflow[k]
        here.totals[OUTFLOW, k] += outflow
        here.totals[SHORTFALL, k] += outflow - here.inflow[k]


@_step
def _admit(here: Record, lanes: int) -> None:
    """Negative inflow takes nothing from dead storage."""
    for k in range(lanes):
        here.supply[k] = max(here.inflow[k], -max(here.storage[k], ZERO))
        here.totals[INFLOW, k] += here.inflow[k]
        here.totals[SHORTFALL, k] += here.supply[k] - here.inflow[k]
        here.withdrawn[k] = here.returned[k] = ZERO


# The water that is taken


@_step
def _evaporate(here: Record, dam: Record, rule: Record, knots: Floats, series: Floats, lanes: int) -> None:
    _interpolate(knots, dam.area, here.storage, here.lost, lanes)
    depth, seepage, empty = series[dam.depth_series], rule.seepage, np.float32(dam.empty)
    for k in range(lanes):
        lost = min(here.lost[k] * depth + seepage, max(here.storage[k] - empty + here.supply[k], ZERO))
        here.lost[k] = lost
        here.supply[k] -= lost
        here.totals[EVAPORATION, k] += lost


@_step
def _withdraw(here: Record, taker: Record, rule: Record, series: Floats, tallies: Any, day: int, lanes: int) -> None:
    wanted, kept, returns = series[taker.series], taker.floor + rule.min_flow, taker.returns
    for k in range(lanes):
        taken = _clip(here.storage[k] - kept + here.supply[k], ZERO, wanted)
        here.supply[k] -= taken
        here.withdrawn[k] += taken
        here.returned[k] += taken * returns
        here.need[k], here.missed[k] = wanted, wanted - taken
        here.totals[WITHDRAWN, k] += taken
        here.totals[UNSERVED, k] += wanted - taken
    if _tally(here, tallies[taker.tally], day, lanes):
        _count_short_day(here, day, lanes)


# The plan of release


@_step
def _find_gap(
    here: Record, dam: Record, rule: Record, flood: Floats, runoff: Floats, error: Floats, lanes: int
) -> None:
    """Put in `spare` the storage above the target, which is the lower of the two curves."""
    to_come, operating = rule.season_to_come, rule.operating
    for k in range(lanes):
        here.forecast[k] = runoff[k] * (ONE + (error[k] - ONE) * to_come)
    _interpolate(flood, dam.flood, here.forecast, here.spare, lanes)
    for k in range(lanes):
        here.spare[k] = here.storage[k] - min(here.spare[k], operating)


@_step
def _plan_approach(here: Record, system: Record, lanes: int) -> None:
    """Plan to close a share of the gap."""
    approach = system.approach
    for k in range(lanes):
        gain = -here.spare[k] * approach
        here.plan[k] = here.supply[k] - gain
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
        in_step = here.supply[k] - space * _clip(here.natural[k] / expected, ZERO, ONE)
        steady = expected / days_left - here.filling[k] - (here.inflow[k] - here.supply[k])
        here.plan[k] = in_step + (steady - in_step) * steadiness
        here.still_to_come[k] -= here.natural[k]


@_step
def _smooth(here: Record, smoothing: Any, lanes: int) -> None:
    for k in range(lanes):
        here.plan[k] += (here.outflow[k] - here.plan[k]) * smoothing


@_step
def _schedule(here: Record, dam: Record, rule: Record, knots: Floats, tiers: Floats, day: int, lanes: int) -> None:
    """Put in `due` the flow of the tier in force, less hedging. The first tier has no threshold."""
    chooses = rule.chooses_tier or day == 0
    for tier in range(dam.tiers[0], dam.tiers[1]):
        number, below, flow = np.float32(tier), tiers[0, tier], tiers[1, tier]
        for k in range(lanes):
            here.tier[k] = number if chooses and here.storage[k] < below else here.tier[k]
            here.due[k] = flow if here.tier[k] == number else here.due[k]
    _interpolate(knots, dam.hedging, here.storage, here.need, lanes)
    per_taper = dam.per_taper
    for k in range(lanes):
        here.due[k] *= here.need[k] * _clip(ONE + here.spare[k] * per_taper, ZERO, ONE)


@_step
def _plan_by_rule(here: Record, dam: Record, rule: Record, knots: Floats, day: int, lanes: int) -> None:
    _interpolate(knots, dam.inflow_share, here.spare, here.plan, lanes)
    weight, normal, wetness_share = dam.inflow_weight if day else ONE, rule.normal_inflow, dam.wetness_share
    approach, least, most = dam.approach, dam.least, dam.most
    for k in range(lanes):
        here.recent_inflow[k] += (here.inflow[k] - here.recent_inflow[k]) * weight
        here.wetness[k] += (here.inflow[k] - normal - here.wetness[k]) * _WETNESS_WEIGHT
        follows_inflow = here.plan[k] * here.recent_inflow[k] + wetness_share * here.wetness[k]
        here.plan[k] = _clip(here.due[k] + follows_inflow + max(here.spare[k], ZERO) * approach, least, most)


# The control point


@_step
def _foresee(
    expected: Floats,
    state: Any,
    dams: Any,
    system: Record,
    links: Ints,
    table: Floats,
    row: Ints,
    scale: Floats,
    day: int,
    lanes: int,
) -> None:
    """Add the furthest day to the flows expected at the control point, as if each dam kept to its last plan."""
    for arrival in range(day + system.horizon if day else 0, day + system.horizon + 1):
        flow = expected[arrival % len(expected)]
        if system.has_travel:
            _natural_arrival(flow, dams, links, table, row, scale, arrival, lanes)
        else:
            _copy(state[system.control].natural, flow, lanes)
        for place in range(len(dams)):
            if dams[place].above_control and not dams[place].passes:
                gain = state[place].planned_gain
                for k in range(lanes):
                    flow[k] -= gain[k]


@_step
def _natural_arrival(
    flow: Floats, dams: Any, links: Ints, table: Floats, row: Ints, scale: Floats, arrival: int, lanes: int
) -> None:
    for k in range(lanes):
        flow[k] = ZERO
    for link in range(len(links)):
        site, dam = links[link, 0], dams[links[link, 1]]
        if dam.above_control:
            left = min(max(arrival - np.int64(dam.travel), 0), len(row) - 1)
            for k in range(lanes):
                flow[k] += table[row[left, k], site] * scale[left, k]


@_step
def _control(
    here: Record,
    dam: Record,
    rule: Record,
    system: Record,
    basin: Record,
    expected: Floats,
    date: int,
    day: int,
    lanes: int,
) -> None:
    """Move the plan by what the control point would get too much or too little on the day that it arrives."""
    arrival = day + dam.travel
    flows, min_flow = expected[arrival % len(expected)], rule.min_flow
    lowest, highest = system.min_flow[(date + dam.travel) % len(system.min_flow)], system.flood_limit
    room_a_day, damping = system.room_a_day, system.damping if day else ZERO
    for k in range(lanes):
        water, overflow, most = here.storage[k] + here.supply[k], here.supply[k] - here.room[k], here.most[k]
        planned = _feasible(here.plan[k], min_flow, most, water, overflow)
        gain = here.inflow[k] - here.returned[k] - planned
        here.need[k], here.planned_gain[k] = here.planned_gain[k] - gain, gain
        flow = flows[k] + here.need[k]
        wanted = _clip(flow + (basin.running_mean[k] - flow) * damping, lowest, highest)
        held = min(flow - wanted, (planned - overflow) * room_a_day)
        here.plan[k] = _feasible(planned - held, min_flow, most, water, overflow)
        here.spare[k] = here.need[k] + here.plan[k] - planned
    for sure in range(arrival if day else 0, arrival + 1):
        _add(here.spare, expected[sure % len(expected)], lanes)
    for later in range(arrival + 1, day + len(expected)):
        _add(here.need, expected[later % len(expected)], lanes)


@_step
def _watch_control_point(
    point: Record, system: Record, basin: Record, tallies: Any, date: int, day: int, lanes: int
) -> None:
    forgetting, lowest, highest = system.forgetting if day else ONE, system.min_flow[date], system.flood_limit
    for k in range(lanes):
        basin.running_mean[k] += (point.outflow[k] - basin.running_mean[k]) * forgetting
    if system.min_flow_tally >= 0:
        for k in range(lanes):
            point.need[k], point.missed[k] = lowest, lowest - point.outflow[k]
        _tally(point, tallies[system.min_flow_tally], day, lanes)
    if system.flood_tally >= 0:
        for k in range(lanes):
            point.need[k], point.missed[k] = highest, point.outflow[k] - highest
        _tally(point, tallies[system.flood_tally], day, lanes)


# The release and its power


@_step
def _release(here: Record, dam: Record, rule: Record, lanes: int) -> None:
    min_flow, empty, full = rule.min_flow, dam.empty, dam.full
    for k in range(lanes):
        storage, supply = here.storage[k], here.supply[k]
        outflow = _feasible(here.plan[k], min_flow, here.most[k], storage + supply, supply - here.room[k])
        volume = here.volume[k] + (np.float64(supply) - np.float64(outflow))
        # A pool that gave all it had is at dead storage, whatever the rounding.
        drained = abs(volume) <= _ROUNDING * (abs(storage) + abs(here.inflow[k]))
        volume = 0.0 if drained else _clip(volume, empty, full)
        here.volume[k], here.least_volume[k] = volume, min(here.least_volume[k], volume)
        here.outflow[k], here.storage[k], here.room[k] = outflow, volume, full - volume
        here.totals[OUTFLOW, k] += outflow


@_step
def _generate(here: Record, dam: Record, rule: Record, knots: Floats, basin: Record, lanes: int) -> None:
    if not dam.generates:
        _copy(here.outflow, here.spill, lanes)
        _add(here.outflow, here.totals[SPILL], lanes)
        return
    _interpolate(knots, dam.forebay, here.storage, here.level, lanes)
    _interpolate(knots, dam.tailwater, here.outflow, here.tailwater, lanes)
    if _has(dam.efficiency):
        _generate_by_load(here, dam, rule, knots, basin, lanes)
        return
    turbine_flow, capacity, fish_share, fish_most = dam.turbine_flow, dam.capacity, rule.fish_share, dam.fish_most
    factor, power_pool, weight, spill_cap = dam.power_factor, dam.power_pool, dam.weight, dam.spill_cap
    for k in range(lanes):
        outflow, per_flow = here.outflow[k], factor * _head(here, power_pool, k)
        usable = min(turbine_flow, capacity / per_flow) if per_flow > ZERO else ZERO
        turbined = min(outflow - min(fish_share * outflow, fish_most), usable)
        _count_power(here, basin, per_flow, turbined, weight, spill_cap, k)
        basin.power[MAX_OUTPUT, k] += weight * per_flow * usable


@_step
def _generate_by_load(here: Record, dam: Record, rule: Record, knots: Floats, basin: Record, lanes: int) -> None:
    """The efficiency is that of the flow offered to the turbines. The rating then cuts flow and power alike."""
    turbine_flow, capacity, fish_share, fish_most = dam.turbine_flow, dam.capacity, rule.fish_share, dam.fish_most
    factor, power_pool, weight, spill_cap = dam.power_factor, dam.power_pool, dam.weight, dam.spill_cap
    offered, efficiency, at_full_load = here.need, here.spare, here.missed
    for k in range(lanes):
        offered[k] = turbine_flow
    _interpolate(knots, dam.efficiency, offered, at_full_load, lanes)
    for k in range(lanes):
        offered[k] = min(here.outflow[k] - min(fish_share * here.outflow[k], fish_most), turbine_flow)
    _interpolate(knots, dam.efficiency, offered, efficiency, lanes)
    for k in range(lanes):
        ideal = factor * _head(here, power_pool, k)
        per_flow = ideal * efficiency[k]
        turbined = min(offered[k], capacity / per_flow) if per_flow > ZERO else ZERO
        _count_power(here, basin, per_flow, turbined, weight, spill_cap, k)
        highest = min(ideal * at_full_load[k] * turbine_flow, capacity)
        basin.power[MAX_OUTPUT, k] += max(weight * highest, weight * per_flow * turbined)


@_step
def _head(here: Record, power_pool: Any, k: int) -> Any:
    return max(here.level[k] - here.tailwater[k], ZERO) if here.storage[k] >= power_pool else ZERO


@_step
def _count_power(here: Record, basin: Record, per_flow: Any, turbined: Any, weight: Any, cap: Any, k: int) -> None:
    outflow = here.outflow[k]
    here.spill[k] = outflow - turbined
    here.totals[SPILL, k] += outflow - turbined
    here.energy[k] += per_flow * turbined
    basin.power[HYDRO, k] += weight * per_flow * turbined
    basin.power[MUST_RUN, k] += weight * per_flow * _clip(outflow - cap, ZERO, turbined)


@_step
def _send(here: Record, dam: Record, below: Record, in_transit: Floats, day: int, lanes: int) -> None:
    """The river is not empty at the start: until the first outflow arrives, the same flow does."""
    _add(here.filling, below.filling, lanes)
    sent = here.outflow
    if _has(dam.withdrawals):
        sent = here.returned
        _add(here.outflow, sent, lanes)
    if day == 0 or dam.lag == 0:
        _add(sent, below.inflow, lanes)
    for arrival in range(day + max(dam.lag, 1) if day else 1, day + dam.lag + 1):
        _add(sent, in_transit[arrival % len(in_transit), dam.below], lanes)


# Failures


@_step
def _tally_min_flow(here: Record, rule: Record, tally: Record, day: int, lanes: int) -> None:
    min_flow = rule.min_flow
    for k in range(lanes):
        here.need[k], here.missed[k] = min_flow, max(min_flow - here.outflow[k], ZERO)
        here.totals[DEFICIT, k] += here.missed[k]
    if _tally(here, tally, day, lanes):
        _count_short_day(here, day, lanes)


@_step
def _tally_release(here: Record, tally: Record, day: int, lanes: int) -> None:
    """A scheduled release fails for want of water or of outlets, and not when the rule itself holds it back."""
    for k in range(lanes):
        supply = here.supply[k]
        here.need[k] = min(here.due[k], here.plan[k])
        possible = _feasible(ENDLESS, ZERO, here.most[k], here.storage[k] + supply, supply - here.room[k])
        here.missed[k] = here.need[k] - possible
    if _tally(here, tally, day, lanes):
        _count_short_day(here, day, lanes)


@_step
def _tally(here: Record, tally: Record, day: int, lanes: int) -> bool:
    """Count the lanes that `missed` some of their `need` today, and say whether there are any."""
    count = 0
    for k in range(lanes):
        count += _fails(here, k)
    if not count:
        return False
    today = np.float32(day)
    for k in range(lanes):
        fails = _fails(here, k)
        run = (tally.run[k] if tally.last_day[k] == today - ONE else ZERO) + ONE if fails else ZERO
        missed = here.missed[k] if fails else ZERO
        tally.run[k], tally.last_day[k] = run, today
        tally.year[FAILED_DAYS, k] += ONE if fails else ZERO
        tally.year[MISSED, k] += missed
        tally.year[LONGEST, k] = max(tally.year[LONGEST, k], run)
        tally.year[WORST, k] = max(tally.year[WORST, k], missed)
    return True


@_step
def _fails(here: Record, k: int) -> Any:
    return here.missed[k] > TOLERANCE * here.need[k]


@_step
def _count_short_day(here: Record, day: int, lanes: int) -> None:
    """A day counts once, however many of the dam's requirements fail on it."""
    today = np.float32(day)
    for k in range(lanes):
        if _fails(here, k) and here.last_short_day[k] != today:
            here.last_short_day[k] = today
            here.totals[SHORT_DAYS, k] += ONE


# Results


@_step
def _keep_day(state: Any, daily: Floats, day: int, lanes: int) -> None:
    for place in range(daily.shape[2]):
        here = state[place]
        for k in range(lanes):
            daily[0, day, place, k], daily[1, day, place, k] = here.outflow[k], here.spill[k]
            daily[2, day, place, k], daily[3, day, place, k] = here.volume[k], here.inflow[k]
            daily[4, day, place, k], daily[5, day, place, k] = here.lost[k], here.withdrawn[k]


@_step
def _close_month(state: Any, dams: Any, energy: Floats, storage: Floats, year: int, month: int, lanes: int) -> None:
    for place in range(len(dams)):
        here = state[place]
        for k in range(lanes):
            energy[k, year, month, place] = here.energy[k] * _HOURS
            here.totals[ENERGY, k] += here.energy[k]
            here.energy[k] = ZERO
        if dams[place].stores:
            _copy(here.storage, storage[year, month, dams[place].pool], lanes)


@_step
def _close_year(
    state: Any, tallies: Any, totals: Floats, storage: Floats, failures: Floats, year: int, lanes: int
) -> None:
    for place in range(totals.shape[2]):
        here = state[place]
        for kind in range(len(totals)):
            _move(here.totals[kind], totals[kind, year, place], lanes)
        for k in range(lanes):
            storage[0, year, place, k] = here.volume[k]
            storage[1, year, place, k], here.least_volume[k] = min(here.least_volume[k], here.volume[k]), np.inf
    for place in range(len(tallies)):
        for kind in range(len(failures)):
            _move(tallies[place].year[kind], failures[kind, year, place], lanes)


# Rows


@_step
def _interpolate(knots: Floats, span: Ints, x: Floats, y: Floats, lanes: int) -> None:
    """As `np.interp`, but a segment at a time for all lanes."""
    start = knots[1, span[0]]
    for k in range(lanes):
        y[k] = start
    for knot in range(span[0] + 1, span[1]):
        left, width = knots[0, knot - 1], knots[0, knot] - knots[0, knot - 1]
        slope = (knots[1, knot] - knots[1, knot - 1]) / width
        for k in range(lanes):
            y[k] += slope * _clip(x[k] - left, ZERO, width)


@_step
def _has(span: Ints) -> Any:
    return span[1] > span[0]


@_step
def _feasible(release: Any, min_flow: Any, most: Any, water: Any, overflow: Any) -> Any:
    return max(min(min(max(release, min_flow), most), water), max(overflow, ZERO))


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
