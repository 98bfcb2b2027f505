"""The steps by which a stage makes Dask arrays from those of the stages that it uses."""

import math
import pickle
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from operator import getitem
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.array.core import Array
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, List, Task, TaskRef

from hydroflow.arrays import Arrays
from hydroflow.store.layers import Key, TaskGrid, grid_array, layered
from hydroflow.store.variables import Variable
from hydroflow.threads import one_thread

TASK_BYTES = 200e6
Datasets = Mapping[str, xr.Dataset]  # by stage: those that a stage uses, and what it has made itself so far
BlockInputs = Mapping[str, xr.DataArray]


class Known(NamedTuple):
    """The first values of one block, which need not be computed again."""

    indices: range
    values: Arrays


@dataclass(frozen=True)
class Blocks:
    """Variables that a function of NumPy arrays makes, one block of a dimension at a time.

    Parameters
    ----------
    dim
        The dimension that is cut into blocks. The plan's frame holds its coordinate.
    variables
        What `compute` returns, by name.
    compute
        `compute(indices, arrays)` gives each variable's values for those indices, in the order of its dimensions.
        It is sent to the workers, so make it a `functools.partial` of a function in a module, holding fitted
        parameters only. Its result for an index must not depend on the rest of the block, and that for a trajectory
        not on how many the study has: an ensemble that grows keeps its first trajectories.
    bytes_each
        The memory that one index needs in a task. It sets the size of a block.
    most
        The indices in a block, however little each needs.
    inputs
        Picks the `arrays` of `compute` from earlier datasets. One that has `dim` arrives cut to the block, and any
        other arrives whole.
    known
        Left to the runner, which sets it when an ensemble grows.
    """

    dim: str
    variables: Mapping[str, Variable]
    compute: Callable[[range, Arrays], Arrays]
    bytes_each: float
    most: int = 64
    inputs: Callable[[Datasets], BlockInputs] | None = None
    known: Known | None = field(default=None, kw_only=True)

    def block_size(self, asked: int | None) -> int:
        return asked or _block_size(self.bytes_each, self.most)

    def dataset(self, frame: xr.Dataset, earlier: Datasets, asked: int | None) -> xr.Dataset:
        size, block = frame.sizes[self.dim], self.block_size(asked)
        picked = self.inputs(earlier) if self.inputs else {}
        name, graph = self._graph(size, block, {key: self._cut(array.variable, block) for key, array in picked.items()})
        return xr.Dataset({key: self._variable(key, name, graph, frame, block) for key in self.variables})

    def _cut(self, variable: xr.Variable, block: int) -> xr.Variable:
        lazy = variable.data if variable.chunks is not None else _as_one_chunk(variable.values)
        chunks = tuple(block if dim == self.dim else -1 for dim in variable.dims)
        return xr.Variable(variable.dims, lazy.rechunk(chunks, method="tasks"))

    def _axis(self, dims: Sequence[Any]) -> int | None:
        return dims.index(self.dim) if self.dim in dims else None

    def _graph(self, size: int, block: int, inputs: Mapping[str, xr.Variable]) -> tuple[str, HighLevelGraph]:
        """A task for each block, which gives all of its variables."""
        name = f"block-{uuid.uuid4().hex}"
        dtypes = {key: variable.dtype for key, variable in self.variables.items()}
        # One node that all blocks share, as bytes: it goes to each worker once, and the scheduler need not open it.
        fitted = DataNode(f"fitted-{name}", pickle.dumps((self.compute, list(inputs), dtypes), pickle.HIGHEST_PROTOCOL))
        sources = [_Source(array.data.name, array.ndim, self._axis(array.dims)) for array in inputs.values()]
        joined = {key: variable.dims.index(self.dim) for key, variable in self.variables.items()}
        make = partial(_block_task, f"fitted-{name}", sources, range(size), block, self.known, joined)
        graphs = {array.data.name: array.data.dask for array in inputs.values()}
        graphs[fitted.key] = layered(f"fitted-{name}", {fitted.key: fitted}, {})
        return name, layered(name, TaskGrid(name, (math.ceil(size / block),), make), graphs)

    def _variable(self, key: str, name: str, graph: HighLevelGraph, frame: xr.Dataset, block: int) -> xr.Variable:
        variable = self.variables[key]
        shape = [frame.sizes[dim] for dim in variable.dims]
        chunk_shape = [block if dim == self.dim else frame.sizes[dim] for dim in variable.dims]
        make = partial(_variable_task, name, key, variable.dims.index(self.dim))
        array = grid_array(f"{key}-{name}", shape, chunk_shape, variable.dtype, make, {name: graph})
        attributes = {"units": variable.units, "long_name": variable.long_name}
        return xr.Variable(variable.dims, array, attributes, {"preferred_chunks": dict(variable.chunks)})


