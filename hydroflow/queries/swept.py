"""A sweep's main results at each point, and their changes between points with paired errors."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.checks import STAND_IN, Check
from hydroflow.queries.checks import stand_in_notice
from hydroflow.queries.findings import checks_of, doubted, report_of, reports, stage_attributes
from hydroflow.queries.paired import by_draw, change
from hydroflow.stagekit.findings import Measure
from hydroflow.store.headline import Table
from hydroflow.store.stacking import Sweep
from hydroflow.store.sweeps import spelled_label
from hydroflow.wording import scale_for

_HEADLINE_RESULTS = 3
_NAMED_POINTS = 3
ERRORS_NOTE = (
    "Changes are from the first row. Points with one seed share their draws, so the standard error (s.e.) is that of"
    " the draw-by-draw differences. A change within about two standard errors may be chance."
)


class Sample(NamedTuple):
    """One result at one point."""

    values: Floats  # one for each draw, or a single figure
    seed: int | None  # none for a single figure


@dataclass(frozen=True)
class Result:
    """One result across the grid."""

    name: str  # with its unit
    cases: dict[str, dict[int, Sample]]  # by scenario, or under an empty name; and by the point's position

    @property
    def varies(self) -> bool:
        series = [[sample.values for sample in case.values()] for case in self.cases.values()]
        same = (np.array_equal(values, each[0], equal_nan=True) for each in series for values in each)
        return not all(same) or len({frozenset(case) for case in self.cases.values()}) > 1

    @property
    def has_draws(self) -> bool:
        return any(sample.seed is not None for case in self.cases.values() for sample in case.values())


class Part(NamedTuple):
    """What a sweep shows of one stage that differs between its points."""

    stage: str
    results: list[Result]
    tables: list[Table]


def difference(first: Sample, second: Sample) -> tuple[float, float]:
    """The change in the mean, and its standard error. Pairs are made of the draws that both have."""
    if first.seed is None or second.seed is None:
        return float(second.values.mean() - first.values.mean()), np.nan
    paired = first.seed == second.seed
    count = min(len(first.values), len(second.values)) if paired else None
    _, _, step, error = change(first.values[:count], second.values[:count], paired)
    return step, error


def parts(sweep: Sweep) -> list[Part]:
    """The stages whose results differ between points, in the order of the page."""
    found = []
    for stage in reports(sweep.stages):
        trees, which = sweep.versions(stage)
        if len({at for at, tree in zip(which.flat, sweep.trees, strict=True) if tree}) < 2:
            continue
        points = {point: at for point, at in enumerate(which.flat) if at >= 0}
        measured = [result for each in report_of(stage).measures for result in _measured(stage, each, trees, points)]
        headlines = [_headline(tree[stage].attrs) for tree in trees]
        results = [result for result in measured if result.varies] or _headline_results(headlines, points)
        tables = [_changes(sweep, result) for result in results if result.has_draws]
        found.append(Part(stage, results, [*_headline_table(sweep, stage, headlines, points), *tables]))
    return found


def answers(sweep: Sweep) -> Table:
    """A row for each point: its store, and the figure that leads each stage whose results differ."""
    columns: dict[str, list[str]] = {}
    doubts = [doubted(tree) if tree else set() for tree in sweep.trees]
    for stage, report in reports(sweep.stages).items():
        trees, which = sweep.versions(stage)
        figures = [*(_figure(stage, tree) for tree in trees), ""] if len(trees) > 1 else []
        if any(figures):
            marks = (" (!)" * (stage in doubt) for doubt in doubts)
            columns[report.title] = [figures[at] + mark for at, mark in zip(which.flat, marks, strict=True)]
    rows = [
        [
            *_settings(sweep, at),
            *(column[at] for column in columns.values()),
            "failed" if point.failure else point.store,
        ]
        for at, point in enumerate(sweep.record.points)
    ]
    note = "(!) marks a result that rests on a failed check." * any(doubts)
    return Table("The answer at each point", [*sweep.record.vary, *columns, "store"], rows, note)


def raised_checks(sweep: Sweep) -> list[tuple[Check, str]]:
    """Each check that does not pass, the worst first, and the points that have it."""
    found: dict[tuple[str, str], tuple[Check, list[str]]] = {}
    for point, tree in zip(sweep.record.points, sweep.trees, strict=True):
        for _, check in checks_of(tree) if tree else ():
            if check.level != "pass" and check.name != STAND_IN:
                found.setdefault((check.level, check.message), (check, []))[1].append(point.label)
    finished = sum(map(bool, sweep.trees))
    located = [(check, _where(list(dict.fromkeys(labels)), finished)) for check, labels in found.values()]
    return sorted(located, key=lambda pair: pair[0].level != "fail")


def notice(sweep: Sweep) -> str:
    """Empty unless a point has a made-up input."""
    return next(filter(None, (stand_in_notice(stage_attributes(tree)) for tree in sweep.trees if tree)), "")


def _where(labels: list[str], finished: int) -> str:
    more = len(labels) - _NAMED_POINTS
    named = "; ".join(labels[:_NAMED_POINTS]) + f"; and {more} more" * (more > 0)
    return "At every point" if len(labels) == finished else f"At {named}"


def _settings(sweep: Sweep, point: int) -> list[str]:
    return [spelled_label(value) for value in sweep.record.points[point].settings.values()]


def _figure(stage: str, tree: xr.DataTree) -> str:
    with suppress(Exception):  # a sentence must not cost a finished sweep, and the tables follow
        return next(iter(report_of(stage).findings(tree[stage].to_dataset(), tree.attrs["study"]))).figure
    return ""


def _measured(stage: str, measure: Measure, trees: list[xr.DataTree], points: dict[int, int]) -> Iterator[Result]:
    """One result for each unit: sums in different moneys cannot be compared."""
    groups = {
        at: tree[stage].to_dataset() for at, tree in enumerate(trees) if measure.variable in tree[stage].data_vars
    }
    arrays = {at: measure.select(group)[measure.variable] for at, group in groups.items()}
    for units in dict.fromkeys(array.attrs["units"] for array in arrays.values()):
        alike = {at: array for at, array in arrays.items() if array.attrs["units"] == units}
        if all("site" in array.dims for array in alike.values()):
            alike = dict(zip(alike, xr.align(*alike.values(), join="inner", exclude=[measure.draws]), strict=True))
        drawn = {at: _draws(array, measure.draws) for at, array in alike.items() if array.size}
        factor, unit = scale_for([values.mean() for each in drawn.values() for values in each.values()], units)
        # A key that is part of a scenario's name gives it another name at each point.
        by_place = not set.intersection(*map(set, drawn.values())) if drawn else False
        cases: dict[str, dict[int, Sample]] = {}
        for point, at in points.items():
            for place, (name, values) in enumerate(drawn.get(at, {}).items(), 1):
                seed = trees[at].attrs["seed"] if measure.draws in alike[at].dims else None
                cases.setdefault(f"scenario {place}" if by_place else name, {})[point] = Sample(factor * values, seed)
        yield Result(measure.name + f" ({unit})" * bool(unit), cases)


def _draws(array: xr.DataArray, dim: str) -> dict[str, Floats]:
    return by_draw(array if dim in array.dims else array.expand_dims(dim), dim)


def _headline(attributes: Any) -> dict[str, Any]:
    """The first row of a stage's first table, by column."""
    table = next((table for table in attributes["tables"] if table["rows"]), None)
    return dict(zip(table["columns"], table["rows"][0], strict=True)) if table else {}


