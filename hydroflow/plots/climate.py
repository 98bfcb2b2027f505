"""Charts of generation against runoff, and of their projected change."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hydroflow.errors import InputError
from hydroflow.plots import canvas
from hydroflow.plots.canvas import BLUE, GREY, INK, MID, PALE, chart, finished, group, plain
from hydroflow.queries.wording import readable, scale_for

_MOST_PERIODS = 3
_MOST_MEMBERS = 1000


def runoff_regression(tree: xr.DataTree, region: str | None = None) -> Figure:
    """Generation against runoff in one region; by default the fitted one that generates most."""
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
    """Yearly generation across the members in one region; by default the one that generates most."""
    data = group(tree, "climate")
    data = canvas.chosen(data, "region", region, int(np.nan_to_num(data["mean_generation"].values).argmax()))
    members = data["generation"].isel(member=canvas.some(data.sizes["member"], _MOST_MEMBERS)).values
    known = np.isfinite(members).any(axis=0)
    if not known.any():
        raise InputError(f"'{data['region'].item()}' has no generation. Give it in climate.observed.")
    quantiles = np.full((5, len(known)), np.nan)
    quantiles[:, known] = np.nanquantile(members[:, known], [0.05, 0.25, 0.5, 0.75, 0.95], axis=0)
    factor, unit = scale_for(quantiles, "MWh")
    axes = chart("year", f"generation ({unit} a year)")
    if len(members) > 1:
        canvas.fan(axes, data["year"].values, factor * quantiles)
    else:
        axes.plot(data["year"].values, factor * members[0], color=BLUE, label="from runoff")
    if "observed_generation" in data and np.isfinite(observed := data["observed_generation"].values).any():
        axes.plot(data["record_year"].values, factor * observed, ".", color=INK, markersize=4, label="observed")
    canvas.by_year(axes)
    canvas.from_zero(axes)
    return finished(axes, str(data["region"].item()))


def runoff_change(tree: xr.DataTree) -> Figure:
    """The change in annual runoff from the baseline: the median member, and the lowest to the highest."""
    data = group(tree, "climate")
    if data.sizes["period"] < 2:
        raise InputError("this run has no period beyond the baseline. Give climate.projections or climate.periods.")
    periods = 1 + canvas.some(data.sizes["period"] - 1, _MOST_PERIODS)
    regions = canvas.some(data.sizes["region"], 20)
    change = 100 * data["runoff_change_range"].isel(season=0, period=periods, region=regions).values
    names = [f"{first}–{last}" for first, last in zip(data["first_year"].values, data["last_year"].values, strict=True)]
    axes = canvas.row_chart("change in annual runoff (%)", data["region"].values[regions])
    axes.axvline(0, color=GREY, linewidth=0.8)
    for place, period in enumerate(periods):
        rows, (low, median, high) = np.arange(len(regions)) + 0.17 * place - 0.1, change[:, place]
        axes.hlines(rows, low, high, color=canvas.COLOURS[place], linewidth=1.2)
        axes.plot(median, rows, "osD"[place], color=canvas.COLOURS[place], markersize=4, label=plain(names[period]))
    return finished(axes, canvas.part_note(len(regions), data.sizes["region"], "regions"))


def _runoff(array: xr.DataArray) -> tuple[np.ndarray, str]:
    units = array.attrs["units"]
    return (array.values / 1e9, "km³ a year") if units == "m3" else (array.values, readable(units))
