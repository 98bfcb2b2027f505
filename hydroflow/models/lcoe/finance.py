"""From capital, yearly cost and energy to a level price, in real terms."""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.discounting import capital_recovery_factor, present_value, real_rate


@dataclass(frozen=True)
class Finance:
    """How a project is paid for. Rates are nominal fractions a year, and the defaults are the paper's."""

    interest_rate: float = 0.07
    inflation: float = 0.028
    debt_share: float = 0.6
    return_on_equity: float = 0.15
    tax_rate: float = 0.415  # 36% federal and 5.5% state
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
        """The constant with the present value of `yearly`, whose years lie along the last axis."""
        rate = self.discount_rate
        return present_value(yearly, rate) * capital_recovery_factor(rate, yearly.shape[-1])


def levelised_cost(
    capital: float | Floats, om: float | Floats, energy: float | Floats, fixed_charge_rate: float | Floats
) -> Floats:
    """Cost per MWh of `capital`, and `om` and `energy` (MWh) each year. Infinite where there is no energy."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(np.equal(energy, 0), np.inf, np.divide(capital * fixed_charge_rate + om, energy))
