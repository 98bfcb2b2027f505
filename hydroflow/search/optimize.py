"""A search, from its request to its folder. The Prefect flow takes the same way."""

import json
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hydroflow.clusters.cluster import Cluster
from hydroflow.engine.planning import PlanCache
from hydroflow.engine.request import Request
from hydroflow.engine.reusing import stores_to_reuse
from hydroflow.engine.run import Run, SweepContext, complete_in_threads, open_run, write_own_report
from hydroflow.engine.schedulers import cluster_for
from hydroflow.errors import InputError, at
from hydroflow.log import RunLog
from hydroflow.paths import file_name
from hydroflow.search import optimizers, saving
from hydroflow.search.candidates import Candidate, Judge
from hydroflow.search.findings import Outcome, Scored, record_of
from hydroflow.search.flatness import flat_ranges
from hydroflow.search.folders import own_folder
from hydroflow.search.measures import Criterion, criteria_of, results_for, values_of
from hydroflow.search.portable import portable_keys, with_tables_saved
from hydroflow.search.sizes import require_costs
from hydroflow.search.space import Point, Space
from hydroflow.search.variants import Variants
from hydroflow.seeds import first_seed, stream
from hydroflow.store import files, lock, searches
from hydroflow.study.loading import Keys, LoadedStudy, overridden
from hydroflow.study.search import SearchSection

_CANDIDATES, _CANDIDATES_OF_A_TRADE_OFF = 700, 4000
_FRONT_POINTS = 24
_SAVE_SECONDS = 1.0
_DAILY_IN_MEMORY = 2000  # trajectories


@dataclass(frozen=True)
class Problem:
    """A request whose `[search]` and folder have been checked. Nothing has been read or started."""

    request: Request
    loaded: LoadedStudy
    keys: Keys  # without the search
    section: SearchSection
    space: Space
    criteria: Sequence[Criterion]
    folder: str

    @classmethod
    def of(cls, request: Request) -> "Problem":
        loaded = request.load()
        if not (section := loaded.study.section("search")):
            remedy = 'Add one, with an aim such as maximize = "revenue/pv_revenue", and a table [search.vary].'
            raise InputError(f"the study has no [search] section. {remedy}", loaded.label)
        keys = portable_keys(request)
        del keys["search"]
        space, criteria = Space.of(section, keys, loaded.label), criteria_of(section)
        for key in (each.measure.result for each in criteria if each.is_key):
            with at(f"{loaded.label}: search"):
                space.place_of(key)
        require_costs(criteria, space, loaded)
        folder = own_folder(request, f"{file_name(loaded.study.name)}-search", "search", searches.is_search)
        return cls(request, loaded, keys, section, space, criteria, folder)

    @property
    def budget(self) -> int:
        is_trade_off = sum(each.limit is None for each in self.criteria) > 1
        return self.section.candidates or (_CANDIDATES_OF_A_TRADE_OFF if is_trade_off else _CANDIDATES)


@dataclass(frozen=True)
class Search:
    """A search that is locked and ready for its first candidate."""

    problem: Problem
    seed: int  # the study's own, which the reported trajectories have
    judge: Judge  # on the search's trajectories
    identity: dict[str, Any]
    cluster: Cluster | None
    stopping: threading.Event
    lock: lock.Lock

    def complete(self, run_best: Callable[[Run], None], log: RunLog) -> None:
        problem, judge = self.problem, self.judge
        start = self._scored(judge.variants, self._start_settings())  # a mistake in the aims shows here, at once
        method, has_settled = self._try_candidates(log)
        front = _thinned(judge) if len(judge.aims) > 1 else []
        best = _compromise(judge, front) if front else judge.best()
        if best.refusal:
            raise InputError(f"the study takes no candidate. Check the bounds in [search.vary]. {best.refusal}")
        log.note("checking the best on fresh trajectories")
        outcome = self._outcome(method, has_settled, start, best, front)
        keys = with_tables_saved(problem.keys | {"seed": self.seed}, f"{problem.folder}/inputs")
        self._run(overridden(keys, problem.space.settings(best.point)), run_best)
        self.lock.confirm()
        saving.write_studies(problem.folder, keys, problem.space, best, front)
        saving.write_candidates(problem.folder, judge)
        record_of(outcome).write(problem.folder)
        if problem.request.report:
            write_own_report(problem.folder, log)

    def complete_in_threads(self) -> None:
        self.complete(lambda run: complete_in_threads(run, RunLog()), RunLog())

    def _try_candidates(self, log: RunLog) -> tuple[str, bool]:
        judge, shown, saved = self.judge, 0, 0.0

        def follow(judge: Judge) -> None:
            nonlocal shown, saved
            for _ in range(len(judge.tried) - shown):
                advance()
            shown = len(judge.tried)
            if time.monotonic() > saved + _SAVE_SECONDS:
                self._save_progress()
                saved = time.monotonic()

        resumed = f", resuming after {len(judge.known):,}" if judge.known else ""
        log.note(f"trying up to {self.problem.budget:,} candidates{resumed}")
        with log.progress("search", 0, self.problem.budget, things="candidates", verb="tried") as advance:
            judge.after_each_round = follow
            try:
                return optimizers.search(judge, self.seed)
            finally:
                self._save_progress()

    def _save_progress(self) -> None:
        self.lock.confirm()
        known = [[each.point, each.values, each.refusal] for each in self.judge.known.values()]
        content = json.dumps({"seed": self.seed, "identity": self.identity, "candidates": known})
        files.write({f"{self.problem.folder}/{searches.PROGRESS}": content.encode()})

    def _outcome(
        self, method: str, has_settled: bool, start: Scored, best: Candidate, front: list[Candidate]
    ) -> Outcome:
        problem, space, count = self.problem, self.problem.space, self.problem.loaded.study.trajectories
        sizes = {"trajectories": count, **({"store_daily": False} if count > _DAILY_IN_MEMORY else {})}
        fresh = _judge(problem, {"seed": self.seed, **sizes}, self.cluster)
        # The same number of trajectories as the search had: only their seed differs.
        few = _judge(problem, {"seed": self.seed, "trajectories": problem.section.trajectories}, self.cluster)
        is_fresh = not np.array_equal(few([best.point])[0].values, best.values, equal_nan=True)
        if not is_fresh and not front:  # a result such as "no failures" is the same on many draws
            is_fresh = self._scored(few.variants, self._start_settings()).values != start.values
        has_other_values = space.names != [self.judge.aims[0].name]
        return Outcome(
            name=problem.loaded.study.name,
            judge=self.judge,
            method=method,
            has_settled=has_settled,
            searched_on=problem.section.trajectories,
            reported_on=count,
            is_fresh=is_fresh,
            searched_start=start,
            searched_best=best,
            start=self._scored(fresh.variants, self._start_settings()),
            best=self._scored(fresh.variants, space.settings(best.point), best.point),
            front=fresh([each.point for each in front]),
            flat=flat_ranges(few, best) if has_other_values and len(self.judge.aims) == 1 else [],
        )

    def _start_numbers(self) -> list[float]:
        pairs = zip(self.problem.space.ranges, self.problem.space.start, strict=True)
        return [
            np.nan if position is None else each.low + position * (each.high - each.low) for each, position in pairs
        ]

    def _start_settings(self) -> dict[str, float]:
        """The starting study pays for its sizes by the same law as the candidates."""
        costs = self.problem.space.costs_at(self._start_numbers())
        return {key: cost for key, cost in costs.items() if np.isfinite(cost)}

    def _scored(self, variants: Variants[Any], settings: dict[str, Any], point: Point | None = None) -> Scored:
        space, criteria = self.problem.space, self.problem.criteria
        results = variants.model.evaluate(settings, results_for(criteria))
        numbers = self._start_numbers() if point is None else space.numbers(point)
        return Scored.of(criteria, space, self.judge.with_keys(values_of(criteria, results), numbers), results)

    def _run(self, keys: Keys, run_best: Callable[[Run], None]) -> None:
        request, url = self.problem.request, f"{self.problem.folder}/{searches.BEST_STORE}"
        best = replace(request, study=keys, out=url, data=None, overrides={}, overwrite=True, reuse=None)
        earlier = stores_to_reuse(request.reuse or url, url)
        with open_run(
            best.target(), sweep=SweepContext(self.cluster, self.stopping, earlier, PlanCache(), self.seed, None)
        ) as run:
            run_best(run)


