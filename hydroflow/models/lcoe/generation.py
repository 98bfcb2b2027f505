"""A site's yearly generation: a distribution fitted to its record, between zero and its capacity."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.calendar import HOURS_PER_YEAR
from hydroflow.models.lcoe.families import FAMILIES, Family, FamilyFit, fit_family

# Quantiles are tabulated on normal scores, which resolves the dry tail, and then interpolated: some families
# are too slow to invert for every year of every trial.
_SCORES = np.linspace(-5.5, 5.5, 441)
_PROBABILITIES = np.array([NormalDist().cdf(score) for score in _SCORES])
_FULL = 1 - 1e-4  # a capacity factor of 1, as a table rounds it


@dataclass(frozen=True)
class GenerationModel:
    """The distribution of a site's yearly generation. `fit` makes one.

    Parameters
    ----------
    most
        MWh in a year at full capacity.
    idle_share
        The share of years without generation.
    full_share
        The share of years at full capacity.
    fits
        The distributions fitted to the other years' capacity factors, best first. Empty if those do not vary.
    factors
        (441): the best one's quantiles, at normal scores from -5.5 to 5.5.
    """

    most: float
    idle_share: float
    full_share: float
    fits: tuple[FamilyFit, ...]
    factors: Floats

    def quantile(self, probability: Floats) -> Floats:
        """The generation that a year stays below with a given probability.

        Parameters
        ----------
        probability
            Fractions, in an array of any shape.

        Returns
        -------
        Floats
            MWh, in the same shape.
        """
        from scipy.special import ndtri

        fitted_share = max(1 - self.idle_share - self.full_share, 1e-9)
        level = ((probability - self.idle_share) / fitted_share).clip(0, 1)
        bounds = [probability < self.idle_share, probability >= 1 - self.full_share]
        return np.asarray(self.most * np.select(bounds, [0, 1], np.interp(ndtri(level), _SCORES, self.factors)))


def fit(record: Floats, capacity: float, families: Sequence[Family] = FAMILIES) -> GenerationModel:
    """Fit distributions to a site's yearly generation, and keep that with the least Anderson-Darling statistic.

    Years at zero and at full capacity keep their observed share, which no continuous family could give them.

    Parameters
    ----------
    record
        (year): generation in MWh, without gaps.
    capacity
        In MW.
    families
        The names of the distributions to try; by default all twelve.

    Returns
    -------
    GenerationModel
        For `simulate`.

    References
    ----------
    Chalise et al., LCOE uncertainty analysis for hydropower.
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
    """Draw independent years of generation.

    Parameters
    ----------
    model
        From `fit`.
    trials
        The number of trials. A larger number begins with the same ones.
    years
        The years in each trial.
    generator
        The source of every random draw.

    Returns
    -------
    Floats
        (trial, year) in MWh.

    Examples
    --------
    >>> model = fit(np.array([41e3, 52e3, 47e3, 38e3, 55e3, 49e3]), capacity=10, families=["normal"])
    >>> drawn = simulate(model, 1000, 40, np.random.default_rng(1))
    >>> drawn.shape, round(drawn.mean() / 1000)
    ((1000, 40), 47)
    """
    return model.quantile(generator.random((trials, years)))
