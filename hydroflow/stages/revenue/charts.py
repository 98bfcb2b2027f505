"""Charts of the revenue."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from hydroflow.calendar import MONTH_LENGTHS
from hydroflow.errors import InputError
from hydroflow.models.risk import QUANTILES
from hydroflow.stagekit import canvas
from hydroflow.stagekit.canvas import MID, ORANGE, chart, finished, group
from hydroflow.stages.shared.period import label_part_years


def yearly_revenue(tree: xr.DataTree) -> Figure:
    """The spread of each year's revenue.

    Parameters
    ----------
    tree
        An opened store that has the stage `revenue`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    revenue = group(tree, "revenue")["revenue"]
    values, scale = canvas.scaled(revenue)
    axes = chart("year", f"revenue ({scale.unit})")
    canvas.fan(axes, revenue["year"].values, np.quantile(values, list(QUANTILES.values()), axis=0))
    canvas.by_year(axes)
    label_part_years(axes, revenue)
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    return finished(axes, "real, before tax")


def output_and_price(tree: xr.DataTree) -> Figure:
    """Each month's mean output beside its mean price, which shows why the price captured differs from the market's.

    Parameters
    ----------
    tree
        An opened store that has the stage `revenue`.

    Returns
    -------
    matplotlib.figure.Figure
        The chart.
    """
    data, months = group(tree, "revenue"), np.arange(1, 13)
    power = data["seasonal_energy"].values.mean(axis=0, dtype=float) / MONTH_LENGTHS
    price = data["seasonal_price"].values.mean(axis=0, dtype=float)
    held = np.isfinite(price)
    if not held.any():
        raise InputError("this chart is of whole months, and the run has none.")
    power, price = (
        100 * each / (np.average(each[held], weights=MONTH_LENGTHS[held]) or np.nan) for each in (power, price)
    )
    axes = chart("month", f"share of the {'year' if held.all() else 'period'}'s mean (%)")
    axes.bar(months, power, color=MID, label="output")
    axes.plot(months, price, color=ORANGE, marker="o", markersize=3, label="market price")
    canvas.by_month(axes)
    return finished(axes)


CHARTS = {"Revenue of each year": yearly_revenue, "Output and price through the year": output_and_price}
