"""The checks of a sweep's points, each told once, and the check of the sweep itself."""

import re
from collections import Counter
from collections.abc import Iterator
from fnmatch import fnmatchcase
from typing import NamedTuple

from hydroflow.checks import LEVELS, STAND_IN, Check, warning
from hydroflow.queries.checks import impact_of, stand_in_notice
from hydroflow.queries.findings import UNWORDED, stage_attributes
from hydroflow.queries.settings import flattened
from hydroflow.queries.swept import SweepResults

WHOLE_SWEEP = "In the sweep"  # where a check is that belongs to no point
_NAMED_POINTS = 3
_COST = re.compile(r"[._](costs?|capex|capex_factor)\b")


class Raised(NamedTuple):
    """A check that does not pass, at one point or at many."""

    stage: str
    check: Check  # as the first of those points has it
    where: str


def raised_checks(results: SweepResults) -> list[Raised]:
    """The worst first. A check's figures differ from point to point, so it is known by its name."""
    found: dict[tuple[object, ...], dict[int, tuple[str, Check]]] = {}
    for point, pairs in results.checks.items():
        seen: Counter[tuple[object, ...]] = Counter()
        for stage, check in pairs:
            if check.level != "pass" and check.name != STAND_IN:
                seen[kind := (stage, check.name, check.level, check.figures.get("input"))] += 1
                found.setdefault((*kind, seen[kind]), {})[point] = stage, check
    raised = [
        *_of_the_sweep(results),
        *(Raised(*next(iter(at.values())), _where(results, at)) for at in found.values()),
    ]
    return sorted(raised, key=lambda each: (LEVELS.index(each.check.level), -impact_of(each.check)))


def notice(results: SweepResults) -> str:
    """Empty unless a point has a made-up input."""
    return next(filter(None, (stand_in_notice(stage_attributes(tree)) for tree in results.trees.values())), "")


def _where(results: SweepResults, at: dict[int, tuple[str, Check]]) -> str:
    first, count = next(iter(at)), len(results.trees)
    if len(at) == 1 and count > 1:
        return f"At {results.place(first)}"
    where = "At every point" if len(at) == count else f"At {len(at)} of {count} points"
    if len({check.message for _, check in at.values()}) > 1:
        return f"{where}, such as {results.place(first)}"
    return where + f" ({'; '.join(map(results.place, at))})" * (len(at) < count and len(at) <= _NAMED_POINTS)


def _of_the_sweep(results: SweepResults) -> Iterator[Raised]:
    for key in results.keys:
        if stage := _stage_sized_for_nothing(results, key.key):
            message = (
                f"The size of the scheme varies with {key.name}, and its cost does not, so a larger one looks better"
                " than it is. Set the cost of each size against these figures."
            )
            yield Raised(stage, warning("size_without_cost", message, key=key.key).affecting(impact=1), WHOLE_SWEEP)
    for stage, found in results.findings.items():
        if errors := [card.text for cards in found.values() for card in cards if card.figure == UNWORDED]:
            yield Raised(stage, warning("figures_left_out", errors[0]), WHOLE_SWEEP)


def _stage_sized_for_nothing(results: SweepResults, key: str) -> str | None:
    """The stage in which points that differ in `key` alone differ in a size, and in no cost."""
    firsts: dict[tuple[object, ...], dict[str, object]] = {}
    for point, tree in results.trees.items():
        others = tuple(value for name, value in results.record.points[point].settings.items() if name != key)
        study = tree.attrs["study"]
        first = firsts.setdefault(others, own := flattened(study))
        changed = [name for name in own.keys() | first.keys() if own.get(name) != first.get(name)]
        if not any(map(_COST.search, changed)):
            for stage in tree.attrs["stages"]:
                sizes = results.reports[stage].sizes(study)
                if any(fnmatchcase(name, f"{stage}.{size}") for size in sizes for name in changed):
                    return str(stage)
    return None
