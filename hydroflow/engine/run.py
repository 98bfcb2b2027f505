"""The way from a request to a finished store: plan, lock, store each stage, seal.

The Prefect flow takes the same way, with a task in place of each thread. The heavy imports wait until they are
needed, so that the cluster and Prefect's server start while they happen.
"""

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any

from hydroflow import process
from hydroflow.checks import Check, announcements
from hydroflow.clusters.cluster import Cluster
from hydroflow.engine.drawing import Drawer, drawer_beside_server, second_drawer
from hydroflow.engine.head_start import HeadStarts
from hydroflow.engine.request import Request
from hydroflow.engine.workers import Workers
from hydroflow.errors import InputError, RunError
from hydroflow.log import RunLog
from hydroflow.stages import all_stages
from hydroflow.store import borrowing, files, lifecycle
from hydroflow.store.lock import Lock

if TYPE_CHECKING:
    import xarray as xr

    from hydroflow.engine.planning import Memo, PlannedStudy
    from hydroflow.engine.reusing import Earlier
    from hydroflow.study.loading import LoadedStudy

# Starts a stage once the futures of the stages that it uses have ended well, and gives its own future.
Submit = Callable[[str, Mapping[str, Any]], Any]


@dataclass(frozen=True)
class Shared:
    """What the runs of one sweep have in common. They take turns, and leave its cluster open."""

    cluster: Cluster | None
    stopping: threading.Event
    earlier: "Earlier"
    memo: "Memo"
    seed: int  # for a study that gives none
    said: set[str] = field(default_factory=set)  # the warnings on the screen so far


@dataclass(frozen=True)
class Run:
    request: Request
    planned: "PlannedStudy"
    url: str  # where the result will be
    working: str  # where it is written: beside `url`, while that holds an older result
    cluster: Cluster | None  # its own, if it has one
    workers: Workers
    earlier: "Earlier"
    lock: Lock
    stopping: threading.Event
    borrowed: Mapping[str, str]  # by stage: the other point of its sweep that holds it
    said: set[str] | None  # in a sweep
    drawer: Drawer
    head_starts: HeadStarts
    stored: "dict[str, xr.Dataset]" = field(default_factory=dict)  # each finished stage, as arrays that read the store
    reused: dict[str, str] = field(default_factory=dict)  # by stage: how much of it

    def complete(self, submit: Submit, log: RunLog) -> None:
        """Store every stage and seal the store. Stages that do not use each other overlap."""
        from hydroflow.queries.findings import answer_of

        log = replace(log, said=self.said)
        for message in announcements(self._known_checks()):
            log.warn(message)
        futures: dict[str, Any] = {}
        try:
            for stage in self.planned.plans:
                if not all_stages()[stage].reads_arrays:
                    self.head_starts.begin(stage, partial(self._store, stage), log)
                futures[stage] = submit(stage, {name: futures[name] for name in self.planned.uses(stage)})
            for future in futures.values():
                _wait_for(future)
            log.note(f"{', '.join(futures)} stored")
        finally:
            self.stopping.set()
        self.lock.confirm()
        if self.cluster:
            self.cluster.close()
        reused = {stage: self.reused[stage] for stage in self.planned.plans if stage in self.reused}
        tree = lifecycle.seal(self.working, self.url, reused, answer_of if self.said is None else None)
        self._say_what_was_reused(log)
        if self.request.report:
            write_own_report(self.url, log, self.drawer, tree)

    def store_stage(self, stage: str, log: RunLog) -> None:
        """Do whatever of `stage` the store lacks. It can be repeated after any failure."""
        self.head_starts.finish(stage, partial(self._store, stage), replace(log, said=self.said))

    @contextmanager
    def with_drawer(self) -> Iterator["Run"]:
        """The same run with help for its charts, if it put that off while a server started."""
        wanted = self.request.report and not self.drawer.folder
        with drawer_beside_server(list(self.planned.plans)) if wanted else nullcontext(self.drawer) as drawer:
            yield replace(self, drawer=drawer)

    def begin_early(self, log: RunLog) -> None:
        """Before `complete`, begin the stages that use no other."""
        for stage in self.planned.plans:
            if not self.planned.uses(stage):
                self.head_starts.begin(stage, partial(self._store, stage), log)

    def _store(self, stage: str, log: RunLog) -> None:
        from hydroflow.engine.planning import OnDemand
        from hydroflow.engine.storing import WHOLE, StageWriter

        self.lock.confirm()
        if stage in self.borrowed:
            files.remove(f"{self.working}/{stage}")  # an earlier attempt may have begun it
            self.reused[stage] = WHOLE
            return
        writer = StageWriter(self.planned, stage, self.working, self.workers, self.earlier, self.stopping, log)
        if reused := writer.write(OnDemand(self.planned.uses(stage), self._stored)):
            self.reused[stage] = reused
        self.drawer.begin(self.working, stage)

    def _stored(self, stage: str) -> "xr.Dataset":
        from hydroflow.engine.planning import OnDemand
        from hydroflow.store.arrays import stored_stage
        from hydroflow.store.groups import Store

        if stage not in self.stored:
            dataset = stored_stage(Store(self.working), stage)
            if not self.planned.study.store_daily:  # the tasks that need a daily series then make it again
                used = OnDemand(self.planned.uses(stage), self._stored)
                dataset = self.planned.plans[stage].completed(dataset, stage, used, self.planned.study.chunk_size)
            self.stored[stage] = dataset
        return self.stored[stage]

    def _known_checks(self) -> Iterator[Check]:
        """Those of planning, and all those of a stage that will be reused."""
        for stage, fingerprint in self.planned.fingerprints.items():
            if work := next(self.earlier.fitting(stage, fingerprint), None):
                yield from (Check(**record) for record in work.attributes["checks"])
            else:
                yield from self.planned.checks[stage]

    def _say_what_was_reused(self, log: RunLog) -> None:
        from hydroflow.engine.storing import WHOLE

        if whole := [stage for stage in self.planned.plans if self.reused.get(stage) == WHOLE]:
            log.note(f"reused: {', '.join(whole)}")
        elif self.earlier and not self.reused:
            log.note("reused: nothing")


