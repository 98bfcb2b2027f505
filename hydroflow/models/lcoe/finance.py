"""From capital, yearly cost and energy to a level price, in real terms."""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.discounting import capital_recovery_factor, present_value, real_rate


@dataclass(frozen=True)
class Finance:
    """How a project is paid for. The defaults are those of Chalise et al.

    Parameters
    ----------
    interest_rate
        Nominal interest on debt, as a fraction a year.
    inflation
        As a fraction a year.
    debt_share
        The share of the capital that is borrowed.
    return_on_equity
        Nominal and after tax, as a fraction a year.
    tax_rate
        Income tax, as a fraction. The default is 36% federal plus 5.5% state tax.
    life_years
        The years over which the capital is repaid and depreciated.

    References
    ----------
    Chalise et al., LCOE uncertainty analysis for hydropower, footnote 1.

    Examples
    --------
    >>> round(Finance().discount_rate, 3)  # (0.6 * 0.07 + 0.4 * 0.15 - 0.028) / 1.028
    0.072
    """

    interest_rate: float = 0.07
    inflation: float = 0.028
    debt_share: float = 0.6
    return_on_equity: float = 0.15
    tax_rate: float = 0.415
    life_years: int = 40

    @property
    def discount_rate(self) -> float:
        """The real weighted average cost of capital."""
        nominal = self.debt_share * self.interest_rate + (1 - self.debt_share) * self.return_on_equity
        return real_rate(nominal, self.inflation)

    @property
    def fixed_charge_rate(self) -> float:
        """The level yearly revenue that repays one unit of capital, with its return and the tax on that.

        This is the paper's footnote 1, rearranged so that it holds at a discount rate of zero too.
        """
        rate, years = self.discount_rate, self.life_years
        book_value = 1 - np.arange(years) / years
        equity_return = rate - self.debt_share * real_rate(self.interest_rate, self.inflation)
        tax = book_value * equity_return * self.tax_rate / (1 - self.tax_rate)
        return capital_recovery_factor(rate, years) * (1 + float(present_value(tax, rate)))

    def levelised(self, yearly: Floats) -> Floats:
        """The constant that has the same present value as a yearly series.

        Parameters
        ----------
        yearly
            (..., year): amounts at the end of each year.

        Returns
        -------
        Floats
            (...): in the unit of `yearly`.
        """
        rate = self.discount_rate
        return present_value(yearly, rate) * capital_recovery_factor(rate, yearly.shape[-1])


def levelised_cost(
    capital: float | Floats, om: float | Floats, energy: float | Floats, fixed_charge_rate: float | Floats
) -> Floats:
    """The price at which a plant just repays its costs: `(capital * fixed_charge_rate + om) / energy`.

    Parameters
    ----------
    capital
        The capital cost. Arrays are broadcast against each other.
    om
        The cost of a year's operation and maintenance, in the same money.
    energy
        MWh a year.
    fixed_charge_rate
        The yearly charge on capital, as a fraction. `Finance` gives one.

    Returns
    -------
    Floats
        Cost per MWh, infinite where there is no energy.

    References
    ----------
    Chalise et al., LCOE uncertainty analysis for hydropower.

    Examples
    --------
    >>> float(levelised_cost(capital=40e6, om=1e6, energy=50_000, fixed_charge_rate=0.1))
    100.0
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.equal(energy, 0), np.inf, np.divide(capital * fixed_charge_rate + om, energy))
