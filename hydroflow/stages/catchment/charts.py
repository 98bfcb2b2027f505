"""Charts of a catchment's fit, its snow, and the change of its flow."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hydroflow.calendar import calendar_day_of
from hydroflow.errors import InputError
from hydroflow.models.statistics import FAN
from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import BLUE, OBSERVED, ORANGE, chart, finished, group
from hydroflow.stagekit.findings import years
from hydroflow.stages.catchment.summary import has_snow, snow_by_date

_FLOW = "flow (m³/s)"
_SHOWN_DAYS = {False: 3 * 365, True: 10 * 365}  # by whether the gauge is monthly


def changed_flow(tree: xr.DataTree) -> Figure:
    """Mean flow through the year, in the record and under a what-if or a projection of weather.

    Parameters
    ----------
    tree
        An opened store whose stage `catchment` changed the flows.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data, axes = group(tree, "catchment", "seasonal_flow"), chart("month", f"mean {_FLOW}")
    label = f"{years(data['year'])}, mean of members" if "year" in data.dims else "what-if"
    axes.plot(data["month"].values, data["seasonal_flow"].values, **OBSERVED, label="record")
    axes.plot(data["month"].values, data["changed_seasonal_flow"].values, color=ORANGE, linewidth=2, label=label)
    canvas.by_month(axes)
    canvas.from_zero(axes)
    return finished(axes)


def catchment_fit(tree: xr.DataTree, *, site: str | None = None) -> Figure:
    """The model's flow beside the gauge's, in the record's last years.

    Parameters
    ----------
    tree
        An opened store that has the stage `catchment`.
    site
        By default that of the largest catchment.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "catchment").compute()
    own, is_monthly = canvas.chosen(data, "site", site, int(data["area"].values.argmax())), bool(data["is_monthly"])
    table = own[["flow", "observed_flow", "is_fitted"]].reset_coords(drop=True).to_dataframe()
    table = table[: table["observed_flow"].last_valid_index()].iloc[-_SHOWN_DAYS[is_monthly] :]
    seen, axes = table["is_fitted"].mean(), canvas.dated_chart(_FLOW)
    table = table.resample("MS").mean() if is_monthly else table
    axes.plot(table.index, table["observed_flow"], color=canvas.INK, linewidth=0.7, label="gauge")
    axes.plot(table.index, table["flow"], color=BLUE, linewidth=0.9, alpha=0.85, label="model")
    canvas.from_zero(axes)
    which = {0: "none", 1: "all"}.get(seen, "some")
    return finished(axes, f"at {own['site'].item()}; the fit saw {which} of these years")


def catchment_snow(tree: xr.DataTree, *, site: str | None = None) -> Figure:
    """The model's snow in the last twelve months, and its range on those dates in earlier years.

    Parameters
    ----------
    tree
        An opened store that has the stage `catchment`, with snow.
    site
        By default that of the largest catchment with snow.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data = group(tree, "catchment").compute()
    is_snowy = [has_snow(snow_by_date(data.isel(site=place))[1]) for place in range(data.sizes["site"])]
    if site is None and not any(is_snowy):
        raise InputError("this chart is of snow, and the run's catchments have next to none.")
    own = canvas.chosen(data, "site", site, int((data["area"].values * is_snowy).argmax()))
    (snow, by_date), axes = snow_by_date(own), canvas.dated_chart("water in the snow (mm)")
    earlier = by_date.to_numpy()[calendar_day_of(snow.index.to_numpy())]
    canvas.fan(axes, snow.index, np.nanquantile(earlier, FAN, axis=1))
    axes.plot(snow.index, snow.to_numpy(), color=ORANGE, linewidth=2, label="this year")
    canvas.from_zero(axes)
    return finished(axes, f"above {own['site'].item()}, against earlier years")


CHARTS = {
    "Flow through the year, before and after": changed_flow,
    "The model beside the gauge": catchment_fit,
    "Snow against its normal": catchment_snow,
}
