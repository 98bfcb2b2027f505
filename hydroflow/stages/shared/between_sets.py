"""What a finding says of parameter sets. It stands apart from `sources`, so that a report does not import Dask."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import span
from hydroflow.wording import percent

SOURCES = ("water", "parameters", "climate")  # of a result's variance


def is_mostly_chance(data: xr.Dataset, name: str) -> bool:
    """Whether the sets' means differ by little more than their own futures would make them."""
    is_within_error = data[f"{name}_by_set"].std("set") < np.sqrt(2) * data[f"{name}_by_set_error"]
    return bool(data[f"{name}_variance_share"].isnull().all() or is_within_error.all())


def between_sets(data: xr.Dataset, name: str, spell: Callable[[float], str], ranges: str = "") -> str:
    """Sentences that follow a finding, each with its leading space. There are none for a run with one set.

    `ranges` takes the place of the range over all cases.
    """
    if f"{name}_by_set" not in data or (count := data.sizes["set"]) < 2:
        return ""
    text = f" Between {count} parameter sets that fit the record equally well, that comes to "
    text += f"{ranges or span(data[f'{name}_by_set'], spell)}."
    shares = data[f"{name}_variance_share"]
    if is_mostly_chance(data, name):
        text += " Most of that range is chance, since each set has only some of the futures."
    if shares.notnull().any():
        water, parameters, climate = (span(shares.sel(source=source), percent) for source in SOURCES)
        text += f" Of the variance, {water} comes from water and other chance"
        has_climate = shares.sel(source="climate").max() > 0
        text += f", {parameters} from parameters and {climate} from climate." if has_climate else ""
        text += "" if has_climate else f" and {parameters} from parameters."
    return text
