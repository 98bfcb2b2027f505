"""A sweep: a run for each point of a grid, in turn, on one cluster and one seed. Shared stages are done once.

The Prefect flow takes the same way, with a child flow round each point.
"""

import itertools
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

from hydroflow.clusters.cluster import NoWorkersError
from hydroflow.engine.planning import PlanCache, plan_study, require_files
from hydroflow.engine.request import Request
from hydroflow.engine.reusing import stores_to_reuse
from hydroflow.engine.run import Run, SweepContext, complete_in_threads, open_run, write_own_report
from hydroflow.engine.schedulers import cluster_for
from hydroflow.errors import HydroflowError, InputError, RunError
from hydroflow.log import RunLog
from hydroflow.paths import file_name
from hydroflow.report import MARK
from hydroflow.search.folders import own_folder
from hydroflow.search.grid import Grid
from hydroflow.seeds import first_seed
from hydroflow.store import files, lifecycle, replacing, shared_stages, sweeps
from hydroflow.store.copying import duplicate
from hydroflow.store.credentials import masked
from hydroflow.store.identity import changes, listed
from hydroflow.store.lock import BusyError, Lock
from hydroflow.store.shared_stages import POINT_NAME, owners
from hydroflow.store.sweeps import PointRecord, SweepRecord
from hydroflow.study.loading import LoadedStudy
from hydroflow.wording import counted

_NAMED_FAILURES = 5


@dataclass
class Point:
    record: PointRecord
    request: Request
    url: str
    loaded: LoadedStudy | None = None  # none if its settings are not valid
    error: Exception | None = None


@dataclass(frozen=True)
class Sweep:
    """A sweep that is checked, locked and ready for its first point."""

    request: Request
    folder: str
    record: SweepRecord
    points: list[Point]  # in the order of work
    dropped: list[str]  # the stores of an earlier grid
    shared: SweepContext
    lock: Lock
    before: SweepRecord | None  # what the folder held
    borrowers: dict[str, dict[str, list[str]]]  # among its stores then

    def complete(self, attempt: Callable[[Point], None], log: RunLog) -> None:
        """Try every point that the folder lacks, and then raise if any failed."""
        first_with: dict[str, int] = {}  # by failure
        for number, point in enumerate(self.points, 1):
            self.lock.confirm()
            place = f"point {number} of {len(self.points)} ({point.record.label})"
            if point.loaded and not self.request.overwrite and _is_whole(point.url, self.shared.earlier.owners):
                log.note(f"{place}: already complete")
            else:
                log.note(place)
                self._try(point, attempt)
            if point.error:
                known = isinstance(point.error, HydroflowError)
                point.record.failure = masked(str(point.error) if known else repr(point.error))
                first = first_with.setdefault(point.record.failure, number)
                cause = point.record.failure if first == number else f"the cause is that of point {first}."
                log.warn(f"{place} failed: {cause}")
            else:
                point.record.fingerprints = files.attributes(point.url)["fingerprints"]
                _remove_own_report(self.folder)
            self.shared.earlier.settle(point.url, shares=not point.error)
        if self.shared.cluster:
            self.shared.cluster.close()
        self._conclude()
        if self.request.report and len(self.record.failed) < len(self.points):
            write_own_report(self.folder, log)
        self._raise_failures()

    def complete_in_threads(self) -> None:
        self.complete(lambda point: self.run(point, lambda run: complete_in_threads(run, RunLog())), RunLog())

    def run(self, point: Point, complete: Callable[[Run], None]) -> None:
        """Plan one point, and have `complete` store its stages."""
        if point.error:
            raise point.error
        self.shared.stopping.clear()
        with open_run(point.request.target(point.loaded), sweep=self.shared) as run:
            self.shared.plan_cache.require_steady(run.planned)
            self._keep_lent_stages(run)
            complete(run)

    def _keep_lent_stages(self, run: Run) -> None:
        """Old points must stay whole when the one that holds their shared stages is replaced before them."""
        waiting = {u: s for u, s in self.borrowers.pop(run.url, {}).items() if u not in self.shared.earlier.owners}
        if not waiting or run.working == run.url:
            return
        old, new = files.attributes(run.url)["fingerprints"], run.planned.identity()["fingerprints"]
        lent = {stage for stages in waiting.values() for stage in stages}
        if any(old.get(stage) != new.get(stage) or stage in run.held_elsewhere for stage in lent):
            keeper = f"{self.folder}/{next(_free_names([*self.dropped, *(point.url for point in self.points)]))}"
            self.dropped.append(keeper)
            duplicate(run.url, keeper)
            for url, stages in waiting.items():
                shared_stages.redirect(url, stages, keeper)

    def _conclude(self) -> None:
        """Nothing of an earlier grid is removed until this one is whole."""
        if self._leaves_the_old_sweep():
            assert self.before
            self.before.write(self.folder)
            return
        if not self.record.failed:
            for url in self.dropped:
                replacing.discard(url + replacing.REPLACEMENT)
                replacing.discard(url)
            self.record.former = []
        _remove_own_report(self.folder)
        self.record.state = "complete"
        self.record.write(self.folder)

    def _leaves_the_old_sweep(self) -> bool:
        before = self.before
        had_results = before is not None and before.state == "complete" and len(before.failed) < len(before.points)
        return had_results and len(self.record.failed) == len(self.points)

    def _try(self, point: Point, attempt: Callable[[Point], None]) -> None:
        try:
            attempt(point)
        except (NoWorkersError, BusyError):  # the next point would fare no better
            raise
        except Exception as error:
            point.error = error

    def _raise_failures(self) -> None:
        if not (errors := [point.error for point in self.points if point.error]):
            return
        failed, causes = self.record.failed, self.record.failures
        lines = [f"{where}: {failure}" for where, failure in causes[:_NAMED_FAILURES]]
        lines += [f"and {len(causes) - len(lines)} more"] * (len(causes) > len(lines))
        others = " The others are stored, and open as usual." * (len(failed) < len(self.points))
        if self._leaves_the_old_sweep():
            others = " The earlier sweep stays as it was."
        elif self.record.former:
            others += " The stores of the earlier grid stay until every point has succeeded."
        message = (
            f"{self.folder}: {len(failed)} of {counted(len(self.points), 'point')} failed.{others}"
            " Mend the cause and run the sweep again: it does only what is missing."
        ) + "".join(f"\n  - {line}" for line in lines)
        if all(isinstance(error, InputError) for error in errors):
            raise InputError(message)
        raise RunError(message) from next((error for error in errors if not isinstance(error, HydroflowError)), None)


