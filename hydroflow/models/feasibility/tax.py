"""Income tax and depreciation, in the money of each year. Years lie along the last axis."""

from typing import NamedTuple

import numpy as np

from hydroflow.arrays import Bools, Floats, Ints

# Percent of the cost in each year, under the half-year convention: US Internal Revenue Service, Publication 946, A-1.
MACRS = {
    "macrs-3": (33.33, 44.45, 14.81, 7.41),
    "macrs-5": (20.0, 32.0, 19.2, 11.52, 11.52, 5.76),
    "macrs-7": (14.29, 24.49, 17.49, 12.49, 8.93, 8.92, 8.93, 4.46),
    "macrs-10": (10.0, 18.0, 14.4, 11.52, 9.22, 7.37, 6.55, 6.55, 6.56, 6.55, 3.28),
    "macrs-15": (5.0, 9.5, 8.55, 7.7, 6.93, 6.23, 5.9, *(5.9, 5.91) * 4, 2.95),
    "macrs-20": (3.75, 7.219, 6.677, 6.177, 5.713, 5.285, 4.888, 4.522, *(4.462, 4.461) * 6, 2.231),
}
CREDIT_OFF_BASIS = 0.5  # of an investment credit, which is taken off the cost that is depreciated


class Taxes(NamedTuple):
    depreciation: Floats
    tax: Floats  # before credits; negative where a loss lowers the owner's other tax
    credit: Floats  # as it is used

    @property
    def due(self) -> Floats:
        """What the project itself pays. A credit beyond its own tax is the owner's."""
        due: Floats = self.tax - np.minimum(self.credit, self.tax.clip(min=0))
        return due


def write_off_shares(
    year: Ints, start: int | Ints, life: float | Floats, years: float | Floats, table: tuple[float, ...] = ()
) -> Floats:
    """Each year's share of a cost that is written off from the year after `start`: by the table, or over `years`.

    What is left in the last year of the `life` is written off then.
    """
    age = year - start
    done = np.cumsum((0.0, *table))[age.clip(0, len(table))] if table else np.clip(age / years, 0, 1)
    return np.diff(np.where(year >= life, 1.0, done), axis=-1, prepend=0)


def credits_used(earned: Floats, tax: Floats, are_carried: bool | Bools) -> Floats:
    """Credits that are carried wait, without limit, for tax to set them against. Others are used at once."""
    # All the tax paid so far is the furthest that the tax has ever run ahead of the credits.
    return np.where(are_carried, tax - _new_highs(tax - earned), earned)


def income_tax(income: Floats, rate: float | Floats, carries_losses: bool | Bools = True) -> Floats:
    """Each year's tax on its taxable income.

    Parameters
    ----------
    income
        Nominal income after all deductions, with losses negative.
    rate
        The tax as a fraction of income.
    carries_losses
        Whether a loss waits, without limit, for later profits. Otherwise it lowers the owner's other tax at once.

    Examples
    --------
    >>> income_tax(np.array([-30.0, 20, 50, -10]), 0.5).tolist()
    [0.0, 0.0, 20.0, 0.0]
    """
    # All the income taxed so far is the highest that the running total has been.
    tax: Floats = rate * np.where(carries_losses, _new_highs(income), income)
    return tax


def _new_highs(amounts: Floats) -> Floats:
    """How far each year takes the running total above zero, and above all that it has been."""
    return np.diff(np.maximum.accumulate(np.cumsum(amounts, axis=-1).clip(min=0), axis=-1), axis=-1, prepend=0)
