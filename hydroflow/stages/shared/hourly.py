"""What the demand and wind stages share: reading an hourly record, and holding the ensemble against it."""

import calendar
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Dates, Floats
from hydroflow.calendar import HOURS_PER_DAY, Timeline, month_of
from hydroflow.checks import Check, Weighed, judged, warning
from hydroflow.errors import InputError
from hydroflow.models.hourly import by_day
from hydroflow.models.statistics import EXCEEDANCE, autocorrelation, duration_curve, monthly_moments
from hydroflow.readers import Inputs
from hydroflow.stagekit.plan import Summary
from hydroflow.store.headline import Table
from hydroflow.store.variables import dates, labelled, month_axis, origin_axis, trajectory_axis
from hydroflow.study.source import Source
from hydroflow.wording import counted

LAGS = np.arange(1, 73)
YEARS_FOR_HOURLY_STATISTICS = 50
MEAN_TOLERANCE = 0.05
DEVIATION_TOLERANCE = 1 / 3  # five years hold some 25 spells of weather a month, so its spread is uncertain by 14%
CORRELATION_TOLERANCE = 0.1
LEVEL_TOLERANCE = 0.15  # of the mean of all hours, beyond which the model misses its record
FEWEST_YEARS = 2
DAYS_FOR_A_MONTH = 14


@dataclass(frozen=True)
class Subject:
    """An hourly series, as the store and the messages name it."""

    stage: str
    variable: str
    units: str
    long_name: str
    advice: str  # what to try when a statistic is out of line


def require_hourly(record: pd.Series | pd.DataFrame, place: str) -> None:
    if record.index.freqstr != "h":
        raise InputError("the record is not hourly. Give a value for every hour.", place)


def hourly_record(inputs: Inputs, key: str, source: Source) -> pd.Series:
    """Hourly power in MW, with NaN in its gaps."""
    record = inputs.one_series(key, source, "power")
    require_hourly(record, inputs.place(key, source))
    if missing := int(record.isna().sum()):
        message = f"{inputs.place(key, source)}: {missing:,} of {len(record):,} hours are missing and are not used."
        inputs.warn("missing_hours", Weighed(message, missing / len(record)), input=key, hours=missing)
    return record


def first_hours(subject: Subject, values: Floats, timeline: Timeline) -> xr.Dataset:
    """The hours of the first few trajectories."""
    return xr.Dataset(
        {
            subject.variable: labelled(
                ("sample", "hourly_time"),
                values,
                subject.units,
                f"hourly {subject.long_name} in the first trajectories",
            )
        },
        {
            "sample": trajectory_axis(len(values), "sample"),
            "hourly_time": dates("hourly_time", timeline.hours, "start of the hour, in local standard time"),
        },
    )


def compare(
    subject: Subject, record: pd.Series, generate: Callable[[range], Floats], timeline: Timeline, years: int
) -> Summary:
    """The record's statistics beside those of the first trajectories that hold `years` years.

    Their number does not depend on the ensemble's size, so a small run is not warned about its own noise.
    """
    days, observed = by_day(record.index.to_numpy(), record.to_numpy())
    count, few = (math.ceil(wanted / timeline.years) for wanted in (years, YEARS_FOR_HOURLY_STATISTICS))
    synthetic = generate(range(count)).reshape(count, -1, HOURS_PER_DAY)
    pairs = zip(_statistics(observed[None], days, 1), _statistics(synthetic, timeline.days, few), strict=True)
    statistics = _dataset(subject, *(np.stack(pair) for pair in pairs))
    means = [float(np.nanmean(observed)), float(synthetic.mean(dtype=float))]
    table = _table(subject, statistics, means, count * timeline.years)
    checks = [_record_length(subject, record), _mean_level(subject, *means), *_checks(subject, statistics)]
    return Summary(statistics, [table], checks)


def _record_length(subject: Subject, record: pd.Series) -> Check:
    """A month that was seen once gives its own weather to every simulated year."""
    hours = record.groupby([record.index.month, record.index.year]).count()
    years = (hours >= DAYS_FOR_A_MONTH * HOURS_PER_DAY).groupby(level=0).sum()
    fewest = int(years.min())
    return judged(
        "short_record",
        "warn" if fewest < FEWEST_YEARS else "pass",
        f"{subject.stage}: the month seen least often, {calendar.month_name[years.idxmin()]}, is in "
        f"{counted(fewest, 'year')} of the record.",
        f"One year cannot tell a month's usual {subject.long_name} from that year's. Give {FEWEST_YEARS} or more.",
        years=fewest,
    )


