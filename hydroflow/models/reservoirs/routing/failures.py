"""The count of days on which a requirement is missed, and by how much."""

from typing import Any

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.models.reservoirs.layout import Record
from hydroflow.models.reservoirs.routing.rows import clip, feasible
from hydroflow.models.reservoirs.routing.state import (
    DEFICIT,
    DEMAND,
    ENDLESS,
    FAILED_DAYS,
    HEDGING_CUT,
    LONGEST,
    MISSED,
    ONE,
    SHORT_DAYS,
    SPELL_DAYS,
    SPELL_DEFICIT,
    SPELL_END,
    SPELLS,
    TIER_CUT,
    UNPLANNED_DAYS,
    WORST,
    ZERO,
    step,
)

_TOLERANCE = np.float32(1e-3)  # a requirement is met if it is missed by less than this share


@step
def tally_min_flow(here: Record, tally: Record, day: int, lanes: int) -> None:
    for k in range(lanes):
        here.need[k], here.missed[k] = here.min_flow[k], max(here.min_flow[k] - here.outflow[k], ZERO)
        here.totals[DEFICIT, k] += here.missed[k]
    if count_failures(here, tally, day, lanes):
        count_short_day(here, day, lanes)


@step
def note_demand(here: Record, dam: Record, series: Floats, lanes: int) -> None:
    """Before the release: its whole demand, and what the pool cannot give even of the part that is planned."""
    demand, of_tier = series[dam.demand_series], ONE if dam.tiers_are_demand else ZERO
    for k in range(lanes):
        supply = here.supply[k]
        possible = feasible(ENDLESS, ZERO, here.most[k], here.storage[k] + supply, supply - here.room[k])
        here.need[k] = max(demand, of_tier * here.tier_flow[k])
        here.undeliverable[k] = max(min(here.need[k], max(here.plan[k], here.min_flow[k])) - possible, ZERO)


@step
def tally_release(here: Record, tally: Record, usual_flow: Any, day: int, lanes: int) -> None:
    """A shortage is undeliverable, or else cut by the tier, or else by hedging and whatever else holds water back."""
    for k in range(lanes):
        here.missed[k] = here.need[k] - here.outflow[k]
    if not count_failures(here, tally, day, lanes):
        return
    count_short_day(here, day, lanes)
    for k in range(lanes):
        missed = here.missed[k] if _fails(here, k) else ZERO
        is_unplanned = min(here.undeliverable[k], missed) > _TOLERANCE * here.need[k]
        planned = max(missed - here.undeliverable[k], ZERO) if is_unplanned else missed
        by_tier = clip(usual_flow - here.tier_flow[k], ZERO, planned)
        by_hedging = planned - by_tier if planned - by_tier > _TOLERANCE * here.need[k] else ZERO
        tally.year[UNPLANNED_DAYS, k] += ONE if is_unplanned else ZERO
        tally.year[TIER_CUT, k] += by_tier
        tally.year[HEDGING_CUT, k] += by_hedging


@step
def count_failures(here: Record, tally: Record, day: int, lanes: int) -> bool:
    """Count the lanes that `missed` some of their `need` today, and say whether there are any."""
    count = 0
    for k in range(lanes):
        tally.year[DEMAND, k] += here.need[k]
        count += _fails(here, k)
    if not count:
        return False
    today = np.float32(day)
    for k in range(lanes):
        fails, goes_on = _fails(here, k), tally.last_day[k] == today - ONE
        missed = here.missed[k] if fails else ZERO
        run = (tally.run[k] if goes_on else ZERO) + ONE if fails else ZERO
        deficit = (tally.run_deficit[k] if goes_on else ZERO) + missed if fails else ZERO
        tally.run[k], tally.run_deficit[k], tally.last_day[k] = run, deficit, today
        tally.year[FAILED_DAYS, k] += ONE if fails else ZERO
        tally.year[MISSED, k] += missed
        tally.year[LONGEST, k] = max(tally.year[LONGEST, k], run)
        tally.year[WORST, k] = max(tally.year[WORST, k], missed)
        tally.year[SPELLS, k] += ONE if run == ONE else ZERO
        is_worst = deficit > tally.year[SPELL_DEFICIT, k]
        tally.year[SPELL_DEFICIT, k] = max(tally.year[SPELL_DEFICIT, k], deficit)
        tally.year[SPELL_DAYS, k] = run if is_worst else tally.year[SPELL_DAYS, k]
        tally.year[SPELL_END, k] = today if is_worst else tally.year[SPELL_END, k]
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
