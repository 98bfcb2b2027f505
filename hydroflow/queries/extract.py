"""A variable after resampling and quantiles, computed in tiles of bounded size."""

import itertools
import math
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hydroflow.arrays import Ints
from hydroflow.calendar import stepped, year_of
from hydroflow.errors import InputError, suggestion
from hydroflow.models.statistics import quantiles
from hydroflow.store.variables import dates, labelled, year_axis

TILE_VALUES = 8_000_000  # read at once
PERIODS = ("day", "month", "year")
STATISTICS = ("mean", "min", "max")
SPREAD_DIMS = ("site", "dam")  # in a series, each of these has a column to itself
_ENSEMBLE_DIMS = ("trajectory", "trial", "member")

Region = dict[str, slice]


@dataclass(frozen=True)
class Bins:
    """Runs of time steps that each become one value."""

    edges: Ints
    seconds: NDArray[Any]  # of each step
    statistic: str
    partial: int  # the number of bins that cover only part of their period

    def steps(self, bins: slice) -> slice:
        return slice(self.edges[bins.start], self.edges[bins.stop])

    def reduce(self, values: NDArray[Any], bins: slice) -> NDArray[Any]:
        """Along the last axis. A bin with a missing step is missing."""
        starts, weights = self.edges[bins] - self.edges[bins.start], self.seconds[self.steps(bins)]
        if self.statistic == "mean":
            return np.asarray(np.add.reduceat(values * weights, starts, -1) / np.add.reduceat(weights, starts))
        return np.asarray((np.minimum if self.statistic == "min" else np.maximum).reduceat(values, starts, -1))


