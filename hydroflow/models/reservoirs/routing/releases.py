"""A pool's plan of release, and the release that it then makes."""

from typing import Any

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.models.reservoirs.layout import Record
from hydroflow.models.reservoirs.routing.release_rule import flow_due, planned_release, remembered
from hydroflow.models.reservoirs.routing.rows import clip, copy, feasible, interpolate
from hydroflow.models.reservoirs.routing.state import (
    ONE,
    OUTFLOW,
    PEAK,
    TINY,
    WETNESS_DAYS,
    ZERO,
    step,
)

_WETNESS_WEIGHT, _ROUNDING = np.float32(1 / WETNESS_DAYS), np.float32(4e-7)


@step
def find_min_flow(here: Record, flow: Any, share: Any, lanes: int) -> None:
    for k in range(lanes):
        here.min_flow[k] = max(flow, share * here.inflow[k])


@step
def find_gap(here: Record, dam: Record, rule: Record, flood: Floats, runoff: Floats, error: Floats, lanes: int) -> None:
    """Put in `spare` the storage above the target, which is the lower of the two curves."""
    to_come, operating = rule.season_to_come, rule.operating
    for k in range(lanes):
        here.forecast[k] = runoff[k] * (ONE + (error[k] - ONE) * to_come)
    interpolate(flood, dam.flood, here.forecast, here.spare, lanes)
    for k in range(lanes):
        here.spare[k] = here.storage[k] - min(here.spare[k], operating)


@step
def plan_approach(here: Record, system: Record, lanes: int) -> None:
    """Plan to close a share of the gap."""
    approach = system.approach
    for k in range(lanes):
        gain = -here.spare[k] * approach
        here.plan[k] = here.supply[k] - gain
        here.filling[k] += gain


@step
def plan_refill(
    here: Record, dam: Record, rule: Record, system: Record, season: int, runoff: Floats, error: Floats, lanes: int
) -> None:
    """Plan to fill on time: in step with the flow, at a steady release, or between the two."""
    if here.refills_begun <= season:
        here.refills_begun = season + 1
        copy(runoff, here.still_to_come, lanes)
    goal, days_left, steadiness = dam.refill_goal, rule.days_left, system.steadiness
    for k in range(lanes):
        space, expected = goal - here.storage[k], max(here.still_to_come[k] * error[k], TINY)
        here.spare[k] = -space
        here.filling[k] += space / days_left
        in_step = here.supply[k] - space * clip(here.natural[k] / expected, ZERO, ONE)
        steady = expected / days_left - here.filling[k] - (here.inflow[k] - here.supply[k])
        here.plan[k] = in_step + (steady - in_step) * steadiness
        here.still_to_come[k] -= here.natural[k]


@step
def smooth(here: Record, smoothing: Any, lanes: int) -> None:
    for k in range(lanes):
        here.plan[k] += (here.outflow[k] - here.plan[k]) * smoothing


@step
def choose_tier(
    here: Record, dam: Record, state: Any, tiers: Any, storages: Floats, series: Floats, chooses: bool, lanes: int
) -> None:
    """The last tier that holds is in force until the next day that `chooses`. The first always holds."""
    for place in range(dam.tiers[0], dam.tiers[1]):
        tier, number, below = tiers[place], np.float32(place), storages[place]
        flow, limit, opening = series[tier.series], tier.balance_limit, state[tier.reads].opening
        for k in range(lanes):
            here.tier[k] = number if chooses and opening[k] < below else here.tier[k]
            here.tier_flow[k] = flow if here.tier[k] == number else here.tier_flow[k]
            here.balance_limit[k] = limit if here.tier[k] == number else here.balance_limit[k]


@step
def hedge(here: Record, dam: Record, knots: Floats, lanes: int) -> None:
    interpolate(knots, dam.hedging, here.storage, here.hedged, lanes)
    per_taper = dam.per_taper
    for k in range(lanes):
        here.due[k] = flow_due(here.tier_flow[k], here.hedged[k], here.spare[k], per_taper)


@step
def balance(here: Record, partner: Record, dam: Record, lanes: int) -> None:
    """Release more, or less, to close a share of the gap to the storage at which both pools are equally full."""
    share, approach = dam.balanced_share, dam.approach
    for k in range(lanes):
        gap, limit = here.opening[k] - share * (here.opening[k] + partner.opening[k]), here.balance_limit[k]
        here.due[k] += clip(gap * approach, -limit, limit)


@step
def plan_by_rule(here: Record, dam: Record, rule: Record, knots: Floats, day: int, lanes: int) -> None:
    interpolate(knots, dam.inflow_share, here.spare, here.plan, lanes)
    weight, normal, wetness_share = dam.inflow_weight if day else ONE, rule.normal_inflow, dam.wetness_share
    approach, least, most = dam.approach, dam.least, dam.most
    for k in range(lanes):
        recent = here.recent_inflow[k] = remembered(here.recent_inflow[k], here.inflow[k], weight)
        wetness = here.wetness[k] = remembered(here.wetness[k], here.inflow[k] - normal, _WETNESS_WEIGHT)
        here.plan[k] = planned_release(
            here.due[k], here.plan[k], recent, wetness_share, wetness, here.spare[k], approach, least, most
        )


@step
def release(here: Record, dam: Record, lanes: int) -> None:
    empty, full = dam.empty, dam.full
    for k in range(lanes):
        storage, supply = here.storage[k], here.supply[k]
        outflow = feasible(here.plan[k], here.min_flow[k], here.most[k], storage + supply, supply - here.room[k])
        volume = here.volume[k] + (np.float64(supply) - np.float64(outflow))
        # A pool that gave all it had is at dead storage, whatever the rounding.
        drained = abs(volume) <= _ROUNDING * (abs(storage) + abs(here.inflow[k]))
        volume = 0.0 if drained else clip(volume, empty, full)
        here.volume[k], here.least_volume[k] = volume, np.fmin(here.least_volume[k], volume)
        here.outflow[k], here.storage[k], here.room[k] = outflow, volume, full - volume
        here.totals[OUTFLOW, k] += outflow
        here.totals[PEAK, k] = np.fmax(here.totals[PEAK, k], outflow)
