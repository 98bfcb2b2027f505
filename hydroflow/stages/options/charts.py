"""Charts of when to invest, and of what waiting is worth."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hydroflow.arrays import Ints
from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import BLUE, GREY, INK, ORANGE, chart, escaped, finished, group
from hydroflow.wording import readable, scale_for


def option_timing(tree: xr.DataTree) -> Figure:
    """The chance that each investment has been made by each year. Of many, the likeliest.

    Parameters
    ----------
    tree
        An opened store that has the stage `options`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    shares = group(tree, "options")["exercise_probability"]
    kind, when = ("investment", "year") if "investment" in shares.dims else ("alternative", "decision_year")
    made = 100 * shares.transpose(kind, when).values.cumsum(axis=1)
    shown = _largest(made[:, -1], len(canvas.COLOURS))
    axes = chart("year", "chance of having invested (%)")
    for place, row in enumerate(shown):
        look: dict[str, Any] = canvas.style(place) | {"label": escaped(shares[kind].values[row]), "clip_on": False}
        axes.plot(shares[when].values, made[row], marker="o" if made.shape[1] < 8 else "", markersize=3, **look)
    canvas.by_year(axes)
    axes.set_ylim(0, 100)
    return finished(axes, canvas.part_note(len(shown), len(made), f"{kind}s"))


def option_value(tree: xr.DataTree) -> Figure:
    """What the freedom to wait is worth, against acting at once.

    Parameters
    ----------
    tree
        An opened store that has the stage `options`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "options")
    return _investments(data) if "investment" in data.dims else _fleet(data)


def strategy_costs(tree: xr.DataTree) -> Figure:
    """The mean and the bad case of each strategy's levelised cost, in a choice among fleets.

    Parameters
    ----------
    tree
        An opened store that has the stage `options`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "options", "strategy_lcoe_mean")
    data = data.isel(strategy=_largest(data["strategy_probability"].values, canvas.MOST_ROWS))
    mean, bad, rows = data["strategy_lcoe_mean"], data["strategy_lcoe_var"], range(data.sizes["strategy"])
    axes = canvas.row_chart(f"levelised cost ({readable(mean.attrs['units'])})", data["strategy"].values)
    axes.hlines(rows, mean.values, bad.values, color=GREY, linewidth=1)
    axes.plot(mean.values, rows, "o", color=BLUE, markersize=5, label="mean")
    axes.plot(bad.values, rows, "D", color=ORANGE, markersize=4.5, label="exceeded in 1 future of 20")
    return finished(axes, canvas.part_note(len(rows), tree["options"].sizes["strategy"], "strategies"))


def _investments(data: xr.Dataset) -> Figure:
    shown = _largest(data["npv_waiting"].values, canvas.MOST_ROWS)
    values = np.array([data[name].values[shown] for name in ("npv_now", "npv_waiting")])
    factor, unit = scale_for(values, data["npv_now"].attrs["units"])
    (now, waiting), rows = factor * values, range(len(shown))
    axes = canvas.row_chart(f"mean net present value ({unit})", data["investment"].values[shown])
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.hlines(rows, now, waiting, color=GREY, linewidth=1)
    axes.plot(now, rows, "D", color=ORANGE, markersize=4.5, label="built at once")
    axes.plot(waiting, rows, "o", color=BLUE, markersize=5, label="free to wait, or never build")
    return finished(axes, canvas.part_note(len(shown), data.sizes["investment"], "investments"))


def _fleet(data: xr.Dataset) -> Figure:
    rules = {
        "fixed_plan_value": "the best plan fixed today",
        "value_of_waiting": "deciding as the future unfolds",
        "hindsight_value": "with hindsight, which no one has",
    }
    values = [float(data[name]) for name in rules]
    unit = readable(data["value_of_waiting"].attrs["units"])
    axes = canvas.row_chart(f"saving on investing at once ({unit})", list(rules.values()))
    axes.barh(range(len(values)), values, 0.36, color=[canvas.MID, BLUE, canvas.MID])
    axes.errorbar(values[1], 1, xerr=2 * float(data["standard_error"]), color=INK, label="± 2 standard errors")
    return finished(axes)


def _largest(values: np.ndarray, most: int) -> Ints:
    """The positions of the largest values, in their stored order."""
    return np.sort(np.argsort(-values, kind="stable")[:most])


CHARTS = {
    "The value of waiting": option_value,
    "When the investment is made": option_timing,
    "The cost of each strategy": strategy_costs,
}
