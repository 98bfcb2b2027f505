"""Charts of the simulated flows beside the record."""

import xarray as xr
from matplotlib.figure import Figure

from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import INK, OBSERVED, chart, finished, group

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
    canvas.beside_record(axes, 100 * curve["exceedance"].values, curve)
    return finished(axes)


CHARTS = {
    "Flow through the year": seasonal_flow,
    "Flow year by year": annual_flow,
    "Flow duration curve": flow_duration,
}
