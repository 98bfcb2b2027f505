"""The daily peak, and the profile that spreads it over the hours."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydroflow.arrays import Dates, Floats, Ints, as_days, as_floats, as_hours
from hydroflow.calendar import HOURS_PER_DAY, calendar_day_of, month_of, weekday_of
from hydroflow.errors import InputError
from hydroflow.models import arma
from hydroflow.models.hourly import by_day, require_every_month
from hydroflow.models.statistics import autocorrelation

KNOT_QUANTILES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
LAGS = np.arange(1, 61)
PROFILE_REACH = 3  # days on each side: a whole week, so that no weekday weighs more than another


@dataclass(frozen=True)
class Response:
    """The daily peak in MW as a piecewise-linear function of temperature, straight on beyond the outer knots."""

    knots: Floats  # degC
    coefficients: Floats  # the constant, the first slope, and the change of slope at each knot

    def __call__(self, temperature: Floats) -> Floats:
        peak: Floats = (_hinges(temperature, self.knots) * self.coefficients).sum(axis=-1)
        return peak


@dataclass(frozen=True)
class Effect:
    """A mean and a standard deviation for each month, or for each weekday."""

    mean: Floats
    deviation: Floats

    def removed(self, values: Floats, group: Ints) -> Floats:
        standardised: Floats = (values - self.mean[group]) / np.maximum(self.deviation[group], 1e-9)
        return standardised


@dataclass(frozen=True)
class DemandModel:
    """A system's daily peak, and the shape of its days. `fit` makes one.

    Parameters
    ----------
    response
        The peak in MW, as a function of the day's mean temperature in degC.
    month
        The mean and standard deviation of each month's departure from that, in MW.
    weekday
        Those of each weekday's departure from its month, in the month's standard deviations.
    residual_arma
        The ARMA(2, 1) model of what is left, as the angles of `models.arma`.
    profile
        The mean load over the day's peak: (calendar day, hour).
    """

    response: Response
    month: Effect
    weekday: Effect
    residual_arma: Floats
    profile: Floats

    def departures(self, days: Dates) -> tuple[Floats, Floats]:
        """The mean and standard deviation in MW of each day's departure from the temperature response."""
        month, weekday = month_of(days) - 1, weekday_of(days)
        scale = self.month.deviation[month]
        return self.month.mean[month] + scale * self.weekday.mean[weekday], scale * self.weekday.deviation[weekday]

    def residuals(self, days: int, generator: np.random.Generator) -> Floats:
        return arma.filtered_noise(self._weights, np.zeros(days, np.int64), generator)

    @cached_property
    def _weights(self) -> Floats:
        return arma.weights(self.residual_arma[None])

    def hourly(self, days: Dates, peak: Floats) -> Floats:
        """Hourly load from the `peak` of each of `days`, both along the last axis."""
        load: Floats = peak[..., None] * self.profile[calendar_day_of(days)]
        return load.reshape(*peak.shape[:-1], -1)


def fit(hours: Dates, load: Floats, temperature: Floats) -> DemandModel:
    """Fit the daily peak and the hourly profile to a record of load.

    Parameters
    ----------
    hours
        The start of each hour, in local standard time.
    load
        (hour) in MW. NaN marks a gap.
    temperature
        For each hour the mean of its day, in degC.

    Returns
    -------
    DemandModel
        For `simulate`.

    References
    ----------
    Su, Kern and Characklis (2017), section 2.3.3.
    """
    hours, load, temperature = as_hours(hours), as_floats(load), as_floats(temperature)
    if (load <= 0).any():
        first = np.flatnonzero(load <= 0)[0]
        when = hours[first].astype("datetime64[m]")
        raise InputError(f"the load at {when} is {load[first]:g} MW. Load is positive: leave a missing hour empty.")
    days, table = by_day(hours, load)
    warmth, mean_load = by_day(hours, temperature)[1].mean(axis=1), table.mean(axis=1)
    usable = np.isfinite(mean_load + warmth)
    require_every_month(days, usable, "all 24 hours of load and a temperature")
    profile = _fit_profile(days, table / table.max(axis=1, keepdims=True))
    # The peak that gives the day's energy with the usual profile. True peaks vary more than whole days do.
    peak = mean_load / profile.mean(axis=1)[calendar_day_of(days)]
    month, weekday = month_of(days) - 1, weekday_of(days)
    response = _fit_response(warmth[usable], peak[usable], month[usable], weekday[usable])
    departure = peak - response(warmth)
    by_month = _fit_effect(departure, month)
    by_weekday = _fit_effect(by_month.removed(departure, month), weekday)
    residual = by_weekday.removed(by_month.removed(departure, month), weekday)
    angles = arma.fit(autocorrelation(residual, LAGS), 1 / np.sqrt(LAGS))
    return DemandModel(response, by_month, by_weekday, angles, profile)


def simulate(model: DemandModel, days: Dates, temperature: Floats, generator: np.random.Generator) -> Floats:
    """Draw one trajectory of load, at the record's level.

    Parameters
    ----------
    model
        From `fit`.
    days
        The consecutive days to make.
    temperature
        Each day's mean, in degC.
    generator
        The source of every random draw.

    Returns
    -------
    Floats
        (hour) in MW.
    """
    days, temperature = as_days(days), as_floats(temperature)
    mean, deviation = model.departures(days)
    peak = model.response(temperature) + mean + deviation * model.residuals(len(days), generator)
    return model.hourly(days, peak.clip(min=0))


def _hinges(temperature: Floats, knots: Floats) -> Floats:
    column = temperature[..., None]
    return np.concatenate([np.ones_like(column), column, np.maximum(column - knots, 0)], axis=-1)


def _fit_response(temperature: Floats, peak: Floats, month: Ints, weekday: Ints) -> Response:
    """Months and weekdays are fitted alongside, or the dark of winter would be put down to its cold."""
    knots = np.quantile(temperature, KNOT_QUANTILES)
    hinges = _hinges(temperature, knots)
    others = np.hstack([np.eye(12)[month], np.eye(7)[weekday]])
    solution = np.linalg.lstsq(np.hstack([hinges, others - others.mean(axis=0)]), peak, rcond=1e-10)[0]
    return Response(knots, solution[: hinges.shape[1]])


def _fit_effect(values: Floats, group: Ints) -> Effect:
    members = [values[group == number] for number in range(group.max() + 1)]
    return Effect(np.array([np.nanmean(part) for part in members]), np.array([np.nanstd(part) for part in members]))


def _fit_profile(days: Dates, shapes: Floats) -> Floats:
    """The mean shape of the days around each calendar day. The window widens where a gap leaves it empty."""
    whole = np.isfinite(shapes).all(axis=1)
    shapes, observed = shapes[whole], calendar_day_of(days[whole])
    profile = np.empty((365, HOURS_PER_DAY), np.float32)
    for day in range(365):
        apart = np.abs((observed - day + 182) % 365 - 182)
        profile[day] = shapes[apart <= max(PROFILE_REACH, apart.min())].mean(axis=0)
    return profile