def sweep_directly(request: Request, vary: Mapping[str, Iterable[Any]]) -> str:
    """Sweep without Prefect, and return where the folder is."""
    with open_sweep(request, vary) as sweep:
        sweep.complete_in_threads()
    return sweep.folder


def checked(request: Request, grid: Grid) -> tuple[str, LoadedStudy]:
    """The sweep's folder, and the study of its first valid point. Refuses a folder that it may not write."""
    errors = []
    for settings, _ in grid.points():
        try:
            loaded = _at(request, settings).load()
        except InputError as error:
            errors.append(error)
            continue
        return own_folder(request, f"{file_name(loaded.study.name)}-sweep", "sweep", sweeps.is_sweep), loaded
    raise errors[0]


@contextmanager
def open_sweep(
    request: Request, vary: Mapping[str, Iterable[Any]], start_server: Callable[[], object] = lambda: None
) -> Iterator[Sweep]:
    grid = Grid.of(vary, request.overrides)
    folder, loaded = checked(request, grid)
    _require_a_point_with_files(request, grid)
    earlier, stopping = stores_to_reuse(request.reuse, folder), threading.Event()
    cluster = cluster_for(request, loaded, folder, stopping)
    with ExitStack() as held:
        own_lock = held.enter_context(Lock(folder))
        before = sweeps.read_record(folder) if sweeps.is_sweep(folder) else None
        start_server()
        if cluster:
            held.enter_context(closing(cluster))
            if not before and not earlier:
                cluster.start()
        seed = first_seed(loaded.study.seed, before.seed if before else None, earlier.seed)
        stores = _stores_in(folder)
        points = _points(request, grid, folder, before, stores)
        dropped = [url for url in stores if url not in {point.url for point in points}]
        earlier.urls[:0] = stores
        earlier.linked |= set(stores)
        shared = SweepContext(cluster, stopping, earlier, PlanCache(), seed)
        if not request.overwrite:
            _require_same_study(folder, points, dropped, shared)
        record = SweepRecord(
            state="unfinished",
            run=uuid.uuid4().hex,
            study=loaded.study.name,
            seed=seed,
            vary=grid.labels,
            points=[point.record for point in points],
            former=[point for point in _known(before) if f"{folder}/{point.store}" in dropped],
        )
        record.write(folder)
        points, borrowers = [points[at] for at in grid.order_of_work()], shared_stages.borrowers(stores)
        yield Sweep(request, folder, record, points, dropped, shared, own_lock, before, borrowers)