@contextmanager
def open_run(
    request: Request,
    start_server: Callable[[], bool] = lambda: False,
    *,
    shared: Shared | None = None,
    loaded: "LoadedStudy | None" = None,
) -> Iterator[Run]:
    """A run that is planned, locked and ready for its first stage."""
    loaded, stopping = loaded or request.load(), shared.stopping if shared else threading.Event()
    url = request.destination(loaded)
    unfinished = lifecycle.unfinished_work(url, request.overwrite)
    cluster = None if shared or request.workers == 0 else Cluster(loaded, request.workers, request.scheduler, stopping)
    with ExitStack() as held:
        if cluster:
            held.enter_context(closing(cluster))
        is_starting = False
        if not unfinished:  # a resume may yet be refused
            is_starting = start_server()
            if cluster and cluster.is_asked_for and not request.reuse:
                cluster.start()
        stages, drawer = [stage.name for stage in loaded.stages], Drawer()
        if request.report and not shared and not is_starting:
            drawer = held.enter_context(second_drawer(stages))
        from hydroflow.threads import one_thread

        planned, earlier = _plan(request, loaded, url, unfinished.get("seed"), shared)
        held.callback(planned.close)
        process.settle()
        has_blocks = any(fitted.plan.steps for fitted in planned.fitted.values())
        if cluster and not has_blocks:
            cluster.close()
        held.enter_context(one_thread())
        lock = held.enter_context(Lock(url))
        borrowed = earlier.borrowed(planned.fingerprints)
        identity = planned.identity() | ({borrowing.ATTRIBUTE: borrowed} if borrowed else {})
        working = lifecycle.begin(url, identity, request.overwrite)
        held.callback(_tidy, working)
        if cluster:
            held.enter_context(closing(cluster))  # the workers stop before the lock is given up
        computing = shared.cluster if shared else cluster
        workers = Workers(computing, working)
        if has_blocks and computing and computing.is_asked_for and not (earlier and workers.are_local):
            workers.prepare()
        start_server()
        yield Run(
            request,
            planned,
            url,
            working,
            cluster,
            workers,
            earlier,
            lock,
            stopping,
            borrowed,
            shared.said if shared else None,
            drawer,
            held.enter_context(closing(HeadStarts(stopping))),
        )


def run_directly(request: Request) -> str:
    """Run without Prefect, and return where the store is."""
    with open_run(request) as run:
        complete_in_threads(run, RunLog())
    return run.url


def complete_in_threads(run: Run, log: RunLog) -> None:
    """Do each stage in a thread of its own, and seal the store."""

    def in_turn(stage: str, uses: Mapping[str, Future[None]]) -> None:
        for future in uses.values():
            future.result()
        run.store_stage(stage, log)

    with ThreadPoolExecutor(len(run.planned.plans), "hydroflow-stage") as threads:
        run.complete(lambda stage, uses: threads.submit(in_turn, stage, uses), log)


def _wait_for(future: Any) -> None:
    """In short waits, since on Windows Ctrl-C does not end one. Prefect's futures wrap Python's."""
    while wait([getattr(future, "wrapped_future", future)], timeout=0.5).not_done:
        pass
    future.result()


def _plan(
    request: Request, loaded: "LoadedStudy", url: str, seed: int | None, shared: Shared | None
) -> "tuple[PlannedStudy, Earlier]":
    from hydroflow.engine.planning import plan_study
    from hydroflow.engine.reusing import stores_to_reuse

    if shared:
        return plan_study(loaded, shared.seed, shared.earlier, shared.memo), shared.earlier
    earlier = stores_to_reuse(request.reuse, url)
    return plan_study(loaded, seed, earlier), earlier


def write_own_report(url: str, log: RunLog, drawer: Drawer | None = None, tree: "xr.DataTree | None" = None) -> None:
    """Write the report of a sweep, or of a store and its open `tree`. A failure here is only a warning."""
    from hydroflow.report import default_file, write_report

    file = default_file(url)
    try:
        if (old := files.read(file)) and b"hydroflow report" not in old:
            raise InputError("it exists and is not a hydroflow report.", file)
        with files.faults(file, "write"):
            write_report(url, file, draw=drawer.charts if drawer else None, tree=tree)
    except (InputError, RunError) as error:
        log.warn(f"the store is complete, but has no report: {error} `hydroflow report` writes one.")
    else:
        log.note(f"report: {file}")


def _tidy(working: str) -> None:
    with suppress(RunError):  # the run's own error says more
        lifecycle.abandon_if_empty(working)
