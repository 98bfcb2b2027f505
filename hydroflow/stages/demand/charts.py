"""Charts of simulated demand beside the record."""

import xarray as xr
from matplotlib.figure import Figure

from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import group


def seasonal_demand(tree: xr.DataTree) -> Figure:
    """Mean demand in each month, simulated and in the record.

    Parameters
    ----------
    tree
        An opened store that has the stage `demand`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    return canvas.monthly_means(group(tree, "demand")["monthly_mean"], "demand (MW)")


CHARTS = {"Demand through the year": seasonal_demand}
