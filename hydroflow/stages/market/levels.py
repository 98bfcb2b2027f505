"""The level of each simulated year's prices, which `[revenue]` sets. The recorded year gives only the shape."""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Arrays, Floats
from hydroflow.calendar import MONTH_LENGTHS
from hydroflow.models.hybrid.years import RecordedYears, RunDays
from hydroflow.models.inflow_source import Flows
from hydroflow.models.prices import Prices
from hydroflow.money import Money
from hydroflow.stagekit.plan import Context
from hydroflow.stages.market.record import require_positive_means
from hydroflow.stages.revenue.market import inflation_factors, prices_of
from hydroflow.stages.revenue.section import RevenueSection
from hydroflow.stages.revenue.simulation import drawn_prices
from hydroflow.stages.streamflow.interface import Streamflow


@dataclass(frozen=True)
class Levels:
    """Factors on a record that has been brought to the price year's money and, with `prices`, to the `usual` level."""

    growth: Floats  # by year
    prices: Prices | None = None  # without them each recorded year keeps its own level
    usual: float = 1.0
    flows: Flows | None = None  # where prices follow the water

    def factors(self, seed: int, trajectories: range, draws: Arrays) -> Floats:
        """(trajectory, year)."""
        if self.prices is None:
            return np.tile(self.growth, (len(trajectories), 1))
        monthly = drawn_prices(self.prices, self.flows, seed, trajectories, len(self.growth), draws)
        return np.asarray(np.average(monthly, -1, MONTH_LENGTHS) / self.usual * self.growth)


def levelled(
    context: Context,
    revenue: RevenueSection,
    money: Money,
    record: RecordedYears,
    run: RunDays,
    start_year: int,
    streamflow: Streamflow | None,
) -> tuple[RecordedYears, Levels]:
    growth = money.growth(revenue.escalation, start_year, len(run.years))
    if revenue.price == "market" and not revenue.follow_water:
        return record.scaled(inflation_factors(context, revenue, money, record.years)), Levels(growth)
    own = record.years, record.monthly_price
    prices = prices_of(context, revenue, money, run.first_month, run.years, own)
    require_positive_means(record, "it cannot be scaled to a level")
    if np.ptp(prices.patterns, axis=1).any() and len(prices.patterns) == 1:
        message = "revenue.price: only the year's mean counts, since the months of [market] have their own shape."
        context.warn("unused_key", message, key="revenue.price")
    usual = abs(float(np.average(prices.patterns.mean(axis=0), weights=MONTH_LENGTHS))) or 1.0
    flows = streamflow.flows if streamflow and prices.link else None
    return record.scaled(usual / record.mean_price), Levels(growth, prices, usual, flows)
