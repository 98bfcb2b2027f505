"""Fitting a catchment to its gauge."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hydroflow.arrays import Bools, Floats, Ints
from hydroflow.models.calibration import search
from hydroflow.models.catchment.kernels import moments
from hydroflow.models.catchment.model import Parameters, Weather, runoff_of_each

LEAST = Parameters(0.5, 0.5, -4, 0, 1, 0, 1, 20, 5, 0.5, 0, 15)
MOST = Parameters(2, 2, 4, 8, 10, 1, 600, 2500, 800, 4, 0.9, 1000)
CANDIDATES, GENERATIONS = 32, 100
_SEASONS_WEIGHT = 0.5
# Where it seldom freezes, cold heights must earn their place. A free fit invents snow as a delay, which warming melts.
_LITTLE_SNOW, _HEIGHTS_WEIGHT = 0.1, 0.05
_HEIGHTS = [Parameters._fields.index(name) for name in ("temperature_offset", "temperature_spread")]
_IS_FACTOR = np.array(LEAST) > 0  # these are searched by their logarithms


class Readings(NamedTuple):
    """A gauge's mean runoff in mm a day, over days or months of the weather."""

    firsts: Ints
    ends: Ints
    runoff: Floats

    def where(self, kept: Bools) -> "Readings":
        return Readings(self.firsts[kept], self.ends[kept], self.runoff[kept])

    def means_of(self, daily: Floats) -> Floats:
        """Over the same spans."""
        sums = np.cumulative_sum(daily, include_initial=True)
        return np.asarray((sums[self.ends] - sums[self.firsts]) / (self.ends - self.firsts))


def fit(weather: Weather, readings: Readings) -> Parameters:
    """Those with the best `efficiency`, less a charge for water in the wrong season, where a what-if would act."""
    weather = weather.first(int(readings.ends.max()))
    misplaced = misplaced_share(weather, readings)
    is_mild = weather.precipitation[weather.temperature < 0].sum() < _LITTLE_SNOW * weather.precipitation.sum()

    def misfit(points: Floats) -> Floats:
        candidates = _scaled(points)
        runoff, heights = (
            runoff_of_each(candidates, weather),
            np.square(candidates[_HEIGHTS].T / np.array(MOST)[_HEIGHTS]),
        )
        charges = _SEASONS_WEIGHT * misplaced(runoff) + _HEIGHTS_WEIGHT * is_mild * heights.sum(axis=1)
        return np.asarray(charges - efficiency(runoff, readings))

    # A fixed seed: the fit belongs to the record, not to the study's draws.
    generator = np.random.default_rng(0)
    strata = np.arange(CANDIDATES)[:, None].repeat(len(LEAST), axis=1)
    first = (generator.permuted(strata, axis=0) + 0.5) / CANDIDATES
    best = search(misfit, len(LEAST), GENERATIONS, generator, init=first, tol=0, updating="deferred", vectorized=True)
    return Parameters(*_scaled(best[:, None])[:, 0].tolist())


def efficiency(runoff: Floats, readings: Readings) -> Floats:
    """For each run of (day, run), the mean Kling-Gupta efficiency of runoff and of its root, which weighs low flows."""
    mean, square, product = moments(runoff, *readings).swapaxes(0, 1)
    observed = np.stack([readings.runoff, np.sqrt(readings.runoff.clip(0))])
    real_mean, real_deviation = observed.mean(axis=1, keepdims=True), observed.std(axis=1, keepdims=True)
    deviation = np.sqrt((square - mean**2).clip(1e-30))
    correlation = (product - mean * real_mean) / (deviation * real_deviation)
    misses = np.stack([correlation, deviation / real_deviation, mean / real_mean]) - 1
    return np.asarray(1 - np.linalg.norm(misses, axis=0).mean(axis=0))


def misplaced_share(weather: Weather, readings: Readings) -> Callable[[Floats], Floats]:
    """From (day, run) to the errors of the twelve months' volumes, added up by size, as a share of all."""
    from scipy.sparse import csr_array

    lengths = readings.ends - readings.firsts
    days = np.arange(lengths.sum()) + (readings.ends - lengths.cumsum()).repeat(lengths)
    months = csr_array((np.ones(len(days)), (weather.months[days], days)), (12, len(weather.days)))
    observed = np.bincount(weather.months[days], readings.runoff.repeat(lengths), 12)[:, None]
    return lambda runoff: np.abs(months @ runoff - observed).sum(axis=0) / observed.sum()


def _scaled(points: Floats) -> Floats:
    """From the unit cube, as (parameter, candidate)."""
    least, most = np.array([LEAST, MOST])[..., None]
    values: Floats = least + (most - least) * points
    values[_IS_FACTOR] = least[_IS_FACTOR] * (most[_IS_FACTOR] / least[_IS_FACTOR]) ** points[_IS_FACTOR]
    return values
