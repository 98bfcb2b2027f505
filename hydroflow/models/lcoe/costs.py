"""Parametric costs of powering an existing dam (O'Connor et al. 2015), in 2014 US dollars."""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.units import FOOT


@dataclass(frozen=True)
class CostEquation:
    """A median cost of `coefficient * MW**capacity_exponent * feet**head_exponent`, with a lognormal error.

    `CAPITAL` and `OM` are the equations of the capital cost and the yearly running cost of powering an existing dam, in
    2014 US dollars.

    Parameters
    ----------
    coefficient
        The cost of 1 MW at one foot of head.
    capacity_exponent
        The power to which the capacity in MW is raised.
    head_exponent
        The power to which the head in feet is raised.
    log_sd
        The standard deviation of the cost's logarithm.

    References
    ----------
    O'Connor et al. (2015).
    """

    coefficient: float
    capacity_exponent: float
    head_exponent: float
    log_sd: float

    def median(self, capacity: float | Floats, head: float | Floats) -> Floats:
        """The median cost of a plant.

        Parameters
        ----------
        capacity
            In MW.
        head
            In m. Arrays are broadcast against `capacity`.

        Returns
        -------
        Floats
            In the money of `coefficient`.

        Examples
        --------
        >>> round(float(CAPITAL.median(10, 15.24)) / 1e6, 1)
        42.5
        """
        size = np.power(capacity, self.capacity_exponent) * np.power(head / FOOT, self.head_exponent)
        return np.asarray(self.coefficient * size)


CAPITAL = CostEquation(11_489_245, 0.976, -0.240, 0.37)
OM = CostEquation(225_417, 0.547, 0.0, 0.47)  # a year
