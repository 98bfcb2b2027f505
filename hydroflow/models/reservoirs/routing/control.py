"""The control point, whose flow the pools above it regulate together."""

from typing import Any

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.models.reservoirs.layout import Record
from hydroflow.models.reservoirs.routing.channel import receive, travel
from hydroflow.models.reservoirs.routing.failures import count_failures
from hydroflow.models.reservoirs.routing.rows import add, clip, copy, feasible, has_table
from hydroflow.models.reservoirs.routing.state import (
    ONE,
    TINY,
    ZERO,
    step,
)


@step
def foresee(
    expected: Floats,
    state: Any,
    dams: Any,
    system: Record,
    links: Ints,
    table: Floats,
    row: Ints,
    scale: Floats,
    origin: int,
    day: int,
    lanes: int,
) -> None:
    """Add the furthest day to the flows expected at the control point, as if each dam kept to its last plan."""
    for arrival in range(day + system.horizon if day else 0, day + system.horizon + 1):
        flow = expected[arrival % len(expected)]
        if system.has_travel:
            _natural_arrival(flow, dams, links, table, row, scale, origin, arrival, lanes)
        else:
            copy(state[system.control].natural, flow, lanes)
        for place in range(len(dams)):
            if dams[place].above_control and not dams[place].passes:
                gain = state[place].planned_gain
                for k in range(lanes):
                    flow[k] -= gain[k]


@step
def _natural_arrival(
    flow: Floats, dams: Any, links: Ints, table: Floats, row: Ints, scale: Floats, origin: int, arrival: int, lanes: int
) -> None:
    for k in range(lanes):
        flow[k] = ZERO
    for link in range(len(links)):
        site, dam = links[link, 0], dams[links[link, 1]]
        if dam.above_control:
            left = clip(origin + max(int(arrival - np.int64(dam.travel)), 0), 0, len(row) - 1)
            for k in range(lanes):
                flow[k] += table[row[left, k], site] * scale[left, k]


@step
def share_excess(here: Record, dam: Record, system: Record, state: Any, followers: Any, lanes: int) -> None:
    """Leave in `excess` the dam's own share, where other pools act on the same water."""
    if dam.is_followed:
        _note_what_is_spare(here, system.room_a_day, lanes)
    if has_table(dam.followers):
        _add_up_what_followers_can(here, dam, state, followers, lanes)
        _take_share(here, system.room_a_day, lanes)


@step
def regulate(here: Record, system: Record, lanes: int) -> None:
    """Move the plan by the dam's share of what the control point would get too much or too little when it arrives."""
    room_a_day = system.room_a_day
    for k in range(lanes):
        water, overflow, planned = here.storage[k] + here.supply[k], here.supply[k] - here.room[k], here.plan[k]
        held = min(here.excess[k], (planned - overflow) * room_a_day)
        here.plan[k] = feasible(planned - held, here.min_flow[k], here.most[k], water, overflow)
        here.corrected[k] = here.replanned[k] + here.plan[k] - planned
        here.excess[k] = planned - here.plan[k]


@step
def note_what_is_left(here: Record, dam: Record, system: Record, lanes: int) -> None:
    """For the pools above, once this one has regulated."""
    if system.tracks_corrections:
        _forget_extra_that_is_kept(here, lanes)
    if dam.is_followed:  # by tomorrow, today's release has left and as much again has come
        for k in range(lanes):
            here.spare_water[k] = max(here.spare_water[k] + here.supply[k] - here.plan[k], ZERO)


@step
def update_expected(here: Record, dam: Record, expected: Floats, day: int, lanes: int) -> None:
    arrival = day + dam.travel
    for sure in range(arrival if day else 0, arrival + 1):
        add(here.corrected, expected[sure % len(expected)], lanes)
    for later in range(arrival + 1, day + len(expected)):
        add(here.replanned, expected[later % len(expected)], lanes)


@step
def receive_extra(here: Record, dam: Record, arriving: Floats, lanes: int) -> None:
    """Once the dam has its plan: what the pools above have added for the control point, and whether it stays here.

    A release rule does not pass it on, unless the pool is empty or full.
    """
    receive(here.extra, arriving, lanes)
    is_ruled = has_table(dam.tiers)
    for k in range(lanes):
        supply = here.supply[k]
        is_free = supply - here.room[k] < max(here.plan[k], here.min_flow[k]) < here.storage[k] + supply
        here.kept_extra[k] = here.extra[k] if is_ruled and is_free else ZERO


@step
def _forget_extra_that_is_kept(here: Record, lanes: int) -> None:
    """It is no part of the pool's plan. If it were, the pools above would make up for it again tomorrow, and so on."""
    for k in range(lanes):
        here.planned_gain[k] -= here.kept_extra[k]
        here.replanned[k] += here.kept_extra[k]
        here.extra[k] -= here.kept_extra[k] + here.excess[k]


@step
def send_extra(here: Record, dam: Record, below: Record, in_transit: Floats, day: int, lanes: int) -> None:
    if not dam.is_control:
        travel(here.extra, dam, below.extra, in_transit, day, lanes)
    for k in range(lanes):
        here.extra[k] = ZERO


