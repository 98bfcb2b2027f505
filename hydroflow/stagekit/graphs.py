"""Dask graphs whose tasks are made when they are asked for, so that building one costs the same for any ensemble."""

import hashlib
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
from dask.array.core import Array
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull
from dask.task_spec import DataNode, Task, TaskRef

Key = tuple[Any, ...]  # a name, and the position of a block along each dimension
Graph = dict[Any, Any]


def key_name(label: str, *identity: object) -> str:
    """Equal work gets an equal name. Dask's dashboard shows the `label`."""
    return f"{label}-{hashlib.sha256(repr(identity).encode()).hexdigest()[:32]}"


class Tasks(NamedTuple):
    """The keys `(name, number)` of a graph."""

    graph: HighLevelGraph
    name: str
    numbers: Sequence[int]

    def only(self, variables: Sequence[str]) -> "Tasks":
        """Of blocks, each of which gives its variables by name: the same with these alone."""
        name = key_name(self.name.rpartition("-")[0], self.name, variables)
        layer = {
            (name, number): Task((name, number), _picked, TaskRef((self.name, number)), tuple(variables))
            for number in self.numbers
        }
        return Tasks(layered(name, layer, {self.name: self.graph}), name, self.numbers)

    def culled(self) -> tuple[Graph, list[Key]]:
        """The tasks that they need, and their keys."""
        keys: list[Key] = [(self.name, number) for number in self.numbers]
        return cull(self.graph, keys)[0], keys


class Shared:
    """A value that many tasks need, such as fitted parameters.

    On a cluster it goes to each worker once, as bytes. The scheduler never opens those, and so imports no stage.
    """

    def __init__(self, name: str, value: Any, pickled: bytes | None = None) -> None:
        self.name, self._value, self._pickled = name, value, pickled

    @property
    def value(self) -> Any:
        if self._value is None and self._pickled:
            self._value = cloudpickle.loads(self._pickled)
        return self._value

    def graph(self) -> dict[str, HighLevelGraph]:
        """For `layered`. Tasks refer to it by its name."""
        return {self.name: layered(self.name, {self.name: DataNode(self.name, self)}, {})}

    def __reduce__(self) -> tuple[Any, ...]:
        return Shared, (self.name, None, self._pickled or cloudpickle.dumps(self._value))

    def __dask_tokenize__(self) -> str:
        return self.name


@dataclass(frozen=True, eq=False)
class TaskGrid(Mapping[Key, Any]):
    """One layer of a graph: a task for each block of a grid."""

    name: str
    counts: tuple[int, ...]
    make: Callable[[Key], Task | DataNode]

    def __getitem__(self, key: Key) -> Task | DataNode:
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
    make: Callable[[Key], Task | DataNode],
    graphs: Mapping[str, Any],
) -> Array:
    """An array in even chunks, each of which is the task that `make` gives for its key."""
    chunks = [_lengths(size, length) for size, length in zip(shape, chunk_shape, strict=True)]
    graph = layered(name, TaskGrid(name, tuple(map(len, chunks)), make), graphs)
    return Array(graph, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def region_of(key: Key, chunk_shape: Sequence[int]) -> tuple[slice, ...]:
    """Where the chunk of that key lies in its array."""
    return tuple(slice(at * size, (at + 1) * size) for at, size in zip(key[1:], chunk_shape, strict=True))


def _picked(block: Mapping[str, Any], variables: Sequence[str]) -> dict[str, Any]:
    return {name: block[name] for name in variables}


def _lengths(size: int, length: int) -> tuple[int, ...]:
    whole, rest = divmod(size, max(length, 1))
    return (length,) * whole + (rest,) * bool(rest or not whole)
