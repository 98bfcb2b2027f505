"""One projected variable, reduced to regions and to months or years, a tile at a time."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import sparse

from hydroflow.arrays import Floats, Ints
from hydroflow.models.statistics import ratio
from hydroflow.readers.codes import sentinels
from hydroflow.stages.climate.measures import ClimateMeasure
from hydroflow.stages.climate.time_weights import TimeWeights
from hydroflow.subgraphs import in_this_task

TILE_VALUES = 2_000_000
LEAST_AREA = 0.5  # of a region that must have values
LEAST_COVER = 0.9  # of a month's days and of those cells


@dataclass(frozen=True)
class Field:
    values: xr.DataArray  # read only when indexed; transposing or expanding it would read it all
    member_dim: str | None
    time_dim: str
    space_dims: tuple[str, ...]
    weights: sparse.csc_array  # (region, cell); a row adds up to one, or is empty
    times: TimeWeights
    measure: ClimateMeasure
    missing: Sequence[float | str] = ()  # the study's further marks

    def read(self, members: range, regions: Ints, until: int | None = None) -> Floats:
        """What each month adds to its year, or each year whole: (member, region, year, part)."""
        total, cover = self.sums(members, regions, until)
        area = cover.max(axis=-1, keepdims=True)
        means = ratio(total, np.where((area >= LEAST_AREA) & (cover >= LEAST_COVER * area), cover, 0))
        by_year = means.reshape(len(members), len(regions), len(self.times.years), -1)
        return self.measure.parts(by_year, self.times.part_days, self.times.length)

    def sums(self, members: range, regions: Ints, until: int | None = None) -> tuple[Floats, Floats]:
        """The weighted sum of the values present, and their weight: (member, region, part of any year).

        Tiles that lie wholly after the year `until` are not read.
        """
        total, cover = np.zeros((2, len(members), len(regions), self.times.shares.shape[0]))
        for cells, rows, weights in self._patches(regions):
            for times, parts, shares in self._stretches(until):
                for place, tile in enumerate(self._tiles(members, cells | times)):
                    present = np.isfinite(tile) & ~sentinels(tile, self.missing)
                    for sums, values in ((total, np.where(present, tile, 0)), (cover, present)):
                        sums[place, rows[:, None], parts] += (shares @ (weights @ values).T).T
        return total, cover

    def _patches(self, regions: Ints) -> Iterator[tuple[dict[str, slice], Ints, sparse.csr_array]]:
        """Each patch of the grid that `regions` touch, with those regions and their weights in it."""
        weights, shape = self.weights[regions], [self.values.sizes[dim] for dim in self.space_dims]
        cells = np.arange(weights.shape[1]).reshape(shape)
        for patch in itertools.product(*map(self._cuts, self.space_dims)):
            local = weights[:, np.ravel(cells[patch])].tocsr()
            if len(rows := np.flatnonzero(np.diff(local.indptr))):
                yield dict(zip(self.space_dims, patch, strict=True)), rows, local[rows]

    def _stretches(self, until: int | None) -> Iterator[tuple[dict[str, slice], Ints, sparse.csr_array]]:
        for cut in self._cuts(self.time_dim):
            local = self.times.shares[:, cut].tocsr()
            parts = np.flatnonzero(np.diff(local.indptr))
            if until is None or self.times.years[parts[0] // len(self.times.part_days)] <= until:
                yield {self.time_dim: cut}, parts, local[parts]

    def _tiles(self, members: range, where: dict[str, slice]) -> Iterator[Floats]:
        """(cell, time) for each member. Members that share a chunk of the file are read together."""
        if self.member_dim is None:
            yield self._load(where, (*self.space_dims, self.time_dim)).reshape(-1, _length(where[self.time_dim]))
            return
        for cut in self._cuts(self.member_dim):
            own = slice(max(cut.start, members.start), min(cut.stop, members.stop))
            if own.start < own.stop:
                block = self._load(where | {self.member_dim: own}, (self.member_dim, *self.space_dims, self.time_dim))
                yield from block.reshape(len(block), -1, block.shape[-1])

    def _load(self, where: dict[str, slice], dims: tuple[str, ...]) -> Floats:
        return self.values.variable.isel(where).compute(scheduler=in_this_task).transpose(*dims).to_numpy()

    def _cuts(self, dim: str) -> list[slice]:
        size, step = self.values.sizes[dim], tile_shape(self.values, self.member_dim, self.time_dim)[dim]
        return [slice(start, min(start + step, size)) for start in range(0, size, step)]


def tile_shape(values: xr.DataArray, member_dim: str | None, time_dim: str) -> dict[str, int]:
    """Whole chunks of the file, joined along time and then space up to `TILE_VALUES`, or cut down to that."""
    stored = values.encoding.get("preferred_chunks") or {}
    shape = {str(dim): min(stored.get(dim, 1), size) for dim, size in values.sizes.items()}
    space = [dim for dim in reversed(shape) if dim not in (member_dim, time_dim)]
    for dim in [time_dim, *space] if stored else [*space, time_dim]:
        shape[dim] = min(shape[dim] * max(TILE_VALUES // _size(shape), 1), values.sizes[dim])
    while _size(shape) > 8 * TILE_VALUES:
        longest = max(shape, key=lambda dim: shape[dim])
        shape[longest] = -(-shape[longest] // 2)
    return shape


def _size(shape: dict[str, int]) -> int:
    return int(np.prod(list(shape.values())))


def _length(cut: slice) -> int:
    return int(cut.stop - cut.start)
