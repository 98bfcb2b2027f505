"""From the lanes' running sums to the results by day, month and year."""

from typing import Any

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.models.reservoirs.routing.rows import copy, move
from hydroflow.models.reservoirs.routing.state import (
    ENERGY,
    ZERO,
    step,
)

_HOURS = np.float32(24)


@step
def keep_day(state: Any, kept: Ints, daily: Floats, storage: Floats, day: int, lanes: int) -> None:
    for place in range(len(kept)):
        here = state[kept[place]]
        for k in range(lanes):
            daily[0, day, place, k], daily[1, day, place, k] = here.outflow[k], here.spill[k]
            daily[2, day, place, k], storage[day, place, k] = here.inflow[k], here.volume[k]
            daily[3, day, place, k], daily[4, day, place, k] = here.lost[k], here.withdrawn[k]


@step
def close_month(state: Any, dams: Any, energy: Floats, storage: Floats, year: int, month: int, lanes: int) -> None:
    for place in range(len(dams)):
        here = state[place]
        for k in range(lanes):
            energy[k, year, month, place] = here.energy[k] * _HOURS
            here.totals[ENERGY, k] += here.energy[k]
            here.energy[k] = ZERO
        if dams[place].stores:
            copy(here.storage, storage[year, month, dams[place].pool], lanes)


@step
def close_year(
    state: Any, tallies: Any, totals: Floats, storage: Floats, failures: Floats, year: int, lanes: int
) -> None:
    for place in range(totals.shape[2]):
        here = state[place]
        for kind in range(len(totals)):
            move(here.totals[kind], totals[kind, year, place], lanes)
        for k in range(lanes):
            storage[0, year, place, k] = here.volume[k]
            storage[1, year, place, k], here.least_volume[k] = min(here.least_volume[k], here.volume[k]), np.inf
    for place in range(len(tallies)):
        for kind in range(len(failures)):
            move(tallies[place].year[kind], failures[kind, year, place], lanes)
