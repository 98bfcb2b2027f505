"""Income tax and depreciation, in the money of each year. Years lie along the last axis."""

import numpy as np

from hydroflow.arrays import Bools, Floats, Ints


def straight_line(year: Ints, start: Ints, years: float | Floats, life: float | Floats) -> Floats:
    """Each year's share of a cost that is written off evenly over `years`, from the year after `start`.

    What is left in the last year of the `life` is written off then.
    """
    done = np.where(year >= life, 1.0, np.clip((year - start) / years, 0, 1))
    return np.diff(done, axis=-1, prepend=0)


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
    taxed = np.maximum.accumulate(np.cumsum(income, axis=-1).clip(min=0), axis=-1)
    tax: Floats = rate * np.where(carries_losses, np.diff(taxed, axis=-1, prepend=0), income)
    return tax