def _headline_results(headlines: list[dict[str, Any]], points: dict[int, int]) -> list[Result]:
    """For a stage that has no ensemble means to show."""
    results = []
    for column in dict.fromkeys(column for headline in headlines for column in headline):
        cells = {point: headlines[at].get(column) for point, at in points.items()}
        case = {
            at: Sample(np.array([cell], float), None) for at, cell in cells.items() if isinstance(cell, int | float)
        }
        results.append(Result(column, {"": case}))
    return [result for result in results if result.varies][:_HEADLINE_RESULTS]


def _headline_table(sweep: Sweep, stage: str, headlines: list[dict[str, Any]], points: dict[int, int]) -> list[Table]:
    columns = list(dict.fromkeys(column for headline in headlines for column in headline))
    rows = [[*_settings(sweep, point), *map(headlines[at].get, columns)] for point, at in points.items()]
    titles = (table["title"] for tree in sweep.versions(stage)[0] for table in tree[stage].attrs["tables"][:1])
    title = " / ".join(list(dict.fromkeys(titles))[:_NAMED_POINTS])
    note = "The first row of this table at each point. `hydroflow show` prints the rest from a point's store."
    return [Table(title, [*sweep.record.vary, *columns], rows, note)] if columns else []


def _changes(sweep: Sweep, result: Result) -> Table:
    named, rows, seeds = any(result.cases), [], set()
    for name, case in result.cases.items():
        first = next(iter(case.values()))
        for point, sample in case.items():
            step = (None, None) if point == next(iter(case)) else difference(first, sample)
            rows.append([*[name] * named, *_settings(sweep, point), float(sample.values.mean()), *step])
            seeds.add(sample.seed)
    error = "paired s.e." if len(seeds - {None}) == 1 else "s.e."
    title = result.name[0].upper() + result.name[1:]
    return Table(title, [*["scenario"] * named, *sweep.record.vary, "mean", "change", error], rows, ERRORS_NOTE)
