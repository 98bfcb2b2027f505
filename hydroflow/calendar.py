"""The calendar: real days, in years that start in any month and are named for the year they end in."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hydroflow.arrays import Bools, Dates, Floats, Ints, as_days
from hydroflow.errors import InputError

SECONDS_PER_DAY = 86_400
HOURS_PER_DAY = 24
HOURS_PER_YEAR = 8760
MONTH_LENGTHS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
MONTH_STARTS = np.concatenate([[0], np.cumsum(MONTH_LENGTHS)])
YEAR_DAYS = 365.25  # of a mean year
MONTH_DAYS = MONTH_LENGTHS + 0.25 * (np.arange(12) == 1)  # of its months

ByMonth = float | tuple[float, ...]  # one value for the whole year, or twelve from January


def stepped(dates: Any, steps: int | Ints) -> Any:
    """A date or an array of them, moved on by whole steps of their own unit. NumPy deprecates adding a bare number."""
    return dates + np.asarray(steps).astype(f"timedelta64[{np.datetime_data(dates.dtype)[0]}]")


def month_of(dates: Dates) -> Ints:
    """The month of each date, 1 to 12."""
    return dates.astype("datetime64[M]").astype(np.int64) % 12 + 1


def year_of(dates: Dates, first_month: int = 1) -> Ints:
    """The name of the year that holds each date."""
    months = dates.astype("datetime64[M]").astype(np.int64)
    return (months + (13 - first_month) % 12) // 12 + 1970


def in_span(years: Any, span: Sequence[int] | Ints) -> Bools:
    """Which of the `years` lie from the first of `span` to its last, both included."""
    return np.asarray((years >= span[0]) & (years <= span[-1]))


def unbroken_runs(years: Sequence[int] | Ints) -> list[Ints]:
    """Rising `years`, split wherever one is missing."""
    return np.split(np.asarray(years), np.flatnonzero(np.diff(years) > 1) + 1)


def means_between(values: Floats, edges: Ints, axis: int = -1, dtype: Any = None) -> Floats:
    """The mean from each position in `edges` to the next, of which the last is the length of `axis`."""
    lengths = np.diff(edges).reshape(-1, *[1] * (values.ndim - 1 - axis % values.ndim))
    return np.asarray(np.add.reduceat(values, edges[:-1], axis, dtype) / lengths)


def weekday_of(dates: Dates) -> Ints:
    """The day of the week, with Monday as 0."""
    return (dates.astype("datetime64[D]").astype(np.int64) + 3) % 7


def days_in_month(dates: Dates) -> Ints:
    """The length of the month that holds each date."""
    months = dates.astype("datetime64[M]")
    return np.asarray(stepped(months, 1).astype("datetime64[D]") - months.astype("datetime64[D]")).astype(np.int64)


def calendar_day_of(dates: Dates) -> Ints:
    """The place of each date in a 365-day year, 0 to 364. 29 February repeats the 28th."""
    month = month_of(dates) - 1
    day = (dates.astype("datetime64[D]") - dates.astype("datetime64[M]")).astype(np.int64)
    place: Ints = MONTH_STARTS[month] + np.minimum(day, MONTH_LENGTHS[month] - 1)
    return place


@dataclass(frozen=True)
class Timeline:
    """A period of consecutive days: whole years, unless `between` cuts the first or the last short.

    Parameters
    ----------
    start_year
        The name of the first year, which is the calendar year in which it ends.
    years
        How many there are, part years included.
    first_month
        The month in which a year starts, from 1 to 12.
    first_day, last_day
        Where the period starts within its first year, and ends within its last. By default those years are whole.

    Examples
    --------
    >>> days = Timeline(2026, 2, first_month=10).days
    >>> str(days[0]), len(days)
    ('2025-10-01', 730)
    >>> summer = Timeline.between("2026-04-01", "2026-10-31")
    >>> len(summer.days), summer.is_whole_year.tolist()
    (214, [False])
    """

    start_year: int
    years: int
    first_month: int = 1
    _: KW_ONLY
    first_day: np.datetime64 | None = None
    last_day: np.datetime64 | None = None

    def __post_init__(self) -> None:
        for day, year in ((self.first_day, self.start_year), (self.last_day, self.start_year + self.years - 1)):
            if day is not None and year_of(as_days([day]), self.first_month)[0] != year:
                raise InputError(f"{day} does not lie in the year {year}. Use Timeline.between(first_day, last_day).")

    @classmethod
    def between(cls, first_day: Any, last_day: Any, first_month: int = 1) -> "Timeline":
        """The period from one date to another, both included, in years that start in `first_month`."""
        first, last = ends = np.array([first_day, last_day], "datetime64[D]")
        if not first <= last:
            raise InputError(f"the period ends on {last}, before it starts on {first}. Give the earlier day first.")
        start, end = year_of(ends, first_month).tolist()
        whole = cls(start, end - start + 1, first_month)
        first, last = (None if own == usual else own for own, usual in zip(ends, whole.days[[0, -1]], strict=True))
        return cls(start, whole.years, first_month, first_day=first, last_day=last)

    @cached_property
    def labels(self) -> Ints:
        """The name of each year."""
        return np.arange(self.start_year, self.start_year + self.years)

    @cached_property
    def _whole_month_edges(self) -> Dates:
        first = (self.start_year - 1970) * 12 - (13 - self.first_month) % 12
        return np.arange(first, first + 12 * self.years + 1).astype("datetime64[M]").astype("datetime64[D]")

    @cached_property
    def _cut_month_edges(self) -> Dates:
        """Twelve months a year, of which those outside the period have no days."""
        edges = self._whole_month_edges
        first = edges[0] if self.first_day is None else as_days([self.first_day])[0]
        end = edges[-1] if self.last_day is None else stepped(as_days([self.last_day])[0], 1)
        return np.asarray(np.clip(edges, first, end))

    @cached_property
    def month_edges(self) -> Dates:
        """The period's first day in each of its months, and the day after its last."""
        return np.unique(self._cut_month_edges)

    @cached_property
    def days(self) -> Dates:
        return np.arange(self.month_edges[0], self.month_edges[-1])

    @cached_property
    def month_starts(self) -> Ints:
        """`month_edges` as positions in `days`."""
        starts: Ints = (self.month_edges - self.month_edges[0]).astype(np.int64)
        return starts

    @cached_property
    def year_starts(self) -> Ints:
        """The position in `days` of each year's first day, and the number of days."""
        starts: Ints = (self._cut_month_edges[::12] - self.month_edges[0]).astype(np.int64)
        return starts

    @cached_property
    def year_lengths(self) -> Ints:
        return np.diff(self.year_starts)

    @cached_property
    def is_whole_year(self) -> Bools:
        """For each year, whether the period holds all of it."""
        return np.asarray(self.year_shares == 1)

    @property
    def has_part_year(self) -> bool:
        return not self.is_whole_year.all()

    @cached_property
    def month_shares(self) -> Floats:
        """The share of each month's days that the period holds: (year, month from January)."""
        shares = np.diff(self._cut_month_edges) / np.diff(self._whole_month_edges)
        return np.roll(shares.reshape(self.years, 12), self.first_month - 1, axis=1)

    def mean_month(self, monthly: Floats) -> Floats:
        """From (..., year, month from January), each month's mean over the years that hold all of it, or else NaN."""
        if not self.has_part_year:
            return np.asarray(monthly.mean(axis=-2))
        held = self.month_shares == 1
        return np.asarray((monthly * held).sum(axis=-2) / np.where(held.any(axis=0), held.sum(axis=0), np.nan))

    @cached_property
    def year_shares(self) -> Floats:
        """The share of each year's days that the period holds."""
        return np.asarray(self.year_lengths / np.diff(self._whole_month_edges[::12]).astype(np.int64))

    def monthly_totals(self, daily: Floats) -> Floats:
        """Sums over the days along the last axis: (..., year, month from `first_month`), with 0 outside the period."""
        totals = np.zeros((*daily.shape[:-1], 12 * self.years), daily.dtype)
        totals[..., np.diff(self._cut_month_edges).astype(bool)] = np.add.reduceat(daily, self.month_starts[:-1], -1)
        return totals.reshape(*daily.shape[:-1], self.years, 12)

    @cached_property
    def year_index(self) -> Ints:
        """For each day, the position of its year in `labels`."""
        return np.repeat(np.arange(self.years), self.year_lengths)

    @property
    def hours(self) -> Dates:
        """The start of every hour, in local standard time."""
        return np.arange(self.month_edges[0], self.month_edges[-1], dtype="datetime64[h]")


