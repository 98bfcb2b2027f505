"""The wind stage. It stores the fitted model: later stages make the hours inside their own tasks."""

from dataclasses import dataclass, replace
from datetime import date
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.calendar import Timeline
from hydroflow.checks import Check
from hydroflow.errors import InputError, at
from hydroflow.models import wind
from hydroflow.models.wind.ensemble import WindEnsemble
from hydroflow.models.wind.scores import SCORE_LEVELS
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Context, Plan, Summary
from hydroflow.stages.shared.hourly import Subject, compare, first_hours, hour_axis, hourly_record
from hydroflow.stages.wind.checks import record_checks
from hydroflow.stages.wind.section import WindSection
from hydroflow.store.variables import labelled, month_axis

FACTOR = Subject("wind", "capacity_factor", "1", "capacity factor", "Use the normal-score form, or a longer record.")
YEARS_COMPARED = 1000  # a month's mean wind varies so much that fewer would raise false alarms
METER_SLACK = 0.05  # how far output may lie outside zero and the capacity, as a share of it, and still be believed

_PARAMETERS = {
    "levels": (("month", "score"), "wind capacity factor at each normal score, by month"),
    "diurnal": (("month", "hour"), "mean normal score of the wind, by month and hour"),
    "spread": (("month", "hour"), "standard deviation of the wind's normal score, by month and hour"),
    "daily_share": (("month",), "share of the variance of the wind's normal score that lies between days"),
    "daily_arma": (("month", "angle"), "lattice angles of the ARMA model of daily wind"),
    "hourly_arma": (("angle",), "lattice angles of the ARMA model of hourly wind"),
}
_TIMELINE = {
    "start_year": "first simulated year",
    "years": "number of simulated years",
    "first_month": "calendar month in which a simulated year starts",
}


@dataclass(frozen=True)
class Wind:
    """What later stages use. Only `ensemble` should travel to workers."""

    ensemble: WindEnsemble
    record: pd.Series  # hourly output in MW
    capacity: pd.Series  # installed MW, for the same hours


def plan(context: Context, section: WindSection) -> Plan:
    study, key = context.study, "wind.record"
    record = hourly_record(context.inputs, key, section.record)
    capacity, place = _installed(context, section, record), context.inputs.place(key, section.record)
    with at(place):
        factors = _bounded(_without(record, section.exclude), capacity, context, place)
        model = wind.fit(factors.index.to_numpy(), factors.to_numpy(), section.form)
    ensemble = WindEnsemble(model, study.timeline, context.seed)
    summarise = partial(_summarise, ensemble, factors, min(section.hourly_trajectories, study.trajectories))
    return Plan(_frame(ensemble), summarise, model=Wind(ensemble, record, capacity))


def ensemble_from_store(dataset: xr.Dataset) -> WindEnsemble:
    """The ensemble of a stored wind group. It makes the same hours as in the run that wrote it."""
    model = wind.WindModel(**{name: dataset[name].to_numpy() for name in _PARAMETERS})
    return WindEnsemble(model, Timeline(*(int(dataset[name]) for name in _TIMELINE)), int(dataset["seed"]))


def _installed(context: Context, section: WindSection, record: pd.Series) -> pd.Series:
    """The capacity in each hour of `record`."""
    if section.capacity is None:
        return pd.Series(section.nameplate, record.index)
    stated = context.inputs.dated_values("wind.capacity", section.capacity, "power")
    capacity, steps = _at_hours(stated, record.index), stated.reindex(record.index, method="ffill")
    if _rises_in_steps(record, capacity, steps, stated.index):
        message = "wind.capacity: the output rises on its dates, so each capacity holds from its date until the next."
        context.check(Check("capacity_in_steps", "pass", message, {"dates": len(stated)}))
        capacity = steps
    if (missing := record.notna() & ~(capacity > 0)).any():
        raise InputError(
            f"there is no capacity above zero for {missing.idxmax():%Y-%m-%d}, when wind.record has output. "
            "Give one that is dated on or before that day.",
            context.inputs.place("wind.capacity", section.capacity),
        )
    return capacity


