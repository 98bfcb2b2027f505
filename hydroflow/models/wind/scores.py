"""Between one month's capacity factors and scores of zero mean and unit variance."""

from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from hydroflow.arrays import Floats

Form = Literal["normal-score", "log"]

# Fine enough that the nearest level needs no interpolation.
SCORE_LEVELS = np.linspace(-4.5, 4.5, 4097)
LOG_FLOOR = 0.001  # a calm hour has no logarithm


def to_scores(factors: Floats, form: Form) -> tuple[Floats, Floats]:
    """The score of each of `factors`, and the capacity factor at each of `SCORE_LEVELS`."""
    return _log_scores(factors) if form == "log" else _normal_scores(factors)


def _normal_scores(factors: Floats) -> tuple[Floats, Floats]:
    ordered = np.sort(factors)
    middle_rank = (np.searchsorted(ordered, factors, "left") + np.searchsorted(ordered, factors, "right")) / 2
    shares = (np.arange(len(ordered)) + 0.5) / len(ordered)
    return _standardised(ndtri(middle_rank / len(ordered))), np.interp(ndtr(SCORE_LEVELS), shares, ordered)


def _log_scores(factors: Floats) -> tuple[Floats, Floats]:
    logs = np.log(np.maximum(factors, LOG_FLOOR))
    return _standardised(logs), np.minimum(np.exp(logs.mean() + logs.std() * SCORE_LEVELS), 1)


def _standardised(values: Floats) -> Floats:
    scores: Floats = (values - values.mean()) / max(values.std(), 1e-9)
    return scores
