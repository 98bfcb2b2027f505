"""Charts of curtailed wind, its cost and its mitigation."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hydroflow.arrays import Floats, Ints
from hydroflow.errors import InputError
from hydroflow.models.statistics import FAN
from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import BLUE, INK, MID, ORANGE, chart, escaped, finished, group
from hydroflow.stages.shared.period import label_part_years
from hydroflow.wording import scale_for

_MOST_TRAJECTORIES = 10_000  # read for a quantile, so that memory does not grow with the ensemble
_MOST_LINES = 4


def monthly_curtailment(tree: xr.DataTree) -> Figure:
    """Mean curtailed wind in each month, in the scenarios without mitigation.

    Parameters
    ----------
    tree
        An opened store that has the stage `oversupply`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "oversupply")
    unmitigated = _unmitigated(data)
    shown = unmitigated[canvas.some(len(unmitigated), _MOST_LINES)]
    means = data["monthly_curtailment"].isel(scenario=shown).mean("trajectory", keep_attrs=True)
    values, scale = canvas.scaled(means)
    axes = chart("month", f"curtailed wind ({scale.unit} a month)")
    for place, name in enumerate(means["scenario"].values):
        axes.plot(data["month"].values, values[place], **canvas.style(place), label=escaped(name))
    canvas.by_month(axes)
    canvas.from_zero(axes)
    return finished(axes, canvas.part_note(len(shown), len(unmitigated), "scenarios without mitigation"))


def yearly_loss(tree: xr.DataTree, scenario: str | None = None) -> Figure:
    """The range of each year's loss in one scenario.

    Parameters
    ----------
    tree
        An opened store that has the stage `oversupply`.
    scenario
        The scenario's name; by default the middle one without mitigation.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "oversupply")
    unmitigated = _unmitigated(data)
    loss = canvas.chosen(data[["loss"]], "scenario", scenario, unmitigated[len(unmitigated) // 2])["loss"]
    quantiles = np.quantile(loss[:_MOST_TRAJECTORIES].values, FAN, axis=0)
    factor, unit = scale_for(quantiles, loss.attrs["units"])
    axes = chart("year", f"loss ({unit})")
    canvas.fan(axes, data["year"].values, factor * quantiles)
    canvas.by_year(axes)
    label_part_years(axes, data)
    canvas.from_zero(axes)
    return finished(axes, f"scenario: {loss['scenario'].item()}" + _sample_note(data))


def loss_distribution(tree: xr.DataTree) -> Figure:
    """The distribution of the loss's present value in each scenario.

    Parameters
    ----------
    tree
        An opened store that has the stage `oversupply`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "oversupply")
    shown = canvas.some(data.sizes["scenario"])
    risks = data["pv_loss_risk"].isel(scenario=shown).sel(measure=["p05", "p25", "median", "p75", "p95", "mean"])
    values, scale = canvas.scaled(risks)
    axes = canvas.row_chart(f"present value of the loss ({scale.unit})", risks["scenario"].values)
    _ranges(axes, values[:, :5].T, values[:, 5], "mean")
    axes.set_xlim(0, None if values.any() else 1)
    return finished(axes, canvas.part_note(len(shown), data.sizes["scenario"], "scenarios"))


def mitigation_benefit(tree: xr.DataTree) -> Figure:
    """The loss that each mitigation avoids, against its cost. Of many, those with the best mean net benefit.

    Parameters
    ----------
    tree
        An opened store that has the stage `oversupply`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "oversupply")
    mitigated = np.setdiff1d(np.arange(data.sizes["scenario"]), _unmitigated(data))
    if not len(mitigated):
        raise InputError("this run has no mitigation to show. Add one under [oversupply.mitigations].")
    best = np.argsort(-data["mean_net_benefit"].values[mitigated], kind="stable")[: canvas.MOST_ROWS]
    shown = data[["avoided_loss", "mean_avoided_loss", "pv_cost"]].isel(scenario=np.sort(mitigated[best]))
    quantiles = np.quantile(shown["avoided_loss"][:, :_MOST_TRAJECTORIES].values, FAN, axis=1)
    cost = shown["pv_cost"].values
    factor, unit = scale_for([*quantiles, cost], shown["pv_cost"].attrs["units"])
    axes = canvas.row_chart(f"present value ({unit})", shown["scenario"].values)
    _ranges(axes, factor * quantiles, factor * shown["mean_avoided_loss"].values, "mean avoided loss")
    axes.plot(factor * cost, range(len(cost)), "D", color=ORANGE, markersize=5, clip_on=False, label="cost")
    axes.set_xlim(left=min(0, factor * quantiles.min()))
    return finished(axes, canvas.part_note(len(cost), len(mitigated), "cases, the best") + _sample_note(data))


def _unmitigated(data: xr.Dataset) -> Ints:
    return np.unique(data["baseline"].values)


def _sample_note(data: xr.Dataset) -> str:
    return f" (ranges of {_MOST_TRAJECTORIES:,} futures)" if data.sizes["trajectory"] > _MOST_TRAJECTORIES else ""


def _ranges(axes: Axes, quantiles: Floats, means: Floats, label: str) -> None:
    rows = range(len(means))
    axes.plot(means, rows, "o", color=INK, markersize=4.5, clip_on=False, zorder=3, label=label)
    axes.hlines(rows, quantiles[1], quantiles[3], color=MID, linewidth=8, zorder=2, label="25–75%")
    axes.hlines(rows, quantiles[0], quantiles[4], color=BLUE, linewidth=1.3, zorder=1.5, label="5–95%")


CHARTS = {
    "Loss in each scenario": loss_distribution,
    "What each mitigation avoids, against its cost": mitigation_benefit,
    "Curtailment by month": monthly_curtailment,
    "Loss year by year": yearly_loss,
}
