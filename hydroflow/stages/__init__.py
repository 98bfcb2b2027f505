"""The list of stages: those in this folder, and those that other packages add through an entry point."""

import importlib
from functools import cache
from graphlib import CycleError, TopologicalSorter
from importlib.metadata import EntryPoint, entry_points

from hydroflow.errors import RunError
from hydroflow.stagekit.stage import Stage
from hydroflow.study.keys import StudyKeys

ENTRY_POINT_GROUP = "hydroflow.stages"
# Each comes after the stages that it uses.
BUILT_IN = (
    "climate",
    "catchment",
    "streamflow",
    "demand",
    "wind",
    "reservoirs",
    "oversupply",
    "replay",
    "lcoe",
    "design",
    "market",
    "revenue",
    "feasibility",
    "options",
    "outlook",
)


@cache
def all_stages() -> dict[str, Stage]:
    """By name, in running order."""
    stages = {name: importlib.import_module(f"{__name__}.{name}").STAGE for name in BUILT_IN}
    added: dict[str, Stage] = {}
    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
        stage, others = _loaded(entry), (stages | added).values()
        taken = {*StudyKeys.model_fields, *(key for other in others for key in (other.name, *other.other_sections))}
        if clash := taken & {stage.name, *stage.other_sections}:
            raise _refused(entry, f"a study already has the key '{clash.pop()}'")
        added[stage.name] = stage
    try:
        order = list(TopologicalSorter({name: stage.uses for name, stage in added.items()}).static_order())
    except CycleError as error:
        raise RunError(f"the stages {', '.join(error.args[1][1:])} use each other. Uninstall one of them.") from None
    return stages | {name: added[name] for name in order if name in added}


def _loaded(entry: EntryPoint) -> Stage:
    try:
        stage = entry.load()
    except Exception as error:  # another package's code may raise anything
        raise _refused(entry, repr(error)) from None
    if not isinstance(stage, Stage):
        raise _refused(entry, f"{entry.value} is not a Stage")
    return stage


def _refused(entry: EntryPoint, reason: str) -> RunError:
    package = entry.dist.name if entry.dist else entry.module
    return RunError(
        f"the stage '{entry.name}' of the package {package} cannot be used: {reason}. Mend or uninstall it."
    )
