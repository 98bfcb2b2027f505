"""A loan that is drawn as the capital is spent, gathers interest until then, and is repaid in level payments."""

import numpy as np

from hydroflow.arrays import Bools, Floats
from hydroflow.discounting import discount_factors
from hydroflow.models.feasibility.cashflow import CashFlow, Project


def debt_service(project: Project, flows: CashFlow) -> Floats:
    """Each year's interest and principal: the level payments that are worth as much as the drawings."""
    repaying = _repaying(project)
    payment = _worth(project, project.debt_share * flows.capital) / _worth(project, repaying)
    service: Floats = payment[..., None] * repaying
    return service


def service_cover(project: Project, flows: CashFlow) -> Floats:
    """Each year's operating cash flow over its debt service; NaN in a year without any."""
    service = debt_service(project, flows)
    return flows.operating / np.where(service > 0, service, np.nan)


def least_service_cover(project: Project, flows: CashFlow) -> Floats:
    least: Floats = np.fmin.reduce(service_cover(project, flows), axis=-1)
    return least


def life_covers(project: Project, flows: CashFlow) -> tuple[Floats, Floats]:
    """The worth of the operating cash flow over the debt as repayment starts: for the loan's life and the project's."""
    debt = _worth(project, project.debt_share * flows.capital)
    debt = np.where(debt > 0, debt, np.nan)
    built = project.year > project.construction.last_spending_year
    loan, whole = (_worth(project, flows.operating * years) / debt for years in (_repaying(project), built))
    return loan, whole


def _repaying(project: Project) -> Bools:
    since = project.year - project.construction.last_spending_year
    repaying: Bools = (since > 0) & (since <= project.loan_years)
    return repaying


def _worth(project: Project, yearly: Floats) -> Floats:
    """Present value at the loan's rate."""
    factors = discount_factors(np.atleast_1d(project.loan_rate)[..., 0], len(project.year))
    worth: Floats = (yearly * factors).sum(axis=-1)
    return worth
