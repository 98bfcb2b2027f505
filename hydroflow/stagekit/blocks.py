"""The steps by which a stage makes Dask arrays from those of the stages that it uses."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from operator import getitem
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from dask.task_spec import DataNode, List, Task, TaskRef

from hydroflow.arrays import Arrays
from hydroflow.stagekit.graphs import Key, Shared, TaskGrid, Tasks, grid_array, key_name, layered, region_of
from hydroflow.store.variables import Variable
from hydroflow.threads import one_thread

TASK_BYTES = 200e6
Datasets = Mapping[str, xr.Dataset]  # by stage: those that a stage uses, and what it has made itself so far
BlockInputs = Mapping[str, xr.DataArray]


class StepName(NamedTuple):
    """What settles the results of a step, and so the names of its tasks."""

    stage: str
    fingerprint: str
    position: int  # among the stage's steps


@dataclass(frozen=True)
class StepArrays:
    """A step, ready to be computed."""

    dim: str
    blocks: Tasks  # each gives all the variables of one block, by name
    layout: Mapping[str, tuple[Sequence[Any], Mapping[str, Any]]]  # each variable's dimensions and attributes
    make_dataset: Callable[[], xr.Dataset]

    @cached_property
    def dataset(self) -> xr.Dataset:
        """Each variable as a Dask array, with a chunk for each block."""
        return self.make_dataset()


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
    """

    dim: str
    variables: Mapping[str, Variable]
    compute: Callable[[range, Arrays], Arrays]
    bytes_each: float
    most: int = 64
    inputs: Callable[[Datasets], BlockInputs] | None = None

    def block_size(self, asked: int | None) -> int:
        return asked or _block_size(self.bytes_each, self.most)

    def arrays(self, step: StepName, frame: xr.Dataset, earlier: Datasets, asked: int | None) -> StepArrays:
        size, block = frame.sizes[self.dim], self.block_size(asked)
        picked = self.inputs(earlier) if self.inputs else {}
        inputs = {key: self._cut(array.variable, block, key_name(key, step)) for key, array in picked.items()}
        name = key_name(step.stage, step, [array.data.name for array in inputs.values()])
        dtypes = {key: variable.dtype for key, variable in self.variables.items()}
        fitted = Shared(key_name("fitted", step), (self.compute, dtypes))
        make = partial(_block_task, fitted.name, _chunks_of(inputs, self.dim), range(size), block)
        blocks = _tasks(name, math.ceil(size / block), make, inputs, fitted.graph())
        layout = {key: (each.dims, _attributes(each)) for key, each in self.variables.items()}
        return StepArrays(self.dim, blocks, layout, partial(self._dataset, blocks, frame, block))

    def _cut(self, variable: xr.Variable, block: int, name: str) -> xr.Variable:
        """As a Dask array with a chunk for each block. `name` serves for values that are in memory."""
        chunk_shape = [block if dim == self.dim else size for dim, size in variable.sizes.items()]
        if variable.chunks is not None:
            return xr.Variable(variable.dims, variable.data.rechunk(tuple(chunk_shape), method="tasks"))
        make = partial(_view_node, variable.values, chunk_shape)
        return xr.Variable(variable.dims, grid_array(name, variable.shape, chunk_shape, variable.dtype, make, {}))

    def _dataset(self, blocks: Tasks, frame: xr.Dataset, block: int) -> xr.Dataset:
        made = {}
        for key, variable in self.variables.items():
            shape = [frame.sizes[dim] for dim in variable.dims]
            chunk_shape = [block if dim == self.dim else frame.sizes[dim] for dim in variable.dims]
            make = partial(_variable_task, blocks.name, key, variable.dims.index(self.dim))
            name, below = f"{key}-{blocks.name}", {blocks.name: blocks.graph}
            array = grid_array(name, shape, chunk_shape, variable.dtype, make, below)
            encoding = {"preferred_chunks": dict(variable.chunks), "is_asked_for": variable.is_asked_for}
            made[key] = xr.Variable(variable.dims, array, _attributes(variable), encoding)
        return xr.Dataset(made)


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

    def arrays(self, step: StepName, frame: xr.Dataset, earlier: Datasets, asked: int | None) -> StepArrays:
        derived = self.derive(earlier)
        for name, array in derived.data_vars.items():
            if self.dim not in array.dims or not {"units", "long_name"} <= array.attrs.keys():
                raise ValueError(f"{name} needs the dimension '{self.dim}', units and a long_name")
        cut = derived.drop_encoding().chunk(dict.fromkeys(derived.dims, -1) | {self.dim: self.block_size(asked)})
        variables = {str(name): array.variable for name, array in cut.data_vars.items()}
        name = key_name(step.stage, step, [variable.data.name for variable in variables.values()])
        make = partial(_gathering_task, _chunks_of(variables, self.dim))
        count = len(cut.chunksizes[self.dim]) if variables else 0
        layout = {key: (each.dims, each.attrs) for key, each in variables.items()}
        return StepArrays(self.dim, _tasks(name, count, make, variables, {}), layout, lambda: cut)


