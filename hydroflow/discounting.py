"""Discounting, for every stage. A cash flow falls at the end of its year, and the first year is 1."""

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.calendar import Timeline


def discount_factors(rate: float | Floats, years: int) -> Floats:
    """Value today of one unit at the end of each year, shaped `rate.shape + (years,)`."""
    factors: Floats = (1 + np.asarray(rate, dtype=float)[..., None]) ** -np.arange(1, years + 1)
    return factors


def present_value(flows: Floats, rate: float | Floats) -> Floats:
    """Value at the start of the first year of yearly `flows`, which lie along the last axis."""
    value: Floats = (flows * discount_factors(rate, np.shape(flows)[-1])).sum(axis=-1)
    return value


def capital_recovery_factor(rate: float, years: int) -> float:
    """Level end-of-year payment that repays one unit of capital over `years` at `rate`."""
    return float(1 / discount_factors(rate, years).sum())


def real_rate(nominal: float, inflation: float) -> float:
    """The rate left after inflation, by Fisher's equation."""
    return (1 + nominal) / (1 + inflation) - 1


def nominal_rate(real: float | Floats, inflation: float | Floats) -> Floats:
    """The reverse of `real_rate`."""
    return np.asarray(real + inflation + real * inflation)


def period_value(amounts: Floats, rate: float, period: Timeline) -> Floats:
    """Value on a period's first day of amounts that fall at the end of each of its years or part years."""
    if not period.has_part_year:
        return np.asarray(present_value(amounts, rate))
    return np.asarray((amounts * (1.0 + rate) ** -np.cumsum(period.year_shares)).sum(axis=-1))
