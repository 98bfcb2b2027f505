"""The way from a request to a finished store: plan, lock, store each stage, seal.

The Prefect flow takes the same way, with a task in place of each thread.
"""

import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from hydroflow.checks import Check, announcements
from hydroflow.clusters.cluster import Cluster
from hydroflow.engine.planning import PlanCache, PlannedStudy, plan_study
from hydroflow.engine.request import Request, Target
from hydroflow.engine.reusing import ReusableStores, stores_to_reuse
from hydroflow.engine.schedulers import Scheduler, Threads, cluster_for
from hydroflow.engine.stored_arrays import stored_stage
from hydroflow.engine.storing import WHOLE, StageWriter
from hydroflow.errors import InputError, RunError
from hydroflow.log import RunLog
from hydroflow.on_demand import OnDemand
from hydroflow.queries.findings import answer_of
from hydroflow.report import MARK, default_file, write_report
from hydroflow.store import files, lifecycle, shared_stages
from hydroflow.store.groups import Store
from hydroflow.store.lock import Lock
from hydroflow.threads import one_thread

# Starts a stage once the futures of the stages that it uses have ended well, and gives its own future.
Submit = Callable[[str, Mapping[str, Any]], Any]


@dataclass(frozen=True)
class SweepContext:
    """What the runs of one sweep or search have in common. They take turns, and leave its cluster open."""

    cluster: Cluster | None
    stopping: threading.Event
    earlier: ReusableStores
    plan_cache: PlanCache
    seed: int  # for a study that gives none
    said: set[str] | None = field(default_factory=set)  # a sweep's warnings on the screen so far


@dataclass(frozen=True, kw_only=True)
class Run:
    request: Request
    planned: PlannedStudy
    url: str  # where the result will be
    working: str  # where it is written: beside `url`, while that holds an older result
    scheduler: Scheduler
    earlier: ReusableStores
    lock: Lock
    stopping: threading.Event
    held_elsewhere: Mapping[str, str]  # by stage: the other point of its sweep that holds it
    said: set[str] | None  # in a sweep
    stored: dict[str, xr.Dataset] = field(default_factory=dict)  # each finished stage, as arrays that read the store
    reused: dict[str, str] = field(default_factory=dict)  # by stage: how much of it

    def complete(self, submit: Submit, log: RunLog) -> None:
        """Store every stage and seal the store. Stages that do not use each other overlap."""
        log, is_point = replace(log, said=self.said), self.said is not None
        for message in announcements(self._known_checks()):
            log.warn(message)
        futures: dict[str, Any] = {}
        try:
            for stage in self.planned.plans:
                futures[stage] = submit(stage, {name: futures[name] for name in self.planned.uses(stage)})
            for future in futures.values():
                _wait_for(future)
            log.note(f"{', '.join(futures)} stored")
        finally:
            self.stopping.set()
        self.lock.confirm()
        if not is_point:
            self.scheduler.close()
        reused = {stage: self.reused[stage] for stage in self.planned.plans if stage in self.reused}
        tree = lifecycle.finalize(self.working, self.url, reused, None if is_point else answer_of)
        self._say_what_was_reused(log)
        if self.request.report:
            write_own_report(self.url, log, tree)

    def store_stage(self, stage: str, log: RunLog) -> None:
        """Do whatever of `stage` the store lacks. It can be repeated after any failure."""
        self.lock.confirm()
        if stage in self.held_elsewhere:
            files.remove(f"{self.working}/{stage}")  # an earlier attempt may have begun it
            self.reused[stage] = WHOLE
            return
        log = replace(log, said=self.said)
        writer = StageWriter(self.planned, stage, self.working, self.scheduler, self.earlier, self.stopping, log)
        if reused := writer.write(self._used_by(stage)):
            self.reused[stage] = reused

    def _used_by(self, stage: str) -> Mapping[str, xr.Dataset]:
        return OnDemand(self.planned.uses(stage), self._stored)

    def _stored(self, stage: str) -> xr.Dataset:
        if stage not in self.stored:
            dataset = stored_stage(Store(self.working), stage)
            if not self.planned.study.store_daily:  # the tasks that need a daily series then make it again
                dataset = self.planned.completed(stage, dataset, self._used_by(stage))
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
        if whole := [stage for stage in self.planned.plans if self.reused.get(stage) == WHOLE]:
            log.note(f"reused: {', '.join(whole)}")
        elif self.earlier and not self.reused:
            log.note("reused: nothing")


@contextmanager
def open_run(target: Target, *, sweep: SweepContext | None = None) -> Iterator[Run]:
    """A run that is planned, locked and ready for its first stage."""
    request, loaded, url = target.request, target.loaded, target.url
    stopping = sweep.stopping if sweep else threading.Event()
    cluster = sweep.cluster if sweep else cluster_for(request, loaded, url, stopping)
    with ExitStack() as held:
        if cluster and not sweep:
            held.enter_context(closing(cluster))
            if not target.unfinished and not request.reuse:  # a resume may yet be refused, and reuse may need none
                cluster.start()
        earlier = sweep.earlier if sweep else stores_to_reuse(request.reuse, url)
        seed = sweep.seed if sweep else target.unfinished.get("seed")
        planned = held.enter_context(closing(plan_study(loaded, seed, earlier, sweep.plan_cache if sweep else None)))
        held.enter_context(one_thread())
        lock = held.enter_context(Lock(url))
        held_elsewhere = earlier.held_elsewhere(planned.fingerprints)
        identity = planned.identity() | ({shared_stages.ATTRIBUTE: held_elsewhere} if held_elsewhere else {})
        working = lifecycle.begin(url, identity, request.overwrite)
        held.callback(_tidy, working)
        scheduler = cluster or Threads(stopping, in_turn=request.workers == 0)
        if not (cluster and sweep):
            held.enter_context(closing(scheduler))  # the workers stop before the lock is given up
        if cluster and not cluster.is_local and any(fitted.plan.steps for fitted in planned.fitted.values()):
            cluster.prepare(working)
        yield Run(
            request=request,
            planned=planned,
            url=url,
            working=working,
            scheduler=scheduler,
            earlier=earlier,
            lock=lock,
            stopping=stopping,
            held_elsewhere=held_elsewhere,
            said=sweep.said if sweep else None,
        )


def run_directly(request: Request) -> str:
    """Run without Prefect, and return where the store is."""
    with open_run(request.target()) as run:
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


def write_own_report(url: str, log: RunLog, tree: xr.DataTree | None = None) -> None:
    """Write the report of a sweep, or of a store and its open `tree`. A failure here is only a warning."""
    file = default_file(url)
    try:
        if (old := files.read(file)) and MARK not in old:
            raise InputError("it exists and is not a hydroflow report.", file)
        with files.faults(file, "write"):
            write_report(url, file, tree=tree)
    except (InputError, RunError) as error:
        log.warn(f"the store is complete, but has no report: {error} `hydroflow report` writes one.")
    else:
        log.note(f"report: {file}")


def _tidy(working: str) -> None:
    with suppress(RunError):  # the run's own error says more
        lifecycle.abandon_if_empty(working)
