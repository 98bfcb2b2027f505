"""Charts of a project's worth."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import BLUE, GREY, INK, ORANGE, PALE, chart, finished, group
from hydroflow.wording import scale_for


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


CHARTS = {
    "Upper and lower distributions of the NPV": npv_bounds,
    "Discounted cash flow, added up": cash_flow,
    "What knowing one input precisely would settle": input_importance,
}