@dataclass(frozen=True)
class Derived:
    """Variables that xarray's own operations make from earlier datasets.

    Parameters
    ----------
    dim
        A dimension that every variable has. They are stored in blocks along it.
    derive
        Gives a lazy dataset whose variables each have the attributes `units` and `long_name`.
    bytes_each, most
        As in `Blocks`.
    """

    dim: str
    derive: Callable[[Datasets], xr.Dataset]
    bytes_each: float = 0.0
    most: int = 256

    def block_size(self, asked: int | None) -> int:
        return asked or _block_size(self.bytes_each, self.most)

    def dataset(self, frame: xr.Dataset, earlier: Datasets, asked: int | None) -> xr.Dataset:
        derived = self.derive(earlier)
        for name, array in derived.data_vars.items():
            if self.dim not in array.dims or not {"units", "long_name"} <= array.attrs.keys():
                raise ValueError(f"{name} needs the dimension '{self.dim}', units and a long_name")
        return derived.drop_encoding().chunk(dict.fromkeys(derived.dims, -1) | {self.dim: self.block_size(asked)})


Step = Blocks | Derived


def _block_size(bytes_each: float, most: int) -> int:
    fits = int(max(TASK_BYTES // max(bytes_each, 1), 1))
    # Powers of two fill the kernels' vector registers, and one stage's blocks then nest in another's.
    return min(most, 1 << fits.bit_length() - 1)


class _Source(NamedTuple):
    """An input of a step: its Dask array's name, its number of dimensions, and the one that is cut, if any."""

    name: str
    ndim: int
    axis: int | None


def _as_one_chunk(values: Any) -> Array:
    name = f"values-{uuid.uuid4().hex}"
    key = (name, *[0] * values.ndim)
    graph = layered(name, {key: DataNode(key, values)}, {})
    return Array(graph, name, [(size,) for size in values.shape], meta=np.empty((0,) * values.ndim, values.dtype))


def _block_task(
    fitted: str, sources: list[_Source], indices: range, block: int, known: Known | None, joined: Any, key: Key
) -> Task:
    number = key[1]
    span = indices[number * block : (number + 1) * block]
    chunks = List(*(TaskRef((name, *(number * (at == axis) for at in range(ndim)))) for name, ndim, axis in sources))
    if known and known.indices.start == span.start:
        rest = partial(_complete_block, known, [source.axis for source in sources], joined)
        return Task(key, rest, TaskRef(fitted), span, chunks)
    return Task(key, _compute_block, TaskRef(fitted), span, chunks)


def _variable_task(block: str, variable: str, axis: int, key: Key) -> Task:
    return Task(key, getitem, TaskRef((block, key[1 + axis])), variable)


def _compute_block(fitted: bytes, indices: range, chunks: list[Any]) -> Arrays:
    compute, names, dtypes = _unpickled(fitted)
    # Kernels are compiled for arrays that are contiguous and writable.
    arrays = {name: np.require(chunk, requirements=["C", "W"]) for name, chunk in zip(names, chunks, strict=True)}
    with one_thread():
        values = compute(indices, arrays)
    return {name: np.asarray(values[name], dtype) for name, dtype in dtypes.items()}


def _complete_block(
    known: Known, cut: list[int | None], joined: Mapping[str, int], fitted: bytes, indices: range, chunks: list[Any]
) -> Arrays:
    """`cut` has the axis of the blocks in each input, and `joined` that in each result."""
    rest = range(len(known.indices), len(indices))
    chunks = [chunk if axis is None else np.take(chunk, rest, axis) for chunk, axis in zip(chunks, cut, strict=True)]
    values = _compute_block(fitted, indices[rest.start :], chunks)
    return {name: np.concatenate([known.values[name], values[name]], joined[name]) for name in known.values}


@lru_cache(maxsize=8)  # stages that overlap take turns on a worker
def _unpickled(fitted: bytes) -> Any:
    return pickle.loads(fitted)
