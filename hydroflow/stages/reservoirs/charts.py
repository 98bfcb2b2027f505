"""Charts of the dams."""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hydroflow.errors import InputError
from hydroflow.models.statistics import FAN
from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import AMBER, BLUE, GREEN, INK, ORANGE, PINK, escaped, finished, group
from hydroflow.stages.reservoirs.checks import over_period
from hydroflow.stages.reservoirs.supply_findings import judged_requirements
from hydroflow.stages.shared.period import (
    is_whole_year,
    label_part_years,
    span,
    whole_months,
    whole_years,
)
from hydroflow.wording import Scale, amount, percent

_TRAJECTORIES_FOR_A_FAN = 1024
_YEARS_FOR_A_SEASON = 3000  # those of all trajectories together
_MOST_LINES = 4


def storage_by_month(tree: xr.DataTree, dam: str | None = None) -> Figure:
    """Storage at each month's end, over all years, against the pool's curves and limits.

    Parameters
    ----------
    tree
        A run, as `hydroflow.open` gives it.
    dam
        The pool to show. By default it is the largest of those with a watched level, or else of all.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data, name = _pool(tree, dam)
    axes, factor = _volume_chart("end of month", "storage", data["full_storage"].values)
    months, full = data["month"].values, data["full_storage"].values
    canvas.fan(axes, months, factor * _by_month(data["monthly_storage"]))
    for variable, label, colour in (("operating_curve", "target", GREEN), ("flood_curve", "lowest flood curve", AMBER)):
        if not np.allclose(curve := data[variable].values, full):
            axes.plot(months, factor * curve, color=colour, linestyle="--", linewidth=1.4, label=label)
    _draw_limits(axes, data, factor)
    canvas.by_month(axes)
    return finished(axes, name)


def least_storage(tree: xr.DataTree, dam: str | None = None) -> Figure:
    """Each year's least storage, against the pool's limits.

    Parameters
    ----------
    tree
        A run, as `hydroflow.open` gives it.
    dam
        The pool to show; by default as for `storage_by_month`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data, name = _pool(tree, dam)
    axes, factor = _volume_chart("year", "least storage", data["full_storage"].values)
    _fan_by_year(axes, data["least_storage"].sel(dam=name), factor)
    _draw_limits(axes, data, factor)
    return finished(axes, name)


def chance_below(tree: xr.DataTree) -> Figure:
    """The chance of falling below each watched level, year by year.

    Parameters
    ----------
    tree
        An opened store that has the stage `reservoirs`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "reservoirs", "chance_below")
    chances = data["chance_below"].compute()
    if "threshold_pool" in data:  # not all fit, so the pools take turns, first with the levels that they start above
        pools = data["threshold_pool"].values
        start = data["initial_storage"].sel(dam=data["pool"].values[pools]).values
        starts_below = start < data["threshold_storage"].values
        turn = [np.sum((pools[:at] == pool) & (starts_below[:at] == starts_below[at])) for at, pool in enumerate(pools)]
        chances = chances[:, np.lexsort(np.array([turn, starts_below]))] if len(set(pools)) > 1 else chances
    return _chances(chances, "chance of being below (%)", "levels")


def shortages(tree: xr.DataTree) -> Figure:
    """The chance of missing each minimum flow, release, withdrawal or flood limit, year by year.

    Parameters
    ----------
    tree
        An opened store that has the stage `reservoirs`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    chances = judged_requirements(group(tree, "reservoirs", "chance_missed"))["chance_missed"].compute()
    missed = [place for place in np.argsort(-chances.values.sum(axis=0), kind="stable") if chances[:, place].any()]
    if not missed:
        raise InputError("this run's dams miss no requirement, so there is no shortage to show.")
    return _chances(chances[:, missed], "chance of missing it (%)", "that are missed")


