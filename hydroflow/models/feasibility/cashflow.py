"""A project's yearly cash flow in constant prices, as if it had no debt. Years lie along the last axis, from year 1."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.models.feasibility.tax import CREDIT_OFF_BASIS, Taxes, credits_used, income_tax, write_off_shares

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

    @cached_property
    def building_years(self) -> Ints:
        """The years until the plant runs, and any more in which spending goes on while its output still rises."""
        spending, running = self.spending, self.commissioning
        is_rising = (spending > 0) & (running < running.max(axis=-1, keepdims=True))
        is_unspent = np.cumsum(spending, axis=-1) == spending  # before this year
        years: Ints = np.cumprod(is_unspent | is_rising | (self.operating_year == 0), axis=-1).sum(-1, keepdims=True)
        return years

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
    ppa_penalty
        Paid for each MWh short of that volume.
    ppa_short_volume, ppa_short_share
        Where it is settled by month: the MWh due in the months that fall short, and their share of the output.
    capacity_payment
        An amount a year, at full output.
    debt_share, debt_limit
        The share of the capital cost of building that is borrowed, and the most that is drawn in nominal amounts.
    max_gearing
        The most that is owed as repayment starts, as a share of that cost with its interest.
    loan_rate, loan_rate_is_nominal, loan_years
        The rate of interest, and the years of repayment from the one after building.
    drawing_years, grace_years
        The years before the loan's payments start, if not those of building, and its first years of interest alone.
    loan_fee, commitment_fee
        A share of what is owed, paid with the first drawing, and a yearly rate on what is still to be drawn.
    reserve_months, lockup
        The months of next year's debt service that are kept in reserve, and the cover below which dividends wait.
    cover_after_tax
        Whether tax is paid before the lender.
    shareholders_make_good
        Whether they pay what the cash and the reserve cannot. Otherwise that is in arrears.
    repayment_shape
        The proportions of the nominal payments, from the first year of repayment.
    money_scale
        Units of the currency in one amount.
    inflation, price_age
        The yearly rise of prices, and the years from the price year to the project's first.
    tax_rate, depreciation_years
        The tax on income, and the years over which the capital cost is written off.
    depreciation_table
        Each year's share of a cost that is written off, in place of a straight line.
    investment_credit, production_credit, production_credit_years
        Tax credits: a share of the cost of building, and a price for each MWh of the first years of output.
    carries_losses
        Whether a loss or a credit waits for later profits. Otherwise it lowers the owner's other tax at once.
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
    ppa_penalty: Term = 0.0
    ppa_short_volume: Term = 0.0
    ppa_short_share: Term = 0.0
    max_gearing: Term = 1.0
    drawing_years: Term = 0.0
    grace_years: Term = 0.0
    loan_fee: Term = 0.0
    commitment_fee: Term = 0.0
    reserve_months: Term = 0.0
    lockup: Term = 0.0
    cover_after_tax: bool = False
    shareholders_make_good: bool = True
    depreciation_table: tuple[float, ...] = ()
    investment_credit: Term = 0.0
    production_credit: Term = 0.0
    production_credit_years: Term = 10.0

    @property
    def year(self) -> Ints:
        return np.arange(1, self.construction.spending.shape[-1] + 1)

    @property
    def price_index(self) -> Floats:
        """The money of each year for one unit of the price year's."""
        index: Floats = (1.0 + self.inflation) ** (self.price_age + self.year - 1)
        return index

    @cached_property
    def loan_age(self) -> Ints:
        """1 in the first year of the loan's payments."""
        built = np.where(self.drawing_years, self.drawing_years, self.construction.building_years)
        age: Ints = self.year - built.astype(int)
        return age

    @property
    def is_taxed(self) -> bool:
        return any(np.any(term) for term in (self.tax_rate, self.investment_credit, self.production_credit))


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
    """Each year's flows. But for tax and a penalty they are linear in every term but the counts of years.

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
    if np.any(project.ppa_penalty):
        revenue = revenue - _shortfall(project, generation) * project.ppa_penalty / project.money_scale
    capital, operating_cost = capex * schedule.spending, om + project.decommissioning * last
    salvage = project.salvage * last
    tax = _tax(project, capital, revenue + salvage - operating_cost, generation) if project.is_taxed else 0.0
    *lines, salvage, tax = np.broadcast_arrays(generation, revenue, capital, operating_cost, salvage, tax)
    return CashFlow(*lines, salvage=salvage, tax=tax)


def _fixed_revenue(project: Project) -> Floats:
    """What does not depend on the output. A fixed volume is as if all were sold, and that volume bought back."""
    margin = project.ppa_price - project.tariff_factor * project.ppa_market_price
    volume = project.ppa_volume * (project.construction.operating_year <= project.ppa_years)
    fixed: Floats = volume * margin / project.money_scale + project.capacity_payment
    return fixed


def _share_due(project: Project) -> Floats:
    """Of the contract's full volume or share."""
    in_term = (project.construction.operating_year <= project.ppa_years) & (project.year <= project.life)
    share: Floats = project.construction.commissioning * in_term
    return share


