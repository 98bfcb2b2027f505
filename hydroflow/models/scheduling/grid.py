"""The limits within which a balancing area is scheduled."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np

from hydroflow.arrays import Bools, Floats
from hydroflow.calendar import HOURS_PER_DAY, MONTH_STARTS
from hydroflow.errors import InputError


@dataclass(frozen=True)
class Grid:
    """The limits within which a balancing area is scheduled.

    Parameters
    ----------
    export_capacity
        What other areas take, in MW, before the hour's share, the season and the wind.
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
    wind_export_share
        The share of the available wind that is exported on top, from 0 to 1. Hydro serves it if the wind is curtailed.
    export_swing
        MW by which exports rise where `export_season` is 1, and fall where it is -1.
    export_season
        Pairs of a date, counted from 0 in a year of 365 days, and a factor. Straight lines join them.
    line_limit
        The most that the lines carry in any hour, in MW.
    new_lines_high_load_only
        Whether a study's new lines stand idle outside `high_load_hours`.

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
    _: KW_ONLY
    wind_export_share: float = 0.0
    export_swing: float = 0.0
    export_season: Sequence[tuple[int, float]] = ()
    line_limit: float = math.inf
    new_lines_high_load_only: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.wind_export_share <= 1:
            raise InputError(f"wind_export_share is {self.wind_export_share:g}. Give a share from 0 to 1.")
        if self.export_swing and not self.export_season:
            raise InputError("export_swing has no dates to follow. Give export_season too.")

    @cached_property
    def is_high_load(self) -> Bools:
        """For each hour of the day."""
        hour = np.arange(HOURS_PER_DAY)
        return (self.high_load_hours[0] <= hour) & (hour <= self.high_load_hours[1])

    @cached_property
    def export_shares(self) -> Floats:
        """The share of export capacity that is used in each hour of the day."""
        return np.where(self.is_high_load, self.high_load_share, self.low_load_share).astype(np.float32)

    @cached_property
    def seasonal_exports(self) -> Floats:
        """The MW that the season adds to exports, on each date of a year of 365 days."""
        dates, factors = np.transpose(self.export_season or [(0, 0.0)])
        year = MONTH_STARTS[-1]
        return np.asarray(self.export_swing * np.interp(np.arange(year), dates, factors, period=year), np.float32)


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
