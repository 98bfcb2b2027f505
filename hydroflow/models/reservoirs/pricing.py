"""What a dam that follows price knows: the day's prices, and what its water is worth if it is kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import HOURS_PER_DAY, SECONDS_PER_DAY, Timeline
from hydroflow.models.hybrid.years import RecordedYears, RunDays
from hydroflow.models.reservoirs.layout import Rules, Trading
from hydroflow.models.reservoirs.river import River

WEEKS, CLASSES, STORAGES = 52, 5, 31


@dataclass(frozen=True)
class WaterValues:
    """Of one dam. Prices are shares of their year's mean, and weeks count from 1 January."""

    storage: Floats  # (storage) in m3, evenly from dead to full
    bounds: Floats  # (week, class - 1): the inflows in m3/s that part the classes
    worth: Floats  # (week, class, storage): of all the water left at the week's end, in MWh at the mean price
    price: Floats  # (week, class, storage): above which releasing earns more than keeping
    usable: Floats  # (storage): the m3/s that turbines and line can take
    reserve: Floats  # (date): the m3 below which nothing is sold, so that minimum flow and withdrawals last


@dataclass(frozen=True)
class Pricing:
    values: Mapping[str, WaterValues]  # by dam
    record: RecordedYears  # with a mean price of 1 in each year

    def rows(self, timeline: Timeline, seed: int, trajectories: Sequence[int]) -> Ints:
        """The recorded day of each (trajectory, day), which is the market stage's too."""
        run = RunDays.of(timeline)
        return self.record.rows_of(run, self.record.drawn(run, seed, trajectories))


def trading_of(river: River, rules: Rules, pricing: Pricing, rows: Ints) -> Trading:
    """With a lane for every trajectory. The dams that follow price are marked in `rules`, and lose curve and refill."""
    for number, name in enumerate(pricing.values):
        place = river.position(name)
        rules.dams["follows_price"][place], rules.dams["water_values"][place] = True, number
        rules.by_date["operating"][:, place], rules.by_date["refills"][:, place] = rules.dams["full"][place], False
    values = pricing.values.values()
    return Trading(
        np.array(pricing.record.price, np.float32).reshape(-1, HOURS_PER_DAY),
        rows.T.astype(np.uint32),
        np.array([each.bounds for each in values], np.float32),
        np.array([each.price for each in values], np.float32),
        np.array([each.usable for each in values], np.float32),
        np.array([(each.reserve - each.storage[0]) / SECONDS_PER_DAY for each in values], np.float32),
    )
