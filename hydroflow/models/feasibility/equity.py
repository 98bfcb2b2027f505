"""A financed project's accounts: what is left to the shareholders, and what the lender stands to lose."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hydroflow.arrays import Arrays, Bools, Floats
from hydroflow.discounting import present_value
from hydroflow.models.feasibility.cashflow import Project, cash_flow
from hydroflow.models.feasibility.debt import Loan, financed_taxes, loan_factors, loan_of, repaying
from hydroflow.models.feasibility.indicators import highest_rates
from hydroflow.models.feasibility.tax import Taxes
from hydroflow.models.feasibility.waterfall import ROUNDING, Waterfall, waterfall


@dataclass(frozen=True)
class Ledger:
    """In nominal amounts. Years lie along the last axis."""

    revenue: Floats
    operating_cost: Floats  # O&M and decommissioning
    salvage: Floats
    capital: Floats
    loan: Loan
    taxes: Taxes  # with interest deducted
    cash_for_debt: Floats
    accounts: Waterfall

    @property
    def tax(self) -> Floats:
        return self.taxes.tax

    @property
    def depreciation(self) -> Floats:
        return self.taxes.depreciation

    @property
    def equity(self) -> Floats:
        """What the shareholders receive after tax, with what they pay in negative."""
        return np.asarray(sum({**self._flows(), **self._further_flows()}.values()))

    @property
    def least_cover_after_tax(self) -> Floats:
        service = np.where(self.loan.service > 0, self.loan.service, np.nan)
        least: Floats = np.fmin.reduce((self.revenue - self.operating_cost - self.taxes.due) / service, axis=-1)
        return least

    def lines(self) -> Arrays:
        """With payments negative. The order of the lines up to `loan_balance` is released, so others follow them."""
        return {
            **self._flows(),
            "equity": self.equity,
            "depreciation": self.depreciation,
            "loan_balance": self.loan.balance,
            "capitalised_interest": self.loan.rolled_up,
            **self._further_flows(),
            "reserve_balance": self.accounts.reserve,
            "locked_balance": self.accounts.locked,
            "arrears": self.accounts.arrears,
            "cash_for_debt": self.cash_for_debt,
        }

    def _flows(self) -> Arrays:
        return {
            "revenue": self.revenue,
            "operating_cost": 0 - self.operating_cost,
            "salvage": self.salvage,
            "capital": 0 - self.capital,
            "loan": self.loan.drawn,
            "interest": 0 - self.loan.interest,
            "principal": self.loan.interest - self.loan.service,
            "tax": 0 - self.tax,
        }

    def _further_flows(self) -> Arrays:
        return {
            "fees": 0 - self.loan.fees,
            "tax_credit": self.taxes.credit,
            "from_reserve": 0 - np.diff(self.accounts.reserve, axis=-1, prepend=0),
            "from_locked": 0 - np.diff(self.accounts.locked, axis=-1, prepend=0),
            "unpaid": self.accounts.unpaid,
        }


class Default(NamedTuple):
    """What befalls the lender if the shareholders add nothing. Worths are nominal, as repayment starts."""

    is_missed: Bools  # by year
    missed: Floats  # the worth of the payments that were not made when due
    unrecovered: Floats  # the worth of the arrears as the loan ends
    greatest_arrears: Floats


def ledger(project: Project) -> Ledger:
    """The accounts of a project with its loan, its reserve and its tax.

    Parameters
    ----------
    project
        Its amounts are in constant prices. Divide a line of the result by its `price_index` to return to them.
    """
    flows, index, loan = cash_flow(project), project.price_index, loan_of(project)
    taxes, salvage = financed_taxes(project, flows, loan), flows.salvage * index
    first_tax = project.cover_after_tax * taxes.due
    cash = flows.operating * index - first_tax
    accounts = waterfall(project, loan.service, cash, (taxes.due - first_tax).clip(min=0), salvage)
    revenue, operating_cost, capital = flows.revenue * index, flows.operating_cost * index, flows.capital * index
    return Ledger(revenue, operating_cost, salvage, capital, loan, taxes, cash, accounts)


def default_of(project: Project) -> Default:
    found, factors = ledger(replace(project, shareholders_make_good=False)), loan_factors(project)
    unpaid, arrears = found.accounts.unpaid, found.accounts.arrears
    is_missed = (unpaid > ROUNDING * found.loan.service) & repaying(project)
    at_end = arrears * (project.loan_age == project.loan_years) * is_missed.any(axis=-1, keepdims=True)
    missed, unrecovered = ((amounts * factors).sum(axis=-1) for amounts in (unpaid * is_missed, at_end))
    return Default(is_missed, missed, unrecovered, arrears.max(axis=-1) * is_missed.any(axis=-1))


def equity_returns(project: Project) -> Floats:
    """The highest real IRR of each row of the project; NaN where there is none."""
    return highest_rates(np.atleast_2d(ledger(project).equity / project.price_index))


def levelised_costs(project: Project, rate: float) -> tuple[float, float]:
    """The real and the nominal cost of a MWh, at the equity's real `rate`, as the System Advisor Model defines them.

    The cost is the worth of the revenue less that of the equity, so it holds the loan, the tax and its credits.
    """
    accounts, index, energy = ledger(project), project.price_index, cash_flow(project).generation
    cost = present_value((accounts.revenue - accounts.equity) / index, rate) * project.money_scale
    real, nominal = (float(cost / (present_value(each, rate) or np.nan)) for each in (energy, energy / index))
    return real, nominal
