"""How well a simulated series matches an observed one. A score that the values do not define is NaN."""

import math

import numpy as np

from hydroflow.arrays import Floats, Ints


def nse(simulated: Floats, observed: Floats) -> float:
    """Nash-Sutcliffe efficiency: 1 for a perfect match, 0 for no better than the observed mean."""
    if not _varies(observed):
        return math.nan
    return float(1 - np.mean(np.square(simulated - observed)) / np.var(observed))


def kge(simulated: Floats, observed: Floats) -> float:
    """Kling-Gupta efficiency: 1 less the distance of the correlation and the ratios of spread and mean from 1."""
    if not (_varies(simulated) and _varies(observed)):
        return math.nan
    correlation, spread = np.corrcoef(simulated, observed)[0, 1], np.std(simulated) / np.std(observed)
    return 1 - math.hypot(correlation - 1, spread - 1, bias(simulated, observed))


def rmse(simulated: Floats, observed: Floats) -> float:
    """The root of the mean square error."""
    return float(np.sqrt(np.mean(np.square(simulated - observed)))) if len(observed) else math.nan


def bias(simulated: Floats, observed: Floats) -> float:
    """The share by which the simulated total exceeds the observed."""
    total = np.sum(observed)
    return float(np.sum(simulated) / total - 1) if total else math.nan


def overlap(simulated: Floats, observed: Floats) -> float:
    """The share of the larger of the two totals that both put in the same period."""
    total = max(np.sum(simulated), np.sum(observed))
    return float(np.minimum(simulated, observed).sum() / total) if total else math.nan


def seasonal_mean(values: Floats, season: Ints, year: Ints, at_season: Ints, at_year: Ints) -> Floats:
    """For each wanted season and year, the mean of the `values` of that season in all other years.

    A year's own values would flatter the mean of a short record. A season that no other year has takes the mean of
    all seasons, and the result is NaN where there is no other year.
    """
    means = np.full(len(at_year), np.nan)
    for each in np.unique(at_year):
        if (others := year != each).any():
            wanted, seasons = at_season[at_year == each], at_season.max() + 1
            totals, counts = (np.bincount(season[others], weights, seasons) for weights in (values[others], None))
            known = totals[wanted] / np.maximum(counts[wanted], 1)
            means[at_year == each] = np.where(counts[wanted] > 0, known, values[others].mean())
    return means


def _varies(values: Floats) -> bool:
    return len(values) > 1 and bool(np.ptp(values) > 0)
