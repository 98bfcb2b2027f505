"""What the hindcast says of the outlook."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from hydroflow.checks import Check, Level, judged, warning
from hydroflow.wording import in_words, percent

_LEAST_HELD, _MOST_HELD = 0.68, 0.92  # of ranges that should hold 80% of the time
_OF_INFLOW, _OF_STORAGE = ("coming_inflow", "year_inflow"), ("chance", "coming_storage")


def skill_checks(data: xr.Dataset) -> Iterator[Check]:
    if "skill" not in data:
        remedy = "Leave outlook.hindcast on, with a record of ten years or more."
        yield warning("outlook_skill", f"outlook: it has no hindcast, so its skill is not known. {remedy}")
        return
    for place, subject in enumerate(data["scored"].values.tolist()):
        row, affects = data.isel(scored=place), _OF_STORAGE if place else _OF_INFLOW
        if not row["scored_issues"].values.any():
            continue
        leads, held = skilful_leads(row), mean_held(row)
        found = f"outlook: for {subject}, the hindcasts beat the past years alone at {months(leads) or 'no lead'}."
        remedy = "Read its ranges as those of any year. [catchment], outlook.predictors or outlook.forecast may help."
        check = judged("outlook_skill", "pass" if leads else "warn", found, remedy, scored=subject, leads=leads)
        yield check.affecting(*affects)
        found = f"outlook: for {subject}, the hindcasts' 80% range held {percent(held)} of the time."
        remedy = f"Expect {'more' if held < _LEAST_HELD else 'fewer'} surprises than its ranges and chances suggest."
        level: Level = "pass" if _LEAST_HELD <= held <= _MOST_HELD else "warn"
        yield judged("outlook_range", level, found, remedy, scored=subject, held=held).affecting(*affects)


def storage_of(pool: str) -> str:
    """Its label along the dimension `scored`."""
    return f"storage at {pool}"


def skilful_leads(row: xr.Dataset) -> list[int]:
    return [int(lead) for lead in row["lead"].values[row["has_skill"].values == 1]]


def mean_held(row: xr.Dataset) -> float:
    """Over all leads."""
    count = row["scored_issues"].values
    return float(np.nansum(row["range_held"].values * count) / count.sum()) if count.any() else np.nan


def months(leads: Sequence[int]) -> str:
    """Such as "1 and 3 months"; empty without any."""
    return f"{in_words(list(map(str, leads)))} month{'s' * (list(leads) != [1])}" if leads else ""
