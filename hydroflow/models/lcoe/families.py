"""The paper's twelve families of distributions, and the member of each that fits a sample best.

Every candidate shape is placed so that it has the sample's mean and standard deviation. No search can then fail,
which matters with records of twenty years: the likelihood of several families has no maximum there.
"""

import itertools
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, get_args

import numpy as np

from hydroflow.arrays import Floats

Family = Literal[
    "beta",
    "lognormal",
    "weibull",
    "min_extreme",
    "logistic",
    "triangular",
    "max_extreme",
    "uniform",
    "gamma",
    "normal",
    "student_t",
    "beta_pert",
]
FAMILIES: tuple[Family, ...] = get_args(Family)
_LEAST_PROBABILITY = 1e-12


@dataclass(frozen=True)
class FamilyFit:
    """One member of a family, truncated to between 0 and 1."""

    family: Family
    shapes: tuple[float, ...]  # as SciPy defines them
    location: float
    scale: float
    distance: float  # the Anderson-Darling statistic of the sample

    def quantile(self, probability: Floats) -> Floats:
        distribution, parameters = _candidates(self.family).distribution, (*self.shapes, self.location, self.scale)
        low, high = distribution.cdf([0, 1], *parameters)
        return np.asarray(distribution.ppf(low + probability * (high - low), *parameters)).clip(0, 1)


@dataclass(frozen=True)
class _Candidates:
    """The shapes of a family that are tried, one a row, at location 0 and scale 1."""

    distribution: Any
    shapes: tuple[Floats, ...]
    mean: Floats
    sd: Floats
    lowest: Floats
    highest: Floats


@cache
def _candidates(family: Family) -> _Candidates:
    from scipy import stats

    modes = np.linspace(0, 1, 21)
    # Shapes under 1 have an infinite density. The first pair is left to the uniform family.
    pairs = np.array(list(itertools.product(np.geomspace(1, 16, 13), repeat=2)))[1:]
    distribution, *grids = {
        "beta": (stats.beta, *pairs.T),
        "lognormal": (stats.lognorm, np.geomspace(0.05, 1.2, 24)),
        "weibull": (stats.weibull_min, np.geomspace(1, 20, 24)),
        "min_extreme": (stats.gumbel_l,),
        "logistic": (stats.logistic,),
        "triangular": (stats.triang, modes),
        "max_extreme": (stats.gumbel_r,),
        "uniform": (stats.uniform,),
        "gamma": (stats.gamma, np.geomspace(1, 200, 24)),
        "normal": (stats.norm,),
        "student_t": (stats.t, np.geomspace(3, 30, 12)),
        "beta_pert": (stats.beta, 1 + 4 * modes, 5 - 4 * modes),
    }[family]
    shapes = tuple(grid[:, None] for grid in grids)
    facts = (distribution.mean(*shapes), distribution.std(*shapes), *distribution.support(*shapes))
    return _Candidates(distribution, shapes, *(np.reshape(fact, (-1, 1)) for fact in facts))


def fit_family(family: Family, sample: Floats) -> FamilyFit:
    """The member of `family` nearest to `sample`, whose values lie between 0 and 1 and are not all equal."""
    candidates, ordered = _candidates(family), np.sort(sample)
    scale = _scales(candidates, ordered)
    location = ordered.mean() - scale * candidates.mean
    below = candidates.distribution.cdf((np.r_[0, ordered, 1] - location) / scale, *candidates.shapes)
    distances = anderson_darling((below[:, 1:-1] - below[:, :1]) / (below[:, -1:] - below[:, :1]))
    best = int(distances.argmin())
    shapes = tuple(float(shape[best, 0]) for shape in candidates.shapes)
    return FamilyFit(family, shapes, float(location[best, 0]), float(scale[best, 0]), float(distances[best]))


def _scales(candidates: _Candidates, ordered: Floats) -> Floats:
    """Match the standard deviation, but widen a bounded shape that would call an observed year impossible."""
    mean = ordered.mean()
    to_lowest = (mean - ordered[0]) / (candidates.mean - candidates.lowest)
    to_highest = (ordered[-1] - mean) / (candidates.highest - candidates.mean)
    covering = np.maximum(to_lowest, to_highest) * (1 + 1 / len(ordered))
    return np.asarray(np.maximum(ordered.std(ddof=1) / candidates.sd, covering))


def anderson_darling(probabilities: Floats) -> Floats:
    """The statistic of a sorted sample, from its cumulative probabilities along the last axis."""
    below, count = probabilities.clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY), probabilities.shape[-1]
    terms = np.arange(1, 2 * count, 2) * (np.log(below) + np.log1p(-below[..., ::-1]))
    return np.asarray(-count - terms.mean(axis=-1))
