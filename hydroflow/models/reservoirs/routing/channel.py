"""Water that enters the river and travels between its dams."""

from typing import Any

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.models.reservoirs.layout import Record
from hydroflow.models.reservoirs.routing.rows import add, copy, has_table
from hydroflow.models.reservoirs.routing.state import (
    INFLOW,
    LANES,
    OUTFLOW,
    PEAK,
    SHORTFALL,
    ZERO,
    step,
)


@step
def gather(state: Any, links: Ints, table: Floats, row: Ints, scale: Floats, lanes: int) -> None:
    for place in range(len(state)):
        here = state[place]
        for k in range(LANES):
            here.inflow[k] = here.filling[k] = ZERO
    for link in range(len(links)):
        site, here = links[link, 0], state[links[link, 1]]
        for k in range(lanes):
            here.inflow[k] += table[row[k], site] * scale[k]


@step
def add_up_natural_flow(state: Any, dams: Any, order: Ints, lanes: int) -> None:
    for place in range(len(state)):
        copy(state[place].inflow, state[place].natural, lanes)
    for place in order:
        add(state[place].natural, state[dams[place].below].natural, lanes)


@step
def receive(inflow: Floats, arriving: Floats, lanes: int) -> None:
    for k in range(lanes):
        inflow[k] += arriving[k]
        arriving[k] = ZERO


@step
def pass_on(here: Record, lanes: int) -> None:
    for k in range(lanes):
        outflow = max(here.inflow[k], ZERO)
        here.outflow[k] = outflow
        here.totals[INFLOW, k] += here.inflow[k]
        here.totals[OUTFLOW, k] += outflow
        here.totals[PEAK, k] = np.fmax(here.totals[PEAK, k], outflow)  # `max` would give a slow masked store
        here.totals[SHORTFALL, k] += outflow - here.inflow[k]


@step
def admit(here: Record, lanes: int) -> None:
    """Negative inflow takes nothing from dead storage."""
    for k in range(lanes):
        here.supply[k] = max(here.inflow[k], -max(here.storage[k], ZERO))
        here.totals[INFLOW, k] += here.inflow[k]
        here.totals[SHORTFALL, k] += here.supply[k] - here.inflow[k]


@step
def note_opening_storage(state: Any, dams: Any, lanes: int) -> None:
    for place in range(len(dams)):
        if dams[place].is_read:
            copy(state[place].storage, state[place].opening, lanes)


@step
def send(here: Record, dam: Record, below: Record, in_transit: Floats, day: int, lanes: int) -> None:
    add(here.filling, below.filling, lanes)
    sent = here.outflow
    if has_table(dam.withdrawals):
        sent = here.returned
        add(here.outflow, sent, lanes)
    travel(sent, dam, below.inflow, in_transit, day, lanes)


@step
def travel(sent: Floats, dam: Record, inflow_below: Floats, in_transit: Floats, day: int, lanes: int) -> None:
    """The river is not empty at the start: until the first outflow arrives, the same flow does."""
    if day == 0 or dam.lag == 0:
        add(sent, inflow_below, lanes)
    for arrival in range(day + max(dam.lag, 1) if day else 1, day + dam.lag + 1):
        add(sent, in_transit[arrival % len(in_transit), dam.below], lanes)
