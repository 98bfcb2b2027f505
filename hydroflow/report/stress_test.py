"""The report of a sweep that keeps only named results."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hydroflow.checks import STAND_IN
from hydroflow.queries import stress_maps
from hydroflow.queries.stress_maps import StressMap
from hydroflow.queries.varied_keys import keys_of
from hydroflow.report.charts import Chart, chart_of
from hydroflow.report.sweep_charts import cells
from hydroflow.report.templates import template
from hydroflow.stagekit import canvas
from hydroflow.store.sweeps import spelled_label
from hydroflow.wording import capitalised

_MOST_SLICES = 6
_PROJECTIONS = "climate projections"


def render(tree: xr.DataTree) -> str:
    checks = tree.attrs["checks"]
    return template("stress_test.html").render(
        record=tree.attrs,
        keys=keys_of(tree.attrs["vary"]),
        has_stand_ins=any(check["name"] == STAND_IN for check in checks),
        answer=list(stress_maps.answer(tree)),
        table=stress_maps.overview(tree).to_json(),
        charts=[chart for each in stress_maps.stress_maps(tree) for chart in _charts(each, tree.attrs["projected"])],
    )


def _charts(whole: StressMap, projected: dict[str, Any]) -> Iterator[Chart]:
    """Over the two keys with the most values. Each setting of any others gets a chart of its own."""
    sizes = whole.values.sizes
    others = sorted(sizes, key=lambda key: -sizes[key])[1:]
    others = others[1:] if others and sizes[others[0]] > 1 else others
    slices = list(itertools.product(*(range(whole.values.sizes[key]) for key in others)))
    for place in (slices[at] for at in canvas.some(len(slices), _MOST_SLICES)):
        part = replace(whole, values=whole.values.isel(dict(zip(others, place, strict=True))))
        where = "".join(f", at {key} = {spelled_label(part.values[key].item())}" for key in others)
        yield chart_of(capitalised(whole.name) + where, partial(drawn, part, projected))


def drawn(stress: StressMap, projected: dict[str, Any]) -> Figure:
    keys = keys_of({str(key): stress.values[key].to_numpy().tolist() for key in stress.values.dims})
    values, places = stress.values.to_numpy(), projected.get("places", {})
    marks = [np.array(places[key.key]) * (100 if key.unit == "%" else 1) for key in keys if key.key in places]
    if len(keys) == 2:
        missed = ~stress.meets(values) & np.isfinite(values) if stress.limit else np.zeros(values.shape, bool)
        shown = (_PROJECTIONS, marks[0], marks[1]) if len(marks) == 2 else None
        return cells(values.T, missed.T, keys[0], keys[1], stress.name, marks=shown)
    axes, labels, across = canvas.chart(keys[0].heading, ""), keys[0].labels, keys[0].positions
    axes.plot(np.sort(across), values[np.argsort(across)], color=canvas.BLUE, marker="o", markersize=3)
    if keys[0].numbers is None:
        ticks = canvas.some(len(labels), 5)
        axes.set_xticks(ticks, [canvas.escaped(spelled_label(labels[at]), 10) for at in ticks])
    if stress.limit:
        axes.axhline(stress.limit[1], color=canvas.ORANGE, label="limit")
    if marks:
        low = np.full(len(marks[0]), 0.03)
        axes.plot(marks[0], low, "|", color=canvas.INK, transform=axes.get_xaxis_transform(), label=_PROJECTIONS)
    return canvas.finished(axes)
