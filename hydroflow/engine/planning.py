"""Planning a whole study: every input is read and every model fitted before any work.

A stage that an earlier store holds unchanged is not planned, unless a later stage asks for its model.
"""

import itertools
import threading
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from types import MappingProxyType
from typing import Any, NamedTuple, cast

import xarray as xr

from hydroflow.checks import Check
from hydroflow.clusters.worker_checks import NUMERICAL_PACKAGES
from hydroflow.engine.fingerprints import fingerprint
from hydroflow.engine.reusing import ReusableStores
from hydroflow.errors import InputError, RunError, at, combined
from hydroflow.on_demand import OnDemand
from hydroflow.readers import Inputs
from hydroflow.readers.digests import has_digest, matched_names
from hydroflow.readers.opening import Opened
from hydroflow.seeds import first_seed
from hydroflow.stagekit.blocks import Datasets, StepArrays, StepName
from hydroflow.stagekit.plan import Context, Plan, Summary, extended
from hydroflow.stagekit.stage import Stage
from hydroflow.stagekit.view import StudyView
from hydroflow.stages import BUILT_IN, all_stages
from hydroflow.store.credentials import masked, masking_errors
from hydroflow.store.work import Fingerprint
from hydroflow.study.keys import StudyKeys
from hydroflow.study.loading import LoadedStudy
from hydroflow.study.source import Source, sources_in
from hydroflow.threads import one_thread
from hydroflow.version import __version__

_version = cache(version)  # each point of a sweep asks
_NO_SUMMARIES = (
    "the stage '{stage}' looked for something that `lazy` does not give ({error}). If it reads another stage's summary,"
    " that needs the whole ensemble, which `lazy` does not simulate. Use `hydroflow.prepare(study).evaluate` or"
    ' `hydroflow.run`, or leave the stage out with overrides={{"{stage}": False}}.'
)


class Fitted(NamedTuple):
    plan: Plan
    checks: list[Check]
    fingerprint: Fingerprint


@dataclass(frozen=True)
class PlanCache:
    """What variants of one study, such as the points of a sweep, need not do again."""

    fitted: dict[str, Fitted] = field(default_factory=dict)  # the last of each stage
    kept: dict[str, Fitted] = field(default_factory=dict)  # those of the study that the variants start from
    documents: dict[str, Any] | None = None  # with this, a file is parsed once for all variants
    unchanged: dict[str, bool] = field(default_factory=dict)  # whether an input still has a hash
    hashes: dict[str, str] = field(default_factory=dict)  # of each file, as the first point read it
    grids: list[xr.Dataset] = field(default_factory=list)  # the inputs that are read block by block
    fetched: dict[Any, tuple[bool, str]] = field(default_factory=dict)  # the gauges that were asked for

    def known(self, stage: str) -> list[Fitted]:
        return [plans[stage] for plans in (self.kept, self.fitted) if stage in plans]

    def require_steady(self, planned: "PlannedStudy") -> None:
        """Points that read different contents of one file could not be compared."""
        for key, source in sources_in(planned.study):
            digest = None if source.in_memory else planned.hashes.get(key)
            if digest and self.hashes.setdefault(repr((key, source)), digest) != digest:
                raise RunError(f"the input {key} changed during the sweep. Run it again with --overwrite.")


