"""Curves and seasons that repeat every year, and the runoff that each year's season brings."""

from collections.abc import Sequence

import numpy as np

from hydroflow.arrays import Bools, Dates, Floats, Ints
from hydroflow.calendar import MONTH_LENGTHS, SECONDS_PER_DAY, calendar_day_of, stepped, year_of
from hydroflow.models.compiled import kernel
from hydroflow.models.reservoirs.river import CalendarFlow, Knots, Schedule, Season

DAYS = 365
_DATES = np.arange(DAYS)


def by_date(curve: Knots) -> Floats:
    """The curve on each date. December joins January."""
    dates, values = zip(*curve, strict=True)
    return np.asarray(np.interp(_DATES, dates, values, period=DAYS))


def scheduled(schedule: Schedule) -> Floats:
    """The flow on each date. The year's last one holds on into January. February has 28 days."""
    if isinstance(schedule, CalendarFlow):
        seconds = SECONDS_PER_DAY * np.repeat(MONTH_LENGTHS, MONTH_LENGTHS)
        return np.asarray(scheduled(schedule.flow) + scheduled(schedule.monthly_volume) / seconds)
    if not isinstance(schedule, Sequence):
        return np.full(DAYS, float(schedule))
    dates, flows = zip(*sorted(schedule), strict=True)
    return np.asarray(np.array(flows, float)[np.searchsorted(dates, _DATES, side="right") - 1])


def on_days(schedule: Schedule, days: Dates) -> Floats:
    """The flow on each of `days`."""
    dates = calendar_day_of(days)
    if not isinstance(schedule, CalendarFlow):
        return scheduled(schedule)[dates]
    month = days.astype("datetime64[M]")
    seconds = (stepped(month, 1).astype("datetime64[s]") - month.astype("datetime64[s]")).astype(float)
    flow: Floats = scheduled(schedule.flow)[dates] + scheduled(schedule.monthly_volume)[dates] / seconds
    if schedule.record:
        _, here, there = np.intersect1d(days, schedule.record[0], assume_unique=True, return_indices=True)
        flow[here] = schedule.record[1][there]
    return flow


def ever_flows(schedule: Schedule) -> bool:
    if isinstance(schedule, CalendarFlow):
        is_recorded = schedule.record is not None and bool(schedule.record[1].any())
        return is_recorded or ever_flows(schedule.flow) or ever_flows(schedule.monthly_volume)
    return any(flow for _, flow in schedule) if isinstance(schedule, Sequence) else bool(schedule)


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
        self._numbers, self._places, self._dates = number[counted], places[counted], date[counted]

    def runoff(
        self, flow: Floats, row: Ints, scale: Floats, from_start: bool, origin: int = 0, normal: Floats | None = None
    ) -> Floats:
        """The sum of the forecast `flow[row] * scale` over each season: (season, trajectory).

        The run starts at the forecast's day `origin`, and `from_start` leaves out the days before that. A day outside
        the forecast takes the same date a year off, or else the `normal` flow of its date, or else the nearest day.
        """
        kept, count = (self._places >= 0) | (not from_start), row.shape[1]
        places, numbers = _a_year_off(self._places + origin, count), self._numbers
        by_normal = kept & ((places < 0) | (places >= count)) & (normal is not None)
        totals, read = np.zeros((self.number[-1] + 1, len(row))), kept & ~by_normal
        _add_days(flow, row, scale, places[read].clip(0, count - 1), numbers[read], totals)
        if normal is not None:
            totals += np.bincount(numbers[by_normal], normal[self._dates[by_normal]], len(totals))[:, None]
        return totals

    def unforeseen(self, count: int, from_start: bool, origin: int, first: int) -> int:
        """How many days that matter from the run's day `first` on are not in a forecast of `count`, even a year off."""
        matters = self._numbers >= self.number[first]
        if from_start:  # a refill is planned on its first day in the run, and not before
            run = self._numbers[(self._places >= first) & (self._places < len(self.number))]
            matters = np.isin(self._numbers, run) & (self._places >= first)
        places = _a_year_off(self._places[matters] + origin, count)
        return int(np.count_nonzero((places < 0) | (places >= count)))


def _a_year_off(places: Ints, count: int) -> Ints:
    return np.asarray(places + DAYS * (places < 0) - DAYS * (places >= count))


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
    totals = np.empty(len(table), np.float32)
    for row in range(len(table)):
        total = np.float32(0)
        for site in sites:
            total += table[row, site]
        totals[row] = total
    return totals
