"""Annual totals: a lag-1 autoregression of normal scores, mapped to a gamma distribution.

The gamma keeps totals positive, takes the record's mean and variance exactly, and accepts a dry year.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hydroflow.arrays import Floats, Ints
from hydroflow.models.statistics import autocorrelation

MAX_CORRELATION = 0.95


@dataclass(frozen=True)
class AnnualModel:
    mean: float
    deviation: float
    score_correlation: float

    def totals(self, noise: Floats) -> Floats:
        """Totals from independent standard normal `noise`, with years along the last axis."""
        scores = np.array(noise, dtype=float)
        fresh = np.sqrt(1 - self.score_correlation**2)
        for year in range(1, scores.shape[-1]):
            scores[..., year] = self.score_correlation * scores[..., year - 1] + fresh * scores[..., year]
        return _gamma_values(scores, self.mean, self.deviation)


def fit_annual(totals: Floats, years: Ints) -> AnnualModel:
    """Fit to the `totals` of the named `years`. Only neighbouring years count towards the correlation."""
    spaced = np.full(years[-1] - years[0] + 1, np.nan)
    spaced[years - years[0]] = totals
    mean, deviation = float(totals.mean()), float(totals.std(ddof=1))
    if deviation <= 1e-6 * mean:
        return AnnualModel(mean, 0.0, 0.0)
    lag_one = float(autocorrelation(spaced, np.array([1]))[0])
    return AnnualModel(mean, deviation, _score_correlation(lag_one, mean, deviation))


def _gamma_values(scores: Floats, mean: float, deviation: float) -> Floats:
    if deviation == 0:
        return np.full_like(scores, mean)
    shape = (mean / deviation) ** 2
    values: Floats = special.gammainccinv(shape, special.ndtr(-scores)) * (mean / shape)
    return values


def _score_correlation(target: float, mean: float, deviation: float) -> float:
    """The correlation of scores that gives the totals `target`: the mapping weakens it."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(16)
    weights = np.outer(weights, weights) / weights.sum() ** 2
    candidates = np.linspace(-MAX_CORRELATION, MAX_CORRELATION, 21)
    rho = candidates[:, None, None]
    first = _gamma_values(nodes[:, None], mean, deviation) - mean
    second = _gamma_values(rho * nodes[:, None] + np.sqrt(1 - rho**2) * nodes, mean, deviation) - mean
    return float(np.interp(target, (weights * first * second).sum(axis=(1, 2)) / deviation**2, candidates))