class PlannedStudy:
    """A study with its seed, and the plan and the fingerprint of each stage."""

    def __init__(self, loaded: LoadedStudy, seed: int, plan_cache: PlanCache) -> None:
        self.study: StudyKeys = loaded.study.model_copy(update={"seed": seed})
        self.fingerprints: dict[str, Fingerprint] = {}  # in running order
        self.fitted: dict[str, Fitted] = {}  # the stages that have been planned
        self._seed, self._label, self._cache = seed, loaded.label, plan_cache
        self._inputs = Inputs(
            loaded.folder,
            lambda check: None,
            opened=Opened(plan_cache.documents),
            grids=plan_cache.grids,
            fetched=plan_cache.fetched,
        )
        self._lock = threading.RLock()  # stages that overlap may ask for one plan

    @property
    def plans(self) -> Mapping[str, Plan]:
        """In running order."""
        return OnDemand(list(self.fingerprints), lambda stage: self._fitted(stage).plan)

    @property
    def checks(self) -> Mapping[str, list[Check]]:
        """Those of planning, by stage."""
        return OnDemand(list(self.fingerprints), lambda stage: self._fitted(stage).checks)

    @property
    def hashes(self) -> dict[str, str]:
        """By the input's key."""
        return {key: digest for each in self.fingerprints.values() for key, digest in each.inputs.items()}

    def uses(self, stage: str) -> list[str]:
        """The stages of this study that `stage` uses."""
        present = [name for name in all_stages() if self.study.section(name)]
        return all_stages()[stage].used(present, lambda: self.study.section(stage).model_dump(exclude_none=True))

    def identity(self) -> dict[str, Any]:
        """What settles the results, as the store's root records it."""
        return {
            "study": masked(self.study.model_dump(mode="json", exclude_none=True, exclude={"cluster"})),
            "seed": self.study.seed,
            "inputs": self.hashes,
            "versions": {"hydroflow": __version__} | {name: _version(name) for name in NUMERICAL_PACKAGES},
            "stages": list(self.fingerprints),
            "fingerprints": {stage: each.whole for stage, each in self.fingerprints.items()},
        }

    def step_arrays(self, stage: str, position: int, so_far: xr.Dataset, used: Datasets) -> StepArrays:
        """One step as Dask arrays, built on what its stage has `so_far` and on the stages that it uses."""
        name = StepName(stage, self.fingerprints[stage].whole, position)
        earlier = OnDemand([*used, stage], lambda each: so_far if each == stage else used[each])
        return self.plans[stage].steps[position].arrays(name, so_far, earlier, self.study.chunk_size)

    def completed(self, stage: str, dataset: xr.Dataset, used: Datasets) -> xr.Dataset:
        """`dataset`, with Dask arrays that compute the stage's variables which it lacks."""
        for position in range(len(self.plans[stage].steps)):
            dataset = extended(dataset, self.step_arrays(stage, position, dataset, used).dataset)
        return dataset

    def tree(self) -> xr.DataTree:
        """Every stage's Dask arrays, chained. Nothing is simulated until they are computed."""
        datasets: dict[str, xr.Dataset] = {}
        for stage, plan in self.plans.items():
            try:
                dataset = self.completed(stage, plan.frame, {name: datasets[name] for name in self.uses(stage)})
            except (KeyError, AttributeError) as error:
                if stage in BUILT_IN:  # their steps read no summary
                    raise
                raise InputError(_NO_SUMMARIES.format(stage=stage, error=error), self._label) from error
            datasets[stage] = dataset.assign_attrs(check_attributes(self.checks[stage]))
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=self.identity()), **datasets})

    def close(self) -> None:
        """Close the input files, which a notebook could not rewrite otherwise. They open again if they are read."""
        for grid in self._cache.grids:
            grid.close()

    def add(self, stage: Stage, earlier: ReusableStores) -> list[InputError]:
        """Recognise a stage in an earlier store or variant, or else plan it. Returns its problems."""
        missing = _missing_files(self.study, stage, self._inputs)
        if missing or not all(name in self.fingerprints for name in self.uses(stage.name)):
            return missing
        try:
            stored = (work.record.fingerprint for work in earlier.work(stage.name))
            cached = (fitted.fingerprint for fitted in self._cache.known(stage.name))
            same = self._still_holding(stage, itertools.chain(stored, cached))
            self.fingerprints[stage.name] = same or self._plan(stage).fingerprint
        except InputError as error:
            return [error]
        return []

    def _still_holding(self, stage: Stage, known: Iterable[Fingerprint]) -> Fingerprint | None:
        """If all that a plan once looked at is unchanged, it would look at the same again, and make the same."""
        ours: dict[str, Fingerprint] = {}  # by what was looked at, which most points of a sweep have in common
        for theirs in known:
            view = StudyView(self.study, stage, theirs.asked)
            if (looked_at := repr((theirs.asked, theirs.inputs))) not in ours:
                ours[looked_at] = self._fingerprint(stage, view, theirs.inputs)
            if ours[looked_at] == theirs:
                sources = dict(sources_in(view.seen()))
                if all(key in sources and self._has_digest(sources[key], each) for key, each in theirs.inputs.items()):
                    return theirs
        return None

    def _has_digest(self, source: Source, digest: str) -> bool:
        if source.in_memory:
            return has_digest(self._inputs.folder, source, digest)
        with suppress(InputError):  # reading it will say what is wrong
            self._inputs.refresh(source)
        question = repr((self._inputs.folder, source.path, digest))
        if question not in self._cache.unchanged:
            self._cache.unchanged[question] = has_digest(self._inputs.folder, source, digest)
        return self._cache.unchanged[question]

    def _fitted(self, stage: str) -> Fitted:
        with self._lock:
            if stage not in self.fitted:
                expected = self.fingerprints[stage]
                cached = (fitted for fitted in self._cache.known(stage) if fitted.fingerprint == expected)
                fitted = next(cached, None) or self._plan(all_stages()[stage])
                if fitted.fingerprint != expected:
                    self.fitted.pop(stage)
                    raise RunError(f"an input of {stage} changed during the run. Run the command again.")
                self.fitted[stage] = fitted
            return self.fitted[stage]

    def _plan(self, stage: Stage) -> Fitted:
        module = stage.module("plan")
        assert module, f"{stage.package} has no module `plan`"
        view, checks = StudyView(self.study, stage), list[Check]()
        inputs = replace(self._inputs, check=checks.append, hashes={}, sites=view.named_sites)
        models = OnDemand(self.uses(stage.name), lambda name: self._fitted(name).plan.model)
        with one_thread(), masking_errors(), at(f"{self._label}: {stage.name}"):
            plan: Plan = module.plan(Context(view, self._seed, inputs, models), view.section(stage.name))
        # From here on the stage can read nothing that its fingerprint would miss.
        view.close()
        inputs.hashes = cast(dict[str, str], MappingProxyType(inputs.hashes))
        fitted = Fitted(plan, checks, self._fingerprint(stage, view, inputs.hashes))
        self.fitted[stage.name] = self._cache.fitted[stage.name] = fitted
        return fitted

    def _fingerprint(self, stage: Stage, view: StudyView, hashes: Mapping[str, str]) -> Fingerprint:
        sources = sources_in(self.study.section(stage.name), stage.name)
        names = {key: matched_names(self._inputs.folder, source) for key, source in sources}
        used = {name: self.fingerprints[name] for name in self.uses(stage.name)}
        return fingerprint(stage, view, hashes, names, used, self.study.chunk_size)


