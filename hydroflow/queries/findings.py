"""A run's answers, limits and checks, gathered from its stages for the report's first page and the terminal."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import xarray as xr

from hydroflow.checks import Check
from hydroflow.money import Money
from hydroflow.queries.checks import ranked_checks
from hydroflow.stagekit.findings import FEW_TRAJECTORIES, Finding, Headline, Report
from hydroflow.stages import all_stages
from hydroflow.wording import counted

_ENOUGH_FINDINGS = 3


def report_of(stage: str) -> Report:
    """A store may hold a stage whose package is not installed here. Its tables are still shown."""
    module = all_stages()[stage].module("report") if stage in all_stages() else None
    return module.REPORT if module else Report(stage.replace("_", " ").capitalize())


def reports(stages: Iterable[str]) -> dict[str, Report]:
    """In the order of the page."""
    return dict(sorted(((stage, report_of(stage)) for stage in stages), key=lambda pair: pair[1].rank))


def findings(tree: xr.DataTree) -> list[tuple[str, Finding]]:
    """Each with its stage. Those that measure a missed requirement lead."""
    found: list[tuple[str, Finding]] = []
    for stage, report in reports(tree.attrs["stages"]).items():
        if report.is_background and len(found) >= _ENOUGH_FINDINGS:
            continue
        try:
            found += [(stage, finding) for finding in report.findings(tree[stage].to_dataset(), tree.attrs["study"])]
        except Exception as error:  # a sentence must not cost a finished run
            text = f"The {stage} results could not be put in words ({error!r}). See their tables."
            found.append((stage, Finding("See the tables", text)))
    missed = [(stage, check) for stage, check in checks_of(tree) if check.is_missed_requirement]
    return sorted(found, key=lambda pair: (not any(_bears_on(*each, *pair) for each in missed), not pair[1].leads))


def headlines(tree: xr.DataTree, stage: str) -> list[Headline]:
    """All of a stage's figures, also where the front page leaves them out."""
    found = report_of(stage).findings(tree[stage].to_dataset(), tree.attrs["study"])
    return [headline for finding in found for headline in finding.headlines]


def _bears_on(checked: str, check: Check, stage: str, finding: Finding) -> bool:
    if check.affects and finding.headlines:
        return any(headline.key in check.affects for headline in finding.headlines)
    return stage == checked


def limits(tree: xr.DataTree) -> Iterator[str]:
    """What a reader must know before relying on the findings."""
    parts, count = reports(tree.attrs["stages"]).values(), tree.attrs["study"]["trajectories"]
    if any(report.simulates_futures for report in parts):
        if count < FEW_TRAJECTORIES:
            yield f"With only {counted(count, 'simulated future')}, ranges and chances are rough."
        yield "Ranges and standard errors cover chance within the model, not errors in the model or its assumptions."
    for report in parts:
        yield from report.limits(tree)
    if len(moneys := _moneys(tree)) > 1:
        yield f"Sums are in different moneys ({', '.join(moneys)}), and cannot be compared or added as they stand."


def _moneys(tree: xr.DataTree) -> list[str]:
    units = {str(array.attrs.get("units")) for stage in tree.children.values() for array in stage.variables.values()}
    return sorted({found[0].scaled(1).heading for found in map(Money.parse, units) if found})


def is_doubted(tree: xr.DataTree, stage: str, keys: Collection[str]) -> bool:
    """Whether any of a stage's headline figures with these keys rests on a failed check of the model or its data."""
    return any(
        not set(check.affects).isdisjoint(keys) if check.affects and keys else stage in resting_on(checked, tree)
        for checked, check in checks_of(tree)
        if check.casts_doubt
    )


def resting_on(checked: str, tree: xr.DataTree) -> set[str]:
    """A stage, those that it tries if it is a test of the model, and all that build on any of them."""
    stages = tree.attrs["stages"]  # in running order
    uses = {stage: _used(stage, tree) for stage in stages}
    tried = uses[checked] if report_of(checked).tests_the_model else set()
    found = {checked} | {stage for stage in tried if uses[stage] & tried}  # the others only supply the test's inputs
    for stage in stages:
        if uses[stage] & found:
            found.add(stage)
    return found


def doubted(tree: xr.DataTree) -> set[str]:
    """The stages that rest on a failed check of the model or its data."""
    return {stage for stage in tree.attrs["stages"] if is_doubted(tree, stage, ())}


def _used(stage: str, tree: xr.DataTree) -> set[str]:
    known = all_stages().get(stage)
    return set(known.used(tree.attrs["stages"], lambda: tree.attrs["study"][stage])) if known else set()


def stage_attributes(tree: xr.DataTree) -> dict[str, Mapping[Any, Any]]:
    return {stage: tree[stage].attrs for stage in tree.attrs["stages"]}


def checks_of(tree: xr.DataTree) -> list[tuple[str, Check]]:
    """Each with its stage, the worst first."""
    return ranked_checks(stage_attributes(tree))


def answer_of(tree: xr.DataTree) -> dict[str, Any]:
    """As a store's root holds it."""
    return {
        "titles": [[stage, report.title] for stage, report in reports(tree.attrs["stages"]).items()],
        "findings": [
            {
                "stage": stage,
                "figure": found.figure,
                "text": found.text,
                "is_doubted": is_doubted(tree, stage, [headline.key for headline in found.headlines]),
                "label": found.label,
                "headlines": [headline.to_json() for headline in found.headlines],
            }
            for stage, found in findings(tree)
        ],
    }
