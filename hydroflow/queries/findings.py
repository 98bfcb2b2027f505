"""A run's answers, limits and checks, gathered from its stages for the report's first page and the terminal."""

from calendar import month_name
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import xarray as xr

from hydroflow.checks import Check
from hydroflow.money import Money
from hydroflow.queries.checks import ranked_checks
from hydroflow.stagekit.findings import FEW_TRAJECTORIES, FIRST_MONTH, Finding, Headline, Report
from hydroflow.stages import all_stages
from hydroflow.study.keys import SetsTheYear
from hydroflow.wording import counted

UNWORDED = "See the tables"
RESTS_ON_A_FAILURE = "Rests on a failed check"
_ENOUGH_FINDINGS = 3


def report_of(stage: str) -> Report:
    """A store may hold a stage whose package is not installed here. Its tables are still shown."""
    module = all_stages()[stage].module("report") if stage in all_stages() else None
    return module.REPORT if module else Report(stage.replace("_", " ").capitalize())


def reports(stages: Iterable[str]) -> dict[str, Report]:
    """In the order of the page."""
    return dict(sorted(((stage, report_of(stage)) for stage in stages), key=lambda pair: pair[1].rank))


def findings(tree: xr.DataTree) -> list[tuple[str, Finding]]:
    """Each with its stage. A stage that `is_the_answer` leads, and then what measures a missed requirement."""
    found: list[tuple[str, Finding]] = []
    for stage, report in reports(tree.attrs["stages"]).items():
        if report.is_background and len(found) >= _ENOUGH_FINDINGS:
            continue
        found += [(stage, finding) for finding in worded(tree, stage)]
    missed = [(stage, check) for stage, check in checks_of(tree) if check.is_missed_requirement]
    found.sort(key=lambda pair: (not any(_bears_on(*each, *pair) for each in missed), not pair[1].leads))
    return sorted(found, key=lambda pair: not report_of(pair[0]).is_the_answer)


def stage_findings(tree: xr.DataTree, stage: str) -> Iterable[Finding]:
    """All of a stage's, also where the front page leaves them out."""
    data = tree[stage].to_dataset().assign_attrs({FIRST_MONTH: first_month(tree, stage)})
    return report_of(stage).findings(data, tree.attrs["study"])


def worded(tree: xr.DataTree, stage: str) -> list[Finding]:
    """A stage's findings, or one that says why there are none: a sentence must not cost a finished run."""
    try:
        return list(stage_findings(tree, stage))
    except Exception as error:
        return [Finding(UNWORDED, f"The {stage} results could not be put in words ({error!r}). See their tables.")]


def headlines(tree: xr.DataTree, stage: str) -> list[Headline]:
    return [headline for finding in stage_findings(tree, stage) for headline in finding.headlines]


def first_month(tree: xr.DataTree, stage: str) -> int:
    """The month in which a stage's years start: its own, or else the study's."""
    study, known = tree.attrs["study"], all_stages()
    setting = (name for name in known if name in study and issubclass(known[name].section, SetsTheYear))
    return next(filter(None, (study.get(name, {}).get("year_start_month") for name in (stage, *setting))), 1)


def _bears_on(checked: str, check: Check, stage: str, finding: Finding) -> bool:
    if check.affects and finding.headlines:
        return stage == checked and any(check.bears_on(headline.key) for headline in finding.headlines)
    return stage == checked


def limits(tree: xr.DataTree) -> Iterator[str]:
    """What a reader must know before relying on the findings."""
    parts, count = reports(tree.attrs["stages"]).values(), tree.attrs["study"]["trajectories"]
    yield from tree.attrs["study"].get("caveats", ())
    if any(report.simulates_futures for report in parts):
        if count < FEW_TRAJECTORIES:
            yield f"With only {counted(count, 'simulated future')}, ranges and chances are rough."
        yield "Ranges and standard errors cover chance within the model, not errors in the model or its assumptions."
    for report in parts:
        yield from report.limits(tree)
    for month in sorted({first_month(tree, stage) for stage in tree.attrs["stages"]} - {1}):
        yield f"Years run from {month_name[month]} to {month_name[month - 1]}, and are named for the year they end in."
    if len(moneys := _moneys(tree)) > 1:
        yield f"Sums are in different moneys ({', '.join(moneys)}), and cannot be compared or added as they stand."


def _moneys(tree: xr.DataTree) -> list[str]:
    units = {str(array.attrs.get("units")) for stage in tree.children.values() for array in stage.variables.values()}
    return sorted({found[0].scaled(1).heading for found in map(Money.parse, units) if found})


def is_doubted(tree: xr.DataTree, stage: str, key: str | None = None) -> bool:
    """Whether a stage's headline figure, or else any of its results, rests on a failed check of the model or data."""
    return any(
        stage in resting_on(checked, tree) and (key is None or check.bears_on(key))
        for checked, check in checks_of(tree)
        if check.casts_doubt
    )


def doubt_about(tree: xr.DataTree, stage: str, finding: Finding) -> str:
    """Words that mark a card, if it needs any. Where its own figure is sound, they name those that are not."""
    keys = [headline.key for headline in finding.headlines]
    if is_doubted(tree, stage, keys[0] if keys else None):
        return RESTS_ON_A_FAILURE
    said = [each for each in finding.headlines if each.figure in finding.text and is_doubted(tree, stage, each.key)]
    return f"{RESTS_ON_A_FAILURE}: the {', the '.join(dict.fromkeys(each.name for each in said))}" * bool(said)


def resting_on(checked: str, tree: xr.DataTree) -> set[str]:
    """A stage, or those whose model it tests, and all that build on them. A test's bad score is still a true one."""
    found = set(report_of(checked).tests_the_model or [checked])
    for stage in tree.attrs["stages"]:  # in running order
        if _used(stage, tree) & found and not report_of(stage).tests_the_model:
            found.add(stage)
    return found


def doubted(tree: xr.DataTree) -> set[str]:
    """The stages that rest on a failed check of the model or its data."""
    return {stage for stage in tree.attrs["stages"] if is_doubted(tree, stage)}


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
                "is_doubted": bool(doubt_about(tree, stage, found)),
                "label": found.label,
                "headlines": [headline.to_json() for headline in found.headlines],
            }
            for stage, found in findings(tree)
        ],
    }
