"""Charts of the streamflow, demand, wind and reservoirs stages."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hydroflow.plots import canvas
from hydroflow.plots.canvas import BLUE, GREY, INK, OBSERVED, chart, finished, group

_FLOW = "flow (m³/s)"


def seasonal_flow(tree: xr.DataTree) -> Figure:
    """Flow through the year, simulated and in the record."""
    fans = group(tree, "streamflow")["seasonal_fan"].compute()
    months, observed = fans["month"].values, fans.sel(origin="observed").values
    axes = chart("month", f"monthly {_FLOW}")
    canvas.fan(axes, months, fans.sel(origin="synthetic").values)
    axes.plot(months, observed[2], **OBSERVED, label="record's median")
    axes.plot(months, observed[[0, -1]].T, color=INK, linestyle=":", linewidth=1, label=["record's 5 and 95%", "_"])
    canvas.by_month(axes)
    canvas.from_zero(axes)
    return finished(axes)


def annual_flow(tree: xr.DataTree) -> Figure:
    """Each year's mean flow in the record, and its range in the simulated years."""
    data = group(tree, "streamflow")
    axes = chart("year", f"annual {_FLOW}")
    canvas.fan(axes, data["year"].values, data["annual_fan"].values)
    axes.plot(data["record_year"].values, data["observed_flow"].values, ".-", color=INK, lw=0.7, ms=3, label="record")
    canvas.by_year(axes)
    canvas.from_zero(axes)
    return finished(axes)


def flow_duration(tree: xr.DataTree) -> Figure:
    """How often each flow is exceeded, simulated and in the record."""
    curve = group(tree, "streamflow")["duration_curve"]
    axes = chart("share of the time exceeded (%)", _FLOW)
    _beside_record(axes, 100 * curve["exceedance"].values, curve)
    return finished(axes)


def seasonal_demand(tree: xr.DataTree) -> Figure:
    """Mean demand in each month, simulated and in the record."""
    return _by_month(group(tree, "demand")["monthly_mean"], "demand (MW)")


def seasonal_wind(tree: xr.DataTree) -> Figure:
    """Mean wind output in each month, simulated and in the record."""
    return _by_month(100 * group(tree, "wind")["monthly_mean"], "wind output (% of capacity)")


def dam_energy(tree: xr.DataTree) -> Figure:
    """Mean yearly energy of the largest dams."""
    energy = group(tree, "reservoirs")["mean_energy"]
    values, scale = canvas.scaled(energy)
    largest = np.argsort(-values, kind="stable")[:8]
    axes = canvas.row_chart(f"energy ({scale.unit} a year)", energy["dam"].values[largest])
    axes.barh(range(len(largest)), values[largest], 0.36, color=BLUE)
    axes.set_xlim(left=0)
    return finished(axes, canvas.part_note(len(largest), len(values), "dams"))


def _by_month(means: xr.DataArray, label: str) -> Figure:
    axes = chart("month", label)
    _beside_record(axes, means["month"].values, means)
    canvas.by_month(axes)
    return finished(axes)


def _beside_record(axes: Axes, across: Any, statistic: xr.DataArray) -> None:
    observed, synthetic = statistic.sel(origin=["observed", "synthetic"]).values
    axes.plot(across, synthetic, color=BLUE, linewidth=2, label="simulated")
    axes.plot(across, observed, **OBSERVED, marker="o", markersize=3, markeredgecolor=GREY, label="record")
    axes.update_datalim([(across[0], 0)])
    canvas.from_zero(axes)