@dataclass(frozen=True)
class Steps:
    """The days or months of a run of years."""

    month: Ints
    hours: Floats
    year_starts: Ints  # the position of each year's first step
    years: Ints

    @classmethod
    def of(cls, dates: Dates, first_month: int = 1) -> "Steps":
        """From the first day of each step of whole years. Years may be missing between them."""
        dates = as_days(dates)
        years, starts = np.unique(year_of(dates, first_month), return_index=True)
        days = days_in_month(dates).astype(float) if len(dates) == 12 * len(years) else np.ones(len(dates))
        return cls(month_of(dates), days * HOURS_PER_DAY, starts, years)

    @property
    def days(self) -> Floats:
        return self.hours / HOURS_PER_DAY

    @cached_property
    def year_index(self) -> Ints:
        """For each step, the position of its year in `years`."""
        return np.repeat(np.arange(len(self.years)), np.diff(self.year_starts, append=len(self.month)))

    @cached_property
    def season(self) -> Ints:
        """The place of each step in any year: the month, 0 to 11, or the day as `calendar_day_of` gives it."""
        month, place = self.month - 1, np.arange(len(self.month))
        if len(month) == 12 * len(self.years):
            return month
        day = place - np.maximum.accumulate(np.where(np.diff(month, prepend=-1), place, 0))
        season: Ints = MONTH_STARTS[month] + np.minimum(day, MONTH_LENGTHS[month] - 1)
        return season

    def yearly_total(self, rate: Floats) -> Floats:
        """Each year's sum of a rate an hour, such as MWh from MW. Steps lie along the last axis."""
        return np.add.reduceat(rate * self.hours, self.year_starts, axis=-1)

    def yearly_mean(self, values: Floats) -> Floats:
        mean: Floats = self.yearly_total(values) / np.add.reduceat(self.hours, self.year_starts)
        return mean
