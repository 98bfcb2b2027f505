"""An hourly record, laid out by day."""

import calendar

import numpy as np

from hydroflow.arrays import Bools, Dates, Floats
from hydroflow.calendar import HOURS_PER_DAY, month_of, stepped
from hydroflow.errors import InputError

MIN_DAYS_A_MONTH = 20


def by_day(hours: Dates, values: Floats) -> tuple[Dates, Floats]:
    """Every day that the record touches, and its values (day, hour) with NaN for each absent hour."""
    hours = hours.astype("datetime64[h]")
    days = np.arange(hours.min().astype("datetime64[D]"), stepped(hours.max().astype("datetime64[D]"), 1))
    table = np.full(len(days) * HOURS_PER_DAY, np.nan)
    table[(hours - days[0]).astype(np.int64)] = values
    return days, table.reshape(-1, HOURS_PER_DAY)


def require_every_month(days: Dates, usable: Bools, what: str) -> None:
    """Refuse a record in which a calendar month has too few `usable` days."""
    counts = np.bincount(month_of(days[usable]), minlength=13)[1:]
    if counts.min() < MIN_DAYS_A_MONTH:
        month = calendar.month_name[int(counts.argmin()) + 1]
        raise InputError(
            f"{month} has {counts.min()} days with {what}. "
            f"Give at least {MIN_DAYS_A_MONTH} in every month; three years are advisable."
        )