def yearly_spill(tree: xr.DataTree, dam: str | None = None) -> Figure:
    """The water that passes a plant's turbines by, year by year.

    Parameters
    ----------
    tree
        A run, as `hydroflow.open` gives it.
    dam
        The plant to show; by default the one that makes the most energy.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = _with_whole_years(_generating(tree))
    data = canvas.chosen(data, "dam", dam, int(data["mean_energy"].values.argmax()))
    axes, factor = _volume_chart("year", "spill", data["mean_spill"].values)
    spill = data["spill"][:_TRAJECTORIES_FOR_A_FAN].compute()
    _fan_by_year(axes, spill, factor)
    canvas.from_zero(axes)
    share = data["mean_spill"].values / max(data["mean_outflow"].values, 1)
    return finished(axes, f"{data['dam'].values}: {percent(share)} of the outflow is spilled")


def monthly_energy(tree: xr.DataTree) -> Figure:
    """The energy of all plants in each month, over all years.

    Parameters
    ----------
    tree
        An opened store that has the stage `reservoirs`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    energy = _generating(tree, "monthly_energy")["monthly_energy"]
    values, scale = canvas.scaled(xr.DataArray(_by_month(energy), attrs=energy.attrs))
    axes = canvas.chart("month", f"energy ({scale.unit})")
    canvas.fan(axes, energy["month"].values, values)
    canvas.by_month(axes)
    canvas.from_zero(axes)
    return finished(axes)


def dam_energy(tree: xr.DataTree) -> Figure:
    """Mean yearly energy of the largest dams.

    Parameters
    ----------
    tree
        An opened store that has the stage `reservoirs`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "reservoirs")
    energy, when = (
        (data["mean_energy"], " a year") if is_whole_year(data).any() else (data["period_energy"], f", {span(data)}")
    )
    values, scale = canvas.scaled(energy)
    plants = int(np.count_nonzero(values)) or len(values)
    largest = np.argsort(-values, kind="stable")[: min(8, plants)]
    axes = canvas.row_chart(f"energy ({scale.unit}{when})", energy["dam"].values[largest])
    axes.barh(range(len(largest)), values[largest], 0.36, color=BLUE)
    axes.set_xlim(left=0)
    return finished(axes, canvas.part_note(len(largest), plants, "dams"))


def must_run(tree: xr.DataTree) -> Figure:
    """The balancing area's yearly hydro output and the part that cannot be spilled, in a study of oversupply.

    Parameters
    ----------
    tree
        An opened store that has the stage `reservoirs`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    group(tree, "oversupply")
    data, shares = _with_whole_years(group(tree, "reservoirs")), np.linspace(0.01, 0.99, 99)
    axes = canvas.chart("years with more (%)", "yearly mean (MW)")
    for place, (name, label) in enumerate({"mean_hydro": "hydro", "mean_must_run": "must-run"}.items()):
        values = data[name][:_TRAJECTORIES_FOR_A_FAN].values
        label = f"{label}, mean {amount(values.mean(dtype=float), 'MW')}"
        axes.plot(100 * shares, np.quantile(values, 1 - shares), label=label, **canvas.style(place))
    canvas.from_zero(axes)
    return finished(axes)


def _generating(tree: xr.DataTree, *variables: str) -> xr.Dataset:
    data = group(tree, "reservoirs", *variables)
    if not over_period(data, "energy").any():
        raise InputError("this run's dams make no energy, which this chart is about.")
    return data


def _with_whole_years(data: xr.Dataset) -> xr.Dataset:
    if not is_whole_year(data).any():
        raise InputError("this chart is of whole years, and the run has none.")
    chosen: xr.Dataset = whole_years(data)
    return chosen


def _pools(data: xr.Dataset) -> list[str]:
    """Those with a watched level first, and the largest first."""
    watched = np.isin(np.arange(data.sizes["pool"]), data["threshold_pool"].values if "threshold" in data.dims else [])
    order = np.lexsort([data["dead_storage"].values - data["full_storage"].values, ~watched])
    return [str(name) for name in data["pool"].values[order]]


def _pool(tree: xr.DataTree, dam: str | None) -> tuple[xr.Dataset, str]:
    """The results of one pool, with its own thresholds alone."""
    data = group(tree, "reservoirs", "monthly_storage")
    name = _pools(data)[0] if dam is None else dam
    pool = canvas.chosen(data, "pool", name)
    if "threshold" in data.dims:
        pool = pool.isel(threshold=data["pool"].values[data["threshold_pool"].values] == name)
    return pool, name


