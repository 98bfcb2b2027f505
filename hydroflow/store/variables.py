"""What every stored variable states about itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr


@dataclass(frozen=True)
class Variable:
    """A variable that workers fill block by block."""

    dims: tuple[str, ...]
    units: str  # as CF spells them, but for money, which names its price year, as in "USD_2012"
    long_name: str
    dtype: str = "float32"
    chunks: Mapping[str, int] = field(default_factory=dict)  # other dimensions are not split unless named
    is_asked_for: bool = field(default=False, kw_only=True)  # by name, so `store_daily = false` does not leave it out


def labelled(dims: str | tuple[str, ...], values: Any, units: str, long_name: str) -> xr.Variable:
    """A small variable or a coordinate, with its attributes. Counts and names have the units "1"."""
    return xr.Variable(dims, np.asarray(values), {"units": units, "long_name": long_name})


def dates(dim: str, values: Any, long_name: str) -> xr.Variable:
    """A time coordinate. Its units are set when it is written."""
    return xr.Variable(dim, np.asarray(values).astype("datetime64[s]"), {"long_name": long_name})


def trajectory_axis(count: int, dim: str = "trajectory") -> xr.Variable:
    return labelled(dim, np.arange(count), "1", "number of the trajectory")


def year_axis(years: Any, dim: str = "year") -> xr.Variable:
    return labelled(dim, years, "1", "year, named for the calendar year in which it ends")


def month_axis() -> xr.Variable:
    return labelled("month", np.arange(1, 13), "1", "calendar month")


def origin_axis() -> xr.Variable:
    """The dimension along which a statistic of the record lies beside that of the ensemble."""
    return labelled("origin", ["observed", "synthetic"], "1", "origin of the statistic")