def _at_hours(stated: pd.Series, hours: pd.DatetimeIndex) -> pd.Series:
    """A capacity holds for its year, month or day; at its date, if stock is taken regularly; or else from its date."""
    dates, gaps = stated.index, np.diff(stated.index)
    for period in ("YS", "MS", "D"):
        if dates.equals(pd.date_range(dates[0].normalize(), periods=len(dates), freq=period)) and len(dates) > 1:
            closed = stated.reindex(pd.date_range(dates[0], periods=len(dates) + 1, freq=period))
            return closed.reindex(hours, method="ffill")
    if dates.is_month_end.all() or (len(gaps) > 1 and gaps.max() < 1.15 * gaps.min()):
        return stated.reindex(dates.union(hours)).interpolate("time").reindex(hours)
    return stated.reindex(hours, method="ffill")


def _rises_in_steps(record: pd.Series, line: pd.Series, steps: pd.Series, dates: pd.DatetimeIndex) -> bool:
    """Whether the output's peaks follow steps on the `dates` much better than a straight `line` between them."""
    if np.allclose(line.dropna(), steps[line.notna()]) or (record > (1 + METER_SLACK) * steps).any():
        return False
    edges = dates.union(dates[:-1] + (dates[1:] - dates[:-1]) / 2)
    halves = edges.searchsorted(record.index, side="right")  # of the time from one date to the next
    peaks = [(record / capacity).groupby(halves).quantile(0.99).dropna() for capacity in (steps, line)]
    return bool(peaks[0].std() < peaks[1].std() / 2)


def _without(record: pd.Series, periods: list[tuple[date, date]]) -> pd.Series:
    days = record.index.normalize()
    for first, last in periods:
        inside = (days >= pd.Timestamp(first)) & (days <= pd.Timestamp(last))
        if not inside.any():
            raise InputError(f"{first} to {last} lies outside the record. Mend or remove it.", "wind.exclude")
        record = record.mask(inside)
    return record


def _bounded(record: pd.Series, capacity: pd.Series, context: Context, place: str) -> pd.Series:
    """Capacity factors. Idle turbines draw a little power, and new ones run before they are listed."""
    factors = record / capacity
    excess = (factors - factors.clip(0, 1)).abs()
    if excess.max() > METER_SLACK:
        hour = excess.idxmax()
        raise InputError(
            f"the output at {hour:%Y-%m-%d %H:%M} is {record[hour]:,g} MW, with {capacity[hour]:,g} MW installed. "
            "Check both and their units, or list that day in wind.exclude."
        )
    for check in record_checks(factors, place):
        context.check(check)
    return factors.clip(0, 1)


def _frame(ensemble: WindEnsemble) -> xr.Dataset:
    fitted = {
        name: labelled(dims, getattr(ensemble.model, name), "1", text) for name, (dims, text) in _PARAMETERS.items()
    }
    span = {name: labelled((), getattr(ensemble.timeline, name), "1", text) for name, text in _TIMELINE.items()}
    axes = {
        "month": month_axis(),
        "hour": hour_axis(),
        "score": labelled("score", SCORE_LEVELS, "1", "normal score of the wind, of zero mean and unit variance"),
        "angle": labelled("angle", np.arange(1, 4), "1", "number of the ARMA model's lattice angle"),
    }
    return xr.Dataset(fitted | span | {"seed": labelled((), ensemble.seed, "1", "seed of the study")}, axes)


def _summarise(ensemble: WindEnsemble, factors: pd.Series, hourly: int, stored: Datasets) -> Summary:
    summary = compare(FACTOR, factors, ensemble.capacity_factors, ensemble.timeline, YEARS_COMPARED)
    hours = first_hours(FACTOR, ensemble.capacity_factors(range(hourly)), ensemble.timeline)
    return replace(summary, dataset=summary.dataset.merge(hours))
