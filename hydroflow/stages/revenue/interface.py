"""What the revenue stage gives to the stages that use it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import MONTH_LENGTHS, Timeline
from hydroflow.discounting import period_value, present_value
from hydroflow.models.revenue import Contract
from hydroflow.money import Money
from hydroflow.stages.revenue.section import RevenueSection
from hydroflow.stages.shared.project_plant import ProjectPlant


class RecordedEnergy(NamedTuple):
    years: Ints
    energy: Floats  # MWh


@dataclass(frozen=True)
class Revenue:
    """The terms of sale. Years count from the study's first, for as many as are asked."""

    section: RevenueSection
    plant: ProjectPlant
    money: Money
    start_year: int
    capacity_payment: float  # a year, in ones of the currency
    has_random_prices: bool
    on_record: Callable[[], RecordedEnergy] | None = None  # runs a plant of the ensemble on the observed flows

    @property
    def cut_period(self) -> Timeline | None:
        """The plant's period, if it has a part year."""
        return self.plant.period if self.plant.period and self.plant.period.has_part_year else None

    def escalation(self, years: int) -> Floats:
        """Each year's factor on the market's prices."""
        return self.money.growth(self.section.escalation, self.start_year, years)

    def contract(self, years: int) -> Contract:
        if (keys := self.section.contract) is None:
            return Contract()
        volume = keys.volume if isinstance(keys.volume, list) else (keys.volume or 0) * MONTH_LENGTHS / 365
        growth, due = self.money.growth(keys.escalation, self.start_year, years), tuple(map(float, volume))
        price, penalty = keys.price * growth, keys.penalty * growth
        return Contract(price, keys.share or 0.0, due, keys.years or np.inf, settle=keys.settle, penalty=penalty)

    def present_value(self, amounts: Floats) -> Floats:
        rate = self.section.discount_rate
        return period_value(amounts, rate, self.cut_period) if self.cut_period else present_value(amounts, rate)
