"""Who gets each year's cash: the lender, the tax office, the reserve, and last the shareholders.

Amounts are nominal, and years lie along the last axis.
"""

from typing import NamedTuple

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.models.feasibility.cashflow import Project
from hydroflow.models.feasibility.debt import nominal_loan_rate

ROUNDING = 1e-9  # a loan that is sized to a cover meets it


class Waterfall(NamedTuple):
    """Balances at the end of each year, and what the lender was not paid in it."""

    reserve: Floats
    locked: Floats  # dividends that are held back
    arrears: Floats  # with interest at the loan's rate
    unpaid: Floats  # of the year's own debt service; negative where arrears are paid off


def waterfall(project: Project, service: Floats, cash: Floats, later_tax: Floats, salvage: Floats) -> Waterfall:
    """`cash` is available for the scheduled debt `service`. `later_tax` is the tax that ranks after the lender.

    The shareholders fund the reserve as repayment starts. They also meet any operating cost and tax that cash does not.
    """
    age, alive = project.loan_age, project.year <= project.life
    following = np.concatenate([service[..., 1:], np.zeros_like(service[..., :1])], axis=-1)
    by_year = np.broadcast_arrays(
        service,
        (cash + salvage) * (age > 0),
        later_tax,
        following * project.reserve_months / 12 * (age >= 0),
        age == 0,
        (age > 0) & (age < project.loan_years) & (cash < (project.lockup - ROUNDING) * service),
        nominal_loan_rate(project) * alive,
        project.shareholders_make_good,
    )
    years = []
    reserve = locked = arrears = np.zeros(())
    for scheduled, earned, tax, target, is_funded, is_locked, rate, is_made_good in zip(
        *(np.moveaxis(values, -1, 0) for values in by_year), strict=True
    ):
        due, in_hand = scheduled + arrears * (1 + rate), np.maximum(earned + locked, 0)
        from_cash = np.minimum(in_hand, due)
        from_reserve = np.minimum(reserve, due - from_cash)
        owing = np.where(is_made_good, 0, due - from_cash - from_reserve)
        spare = np.maximum(in_hand - from_cash - tax, 0) + reserve - from_reserve
        reserve = np.where(is_funded, target, np.minimum(spare, target))
        locked = (spare - reserve) * is_locked
        years.append((reserve, locked, owing, owing - arrears * (1 + rate)))
        arrears = owing
    return Waterfall(*np.moveaxis(np.array(years), 0, -1))
