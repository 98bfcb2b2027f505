"""A loan that is drawn while the plant is built, gathers interest until then, and is repaid from the next year.

The loan is in the money of each year, so inflation wears its payments down.
"""

from dataclasses import dataclass, replace

import numpy as np

from hydroflow.arrays import Bools, Floats
from hydroflow.discounting import nominal_rate
from hydroflow.models.feasibility.cashflow import CashFlow, Project, Term, cash_flow, contracted_revenue, taxes_on
from hydroflow.models.feasibility.tax import Taxes

_MOST_ROUNDS = 200
_SETTLED = 1e-13


@dataclass(frozen=True)
class Loan:
    """Nominal amounts of each year, as they are scheduled."""

    drawn: Floats
    service: Floats  # interest and principal
    interest: Floats  # of the years of repayment
    rolled_up: Floats  # interest of the years of building, which is added to the debt
    balance: Floats  # at the end of the year
    fees: Floats

    @property
    def owed(self) -> Floats:
        """As repayment starts."""
        owed: Floats = (self.drawn + self.rolled_up).sum(axis=-1)
        return owed


def nominal_loan_rate(project: Project) -> Floats:
    return np.where(project.loan_rate_is_nominal, project.loan_rate, nominal_rate(project.loan_rate, project.inflation))


def loan_of(project: Project) -> Loan:
    """The loan's account. Its payments are worth as much as its drawings, at its own rate."""
    drawn, factors, age = _drawn(project), loan_factors(project), project.loan_age
    owed = _worth(project, drawn)[..., None]
    service = owed * _service_of_one(project)
    balance = np.cumsum((drawn - service) * factors, axis=-1) / factors
    interest = (balance - drawn + service) * (1 - 1 / (1 + nominal_loan_rate(project)))
    before = np.cumsum(drawn, axis=-1) - drawn
    undrawn = (drawn.sum(axis=-1, keepdims=True) - before) * ((before > 0) & (age <= 0))
    fees = project.loan_fee * owed * ((before == 0) & (drawn > 0)) + project.commitment_fee * undrawn
    balance = balance * (age < project.loan_years)
    return Loan(drawn, service, interest * repaying(project), interest * (age <= 0), balance, fees)


def financed_taxes(project: Project, flows: CashFlow, loan: Loan) -> Taxes:
    """Interest is deducted as it falls due. That of building is part of the cost. Fees are not deducted."""
    index = project.price_index
    income = (flows.operating + flows.salvage) * index - loan.interest
    return taxes_on(project, flows.capital * index + loan.rolled_up, income, flows.generation)


def cash_for_debt(project: Project, flows: CashFlow) -> Floats:
    """Each year's nominal cash available for debt service."""
    cash: Floats = flows.operating * project.price_index
    if np.any(project.cover_after_tax):
        cash = cash - project.cover_after_tax * financed_taxes(project, flows, loan_of(project)).due
    return cash


def debt_service(project: Project, flows: CashFlow) -> Floats:
    """Each year's interest and principal, in constant prices."""
    return _service(project) / project.price_index


def service_cover(project: Project, flows: CashFlow) -> Floats:
    """Each year's cash available for debt service over that service; NaN in a year without any."""
    service = _service(project)
    return cash_for_debt(project, flows) / np.where(service > 0, service, np.nan)


def least_service_cover(project: Project, flows: CashFlow) -> Floats:
    least: Floats = np.fmin.reduce(service_cover(project, flows), axis=-1)
    return least


def life_covers(project: Project, flows: CashFlow) -> tuple[Floats, Floats]:
    """The worth of the cash available over the debt as repayment starts: for the loan's life and the project's."""
    debt, cash = _worth(project, _drawn(project)), cash_for_debt(project, flows)
    debt = np.where(debt > 0, debt, np.nan)
    loan, whole = (_worth(project, cash * years) / debt for years in (repaying(project), project.loan_age > 0))
    return loan, whole


