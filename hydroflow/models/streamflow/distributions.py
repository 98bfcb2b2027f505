"""The distribution of annual totals, as a mapping from standard normal scores, and the choice of one."""

from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
from scipy import special

from hydroflow.arrays import Floats
from hydroflow.errors import InputError

Choice = Literal["auto", "gamma", "empirical"]

# Scores at which a mean over the normal distribution is taken. Gauss's rule would miss the empirical form's corners.
SCORES = np.linspace(-6, 6, 601)
SCORE_WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()

_TESTED = ("driest year", "1-in-10 dry year", "1-in-4 dry year", "median year", "wettest year")
_QUANTILES = np.array([0, 0.1, 0.25, 0.5, 1])
_TEST_LEVELS = np.array([0.05, 0.01, 0.01, 0.01, 0.01])  # together they refuse under a tenth of true gamma records
_TEST_RECORDS = 1000
_NEGLIGIBLE = 0.05  # of the record's value
# Firm energy rests on the dry years, so there the gamma gets no benefit of the doubt beyond this miss.
_MOST_MISS = np.array([np.inf, 0.1, 0.1, np.inf, np.inf])


@dataclass(frozen=True)
class Gamma:
    """The gamma distribution of a given mean and standard deviation. It has no year without flow."""

    name: ClassVar[str] = "gamma"
    mean: float
    deviation: float

    def __call__(self, scores: Floats) -> Floats:
        if self.deviation == 0:
            return np.full_like(scores, self.mean)
        shape = (self.mean / self.deviation) ** 2
        values: Floats = special.gammainccinv(shape, special.ndtr(-scores)) * (self.mean / shape)
        return values


@dataclass(frozen=True)
class Empirical:
    """Straight lines between the record's sorted totals, with a tail beyond either end."""

    name: ClassVar[str] = "empirical"
    scores: Floats
    totals: Floats
    dry_slope: float  # of the logarithm of the total, for each unit of score
    wet_slope: float  # of the total

    def __call__(self, scores: Floats) -> Floats:
        below, above = np.minimum(scores - self.scores[0], 0), np.maximum(scores - self.scores[-1], 0)
        within = np.interp(scores, self.scores, self.totals)
        values: Floats = within * np.exp(self.dry_slope * below) + self.wet_slope * above
        return values


def fit_empirical(totals: Floats) -> Empirical:
    """The distribution of `totals`, with their mean. A year that loses more water than it gains counts as dry."""
    ordered, count = np.sort(totals).clip(min=0), len(totals)
    scores = special.ndtri((np.arange(count) + 0.5) / count)
    if dry := np.count_nonzero(ordered == 0):
        scores[dry - 1] = special.ndtri(dry / count)  # so that the mass at zero is the record's share of dry years
    # A quarter of the record sets each tail's slope: the last two years alone would make it erratic.
    reach = max(count // 4, 1)
    wet_slope = (ordered[-1] - ordered[-1 - reach]) / (scores[-1] - scores[-1 - reach])
    dry_slope = 0.0 if dry else np.log(ordered[reach] / ordered[0]) / (scores[reach] - scores[0])
    factor = totals.mean() / (Empirical(scores, ordered, dry_slope, wet_slope)(SCORES) @ SCORE_WEIGHTS)
    return Empirical(scores, ordered * factor, float(dry_slope), float(wet_slope * factor))


def stretched(empirical: Empirical, factor: float) -> Empirical:
    """With the same mean and `factor` times the standard deviation, by raising the totals to a power."""
    if factor == 1:
        return empirical
    from scipy.optimize import brentq  # few studies need it

    def moments(distribution: Empirical) -> tuple[float, float]:
        totals = distribution(SCORES)
        return (mean := totals @ SCORE_WEIGHTS), np.sqrt(np.square(totals - mean) @ SCORE_WEIGHTS)

    def raised(power: float, scale: float = 1.0) -> Empirical:
        totals = scale * (empirical.totals / empirical.totals[-1]) ** power
        wet_slope = scale * power * empirical.wet_slope / empirical.totals[-1]
        return Empirical(empirical.scores, totals, power * empirical.dry_slope, wet_slope)

    def excess(power: float) -> float:
        own_mean, own_deviation = moments(raised(power))
        return own_deviation / own_mean - factor * deviation / mean

    (mean, deviation), powers = moments(empirical), (1e-3, 50)
    if not excess(powers[0]) < 0 < excess(powers[1]):
        raise InputError("this record's years, some of which may be dry, cannot take that variability. Change it less.")
    power = brentq(excess, *powers)
    return raised(power, mean / moments(raised(power))[0])


def gamma_misfit(totals: Floats) -> str | None:
    """What the gamma of their mean and variance gets wrong about `totals`, or None if it fits.

    Each tested quantile is placed on the fitted gamma, and so is that of many records drawn from the gamma and fitted
    anew. It is missed when its place is rare among theirs, and its value over 5% from the gamma's. The 1-in-10 and
    1-in-4 dry years are also missed when they are over 10% from the gamma's, by chance or not.
    """
    if (totals <= 0).any():
        return "years without flow"
    gamma = Gamma(float(totals.mean()), float(totals.std(ddof=1)))
    if gamma.deviation <= 1e-6 * gamma.mean:
        return None
    shape = (gamma.mean / gamma.deviation) ** 2
    # A fixed seed: the choice belongs to the record, not to the study's draws.
    usual = _places(np.random.default_rng(0).standard_gamma(shape, (_TEST_RECORDS, len(totals))))
    lower = (usual < _places(totals)[:, None]).mean(axis=1)
    rare = 2 * np.minimum(lower, 1 - lower) < _TEST_LEVELS
    miss = np.abs(gamma(special.ndtri(np.median(usual, axis=1))) / np.quantile(totals, _QUANTILES) - 1)
    missed = (miss > _MOST_MISS) | (rare & (miss > _NEGLIGIBLE))
    return _TESTED[missed.argmax()] if missed.any() else None


def _places(records: Floats) -> Floats:
    """For each tested quantile of each record, the chance of less under that record's own gamma."""
    mean, variance = records.mean(axis=-1), records.var(axis=-1, ddof=1)
    quantiles = np.quantile(np.sort(records), _QUANTILES, axis=-1)
    chance: Floats = special.gammainc(mean**2 / variance, quantiles * mean / variance)
    return chance
