"""Charts of the design and feasibility stages."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hydroflow.plots import canvas
from hydroflow.plots.canvas import BLUE, GREY, INK, ORANGE, PALE, chart, finished, group
from hydroflow.queries.wording import scale_for

_SIZES = ["operating_level", "design_discharge"]
_LEVEL, _DISCHARGE = "operating level (m)", "design discharge (m³/s)"


def npv_surface(tree: xr.DataTree, discount_rate: float | None = None) -> Figure:
    """The NPV of every plant tried, at one discount rate; by default the middle one."""
    data = group(tree, "design", "npv")
    data = canvas.chosen(data, "discount_rate", discount_rate, data.sizes["discount_rate"] // 2)
    return _surface(data["npv"], "NPV", "best", f"at a discount rate of {100 * float(data['discount_rate']):g}%")


def energy_surface(tree: xr.DataTree) -> Figure:
    """The mean yearly energy of every plant tried."""
    return _surface(group(tree, "design")["energy"], "yearly energy", "", "")


def npv_bounds(tree: xr.DataTree) -> Figure:
    """The upper and lower distributions of the NPV. The true one lies between them."""
    data = group(tree, "feasibility")
    bounds = np.array([data["npv_box_lower"].values, data["npv_box_upper"].values])
    factor, unit = scale_for(bounds, data["npv_box_lower"].attrs["units"])
    (lower, upper), chance = factor * bounds, 100 * data["probability"].values
    axes = chart(f"net present value ({unit})", "chance of this NPV or less (%)")
    axes.fill_betweenx(chance, lower, upper, color=PALE, linewidth=0)
    axes.plot(lower, chance, color=ORANGE, linestyle="--", label="at most")
    axes.plot(upper, chance, color=BLUE, label="at least")
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.plot(0, 100 * float(data["accepted_risk"]), "D", color=INK, markersize=4.5, label="accepted risk of a loss")
    axes.set_ylim(0, 100)
    return finished(axes)


def cash_flow(tree: xr.DataTree) -> Figure:
    """The discounted cash flow, added up year by year, in the worst, central and best cases."""
    flows = group(tree, "feasibility")["cash_flow"].sel(item="cumulative_discounted")
    values, scale = canvas.scaled(flows)
    axes = chart("year", f"running NPV ({scale.unit})")
    axes.axhline(0, color=GREY, linewidth=0.8)
    for case, line, place in zip(flows["case"].values, values, (1, 0, 2), strict=True):
        axes.plot(flows["year"].values, line, **canvas.style(place), label=f"{case} case")
    canvas.by_year(axes)
    return finished(axes)


def input_importance(tree: xr.DataTree) -> Figure:
    """How far the NPV's bounds would narrow if one input were known precisely."""
    shares = group(tree, "feasibility", "width_removed")["width_removed"][: canvas.MOST_ROWS]
    names = [name.replace("_", " ") for name in shares["input"].values]
    axes = canvas.row_chart("width of the NPV's bounds removed (%)", names)
    axes.barh(range(len(names)), 100 * shares.values, 0.36, color=BLUE)
    return finished(axes)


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
