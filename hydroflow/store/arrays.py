"""Dask arrays into a store, a block at a time, and stored arrays as Dask arrays again."""

import uuid
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from dask.array.core import Array, normalize_chunks, slices_from_chunks
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from hydroflow.errors import RunError
from hydroflow.store.chunks import expected_chunks
from hydroflow.store.groups import Store
from hydroflow.store.work import ATTRIBUTE

READ = "read-"  # how the names of arrays that come from a store start


@dataclass(frozen=True)
class Destination:
    """Where a block is written. It travels to the workers."""

    store: Store
    run: str  # as the store's root names it
    group: str
    axes: Mapping[str, int]  # by variable: the position of the dimension that is cut into blocks

    def write(self, number: int, *values: Any) -> None:
        """Write one block of every variable, as whole chunks. It can be repeated."""
        # A task can outlive its run, and a worker can join after the others were checked.
        if self.store.attributes().get("run") != self.run:
            raise RunError(f"{self.store.url}: a worker does not find this run's store. Use a place that all share.")
        for (name, axis), block in zip(self.axes.items(), values, strict=True):
            self.store.write_block(f"{self.group}/{name}", axis, number, block)


@dataclass(frozen=True)
class StoredStep:
    """The Dask arrays of one step of a stage, and their place in a store. All are chunked alike along `dim` alone."""

    store: Store
    group: str
    dataset: xr.Dataset
    dim: str

    @property
    def count(self) -> int:
        return len(self.dataset.chunksizes[self.dim])

    @property
    def size(self) -> int:
        return self.dataset.sizes[self.dim]

    @cached_property
    def block(self) -> int:
        return self.dataset.chunksizes[self.dim][0]

    @cached_property
    def axes(self) -> dict[str, int]:
        """By variable: the position of `dim`."""
        return {str(name): array.dims.index(self.dim) for name, array in self.dataset.data_vars.items()}

    def span(self, number: int) -> range:
        """The indices of one block."""
        return range(number * self.block, min((number + 1) * self.block, self.size))

    def destination(self) -> Destination:
        return Destination(self.store, self.store.attributes()["run"], self.group, self.axes)

    def declare(self, frame: xr.Dataset) -> None:
        for name, array in self.dataset.data_vars.items():
            self.store.declare(f"{self.group}/{name}", array.variable, self._chunk_shape(array), frame)

    def lacking(self, whole: Set[str]) -> list[int]:
        """The blocks that have a chunk which is not among the `whole` ones."""
        return [number for number in range(self.count) if not all(p.format(number) in whole for p in self._patterns)]

    def graph(self, numbers: Sequence[int]) -> tuple[dict[Any, Any], list[Any]]:
        """The arrays' graph with a task that writes each of these blocks, and the keys of those tasks."""
        write, name = self.destination().write, f"{self.group}-{uuid.uuid4().hex}"
        arrays = [(array.data.name, array.dims) for array in self.dataset.data_vars.values()]
        graph = dict(HighLevelGraph.merge(*(array.data.dask for array in self.dataset.data_vars.values())))
        for number in numbers:
            chunks = (TaskRef((array, *(number * (dim == self.dim) for dim in dims))) for array, dims in arrays)
            graph[name, number] = Task((name, number), write, number, *chunks)
        return graph, [(name, number) for number in numbers]

    def read_back(self) -> xr.Dataset:
        """The same dataset, with arrays that read the store."""
        arrays = self.dataset.data_vars.items()
        stored = {name: _reading(self.store, f"{self.group}/{name}", a, self._chunk_shape(a)) for name, a in arrays}
        return self.dataset.copy(deep=False, data=stored)

    def _chunk_shape(self, array: xr.DataArray) -> tuple[int, ...]:
        finer = {dim: length for dim, length in array.encoding.get("preferred_chunks", {}).items() if dim != self.dim}
        return tuple(max(min(finer.get(dim, sizes[0]), sizes[0]), 1) for dim, sizes in array.chunksizes.items())

    @cached_property
    def _patterns(self) -> list[str]:
        paths = {f"{self.group}/{name}": axis for name, axis in self.axes.items()}
        return [key for path, axis in paths.items() for key in expected_chunks(path, self.store.metadata(path), axis)]


def stored_stage(store: Store, group: str) -> xr.Dataset:
    """A finished stage, for later ones to build on. What was stored in blocks is read by the tasks that need it."""
    dataset, store = store.dataset(group), store.holder(group)
    for name in dataset.attrs[ATTRIBUTE]["in_blocks"]:
        array = dataset[name]
        dataset[name] = array.variable.copy(data=_reading(store, f"{group}/{name}", array, array.encoding["chunks"]))
    return dataset


def _reading(store: Store, path: str, array: xr.DataArray, chunk_shape: tuple[int, ...]) -> Array:
    name, chunks = f"{READ}{array.name}-{uuid.uuid4().hex}", normalize_chunks(chunk_shape, array.shape)
    keys = ((name, *place) for place in np.ndindex(*map(len, chunks)))
    regions = zip(keys, slices_from_chunks(chunks), strict=True)
    graph = {key: Task(key, store.read, path, region) for key, region in regions}
    return Array(graph, name, chunks, meta=np.empty((0,) * array.ndim, array.dtype))
