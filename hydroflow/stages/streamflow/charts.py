"""Charts of the simulated flows beside the record."""

import xarray as xr
from matplotlib.figure import Figure

from hydroflow.errors import InputError
from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import BLUE, INK, OBSERVED, chart, finished, group

_FLOW = "flow (m³/s)"


def seasonal_flow(tree: xr.DataTree) -> Figure:
    """Flow through the year, simulated and in the record.

    Parameters
    ----------
    tree
        An opened store that has the stage `streamflow`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = _of_whole_years(tree)
    fans = data["seasonal_fan"].compute()
    months, observed = fans["month"].values, fans.sel(origin="observed").values
    axes = chart("month", f"monthly {_FLOW}")
    canvas.fan(axes, months, fans.sel(origin="synthetic").values)
    if "observed_flow" in data:
        axes.plot(months, observed[2], **OBSERVED, label="record's median")
        axes.plot(months, observed[[0, -1]].T, color=INK, linestyle=":", linewidth=1, label=["record's 5 and 95%", "_"])
    canvas.by_month(axes)
    canvas.from_zero(axes)
    return finished(axes)


def annual_flow(tree: xr.DataTree) -> Figure:
    """Each year's mean flow in the record, and its range in the simulated years.

    Parameters
    ----------
    tree
        An opened store that has the stage `streamflow`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = _of_whole_years(tree)
    axes = chart("year", f"annual {_FLOW}")
    canvas.fan(axes, data["year"].values, data["annual_fan"].values)
    if "observed_flow" in data:
        years, observed = data["record_year"].values, data["observed_flow"].values
        axes.plot(years, observed, ".-", color=INK, lw=0.7, ms=3, label="record")
    canvas.by_year(axes)
    canvas.from_zero(axes)
    return finished(axes)


def flow_duration(tree: xr.DataTree) -> Figure:
    """How often each flow is exceeded, simulated and in the record.

    Parameters
    ----------
    tree
        An opened store that has the stage `streamflow`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = _of_whole_years(tree)
    curve, exceeded = data["duration_curve"], 100 * data["exceedance"].values
    axes = chart("share of the time exceeded (%)", _FLOW)
    if "observed_flow" in data:
        canvas.beside_record(axes, exceeded, curve)
    else:
        axes.plot(exceeded, curve.sel(origin="synthetic").values, color=BLUE, linewidth=2, label="simulated")
        canvas.from_zero(axes)
    return finished(axes)


def _of_whole_years(tree: xr.DataTree) -> xr.Dataset:
    if "period_flow" in (data := group(tree, "streamflow")):
        raise InputError("this chart is of whole years, and the run is an outlook or has a part year.")
    return data


CHARTS = {
    "Flow through the year": seasonal_flow,
    "Flow year by year": annual_flow,
    "Flow duration curve": flow_duration,
}
