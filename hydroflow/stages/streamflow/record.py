"""The observed record, the years of it that are used, and what must be said of them."""

import numpy as np
import pandas as pd

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import Steps, in_span, year_of
from hydroflow.checks import Check, judged
from hydroflow.errors import InputError
from hydroflow.models.streamflow.change import find_change
from hydroflow.models.streamflow.model import MIN_YEARS
from hydroflow.stagekit.plan import Context
from hydroflow.stages.streamflow.section import StreamflowSection
from hydroflow.study.source import Source

KEY = "streamflow.record"
LEAST_CHANGE = 0.05  # of the earlier mean
FEWEST_YEARS = 10  # for a 1-in-10 dry year to have been seen
ADVISABLE_YEARS = 30
MOST_ERROR = 0.1  # of the mean, in a record shorter than that
OF_THE_RECORD = ("record_flow",)  # the headline figures that owe nothing to the model


def read_record(context: Context, section: StreamflowSection, source: Source) -> pd.DataFrame:
    """Whole years in m3/s, one column a site."""
    return whole_years_of(context, section, source, context.inputs.series(KEY, source, "flow"))


def whole_years_of(context: Context, section: StreamflowSection, source: Source, series: pd.DataFrame) -> pd.DataFrame:
    """Those of the `series` that was read from `source`, and any that an index gauge adds."""
    first_month = section.year_start_month
    record = context.inputs.whole_years(KEY, source, series, first_month)
    if section.index_gauge:
        return context.inputs.extended("streamflow.index_gauge", section.index_gauge, record, first_month)
    return record


def within_fit_years(record: pd.DataFrame, section: StreamflowSection) -> pd.DataFrame:
    if not section.fit_years:
        return record
    (first, last), years = section.fit_years, year_of(record.index.to_numpy(), section.year_start_month)
    kept = in_span(years, section.fit_years)
    if (count := len(np.unique(years[kept]))) < MIN_YEARS:
        problem = f"{first}-{last} holds {count} of the record's whole years, which run from {years[0]} to {years[-1]}"
        raise InputError(f"{problem}. Choose at least {MIN_YEARS} of them.", "streamflow.fit_years")
    return record[kept]


def annual_means(record: pd.DataFrame, first_month: int) -> tuple[Floats, Ints]:
    """Each year's mean flow over all sites, and the years."""
    steps = Steps.of(record.index.to_numpy(), first_month)
    return steps.yearly_mean(record.to_numpy().sum(axis=1)), steps.years


def length_check(flows: Floats, is_allowed_for: bool) -> Check:
    """Whether annual `flows` are enough for a dry year, and for a mean unless its error is allowed for."""
    years = len(flows)
    error = float(flows.std(ddof=1) / flows.mean() / np.sqrt(years))
    found = f"streamflow: the model rests on {years} years, whose mean has a standard error of {error:.0%}."
    if years < FEWEST_YEARS:
        found += " They are too few to show a 1-in-10 dry year, on which P90 energy rests."
    is_short = years < FEWEST_YEARS or (years < ADVISABLE_YEARS and error > MOST_ERROR and not is_allowed_for)
    remedy = f"Give {ADVISABLE_YEARS} years, or extend them with streamflow.index_gauge."
    if not is_allowed_for:
        remedy += " Set streamflow.record_uncertainty = true to widen the ranges to match."
    check = judged("short_record", "warn" if is_short else "pass", found, remedy, years=years, error=error)
    return check.affecting(impact=2 * error)


def change_checks(flows: Floats, years: Ints) -> list[Check]:
    """The check for a step or a trend in annual `flows`, if there are enough of them for one."""
    change = find_change(flows, years)
    if change is None:
        return []
    span, last = f"{years[0]}-{years[-1]}", int(years[-1])
    kind = "trend" if change.is_trend else "step"
    figures = {"kind": kind, "year": change.year, "before": change.before, "after": change.after}
    if not change.is_clear(LEAST_CHANGE * abs(change.before)):
        found = f"streamflow: annual flow shows no clear step or trend in {span}."
        return [Check("record_change", "pass", found, figures | {"chance": change.p_value})]
    moved = "rose" if change.after > change.before else "fell"
    when = f"steadily over {span}" if change.is_trend else f"in a step in {change.year}"
    found = (
        f"streamflow: the river's flow {moved} {when}. It averages {shown(change.before)} m³/s before {change.year} "
        f"and {shown(change.after)} m³/s from then on. The model mixes the two, at {shown(float(flows.mean()))} m³/s."
    )
    remedy = f"If the change will last, set streamflow.fit_years = [{change.year}, {last}]."
    check = judged("record_change", "warn", found, remedy, **figures, chance=change.p_value)
    return [check.affecting(impact=change.after / flows.mean() - 1)]


def shown(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def with_units(statistic: str, *values: float) -> list[str]:
    """A statistic's name and its values. A unit moves from the name to each value, where a report can convert it."""
    name = statistic.removesuffix(" (m3/s)")
    return [name, *(shown(value) + " m³/s" * (name != statistic) for value in values)]