def _volume_chart(across: str, up: str, size: Any) -> tuple[Axes, float]:
    factor, unit = Scale(1e-9, "km³") if size >= 1e10 else Scale(1e-6, "hm³")
    return canvas.chart(across, f"{up} ({unit})"), factor


def _by_month(values: xr.DataArray) -> Any:
    """Quantiles (quantile, month) over trajectories and years, of the sum over any dams."""
    part = values[: max(_YEARS_FOR_A_SEASON // values.sizes["year"], 1)].values
    months = part.reshape(*part.shape[:3], -1).sum(axis=3)
    held = whole_months(values)
    fans = [
        np.quantile(months[:, years, at], FAN) if years.any() else np.full(len(FAN), np.nan)
        for at, years in enumerate(held.T)
    ]
    return np.transpose(fans)


def _fan_by_year(axes: Axes, values: xr.DataArray, factor: float) -> None:
    years, part = values["year"].values, factor * values[:_TRAJECTORIES_FOR_A_FAN].values
    if len(part) > 1:
        canvas.fan(axes, years, np.quantile(part, FAN, axis=0))
    else:
        axes.plot(years, part[0], color=BLUE, marker="o", markersize=3)
    canvas.by_year(axes)
    label_part_years(axes, values)


def _draw_limits(axes: Axes, pool: xr.Dataset, factor: float) -> None:
    axes.axhline(factor * pool["full_storage"].values, color=INK, linewidth=0.9, label="full and empty")
    axes.axhline(factor * pool["dead_storage"].values, color=INK, linewidth=0.9)
    if "threshold" in pool.dims:
        thresholds = zip(pool["threshold"].values, pool["threshold_storage"].values, strict=True)
        for (label, storage), colour, dashes in zip(thresholds, (ORANGE, PINK, INK), ("-.", ":", ":"), strict=False):
            name = escaped(label.removesuffix(f" at {pool['pool'].values}"))
            axes.axhline(factor * storage, color=colour, linestyle=dashes, linewidth=1.2, label=name)


def _chances(chances: xr.DataArray, up: str, things: str) -> Figure:
    """Of (year, anything), a line for each of the first few."""
    axes, years, labels = canvas.chart("year", up), chances["year"].values, chances[chances.dims[1]].values
    for place, (label, values) in enumerate(zip(labels[:_MOST_LINES], chances.values.T, strict=False)):
        marker = "o" if len(years) == 1 else ""
        axes.plot(years, 100 * values, label=escaped(label), marker=marker, clip_on=False, **canvas.style(place))
    canvas.by_year(axes)
    label_part_years(axes, chances)
    canvas.from_zero(axes)
    return finished(axes, canvas.part_note(len(axes.lines), len(labels), things))


def _of_further_pool(rank: int) -> Callable[[xr.DataTree], Figure]:
    @wraps(storage_by_month)
    def draw(tree: xr.DataTree) -> Figure:
        if len(pools := _pools(group(tree, "reservoirs", "monthly_storage"))) <= rank:
            raise InputError("this run has no more pools.")
        return storage_by_month(tree, pools[rank])

    return draw


@wraps(dam_energy)
def _of_several_plants(tree: xr.DataTree) -> Figure:
    if np.count_nonzero(over_period(group(tree, "reservoirs"), "energy")) < 2:
        raise InputError("this run has too few plants to compare.")
    return dam_energy(tree)


CHARTS = {
    "Least storage, year by year": least_storage,
    "Chance of falling below a level": chance_below,
    "Storage through the year": storage_by_month,
    "Storage of the second pool": _of_further_pool(1),
    "Storage of the third pool": _of_further_pool(2),
    "Shortages and broken limits": shortages,
    "Spill, year by year": yearly_spill,
    "Energy through the year": monthly_energy,
    "Energy by dam": _of_several_plants,
    "Hydro in the balancing area, and what must run": must_run,
}
