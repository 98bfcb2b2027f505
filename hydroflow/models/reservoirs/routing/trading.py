"""The plan of a pool that follows price."""

import numpy as np

from hydroflow.calendar import HOURS_PER_DAY
from hydroflow.models.reservoirs.layout import Record, Trading
from hydroflow.models.reservoirs.routing.release_rule import remembered
from hydroflow.models.reservoirs.routing.rows import clip
from hydroflow.models.reservoirs.routing.state import ONE, ZERO, step

_WEEK_WEIGHT = np.float32(1 / 4)  # a running mean of the same mean age as a week's


@step
def plan_by_price(here: Record, dam: Record, trading: Trading, at: int, date: int, day: int, lanes: int) -> None:
    """Run the turbines in the hours whose price is above the value of water, and keep the reserve."""
    number, week = dam.water_values, min(date // 7, trading.values.shape[1] - 1)
    bounds, values, usable = trading.bounds[number, week], trading.values[number, week], trading.usable[number]
    prices, rows, reserve, last = trading.prices, trading.row[at], trading.reserve[number, date], len(usable) - 1
    for k in range(lanes):
        recent = here.recent_inflow[k] = remembered(here.recent_inflow[k], here.inflow[k], _WEEK_WEIGHT if day else ONE)
        wetness = 0
        for bound in bounds:
            wetness += recent > bound
        position = clip(here.storage[k] / dam.full, 0.0, 1.0) * last
        below = min(int(position), last - 1)
        fuller = position - below
        value = np.float32(values[wetness, below] * (1 - fuller) + values[wetness, below + 1] * fuller)
        hours = 0
        for hour in range(HOURS_PER_DAY):
            hours += prices[rows[k], hour] > value
        least = here.min_flow[k]
        free = usable[below] * (1 - fuller) + usable[below + 1] * fuller - (ZERO if dam.bypasses else least)
        here.plan[k] = min(least + max(free, 0.0) * hours / HOURS_PER_DAY, here.storage[k] + here.supply[k] - reserve)


@step
def keep_flood_room(here: Record, dam: Record, system: Record, lanes: int) -> None:
    """End the day under the flood curve. A pool far above it comes down by its turbines' flow, or by its approach."""
    approach, turbine_flow = system.approach, dam.turbine_flow
    for k in range(lanes):
        drawn = min(here.spare[k], max(here.spare[k] * approach, turbine_flow))
        here.plan[k] = max(here.plan[k], here.supply[k] + drawn)
