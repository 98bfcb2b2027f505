"""The run's period, which its source of flows sets, and how results treat a part year."""

from calendar import month_name
from typing import Any

import numpy as np
import xarray as xr

from hydroflow.arrays import Bools, Floats
from hydroflow.calendar import Timeline
from hydroflow.errors import InputError
from hydroflow.stagekit.findings import FIRST_MONTH, years
from hydroflow.stagekit.plan import Context
from hydroflow.store.variables import labelled, year_axis


def period_of(context: Context) -> Timeline:
    """That of the flows, for a stage that uses any, and else the study's years."""
    timeline: Timeline = (
        context.models["streamflow"].flows if "streamflow" in context.models else context.study
    ).timeline
    return timeline


def require_whole_years(timeline: Timeline, section: str) -> None:
    """For a stage that lets simulated years stand for those of a project's life."""
    if timeline.has_part_year:
        problem = f"it needs whole years, but the flows run from {timeline.days[0]} to {timeline.days[-1]}."
        remedy = "Choose whole years with start_year and years" if timeline.is_whole_year.any() else "Give longer flows"
        raise InputError(f"{problem} {remedy}, or remove it.", section)


def year_coordinates(timeline: Timeline) -> dict[str, xr.Variable]:
    """`year`, and where the period has a part year, what each year holds."""
    if not timeline.has_part_year:
        return {"year": year_axis(timeline.labels)}
    first, last = (timeline.days[at].astype(str) for at in (timeline.year_starts[:-1], timeline.year_starts[1:] - 1))
    return {
        "year": year_axis(timeline.labels),
        "whole_year": labelled(
            "year", timeline.is_whole_year.astype(int), "1", "1 for a whole year, 0 for a part year"
        ),
        "first_day": labelled("year", first.tolist(), "1", "first day that the run holds of the year"),
        "last_day": labelled("year", last.tolist(), "1", "last day that the run holds of the year"),
    }


def has_part_year(data: Any) -> bool:
    return "whole_year" in data.coords


def is_whole_year(data: Any) -> Bools:
    """For each year of a stored group or array."""
    return np.asarray(data["whole_year"].values == 1 if has_part_year(data) else np.ones(data.sizes["year"], bool))


def whole_years(data: Any) -> Any:
    """The group or array without its part years."""
    return data.isel(year=np.flatnonzero(is_whole_year(data))) if has_part_year(data) else data


def whole_years_if_any(data: Any) -> Any:
    """Without its part years, unless it has no others."""
    return whole_years(data) if is_whole_year(data).any() else data


def mean_year(by_year: Floats, is_whole: Bools, axis: int = 0) -> Floats:
    """The mean over the whole years; NaN without any."""
    if not is_whole.any():
        return np.full(np.delete(by_year.shape, axis), np.nan)
    return np.asarray((by_year if is_whole.all() else by_year.compress(is_whole, axis)).mean(axis=axis))


def _early_start(data: Any) -> int:
    """The first month, if most of a year lies in the calendar year before its name, which then misleads. Else 0."""
    month = int(data.attrs.get(FIRST_MONTH, 1))
    return month if 1 < month < 7 else 0


def year_names(data: Any) -> list[str]:
    ending = f"the year to {month_name[month - 1]} " if (month := _early_start(data)) else ""
    return [
        f"{'' if whole else 'part of '}{ending}{year}"
        for year, whole in zip(data["year"].values, is_whole_year(data), strict=True)
    ]


def span(data: Any) -> str:
    """The run's years, or its days where it has a part year."""
    if has_part_year(data):
        return f"{data['first_day'].values[0]} to {data['last_day'].values[-1]}"
    first, last = data["year"].values[[0, -1]]
    if month := _early_start(data):
        return f"{month_name[month]} {first - 1} to {month_name[month - 1]} {last}"
    return years([first, last])


def whole_months(data: Any) -> Bools:
    """Whether the run holds all of each (year, month from January)."""
    held = np.ones((data.sizes["year"], 12), bool)
    for year in np.flatnonzero(~is_whole_year(data)):
        part = Timeline.between(data["first_day"].values[year], data["last_day"].values[year])
        held[year] = (part.month_shares == 1).any(axis=0)
    return held


def label_part_years(axes: Any, data: Any) -> None:
    """Say so under a chart by year."""
    if parts := [str(year) for year in data["year"].values[~is_whole_year(data)]]:
        axes.set_xlabel(f"year (only part of {' and '.join(parts)})")


def stored_period(data: xr.Dataset, study: Timeline) -> Timeline:
    """The period of a stored group, among the years of its `study`."""
    if has_part_year(data):
        return Timeline.between(data["first_day"].values[0], data["last_day"].values[-1], study.first_month)
    return Timeline(int(data["year"][0]), data.sizes["year"], study.first_month)
