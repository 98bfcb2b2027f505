"""Dask arrays into a store, a block at a time, and stored arrays as Dask arrays again."""

import uuid
from collections.abc import Sequence, Set
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import xarray as xr
from dask.array.core import Array
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from hydroflow.errors import RunError
from hydroflow.store import files
from hydroflow.store.chunks import expected_chunks
from hydroflow.store.codec import StoredArray
from hydroflow.store.groups import Store
from hydroflow.store.layers import Key, TaskGrid, grid_array, layered
from hydroflow.store.work import ATTRIBUTE

READ = "read-"  # how the names of arrays that come from a store start


@dataclass(frozen=True)
class Destination:
    """Where a block is written. It travels to the workers."""

    url: str
    run: str  # as the store's root names it
    arrays: Sequence[tuple[StoredArray, int]]  # each with the position of the dimension that is cut into blocks
    block: int  # indices in a block

    def write(self, number: int, *values: Any) -> None:
        """Write one block of every variable, as whole chunks. It can be repeated."""
        # A task can outlive its run, and a worker can join after the others were checked.
        if files.attributes(self.url).get("run") != self.run:
            raise RunError(f"{self.url}: a worker does not find this run's store. Use a place that all share.")
        made: dict[str, bytes] = {}
        for (array, axis), block in zip(self.arrays, values, strict=True):
            shape, first = list(array.shape), number * self.block
            shape[axis] = min(self.block, shape[axis] - first)
            if list(block.shape) != shape:
                raise ValueError(f"a block of {array.path} has the shape {block.shape}, not {tuple(shape)}")
            made |= array.encoded(block, [first * (at == axis) for at in range(len(shape))])
        files.write(made)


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
        arrays = [(self._arrays[name], axis) for name, axis in self.axes.items()]
        return Destination(self.store.url, self.store.attributes()["run"], arrays, self.block)

    def declare(self, frame: xr.Dataset) -> None:
        for name, array in self.dataset.data_vars.items():
            self.store.declare(f"{self.group}/{name}", array.variable, self._chunk_shape(array), frame)

    def lacking(self, whole: Set[str]) -> list[int]:
        """The blocks that have a chunk which is not among the `whole` ones."""
        return [number for number in range(self.count) if not all(p.format(number) in whole for p in self._patterns)]

    def graph(self) -> tuple[HighLevelGraph, str]:
        """The arrays' graph with a layer of tasks that each write one block, and the name of that layer."""
        name, arrays = f"{self.group}-{uuid.uuid4().hex}", [self.dataset.variables[name].data for name in self.axes]
        sources = [(array.name, array.ndim, axis) for array, axis in zip(arrays, self.axes.values(), strict=True)]
        writes = TaskGrid(name, (self.count,), partial(_write_task, self.destination(), sources))
        return layered(name, writes, {array.name: array.dask for array in arrays}), name

    def read_back(self) -> xr.Dataset:
        """The same dataset, with arrays that read the store."""
        return self.dataset.copy(deep=False, data={name: _reading(array) for name, array in self._arrays.items()})

    @cached_property
    def _arrays(self) -> dict[str, StoredArray]:
        return {name: self.store.array(f"{self.group}/{name}") for name in self.axes}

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
    in_blocks = {name: _reading(store.array(f"{group}/{name}")) for name in dataset.attrs[ATTRIBUTE]["in_blocks"]}
    return dataset.assign({name: dataset[name].copy(data=array).variable for name, array in in_blocks.items()})


def _write_task(destination: Destination, sources: Sequence[tuple[str, int, int]], key: Key) -> Task:
    chunks = (TaskRef((name, *(key[1] * (at == axis) for at in range(ndim)))) for name, ndim, axis in sources)
    return Task(key, destination.write, key[1], *chunks)


def _reading(array: StoredArray) -> Array:
    name = f"{READ}{array.path.partition('/')[2]}-{uuid.uuid4().hex}"
    return grid_array(name, array.shape, array.chunk_shape, array.dtype, partial(_read_task, array), {})


def _read_task(array: StoredArray, key: Key) -> Task:
    region = tuple(slice(at * size, (at + 1) * size) for at, size in zip(key[1:], array.chunk_shape, strict=True))
    return Task(key, array.read, region)
