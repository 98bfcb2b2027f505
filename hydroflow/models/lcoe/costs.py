"""Parametric costs of powering an existing dam (O'Connor et al. 2015), in 2014 US dollars."""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.units import FOOT


@dataclass(frozen=True)
class CostEquation:
    """A median cost of `coefficient * MW**capacity_exponent * feet**head_exponent`, with a lognormal error."""

    coefficient: float
    capacity_exponent: float
    head_exponent: float
    log_sd: float  # standard deviation of the cost's logarithm

    def median(self, capacity: float | Floats, head: float | Floats) -> Floats:
        """The median cost of `capacity` in MW at `head` in m."""
        size = np.power(capacity, self.capacity_exponent) * np.power(head / FOOT, self.head_exponent)
        return np.asarray(self.coefficient * size)


CAPITAL = CostEquation(11_489_245, 0.976, -0.240, 0.37)
OM = CostEquation(225_417, 0.547, 0.0, 0.47)  # a year
