"""The way from a request to a finished store: plan, lock, store each stage, seal.

The Prefect flow takes the same way, with a task in place of each thread. The heavy imports wait until they are
needed, so that the cluster and Prefect's server start while they happen.
"""

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from hydroflow.checks import announcements
from hydroflow.errors import InputError, RunError
from hydroflow.running.cluster import Cluster
from hydroflow.running.log import RunLog
from hydroflow.running.request import Request
from hydroflow.store import files, lifecycle
from hydroflow.store.lock import Lock

if TYPE_CHECKING:
    import xarray as xr

    from hydroflow.running.planning import PlannedStudy

# Starts a stage once the futures of the stages that it uses have ended well, and gives its own future.
Submit = Callable[[str, Mapping[str, Any]], Any]


@dataclass(frozen=True)
class Run:
    request: Request
    planned: "PlannedStudy"
    url: str  # where the result will be
    working: str  # where it is written: beside `url`, while that holds an older result
    cluster: Cluster | None
    lock: Lock
    stopping: threading.Event
    stored: "dict[str, xr.Dataset]" = field(default_factory=dict)  # each finished stage, as arrays that read the store

    def complete(self, submit: Submit, log: RunLog) -> None:
        """Store every stage and seal the store. Stages that do not use each other overlap."""
        for message in announcements(check for checks in self.planned.checks.values() for check in checks):
            log.warn(message)
        futures: dict[str, Any] = {}
        try:
            for stage in self.planned.plans:
                futures[stage] = submit(stage, {name: futures[name] for name in self.planned.uses(stage)})
            for future in futures.values():
                future.result()
            log.note(f"{', '.join(futures)} stored")
        finally:
            self.stopping.set()
        self.lock.confirm()
        if self.cluster:
            self.cluster.close()
        lifecycle.seal(self.working, self.url)
        if self.request.report:
            _write_report_beside(self.url, log)

    def store_stage(self, stage: str, log: RunLog) -> None:
        """Do whatever of `stage` the store lacks. It can be repeated after any failure."""
        from hydroflow.running.storing import StageWriter

        self.lock.confirm()
        used = {name: self.stored[name] for name in self.planned.uses(stage)}
        self.stored[stage] = StageWriter(self.planned, stage, self.working, self.cluster, self.stopping, log).write(
            used
        )


@contextmanager
def open_run(request: Request, start_server: Callable[[], None] = lambda: None) -> Iterator[Run]:
    """A run that is planned, locked and ready for its first stage."""
    loaded, stopping = request.load(), threading.Event()
    url = request.destination(loaded)
    unfinished = lifecycle.unfinished_work(url, request.overwrite)
    cluster = None if request.workers == 0 else Cluster(request, loaded, stopping)
    with ExitStack() as held:
        if cluster:
            held.enter_context(closing(cluster))
        if not unfinished:  # a resume may yet be refused
            start_server()
            if cluster:
                cluster.start()
        from hydroflow.running.planning import plan_study
        from hydroflow.threads import one_thread

        planned = plan_study(loaded, unfinished.get("seed"))
        if cluster and not any(plan.steps for plan in planned.plans.values()):
            cluster.close()
            cluster = None
        held.enter_context(one_thread())
        lock = held.enter_context(Lock(url))
        working = lifecycle.begin(url, planned.identity(), request.overwrite)
        held.callback(_tidy, working)
        if cluster:
            held.enter_context(closing(cluster))  # the workers stop before the lock is given up
            cluster.prepare(working)
        start_server()
        yield Run(request, planned, url, working, cluster, lock, stopping)


def run_directly(request: Request) -> str:
    """Run without Prefect, with a thread for each stage, and return where the store is."""
    with open_run(request) as run, ThreadPoolExecutor(len(run.planned.plans), "hydroflow-stage") as threads:

        def in_turn(stage: str, uses: Mapping[str, Future[None]]) -> None:
            for future in uses.values():
                future.result()
            run.store_stage(stage, RunLog())

        run.complete(lambda stage, uses: threads.submit(in_turn, stage, uses), RunLog())
    return run.url


def _write_report_beside(url: str, log: RunLog) -> None:
    """Write NAME.html for NAME.zarr. The store is complete by now, so a failure here is only a warning."""
    from hydroflow.report import default_file, write_report

    file = default_file(url)
    try:
        if (old := files.read(file)) and b"hydroflow report" not in old:
            raise InputError("it exists and is not a hydroflow report.", file)
        with files.faults(file, "write"):
            write_report(url, file)
    except (InputError, RunError) as error:
        log.warn(f"the store is complete, but has no report: {error} `hydroflow report` writes one.")
    else:
        log.note(f"report: {file}")


def _tidy(working: str) -> None:
    with suppress(RunError):  # the run's own error says more
        lifecycle.abandon_if_empty(working)
