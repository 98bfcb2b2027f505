"""Where the blocks of a step lie in a store, and writing one."""

from collections.abc import Sequence, Set
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import xarray as xr

from hydroflow.errors import RunError
from hydroflow.store import files
from hydroflow.store.chunks import expected_chunks
from hydroflow.store.codec import StoredArray
from hydroflow.store.groups import Store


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
    """The variables of one step of a stage, and their place in a store. All are chunked alike along `dim` alone."""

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
        arrays = [(self.arrays[name], axis) for name, axis in self.axes.items()]
        return Destination(self.store.url, self.store.attributes()["run"], arrays, self.block)

    def declare(self, frame: xr.Dataset) -> None:
        for name, array in self.dataset.data_vars.items():
            self.store.declare(f"{self.group}/{name}", array.variable, self._chunk_shape(array), frame)

    def missing(self, whole: Set[str]) -> list[int]:
        """The blocks that have a chunk which is not among the `whole` ones."""
        return [number for number in range(self.count) if not all(p.format(number) in whole for p in self._patterns)]

    @cached_property
    def arrays(self) -> dict[str, StoredArray]:
        return {name: self.store.array(f"{self.group}/{name}") for name in self.axes}

    def _chunk_shape(self, array: xr.DataArray) -> tuple[int, ...]:
        finer = {dim: length for dim, length in array.encoding.get("preferred_chunks", {}).items() if dim != self.dim}
        return tuple(max(min(finer.get(dim, sizes[0]), sizes[0]), 1) for dim, sizes in array.chunksizes.items())

    @cached_property
    def _patterns(self) -> list[str]:
        paths = {f"{self.group}/{name}": axis for name, axis in self.axes.items()}
        return [key for path, axis in paths.items() for key in expected_chunks(path, self.store.metadata(path), axis)]
