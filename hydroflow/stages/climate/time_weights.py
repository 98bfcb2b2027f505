"""How the steps of a projection, in any CF calendar, add up to months or years."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import MONTH_DAYS, YEAR_DAYS
from hydroflow.errors import InputError
from hydroflow.stages.climate.measures import MONTHLY


@dataclass(frozen=True)
class TimeWeights:
    years: Ints  # without breaks
    length: float  # of a step, in days
    shares: sparse.csc_array  # (part of any year, step): the share of that part which the step covers
    doubt: str = ""  # what had to be assumed

    @property
    def part_days(self) -> Floats:
        """The length of each part of a year: the months from January, or the year whole."""
        return np.array([YEAR_DAYS]) if self.length == YEAR_DAYS else MONTH_DAYS


def time_weights(dataset: xr.Dataset, dim: str, first_month: int) -> TimeWeights:
    if dim not in dataset.coords or not dataset.indexes[dim].is_unique:
        raise InputError(f"'{dim}' must hold dates or years, each once. Mend it.")
    time = _middles(dataset, dim)
    if time.dtype.kind in "US" or time.isnull().any():
        raise InputError(f"'{dim}' must hold dates or years, not text or blanks. Mend it.")
    if time.dtype.kind in "iuf":
        if (time % 1 != 0).any() or time.min() < 1 or time.max() > 9000 or " since " in time.attrs.get("units", ""):
            raise InputError(
                f"'{dim}' holds neither years nor CF dates. Give it units such as 'days since 1950-01-01'."
            )
        return _weights(time.to_numpy().astype(int), 0, 1.0, YEAR_DAYS)
    if time.size < 2:
        raise InputError("it has a single date. Give the baseline's years and the projected ones.")
    days = float(np.median(pd.to_timedelta(np.diff(np.sort(time.to_numpy()))) / pd.Timedelta(days=1)))
    year, month = time.dt.year.to_numpy(), time.dt.month.to_numpy()
    if days >= 360:
        return _annual_weights(year, month, first_month)
    year = year + ((first_month > 1) & (month >= first_month))
    if 28 <= days <= 31:
        return _weights(year, month - 1, 1.0, MONTHLY)
    if days > 1:
        raise InputError(f"its steps are {days:g} days long. Give daily, monthly or annual values.")
    return _weights(year, month - 1, days / time.dt.days_in_month.to_numpy(), days)


def _annual_weights(year: Ints, month: Ints, first_month: int) -> TimeWeights:
    """A year is stamped at its start, middle or end, and is named for the year it ends in."""
    since_start = (month - first_month) % 12
    if np.isin(since_start, (0, 5, 6, 11)).all():
        return _weights(year + ((first_month > 1) & (month >= first_month)), 0, 1.0, YEAR_DAYS)
    doubt = (
        f"its annual values are dated in month {month[0]}, which is not the start, middle or end of a year from month "
        f"{first_month}. Each is named for the year of its date. If they are water years, set `year_start_month`."
    )
    return replace(_weights(year, 0, 1.0, YEAR_DAYS), doubt="" if (month == 1).all() else doubt)


def _middles(dataset: xr.Dataset, dim: str) -> xr.DataArray:
    """Some models stamp a month with its end, so its bounds are the safer guide."""
    time = dataset[dim]
    bounds = time.attrs.get("bounds") or time.encoding.get("bounds")
    if bounds not in dataset.variables or time.dtype.kind in "iuf":
        return time
    start, end = dataset[bounds].transpose(..., dim).to_numpy()
    return xr.DataArray(start + (end - start) / 2, dims=dim)


def _weights(year: Ints, part: Ints | int, share: Floats | float, length: float) -> TimeWeights:
    years, parts = np.arange(year.min(), year.max() + 1), 1 if length == YEAR_DAYS else 12
    places = ((year - years[0]) * parts + part, np.arange(len(year)))
    shares = sparse.csc_array((np.broadcast_to(share, year.shape).copy(), places), (len(years) * parts, len(year)))
    if shares.sum(axis=1).max() > 1.001:
        raise InputError("two of its steps fall in the same day, month or year. Give each once.")
    return TimeWeights(years, length, shares)
