"""The report of a sweep that keeps only named results."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hydroflow.arrays import Floats
from hydroflow.checks import STAND_IN
from hydroflow.queries import stress_maps
from hydroflow.queries.stress_maps import StressMap
from hydroflow.report.charts import Chart, chart_of
from hydroflow.report.templates import template
from hydroflow.stagekit import canvas
from hydroflow.store.sweeps import spelled_label

_MOST_SLICES = 6


def render(tree: xr.DataTree) -> str:
    checks = tree.attrs["checks"]
    return template("stress_test.html").render(
        record=tree.attrs,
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
        yield chart_of(f"{whole.name[0].upper()}{whole.name[1:]}{where}", partial(drawn, part, projected))


def drawn(stress: StressMap, projected: dict[str, Any]) -> Figure:
    keys = list(map(str, stress.values.dims))
    values = stress.values.sortby([key for key in keys if stress.values[key].dtype.kind in "iuf"])
    places = [projected.get("places", {}).get(key) for key in keys]
    axes = canvas.chart(_last_parts(keys[0]), _last_parts(keys[1]) if keys[1:] else "")
    positions = [_positions(axis, values[key]) for axis, key in zip((axes.xaxis, axes.yaxis), keys, strict=False)]
    marks: dict[str, Any] = {"label": "projections"}
    if len(keys) == 1:
        axes.plot(positions[0], values, color=canvas.BLUE, marker="o", markersize=3)
        if stress.limit:
            axes.axhline(stress.limit[1], color=canvas.ORANGE, label="limit")
        if places[0]:
            low = np.full(len(places[0]), 0.03)
            axes.plot(places[0], low, "|", color=canvas.INK, transform=axes.get_xaxis_transform(), **marks)
        return canvas.finished(axes)
    mesh = axes.pcolormesh(*positions, values.T, cmap="viridis", shading="nearest", rasterized=True)
    canvas.colour_bar(axes, mesh, "")
    if stress.limit and 0 < stress.meets(values).sum() < values.count():
        axes.contour(*positions, values.T, [stress.limit[1]], colors=canvas.ORANGE, linewidths=2)
        axes.plot([], [], color=canvas.ORANGE, linewidth=2, label=f"limit of {stress.limit[1]:g}")
    if all(places):
        axes.scatter(places[0], places[1], 14, "white", edgecolors=canvas.INK, linewidths=0.6, **marks)
    return canvas.finished(axes, right=0.8)


def _positions(axis: Any, labels: xr.DataArray) -> Floats:
    if labels.dtype.kind in "iuf":
        return labels.to_numpy().astype(float)
    ticks = canvas.some(len(labels), 5)
    axis.set_ticks(ticks, [canvas.escaped(spelled_label(labels[at].item()), 10) for at in ticks])
    return np.arange(len(labels), dtype=float)


def _last_parts(key: str) -> str:
    return " ".join(key.split(".")[-2:]).replace("what_if ", "").replace("_", " ")
