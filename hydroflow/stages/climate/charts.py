"""Charts of generation against runoff, and of their projected change."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hydroflow.errors import InputError
from hydroflow.models.statistics import FAN
from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import BLUE, GREY, INK, MID, PALE, chart, finished, group
from hydroflow.stages.climate.checks import later_years
from hydroflow.wording import readable, scale_for

_MOST_ROWS = 18
_MOST_MEMBERS = 1000


def runoff_regression(tree: xr.DataTree, region: str | None = None) -> Figure:
    """Generation against runoff in one region.

    Parameters
    ----------
    tree
        An opened store that has the stage `climate`.
    region
        The region's name; by default the fitted one that generates most.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "climate", "line_runoff")
    size = np.where(data["fitted_years"].values > 0, data["mean_generation"].values, -1)
    data = canvas.chosen(data, "region", region, int(size.argmax()))
    if not data["fitted_years"].values:
        raise InputError(f"no line was fitted for '{data['region'].item()}'. Give its generation in climate.observed.")
    observed, scale = canvas.scaled(data["observed_generation"])
    runoff, per = _runoff(data["line_runoff"])
    line, inner, outer = (scale.factor * data[f"line_{n}"].values for n in ("generation", "confidence", "prediction"))
    mean = f"{window}-year mean " if (window := int(data["window"].values)) > 1 else ""
    axes = chart(f"{mean}runoff ({per})", f"generation ({scale.unit} a year)")
    axes.plot(_runoff(data["window_runoff"])[0], observed, "o", color=INK, markersize=3.5, zorder=3, label="observed")
    axes.plot(runoff, line, color=BLUE, label="fitted line")
    axes.fill_between(runoff, line - inner, line + inner, color=MID, lw=0, zorder=1.1, label="95% for the line")
    axes.fill_between(runoff, line - outer, line + outer, color=PALE, lw=0, label="95% for a year")
    fit = f"R² {float(data['r2']):.2f}, left-out {float(data['cv_r2']):.2f}"
    return finished(axes, f"{data['region'].item()}: {fit}")


def projected_generation(tree: xr.DataTree, region: str | None = None) -> Figure:
    """Yearly generation across the members in one region.

    Parameters
    ----------
    tree
        An opened store that has the stage `climate`.
    region
        The region's name; by default the one that generates most.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "climate")
    data = canvas.chosen(data, "region", region, int(np.nan_to_num(data["mean_generation"].values).argmax()))
    members = data["generation"].isel(member=canvas.some(data.sizes["member"], _MOST_MEMBERS)).values
    known = np.isfinite(members).any(axis=0)
    if not known.any():
        raise InputError(f"'{data['region'].item()}' has no generation. Give it in climate.observed.")
    quantiles = np.full((5, len(known)), np.nan)
    quantiles[:, known] = np.nanquantile(members[:, known], FAN, axis=0)
    factor, unit = scale_for(quantiles, "MWh")
    axes = chart("year", f"generation ({unit} a year)")
    if len(members) > 1:
        canvas.fan(axes, data["year"].values, factor * quantiles)
    else:
        axes.plot(data["year"].values, factor * members[0], color=BLUE, label="from runoff")
    if "observed_generation" in data and np.isfinite(observed := data["observed_generation"].values).any():
        axes.plot(data["record_year"].values, factor * observed, ".", color=INK, markersize=4, label="observed")
    if "later_generation" in data and np.isfinite(later := data["later_generation"].values).any():
        look: dict[str, Any] = {"color": canvas.ORANGE, "markersize": 4, "label": "observed after the fit"}
        axes.plot(data["record_year"].values, factor * later, "D", **look)
    canvas.by_year(axes)
    canvas.from_zero(axes)
    return finished(axes, str(data["region"].item()))


def runoff_change(tree: xr.DataTree) -> Figure:
    """The change in annual runoff from the baseline: the median member, and the lowest to the highest.

    Parameters
    ----------
    tree
        An opened store that has the stage `climate`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "climate")
    if data.sizes["period"] < 2:
        raise InputError("this run has no period beyond the baseline. Give climate.projections or climate.periods.")
    periods, regions = np.arange(1, data.sizes["period"]), data["region"].values
    if len(periods) * len(regions) > _MOST_ROWS:
        periods = periods[-1:]
    shown = canvas.some(len(regions), _MOST_ROWS)
    change = data["runoff_change_range"].isel(season=0, period=periods, region=shown)
    low, median, high = 100 * change.transpose("statistic", "region", "period").values.reshape(3, -1)
    spans = [f"{first}–{last}" for first, last in zip(data["first_year"].values, data["last_year"].values, strict=True)]
    names = [f"{region}, {spans[period]}" for region in regions[shown] for period in periods]
    axes = canvas.row_chart(f"change in annual runoff from {spans[0]} (%)", names)
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.plot(median, range(len(names)), "o", color=INK, markersize=4.5, zorder=3, label="median member")
    axes.hlines(range(len(names)), low, high, color=MID, linewidth=5, label="lowest to highest")
    return finished(axes, canvas.part_note(len(shown), len(regions), "regions"))


def regression_skill(tree: xr.DataTree) -> Figure:
    """How much of each region's generation the line explains, in the fitted years and in those after them.

    Parameters
    ----------
    tree
        An opened store that has the stage `climate`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "climate")
    fitted = np.flatnonzero(data["fitted_years"].values)
    if len(fitted) < 2:
        raise InputError("this chart compares regions, and fewer than two were fitted.")
    data = data.isel(region=fitted[canvas.some(len(fitted), _MOST_ROWS)])
    axes, rows = canvas.row_chart("R²", data["region"].values), range(data.sizes["region"])
    axes.barh(rows, data["r2"].values, 0.36, color=MID, label="fitted years")
    axes.plot(data["cv_r2"].values, rows, "D", color=INK, markersize=4, label="one left out at a time")
    if "later_r2" in data:
        axes.plot(data["later_r2"].values, rows, "o", color=canvas.ORANGE, markersize=4.5, label=later_years(data))
    axes.set_xlim(right=1)
    return finished(axes, canvas.part_note(len(rows), len(fitted), "regions"))


def _runoff(array: xr.DataArray) -> tuple[np.ndarray, str]:
    units = array.attrs["units"]
    return (array.values / 1e9, "km³ a year") if units == "m3" else (array.values, readable(units))


CHARTS = {
    "Generation against runoff": runoff_regression,
    "Generation year by year": projected_generation,
    "Projected change in runoff": runoff_change,
    "How well the lines fit": regression_skill,
}
