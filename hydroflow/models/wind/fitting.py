"""The wind model's parameters, from an hourly record of capacity factors."""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Dates, Floats, Ints
from hydroflow.calendar import HOURS_PER_DAY, month_of
from hydroflow.errors import InputError
from hydroflow.models import arma
from hydroflow.models.hourly import by_day, require_every_month
from hydroflow.models.statistics import autocorrelation
from hydroflow.models.wind.scores import SCORE_LEVELS, Form, to_scores

DAILY_LAGS = np.arange(1, 15)
HOURLY_LAGS = np.arange(1, 73)


@dataclass(frozen=True)
class WindModel:
    """score = diurnal + spread * (daily part + hourly part), and the capacity factor follows from the score."""

    levels: Floats  # (month, level): the capacity factor at each of `SCORE_LEVELS`
    diurnal: Floats  # (month, hour): the mean score
    spread: Floats  # (month, hour): its standard deviation
    daily_share: Floats  # (month): the share of that variance that is in the daily means
    daily_arma: Floats  # (month, angle)
    hourly_arma: Floats  # (angle)


def fit(hours: Dates, factors: Floats, form: Form = "normal-score") -> WindModel:
    """Fit to capacity `factors` between 0 and 1, at `hours` of local standard time. NaN marks a gap."""
    if (factors < 0).any() or (factors > 1).any():
        raise InputError("capacity factors lie between 0 and 1. Divide the output by the installed capacity.")
    days, table = by_day(hours, factors)
    require_every_month(days, np.isfinite(table.sum(axis=1)), "all 24 hours of wind")
    month = month_of(days) - 1
    scores, levels = _monthly_scores(table, month, form)
    diurnal = np.stack([np.nanmean(scores[month == m], axis=0) for m in range(12)])
    spread = np.stack([np.nanstd(scores[month == m], axis=0) for m in range(12)])
    anomaly = (scores - diurnal[month]) / np.maximum(spread[month], 1e-9)
    daily_share, daily_arma = _fit_daily(anomaly.mean(axis=1), month)
    return WindModel(levels, diurnal, spread, daily_share, daily_arma, _fit_hourly(anomaly, daily_share, daily_arma))


def _monthly_scores(table: Floats, month: Ints, form: Form) -> tuple[Floats, Floats]:
    scores, levels = np.full_like(table, np.nan), np.empty((12, len(SCORE_LEVELS)), np.float32)
    for m in range(12):
        chosen = (month == m)[:, None] & np.isfinite(table)
        scores[chosen], levels[m] = to_scores(table[chosen], form)
    return scores, levels


def _fit_daily(means: Floats, month: Ints) -> tuple[Floats, Floats]:
    """Each month's variance of daily means, and its ARMA model."""
    by_month = [np.where(month == m, means, np.nan) for m in range(12)]
    target = np.stack([autocorrelation(series, DAILY_LAGS) for series in by_month])
    return np.nanvar(by_month, axis=1).clip(0, 0.99), arma.fit(target, 1 / DAILY_LAGS)


def _fit_hourly(anomaly: Floats, daily_share: Floats, daily_arma: Floats) -> Floats:
    """The ARMA model of the covariance that the daily part leaves unexplained."""
    observed = autocorrelation(anomaly.ravel(), HOURLY_LAGS)
    daily = _daily_covariance(daily_share, daily_arma)
    # Relative to the mean squared change over each lag, so that ramps from hour to hour are right too.
    importance = 1 / np.maximum(1 - observed, 0.01)
    return arma.fit((observed - daily[1:]) / (1 - daily[0]), importance)


def _daily_covariance(share: Floats, angles: Floats) -> Floats:
    """The covariance of the daily part, which runs straight from each day's value to the next, at lags of 0 to 72 h."""
    reach = len(HOURLY_LAGS) // HOURS_PER_DAY + 2
    by_days = (share[:, None] * arma.autocorrelation(angles, reach)).mean(axis=0)
    offsets = np.arange(-reach, reach + 1)
    distance = np.abs(np.arange(len(HOURLY_LAGS) + 1)[:, None] / HOURS_PER_DAY - offsets)
    # Linear interpolation smooths a covariance with the cubic B-spline.
    spline = ((2 - distance).clip(min=0) ** 3 - 4 * (1 - distance).clip(min=0) ** 3) / 6
    covariance: Floats = (spline * by_days[np.abs(offsets)]).sum(axis=1)
    return covariance