def size_debt(project: Project, target: float | None, sculpted: bool, *, merchant: float | None = None) -> Project:
    """One project with its loan fitted to its own cash flow.

    Parameters
    ----------
    project
        The case that the lender sizes on. Its `debt_share` and `max_gearing` are the most that may be borrowed.
    target
        The cover that every year of repayment must reach. With None, the most is borrowed.
    sculpted
        Whether the payments follow the cash flow, so that every year has the same cover, or are level.
    merchant
        The cover for revenue that no contract secures, if it differs. Costs are shared in proportion to revenue.
    """
    flows = cash_flow(project)
    secured = (contracted_revenue(project, flows) / np.where(flows.revenue > 0, flows.revenue, np.inf)).clip(0, 1)
    usable = secured / target + (1 - secured) / (merchant or target) if target else 1.0
    last = np.full(len(project.year), np.inf)
    for _ in range(_MOST_ROUNDS):  # the tax depends on the interest, so a loan on cash after tax takes some rounds
        bearable = cash_for_debt(project, flows).clip(min=0) * usable
        if np.abs(bearable - last).max() <= _SETTLED * bearable.max():
            break
        project, last = _fitted(project, bearable, sculpted, target is not None), bearable
    return project


def with_fixed_loan(project: Project) -> Project:
    """One project whose loan keeps its amount and its dates, whatever else is changed."""
    drawn, years = float(_drawn(project).sum()), float(np.sum(project.loan_age <= 0))
    return replace(project, debt_share=1.0, max_gearing=1.0, debt_limit=drawn, drawing_years=years)


def repaying(project: Project) -> Bools:
    is_due: Bools = (project.loan_age > 0) & (project.loan_age <= project.loan_years)
    return is_due


def loan_factors(project: Project) -> Floats:
    """What one unit of each year is worth as repayment starts, at the loan's rate."""
    factors: Floats = (1.0 + nominal_loan_rate(project)) ** -project.loan_age
    return factors


def _fitted(project: Project, bearable: Floats, sculpted: bool, is_sized: bool) -> Project:
    """`bearable` is the most that each year may pay."""
    if sculpted:
        shape = bearable[(project.loan_age > 0) & (project.year <= project.life)]
        project = replace(project, repayment_shape=np.pad(shape, (0, len(bearable) - len(shape)), mode="edge"))
    if not is_sized:
        return project
    service, capital = _service_of_one(project), _financed_capital(project)
    is_amortised = service[project.loan_age > project.grace_years].any()
    owed = (bearable[service > 0] / service[service > 0]).min() if is_amortised else 0.0
    return replace(project, debt_limit=float(owed * capital.sum() / _worth(project, capital)))


def _financed_capital(project: Project) -> Floats:
    spending = project.construction.spending * (project.loan_age <= 0)
    capital: Floats = project.capex * project.capex_factor * spending * project.price_index
    return capital


def _drawn(project: Project) -> Floats:
    capital = _financed_capital(project)
    total = capital.sum(axis=-1, keepdims=True)
    total = np.where(total > 0, total, 1)
    share = np.minimum(project.debt_share, project.debt_limit / total)
    if np.any(np.less(project.max_gearing, 1)):
        grown, most = _worth(project, capital)[..., None] / total, project.max_gearing  # what one unit drawn grows to
        share = np.minimum(share, most / (grown - most * (grown - 1)))
    drawn: Floats = capital * share
    return drawn


def _service(project: Project) -> Floats:
    return _worth(project, _drawn(project))[..., None] * _service_of_one(project)


def _service_of_one(project: Project) -> Floats:
    """The payments on one unit that is owed as repayment starts. Years of grace pay interest alone."""
    rate, in_grace = nominal_loan_rate(project), project.loan_age <= project.grace_years
    shape = (repaying(project) & ~in_grace) * _by_project_year(project, project.repayment_shape)
    worth = _worth(project, shape)[..., None] * (1.0 + rate) ** project.grace_years
    service: Floats = shape / np.where(worth > 0, worth, np.inf) + rate * (repaying(project) & in_grace)
    return service


def _by_project_year(project: Project, by_repayment_year: Term) -> Floats:
    values, since = np.broadcast_arrays(by_repayment_year, (project.loan_age - 1).clip(min=0))
    return np.take_along_axis(values, since, axis=-1)


def _worth(project: Project, nominal: Floats) -> Floats:
    worth: Floats = (nominal * loan_factors(project)).sum(axis=-1)
    return worth
