"""Planning a whole study: every input is read and every model fitted before any work."""

import importlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

from threadpoolctl import threadpool_limits

from hydroflow.errors import InputError, at, combined
from hydroflow.readers import Inputs
from hydroflow.running.plan import Context, Plan, Stage
from hydroflow.store.credentials import masked
from hydroflow.streams import fresh_seed
from hydroflow.study.loading import LoadedStudy
from hydroflow.study.schema import Study
from hydroflow.study.source import sources_in
from hydroflow.version import __version__

_PACKAGES = ("numpy", "scipy", "pandas", "numba", "dask", "xarray", "zarr")


@dataclass(frozen=True)
class PlannedStudy:
    study: Study
    plans: dict[str, Plan]  # in running order
    warnings: dict[str, list[str]]  # by stage
    hashes: dict[str, str]  # by the input's key

    def identity(self) -> dict[str, Any]:
        """What settles the results, as the store's root records it."""
        return {
            "study": masked(self.study.model_dump(mode="json", exclude_none=True, exclude={"cluster"})),
            "seed": self.study.seed,
            "inputs": self.hashes,
            "versions": {"hydroflow": __version__} | {name: version(name) for name in _PACKAGES},
            "stages": list(self.plans),
        }


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread, as in the workers: a sum that is split among threads rounds differently."""
    importlib.import_module("scipy.linalg")  # it has a BLAS of its own, and only loaded ones are limited
    with threadpool_limits(1):
        yield


def plan_study(loaded: LoadedStudy, graph: Sequence[Stage], spare_seed: int | None = None) -> PlannedStudy:
    """Plan the stages of `graph` that the study has, or raise one error that lists every problem found."""
    seed = next(s for s in (loaded.study.seed, spare_seed, fresh_seed()) if s is not None)
    planned = PlannedStudy(loaded.study.model_copy(update={"seed": seed}), {}, {}, {})
    stages = [stage for stage in graph if getattr(planned.study, stage.name)]
    if not stages:
        sections = ", ".join(f"[{stage.name}]" for stage in graph)
        raise InputError(f"the study has no stage. Add one of {sections}.", loaded.label)
    inputs = Inputs(loaded.folder, lambda message: None, planned.hashes)
    problems: list[InputError] = []
    for stage in stages:
        notes = planned.warnings[stage.name] = []
        inputs = replace(inputs, warn=notes.append)
        missing = _missing_files(planned.study, stage, inputs)
        problems += missing
        used = [name for name in stage.uses if getattr(planned.study, name)]
        if missing or not all(name in planned.plans for name in used):
            continue
        models = {name: planned.plans[name].model for name in used}
        try:
            with at(f"{loaded.label}: {stage.name}"):
                module = importlib.import_module(f"hydroflow.stages.{stage.name}")
                planned.plans[stage.name] = module.plan(Context(planned.study, seed, inputs, models, notes.append))
        except InputError as error:
            problems.append(error)
    if problems:
        raise combined(problems, loaded.label)
    return planned


def _missing_files(study: Study, stage: Stage, inputs: Inputs) -> list[InputError]:
    problems = []
    for key, source in sources_in(getattr(study, stage.name), stage.name):
        try:
            inputs.require(key, source)
        except InputError as error:
            problems.append(error)
    return problems
