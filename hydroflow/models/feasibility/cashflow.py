"""A project's yearly cash flow in constant prices, as if it had no debt. Years lie along the last axis, from year 1."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.models.feasibility.tax import income_tax, straight_line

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
    _: KW_ONLY
    tariff_factor: Term = 1.0  # on the market's prices
    ppa_volume: Term = 0.0  # MWh a year that must be delivered at `ppa_price`, whatever is made
    ppa_market_price: Term = 0.0  # what that volume is worth on the market
    capacity_payment: Term = 0.0  # a year at full output
    salvage: Term = 0.0  # in the last year
    inflation: Term = 0.0
    price_age: Term = 0.0  # years from the price year to the project's first
    tax_rate: Term = 0.0
    depreciation_years: Term = 20.0
    carries_losses: bool = True  # or else a loss lowers the owner's other tax at once
    loan_rate_is_nominal: bool = False
    debt_limit: Term = np.inf  # the most that is drawn, in nominal amounts
    repayment_shape: Term = 1.0  # the nominal payments' proportions, from the first year of repayment

    @property
    def year(self) -> Ints:
        return np.arange(1, self.construction.spending.shape[-1] + 1)

    @property
    def price_index(self) -> Floats:
        """The money of each year for one unit of the price year's."""
        index: Floats = (1.0 + self.inflation) ** (self.price_age + self.year - 1)
        return index

    @property
    def depreciation_shares(self) -> Floats:
        """Depreciation starts once all is spent and the plant runs."""
        schedule = self.construction
        idle = (schedule.operating_year == 0).sum(axis=-1, keepdims=True)
        start = np.maximum(schedule.last_spending_year, idle)
        return straight_line(self.year, start, self.depreciation_years, self.life)


@dataclass(frozen=True)
class CashFlow:
    generation: Floats  # MWh
    revenue: Floats
    capital: Floats
    operating_cost: Floats  # O&M and decommissioning
    _: KW_ONLY
    salvage: Term = 0.0
    tax: Term = 0.0  # with no interest to deduct

    @property
    def benefit(self) -> Floats:
        benefit: Floats = self.revenue + self.salvage
        return benefit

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
        net: Floats = self.benefit - self.cost - self.tax
        return net


def cash_flow(project: Project) -> CashFlow:
    """Each year's flows. Before tax they are linear in every term but the counts of years, which the bounds rely on."""
    schedule, alive = project.construction, project.year <= project.life
    capex, age = project.capex * project.capex_factor, schedule.operating_year
    generation = project.energy * (project.energy_factor * schedule.commissioning * alive)
    contracted = project.ppa_share * (age <= project.ppa_years)
    price = contracted * project.ppa_price + (1 - contracted) * project.tariff_factor * project.tariff
    om = (project.om_share * capex + project.om_cost) * (age > 0) * alive
    last = project.year == project.life
    revenue = generation * (price / project.money_scale)
    if np.any(project.ppa_volume) or np.any(project.capacity_payment):
        revenue = revenue + _fixed_revenue(project) * (schedule.commissioning * alive)
    capital, operating_cost = capex * schedule.spending, om + project.decommissioning * last
    salvage = project.salvage * last
    tax = _tax(project, capital, revenue + salvage - operating_cost) if np.any(project.tax_rate) else 0.0
    *lines, salvage, tax = np.broadcast_arrays(generation, revenue, capital, operating_cost, salvage, tax)
    return CashFlow(*lines, salvage=salvage, tax=tax)


def _fixed_revenue(project: Project) -> Floats:
    """What does not depend on the output. A fixed volume is as if all were sold, and that volume bought back."""
    margin = project.ppa_price - project.tariff_factor * project.ppa_market_price
    volume = project.ppa_volume * (project.construction.operating_year <= project.ppa_years)
    fixed: Floats = volume * margin / project.money_scale + project.capacity_payment
    return fixed


def _tax(project: Project, capital: Floats, income: Floats) -> Floats:
    """In constant prices. It is assessed in each year's money, so inflation wears down the deductions."""
    index = project.price_index
    depreciation = (capital * index).sum(axis=-1, keepdims=True) * project.depreciation_shares
    return income_tax(income * index - depreciation, project.tax_rate, project.carries_losses) / index


def over_life(yearly: Floats, years: int) -> Floats:
    """A trajectory's values for a life of `years`.

    Past its end it runs backwards, so that a trend carries on from where it stopped and not from where it began.
    """
    padding = [(0, 0)] * (yearly.ndim - 1) + [(0, max(years - yearly.shape[-1], 0))]
    return np.pad(yearly, padding, mode="symmetric")[..., :years]
