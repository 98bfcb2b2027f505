"""Names for the array types in signatures, the way to them from pandas, xarray and lists, and their gaps."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hydroflow.errors import InputError

# NumPy's stubs lose the dtype across most operations, so these say what is meant and check only the container.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]
Dates = NDArray[Any]
Arrays = Mapping[str, NDArray[Any]]


def as_floats(values: Any) -> Floats:
    """Values by position, without their labels. What pandas marks as missing becomes NaN."""
    if hasattr(values, "iloc") or hasattr(values, "isna"):
        values = values.to_numpy(dtype=float, na_value=np.nan)
    array = np.ma.filled(values.astype(float), np.nan) if np.ma.isMaskedArray(values) else np.asarray(values)
    return array if array.dtype.kind == "f" else array.astype(float)


def as_columns(values: Any, rows: int) -> Floats:
    """(time, site), where a single series stands for one site."""
    array = as_floats(values)
    if array.ndim not in (1, 2) or len(array) != rows:
        remedy = "Give a row for each date, and a column for each site if there are several."
        raise InputError(f"the flow has the wrong shape, {array.shape}, for {rows:,} dates. {remedy}")
    return array[:, None] if array.ndim == 1 else array


def with_gaps_bridged(values: Floats, farthest: int) -> Floats:
    """(step, series), with straight lines between any two values that are at most `farthest` steps apart."""
    bridged = values.copy()
    for series in bridged.T:
        known, gaps = np.flatnonzero(~np.isnan(series)), np.flatnonzero(np.isnan(series))
        if len(known) and len(gaps := gaps[(gaps > known[0]) & (gaps < known[-1])]):
            after = np.searchsorted(known, gaps)
            short = gaps[known[after] - known[after - 1] <= farthest]
            series[short] = np.interp(short, known, series[known])
    return bridged


def as_days(dates: Any) -> Dates:
    """The days of NumPy's, pandas' or Python's dates, by their own clock. A period stands for its first day."""
    dates = getattr(dates, "array", dates)  # of a pandas index or series
    return _moments(dates.tz_localize(None) if getattr(dates, "tz", None) else dates).astype("datetime64[D]")


def as_hours(hours: Any) -> Dates:
    """As `as_days`, for times of day. A clock that changes in summer is refused."""
    hours = getattr(hours, "array", hours)
    if getattr(hours, "tz", None):
        if len(np.unique(_moments(hours.tz_localize(None)) - _moments(hours.tz_convert(None)))) > 1:
            remedy = 'Convert them to local standard time, as with tz_convert("Etc/GMT+8") for the US west coast.'
            raise InputError(f"these hours follow the clock changes of {hours.tz}. {remedy}")
        hours = hours.tz_localize(None)
    return _moments(hours)


def _moments(dates: Any) -> Dates:
    moments = np.asarray(dates.to_timestamp() if hasattr(dates, "to_timestamp") else dates)
    if moments.dtype.kind in "OUT":
        with suppress(TypeError, ValueError):
            moments = moments.astype("datetime64[s]")
    if moments.dtype.kind != "M" or moments.ndim != 1 or np.isnat(moments).any():
        raise InputError("these are not all dates. Give a pandas DatetimeIndex, or an array of NumPy's datetime64.")
    return moments
