"""Many like outputs of one graph, such as the blocks of a step, as few tasks as the workers need.

The graph goes to each worker once. A task names some outputs, and its worker picks their part of the graph. So what
the driver and the scheduler do grows with the number of tasks, and not with that of blocks or of variables.
"""

import math
import pickle
import uuid
from collections import ChainMap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import cloudpickle
import dask.core
from dask.highlevelgraph import HighLevelGraph
from dask.optimization import cull
from dask.task_spec import DataNode, Task, TaskRef

from hydroflow.clusters.tasks import Graph, Key, fused
from hydroflow.store.arrays import READ

_TASKS = 128  # enough that the last ones leave the workers idle for little of the time
_MOST_IN_A_TASK = 16  # a lost worker should cost seconds


def batch_size(outputs: int, threads: int, *, light: bool = False) -> int:
    """The outputs in a task, so that every thread of a cluster gets as many tasks as any other."""
    threads = max(threads, 1)
    rounds = 1 if light else math.ceil(_TASKS / threads)
    return min(math.ceil(outputs / (threads * rounds)), _MOST_IN_A_TASK)


@dataclass(frozen=True)
class Outputs:
    """The keys `(name, number)` of a graph."""

    graph: HighLevelGraph
    name: str
    numbers: Sequence[int]
    are_light: bool = False  # each costs little more than the scheduling of a task

    def here(self) -> Callable[[int], Any]:
        """A function that computes one output in the thread that calls it."""
        values = dask.core.get(cull(self.graph, self._shared)[0], self._shared) if self._shared else []
        given = {key: DataNode(key, value) for key, value in zip(self._shared, values, strict=True)}
        return lambda number: _computed(self.graph, given, (self.name, number))

    def tasks(self, numbers: Sequence[int], threads: int) -> tuple[Graph, dict[Key, Sequence[int]]]:
        """A graph for a cluster, and by each of its last tasks the numbers whose values that gives."""
        name = f"{self.name.rpartition('-')[0]}-{uuid.uuid4().hex}"
        size = batch_size(len(numbers), threads, light=self.are_light)
        layers = {key: layer for key, layer in self.graph.layers.items() if key not in self._shared}
        recipe = DataNode(f"graph-{name}", cloudpickle.dumps((layers, self._shared, self.name)))
        batches = {(name, at): numbers[first : first + size] for at, first in enumerate(range(0, len(numbers), size))}
        graph: Graph = cull(self.graph, self._shared)[0] | {recipe.key: recipe}
        for key, batch in batches.items():
            graph[key] = Task(key, _compute_batch, recipe.ref(), tuple(batch), *map(TaskRef, self._shared))
        return fused(graph, list(batches), READ), dict(batches)

    @cached_property
    def _shared(self) -> list[Key]:
        """What the first and the last output both need, such as fitted parameters, other than reads of the store."""
        first, last = (cull(self.graph, [(self.name, self.numbers[at])])[1] for at in (0, -1))
        if len(self.numbers) == 1:
            return [key for key in first if isinstance(self.graph[key], DataNode)]
        needed = {key: None for user, needs in first.items() if user not in last for key in needs if key in last}
        return [key for key in needed if not (isinstance(key, tuple) and key[0].startswith(READ))]


def _compute_batch(recipe: bytes, numbers: Sequence[int], *values: Any) -> list[Any]:
    graph, shared, name = _unpickled(recipe)
    given = {key: DataNode(key, value) for key, value in zip(shared, values, strict=True)}
    return [_computed(graph, given, (name, number)) for number in numbers]


@lru_cache(maxsize=4)  # stages that overlap take turns on a worker
def _unpickled(recipe: bytes) -> tuple[HighLevelGraph, list[Key], str]:
    layers, shared, name = pickle.loads(recipe)
    return HighLevelGraph(layers, {key: set() for key in layers}), shared, name


def _computed(graph: Mapping[Key, Any], given: Graph, key: Key) -> Any:
    return dask.core.get(cull(ChainMap(given, graph), [key])[0], [key])[0]  # type: ignore[arg-type]
