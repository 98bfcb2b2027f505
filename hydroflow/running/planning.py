"""Planning a whole study: every input is read and every model fitted before any work."""

from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

import xarray as xr

from hydroflow.checks import Check
from hydroflow.errors import InputError, at, combined
from hydroflow.readers import Inputs
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stagekit.stage import Stage
from hydroflow.stages import all_stages
from hydroflow.store.credentials import masked, masking_errors
from hydroflow.streams import fresh_seed
from hydroflow.study.keys import StudyKeys
from hydroflow.study.loading import LoadedStudy
from hydroflow.study.source import sources_in
from hydroflow.threads import one_thread
from hydroflow.version import __version__

_PACKAGES = ("numpy", "scipy", "pandas", "numba", "dask", "xarray", "zarr")


@dataclass(frozen=True)
class PlannedStudy:
    study: StudyKeys
    plans: dict[str, Plan]  # in running order
    checks: dict[str, list[Check]]  # by stage
    hashes: dict[str, str]  # by the input's key

    def uses(self, stage: str) -> list[str]:
        """The stages of this study that `stage` uses."""
        return [name for name in all_stages()[stage].uses if self.study.section(name)]

    def identity(self) -> dict[str, Any]:
        """What settles the results, as the store's root records it."""
        return {
            "study": masked(self.study.model_dump(mode="json", exclude_none=True, exclude={"cluster"})),
            "seed": self.study.seed,
            "inputs": self.hashes,
            "versions": {"hydroflow": __version__} | {name: version(name) for name in _PACKAGES},
            "stages": list(self.plans),
        }

    def tree(self) -> xr.DataTree:
        """Every stage's Dask arrays, chained. Nothing is simulated until they are computed."""
        datasets: dict[str, xr.Dataset] = {}
        for stage, plan in self.plans.items():
            dataset = plan.dataset(stage, {name: datasets[name] for name in self.uses(stage)}, self.study.chunk_size)
            datasets[stage] = dataset.assign_attrs(check_attributes(self.checks[stage]))
        return xr.DataTree.from_dict({"/": xr.Dataset(attrs=self.identity()), **datasets})


def check_attributes(checks: list[Check]) -> dict[str, Any]:
    """How a stage's group holds its checks."""
    records = masked([check.to_json() for check in checks])
    return {"checks": records, "warnings": [record["message"] for record in records if record["level"] != "pass"]}


def plan_study(loaded: LoadedStudy, spare_seed: int | None = None) -> PlannedStudy:
    """Plan the stages that the study has, or raise one error that lists every problem found."""
    seed = next(s for s in (loaded.study.seed, spare_seed, fresh_seed()) if s is not None)
    planned = PlannedStudy(loaded.study.model_copy(update={"seed": seed}), {}, {}, {})
    if not loaded.stages:
        sections = ", ".join(f"[{name}]" for name in all_stages())
        raise InputError(f"the study has no stage. Add one of {sections}.", loaded.label)
    inputs = Inputs(loaded.folder, lambda check: None, planned.hashes)
    problems: list[InputError] = []
    with one_thread(), masking_errors():
        for stage in loaded.stages:
            inputs = replace(inputs, check=planned.checks.setdefault(stage.name, []).append)
            missing = _missing_files(planned.study, stage, inputs)
            problems += missing
            if missing or not all(name in planned.plans for name in planned.uses(stage.name)):
                continue
            models = {name: planned.plans[name].model for name in planned.uses(stage.name)}
            try:
                with at(f"{loaded.label}: {stage.name}"):
                    planned.plans[stage.name] = _plan_stage(stage, Context(planned.study, seed, inputs, models))
            except InputError as error:
                problems.append(error)
        if problems:
            raise combined(problems, loaded.label)
    return planned


def _plan_stage(stage: Stage, context: Context) -> Plan:
    module = stage.module("plan")
    assert module, f"{stage.package} has no module `plan`"
    plan: Plan = module.plan(context, context.study.section(stage.name))
    return plan


def _missing_files(study: StudyKeys, stage: Stage, inputs: Inputs) -> list[InputError]:
    problems = []
    for key, source in sources_in(study.section(stage.name), stage.name):
        try:
            inputs.require(key, source)
        except InputError as error:
            problems.append(error)
    return problems
