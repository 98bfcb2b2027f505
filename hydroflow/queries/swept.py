"""A sweep's results at each point: every headline figure, and the ensemble means with their paired errors."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.checks import Check
from hydroflow.queries.findings import checks_of, is_doubted, reports, worded
from hydroflow.queries.paired import by_draw, change
from hydroflow.queries.varied_keys import varied_keys
from hydroflow.stagekit.findings import CHANGE, RATIO, SHARE, YEAR, Finding, Headline, Measure
from hydroflow.store.stacking import Sweep
from hydroflow.wording import Scale, scale_for, with_unit

LOW_END, HIGH_END = "low end", "high end"  # the two cases of a figure that is a range
_FIRST_ROW_RESULTS = 3
_PURE_SCALES = {SHARE: Scale(100, "%"), CHANGE: Scale(100, "%"), RATIO: Scale(1, ""), YEAR: Scale(1, "")}


class Sample(NamedTuple):
    """One result at one point."""

    values: Floats  # one for each draw, or a single figure
    seed: int | None  # none for a single figure


@dataclass(frozen=True)
class Result:
    """One result across the grid."""

    name: str  # with its unit
    cases: dict[str, dict[int, Sample]]  # by scenario, or under an empty name; and by the point's position
    better: str | None = None

    @property
    def varies(self) -> bool:
        series = [[sample.values for sample in case.values()] for case in self.cases.values()]
        same = (np.array_equal(values, each[0], equal_nan=True) for each in series for values in each)
        return not all(same) or len({frozenset(case) for case in self.cases.values()}) > 1

    @property
    def has_draws(self) -> bool:
        return any(sample.seed is not None for case in self.cases.values() for sample in case.values())


@dataclass(frozen=True)
class SweptHeadline:
    """One headline figure, at the points that have it."""

    stage: str
    at: dict[int, Headline]
    distinction: str = ""  # from another figure of the same name

    @property
    def first(self) -> Headline:
        return next(iter(self.at.values()))

    @property
    def name(self) -> str:
        """Where a name holds what is varied, the figure's key stands for all of them."""
        if len({each.name for each in self.at.values()}) == 1:
            return self.first.name + f", {self.distinction}" * bool(self.distinction)
        return self.first.key.replace("_", " ") + f", {self.first.case}" * bool(self.first.case)

    @cached_property
    def result(self) -> Result:
        ends = {point: np.broadcast_to(each.value, 2) for point, each in self.at.items()}
        factor, unit = _PURE_SCALES.get(self.first.unit) or scale_for(list(ends.values()), self.first.unit)
        is_range = any(low < high for low, high in ends.values())
        if self.first.unit == SHARE:  # three digits must not round a share that is short of 100% up to it
            ends = {point: np.where(pair < 1 - 1e-9, np.minimum(pair, 0.999), pair) for point, pair in ends.items()}
        cases = {
            case: {point: Sample(factor * pair[end : end + 1], None) for point, pair in ends.items()}
            for end, case in enumerate((LOW_END, HIGH_END) if is_range else ("",))
        }
        return Result(with_unit(self.name, unit), cases, self.first.better)


