"""What is left to the shareholders once the lender and the tax office are paid."""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.models.feasibility.cashflow import Project, cash_flow
from hydroflow.models.feasibility.debt import Loan, loan_of
from hydroflow.models.feasibility.tax import income_tax


@dataclass(frozen=True)
class Ledger:
    """A financed project's accounts, in nominal amounts. Years lie along the last axis."""

    capital: Floats
    operating: Floats  # revenue less O&M and decommissioning
    salvage: Floats
    loan: Loan
    depreciation: Floats
    tax: Floats  # with interest deducted

    @property
    def equity(self) -> Floats:
        """What the shareholders receive after tax, with what they pay in negative."""
        flow: Floats = self.operating + self.salvage - self.capital + self.loan.drawn - self.loan.service - self.tax
        return flow

    @property
    def least_cover_after_tax(self) -> Floats:
        service = np.where(self.loan.service > 0, self.loan.service, np.nan)
        least: Floats = np.fmin.reduce((self.operating - self.tax) / service, axis=-1)
        return least


def ledger(project: Project) -> Ledger:
    """The accounts of a project with its loan and its tax.

    Interest is deducted in the year that it falls due. That of the years of building is depreciated with the capital.

    Parameters
    ----------
    project
        Its amounts are in constant prices. Divide a line of the result by its `price_index` to return to them.
    """
    flows, index, loan = cash_flow(project), project.price_index, loan_of(project)
    capital, operating, salvage = flows.capital * index, flows.operating * index, flows.salvage * index
    depreciation = (capital + loan.rolled_up).sum(axis=-1, keepdims=True) * project.depreciation_shares
    tax = income_tax(operating + salvage - depreciation - loan.interest, project.tax_rate, project.carries_losses)
    return Ledger(capital, operating, salvage, loan, depreciation, tax)
