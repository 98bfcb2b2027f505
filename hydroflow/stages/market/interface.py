"""What the market stage gives to the revenue stage."""

from dataclasses import dataclass

from hydroflow.arrays import Arrays
from hydroflow.models.inflow_source import Flows
from hydroflow.models.prices import Prices
from hydroflow.money import Money
from hydroflow.stagekit.blocks import BlockInputs, Datasets
from hydroflow.stages.market.simulation import MarketModel
from hydroflow.stages.revenue.simulation import Sold
from hydroflow.stages.shared.project_plant import ProjectPlant

_SOLD = ("sold_energy", "monthly_price", "sold_value")


@dataclass(frozen=True)
class MarketSales:
    """As the market stage stored them, or with a `model` on flows that it did not run."""

    scale: float
    model: MarketModel | None = None

    def sold(self, trajectories: range, arrays: Arrays) -> Sold:
        found = self.model.compute(trajectories, {}) if self.model else arrays
        energy, price, value = (found[name] for name in _SOLD)
        return Sold(energy, price, value * self.scale)


@dataclass(frozen=True)
class Market:
    plant: ProjectPlant  # what is sold: the whole plant, or the parts that are appraised
    model: MarketModel

    @property
    def money(self) -> Money:
        return self.model.money

    @property
    def prices(self) -> Prices:
        """What sets the years' levels."""
        record = self.model.record
        return self.model.levels.prices or Prices(record.monthly_price, in_order=record.covers(self.model.run))

    @property
    def has_random_prices(self) -> bool:
        record = self.model.record
        return self.prices.is_random or (len(record.years) > 1 and not record.covers(self.model.run))

    def inputs(self, earlier: Datasets) -> BlockInputs:
        return {name: earlier["market"][name] for name in _SOLD}

    def sales(self, other_flows: Flows | None = None) -> MarketSales:
        return MarketSales(self.model.money.scale, self.model.on(other_flows) if other_flows else None)