def _mean_level(subject: Subject, observed: float, synthetic: float) -> Check:
    return judged(
        "mean_level",
        "fail" if abs(synthetic - observed) > LEVEL_TOLERANCE * observed + 1e-6 else "pass",
        f"{subject.stage}: the mean {subject.long_name} is {synthetic:.4g} against the record's {observed:.4g}.",
        subject.advice,
        observed=observed,
        synthetic=synthetic,
    )


def _statistics(values: Floats, days: Dates, few: int) -> tuple[Floats, ...]:
    """Of `values` (trajectory, day, hour). The costly ones use the first `few` trajectories."""
    month, hours, by_hour = month_of(days), values[:few].reshape(few, -1), values.mean(axis=0, dtype=float)
    return (
        np.bincount(month - 1, np.nansum(by_hour, axis=1)) / np.bincount(month - 1, np.isfinite(by_hour).sum(axis=1)),
        monthly_moments(values.mean(axis=-1, dtype=float), month)[1],
        np.nanmean(by_hour, axis=0),
        autocorrelation(hours, LAGS),
        duration_curve(hours),
    )


def _dataset(subject: Subject, *statistics: Floats) -> xr.Dataset:
    mean, deviation, diurnal, correlation, duration = statistics
    units, name = subject.units, subject.long_name
    return xr.Dataset(
        {
            "monthly_mean": labelled(("origin", "month"), mean, units, f"mean {name} by calendar month"),
            "monthly_deviation": labelled(("origin", "month"), deviation, units, f"standard deviation of daily {name}"),
            "diurnal_mean": labelled(("origin", "hour"), diurnal, units, f"mean {name} by hour of the day"),
            "autocorrelation": labelled(("origin", "lag"), correlation, "1", f"autocorrelation of hourly {name}"),
            "duration_curve": labelled(
                ("origin", "exceedance"), duration, units, f"hourly {name} that is exceeded for a share of the time"
            ),
        },
        {
            "origin": origin_axis(),
            "month": month_axis(),
            "hour": hour_axis(),
            "lag": labelled("lag", LAGS, "h", "lag of the autocorrelation"),
            "exceedance": labelled("exceedance", EXCEEDANCE, "1", "share of the time for which a value is exceeded"),
        },
    )


def hour_axis() -> xr.Variable:
    return labelled("hour", np.arange(HOURS_PER_DAY), "1", "hour of the day, in local standard time")


def _worst(statistic: xr.DataArray, relative: bool) -> tuple[int, float, float]:
    """The label at which the two origins differ most, and their values there."""
    observed, synthetic = statistic.to_numpy()
    place = np.argmax(np.abs(synthetic - observed) / (np.maximum(observed, 1e-9) if relative else 1))
    return int(statistic[statistic.dims[1]][place]), float(observed[place]), float(synthetic[place])


def _checks(subject: Subject, statistics: xr.Dataset) -> Iterator[Check]:
    def check(name: str, found: str, misses: bool, **figures: float) -> Check:
        if misses:
            return warning(name, f"synthetic {subject.stage} is out of line: {found}. {subject.advice}", **figures)
        return Check(name, "pass", f"synthetic {subject.stage} is in line: at worst, {found}.", figures)

    for name, tolerance in (("mean", MEAN_TOLERANCE), ("deviation", DEVIATION_TOLERANCE)):
        month, observed, synthetic = _worst(statistics[f"monthly_{name}"], relative=True)
        found = f"{calendar.month_name[month]}'s {name} is {synthetic:.4g} against the record's {observed:.4g}"
        misses = abs(synthetic - observed) > tolerance * observed + 1e-6
        yield check(f"monthly_{name}", found, misses, month=month, observed=observed, synthetic=synthetic)
    lag, observed, synthetic = _worst(statistics["autocorrelation"], relative=False)
    found = f"the autocorrelation at {lag} hours is {synthetic:.2f} against the record's {observed:.2f}"
    misses = abs(synthetic - observed) > CORRELATION_TOLERANCE
    yield check("hourly_persistence", found, misses, lag=lag, observed=observed, synthetic=synthetic)


def _table(subject: Subject, statistics: xr.Dataset, means: list[float], years: int) -> Table:
    unit = "" if subject.units == "1" else f" ({subject.units})"
    month, *monthly = _worst(statistics["monthly_mean"], relative=True)
    lag, *correlations = _worst(statistics["autocorrelation"], relative=False)
    rows = [
        [f"mean {subject.long_name}{unit}", *means],
        [f"mean of the month that differs most, {calendar.month_name[month]}{unit}", *monthly],
        [f"autocorrelation at the lag that differs most, {lag} h", *correlations],
    ]
    note = f"From {years:,} synthetic years, under the record's conditions."
    return Table(f"{subject.stage.capitalize()} against its record", ["statistic", "observed", "synthetic"], rows, note)
