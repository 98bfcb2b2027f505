"""Recorded years of hourly prices with their own sun and wind, and which of them each simulated year takes."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hydroflow.arrays import Arrays, Dates, Floats, Ints
from hydroflow.calendar import HOURS_PER_DAY, MONTH_STARTS, Timeline, calendar_day_of, month_of, year_of
from hydroflow.seeds import stream

_LEAP_DAY = 365  # its place among the dates of a year


def date_places(days: Dates) -> Ints:
    """As `calendar_day_of`, but 29 February has a place of its own."""
    is_leap_day = (month_of(days) == 2) & ((days - days.astype("datetime64[M]")).astype(int) == 28)
    return np.where(is_leap_day, _LEAP_DAY, calendar_day_of(days))


@dataclass(frozen=True)
class RunDays:
    """The days that a plant runs. Years may be missing between them."""

    days: Dates
    first_month: int

    @classmethod
    def of(cls, timeline: Timeline) -> "RunDays":
        return cls(timeline.days, timeline.first_month)

    @classmethod
    def of_years(cls, years: Iterable[int], first_month: int) -> "RunDays":
        return cls(np.concatenate([Timeline(int(year), 1, first_month).days for year in years]), first_month)

    @cached_property
    def years(self) -> Ints:
        return np.unique(year_of(self.days, self.first_month))

    @property
    def hours(self) -> Dates:
        return np.asarray(np.add.outer(self.days, np.arange(HOURS_PER_DAY).astype("timedelta64[h]")).ravel())

    @cached_property
    def year_index(self) -> Ints:
        return np.searchsorted(self.years, year_of(self.days, self.first_month))

    @cached_property
    def month_index(self) -> Ints:
        """Each day's place among (year, month from January)."""
        return np.asarray(12 * self.year_index + month_of(self.days) - 1)

    @cached_property
    def date_place(self) -> Ints:
        return date_places(self.days)

    @cached_property
    def month_days(self) -> Floats:
        """How many it has in each (year, month from January)."""
        return np.bincount(self.month_index, minlength=12 * len(self.years)).reshape(-1, 12).astype(float)


@dataclass(frozen=True)
class RecordedYears:
    """Whole years, as (day, hour): the `price` per MWh, and "solar" and "wind" as `shares` of capacity."""

    calendar: RunDays
    price: Floats
    shares: Arrays

    @property
    def years(self) -> Ints:
        return self.calendar.years

    @cached_property
    def mean_price(self) -> Floats:
        """Of each year."""
        index = self.calendar.year_index
        return np.asarray(np.bincount(index, self.price.mean(axis=1)) / np.bincount(index))

    @property
    def monthly_price(self) -> Floats:
        """(year, month from January)."""
        totals = np.bincount(self.calendar.month_index, self.price.mean(axis=1))
        return np.asarray(totals.reshape(-1, 12) / self.calendar.month_days)

    @cached_property
    def rows(self) -> Ints:
        """By (year, date place), the position of the day. A year without a leap day repeats 28 February."""
        rows = np.full((len(self.years), _LEAP_DAY + 1), -1)
        rows[self.calendar.year_index, self.calendar.date_place] = np.arange(len(self.price))
        rows[:, _LEAP_DAY] = np.maximum(rows[:, _LEAP_DAY], rows[:, MONTH_STARTS[2] - 1])
        return rows

    @cached_property
    def digest(self) -> str:
        arrays = (self.calendar.days, self.price, *self.shares.values())
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays) + repr([*self.shares]).encode()).hexdigest()

    def scaled(self, factors: Floats) -> "RecordedYears":
        """With each year's prices multiplied by its factor."""
        return replace(self, price=self.price * factors[self.calendar.year_index, None])

    def covers(self, run: RunDays) -> bool:
        return self.calendar.first_month == run.first_month and bool(np.isin(run.years, self.years).all())

    def drawn(self, run: RunDays, seed: int, trajectories: Sequence[int]) -> Ints:
        """(trajectory, year): positions in `years`. A run within the record takes its own years."""
        if self.covers(run):
            return np.tile(np.searchsorted(self.years, run.years), (len(trajectories), 1))
        draws = np.array([stream(seed, "market year", index).random(len(run.years)) for index in trajectories])
        return (draws * len(self.years)).astype(np.int64)

    def rows_of(self, run: RunDays, drawn: Ints) -> Ints:
        """From `drawn` as (..., year), the recorded day of each (..., day)."""
        return np.asarray(self.rows[drawn[..., run.year_index], run.date_place])
