"""What a reader must know before relying on a run's findings."""

import re
from collections.abc import Iterable, Iterator

import xarray as xr

from hydroflow.queries.findings.finding import years
from hydroflow.queries.wording import counted

_FEW_TRAJECTORIES = 100
_STAND_IN = re.compile(r"(\w+\..+?) is a stand-in\b")


def warnings_of(tree: xr.DataTree) -> list[str]:
    return [text for stage in tree.attrs["stages"] for text in tree[stage].attrs["warnings"]]


def stand_in_notice(warnings: Iterable[str]) -> str:
    """Empty unless an input is made up. Only its warning tells so, since a stand-in may have been saved as a file."""
    keys = [found[1] for text in warnings if (found := _STAND_IN.match(text))]
    if not keys:
        return ""
    *others, last = dict.fromkeys(key.partition(".")[0] for key in keys)
    inputs = f"{', '.join(others)} and {last}" if others else last
    return f"This run uses made-up stand-ins for its {inputs} inputs. Its numbers describe no real river or project."


def limits(tree: xr.DataTree) -> Iterator[str]:
    study, stages = tree.attrs["study"], tree.children
    if "streamflow" in stages or "oversupply" in stages or "options" in stages:
        if study["trajectories"] < _FEW_TRAJECTORIES:
            yield f"With only {counted(study['trajectories'], 'simulated future')}, ranges and chances are rough."
        yield "Ranges and standard errors cover chance within the model, not errors in the model or its assumptions."
    if "calibration" in study:
        fitted = years(study["calibration"]["fit_years"])
        yield f"The model was fitted to {fitted}, so its agreement with those years is no test of it."
    if "oversupply" in stages and not ("replay" in stages and "observed_curtailment" in stages["replay"]):
        yield "This run does not check its curtailment against an observed record."
    if "streamflow" in stages and not _changes_climate(tree):
        yield "The future river is taken to behave like the past one: no change of climate is included."
    if "climate" in stages:
        yield "Generation follows runoff along a straight line from past years, with no change in plants or their use."
        if weak := int(stages["climate"].dataset["weak"].sum()):
            yield f"That line fits the past only weakly in {counted(weak, 'region')}."
    if "oversupply" in stages and study["oversupply"]["mitigations"]:
        last = study["start_year"] + study["years"] - 1
        yield f"A mitigation is credited only with the curtailment it avoids up to {last}, and with no other use."
    if "lcoe" in stages:
        yield "Levelised costs are screening estimates, not engineering quotes."
        if certain := int((stages["lcoe"].dataset["generation_source"].values == "mean").sum()):
            yield f"Generation is taken as certain at {counted(certain, 'site')}, so the range of cost is too narrow."
    if "feasibility" in stages:
        yield "The verdict on the project holds only within the ranges that the study gives for its inputs."


def _changes_climate(tree: xr.DataTree) -> bool:
    section = tree.attrs["study"]["streamflow"]
    return "member" in tree["streamflow"] or any(section.get("what_if", {}).values())
