"""The contract between a stage and whatever runs it.

A stage is a module with `plan(context) -> Plan`. Planning reads and checks the inputs and fits the models,
for all stages, before anything is written.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import xarray as xr
from numpy.typing import NDArray

from hydroflow.readers import Inputs
from hydroflow.store.groups import Store
from hydroflow.store.headline import Table
from hydroflow.store.variables import Variable
from hydroflow.study.schema import Study

TASK_BYTES = 200e6
Arrays = Mapping[str, NDArray[Any]]


@dataclass(frozen=True)
class Context:
    """What a stage may know while it plans."""

    study: Study
    seed: int
    inputs: Inputs
    models: Mapping[str, Any]  # `Plan.model` of each earlier stage that this one uses and the study has
    warn: Callable[[str], None]  # to the screen and the store


@dataclass(frozen=True)
class Blocks:
    """Variables that are computed in blocks along one dimension, one Dask task a block.

    `compute(indices, store)` returns each variable's values for those indices, in the order of its dimensions,
    and may read earlier stages' arrays from the store. It is sent to the workers, so it holds fitted parameters
    only: make it a `functools.partial` of a function in a module. Its result for an index must not depend on
    the rest of the block.
    """

    dim: str
    variables: Mapping[str, Variable]
    compute: Callable[[range, Store], Arrays]
    bytes_each: float  # the memory that one index needs in a task; it sets the size of a block
    most: int = 64  # indices in a block, however little each needs

    def block_size(self, asked: int | None) -> int:
        if asked:
            return asked
        fits = int(min(max(TASK_BYTES // max(self.bytes_each, 1), 1), self.most))
        return fits - fits % 16 if fits > 16 else fits  # whole vector registers for the kernels


@dataclass(frozen=True)
class Summary:
    """What a stage adds once its blocks are stored."""

    dataset: xr.Dataset = field(default_factory=xr.Dataset)
    tables: Sequence[Table] = ()
    warnings: Sequence[str] = ()


@dataclass(frozen=True)
class Plan:
    """All that one stage will write."""

    frame: xr.Dataset  # a coordinate for every dimension of the blocks, and any small variables known already
    summarise: Callable[[Store], Summary]  # runs in the driver, so it reads small variables only
    blocks: Sequence[Blocks] = ()  # run in this order
    model: Any = None  # for later stages


@dataclass(frozen=True)
class Stage:
    """A node of the stage graph. Its name is that of its study section, its module and its group."""

    name: str
    uses: tuple[str, ...] = ()
