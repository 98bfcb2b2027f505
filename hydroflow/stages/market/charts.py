"""Charts of the market."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hydroflow.calendar import HOURS_PER_DAY
from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import AMBER, BLUE, GREEN, INK, MID, ORANGE, PINK, SKY, chart, finished, group
from hydroflow.wording import readable

_COLOURS = {"hydro": MID, "solar": AMBER, "wind": GREEN}
_STORE_COLOURS = (ORANGE, PINK, BLUE, SKY)


def typical_week(tree: xr.DataTree) -> Figure:
    """Each part's hourly output in a typical week, with the price. Charging lies below zero.

    Parameters
    ----------
    tree
        An opened store that has the stage `market`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "market")
    power, times = data["week_output"].values, data.indexes["week_time"]
    edges = np.arange(len(power) + 1) / HOURS_PER_DAY
    axes = chart(f"day, from {times[0].day} {times[0]:%B %Y}", "output (MW)")
    above, below = np.zeros(len(power)), np.zeros(len(power))
    for place, name in enumerate(data["part"].values.tolist()):
        style: dict[str, Any] = {
            "fill": True,
            "color": _COLOURS.get(name, _STORE_COLOURS[place % len(_STORE_COLOURS)]),
            "linewidth": 0,
        }
        gives, takes = power[:, place].clip(min=0), power[:, place].clip(max=0)
        axes.stairs(above + gives, edges, baseline=above, label=canvas.escaped(name, 20), **style)
        axes.stairs(below + takes, edges, baseline=below, **style)
        above, below = above + gives, below + takes
    axes.plot([], [], color=INK, linewidth=1, label="price")
    days = times[::HOURS_PER_DAY]
    axes.set_xticks(np.arange(len(days)) + 0.5, [f"{day:%a}" for day in days])
    axes.set(xlim=(0, edges[-1]), ylim=(1.05 * below.min(), 1.05 * above.max() or 1))
    figure = finished(axes, "first trajectory", right=0.65)
    prices = axes.twinx()
    prices.stairs(data["week_price"].values, edges, baseline=None, color=INK, linewidth=1)
    prices.set_ylabel(
        f"price ({readable(data['week_price'].attrs['units'])})", fontsize=axes.yaxis.label.get_fontsize()
    )
    prices.tick_params(labelsize=8.5, length=3)
    prices.spines[["top", "left", "bottom"]].set_visible(False)
    return figure


def added_revenue(tree: xr.DataTree) -> Figure:
    """What each part adds to the plant without it: the mean, and a dot for each recorded year's shape of prices.

    Parameters
    ----------
    tree
        An opened store that has the stage `market`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "market")
    data = data.drop_sel(addition="hydro", errors="ignore") if data.sizes["addition"] > 1 else data
    by_year, scale = canvas.scaled(data["added_by_drawn_year"])
    rows = np.arange(data.sizes["addition"])
    axes = canvas.row_chart(f"added revenue ({scale.unit})", data["addition"].values)
    axes.barh(rows, data["mean_added_revenue"].values * scale.factor, 0.4, color=MID, label="mean")
    axes.plot(by_year.ravel(), np.tile(rows, len(by_year)), "o", color=INK, markersize=3, label="each recorded year")
    return finished(axes, "real, before tax; the years are scaled to one mean price")


def water_values(tree: xr.DataTree, dam: str | None = None) -> Figure:
    """The price above which a dam releases, by week and storage.

    Parameters
    ----------
    tree
        An opened store in which a dam has `follow_price`.
    dam
        Its name; by default the first.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = canvas.chosen(group(tree, "market", "water_value"), "priced_dam", dam)
    values = data["water_value"].values.T
    axes = chart("week of the year", "live storage (% full)")
    highest = np.quantile(values, 0.95) or None  # the last water of a lake may be worth far more
    colours = axes.pcolormesh(data["week"], 100 * data["fill"], values, vmin=0, vmax=highest, rasterized=True)
    axes.set_ylim(0, 100)
    axes.grid(False)
    canvas.colour_bar(axes, colours, f"value of water ({readable(data['water_value'].attrs['units'])})", "max")
    return finished(axes, f"{data['priced_dam'].item()}: it releases when the price is higher", right=0.9)


CHARTS = {"A typical week": typical_week, "What each part adds": added_revenue, "The value of water": water_values}
