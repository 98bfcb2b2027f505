"""Storing one stage: its frame, the blocks that the store lacks, its summary, and last its completion mark."""

import itertools
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from hydroflow.checks import messages
from hydroflow.errors import RunError, StoppedError
from hydroflow.running import tasks
from hydroflow.running.cluster import Cluster
from hydroflow.running.log import RunLog
from hydroflow.running.planning import PlannedStudy, check_attributes
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import extended
from hydroflow.store import chunks, files
from hydroflow.store.arrays import READ, StoredStep
from hydroflow.store.groups import Store, StoredGroups


@dataclass(frozen=True)
class StageWriter:
    planned: PlannedStudy
    stage: str
    url: str
    cluster: Cluster | None
    stopping: threading.Event
    log: RunLog

    @cached_property
    def store(self) -> Store:
        return Store(self.url)

    def write(self, used: Datasets) -> xr.Dataset:
        """Store the stage, given the datasets that it uses, and return its own with arrays that read the store."""
        self._heed_stop()
        dataset, steps = self._steps(used)
        found = self.store.attributes(self.stage)
        if found.get("state") == "complete" and found["manifest"] == chunks.manifest(self.url, self.stage):
            self.log.note(f"{self.stage}: already complete")
            return dataset
        frame = dataset.drop_vars([name for step in steps for name in step.dataset.data_vars])
        self.store.annotate(self.stage, {"state": "unfinished"})
        self.store.add(self.stage, frame)
        for step in steps:
            step.declare(frame)
        self._store_blocks(steps, resumed=bool(found))
        self._summarise()
        return dataset

    def _steps(self, used: Datasets) -> tuple[xr.Dataset, list[StoredStep]]:
        """Each step is built on the stored arrays of those before it."""
        plan, steps = self.planned.plans[self.stage], []
        dataset = plan.frame
        for step in plan.steps:
            lazy = step.dataset(dataset, {**used, self.stage: dataset}, self.planned.study.chunk_size)
            steps.append(StoredStep(self.store, self.stage, lazy, step.dim))
            dataset = extended(dataset, steps[-1].read_back())
        return dataset, steps

    def _store_blocks(self, steps: Sequence[StoredStep], resumed: bool) -> None:
        whole = chunks.whole_chunks(self.url, self.stage) if resumed else set()
        todo = [(step, step.lacking(whole)) for step in steps]
        total = sum(step.count for step in steps)
        done = total - sum(len(numbers) for _, numbers in todo)
        if done:
            self.log.note(f"{self.stage}: resuming with {done} of {total} blocks stored")
        if total:
            blocks = (self._run(step, numbers) for step, numbers in todo if numbers)
            self.log.follow(self.stage, itertools.chain.from_iterable(blocks), done, total)
        if resumed:
            self._remove_partial_files()
        present = chunks.chunk_sizes(self.url, self.stage).keys()
        if any(step.lacking(present) for step in steps):
            raise RunError(f"{self.url}: chunks of {self.stage} were lost during the run. Run the command again.")

    def _run(self, step: StoredStep, numbers: Sequence[int]) -> Iterator[None]:
        """Yield as each block is stored."""
        graph, writes = step.graph(numbers)
        graph = tasks.fused(graph, writes, READ)
        cluster = self.cluster
        progress = (
            tasks.run_on_cluster(cluster, graph, writes, self.stage) if cluster else tasks.run_here(graph, writes)
        )
        with closing(progress):
            for stored in progress:
                self._heed_stop()
                if stored:
                    yield

    def _heed_stop(self) -> None:
        if self.stopping.is_set():
            raise StoppedError

    def _remove_partial_files(self) -> None:
        """Killed writers leave them."""
        for name in files.sizes(f"{self.url}/{self.stage}"):
            if name.endswith(files.PARTIAL):
                files.remove(f"{self.url}/{self.stage}/{name}")

    def _summarise(self) -> None:
        groups = StoredGroups(self.store, (*self.planned.uses(self.stage), self.stage))
        summary = self.planned.plans[self.stage].summarise(groups)
        for message in messages(summary.checks):
            self.log.warn(message)
        self.store.add(self.stage, summary.dataset)
        results = {
            "tables": [table.to_json() for table in summary.tables],
            **check_attributes([*self.planned.checks[self.stage], *summary.checks]),
            "manifest": chunks.manifest(self.url, self.stage),
        }
        self.store.annotate(self.stage, results | {"state": "complete"})
