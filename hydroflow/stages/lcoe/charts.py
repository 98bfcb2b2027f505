"""Charts of levelised cost. They read the sites' statistics, never the trials."""

import numpy as np
import xarray as xr
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from hydroflow.arrays import Floats
from hydroflow.errors import InputError
from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import BLUE, INK, PALE, chart, finished, group
from hydroflow.wording import counted, readable

_MOST_STEPS = 600
_MOST_SHAPES = 400  # more sites than this are drawn as pixels, which keeps a vector file small
_INPUTS = {"capital": "capital cost", "om": "operation and maintenance", "generation": "generation"}


def supply_curve(tree: xr.DataTree, interest_rate: float | None = None) -> Figure:
    """Each site's cost and its 95% band against cumulative capacity, cheapest first.

    Parameters
    ----------
    tree
        An opened store that has the stage `lcoe`.
    interest_rate
        One of the study's rates, as a fraction; by default the base rate.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = _at_rate(tree, interest_rate)
    order = np.argsort(data["lcoe_median"].values, kind="stable")
    low, median, high = (data[f"lcoe_{name}"].values[order] for name in ("low", "median", "high"))
    ends = data["capacity"].values[order].cumsum(dtype=float)
    steps = np.arange(len(ends))
    if len(ends) > _MOST_STEPS:  # the site at each of many even steps of capacity
        steps = np.unique(np.searchsorted(ends, np.linspace(0, ends[-1], _MOST_STEPS)))
    top, edges = 1.1 * _ceiling(high, median), np.r_[0, ends[steps]]
    low, line, high = (np.minimum(np.r_[cost[0], cost[steps]], 2 * top) for cost in (low, median, high))
    axes = chart("cumulative capacity (MW)", f"levelised cost ({_unit(data)})")
    axes.step(edges, line, color=BLUE, label="median")
    axes.fill_between(edges, low, high, step="pre", color=PALE, linewidth=0, label="2.5–97.5% of trials")
    axes.set(xlim=(0, ends[-1]), ylim=(0, top))
    beyond = f"; {counted(count, 'site')} above the chart" if (count := int((median > top).sum())) else ""
    return finished(axes, _rate_note(data) + beyond)


def variance_shares(tree: xr.DataTree) -> Figure:
    """What each input adds to the variance of a site's cost.

    Parameters
    ----------
    tree
        An opened store that has the stage `lcoe`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    shares = group(tree, "lcoe")["variance_share"]
    values, rows = 100 * shares.values, range(shares.sizes["input"])
    values = values[np.isfinite(values).all(axis=1)]
    if not len(values):
        raise InputError("no site's cost has a finite variance to share out.")
    names = [_INPUTS.get(name, name) for name in shares["input"].values]
    axes = canvas.row_chart("share of the variance of levelised cost (%)", names)
    axes.barh(rows, values.mean(axis=0), 0.36, color=canvas.MID, label="mean of sites" if len(values) > 1 else None)
    if len(values) > 1:
        axes.hlines(rows, values.min(axis=0), values.max(axis=0), color=INK, linewidth=1, label="least to most")
    axes.set_xlim(0, 100)
    return finished(axes)


def site_positions(tree: xr.DataTree, interest_rate: float | None = None) -> Figure:
    """Sites by longitude and latitude, coloured by median cost and sized by capacity.

    Parameters
    ----------
    tree
        An opened store that has the stage `lcoe`.
    interest_rate
        One of the study's rates, as a fraction; by default the base rate.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    group(tree, "lcoe", "latitude", "longitude")
    data = _at_rate(tree, interest_rate)
    sites = np.array([data[name].values for name in ("longitude", "latitude", "lcoe_median", "capacity")], float)
    sites = sites[:, np.isfinite(sites[:2]).all(axis=0)]
    if not sites.size:
        raise InputError("no site has a position. Give latitude and longitude in lcoe.sites.")
    east, north, cost, capacity = sites[:, np.argsort(-sites[3], kind="stable")]
    top, many = _ceiling(cost, cost), len(cost) > _MOST_SHAPES
    area = (4 + 110 * np.sqrt(capacity / capacity.max())) * min(1, np.sqrt(100 / len(cost)))
    axes = chart("longitude (°E)", "latitude (°N)")
    colours = Normalize(min(cost.min(), 0.9 * top), top)
    dots = axes.scatter(east, north, area, np.minimum(cost, top), norm=colours, cmap="viridis", lw=0, rasterized=many)
    axes.set_aspect(1 / max(np.cos(np.radians(north.mean())), 0.1), adjustable="datalim")
    missing = data.sizes["site"] - len(cost)
    figure = finished(axes, _rate_note(data) + (f"; {missing:,} without a position" if missing else ""), right=0.85)
    extend = "max" if cost.max() > top else "neither"
    canvas.colour_bar(axes, dots, f"median cost ({_unit(data)})", extend)
    return figure


def _at_rate(tree: xr.DataTree, rate: float | None) -> xr.Dataset:
    data = group(tree, "lcoe")
    return canvas.chosen(data, "interest_rate", float(data["base_interest_rate"]) if rate is None else rate)


def _ceiling(costs: Floats, medians: Floats) -> float:
    """The highest cost to show: a few very dear sites would flatten all the others."""
    costs, medians = costs[np.isfinite(costs)], medians[np.isfinite(medians)]
    if not len(medians):
        return 1.0
    return float(min(max(costs.max(initial=0), medians.max()), 3 * np.median(medians))) or 1.0


def _unit(data: xr.Dataset) -> str:
    return readable(data["lcoe_median"].attrs["units"])


def _rate_note(data: xr.Dataset) -> str:
    return f"{counted(data.sizes['site'], 'site')} at {100 * float(data['interest_rate']):g}% interest"


CHARTS = {
    "Supply curve, cheapest site first": supply_curve,
    "Where the uncertainty comes from": variance_shares,
    "Sites by position; larger dots have more capacity": site_positions,
}
