"""The loop over days and dams, which gives the order of the steps."""

from typing import Any

import numpy as np

from hydroflow.arrays import Arrays, Floats
from hydroflow.models.compiled import kernel
from hydroflow.models.reservoirs.layout import Forcing, Foresight, Operators, Results, Rules, Trading
from hydroflow.models.reservoirs.routing.channel import (
    add_up_natural_flow,
    admit,
    gather,
    note_opening_storage,
    pass_on,
    receive,
    send,
)
from hydroflow.models.reservoirs.routing.control import (
    find_excess,
    foresee,
    foresee_withdrawals,
    note_what_is_left,
    receive_extra,
    regulate,
    send_extra,
    share_excess,
    update_expected,
    watch_control_point,
)
from hydroflow.models.reservoirs.routing.failures import note_demand, tally_min_flow, tally_release
from hydroflow.models.reservoirs.routing.losses import evaporate, withdraw
from hydroflow.models.reservoirs.routing.operators import depart, follow_record
from hydroflow.models.reservoirs.routing.power import count_overflow, generate
from hydroflow.models.reservoirs.routing.releases import (
    balance,
    choose_tier,
    find_gap,
    find_min_flow,
    hedge,
    plan_approach,
    plan_by_rule,
    plan_refill,
    release,
    smooth,
)
from hydroflow.models.reservoirs.routing.results import close_month, close_year, keep_day
from hydroflow.models.reservoirs.routing.rows import has_table, interpolate, move
from hydroflow.models.reservoirs.routing.state import (
    BASIN,
    LANES,
    POWER,
    STATE,
    TALLY,
    ZERO,
    aligned_zeros,
)
from hydroflow.models.reservoirs.routing.trading import keep_flood_room, plan_by_price

# What a dam remembers from one day to the next. All else in its record is worked out anew each day, or is a result.
_OF_DAMS = (
    *("volume", "outflow", "plan", "planned_gain", "still_to_come", "tier", "recent_inflow", "wetness"),
    *("net_demand", "net_taken", "spare_water", "spare_outlets", "spare_room", "above_natural"),
)
_RINGS = ("in_transit", "extra_in_transit", "expected")


def empty_memory(rules: Rules, requirements: int, count: int) -> Arrays:
    """All that the mass balance carries from day to day, by (trajectory, ...), for a river yet to start."""
    dams, system = len(rules.dams), rules.system[0]
    return {name: np.zeros((count, dams), STATE[name].base) for name in (*_OF_DAMS, "refills_begun")} | {
        "in_transit": np.zeros((count, system["depth"], dams + 1), np.float32),
        "extra_in_transit": np.zeros((count, system["depth"], dams + 1), np.float32),
        "expected": np.zeros((count, system["horizon"] + 1), np.float32),
        "running_mean": np.zeros(count, np.float32),
        "failure_run": np.zeros((count, requirements), np.float32),
        "failure_deficit": np.zeros((count, requirements), np.float32),
        "last_failure": np.zeros((count, requirements), np.float32),
    }


def route(
    rules: Rules,
    forcing: Forcing,
    foresight: Foresight,
    trading: Trading | None,
    operators: Operators | None,
    memory: Arrays,
    days_run: int,
    results: Results,
) -> Arrays:
    """Fill `results`, going on from the `memory` left by `days_run` days. Returns the memory after the last day."""
    lanes, basins = forcing.row.shape[1], aligned_zeros(1, BASIN)
    state = aligned_zeros(len(rules.dams) + 1, STATE)  # the place after the last dam is the sea
    tallies = aligned_zeros(results.failures.shape[2], TALLY)
    rings = {name: np.zeros((*memory[name].shape[1:], LANES), np.float32) for name in _RINGS}
    rows = (
        {name: state[name][:-1] for name in _OF_DAMS}
        | rings
        | {
            "running_mean": basins["running_mean"][0],
            "failure_run": tallies["run"],
            "failure_deficit": tallies["run_deficit"],
            "last_failure": tallies["last_day"],
        }
    )
    by_trajectory = {name: row[..., :lanes].transpose(-1, *range(row.ndim - 1)) for name, row in rows.items()}
    for name, view in by_trajectory.items():
        view[...] = memory[name]
    state["refills_begun"][:-1] = memory["refills_begun"][0]  # it goes by the date, so all lanes agree
    state["storage"], state["room"][:-1] = state["volume"], rules.dams["full"][:, None] - state["volume"][:-1]
    state["most"], state["least_volume"], state["last_short_day"] = np.inf, np.inf, -1
    parts = bool(rules.system["has_control"][0]) or None, _manages_supply(rules) or None, trading, operators
    _route(rules, forcing, foresight, *parts, days_run, results, state, basins, tallies, *rings.values())
    return by_trajectory | {"refills_begun": np.tile(state["refills_begun"][:-1], (lanes, 1))}


def _manages_supply(rules: Rules) -> bool:
    """Whether any dam has a release rule, withdrawals or losses, or shares the control point's needs with another."""
    return bool(len(rules.tiers) or len(rules.withdrawals) or len(rules.followers) or rules.dams["loses"].any())


