"""Between one month's capacity factors and scores of zero mean and unit variance."""

from typing import Literal

import numpy as np
from numpy.polynomial.hermite_e import hermevander
from numpy.polynomial.polynomial import polyval
from scipy.special import factorial, ndtr, ndtri

from hydroflow.arrays import Floats
from hydroflow.models.statistics import middle_ranks

Form = Literal["normal-score", "log"]

# Fine enough that the nearest level needs no interpolation.
SCORE_LEVELS = np.linspace(-4.5, 4.5, 4097)
LOG_FLOOR = 0.001  # a calm hour has no logarithm
_DENSITY = np.gradient(ndtr(SCORE_LEVELS))
_ORDERS = np.arange(12)


def to_scores(factors: Floats, form: Form) -> tuple[Floats, Floats]:
    """The score of each of `factors`, and the capacity factor at each of `SCORE_LEVELS`."""
    return _log_scores(factors) if form == "log" else _normal_scores(factors)


def score_correlation(target: Floats, levels: Floats) -> Floats:
    """The correlation of normal scores that gives their `levels` the correlation `target`: the mapping weakens it.

    By Mehler's formula the latter is a power series of the former, with the squared Hermite coefficients of `levels`.
    """
    if np.ptp(levels) == 0:
        return target
    weighted = (levels - levels @ _DENSITY) * _DENSITY
    powers = np.square(weighted @ hermevander(SCORE_LEVELS, _ORDERS[-1])) / factorial(_ORDERS)
    candidates = np.linspace(-1, 1, 201)
    return np.asarray(np.interp(target, np.maximum.accumulate(polyval(candidates, powers / powers.sum())), candidates))


def _normal_scores(factors: Floats) -> tuple[Floats, Floats]:
    ordered = np.sort(factors)
    shares = (np.arange(len(ordered)) + 0.5) / len(ordered)
    return _standardised(ndtri(middle_ranks(factors))), np.interp(ndtr(SCORE_LEVELS), shares, ordered)


def _log_scores(factors: Floats) -> tuple[Floats, Floats]:
    logs = np.log(np.maximum(factors, LOG_FLOOR))
    return _standardised(logs), np.minimum(np.exp(logs.mean() + logs.std() * SCORE_LEVELS), 1)


def _standardised(values: Floats) -> Floats:
    scores: Floats = (values - values.mean()) / max(values.std(), 1e-9)
    return scores