@dataclass(frozen=True)
class Extract:
    source: xr.DataArray
    dims: tuple[str, ...]  # of the result
    coords: xr.Dataset
    fixed: list[str]  # dimensions that were cut to one label, and dropped
    bins: Bins | None = None
    time: str | None = None  # the dimension of the result that is, or was, time
    over: str | None = None  # the dimension that the quantiles replace
    ensemble: "Extract | None" = None  # what they are taken of
    is_tidy: bool = False  # a series too has a row for each value

    @classmethod
    def of(cls, array: xr.DataArray, cut: set[str]) -> "Extract":
        """A dimension that was `cut` to one label goes, unless a series needs it."""
        time = next((str(dim) for dim in array.dims if array[dim].dtype.kind == "M"), None)
        needed = {time, *SPREAD_DIMS} if time else set()
        fixed = [str(dim) for dim, size in array.sizes.items() if dim in cut - needed and size == 1]
        array = array.squeeze(fixed)
        dims = tuple(map(str, array.dims))
        coords = array.coords.to_dataset().compute()
        numbers = {d: labelled(d, np.arange(array.sizes[d]), "1", d) for d in dims if d not in coords}
        return cls(array, dims, coords.assign_coords(numbers), fixed, time=time)

    @property
    def name(self) -> str:
        return str(self.source.name)

    @property
    def sizes(self) -> dict[str, int]:
        return {dim: self.coords.sizes[dim] for dim in self.dims}

    @property
    def spread(self) -> str | None:
        return self.dims[-1] if self.time and self.dims[-1] in SPREAD_DIMS and not self.is_tidy else None

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.source.dtype if self.source.dtype.kind == "f" or not (self.bins or self.over) else np.dtype(float)

    def resampled(self, period: str, statistic: str, first_month: int, stored: xr.DataArray) -> "Extract":
        """With one value a period. `stored` has the dates before any selection, which show the length of a step."""
        for given, choices in ((period, PERIODS), (statistic, STATISTICS)):
            if given not in choices:
                raise InputError(f"cannot resample by '{given}'. {suggestion(given, choices)}")
        if not self.time:
            raise InputError(f"{self.name} has no dates to resample. Leave --resample out.")
        times = self.source[self.time].values
        seconds = _step_seconds(times, stored[self.time].values)
        starts, ends = _periods(times, period, first_month)
        if (seconds > (ends - starts) / np.timedelta64(1, "s")).any():
            raise InputError(f"the steps of {self.name} are longer than a {period}. Choose a longer period.")
        first = np.unique(starts, return_index=True)[1]
        partial = np.add.reduceat(seconds, first) < (ends - starts)[first] / np.timedelta64(1, "s")
        dim = "year" if period == "year" else self.time
        days = starts[first].astype("datetime64[D]")
        axis = year_axis(year_of(days, first_month)) if period == "year" else dates(dim, days, f"start of the {period}")
        coords = self.coords.drop_dims(self.time).assign_coords({dim: axis})
        dims = tuple(dim if old == self.time else old for old in self.dims)
        bins = Bins(np.r_[first, len(times)], seconds, statistic, int(partial.sum()))
        return replace(self, dims=dims, coords=coords, bins=bins, time=dim)

    def with_quantiles(self, levels: Sequence[float], over: str | None) -> "Extract":
        over = over or next((dim for dim in _ENSEMBLE_DIMS if dim in self.dims), None)
        if over not in self.dims or "quantile" in self.dims or self.source.dtype.kind not in "iuf":
            remedy = f"Name one of {', '.join(self.dims)} with --over." if self.dims else "Leave --quantiles out."
            raise InputError(f"{self.name} has no {over or 'trajectories'} to take quantiles over. {remedy}")
        axis = labelled("quantile", sorted(set(levels)), "1", f"quantile over {over}")
        dims = [dim for dim in self.dims if dim != over]
        dims.insert(len(dims) - (self.spread in dims), "quantile")
        coords = self.coords.drop_dims(over).assign_coords(quantile=axis)
        return replace(self, dims=tuple(dims), coords=coords, over=over, ensemble=self)

    def tiles(self) -> Iterator[tuple[Region, NDArray[Any]]]:
        """The whole result, in the order of its rows."""
        if not self.ensemble:
            yield from ((region, self._read(region)) for region in self._regions(self.source.size))
            return
        # Quantiles cut across every chunk. Spooled to a plain file, each chunk is unpacked once, not once a tile.
        shape = tuple(self.ensemble.sizes.values())
        with tempfile.TemporaryFile() as file:
            for _, tile in self.ensemble.tiles():
                file.write(np.ascontiguousarray(tile).data)
            file.flush()
            for region in self._regions(math.prod(shape)):
                window = tuple(region.get(dim, slice(None)) for dim in self.ensemble.dims)
                draws = np.array(np.memmap(file, self.ensemble.dtype, "r", shape=shape)[window])
                yield region, self._quantiles(xr.Variable(self.ensemble.dims, draws))

    def _regions(self, values_read: int) -> Iterator[Region]:
        """Inner dimensions are filled first, which keeps the rows in order."""
        sizes = self.sizes
        steps = {dim: size for dim, size in sizes.items() if dim == self.spread or (self.over and dim == "quantile")}
        free = {dim: size for dim, size in sizes.items() if dim not in steps}
        room = TILE_VALUES // math.ceil(values_read / math.prod(free.values()))
        for dim, size in reversed(free.items()):
            steps[dim] = min(max(room, 1), size)
            room //= size
        for corner in itertools.product(*(range(0, sizes[dim], steps[dim]) for dim in self.dims)):
            yield {dim: slice(at, min(at + steps[dim], sizes[dim])) for dim, at in zip(self.dims, corner, strict=True)}

    def _read(self, region: Region) -> NDArray[Any]:
        if not (self.bins and self.time):
            return self.source.variable.isel(region).values
        axis, window = self.dims.index(self.time), list(region.values())
        window[axis] = self.bins.steps(region[self.time])
        values = np.moveaxis(self.source.variable[tuple(window)].values, axis, -1)
        return np.moveaxis(self.bins.reduce(values, region[self.time]), -1, axis).astype(self.dtype)

    def _quantiles(self, tile: xr.Variable) -> NDArray[Any]:
        """Missing where any draw is."""
        tile = tile.transpose(..., self.over)
        levels = np.array(quantiles(tile.values, self.coords["quantile"].values.tolist()))
        found = xr.Variable(("quantile", *tile.dims[:-1]), np.where(np.isnan(tile.values).any(-1), np.nan, levels))
        return found.transpose(*self.dims).values.astype(self.dtype)


def _step_seconds(times: NDArray[Any], stored: NDArray[Any]) -> NDArray[Any]:
    """Steps are months, days or hours: the longest of them on whose starts all the `stored` times fall."""
    unit = next(unit for unit in "MDhs" if (stored.astype(f"datetime64[{unit}]") == stored).all())
    return np.asarray((stepped(times.astype(f"datetime64[{unit}]"), 1) - times) / np.timedelta64(1, "s"))


def _periods(times: NDArray[Any], period: str, first_month: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """The start and the end of the period in which each time lies."""
    starts, length = times.astype("datetime64[D]" if period == "day" else "datetime64[M]"), 1
    if period == "year":
        starts, length = stepped(starts, -((starts.astype(int) - (first_month - 1)) % 12)), 12
    return starts.astype("datetime64[s]"), stepped(starts, length).astype("datetime64[s]")