def _shortfall(project: Project, generation: Floats) -> Floats:
    """MWh: the lack of the whole year, or that of its short months if more."""
    share = _share_due(project)
    due, of_months = project.ppa_volume * share, project.ppa_short_volume * share - project.ppa_short_share * generation
    shortfall: Floats = np.clip(np.maximum(due - generation, of_months), 0, due)
    return shortfall


def contracted_revenue(project: Project, flows: CashFlow) -> Floats:
    """What comes at an agreed price: from the purchase agreement, and for capacity."""
    share = _share_due(project)
    energy = project.ppa_share * flows.generation * (share > 0) + project.ppa_volume * share
    capacity = project.capacity_payment * project.construction.commissioning * (project.year <= project.life)
    revenue: Floats = energy * project.ppa_price / project.money_scale + capacity
    return revenue


def _tax(project: Project, capital: Floats, income: Floats, generation: Floats) -> Floats:
    """In constant prices, less credits. It is assessed in each year's money, so inflation wears down the deductions."""
    index = project.price_index
    taxes = taxes_on(project, capital * index, income * index, generation)
    return np.asarray((taxes.tax - taxes.credit) / index)


def taxes_on(project: Project, outlays: Floats, income: Floats, generation: Floats) -> Taxes:
    """From nominal `outlays` and `income`. Building, and each later outlay, is written off from the next year."""
    year, schedule = project.year, project.construction
    built, terms = schedule.building_years, (project.life, project.depreciation_years, project.depreciation_table)
    cost = (outlays * (year <= built)).sum(axis=-1, keepdims=True)
    depreciation = cost * (1 - CREDIT_OFF_BASIS * project.investment_credit) * write_off_shares(year, built, *terms)
    for late in year[np.reshape(schedule.spending * (year > built), (-1, len(year))).any(axis=0)]:
        outlay = outlays[..., late - 1 : late] * (late > built)
        depreciation = depreciation + outlay * write_off_shares(year, late, *terms)
    tax = income_tax(income - depreciation, project.tax_rate, project.carries_losses)
    if not (np.any(project.investment_credit) or np.any(project.production_credit)):
        return Taxes(depreciation, tax, np.zeros_like(tax))
    credited = generation * (schedule.operating_year <= project.production_credit_years) / project.money_scale
    earned = project.investment_credit * cost * (year == built + 1)
    earned = earned + project.production_credit * credited * project.price_index
    return Taxes(depreciation, tax, credits_used(earned, tax, project.carries_losses))


def over_life(yearly: Floats, years: int) -> Floats:
    """A trajectory's values for a life of `years`.

    Past its end it runs backwards, so that a trend carries on from where it stopped and not from where it began.
    """
    padding = [(0, 0)] * (yearly.ndim - 1) + [(0, max(years - yearly.shape[-1], 0))]
    return np.pad(yearly, padding, mode="symmetric")[..., :years]
