"""The bulletin's charts, on real dates."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hydroflow.arrays import Dates, Floats
from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import GREY, INK, ORANGE, finished, group
from hydroflow.stages.outlook.tables import has_level, in_memory, leading_pools

_DAY = np.timedelta64(1, "D")
_PAST_DAYS = 183


def pool_outlook(tree: xr.DataTree, *, dam: str | None = None) -> Figure:
    """A pool's observed level or storage, its range in the outlook, and its targets.

    Parameters
    ----------
    tree
        An opened store that has the stage `outlook`, and a pool.
    dam
        By default that of the first target, or else the largest.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = in_memory(group(tree, "outlook", "storage_fan"))
    pool = canvas.chosen(data, "pool", dam, leading_pools(data)[0])
    kind, factor, unit = ("level", 1, "m") if has_level(pool) else ("storage", 1e-6, "hm³")
    axes, days = canvas.dated_chart(f"{kind} ({unit})"), data["time"].values
    observed = pool[f"observed_{kind}"].to_series().iloc[-_PAST_DAYS:].dropna()
    if len(observed):
        axes.plot(observed.index + _DAY, factor * observed.to_numpy(), color=INK, linewidth=1.3, label="observed")
    fan = np.insert(pool[f"{kind}_fan"].values, 0, pool[f"start_{kind}"].item(), axis=1)
    _fan(axes, np.r_[days[:1], days + _DAY], factor * fan)
    for place in range(data.sizes.get("target", 0)):
        target = data.isel(target=place)
        if data["pool"].values[target["target_pool"].item()] == pool["pool"].item() and target["chance"].notnull():
            marker = "^" if target["target_is_above"] else "v"
            mark, name = factor * target[f"target_{kind}"].item(), canvas.escaped(target["target"].item(), 16)
            axes.plot(target["target_day"].values + _DAY, mark, marker, color=canvas.COLOURS[1 + place % 3], label=name)
    return finished(axes, f"at {pool['pool'].item()}")


def inflow_outlook(tree: xr.DataTree) -> Figure:
    """Each month's inflow: observed, in the outlook, and the record's mean.

    Parameters
    ----------
    tree
        An opened store that has the stage `outlook`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "outlook")
    axes, edges = canvas.dated_chart("monthly inflow (m³/s)"), _month_edges(data)
    observed = data["observed_inflow"].to_series().iloc[-_PAST_DAYS:]
    monthly = (
        observed.groupby(pd.DatetimeIndex(observed.index).to_period("M")).transform("mean").where(observed.notna())
    )
    axes.step(monthly.index, monthly.to_numpy(), where="post", color=INK, linewidth=1.3, label="observed")
    _fan(axes, edges, data["inflow_fan"].values.repeat(2, axis=1))
    axes.plot(edges, data["normal_inflow"].values.repeat(2), ":", color=ORANGE, linewidth=1.3, label="record's mean")
    if axes.dataLim.y0 >= 0:
        canvas.from_zero(axes)
    return finished(axes)


def _monthly(tree: xr.DataTree, measure: str) -> Figure:
    data = group(tree, "outlook", f"{measure}_fan")
    values, scale = canvas.scaled(data[f"{measure}_fan"])
    axes, edges = canvas.dated_chart(f"{measure} ({scale.unit})"), _month_edges(data)
    _fan(axes, edges, values.repeat(2, axis=1))
    if axes.dataLim.y0 >= 0:
        canvas.from_zero(axes)
    return finished(axes, "" if pd.Timestamp(edges[0]).is_month_start else "The first and last months are parts.")


def energy_outlook(tree: xr.DataTree) -> Figure:
    """The range of each coming month's energy.

    Parameters
    ----------
    tree
        An opened store that has the stage `outlook`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    return _monthly(tree, "energy")


def revenue_outlook(tree: xr.DataTree) -> Figure:
    """The range of each coming month's revenue.

    Parameters
    ----------
    tree
        An opened store that has the stage `outlook`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    return _monthly(tree, "revenue")


def _month_edges(data: xr.Dataset) -> Dates:
    """The start and the end of each month in turn."""
    return np.column_stack([data["month_start"].values, data["month_end"].values + _DAY]).ravel()


def _fan(axes: Axes, days: Dates, quantiles: Floats) -> None:
    """The hindcasts test the 80% range, so that is the one drawn."""
    canvas.fan(axes, days, quantiles, "10–90%")
    axes.axvline(days[0], color=GREY, linewidth=0.6)


CHARTS = {
    "The pool": pool_outlook,
    "Inflow month by month": inflow_outlook,
    "Energy month by month": energy_outlook,
    "Revenue month by month": revenue_outlook,
}