Step = Blocks | Derived


def _attributes(variable: Variable) -> dict[str, str]:
    return {"units": variable.units, "long_name": variable.long_name}


def _block_size(bytes_each: float, most: int) -> int:
    fits = int(max(TASK_BYTES // max(bytes_each, 1), 1))
    # Powers of two fill the kernels' vector registers, and one stage's blocks then nest in another's.
    return min(most, 1 << fits.bit_length() - 1)


class _Chunks(NamedTuple):
    """A Dask array's name, and which of its dimensions is cut into blocks."""

    name: str
    is_cut: Sequence[bool]

    def of_block(self, number: int) -> TaskRef:
        return TaskRef((self.name, *(number if is_cut else 0 for is_cut in self.is_cut)))


def _chunks_of(variables: Mapping[str, xr.Variable], dim: str) -> dict[str, _Chunks]:
    return {key: _Chunks(each.data.name, [own == dim for own in each.dims]) for key, each in variables.items()}


def _tasks(
    name: str, count: int, make: Callable[[Key], Task], inputs: Mapping[str, xr.Variable], shared: Mapping[str, Any]
) -> Tasks:
    below = {variable.data.name: variable.data.dask for variable in inputs.values()}
    return Tasks(layered(name, TaskGrid(name, (count,), make), {**below, **shared}), name, range(count))


def _block_task(fitted: str, inputs: Mapping[str, _Chunks], indices: range, block: int, key: Key) -> Task:
    span = indices[key[1] * block : (key[1] + 1) * block]
    return Task(key, _compute_block, TaskRef(fitted), span, *_gathered(inputs, key[1]))


def _gathering_task(variables: Mapping[str, _Chunks], key: Key) -> Task:
    return Task(key, _by_name, *_gathered(variables, key[1]))


def _gathered(variables: Mapping[str, _Chunks], number: int) -> tuple[tuple[str, ...], List]:
    """Their names, and their chunks of one block."""
    return tuple(variables), List(*(chunks.of_block(number) for chunks in variables.values()))


def _by_name(names: Sequence[str], chunks: Sequence[Any]) -> Arrays:
    return dict(zip(names, chunks, strict=True))


def _variable_task(block: str, variable: str, axis: int, key: Key) -> Task:
    return Task(key, getitem, TaskRef((block, key[1 + axis])), variable)


def _view_node(values: Any, chunk_shape: Sequence[int], key: Key) -> DataNode:
    return DataNode(key, values[(*region_of(key, chunk_shape), ...)])


def _compute_block(fitted: Shared, indices: range, names: Sequence[str], chunks: Sequence[Any]) -> Arrays:
    compute, dtypes = fitted.value
    # Kernels are compiled for arrays that are contiguous and writable.
    arrays = _by_name(names, [np.require(chunk, requirements=["C", "W"]) for chunk in chunks])
    with one_thread():
        values = compute(indices, arrays)
    return {name: np.asarray(values[name], dtype) for name, dtype in dtypes.items()}