def check_attributes(checks: list[Check]) -> dict[str, Any]:
    """How a stage's group holds its checks."""
    records = masked([check.to_json() for check in checks])
    return {"checks": records, "warnings": [record["message"] for record in records if record["level"] != "pass"]}


def summary_attributes(summary: Summary, checks: list[Check]) -> dict[str, Any]:
    """What a finished stage's group holds. `checks` are all of the stage's."""
    return {"tables": [table.to_json() for table in summary.tables], **check_attributes(checks), "state": "complete"}


def plan_study(
    loaded: LoadedStudy,
    spare_seed: int | None = None,
    earlier: ReusableStores | None = None,
    plan_cache: PlanCache | None = None,
) -> PlannedStudy:
    """Plan the stages that the study has, or raise one error that lists every problem found."""
    earlier = earlier or ReusableStores()
    seed = first_seed(loaded.study.seed, spare_seed, earlier.seed)
    if not loaded.stages:
        sections = ", ".join(f"[{name}]" for name in all_stages())
        raise InputError(f"the study has no stage. Add one of {sections}.", loaded.label)
    planned = PlannedStudy(loaded, seed, plan_cache or PlanCache())
    with masking_errors():
        if problems := [problem for stage in loaded.stages for problem in planned.add(stage, earlier)]:
            raise combined(problems, loaded.label)
    return planned


def require_files(loaded: LoadedStudy) -> None:
    """Raise one error that lists every input without a file. Nothing is read."""
    inputs = Inputs(loaded.folder, lambda check: None)
    with masking_errors():
        if problems := [problem for stage in loaded.stages for problem in _missing_files(loaded.study, stage, inputs)]:
            raise combined(problems, loaded.label)


def _missing_files(study: StudyKeys, stage: Stage, inputs: Inputs) -> list[InputError]:
    problems = []
    for key, source in sources_in(study.section(stage.name), stage.name):
        try:
            inputs.require(key, source)
        except InputError as error:
            problems.append(error)
    return problems
