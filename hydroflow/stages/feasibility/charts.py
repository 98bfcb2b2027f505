"""Charts of a project's worth."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hydroflow.errors import InputError
from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import BLUE, GREY, INK, ORANGE, PALE, chart, finished, group
from hydroflow.stages.feasibility.pages import CASH_CHART, COVER_CHART
from hydroflow.stages.feasibility.report import cover_words, tax_words
from hydroflow.wording import price_year, scale_for

_MARKERS = "os^Dvp"
_MOST_RISKS = len(_MARKERS)
_CRITICALITY = ("#ffffff", "#f4f5f7", "#e6e9ed", "#d5dae0")


def _basis(tree: xr.DataTree) -> str:
    return f"real, {tax_words(tree.attrs['study'])}"


def npv_bounds(tree: xr.DataTree) -> Figure:
    """The upper and lower distributions of the NPV. The true one lies between them.

    Parameters
    ----------
    tree
        An opened store that has the stage `feasibility`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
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
    return finished(axes, _basis(tree))


def cash_flow(tree: xr.DataTree) -> Figure:
    """The discounted cash flow, added up year by year, in the worst, central and best cases.

    Parameters
    ----------
    tree
        An opened store that has the stage `feasibility`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    flows = group(tree, "feasibility")["cash_flow"].sel(item="cumulative_discounted")
    values, scale = canvas.scaled(flows)
    axes = chart("year", f"running NPV ({scale.unit})")
    axes.axhline(0, color=GREY, linewidth=0.8)
    for case, line, place in zip(flows["case"].values, values, (1, 0, 2), strict=True):
        axes.plot(flows["year"].values, line, **canvas.style(place), label=f"{case} case")
    canvas.by_year(axes)
    return finished(axes, _basis(tree))


def input_importance(tree: xr.DataTree) -> Figure:
    """How far the NPV's bounds would narrow if one input were known precisely.

    Parameters
    ----------
    tree
        An opened store that has the stage `feasibility`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    shares = group(tree, "feasibility", "width_removed")["width_removed"][: canvas.MOST_ROWS]
    names = [name.replace("_", " ") for name in shares["input"].values]
    axes = canvas.row_chart("width of the NPV's bounds removed (%)", names)
    axes.barh(range(len(names)), 100 * shares.values, 0.36, color=BLUE)
    return finished(axes)


def debt_cover(tree: xr.DataTree) -> Figure:
    """The spread of each year's debt service cover over the futures, against 1 and the covenant.

    Parameters
    ----------
    tree
        An opened store that has the stage `feasibility`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "feasibility", "dscr_quantiles")
    cover = data["dscr_quantiles"].compute().dropna("year")
    if not cover.size:
        raise InputError("this run's project has no debt to cover.")
    axes = chart("year", "debt service cover (times)")
    canvas.fan(axes, cover["year"].values, cover.values)
    for threshold, label, colour in zip(data["threshold"].values, ("1", "covenant"), (ORANGE, INK), strict=False):
        axes.axhline(threshold, color=colour, linestyle="--" if threshold == 1 else ":", linewidth=1.2, label=label)
    canvas.by_year(axes)
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    return finished(axes, f"central inputs, {cover_words(tree.attrs['study'])}")


def cash_and_debt_service(tree: xr.DataTree) -> Figure:
    """Each year's debt service and the cash that is there for it, in the central case.

    Parameters
    ----------
    tree
        An opened store that has the stage `feasibility`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "feasibility", "debt_with_interest")
    ledger = data["ledger"].sel(case="central").compute()
    interest, principal = (0 - ledger.sel(line=line).values for line in ("interest", "principal"))
    if not (is_due := interest + principal > 0).any():
        raise InputError("this run's project has no debt to serve.")
    cash, years = ledger.sel(line="cash_for_debt").values[is_due], data["year"].values[is_due]
    factor, unit = scale_for(cash, units := data["npv"].attrs["units"])
    axes = chart("year", f"cash ({unit.replace(f'{price_year(units)} ', '')})")
    axes.bar(years, factor * (interest + principal)[is_due], color=PALE, label="debt service")
    axes.bar(years, factor * interest[is_due], color=BLUE, width=0.4, label="interest")
    axes.plot(years, factor * cash, color=ORANGE, marker="o", markersize=3, label="cash for debt service")
    canvas.by_year(axes)
    return finished(axes, f"central case, nominal, {cover_words(tree.attrs['study'])}")


def risk_matrix(tree: xr.DataTree) -> Figure:
    """Each risk by its uncertainty and its consequence for the NPV. An arrow shows what the contract changes.

    Parameters
    ----------
    tree
        An opened store that has the stage `feasibility`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "feasibility", "risk_uncertainty").isel(risk=slice(_MOST_RISKS))
    lower, upper = data["risk_npv_lower"].values, data["risk_npv_upper"].values
    factor, unit = scale_for(upper - lower, data["risk_npv_lower"].attrs["units"])
    across, swings = 100 * data["risk_uncertainty"].values, factor * (upper - lower)
    axes = chart("uncertainty of the risk (± %)", f"swing of NPV ({unit})")
    right, top = 1.15 * across.max() or 1, 1.15 * swings.max() or 1
    shade = np.linspace(0, 1, 41)
    axes.contourf(right * shade, top * shade, np.outer(shade, shade), [0, 0.08, 0.25, 0.5, 1], colors=_CRITICALITY)
    for place, name in enumerate(data["risk"].values):
        spot = across[place], swings[place, 0]
        look: dict[str, Any] = {"color": canvas.COLOURS[place], "marker": _MARKERS[place]}
        axes.plot(*spot, **look, linestyle="", clip_on=False, label=name.replace("_", " "), zorder=4)
        if abs(swings[place, -1] - spot[1]) > 0.01 * top:
            axes.plot(spot[0], swings[place, -1], **look, markerfacecolor="white", clip_on=False, zorder=3)
            arrow = {"arrowstyle": "->", "color": look["color"], "shrinkA": 4, "shrinkB": 4}
            axes.annotate("", spot, (spot[0], swings[place, -1]), arrowprops=arrow)
    axes.set(xlim=(0, right), ylim=(0, top))
    axes.grid(visible=False)
    return finished(axes, _basis(tree) + "; hollow marks are without the contract" * (swings.shape[1] > 1))


CHARTS = {
    "Upper and lower distributions of the NPV": npv_bounds,
    "Discounted cash flow, added up": cash_flow,
    CASH_CHART: cash_and_debt_service,
    COVER_CHART: debt_cover,
    "Matrix for decisions: uncertainty and consequence of each risk": risk_matrix,
    "What knowing one input precisely would settle": input_importance,
}
