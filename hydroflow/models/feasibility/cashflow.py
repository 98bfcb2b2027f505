"""A project's yearly cash flow in constant prices, as if it had no debt. Years lie along the last axis, from year 1."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.models.feasibility.tax import income_tax, straight_line

Term = float | Floats  # one value, or values that broadcast against (..., year)


@dataclass(frozen=True)
class Schedule:
    """How a project is built. Its length is the longest life that can be appraised.

    Parameters
    ----------
    spending
        Each year's share of the capital cost.
    commissioning
        Each year's share of the full output.

    Examples
    --------
    >>> Schedule.even(2, 4).commissioning.tolist()
    [0.0, 0.0, 1.0, 1.0]
    """

    spending: Floats
    commissioning: Floats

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
    """The terms of one project, or of many along leading axes.

    Money is real: prices are per MWh, and the rest is in amounts. Rates and shares are fractions. A term is one
    value, or an array that broadcasts against (..., year).

    Parameters
    ----------
    capex, capex_factor
        The capital cost, and a factor on it.
    construction
        When that is spent, and when output begins.
    life
        The years appraised, construction included.
    energy, energy_factor
        MWh a year at full output, and a factor on it.
    tariff, tariff_factor
        The market's price, and a factor on every market price.
    om_share, om_cost
        Yearly operation and maintenance, as a share of the capital cost and as a further amount.
    decommissioning, salvage
        A cost and a receipt in the last year.
    ppa_share, ppa_price, ppa_years
        The share of the output that a purchase agreement takes, its price, and its term from the first output.
    ppa_volume, ppa_market_price
        MWh a year that must be delivered at `ppa_price` whatever is made, and their price on the market.
    capacity_payment
        An amount a year, at full output.
    debt_share, debt_limit
        The share of the capital cost that is borrowed, and the most that is drawn in nominal amounts.
    loan_rate, loan_rate_is_nominal, loan_years
        The rate of interest, and the years of repayment from the one after the last spending.
    repayment_shape
        The proportions of the nominal payments, from the first year of repayment.
    money_scale
        Units of the currency in one amount.
    inflation, price_age
        The yearly rise of prices, and the years from the price year to the project's first.
    tax_rate, depreciation_years
        The tax on income, and the years over which the capital cost is written off.
    carries_losses
        Whether a loss waits for later profits. Otherwise it lowers the owner's other tax at once.
    """

    capex: Term
    construction: Schedule
    life: Term
    energy: Term
    tariff: Term
    capex_factor: Term = 1.0
    energy_factor: Term = 1.0
    om_share: Term = 0.0
    om_cost: Term = 0.0
    decommissioning: Term = 0.0
    ppa_share: Term = 0.0
    ppa_price: Term = 0.0
    ppa_years: Term = np.inf
    debt_share: Term = 0.0
    loan_rate: Term = 0.0
    loan_years: Term = 1.0
    money_scale: float = 1.0
    _: KW_ONLY
    tariff_factor: Term = 1.0
    ppa_volume: Term = 0.0
    ppa_market_price: Term = 0.0
    capacity_payment: Term = 0.0
    salvage: Term = 0.0
    inflation: Term = 0.0
    price_age: Term = 0.0
    tax_rate: Term = 0.0
    depreciation_years: Term = 20.0
    carries_losses: bool = True
    loan_rate_is_nominal: bool = False
    debt_limit: Term = np.inf
    repayment_shape: Term = 1.0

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
    """A project's flows as (..., year), in real amounts and with costs positive. `net` is what is left.

    Parameters
    ----------
    generation
        MWh sold.
    revenue, salvage
        What is received.
    capital, operating_cost
        What is spent. Operating cost is O&M and decommissioning.
    tax
        As if there were no interest to deduct.
    """

    generation: Floats  # MWh
    revenue: Floats
    capital: Floats
    operating_cost: Floats
    _: KW_ONLY
    salvage: Term = 0.0
    tax: Term = 0.0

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
    """Each year's flows. Before tax they are linear in every term but the counts of years, which the bounds rely on.

    Parameters
    ----------
    project
        Its loan has no bearing here.

    Returns
    -------
    CashFlow
        By the conventions of Beisler (2010), with tax added.

    Examples
    --------
    >>> cash_flow(Project(capex=100.0, construction=Schedule.even(1, 3), life=3, energy=10.0, tariff=6.0)).net.tolist()
    [-100.0, 60.0, 60.0]
    """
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
