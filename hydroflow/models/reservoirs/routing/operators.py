"""Operators who depart from a pool's rule: as they did in a record, or as they may in an outlook."""

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.models.reservoirs.layout import Record
from hydroflow.models.reservoirs.routing.rows import feasible
from hydroflow.models.reservoirs.routing.state import ZERO, step


@step
def depart(here: Record, departure: Floats, growth: float, lanes: int) -> None:
    """Add to what the rule would release. The minimum flow and the pool's limits still hold afterwards."""
    for k in range(lanes):
        water, overflow = here.storage[k] + here.supply[k], here.supply[k] - here.room[k]
        planned = feasible(here.plan[k], here.min_flow[k], here.most[k], water, overflow)
        here.plan[k] = planned + departure[k] * (1 + growth * planned)


@step
def follow_record(here: Record, dam: Record, observed: float, departure: Floats, lanes: int) -> None:
    """End the day at the `observed` volume, and add to `departure` the further release that this takes."""
    if np.isnan(observed):
        return
    for k in range(lanes):
        more = np.float32(here.volume[k] - observed)
        departure[k] += more
        here.outflow[k] = max(here.outflow[k] + more, ZERO)
        here.volume[k], here.storage[k], here.room[k] = observed, observed, dam.full - observed
