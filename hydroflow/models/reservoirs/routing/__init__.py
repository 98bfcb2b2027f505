"""The compiled mass balance, on the arrays of `layout`.

Up to `LANES` trajectories advance together, and every loop over lanes becomes vector instructions. Flows are in single
precision. The stored volume alone is in double, since a day's flow may be below the last digit of a large lake.
"""

from hydroflow.models.reservoirs.routing.days import empty_memory, route
from hydroflow.models.reservoirs.routing.state import (
    DAILY,
    FAILURES,
    LANES,
    POWER,
    STORAGES,
    SUPPLY,
    TOTALS,
    WETNESS_DAYS,
)

__all__ = [
    "DAILY",
    "FAILURES",
    "LANES",
    "POWER",
    "STORAGES",
    "SUPPLY",
    "TOTALS",
    "WETNESS_DAYS",
    "empty_memory",
    "route",
]
