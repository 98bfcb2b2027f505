"""Charts of the grid of plants."""

from collections.abc import Callable
from functools import wraps

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hydroflow.errors import InputError
from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import BLUE, INK, chart, finished, group

Draw = Callable[[xr.DataTree], Figure]
_SIZES = ["operating_level", "design_discharge"]
_LEVEL, _DISCHARGE = "operating level (m)", "design discharge (m³/s)"


def npv_surface(tree: xr.DataTree, discount_rate: float | None = None) -> Figure:
    """The NPV of every plant tried, at one discount rate.

    Parameters
    ----------
    tree
        An opened store that has the stage `design`.
    discount_rate
        One of the study's rates, as a fraction; by default the middle one.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "design", "npv")
    data = canvas.chosen(data, "discount_rate", discount_rate, data.sizes["discount_rate"] // 2)
    return _surface(data["npv"], "NPV", "best", f"at a discount rate of {100 * float(data['discount_rate']):g}%")


def energy_surface(tree: xr.DataTree) -> Figure:
    """The mean yearly energy of every plant tried.

    Parameters
    ----------
    tree
        An opened store that has the stage `design`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    return _surface(group(tree, "design")["energy"], "yearly energy", "", "")


def _surface(array: xr.DataArray, name: str, highest: str, note: str) -> Figure:
    """Contours, or a line where only one of the two sizes varies."""
    array = array.transpose(*_SIZES).compute().sortby(_SIZES)
    (values, scale), levels, flows = canvas.scaled(array), array["operating_level"], array["design_discharge"]
    label = f"{name} ({scale.unit})"
    if 1 in values.shape:
        sizes, across = (flows, _DISCHARGE) if len(levels) == 1 else (levels, _LEVEL)
        axes = chart(across, label)
        axes.plot(sizes.values, values.ravel(), ".-", color=BLUE)
        _mark(axes, sizes.values[values.argmax()], values.max(), highest)
        return finished(axes, note)
    axes = chart(_DISCHARGE, _LEVEL)
    surface = axes.contourf(flows.values, levels.values, values, 12, cmap="viridis")
    if values.min() < 0 < values.max():
        axes.contour(flows.values, levels.values, values, [0], colors=INK, linestyles="--", linewidths=1)
        axes.plot([], [], "--", color=INK, linewidth=1, label="break-even")
    row, column = np.unravel_index(values.argmax(), values.shape)
    _mark(axes, flows.values[column], levels.values[row], highest)
    figure = finished(axes, note, right=0.95)
    canvas.colour_bar(axes, surface, label)
    return figure


def _mark(axes: Axes, across: float, up: float, label: str) -> None:
    if label:
        axes.plot(across, up, "*", color="white", markeredgecolor=INK, markersize=12, clip_on=False, label=label)


def _if_several(draw: Draw) -> Draw:
    @wraps(draw)
    def drawn(tree: xr.DataTree) -> Figure:
        if group(tree, "design")["capacity"].size == 1:
            raise InputError("this run has one plant, so there is nothing to compare.")
        return draw(tree)

    return drawn


CHARTS = {
    "Net present value of each plant": _if_several(npv_surface),
    "Energy of each plant": _if_several(energy_surface),
}
