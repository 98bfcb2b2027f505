"""How often each dam's highest day of the year reaches a flow."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.checks import Check, warning
from hydroflow.models.reservoirs import River
from hydroflow.stages.shared.period import is_whole_year
from hydroflow.store.headline import Table
from hydroflow.store.variables import labelled
from hydroflow.wording import amount

NO_DESIGN_FLOOD = (
    "The yearly peaks are no design flood. They are daily or monthly means, and synthetic days are observed ones,"
    " scaled. Size no spillway or levee on them."
)
_RETURN_PERIODS = np.array([2, 10, 50, 100])  # years
_MOST_YEARS = 20_000  # of all trajectories together
_MOST_ROWS = 6
_FAR_BEYOND = 1.5  # times the last flow of a tailwater table


def peak_frequencies(group: xr.Dataset) -> dict[str, xr.Variable]:
    """A return period needs twice its years."""
    peaks = group["peak_outflow"].variable[: -(-_MOST_YEARS // group.sizes["year"])].values
    peaks = np.sort(peaks[:, is_whole_year(group)].reshape(-1, group.sizes["dam"]), axis=0)
    if not len(periods := _RETURN_PERIODS[len(peaks) >= 2 * _RETURN_PERIODS]):
        return {}
    flows = peaks[len(peaks) - len(peaks) // periods]
    meaning = "highest daily outflow that one year in return_period reaches; no design flood"
    return {
        "flood_peak": labelled(("return_period", "dam"), flows, "m3 s-1", meaning),
        "return_period": labelled("return_period", periods, "1", "years for each one that reaches the peak"),
    }


def peak_table(data: xr.Dataset, river: River) -> Table:
    """Of the control point, the river's end and the largest pools."""
    point = river.control_point.at if river.control_point else None
    dams = sorted(river.dams, key=lambda d: (d.name != point, bool(d.downstream), -d.pool.full if d.pool else 0))
    rows = [[dam.name, *data["flood_peak"].sel(dam=dam.name).values.tolist()] for dam in dams[:_MOST_ROWS]]
    columns = [f"1 year in {period} (m³/s)" for period in data["return_period"].values]
    return Table("Highest daily outflow of a year", ["dam", *columns], rows, NO_DESIGN_FLOOD)


def tailwater_checks(data: xr.Dataset, river: River) -> Iterator[Check]:
    for dam, peak in zip(river.dams, data["flood_peak"].values[0].tolist(), strict=True):
        if dam.plant and len(dam.plant.tailwater) > 1 and peak > _FAR_BEYOND * (end := dam.plant.tailwater[-1][0]):
            key = f"reservoirs.dams.{dam.name}.tailwater"
            message = (
                f"{key} ends at {amount(end, 'm3 s-1')}, but the outflow reaches {amount(peak, 'm3 s-1')} in half of"
                " the years. The level is held beyond the table's end, which overstates the head. Extend the table."
            )
            yield warning("short_table", message, key=key, end=end, reached=peak)
