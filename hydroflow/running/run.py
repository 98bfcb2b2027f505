"""One run of a planned study. The Prefect flow and the direct runner both drive it, a stage at a time."""

import itertools
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass

from hydroflow.errors import RunError
from hydroflow.running.blocks import run_blocks, unfinished_blocks
from hydroflow.running.cluster import Cluster
from hydroflow.running.job import Job
from hydroflow.running.plan import Plan
from hydroflow.running.planning import PlannedStudy
from hydroflow.running.progress import Audience
from hydroflow.store import chunks, files, lifecycle
from hydroflow.store.credentials import masked
from hydroflow.store.groups import Store
from hydroflow.store.lock import Lock


@dataclass(frozen=True)
class Run:
    planned: PlannedStudy
    url: str  # where the result will be
    store: Store  # where it is written: beside `url`, while that holds an older result
    cluster: Cluster | None
    lock: Lock

    def warn_of_inputs(self, audience: Audience) -> None:
        for message in itertools.chain(*self.planned.warnings.values()):
            audience.warn(message)

    def execute(self, stage: str, audience: Audience) -> None:
        """Do whatever of `stage` the store lacks. It can be repeated after any failure."""
        self.lock.confirm()
        found = self.store.attributes(stage)
        if found.get("state") == "complete" and found["manifest"] == chunks.manifest(self.store.url, stage):
            audience.note(f"{stage}: already complete")
            return
        plan = self.planned.plans[stage]
        self.store.annotate(stage, {"state": "unfinished"})
        self.store.add(stage, plan.frame)
        self._compute(stage, self._declare(stage, plan), bool(found), audience)
        self._summarise(stage, plan, audience)

    def seal(self) -> None:
        self.lock.confirm()
        if self.cluster:
            self.cluster.close()
        lifecycle.seal(self.store.url, self.url)

    def _declare(self, stage: str, plan: Plan) -> list[Job]:
        run, jobs = self.store.attributes()["run"], []
        for blocks in plan.blocks:
            block = blocks.block_size(self.planned.study.chunk_size)
            for name, variable in blocks.variables.items():
                self.store.declare(f"{stage}/{name}", variable, plan.frame, blocks.dim, block)
            jobs.append(Job(self.store, run, stage, blocks, plan.frame.sizes[blocks.dim], block))
        return jobs

    def _compute(self, stage: str, jobs: list[Job], resumed: bool, audience: Audience) -> None:
        whole = chunks.whole_chunks(self.store.url, stage) if resumed else set()
        todo = [(job, unfinished_blocks(job, whole)) for job in jobs]
        total = sum(job.count for job in jobs)
        done = total - sum(len(numbers) for _, numbers in todo)
        if done:
            audience.note(f"{stage}: resuming with {done} of {total} blocks stored")
        if total:
            steps = (run_blocks(self.cluster, job, numbers) for job, numbers in todo if numbers)
            audience.follow(stage, itertools.chain.from_iterable(steps), done, total)
        if resumed:
            self._sweep(stage)
        present = chunks.chunk_sizes(self.store.url, stage).keys()
        if any(unfinished_blocks(job, present) for job in jobs):
            raise RunError(f"{self.store.url}: chunks of {stage} were lost during the run. Run the command again.")

    def _sweep(self, stage: str) -> None:
        """Remove the files that killed writers left half written."""
        for name in files.sizes(f"{self.store.url}/{stage}"):
            if name.endswith(files.PARTIAL):
                files.remove(f"{self.store.url}/{stage}/{name}")

    def _summarise(self, stage: str, plan: Plan, audience: Audience) -> None:
        summary = plan.summarise(self.store)
        for message in summary.warnings:
            audience.warn(message)
        self.store.add(stage, summary.dataset)
        results = {
            "tables": [table.to_json() for table in summary.tables],
            "warnings": masked([*self.planned.warnings[stage], *summary.warnings]),
            "manifest": chunks.manifest(self.store.url, stage),
        }
        self.store.annotate(stage, results | {"state": "complete"})


@contextmanager
def open_run(planned: PlannedStudy, url: str, overwrite: bool, cluster: Cluster | None) -> Iterator[Run]:
    """Lock the store, begin or resume it, and check that the cluster can do its part."""
    with ExitStack() as held:
        lock = held.enter_context(Lock(url))
        working = lifecycle.begin(url, planned.identity(), overwrite)
        held.callback(_tidy, working)
        if cluster:
            held.enter_context(closing(cluster))  # the workers stop before the lock is given up
            cluster.start()
            if not cluster.is_local:
                cluster.check_versions()
                cluster.check_reach(working)
        yield Run(planned, url, Store(working), cluster, lock)


def _tidy(working: str) -> None:
    with suppress(RunError):  # the run's own error says more
        lifecycle.abandon_if_empty(working)
