"""What a worker does with one block."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import zarr

from hydroflow.errors import RunError
from hydroflow.running.plan import Blocks
from hydroflow.store import files
from hydroflow.store.groups import Store


@dataclass(frozen=True)
class Job:
    """All that is sent to the workers for one set of blocks."""

    store: Store
    run: str  # as the store's root names it
    group: str
    blocks: Blocks
    size: int  # indices in all
    block: int  # indices in a block

    @property
    def count(self) -> int:
        return -(-self.size // self.block)

    def store_block(self, number: int) -> None:
        """Compute a block and write its chunks. It can be repeated."""
        span = range(number * self.block, min((number + 1) * self.block, self.size))
        values = self.blocks.compute(span, self.store)
        # A task can outlive its run, and a worker can join after the others were checked.
        if self.store.attributes().get("run") != self.run:
            raise RunError(f"{self.store.url}: a worker does not find this run's store. Use a place that all share.")
        for name, variable in self.blocks.variables.items():
            region = tuple(slice(span.start, span.stop) if d == self.blocks.dim else slice(None) for d in variable.dims)
            with files.faults(self.store.url, f"write {self.group}/{name}"):
                self._arrays[name][region] = np.asarray(values[name], dtype=variable.dtype)

    @cached_property
    def _arrays(self) -> "dict[str, zarr.Array[Any]]":
        return {name: self.store.writable(f"{self.group}/{name}") for name in self.blocks.variables}
