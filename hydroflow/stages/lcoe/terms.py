"""The settings that hold for every site."""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.errors import InputError
from hydroflow.models.lcoe import Finance
from hydroflow.models.lcoe.families import Family
from hydroflow.money import Money
from hydroflow.stages.lcoe.section import LcoeSection


@dataclass(frozen=True)
class Terms:
    trials: int
    lifetime: bool  # whether a trial draws every year of the life
    families: tuple[Family, ...]
    interest_rates: Floats
    fixed_charge_rates: Floats
    base: int  # the position of the base interest rate
    finance: Finance  # at the base interest rate
    prices: Floats
    money: Money


def terms_of(section: LcoeSection) -> Terms:
    rates = section.interest_rates
    others = section.model_dump(include={"inflation", "debt_share", "return_on_equity", "tax_rate", "life_years"})
    finances = [Finance(rate, **others) for rate in rates]
    charges = np.array([section.fixed_charge_rate or finance.fixed_charge_rate for finance in finances])
    if not (charges > 0).all():
        raise InputError(
            f"the financial terms give a fixed charge rate of {charges.min():.3g}, so capital would cost nothing. "
            "Check inflation against interest_rates and return_on_equity, which are nominal."
        )
    base = rates.index(_base_rate(section))
    return Terms(
        trials=section.trials,
        lifetime=section.generation_basis == "lifetime",
        families=tuple(section.families),
        interest_rates=np.array(rates, dtype=float),
        fixed_charge_rates=charges,
        base=base,
        finance=finances[base],
        prices=np.sort(np.array(section.prices, dtype=float)),
        money=section.money,
    )


def _base_rate(section: LcoeSection) -> float:
    rates = sorted(section.interest_rates)
    if section.base_interest_rate is not None:
        return section.base_interest_rate
    return Finance.interest_rate if Finance.interest_rate in rates else rates[(len(rates) - 1) // 2]
