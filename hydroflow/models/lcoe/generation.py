"""A site's yearly generation: a distribution fitted to its record, between zero and its capacity."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.calendar import HOURS_PER_YEAR
from hydroflow.models.lcoe.families import FAMILIES, Family, Fit, fit_family

# Quantiles are tabulated on normal scores, which resolves the dry tail, and then interpolated: some families
# are too slow to invert for every year of every trial.
_SCORES = np.linspace(-5.5, 5.5, 441)
_PROBABILITIES = np.array([NormalDist().cdf(score) for score in _SCORES])
_FULL = 1 - 1e-4  # a capacity factor of 1, as a table rounds it


@dataclass(frozen=True)
class GenerationModel:
    most: float  # MWh of a year at full capacity
    idle_share: float  # of years without generation
    full_share: float  # of years at full capacity
    fits: tuple[Fit, ...]  # to the other years' capacity factors, best first; none if those do not vary
    factors: Floats  # the quantiles of those capacity factors, at `_SCORES`

    def quantile(self, probability: Floats) -> Floats:
        """The MWh that a year stays below with each `probability`."""
        from scipy.special import ndtri

        fitted_share = max(1 - self.idle_share - self.full_share, 1e-9)
        level = ((probability - self.idle_share) / fitted_share).clip(0, 1)
        bounds = [probability < self.idle_share, probability >= 1 - self.full_share]
        return np.asarray(self.most * np.select(bounds, [0, 1], np.interp(ndtri(level), _SCORES, self.factors)))


def fit(record: Floats, capacity: float, families: Sequence[Family] = FAMILIES) -> GenerationModel:
    """Fit each of `families` to a `record` of MWh a year at a plant of `capacity` MW, and keep the best.

    Years at zero and at full capacity keep their observed share, which no continuous family could give them.
    """
    most = capacity * HOURS_PER_YEAR
    factors = np.asarray(record, dtype=float) / most
    idle, full = factors <= 0, factors >= _FULL
    between = factors[~(idle | full)]
    if len(between) and np.ptp(between) > 1e-9:
        fits = tuple(sorted((fit_family(family, between) for family in families), key=lambda f: f.distance))
        quantiles = fits[0].quantile(_PROBABILITIES)
    else:
        fits, quantiles = (), np.full(len(_SCORES), between.mean() if len(between) else 1.0)
    return GenerationModel(most, float(idle.mean()), float(full.mean()), fits, quantiles)


def simulate(model: GenerationModel, trials: int, years: int, generator: np.random.Generator) -> Floats:
    """Independent years of generation: (trial, year) in MWh. More trials begin with the same ones."""
    return model.quantile(generator.random((trials, years)))
