"""The power that a dam makes from its outflow."""

from typing import Any

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.models.reservoirs.layout import Record
from hydroflow.models.reservoirs.routing.rows import add, clip, copy, has_table, interpolate
from hydroflow.models.reservoirs.routing.state import (
    ENDLESS,
    HYDRO,
    MAX_OUTPUT,
    MUST_RUN,
    ONE,
    OVERFLOW,
    SPILL,
    ZERO,
    step,
)

_NEARLY_FULL = np.float32(0.01)  # of the live storage: a pool that approaches its target never quite arrives


@step
def generate(here: Record, dam: Record, rule: Record, knots: Floats, basin: Record, is_first: bool, lanes: int) -> None:
    if not dam.generates:
        copy(here.outflow, here.spill, lanes)
        add(here.outflow, here.totals[SPILL], lanes)
        return
    if is_first or dam.forebay[1] > dam.forebay[0] + 1:  # a fixed level stays in its row
        interpolate(knots, dam.forebay, here.storage, here.level, lanes)
    if is_first or dam.tailwater[1] > dam.tailwater[0] + 1:
        interpolate(knots, dam.tailwater, here.outflow, here.tailwater, lanes)
    if has_table(dam.efficiency):
        _generate_by_load(here, dam, rule, knots, basin, lanes)
        return
    turbine_flow, capacity, fish_share, fish_most = dam.turbine_flow, dam.capacity, rule.fish_share, dam.fish_most
    factor, power_pool, weight, spill_cap = dam.power_factor, dam.power_pool, dam.weight, dam.spill_cap
    for k in range(lanes):
        outflow, per_flow = here.outflow[k], factor * _head(here, power_pool, k)
        usable = min(turbine_flow, capacity / per_flow) if per_flow > ZERO else ZERO
        turbined = min(outflow - min(fish_share * outflow, fish_most), usable)
        _count_power(here, basin, per_flow, turbined, weight, spill_cap, k)
        basin.power[MAX_OUTPUT, k] += weight * per_flow * usable


@step
def _generate_by_load(here: Record, dam: Record, rule: Record, knots: Floats, basin: Record, lanes: int) -> None:
    """The efficiency is that of the flow offered to the turbines. The rating then cuts flow and power alike."""
    turbine_flow, capacity, fish_share, fish_most = dam.turbine_flow, dam.capacity, rule.fish_share, dam.fish_most
    factor, power_pool, weight, spill_cap = dam.power_factor, dam.power_pool, dam.weight, dam.spill_cap
    offered, efficiency, at_full_load = here.offered, here.efficiency, here.at_full_load
    for k in range(lanes):
        offered[k] = turbine_flow
    interpolate(knots, dam.efficiency, offered, at_full_load, lanes)
    of_min_flow = ONE if dam.bypasses else ZERO
    for k in range(lanes):
        passing = max(min(fish_share * here.outflow[k], fish_most), of_min_flow * here.min_flow[k])
        offered[k] = clip(here.outflow[k] - passing, ZERO, turbine_flow)
    interpolate(knots, dam.efficiency, offered, efficiency, lanes)
    for k in range(lanes):
        ideal = factor * _head(here, power_pool, k)
        per_flow = ideal * efficiency[k]
        turbined = min(offered[k], capacity / per_flow) if per_flow > ZERO else ZERO
        _count_power(here, basin, per_flow, turbined, weight, spill_cap, k)
        highest = min(ideal * at_full_load[k] * turbine_flow, capacity)
        basin.power[MAX_OUTPUT, k] += max(weight * highest, weight * per_flow * turbined)


@step
def count_overflow(here: Record, dam: Record, rule: Record, lanes: int) -> None:
    """The spill of a full pool that neither fish, nor a minimum flow, nor its schedule or outlets account for."""
    brim, fish_share, fish_most = _NEARLY_FULL * np.float32(dam.full), rule.fish_share, dam.fish_most
    for k in range(lanes):
        outflow, most = here.outflow[k], here.most[k]
        drawing_down = most if most < ENDLESS and here.spare[k] > ZERO else ZERO
        meant = max(max(here.min_flow[k], here.due[k]), drawing_down)
        overflow = min(outflow - meant, here.spill[k] - min(fish_share * outflow, fish_most))
        here.totals[OVERFLOW, k] += max(overflow, ZERO) if here.room[k] <= brim else ZERO


@step
def _head(here: Record, power_pool: Any, k: int) -> Any:
    head = max(here.level[k] - here.tailwater[k], ZERO)  # read first: a load under a condition is slow
    return head if here.storage[k] >= power_pool else ZERO


@step
def _count_power(here: Record, basin: Record, per_flow: Any, turbined: Any, weight: Any, cap: Any, k: int) -> None:
    outflow = here.outflow[k]
    here.spill[k] = outflow - turbined
    here.totals[SPILL, k] += outflow - turbined
    here.energy[k] += per_flow * turbined
    basin.power[HYDRO, k] += weight * per_flow * turbined
    basin.power[MUST_RUN, k] += weight * per_flow * clip(outflow - cap, ZERO, turbined)