@step
def foresee_withdrawals(
    here: Record,
    dam: Record,
    state: Any,
    followers: Any,
    withdrawals: Any,
    dams: Any,
    series: Floats,
    at: int,
    lanes: int,
) -> None:
    """Put in `coming` what intakes without storage will take of this water, by their schedules, more than of late."""
    for k in range(lanes):
        here.coming[k] = ZERO
    for place in range(dam.followers[0], dam.followers[1]):
        follower = followers[place]
        if follower.withdraws:
            intake, span, demand = state[follower.place], dams[follower.place].withdrawals, ZERO
            for number in range(span[0], span[1]):
                demand += series[at + follower.lead, withdrawals[number].series] * withdrawals[number].consumed
            for k in range(lanes):
                here.coming[k] += min(max(demand - intake.net_demand[k], ZERO), demand - intake.net_taken[k])


@step
def find_excess(
    here: Record,
    dam: Record,
    system: Record,
    basin: Record,
    expected: Floats,
    series: Floats,
    at: int,
    day: int,
    lanes: int,
) -> None:
    """Make the plan feasible, and put in `excess` the flow that the control point would then get too much."""
    flows, lowest = expected[(day + dam.travel) % len(expected)], series[at + dam.travel, system.min_flow_series]
    highest, damping = system.flood_limit, system.damping if day else ZERO
    returning = ZERO if dam.is_control else ONE
    for k in range(lanes):
        water, overflow = here.storage[k] + here.supply[k], here.supply[k] - here.room[k]
        planned = here.plan[k] = feasible(here.plan[k], here.min_flow[k], here.most[k], water, overflow)
        gain = here.inflow[k] - returning * here.returned[k] - planned
        here.replanned[k], here.planned_gain[k] = here.planned_gain[k] - gain, gain
        flow = flows[k] + here.replanned[k] - here.coming[k]
        damped = flow + (basin.running_mean[k] - flow) * damping
        wanted = clip(damped, lowest, highest)
        here.excess[k], here.beyond_limits[k] = flow - wanted, damped - wanted


@step
def _note_what_is_spare(here: Record, room_a_day: Any, lanes: int) -> None:
    """For the pools that act before this one tomorrow. They take its release to follow its natural flow."""
    for k in range(lanes):
        planned = here.plan[k]
        here.spare_water[k], here.spare_outlets[k] = here.storage[k] + here.supply[k] - planned, here.most[k] - planned
        here.spare_room[k] = (planned - here.supply[k] + here.room[k]) * room_a_day
        here.above_natural[k] = planned - here.min_flow[k] - here.natural[k]


@step
def _add_up_what_followers_can(here: Record, dam: Record, state: Any, followers: Any, lanes: int) -> None:
    """What a nearer pool can hold back when the water gets there is not known, so no flood is left to it."""
    for k in range(lanes):
        here.first_can[k] = here.equals_can[k] = ZERO
    for place in range(dam.followers[0], dam.followers[1]):
        follower = followers[place]
        if not follower.withdraws:
            pool, total = state[follower.place], here.first_can if follower.has_priority else here.equals_can
            holds = ZERO if follower.lead else ONE
            # One that goes first may be drained by then, so its water must last through the days between.
            lasting = ONE / np.float32(1 + follower.lead) if follower.has_priority else ONE
            for k in range(lanes):
                can_hold = holds * min(pool.above_natural[k] + pool.natural[k], pool.spare_room[k])
                can_give = min(lasting * pool.spare_water[k], pool.spare_outlets[k])
                total[k] += max(can_hold if here.beyond_limits[k] > ZERO else can_give, ZERO)


@step
def _take_share(here: Record, room_a_day: Any, lanes: int) -> None:
    """Leave to those with priority all that they can do, and share the rest in proportion to what each can."""
    for k in range(lanes):
        planned, beyond = here.plan[k], here.beyond_limits[k]
        can_hold = min(planned - here.min_flow[k], (planned - here.supply[k] + here.room[k]) * room_a_day)
        can_give = min(here.storage[k] + here.supply[k], here.most[k]) - planned
        can = max(can_hold if beyond > ZERO else can_give, TINY)
        own = max(abs(beyond) - here.first_can[k], ZERO) * (can / (can + here.equals_can[k]))
        here.excess[k] += (own if beyond > ZERO else -own) - beyond


@step
def watch_control_point(
    point: Record, system: Record, basin: Record, tallies: Any, series: Floats, day: int, lanes: int
) -> None:
    forgetting, lowest, highest = system.forgetting if day else ONE, series[system.min_flow_series], system.flood_limit
    for k in range(lanes):
        basin.running_mean[k] += (point.outflow[k] - basin.running_mean[k]) * forgetting
    if system.min_flow_tally >= 0:
        for k in range(lanes):
            point.need[k], point.missed[k] = lowest, lowest - point.outflow[k]
        count_failures(point, tallies[system.min_flow_tally], day, lanes)
    if system.flood_tally >= 0:
        for k in range(lanes):
            point.need[k], point.missed[k] = highest, point.outflow[k] - highest
        count_failures(point, tallies[system.flood_tally], day, lanes)
