"""A loan that is drawn as the capital is spent, gathers interest until then, and is repaid from the next year.

The loan is in the money of each year, so inflation wears its payments down. Cover is before tax.
"""

from dataclasses import dataclass, replace

import numpy as np

from hydroflow.arrays import Bools, Floats
from hydroflow.models.feasibility.cashflow import CashFlow, Project, Term, cash_flow


@dataclass(frozen=True)
class Loan:
    """Nominal amounts of each year."""

    drawn: Floats
    service: Floats  # interest and principal
    interest: Floats  # of the years of repayment
    rolled_up: Floats  # interest of the years of building, which is added to the debt
    balance: Floats  # at the end of the year


def nominal_loan_rate(project: Project) -> Floats:
    rate, inflation = project.loan_rate, project.inflation
    return np.where(project.loan_rate_is_nominal, rate, rate + inflation + rate * inflation)


def loan_of(project: Project) -> Loan:
    """The loan's account. Its payments are worth as much as its drawings, at its own rate."""
    drawn, factors = _drawn(project), _factors(project)
    service, repaying = _service(project, drawn), _repaying(project)
    building = project.year <= project.construction.last_spending_year
    balance = np.cumsum((drawn - service) * factors, axis=-1) / factors
    interest = (balance - drawn + service) * (1 - 1 / (1 + nominal_loan_rate(project)))
    owed = project.year < project.construction.last_spending_year + project.loan_years
    return Loan(drawn, service, interest * repaying, interest * building, balance * owed)


def debt_service(project: Project, flows: CashFlow) -> Floats:
    """Each year's interest and principal, in constant prices."""
    return _service(project, _drawn(project)) / project.price_index


def service_cover(project: Project, flows: CashFlow) -> Floats:
    """Each year's operating cash flow over its debt service; NaN in a year without any."""
    service = debt_service(project, flows)
    return flows.operating / np.where(service > 0, service, np.nan)


def least_service_cover(project: Project, flows: CashFlow) -> Floats:
    least: Floats = np.fmin.reduce(service_cover(project, flows), axis=-1)
    return least


def life_covers(project: Project, flows: CashFlow) -> tuple[Floats, Floats]:
    """The worth of the operating cash flow over the debt as repayment starts: for the loan's life and the project's."""
    debt = _worth(project, _drawn(project))
    debt = np.where(debt > 0, debt, np.nan)
    built, operating = project.year > project.construction.last_spending_year, flows.operating * project.price_index
    loan, whole = (_worth(project, operating * years) / debt for years in (_repaying(project), built))
    return loan, whole


def size_debt(project: Project, target: float | None, sculpted: bool) -> Project:
    """One project with its loan fitted to its own cash flow.

    Parameters
    ----------
    project
        The case that the lender sizes on. Its `debt_share` is the most that may be borrowed.
    target
        The cover that every year of repayment must reach. With None, all of `debt_share` is borrowed.
    sculpted
        Whether the payments follow the operating cash flow, so that every year has the same cover, or are level.
    """
    flows, repaying = cash_flow(project), _repaying(project)
    available = (flows.operating * project.price_index).clip(min=0)
    if sculpted:
        shape = available[project.construction.last_spending_year.item() : int(project.life)]
        project = replace(project, repayment_shape=np.pad(shape, (0, len(available) - len(shape)), mode="edge"))
    if target is None:
        return project
    service = (available if sculpted else available[repaying].min()) * repaying / target
    capital = flows.capital * project.price_index
    return replace(project, debt_limit=float(capital.sum() * _worth(project, service) / _worth(project, capital)))


def _drawn(project: Project) -> Floats:
    capital = project.capex * project.capex_factor * project.construction.spending * project.price_index
    total = capital.sum(axis=-1, keepdims=True)
    drawn: Floats = capital * np.minimum(project.debt_share, project.debt_limit / np.where(total > 0, total, 1))
    return drawn


def _service(project: Project, drawn: Floats) -> Floats:
    shape = _repaying(project) * _by_project_year(project, project.repayment_shape)
    worth = _worth(project, shape)
    service: Floats = (_worth(project, drawn) / np.where(worth > 0, worth, np.inf))[..., None] * shape
    return service


def _by_project_year(project: Project, by_repayment_year: Term) -> Floats:
    since = (project.year - project.construction.last_spending_year - 1).clip(min=0)
    values, since = np.broadcast_arrays(by_repayment_year, since)
    return np.take_along_axis(values, since, axis=-1)


def _repaying(project: Project) -> Bools:
    since = project.year - project.construction.last_spending_year
    repaying: Bools = (since > 0) & (since <= project.loan_years)
    return repaying


def _factors(project: Project) -> Floats:
    factors: Floats = (1.0 + nominal_loan_rate(project)) ** -project.year
    return factors


def _worth(project: Project, nominal: Floats) -> Floats:
    """Present value at the loan's rate."""
    worth: Floats = (nominal * _factors(project)).sum(axis=-1)
    return worth
