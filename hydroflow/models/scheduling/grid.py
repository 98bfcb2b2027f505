"""The limits within which a balancing area is scheduled."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.calendar import HOURS_PER_DAY


@dataclass(frozen=True)
class Grid:
    """Power in MW and energy in MWh. The export shares and hours are those of Su et al., section 2.3.6."""

    export_capacity: float
    thermal_minimum: float = 0.0
    thermal_normal: float = 0.0  # thermal output gives way below this only once hydro is down to must-run
    shaping_limit: float = 0.05  # the share by which an hour's must-run hydro may leave the day's mean
    pondage: float = math.inf  # must-run energy that may be held back, or run early, across midnight
    horizon_days: int = 7
    high_load_share: float = 0.9
    low_load_share: float = 0.7
    high_load_hours: tuple[int, int] = (6, 22)  # first and last, by the hour's start

    @cached_property
    def export_shares(self) -> Floats:
        """The share of export capacity that is used in each hour of the day."""
        hour = np.arange(HOURS_PER_DAY)
        high = (self.high_load_hours[0] <= hour) & (hour <= self.high_load_hours[1])
        return np.where(high, self.high_load_share, self.low_load_share).astype(np.float32)


@dataclass(frozen=True)
class Storage:
    """A battery, or load that can be brought forward. It takes surplus and gives it back when there is room."""

    power: float  # MW, in and out
    energy: float  # MWh that it can give back when full
    efficiency: float = 1.0  # over the round trip
    first_day: int = 0  # when it enters service