class SweepResults:
    """All that is shown of a sweep. Each part is read once."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep, self.record, self.keys = sweep, sweep.record, varied_keys(sweep)
        self.trees = {point: tree for point, tree in enumerate(sweep.trees) if tree}
        self.reports = reports(sweep.stages)

    def settings(self, point: int) -> list[str]:
        return [key.spelled(self.record.points[point].settings[key.key]) for key in self.keys]

    def place(self, point: int) -> str:
        """As in "lake release flow 40 m³/s, years 20"."""
        pairs = zip(self.keys, self.settings(point), strict=True)
        return ", ".join(f"{key.name} {value}" for key, value in pairs if len(key.labels) > 1 or len(self.keys) == 1)

    @cached_property
    def checks(self) -> dict[int, list[tuple[str, Check]]]:
        return {point: checks_of(tree) for point, tree in self.trees.items()}

    @cached_property
    def missing(self) -> set[int]:
        """The points at which the scheme misses a requirement."""
        return {point for point, pairs in self.checks.items() if any(check.is_missed_requirement for _, check in pairs)}

    @cached_property
    def at_risk(self) -> set[int]:
        """The points at which it misses one too seldom to fail."""
        return {
            point
            for point, pairs in self.checks.items()
            if any(check.about == "scheme" and check.level == "warn" for _, check in pairs)
        } - self.missing

    @cached_property
    def doubted(self) -> set[int]:
        """The points with a failed check of the model or its data."""
        return {point for point, pairs in self.checks.items() if any(check.casts_doubt for _, check in pairs)}

    def is_doubted(self, figure: SweptHeadline, point: int) -> bool:
        return point in self.doubted and is_doubted(self.trees[point], figure.stage, figure.first.key)

    @cached_property
    def findings(self) -> dict[str, dict[int, list[Finding]]]:
        """By stage and point. A shared stage may be worded differently, as when another stage picks its plant."""
        return {
            stage: {point: worded(tree, stage) for point, tree in self.trees.items() if stage in tree.children}
            for stage in self.reports
        }

    @cached_property
    def headlines(self) -> list[SweptHeadline]:
        """In the order of the page. Sums in different moneys are different figures."""
        found: dict[tuple[str, ...], SweptHeadline] = {}
        for stage, by_point in self.findings.items():
            for point, cards in by_point.items():
                for each in (headline for card in cards for headline in card.headlines):
                    found.setdefault((stage, each.key, each.case, each.unit), SweptHeadline(stage, {})).at[point] = each
        return [_told_apart(figure, found.values()) for figure in found.values()]

    def varies(self, figure: SweptHeadline) -> bool:
        return figure.result.varies or len(figure.at) < len(self.trees)

    @cached_property
    def means(self) -> dict[str, list[Result]]:
        """By stage, the ensemble means that vary. Without those or any headline, its first table's first row."""
        found = {}
        for stage, report in self.reports.items():
            trees, which = self.sweep.versions(stage)
            points = {point: at for point, at in enumerate(which.flat) if at >= 0}
            measured = (result for each in report.measures for result in _measured(stage, each, trees, points))
            found[stage] = [result for result in measured if result.varies] if len(trees) > 1 else []
            if not found[stage] and not any(figure.stage == stage for figure in self.headlines):
                found[stage] = _first_row_results([_first_row(tree[stage].attrs) for tree in trees], points)
        return found

    def charted(self, stage: str) -> list[Result]:
        """Its headlines that vary, and then its other means. A headline that is such a mean takes that mean's draws."""
        means, results = list(self.means[stage]), []
        for result in (each.result for each in self.headlines if each.stage == stage and each.result.varies):
            same = next((place for place, mean in enumerate(means) if _are_alike(mean, result)), None)
            results.append(result if same is None else replace(result, cases=means.pop(same).cases))
        return results + means


def _told_apart(figure: SweptHeadline, figures: Iterable[SweptHeadline]) -> SweptHeadline:
    """A table shows names without their bases, so figures of one name take the parts of their bases that differ."""
    others = [each.first.basis.split(", ") for each in figures if each is not figure and each.name == figure.name]
    own = [part for part in figure.first.basis.split(", ") if not all(part in basis for basis in others)]
    return replace(figure, distinction=", ".join(own))


def _are_alike(first: Result, second: Result) -> bool:
    one, other = (
        {(name, point): sample.values.mean() for name, case in result.cases.items() for point, sample in case.items()}
        for result in (first, second)
    )
    return one.keys() == other.keys() and np.allclose([*one.values()], [other[key] for key in one], rtol=1e-5, atol=0)


def difference(first: Sample, second: Sample) -> tuple[float, float]:
    """The change in the mean, and its standard error. Pairs are made of the draws that both have."""
    if first.seed is None or second.seed is None:
        return float(second.values.mean() - first.values.mean()), np.nan
    paired = first.seed == second.seed
    count = min(len(first.values), len(second.values)) if paired else None
    _, _, step, error = change(first.values[:count], second.values[:count], paired)
    return step, error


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
        yield Result(with_unit(measure.name, unit), cases)


def _draws(array: xr.DataArray, dim: str) -> dict[str, Floats]:
    return by_draw(array if dim in array.dims else array.expand_dims(dim), dim)


def _first_row(attributes: Any) -> dict[str, Any]:
    """The first row of a stage's first table, by column."""
    table = next((table for table in attributes["tables"] if table["rows"]), None)
    return dict(zip(table["columns"], table["rows"][0], strict=True)) if table else {}


def _first_row_results(rows: list[dict[str, Any]], points: dict[int, int]) -> list[Result]:
    results = []
    for column in dict.fromkeys(column for row in rows for column in row):
        cells = {point: rows[at].get(column) for point, at in points.items()}
        case = {
            at: Sample(np.array([cell], float), None) for at, cell in cells.items() if isinstance(cell, int | float)
        }
        results.append(Result(column, {"": case}))
    return [result for result in results if result.varies][:_FIRST_ROW_RESULTS]
