"""Evaporation, seepage and withdrawals."""

from typing import Any

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.models.reservoirs.layout import Record
from hydroflow.models.reservoirs.routing.failures import count_failures, count_short_day
from hydroflow.models.reservoirs.routing.rows import clip, interpolate
from hydroflow.models.reservoirs.routing.state import (
    EVAPORATION,
    UNSERVED,
    WITHDRAWN,
    ZERO,
    step,
)


@step
def evaporate(here: Record, dam: Record, knots: Floats, series: Floats, lanes: int) -> None:
    interpolate(knots, dam.area, here.storage, here.lost, lanes)
    depth, seepage, empty = series[dam.depth_series], series[dam.seepage_series], np.float32(dam.empty)
    for k in range(lanes):
        lost = min(here.lost[k] * depth + seepage, max(here.storage[k] - empty + here.supply[k], ZERO))
        here.lost[k] = lost
        here.supply[k] -= lost
        here.totals[EVAPORATION, k] += lost


@step
def withdraw(here: Record, dam: Record, withdrawals: Any, series: Floats, tallies: Any, day: int, lanes: int) -> None:
    for k in range(lanes):
        here.withdrawn[k] = here.returned[k] = here.net_demand[k] = here.net_taken[k] = ZERO
    for number in range(dam.withdrawals[0], dam.withdrawals[1]):
        withdrawal = withdrawals[number]
        wanted, floor, returns = series[withdrawal.series], withdrawal.floor, withdrawal.returns
        consumed = withdrawal.consumed
        for k in range(lanes):
            taken = clip(here.storage[k] - (floor + here.min_flow[k]) + here.supply[k], ZERO, wanted)
            here.supply[k] -= taken
            here.withdrawn[k] += taken
            here.returned[k] += taken * returns
            here.net_demand[k] += wanted * consumed
            here.net_taken[k] += taken * consumed
            here.need[k], here.missed[k] = wanted, wanted - taken
            here.totals[WITHDRAWN, k] += taken
            here.totals[UNSERVED, k] += wanted - taken
        if count_failures(here, tallies[withdrawal.tally], day, lanes):
            count_short_day(here, day, lanes)
