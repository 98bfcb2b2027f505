"""Dask arrays whose tasks are made when they are asked for, so that a graph's size does not grow with the ensemble."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from dask.array.core import Array
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task

Key = tuple[Any, ...]  # a name, and the position of a block along each dimension


@dataclass(frozen=True, eq=False)
class TaskGrid(Mapping[Key, Task]):
    """One layer of a graph: a task for each block of a grid."""

    name: str
    counts: tuple[int, ...]
    make: Callable[[Key], Task]

    def __getitem__(self, key: Key) -> Task:
        if key not in self:
            raise KeyError(key)
        return self.make(key)

    def __contains__(self, key: object) -> bool:
        if not isinstance(key, tuple) or len(key) != 1 + len(self.counts) or key[0] != self.name:
            return False
        return all(place in range(count) for place, count in zip(key[1:], self.counts, strict=True))

    def __iter__(self) -> Iterator[Key]:
        return ((self.name, *place) for place in np.ndindex(*self.counts))

    def __len__(self) -> int:
        return math.prod(self.counts)


def layered(name: str, layer: Mapping[Any, Any], graphs: Mapping[str, Any]) -> HighLevelGraph:
    """A graph with one more layer, on top of the last layers of `graphs`, by which they are named."""
    below = HighLevelGraph.merge(*graphs.values())
    return HighLevelGraph({**below.layers, name: layer}, {**below.dependencies, name: set(graphs)})


def grid_array(
    name: str,
    shape: Sequence[int],
    chunk_shape: Sequence[int],
    dtype: Any,
    make: Callable[[Key], Task],
    graphs: Mapping[str, Any],
) -> Array:
    """An array in even chunks, each of which is the task that `make` gives for its key."""
    chunks = [_lengths(size, length) for size, length in zip(shape, chunk_shape, strict=True)]
    graph = layered(name, TaskGrid(name, tuple(map(len, chunks)), make), graphs)
    return Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def _lengths(size: int, length: int) -> tuple[int, ...]:
    whole, rest = divmod(size, max(length, 1))
    return (length,) * whole + (rest,) * bool(rest or not whole)