@contextmanager
def open_search(problem: Problem) -> Iterator[Search]:
    request, folder, stopping = problem.request, problem.folder, threading.Event()
    size = problem.budget * problem.section.trajectories
    cluster = cluster_for(request, problem.loaded, folder, stopping, trajectories=size)
    with ExitStack() as held:
        own_lock = held.enter_context(lock.Lock(folder))
        if cluster:
            held.enter_context(closing(cluster))
        before = files.read_json(f"{folder}/{searches.PROGRESS}")
        seed = first_seed(problem.loaded.study.seed, before.get("seed"))
        own_draws = {"seed": int(stream(seed, "search draws", 0).integers(2**31))}
        judge = _judge(problem, own_draws | {"trajectories": problem.section.trajectories}, cluster)
        judge.budget = problem.budget
        identity = {
            "the search": problem.section.model_dump(mode="json", exclude={"candidates"}),
            "the study, an input or hydroflow": judge.variants.model.fingerprints,
        }
        changed = [part for part in identity if before and before.get("identity", {}).get(part) != identity[part]]
        if changed and not request.overwrite:
            remedy = "Choose another --out, or add --overwrite."
            raise InputError(f"this search began differently: {changed[0]} has changed. {remedy}", folder)
        if before and not changed:
            judge.known = {tuple(at): Candidate(tuple(at), *rest) for at, *rest in before["candidates"]}
        yield Search(problem, seed, judge, identity, cluster, stopping, own_lock)


def optimize_directly(request: Request) -> str:
    """Search without Prefect, and return where the folder is."""
    with open_search(Problem.of(request)) as search:
        search.complete_in_threads()
    return search.problem.folder


def _judge(problem: Problem, draws: dict[str, Any], cluster: Cluster | None) -> Judge:
    criteria, study = problem.criteria, Request(problem.keys | draws)
    variants = Variants(study, results_for(criteria), partial(values_of, criteria), cluster, problem.folder)
    return Judge(problem.space, criteria, variants)


def _thinned(judge: Judge) -> list[Candidate]:
    """Points of the front that lie far apart, beginning with the best for each aim."""
    if len(front := judge.front()) <= _FRONT_POINTS:
        return front
    shares = _shares(judge, front)
    kept = set(shares.argmin(axis=0).tolist())
    while len(kept) < _FRONT_POINTS:
        kept.add(int(np.linalg.norm(shares[:, None] - shares[sorted(kept)], axis=2).min(axis=1).argmax()))
    return [front[place] for place in sorted(kept)]


def _compromise(judge: Judge, front: list[Candidate]) -> Candidate:
    """The point that comes nearest to the best of every aim at once."""
    return front[int(np.linalg.norm(_shares(judge, front), axis=1).argmin())]


def _shares(judge: Judge, front: list[Candidate]) -> Any:
    """(point, aim): from 0 for the front's best in that aim to 1 for its worst."""
    losses = np.array([judge.losses(each) for each in front])
    spans = np.ptp(losses, axis=0)
    return (losses - losses.min(axis=0)) / np.where(spans > 0, spans, 1)
