"""Statistics over trials, which lie along the last axis. A trial of infinite cost counts like any other."""

from collections.abc import Sequence

import numpy as np

from hydroflow.arrays import Floats


def quantiles(values: Floats, probabilities: Sequence[float]) -> list[Floats]:
    """As `np.quantile`, which gives NaN next to an infinite value."""
    ordered = np.sort(values, axis=-1)
    places = np.array(probabilities) * (ordered.shape[-1] - 1)
    below, weight = np.floor(places).astype(int), places % 1
    return [
        ordered[..., at] * (1 - share) + ordered[..., at + 1] * share if share else ordered[..., at]
        for at, share in zip(below, weight, strict=True)
    ]


def variance_shares(result: Floats, inputs: Sequence[Floats]) -> Floats:
    """Squared rank correlations of `inputs` with `result`, scaled to add up to one: (row, input).

    Ranks are used because the plain variance of a cost per MWh is infinite wherever energy can approach zero.
    A row whose result does not vary has no shares, and gets zeros.
    """
    target = _rank_scores(result)
    squares = np.stack([(_rank_scores(values) * target).sum(axis=-1) ** 2 for values in inputs], axis=-1)
    total = squares.sum(axis=-1, keepdims=True)
    return np.asarray(squares / np.where(total > 0, total, 1))


def _rank_scores(values: Floats) -> Floats:
    """The ranks within each row, centred and of unit length; zeros for a row that does not vary."""
    scores = np.zeros(values.shape)
    for row in np.flatnonzero(values.min(axis=-1) < values.max(axis=-1)):
        ranks = _centred_ranks(values[row])
        scores[row] = ranks / np.sqrt(np.square(ranks).sum())
    return scores


def _centred_ranks(values: Floats) -> Floats:
    """Ties share their mean rank. SciPy's `rankdata` does the same, but its import and stable sort are slow."""
    _, group, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - (counts + len(values)) / 2)[group])
