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
def evaporate(here: Record, dam: Record, rule: Record, knots: Floats, series: Floats, lanes: int) -> None:
    interpolate(knots, dam.area, here.storage, here.lost, lanes)
    depth, seepage, empty = series[dam.depth_series], rule.seepage, np.float32(dam.empty)
    for k in range(lanes):
        lost = min(here.lost[k] * depth + seepage, max(here.storage[k] - empty + here.supply[k], ZERO))
        here.lost[k] = lost
        here.supply[k] -= lost
        here.totals[EVAPORATION, k] += lost


@step
def withdraw(
    here: Record, withdrawal: Record, rule: Record, series: Floats, tallies: Any, day: int, lanes: int
) -> None:
    wanted, kept, returns = series[withdrawal.series], withdrawal.floor + rule.min_flow, withdrawal.returns
    for k in range(lanes):
        taken = clip(here.storage[k] - kept + here.supply[k], ZERO, wanted)
        here.supply[k] -= taken
        here.withdrawn[k] += taken
        here.returned[k] += taken * returns
        here.need[k], here.missed[k] = wanted, wanted - taken
        here.totals[WITHDRAWN, k] += taken
        here.totals[UNSERVED, k] += wanted - taken
    if count_failures(here, tallies[withdrawal.tally], day, lanes):
        count_short_day(here, day, lanes)
