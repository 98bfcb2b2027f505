"""Curves and seasons that repeat every year, and the runoff that each year's season brings."""

from collections.abc import Sequence

import numpy as np

from hydroflow.arrays import Bools, Dates, Floats, Ints
from hydroflow.calendar import calendar_day_of, stepped, year_of
from hydroflow.models.compiled import kernel
from hydroflow.models.reservoirs.river import Knots, Schedule, Season

DAYS = 365
_DATES = np.arange(DAYS)


def by_date(curve: Knots) -> Floats:
    """The curve on each date. December joins January."""
    dates, values = zip(*curve, strict=True)
    return np.asarray(np.interp(_DATES, dates, values, period=DAYS))


def scheduled(schedule: Schedule) -> Floats:
    """The flow on each date. The year's last one holds on into January."""
    if not isinstance(schedule, Sequence):
        return np.full(DAYS, float(schedule))
    dates, flows = zip(*sorted(schedule), strict=True)
    return np.asarray(np.array(flows, float)[np.searchsorted(dates, _DATES, side="right") - 1])


def days_into(season: Season) -> Ints:
    """For each date, the days since the season last began."""
    return (_DATES - season[0]) % DAYS


def length_of(season: Season) -> int:
    return (season[1] - season[0]) % DAYS + 1


def within(season: Season) -> Bools:
    return days_into(season) < length_of(season)


def share_to_come(season: Season) -> Floats:
    """For each date, the share of the present or coming season that is not yet past."""
    return np.where(within(season), 1 - days_into(season) / length_of(season), 1.0)


class Seasons:
    """A season's returns over a run of days. They are numbered by the year they end in, from the run's first."""

    def __init__(self, season: Season, days: Dates) -> None:
        # A season may reach a year beyond either end of the run.
        places = np.arange(-DAYS - 1, len(days) + DAYS + 1)
        around = stepped(days[0], places)
        date = calendar_day_of(around)
        number = year_of(around) - year_of(days[:1]) + (date > season[1])
        self.number: Ints = number[DAYS + 1 : -DAYS - 1]  # of each day's present or coming season
        counted = within(season)[date] & (number >= self.number[0]) & (number <= self.number[-1])
        self._numbers, self._places = number[counted], places[counted]

    def runoff(self, flow: Floats, row: Ints, scale: Floats, from_start: bool) -> Floats:
        """The sum of `flow[row] * scale` over each season: (season, trajectory).

        `from_start` leaves out the days before the run.
        """
        kept = (self._places >= 0) | (not from_start)
        totals = np.zeros((self.number[-1] + 1, len(row)))
        _add_days(flow, row, scale, _inside(self._places[kept], len(self.number)), self._numbers[kept], totals)
        return totals


def _inside(places: Ints, count: int) -> Ints:
    """Days outside the run borrow the flow of a year before or after."""
    moved = places + DAYS * (places < 0) - DAYS * (places >= count)
    return np.asarray(np.clip(moved, 0, count - 1))


@kernel
def _add_days(flow: Floats, row: Ints, scale: Floats, days: Ints, numbers: Ints, totals: Floats) -> None:
    for trajectory in range(len(row)):
        total = 0.0
        for place, day in enumerate(days):
            total += flow[row[trajectory, day]] * scale[trajectory, day]
            if place + 1 == len(days) or numbers[place + 1] != numbers[place]:
                totals[numbers[place], trajectory], total = total, 0.0


@kernel
def sum_of_sites(table: Floats, sites: Ints) -> Floats:
    total = np.zeros(len(table), np.float32)
    for row in range(len(table)):
        for site in sites:
            total[row] += table[row, site]
    return total