@kernel
def _route(
    rules: Rules,
    forcing: Forcing,
    foresight: Foresight,
    control: bool | None,
    supply: bool | None,
    trading: Trading | None,
    operators: Operators | None,
    days_run: int,
    results: Results,
    state: Any,
    basins: Any,
    tallies: Any,
    in_transit: Floats,
    extra_in_transit: Floats,
    expected: Floats,
) -> None:
    """The water in transit, and the flow `expected` at the control point, are in rings by the day of arrival.

    `at` is a position in this call's arrays, and `day` counts from the river's start.
    `control`, `supply`, `trading` and `operators` are None for a river without them. Numba then drops their steps
    before it compiles. Each further part that can be dropped would double the kinds of river to compile for.
    """
    systems, dams, by_date, withdrawals, tiers, followers, order, links, knots, flood, tier_storage = rules
    table, row, scale, dates, year, month, series = forcing
    foreseen, foreseen_row, foreseen_scale, origin, season, runoff, error = foresight
    power, totals, storage, monthly_energy, monthly_storage, failures, kept, daily, daily_storage = results
    system, basin, lanes = systems[0], basins[0], row.shape[1]
    for at in range(len(dates)):
        day, date = max(days_run + at, 0), dates[at]  # a day known not to be negative is cheaper in the rings
        today = series[at]
        gather(state, links, table, row[at], scale[at], lanes)
        add_up_natural_flow(state, dams, order, lanes)
        if supply is not None and len(tiers):
            note_opening_storage(state, dams, lanes)
        if control is not None:
            foresee(expected, state, dams, system, links, foreseen, foreseen_row, foreseen_scale, origin, day, lanes)
        for place in order:
            dam, rule, here = dams[place], by_date[date, place], state[place]
            if system.depth > 1:
                receive(here.inflow, in_transit[day % system.depth, place], lanes)
            if dam.min_flow_tally >= 0:
                find_min_flow(here, today[dam.min_flow_series], today[dam.share_series], lanes)
            tracks = system.tracks_corrections and dam.above_control
            if dam.passes:
                pass_on(here, lanes)
                if supply is not None and control is not None and tracks:
                    receive(here.extra, extra_in_transit[day % system.depth, place], lanes)
            else:
                admit(here, lanes)
                if supply is not None and dam.loses:
                    evaporate(here, dam, knots, today, lanes)
                if supply is not None and has_table(dam.withdrawals):
                    withdraw(here, dam, withdrawals, today, tallies, day, lanes)
                if has_table(dam.max_release):
                    interpolate(knots, dam.max_release, here.storage, here.most, lanes)
                if rule.refills:
                    number = season[1, dam.pool, at]
                    plan_refill(here, dam, rule, system, number, runoff[1, dam.pool, number], error[number], lanes)
                    smooth(here, system.smoothing if day else ZERO, lanes)
                elif dam.stores:
                    number = season[0, dam.pool, at]
                    find_gap(here, dam, rule, flood[date], runoff[0, dam.pool, number], error[number], lanes)
                    if supply is not None and has_table(dam.tiers):
                        chooses = rule.chooses_tier or day == 0
                        choose_tier(here, dam, state, tiers, tier_storage[date], today, chooses, lanes)
                        hedge(here, dam, knots, lanes)
                        if dam.balances:
                            balance(here, state[dam.partner], dam, lanes)
                        plan_by_rule(here, dam, rule, knots, day, lanes)
                        note_demand(here, dam, today, lanes)
                    elif trading is not None and dam.follows_price:
                        plan_by_price(here, dam, trading, at, date, day, lanes)
                        keep_flood_room(here, dam, system, lanes)
                    else:
                        plan_approach(here, system, lanes)
                        smooth(here, system.smoothing if day else ZERO, lanes)
                if supply is not None and control is not None and tracks:
                    receive_extra(here, dam, extra_in_transit[day % system.depth, place], lanes)
                if control is not None and dam.above_control:
                    if supply is not None and has_table(dam.followers):
                        foresee_withdrawals(here, dam, state, followers, withdrawals, dams, series, at, lanes)
                    find_excess(here, dam, system, basin, expected, series, at, day, lanes)
                    if supply is not None:
                        share_excess(here, dam, system, state, followers, lanes)
                    regulate(here, system, lanes)
                    if supply is not None:
                        note_what_is_left(here, dam, system, lanes)
                    update_expected(here, dam, expected, day, lanes)
                if operators is not None and dam.stores:
                    depart(here, operators.departures[at, dam.pool], operators.growth[dam.pool], lanes)
                release(here, dam, lanes)
                if operators is not None and dam.stores and len(operators.observed):
                    follow_record(
                        here, dam, operators.observed[at, dam.pool], operators.departures[at, dam.pool], lanes
                    )
                if supply is not None and has_table(dam.tiers) and dam.release_tally >= 0:
                    tally_release(here, tallies[dam.release_tally], today[tiers[dam.tiers[0]].series], day, lanes)
            if today[dam.min_flow_series] > ZERO or today[dam.share_series] > ZERO:
                tally_min_flow(here, tallies[dam.min_flow_tally], day, lanes)
            generate(here, dam, rule, knots, basin, at == 0, lanes)
            if dam.stores:
                count_overflow(here, dam, rule, lanes)
            send(here, dam, state[dam.below], in_transit, day, lanes)
            if supply is not None and control is not None and tracks:
                send_extra(here, dam, state[dam.below], extra_in_transit, day, lanes)
        if control is not None:
            watch_control_point(state[system.control], system, basin, tallies, today, day, lanes)
        for kind in range(len(POWER)):
            move(basin.power[kind], power[kind, :, at], lanes)
        keep_day(state, kept, daily, daily_storage, at, lanes)
        is_last = at + 1 == len(dates)
        if is_last or month[at + 1] != month[at]:
            close_month(state, dams, monthly_energy, monthly_storage, year[at], month[at], lanes)
        if is_last or year[at + 1] != year[at]:
            close_year(state, tallies, totals, storage, failures, year[at], lanes)
