"""A sweep's results against its keys: lines for one key, and heat maps for two."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure

from hydroflow.arrays import Bools, Floats
from hydroflow.queries.paired import CHANCE_ERRORS
from hydroflow.queries.swept import HIGH_END, LOW_END, Result, Sample, SweepResults, difference
from hydroflow.queries.varied_keys import VariedKey
from hydroflow.report import us_units
from hydroflow.report.charts import Chart, chart_of
from hydroflow.stagekit import canvas
from hydroflow.store.headline import format_cell
from hydroflow.wording import capitalised

_MOST_LINES = len(canvas.COLOURS)
_MOST_TICKS = 8
_MOST_NUMBERED = 7  # cells along a side of a heat map, for their values to fit in them
_TICK_LETTERS, _SIDE_TICK_LETTERS, _SIDE_LETTERS = 48, 7, 36  # that fit along an axis
Marks = tuple[str, Floats, Floats]
_MISSED = "a requirement is missed"


def charts(results: SweepResults, stage: str, in_us_units: bool) -> Iterator[Chart]:
    keys = [_key_in_us_units(key) if in_us_units else key for key in results.keys if len(key.labels) > 1]
    for place, result in enumerate(results.charted(stage)):
        result = _in_us_units(result) if in_us_units else result
        name = capitalised(result.name)
        moving = [key for key in keys if Result(result.name, _lines(results, result, key, keys)).varies]
        is_mapped = (
            len(keys) == 2 and (len(moving) == 2 or not place) and set(result.cases) in ({""}, {LOW_END, HIGH_END})
        )
        if is_mapped:
            yield chart_of(f"{name} by {keys[0].name} and {keys[1].name}", partial(heat_map, results, result, *keys))
        for key in moving if len(moving) == 1 or not is_mapped else ():
            yield chart_of(f"{name} against {key.name}", partial(against, results, result, key, moving))


def against(results: SweepResults, result: Result, key: VariedKey, keys: list[VariedKey]) -> Figure:
    """A result against one of the `keys` that move it, with a line for each case and each setting of the others."""
    lines, across = _lines(results, result, key, keys), key.positions
    axes, shown = canvas.chart(key.heading, _side_label(result.name)), canvas.some(len(lines), _MOST_LINES)
    for number, (name, line) in enumerate(list(lines.items())[at] for at in shown):
        first, order = next(iter(line.values())), np.argsort(across)
        means = [line[at].values.mean() if at in line else np.nan for at in order]
        errors = [CHANCE_ERRORS * difference(first, line[at])[1] if at in line else np.nan for at in order]
        looks: dict[str, Any] = canvas.style(number) | {"marker": "o", "markersize": 3.5}
        axes.plot(across[order], means, **looks, label=canvas.escaped(name) if name else None)
        if result.has_draws:
            axes.errorbar(across[order], means, errors, fmt="none", ecolor=looks["color"], elinewidth=1, capsize=2.5)
    if len(keys) == sum(len(each.labels) > 1 for each in results.keys):  # else one mark would stand for several points
        drawn = {id(sample) for at in shown for sample in list(lines.values())[at].values()}
        missed = [
            (across[_place(results, point, key)], sample.values.mean())
            for case in result.cases.values()
            for point, sample in case.items()
            if point in results.missing and id(sample) in drawn
        ]
        if missed:
            axes.plot(*np.transpose(missed), "o", color=canvas.INK, markersize=9, fillstyle="none", label=_MISSED)
    if key.numbers is None:
        _tick(axes.xaxis, key, _TICK_LETTERS)
        axes.set_xlim(-0.5, len(across) - 0.5)
    elif (across == across.round()).all():
        axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return canvas.finished(axes, canvas.part_note(len(shown), len(lines), "lines"))


def heat_map(results: SweepResults, result: Result, across: VariedKey, up: VariedKey) -> Figure:
    """A cell for each point, and a line round those that miss a requirement. A range is shown by its worse end."""
    case = "" if "" in result.cases else HIGH_END if result.better == "lower" else LOW_END
    values, missed = (
        np.full((len(up.labels), len(across.labels)), np.nan),
        np.zeros((len(up.labels), len(across.labels)), bool),
    )
    for point in results.trees:
        cell = _place(results, point, up), _place(results, point, across)
        values[cell] = result.cases[case][point].values.mean() if point in result.cases[case] else np.nan
        missed[cell] = point in results.missing
    return cells(values, missed, across, up, result.name, f"the {case} of each range" * bool(case))


def cells(
    values: Floats,
    missed: Bools,
    across: VariedKey,
    up: VariedKey,
    name: str,
    note: str = "",
    marks: Marks | None = None,
) -> Figure:
    """`values` and `missed` have a row for each label of `up`. `marks` are further points, under their name."""
    order = np.ix_(np.argsort(up.positions), np.argsort(across.positions))
    values, missed, x, y = values[order], missed[order], np.sort(across.positions), np.sort(up.positions)
    axes = canvas.chart(across.heading, up.heading)
    axes.grid(False)
    mesh = axes.pcolormesh(_edges(x), _edges(y), np.ma.masked_invalid(values), cmap="Blues")
    if max(values.shape) <= _MOST_NUMBERED:
        darkness = np.asarray(mesh.norm(values.astype(float)))
        for (row, column), value in np.ndenumerate(values):
            look: dict[str, Any] = {"ha": "center", "va": "center", "fontsize": 7.5}
            colour = "white" if np.isfinite(value) and darkness[row, column] > 0.6 else canvas.INK
            text = format_cell(float(value)).replace("-", "−") if np.isfinite(value) else "n/a"
            axes.text(
                _edges(x)[column : column + 2].mean(), _edges(y)[row : row + 2].mean(), text, color=colour, **look
            )
    _outline(axes, missed, _edges(x), _edges(y))
    _tick(axes.xaxis, across, _TICK_LETTERS)
    _tick(axes.yaxis, up, _SIDE_TICK_LETTERS)
    if marks:
        axes.set(xlim=_edges(x)[[0, -1]], ylim=_edges(y)[[0, -1]])
        axes.scatter(marks[1], marks[2], 14, "white", edgecolors=canvas.INK, linewidths=0.6, label=marks[0], zorder=4)
    figure = canvas.finished(axes, note, right=0.95)
    canvas.colour_bar(axes, mesh, _side_label(name))
    return figure


def _outline(axes: Axes, missed: Bools, x: Floats, y: Floats) -> None:
    """Each side of a cell that has a missed requirement on one hand only. A cross tells which hand that is."""
    if not missed.any():
        return
    padded, looks = np.pad(missed, 1), dict[str, Any](color=canvas.ORANGE, linewidth=2.2, clip_on=False, zorder=3)
    rows, columns = np.nonzero(np.diff(padded[1:-1], axis=1))
    axes.vlines(x[columns], y[rows], y[rows + 1], **looks)
    rows, columns = np.nonzero(np.diff(padded[:, 1:-1], axis=0))
    axes.hlines(y[rows], x[columns], x[columns + 1], **looks)
    rows, columns = np.nonzero(missed)
    corners = 0.85 * x[columns] + 0.15 * x[columns + 1], 0.2 * y[rows] + 0.8 * y[rows + 1]
    axes.plot(*corners, "x", color=canvas.ORANGE, markersize=4, label=_MISSED)
    axes.set(xlim=x[[0, -1]], ylim=y[[0, -1]])


def _edges(centres: Floats) -> Floats:
    middles = (centres[:-1] + centres[1:]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _place(results: SweepResults, point: int, key: VariedKey) -> int:
    return key.labels.index(results.record.points[point].settings[key.key])


def _tick(axis: Axis, key: VariedKey, letters: int) -> None:
    positions = key.positions
    shown = np.argsort(positions)[canvas.some(len(positions), _MOST_TICKS)]
    if key.numbers is None:
        names = [canvas.escaped(key.spelled(key.labels[at]), max(letters // len(shown), 7)) for at in shown]
    else:
        names = [canvas.tick(float(f"{positions[at]:.4g}")) for at in shown]
    axis.set_ticks(positions[shown], names)


def _side_label(name: str) -> str:
    """The caption has the whole name, so a long one leaves only its unit."""
    _, bracket, unit = name.rpartition(" (")
    return name if len(name) <= _SIDE_LETTERS else unit.removesuffix(")") if bracket and name.endswith(")") else ""


def _lines(
    results: SweepResults, result: Result, key: VariedKey, keys: list[VariedKey]
) -> dict[str, dict[int, Sample]]:
    """By name, and then by the position of the key's value."""
    lines: dict[tuple[str, ...], dict[int, Sample]] = {}
    for scenario, case in result.cases.items():
        for point, sample in case.items():
            settings = results.record.points[point].settings
            named = (
                scenario,
                *(f"{other.name} {other.spelled(settings[other.key])}" for other in keys if other is not key),
            )
            lines.setdefault(named, {})[_place(results, point, key)] = sample
    return {", ".join(filter(None, named)): line for named, line in lines.items()}


def _in_us_units(result: Result) -> Result:
    name, factor = us_units.heading_and_factor(result.name)
    cases = {
        case: {point: sample._replace(values=sample.values * (factor or 1)) for point, sample in samples.items()}
        for case, samples in result.cases.items()
    }
    return replace(result, name=us_units.text(name), cases=cases)


def _key_in_us_units(key: VariedKey) -> VariedKey:
    unit, factor = us_units.heading_and_factor(f"({key.unit})")
    return replace(key, numbers=key.numbers * factor, unit=unit[1:-1]) if factor and key.numbers is not None else key
