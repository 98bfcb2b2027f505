"""The report of a sweep: its main results against its settings."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hydroflow.queries import swept
from hydroflow.queries.findings import limits, reports
from hydroflow.queries.swept import Result, Sample
from hydroflow.report import us_units
from hydroflow.report.charts import Chart, chart_of
from hydroflow.report.templates import template
from hydroflow.stagekit import canvas
from hydroflow.store.stacking import Sweep
from hydroflow.store.sweeps import SweepRecord, spelled_label

_MOST_LINES = len(canvas.COLOURS)
_MOST_TICKS = 8
_TICK_LETTERS = 48  # that fit along the axis
_ERRORS = 2


def render(sweep: Sweep, *, in_us_units: bool = False) -> str:
    parts, trees = swept.parts(sweep), [tree for tree in sweep.trees if tree]
    titles = reports(sweep.stages)
    return template("sweep.html", set() if in_us_units else None).render(
        record=sweep.record,
        in_us_units=in_us_units,
        notice=swept.notice(sweep),
        answers=swept.answers(sweep).to_json(),
        checks=swept.raised_checks(sweep),
        limits=list(dict.fromkeys(text for tree in trees for text in limits(tree))),
        titles=titles,
        parts=parts,
        charts={part.stage: list(_charts(sweep.record, part.results, in_us_units)) for part in parts},
        same=[stage for stage in titles if stage not in {part.stage for part in parts}],
        seeds=list(dict.fromkeys(tree.attrs["seed"] for tree in trees)),
        versions=trees[0].attrs["versions"] if trees else {},
    )


def against(record: SweepRecord, result: Result, key: str) -> Figure:
    """A result against one key, with a line for each scenario and each setting of the other keys."""
    labels, lines = record.vary[key], _lines(record, result, key)
    is_numeric = not any(isinstance(label, str | bool) for label in labels)
    across = np.array(labels, float) if is_numeric else np.arange(len(labels), dtype=float)
    axes, shown = canvas.chart(key, result.name), canvas.some(len(lines), _MOST_LINES)
    for number, (name, line) in enumerate(list(lines.items())[at] for at in shown):
        first, order = next(iter(line.values())), np.argsort(across)
        means = [line[at].values.mean() if at in line else np.nan for at in order]
        errors = [_ERRORS * swept.difference(first, line[at])[1] if at in line else np.nan for at in order]
        looks: dict[str, Any] = canvas.style(number) | {"marker": "o", "markersize": 3.5}
        axes.plot(across[order], means, **looks, label=canvas.escaped(name) if name else None)
        if result.has_draws:
            axes.errorbar(across[order], means, errors, fmt="none", ecolor=looks["color"], elinewidth=1, capsize=2.5)
    if not is_numeric:
        ticks = canvas.some(len(labels), _MOST_TICKS)
        names = [canvas.escaped(spelled_label(labels[at]), max(_TICK_LETTERS // len(ticks), 7)) for at in ticks]
        axes.set_xticks(ticks, names)
        axes.set_xlim(-0.5, len(labels) - 0.5)
    elif all(isinstance(label, int) for label in labels):
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return canvas.finished(axes, canvas.part_note(len(shown), len(lines), "lines"))


def _lines(record: SweepRecord, result: Result, key: str) -> dict[str, dict[int, Sample]]:
    """By name, and then by the position of the key's value."""
    others = [other for other in record.vary if other != key and len(record.vary[other]) > 1]
    lines: dict[tuple[str, ...], dict[int, Sample]] = {}
    for scenario, case in result.cases.items():
        for point, sample in case.items():
            settings = record.points[point].settings
            named = (scenario, *(f"{other} = {spelled_label(settings[other])}" for other in others))
            lines.setdefault(named, {})[record.vary[key].index(settings[key])] = sample
    return {", ".join(filter(None, named)): line for named, line in lines.items()}


def _charts(record: SweepRecord, results: list[Result], in_us_units: bool) -> Iterator[Chart]:
    def draw(result: Result, key: str) -> Figure:
        figure = against(record, result, key)
        return us_units.figure(figure, names=set()) if in_us_units else figure

    for result in results:
        for key in record.vary:
            if Result(result.name, _lines(record, result, key)).varies:
                name = us_units.text(result.name, names=set()) if in_us_units else result.name
                yield chart_of(f"{name[0].upper()}{name[1:]} against {key}", partial(draw, result, key))
