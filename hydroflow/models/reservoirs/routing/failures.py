"""The count of days on which a requirement is missed, and by how much."""

from typing import Any

import numpy as np

from hydroflow.models.reservoirs.layout import Record
from hydroflow.models.reservoirs.routing.rows import feasible
from hydroflow.models.reservoirs.routing.state import (
    DEFICIT,
    ENDLESS,
    FAILED_DAYS,
    LONGEST,
    MISSED,
    ONE,
    SHORT_DAYS,
    WORST,
    ZERO,
    step,
)

_TOLERANCE = np.float32(1e-3)  # a requirement is met if it is missed by less than this share


@step
def tally_min_flow(here: Record, rule: Record, tally: Record, day: int, lanes: int) -> None:
    min_flow = rule.min_flow
    for k in range(lanes):
        here.need[k], here.missed[k] = min_flow, max(min_flow - here.outflow[k], ZERO)
        here.totals[DEFICIT, k] += here.missed[k]
    if count_failures(here, tally, day, lanes):
        count_short_day(here, day, lanes)


@step
def tally_release(here: Record, tally: Record, day: int, lanes: int) -> None:
    """A scheduled release fails for want of water or of outlets, and not when the rule itself holds it back."""
    for k in range(lanes):
        supply = here.supply[k]
        here.need[k] = min(here.due[k], here.plan[k])
        possible = feasible(ENDLESS, ZERO, here.most[k], here.storage[k] + supply, supply - here.room[k])
        here.missed[k] = here.need[k] - possible
    if count_failures(here, tally, day, lanes):
        count_short_day(here, day, lanes)


@step
def count_failures(here: Record, tally: Record, day: int, lanes: int) -> bool:
    """Count the lanes that `missed` some of their `need` today, and say whether there are any."""
    count = 0
    for k in range(lanes):
        count += _fails(here, k)
    if not count:
        return False
    today = np.float32(day)
    for k in range(lanes):
        fails = _fails(here, k)
        run = (tally.run[k] if tally.last_day[k] == today - ONE else ZERO) + ONE if fails else ZERO
        missed = here.missed[k] if fails else ZERO
        tally.run[k], tally.last_day[k] = run, today
        tally.year[FAILED_DAYS, k] += ONE if fails else ZERO
        tally.year[MISSED, k] += missed
        tally.year[LONGEST, k] = max(tally.year[LONGEST, k], run)
        tally.year[WORST, k] = max(tally.year[WORST, k], missed)
    return True


@step
def _fails(here: Record, k: int) -> Any:
    return here.missed[k] > _TOLERANCE * here.need[k]


@step
def count_short_day(here: Record, day: int, lanes: int) -> None:
    """A day counts once, however many of the dam's requirements fail on it."""
    today = np.float32(day)
    for k in range(lanes):
        if _fails(here, k) and here.last_short_day[k] != today:
            here.last_short_day[k] = today
            here.totals[SHORT_DAYS, k] += ONE
