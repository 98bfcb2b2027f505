"""The wind model's parameters, from an hourly record of capacity factors."""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Dates, Floats, Ints, as_floats, as_hours
from hydroflow.calendar import HOURS_PER_DAY, month_of
from hydroflow.errors import InputError
from hydroflow.models import arma
from hydroflow.models.hourly import by_day, require_every_month
from hydroflow.models.statistics import autocorrelation
from hydroflow.models.wind.scores import SCORE_LEVELS, Form, score_correlation, to_scores

DAILY_LAGS = np.arange(1, 21)
HOURLY_LAGS = np.arange(1, 73)
DAILY_PORTIONS = np.linspace(1, 0.4, 7)  # any less, and the months would hardly differ in their memory


@dataclass(frozen=True)
class WindModel:
    """A wind fleet's capacity factor through the seasons and the day. `fit` makes one.

    An hour's score is `diurnal + spread * (daily part + hourly part)`, and `levels` turns it into a capacity factor.

    Parameters
    ----------
    levels
        (month, level): the capacity factor at each of 4097 scores from -4.5 to 4.5.
    diurnal
        (month, hour): the mean score.
    spread
        (month, hour): the standard deviation of the score.
    daily_share
        (month): the share of the score's variance that the daily part has.
    daily_arma
        (month, angle): the ARMA(2, 1) model of the daily part, as the angles of `models.arma`.
    hourly_arma
        (angle): the ARMA(2, 1) model of the hourly part.
    """

    levels: Floats
    diurnal: Floats
    spread: Floats
    daily_share: Floats
    daily_arma: Floats
    hourly_arma: Floats


def fit(hours: Dates, factors: Floats, form: Form = "normal-score") -> WindModel:
    """Fit the wind model to an hourly record.

    Parameters
    ----------
    hours
        (hour): the start of each hour, in local standard time. Every calendar month needs 20 whole days.
    factors
        (hour): output as a share of installed capacity, from 0 to 1. NaN marks a gap.
    form
        "normal-score" keeps each month's observed distribution. "log" takes it to be lognormal, as the paper does.

    Returns
    -------
    WindModel
        For `simulate`.

    References
    ----------
    Su, Kern and Characklis (2017), section 2.3.4.
    """
    hours, factors = as_hours(hours), as_floats(factors)
    if (factors < 0).any() or (factors > 1).any():
        raise InputError("capacity factors lie between 0 and 1. Divide the output by the installed capacity.")
    days, table = by_day(hours, factors)
    require_every_month(days, np.isfinite(table.sum(axis=1)), "all 24 hours of wind")
    month = month_of(days) - 1
    scores, levels = _monthly_scores(table, month, form)
    # Correlations are measured on the capacity factors themselves: ranks would magnify the flicker of calm hours.
    mean, deviation = _moments(table, month)
    anomaly = (table - mean[month]) / np.maximum(deviation[month], 1e-9)
    daily_share, daily_arma = _fit_daily(anomaly.mean(axis=1), month, levels)
    portion, hourly_arma = _fit_hourly(anomaly, levels, _daily_covariance(daily_share, daily_arma))
    return WindModel(levels, *_moments(scores, month), portion * daily_share, daily_arma, hourly_arma)


def _monthly_scores(table: Floats, month: Ints, form: Form) -> tuple[Floats, Floats]:
    scores, levels = np.full_like(table, np.nan), np.empty((12, len(SCORE_LEVELS)), np.float32)
    for m in range(12):
        chosen = (month == m)[:, None] & np.isfinite(table)
        scores[chosen], levels[m] = to_scores(table[chosen], form)
    return scores, levels


def _moments(table: Floats, month: Ints) -> tuple[Floats, Floats]:
    """The mean and the standard deviation, each (month, hour)."""
    groups = [table[month == m] for m in range(12)]
    return np.stack([np.nanmean(g, axis=0) for g in groups]), np.stack([np.nanstd(g, axis=0) for g in groups])


def _fit_daily(means: Floats, month: Ints, levels: Floats) -> tuple[Floats, Floats]:
    """Each month's share of the variance that is in the daily means, and their ARMA model."""
    covariance = np.empty((12, 1 + len(DAILY_LAGS)))
    for m in range(12):
        series = np.where(month == m, means, np.nan)
        observed = np.nanvar(series) * np.append(1, autocorrelation(series, DAILY_LAGS))
        covariance[m] = score_correlation(observed, levels[m])
    share = covariance[:, 0].clip(1e-9, 0.99)
    return share, arma.fit(covariance[:, 1:] / share[:, None], 1 / np.sqrt(DAILY_LAGS))


def _fit_hourly(anomaly: Floats, levels: Floats, daily_covariance: Floats) -> tuple[float, Floats]:
    """How much of the daily means' variance the daily part keeps, and the ARMA model of the rest.

    The hourly part has daily means of its own, so the split is chosen to give the best autocorrelation in all.
    """
    target = score_correlation(autocorrelation(anomaly.ravel(), HOURLY_LAGS), levels.mean(axis=0))
    daily = DAILY_PORTIONS[:, None] * daily_covariance
    rest = (target - daily[:, 1:]) / (1 - daily[:, :1])
    # Short lags weigh more, so that the ramps from hour to hour are right too.
    importance = 1 / np.maximum(1 - target, 0.01)
    angles = arma.fit(rest, importance)
    misses = (arma.autocorrelation(angles, len(HOURLY_LAGS))[:, 1:] - rest) * (1 - daily[:, :1]) * importance
    best = np.square(misses).sum(axis=1).argmin()
    return float(DAILY_PORTIONS[best]), angles[best]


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
