"""The limits within which a balancing area is scheduled."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.calendar import HOURS_PER_DAY


@dataclass(frozen=True)
class Grid:
    """The limits within which a balancing area is scheduled.

    Parameters
    ----------
    export_capacity
        The lines to other areas, in MW.
    thermal_minimum
        The least thermal output, in MW.
    thermal_normal
        In MW. Thermal output falls below this only once hydro is down to must-run.
    shaping_limit
        The share by which an hour's must-run hydro may differ from the day's mean.
    pondage
        MWh of must-run hydro that may be held back, or run early, across midnight.
    horizon_days
        The days that each plan looks ahead.
    high_load_share
        The share of the export capacity that is used in `high_load_hours`.
    low_load_share
        The share of the export capacity that is used in the other hours.
    high_load_hours
        The first and last hour of high load, each named by its start.

    References
    ----------
    Su, Kern and Characklis (2017), section 2.3.6, for the export shares and hours.
    """

    export_capacity: float
    thermal_minimum: float = 0.0
    thermal_normal: float = 0.0
    shaping_limit: float = 0.05
    pondage: float = math.inf
    horizon_days: int = 7
    high_load_share: float = 0.9
    low_load_share: float = 0.7
    high_load_hours: tuple[int, int] = (6, 22)

    @cached_property
    def export_shares(self) -> Floats:
        """The share of export capacity that is used in each hour of the day."""
        hour = np.arange(HOURS_PER_DAY)
        high = (self.high_load_hours[0] <= hour) & (hour <= self.high_load_hours[1])
        return np.where(high, self.high_load_share, self.low_load_share).astype(np.float32)


@dataclass(frozen=True)
class Storage:
    """A battery, or load that can be brought forward. It takes surplus and gives it back when there is room.

    Parameters
    ----------
    power
        MW, in and out.
    energy
        MWh that it can give back when full.
    efficiency
        The share that is left after a round trip.
    first_day
        The day on which it enters service, counted from 0.
    """

    power: float
    energy: float
    efficiency: float = 1.0
    first_day: int = 0
