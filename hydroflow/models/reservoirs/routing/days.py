"""The loop over days and dams, which gives the order of the steps."""

from typing import Any

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.models.compiled import kernel
from hydroflow.models.reservoirs.layout import Forcing, Results, Rules
from hydroflow.models.reservoirs.routing.channel import add_up_natural_flow, admit, gather, pass_on, receive, send
from hydroflow.models.reservoirs.routing.control import foresee, regulate, watch_control_point
from hydroflow.models.reservoirs.routing.failures import tally_min_flow, tally_release
from hydroflow.models.reservoirs.routing.losses import evaporate, withdraw
from hydroflow.models.reservoirs.routing.power import generate
from hydroflow.models.reservoirs.routing.releases import (
    find_gap,
    plan_approach,
    plan_by_rule,
    plan_refill,
    release,
    schedule,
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


def route(rules: Rules, forcing: Forcing, results: Results) -> None:
    """Fill `results`. The place after the last dam is the sea."""
    state, dams, system = aligned_zeros(len(rules.dams) + 1, STATE), rules.dams, rules.system[0]
    state["volume"][:-1] = state["storage"][:-1] = dams["initial"][:, None]
    state["room"][:-1] = (dams["full"] - dams["initial"])[:, None]
    state["most"], state["least_volume"], state["last_short_day"] = np.inf, np.inf, -1
    in_transit = np.zeros((system["depth"], len(state), LANES), np.float32)
    expected = np.zeros((system["horizon"] + 1, LANES), np.float32)
    tallies = aligned_zeros(results.failures.shape[2], TALLY)
    _route(rules, forcing, results, state, aligned_zeros(1, BASIN), tallies, in_transit, expected)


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
    power, totals, storage, monthly_energy, monthly_storage, failures, daily, daily_storage = results
    system, basin, lanes = systems[0], basins[0], row.shape[1]
    for day in range(len(dates)):
        date = dates[day]
        gather(state, links, table, row[day], scale[day], lanes)
        add_up_natural_flow(state, dams, order, lanes)
        if system.has_control:
            foresee(expected, state, dams, system, links, table, row, scale, day, lanes)
        for place in order:
            dam, rule, here = dams[place], by_date[date, place], state[place]
            if system.depth > 1:
                receive(here, in_transit[day % system.depth, place], lanes)
            if dam.passes:
                pass_on(here, lanes)
            else:
                admit(here, lanes)
                if dam.loses:
                    evaporate(here, dam, rule, knots, series[day], lanes)
                for number in range(dam.withdrawals[0], dam.withdrawals[1]):
                    withdraw(here, withdrawals[number], rule, series[day], tallies, day, lanes)
                if has_table(dam.max_release):
                    interpolate(knots, dam.max_release, here.storage, here.most, lanes)
                if rule.refills:
                    number = season[1, dam.pool, day]
                    plan_refill(here, dam, rule, system, number, runoff[1, dam.pool, number], error[number], lanes)
                    smooth(here, system.smoothing if day else ZERO, lanes)
                elif dam.stores:
                    number = season[0, dam.pool, day]
                    find_gap(here, dam, rule, flood[date], runoff[0, dam.pool, number], error[number], lanes)
                    if has_table(dam.tiers):
                        schedule(here, dam, rule, knots, tiers[date], day, lanes)
                        plan_by_rule(here, dam, rule, knots, day, lanes)
                        tally_release(here, tallies[dam.release_tally], day, lanes)
                    else:
                        plan_approach(here, system, lanes)
                        smooth(here, system.smoothing if day else ZERO, lanes)
                if dam.above_control:
                    regulate(here, dam, rule, system, basin, expected, date, day, lanes)
                release(here, dam, rule, lanes)
            if rule.min_flow > ZERO:
                tally_min_flow(here, rule, tallies[dam.min_flow_tally], day, lanes)
            generate(here, dam, rule, knots, basin, lanes)
            send(here, dam, state[dam.below], in_transit, day, lanes)
        if system.has_control:
            watch_control_point(state[system.control], system, basin, tallies, date, day, lanes)
        for kind in range(len(POWER)):
            move(basin.power[kind], power[kind, day], lanes)
        if daily.shape[1]:
            keep_day(state, daily, daily_storage, day, lanes)
        is_last = day + 1 == len(dates)
        if is_last or month[day + 1] != month[day]:
            close_month(state, dams, monthly_energy, monthly_storage, year[day], month[day], lanes)
        if is_last or year[day + 1] != year[day]:
            close_year(state, tallies, totals, storage, failures, year[day], lanes)