def _require_a_point_with_files(request: Request, grid: Grid) -> None:
    """A forgotten --data is one mistake, and not one for each point."""
    errors = []
    for settings, _ in grid.points():
        with suppress(InputError):
            loaded = _at(request, settings).load()
            try:
                return require_files(loaded)
            except InputError as error:
                errors.append(error)
    raise errors[0]


def _at(request: Request, settings: Mapping[str, Any]) -> Request:
    return replace(request, overrides=request.overrides | dict(settings), overwrite=True, report=False, reuse=None)


def _stores_in(folder: str) -> list[str]:
    names = {name.removesuffix(replacing.REPLACEMENT) for name in files.entries(folder)}
    return [f"{folder}/{name}" for name in sorted(filter(POINT_NAME.fullmatch, names))]


def _known(before: SweepRecord | None) -> list[PointRecord]:
    return [*before.former, *before.points] if before else []


def _free_names(stores: Iterable[str]) -> Iterator[str]:
    taken = {url.rpartition("/")[2] for url in stores}
    return (name for number in itertools.count(1) if (name := f"point-{number:03}.zarr") not in taken)


def _points(request: Request, grid: Grid, folder: str, before: SweepRecord | None, stores: list[str]) -> list[Point]:
    """A point that an earlier grid had keeps its store."""
    known = {frozenset(point.settings.items()): point.store for point in _known(before)}
    free = _free_names([*known.values(), *stores])
    points = []
    for settings, labels in grid.points():
        name = known.get(frozenset(labels.items())) or next(free)
        url = f"{folder}/{name}"
        point = Point(PointRecord(store=name, settings=labels), replace(_at(request, settings), out=url), url)
        try:
            point.loaded = point.request.load()
        except InputError as error:
            point.error = error
        points.append(point)
    return points


def _is_finished(url: str) -> bool:
    return files.attributes(replacing.current(url)).get("state") == "complete"


def _is_whole(url: str, settled: set[str]) -> bool:
    """A point may share the stages only of those that are settled: the others may yet be replaced."""
    with suppress(InputError):
        if set(owners(url, files.attributes(url)).values()) <= settled:
            return lifecycle.intact_place(url, set(settled)) == url
    return False


def _require_same_study(folder: str, points: list[Point], dropped: list[str], shared: SweepContext) -> None:
    """No finished point is replaced or removed unasked."""
    remedy = "Choose another --out, or add --overwrite."
    if lost := list(filter(_is_finished, dropped)):
        raise InputError(f"this sweep has {counted(len(lost), 'finished point')} outside this grid. {remedy}", folder)
    for point in points:
        if point.loaded and _is_finished(point.url):
            stored = files.attributes(replacing.current(point.url))
            now = plan_study(point.loaded, shared.seed, shared.earlier, shared.plan_cache)
            changed = changes(stored, now.identity())
            if changed or stored.get("fingerprints") != now.identity()["fingerprints"]:
                reason = listed(changed) or "hydroflow's code, or the names of its input files, have changed"
                raise InputError(f"this sweep began differently: {reason}. {remedy}", folder)
            shared.plan_cache.require_steady(now)


def _remove_own_report(folder: str) -> None:
    """It would outlive the results that it shows."""
    if MARK in (files.read(f"{folder}/{sweeps.REPORT}") or b""):
        files.remove(f"{folder}/{sweeps.REPORT}")
