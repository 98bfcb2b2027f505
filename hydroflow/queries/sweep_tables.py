"""A sweep's results as tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hydroflow.queries.paired import CHANCE_NOTE
from hydroflow.queries.swept import LOW_END, Result, SweepResults, SweptHeadline, difference
from hydroflow.stagekit.findings import YEAR
from hydroflow.store.headline import Table
from hydroflow.wording import capitalised

_MOST_COLUMNS = 6  # of figures, beyond which the first table keeps the chief ones
_DOUBT_NOTE = "(!) marks what rests on a failed check of the model or its data."
ERRORS_NOTE = (
    "Changes are from the first row. Points with one seed share their draws, so the standard error (s.e.) is that of"
    f" the draw-by-draw differences. {CHANCE_NOTE}"
)


def spans(results: SweepResults) -> Table:
    """A row for each headline figure that varies."""
    sound = set(results.trees) - results.missing
    rows = []
    for figure in filter(results.varies, results.headlines):
        known = {point: each for point, each in figure.at.items() if not np.isnan(each.value).all()}
        if known:
            values = np.hstack([each.value for each in known.values()])
            ends = [figure.first.spelled(float(end), finely=True) for end in (np.nanmin(values), np.nanmax(values))]
            mark = " (!)" * any(results.is_doubted(figure, point) for point in known)
            rows.append(
                [capitalised(figure.name) + mark, *ends, _best(results, figure, (sound or known.keys()) & known.keys())]
            )
    note = "The best point is chosen among those that fail no requirement. " * bool(sound and results.missing)
    if any(LOW_END in figure.result.cases for figure in results.headlines if results.varies(figure)):
        note += "Where a figure is a range, both its ends count, and its worse end decides the best point. "
    return Table(
        "What changes",
        ["figure", "least", "greatest", "best at"],
        rows,
        (note + _DOUBT_NOTE * bool(results.doubted)).strip(),
    )


def _best(results: SweepResults, figure: SweptHeadline, points: set[int]) -> str:
    """A range is judged by its worse end."""
    if not figure.first.better or not points:
        return ""
    sign = 1 if figure.first.better == "higher" else -1
    merit = {point: np.nanmin(sign * np.array(figure.at[point].value)) for point in sorted(points)}
    first, *tied = (point for point in merit if merit[point] == max(merit.values()))
    return ", ".join(results.settings(first)) + f" (and {len(tied)} more)" * bool(tied)


def answers(results: SweepResults) -> Table:
    """A row for each point: its chief figures, whether it meets the requirements, and its store."""
    columns = _columns(_chief(results))
    for stage, by_point in results.findings.items():  # of a stage that gives its figures only as text
        texts = {point: cards[0].figure for point, cards in by_point.items() if cards and not cards[0].headlines}
        if len(set(texts.values())) > 1:
            columns.append((results.reports[stage].title, texts))
    if results.missing or results.at_risk:
        unmet = dict.fromkeys(results.at_risk, "at risk") | dict.fromkeys(results.missing, "missed")
        columns.insert(0, ("requirements", dict.fromkeys(results.trees, "met") | unmet))
    if results.doubted:
        columns.append(("model", {point: "in doubt (!)" * (point in results.doubted) for point in results.trees}))
    columns.append(
        ("store", {at: "failed" if point.failure else point.store for at, point in enumerate(results.record.points)})
    )
    return _by_point(results, "The answer at each point", columns, _DOUBT_NOTE * bool(results.doubted))


def _chief(results: SweepResults) -> list[SweptHeadline]:
    """All that vary, if they are few. Else those that lead a card, and those that measure a requirement."""
    varying = list(filter(results.varies, results.headlines))
    cards = (card for by_point in results.findings.values() for each in by_point.values() for card in each)
    leading = {id(card.headlines[0]) for card in cards if card.headlines}
    required = {
        (stage, key)
        for pairs in results.checks.values()
        for stage, check in pairs
        if check.about == "scheme"
        for key in check.affects
    }
    chief = [each for each in varying if id(each.first) in leading or (each.stage, each.first.key) in required]
    return chief if chief and len(varying) > _MOST_COLUMNS else varying


def of_stage(results: SweepResults, stage: str) -> Iterator[Table]:
    """Its headline figures that vary, and the changes in its means."""
    figures = [figure for figure in results.headlines if figure.stage == stage and results.varies(figure)]
    columns = _columns(figures)
    for result in results.means[stage]:
        if not result.has_draws and not figures:
            columns += [
                (result.name, {point: float(each.values[0]) for point, each in case.items()})
                for case in result.cases.values()
            ]
    if columns:
        yield _by_point(
            results, f"{results.reports[stage].title.rstrip('?')}: each figure that varies", columns, _bases(figures)
        )
    yield from (_changes(results, result) for result in results.means[stage] if result.has_draws)


def unchanged(results: SweepResults) -> list[str]:
    """A sentence for each headline figure that is the same at every point."""
    return [figure.first.sentence for figure in results.headlines if not results.varies(figure)]


def _bases(figures: list[SweptHeadline]) -> str:
    names: dict[str, list[str]] = {}
    for figure in figures:
        bases = {each.basis for each in figure.at.values()}
        names.setdefault(bases.pop() if len(bases) == 1 else "on each point's own terms", []).append(figure.name)
    return " ".join(f"{capitalised('; '.join(alike))}: {basis}." for basis, alike in names.items() if basis)


def _columns(figures: list[SweptHeadline]) -> list[tuple[str, dict[int, Any]]]:
    return [
        (
            f"{case} of " * bool(case) + figure.result.name,
            {point: _cell(float(sample.values[0]), figure.first.unit) for point, sample in samples.items()},
        )
        for figure in figures
        for case, samples in figure.result.cases.items()
    ]


def _cell(value: float, unit: str) -> float:
    return int(value) if unit in (YEAR, "years", "days", "1") and value.is_integer() else value


def _by_point(results: SweepResults, title: str, columns: list[tuple[str, dict[int, Any]]], note: str) -> Table:
    points = range(len(results.record.points))
    rows = [[*results.settings(point), *(cells.get(point) for _, cells in columns)] for point in points]
    return Table(title, [*(key.name for key in results.keys), *(heading for heading, _ in columns)], rows, note)


def _changes(results: SweepResults, result: Result) -> Table:
    named, rows, seeds = any(result.cases), [], set()
    for name, case in result.cases.items():
        first = next(iter(case.values()))
        for point, sample in case.items():
            step = (None, None) if point == next(iter(case)) else difference(first, sample)
            rows.append([*[name] * named, *results.settings(point), float(sample.values.mean()), *step])
            seeds.add(sample.seed)
    error = "paired s.e." if len(seeds - {None}) == 1 else "s.e."
    return Table(
        capitalised(result.name),
        [*["scenario"] * named, *(key.name for key in results.keys), "mean", "change", error],
        rows,
        ERRORS_NOTE,
    )
