"""What a summary is given: the stored datasets, and a way to reduce a large array on the workers."""

import uuid
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

import xarray as xr
from dask.task_spec import Task, TaskRef

from hydroflow.on_demand import OnDemand
from hydroflow.stagekit.graphs import Key, Shared, TaskGrid, Tasks, layered

Result = TypeVar("Result")
Compute = Callable[[Tasks], list[Any]]
_TRAJECTORIES_IN_A_PART = 1024
_SMALL_BYTES = 2**24


class Stored(OnDemand[xr.Dataset]):
    """By stage. Values are read when they are indexed, in the driver, so anything large goes through `in_parts`."""

    def __init__(self, datasets: Mapping[str, xr.Dataset], compute: Compute | None = None) -> None:
        super().__init__(list(datasets), datasets.__getitem__)
        self._compute = compute

    def in_parts(
        self,
        reduce: Callable[[Any], Result],
        array: xr.DataArray,
        dim: str = "trajectory",
        length: int = _TRAJECTORIES_IN_A_PART,
    ) -> list[Result]:
        """`reduce` of the values of each `length` indices of `dim`, in order. For a large array these are Dask tasks.

        The parts do not depend on the store's chunks or on the workers, so neither do sums of them.
        """
        part, count = partial(_reduced, reduce, array.variable, dim, length), -(-array.sizes[dim] // length)
        return each_of(part, range(count), self._compute if array.nbytes > _SMALL_BYTES else None)

    def mean(self, array: xr.DataArray, measure: Callable[[Any], Any] | None = None) -> Any:
        """The mean over trajectories of the values, or of a `measure` of them that keeps that axis in its place."""
        add = partial(_sum, measure, array.dims.index("trajectory"))
        return sum(self.in_parts(add, array)) / array.sizes["trajectory"]


def each_of(
    function: Callable[[Any], Result], items: Sequence[Any], compute: Compute | None, label: str = "summary"
) -> list[Result]:
    """`function` of each item, in order: as Dask tasks, or without `compute` in this thread."""
    if not compute:
        return list(map(function, items))
    name = f"{label}-{uuid.uuid4().hex}"  # it reads files as they are now, so no earlier result may stand for it
    shared = Shared(f"shared-{name}", function)
    parts = TaskGrid(name, (len(items),), partial(_task, shared.name, items))
    return compute(Tasks(layered(name, parts, shared.graph()), name, range(len(items))))


def _task(function: str, items: Sequence[Any], key: Key) -> Task:
    return Task(key, _call, TaskRef(function), items[key[1]])


def _call(function: Shared, item: Any) -> Any:
    return function.value(item)


def _reduced(reduce: Callable[[Any], Result], variable: xr.Variable, dim: str, length: int, number: int) -> Result:
    return reduce(variable.isel({dim: slice(number * length, (number + 1) * length)}).values)


def _sum(measure: Callable[[Any], Any] | None, axis: int, values: Any) -> Any:
    return (measure(values) if measure else values).sum(axis=axis, dtype=float)
