"""Charts of simulated wind beside the record."""

import xarray as xr
from matplotlib.figure import Figure

from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import group


def seasonal_wind(tree: xr.DataTree) -> Figure:
    """Mean wind output in each month, simulated and in the record.

    Parameters
    ----------
    tree
        An opened store that has the stage `wind`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    return canvas.monthly_means(100 * group(tree, "wind")["monthly_mean"], "wind output (% of capacity)")


CHARTS = {"Wind through the year": seasonal_wind}
