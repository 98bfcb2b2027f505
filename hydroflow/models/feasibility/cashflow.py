"""A project's yearly cash flow, before tax and in constant prices. Years lie along the last axis, from year 1."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats, Ints

Term = float | Floats  # one value, or values that broadcast against (..., year)


@dataclass(frozen=True)
class Schedule:
    """How a project is built. Its length is the longest life that can be appraised."""

    spending: Floats  # each year's share of the capital cost
    commissioning: Floats  # each year's share of the full output

    @classmethod
    def staged(cls, spending: Sequence[float], commissioning: Sequence[float], years: int) -> "Schedule":
        """Shares for the first years. After them nothing is spent, and the last share of output holds."""
        spent = np.pad(np.asarray(spending, dtype=float), (0, years))
        running = np.pad(np.asarray(commissioning, dtype=float), (0, years), mode="edge")
        return cls(spent[:years], running[:years])

    @classmethod
    def even(cls, building_years: int, years: int) -> "Schedule":
        """Equal spending in each year of building, and full output from the next."""
        return cls.staged([1 / building_years] * building_years, [0] * building_years + [1], years)

    @property
    def last_spending_year(self) -> Ints:
        year: Ints = ((self.spending > 0) * np.arange(1, self.spending.shape[-1] + 1)).max(axis=-1, keepdims=True)
        return year

    @property
    def operating_year(self) -> Ints:
        """1 in the first year with any output, and 0 before it."""
        return np.cumsum(np.cumsum(self.commissioning, axis=-1) > 0, axis=-1)


@dataclass(frozen=True)
class Project:
    """The terms of one project, or of many along leading axes. Prices are per MWh; other money is in amounts."""

    capex: Term
    construction: Schedule
    life: Term  # years, construction included
    energy: Term  # MWh a year at full output
    tariff: Term
    capex_factor: Term = 1.0
    energy_factor: Term = 1.0
    om_share: Term = 0.0  # of the capital cost, a year
    om_cost: Term = 0.0  # a year
    decommissioning: Term = 0.0  # in the last year
    ppa_share: Term = 0.0
    ppa_price: Term = 0.0
    ppa_years: Term = np.inf  # from the first output
    debt_share: Term = 0.0
    loan_rate: Term = 0.0
    loan_years: Term = 1.0  # of repayment, from the year after the last spending
    money_scale: float = 1.0  # units of the currency in one amount

    @property
    def year(self) -> Ints:
        return np.arange(1, self.construction.spending.shape[-1] + 1)


@dataclass(frozen=True)
class CashFlow:
    generation: Floats  # MWh
    revenue: Floats
    capital: Floats
    operating_cost: Floats  # O&M and decommissioning

    @property
    def cost(self) -> Floats:
        cost: Floats = self.capital + self.operating_cost
        return cost

    @property
    def operating(self) -> Floats:
        """What is there to serve debt."""
        operating: Floats = self.revenue - self.operating_cost
        return operating

    @property
    def net(self) -> Floats:
        net: Floats = self.revenue - self.cost
        return net


def cash_flow(project: Project) -> CashFlow:
    """Each year's flows. They are linear in every term that is not a count of years, which the bounds rely on."""
    schedule, alive = project.construction, project.year <= project.life
    capex, age = project.capex * project.capex_factor, schedule.operating_year
    generation = project.energy * (project.energy_factor * schedule.commissioning * alive)
    contracted = project.ppa_share * (age <= project.ppa_years)
    price = contracted * project.ppa_price + (1 - contracted) * project.tariff
    om = (project.om_share * capex + project.om_cost) * (age > 0) * alive
    closing = project.decommissioning * (project.year == project.life)
    revenue = generation * (price / project.money_scale)
    return CashFlow(*np.broadcast_arrays(generation, revenue, capex * schedule.spending, om + closing))


def over_life(yearly: Floats, years: int) -> Floats:
    """A trajectory's values for a life of `years`.

    Past its end it runs backwards, so that a trend carries on from where it stopped and not from where it began.
    """
    padding = [(0, 0)] * (yearly.ndim - 1) + [(0, max(years - yearly.shape[-1], 0))]
    return np.pad(yearly, padding, mode="symmetric")[..., :years]
