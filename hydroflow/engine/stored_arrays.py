"""The tasks that write blocks into a store, and stored arrays as Dask arrays again."""

import uuid
from collections.abc import Sequence
from functools import partial

import xarray as xr
from dask.array.core import Array
from dask.task_spec import Task, TaskRef

from hydroflow.arrays import Arrays
from hydroflow.stagekit.graphs import Key, TaskGrid, Tasks, grid_array, key_name, layered, region_of
from hydroflow.store.arrays import Destination, StoredStep
from hydroflow.store.codec import StoredArray
from hydroflow.store.groups import Store
from hydroflow.store.work import ATTRIBUTE


def writing(step: StoredStep, blocks: Tasks, numbers: Sequence[int]) -> Tasks:
    """A task for each of these blocks, which writes it."""
    name = f"{step.group}-{uuid.uuid4().hex}"  # a write is an effect: an earlier one never stands for it
    make = partial(_write_task, step.destination(), tuple(step.axes), blocks.name)
    return Tasks(layered(name, TaskGrid(name, (step.count,), make), {blocks.name: blocks.graph}), name, numbers)


def read_back(step: StoredStep, fingerprint: str) -> xr.Dataset:
    """The step's dataset, with arrays that read the store."""
    return step.dataset.copy(deep=False, data={name: _reading(each, fingerprint) for name, each in step.arrays.items()})


def stored_stage(store: Store, group: str) -> xr.Dataset:
    """A finished stage, for later ones to build on. What was stored in blocks is read by the tasks that need it."""
    dataset, store = store.dataset(group), store.owner(group)
    names, fingerprint = dataset.attrs[ATTRIBUTE]["in_blocks"], dataset.attrs["fingerprint"]
    in_blocks = {name: _reading(store.array(f"{group}/{name}"), fingerprint) for name in names}
    return dataset.assign({name: dataset[name].copy(data=array).variable for name, array in in_blocks.items()})


def _write_task(destination: Destination, names: Sequence[str], blocks: str, key: Key) -> Task:
    return Task(key, _write, destination, names, key[1], TaskRef((blocks, key[1])))


def _write(destination: Destination, names: Sequence[str], number: int, values: Arrays) -> None:
    destination.write(number, *(values[name] for name in names))


def _reading(array: StoredArray, fingerprint: str) -> Array:
    name = key_name(f"read-{array.path.partition('/')[0]}", array, fingerprint)
    return grid_array(name, array.shape, array.chunk_shape, array.dtype, partial(_read_task, array), {})


def _read_task(array: StoredArray, key: Key) -> Task:
    return Task(key, array.read, region_of(key, array.chunk_shape))
