"""The control point, whose flow the pools above it regulate together."""

from typing import Any

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.models.reservoirs.layout import Record
from hydroflow.models.reservoirs.routing.failures import count_failures
from hydroflow.models.reservoirs.routing.rows import add, clip, copy, feasible
from hydroflow.models.reservoirs.routing.state import (
    ONE,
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
def regulate(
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
        planned = feasible(here.plan[k], min_flow, most, water, overflow)
        gain = here.inflow[k] - here.returned[k] - planned
        here.replanned[k], here.planned_gain[k] = here.planned_gain[k] - gain, gain
        flow = flows[k] + here.replanned[k]
        wanted = clip(flow + (basin.running_mean[k] - flow) * damping, lowest, highest)
        held = min(flow - wanted, (planned - overflow) * room_a_day)
        here.plan[k] = feasible(planned - held, min_flow, most, water, overflow)
        here.corrected[k] = here.replanned[k] + here.plan[k] - planned
    for sure in range(arrival if day else 0, arrival + 1):
        add(here.corrected, expected[sure % len(expected)], lanes)
    for later in range(arrival + 1, day + len(expected)):
        add(here.replanned, expected[later % len(expected)], lanes)


@step
def watch_control_point(
    point: Record, system: Record, basin: Record, tallies: Any, date: int, day: int, lanes: int
) -> None:
    forgetting, lowest, highest = system.forgetting if day else ONE, system.min_flow[date], system.flood_limit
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
