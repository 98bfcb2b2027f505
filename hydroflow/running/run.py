"""One run of a planned study. The Prefect flow and the direct runner both drive it, a stage at a time."""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hydroflow.running.blocks import run_blocks, unfinished_blocks
from hydroflow.running.cluster import connect
from hydroflow.running.plan import Plan
from hydroflow.running.planning import PlannedStudy
from hydroflow.running.progress import follow, show_warning
from hydroflow.running.request import Request
from hydroflow.store.groups import Store
from hydroflow.store.lifecycle import begin, seal

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True)
class Run:
    planned: PlannedStudy
    store: Store
    client: "Client | None"

    def execute(self, stage: str) -> None:
        """Do whatever of `stage` the store lacks."""
        plan, state = self.planned.plans[stage], self.store.attributes(stage).get("state")
        if state == "complete":
            return
        if state is None:
            self._lay_out(stage, plan)
        self._compute(stage, plan)
        summary = plan.summarise(self.store)
        for message in summary.warnings:
            show_warning(message)
        self.store.add(stage, summary.dataset)
        tables = [table.to_json() for table in summary.tables]
        warnings = [*self.planned.warnings[stage], *summary.warnings]
        self.store.annotate(stage, {"tables": tables, "warnings": warnings, "state": "complete"})

    def _lay_out(self, stage: str, plan: Plan) -> None:
        self.store.add(stage, plan.frame)
        for blocks in plan.blocks:
            size = blocks.block_size(self.planned.study.chunk_size)
            for name, variable in blocks.variables.items():
                self.store.declare(f"{stage}/{name}", variable, plan.frame, blocks.dim, size)
        self.store.annotate(stage, {"state": "unfinished"})

    def _compute(self, stage: str, plan: Plan) -> None:
        steps, total, left = [], 0, 0
        for blocks in plan.blocks:
            size, block = plan.frame.sizes[blocks.dim], blocks.block_size(self.planned.study.chunk_size)
            count = math.ceil(size / block)
            todo = unfinished_blocks(self.store, stage, blocks, count)
            total, left = total + count, left + len(todo)
            if todo:
                steps.append(run_blocks(self.client, self.store, stage, blocks, size, block, todo))
        if total:
            follow(stage, itertools.chain(*steps), total - left, total)


def destination(planned: PlannedStudy, request: Request) -> str:
    return (request.out or f"{planned.study.name}.zarr").rstrip("/")


@contextmanager
def open_run(planned: PlannedStudy, request: Request) -> Iterator[Run]:
    """Begin or resume the store, and seal it if the body ends without an error."""
    for message in itertools.chain(*planned.warnings.values()):
        show_warning(message)
    url = destination(planned, request)
    store = begin(url, planned.identity(), request.overwrite)
    has_blocks = any(plan.blocks for plan in planned.plans.values())
    with connect(request.workers if has_blocks else 0, request.scheduler) as client:
        yield Run(planned, store, client)
    seal(store, url)
