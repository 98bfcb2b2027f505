"""Statistics over trials, which lie along the last axis. A trial of infinite cost counts like any other."""

from collections.abc import Sequence

import numpy as np

from hydroflow.arrays import Floats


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
    scores, varies = np.zeros(values.shape), values.min(axis=-1) < values.max(axis=-1)
    centred = _ranks(values[varies]) - (values.shape[-1] - 1) / 2
    scores[varies] = centred / np.linalg.norm(centred, axis=-1, keepdims=True)
    return scores


def _ranks(values: Floats) -> Floats:
    """From 0, with ties at their mean rank. SciPy's `rankdata` would take most of a large fleet's time."""
    order, ranks = np.argsort(values, axis=-1), np.empty(values.shape)
    np.put_along_axis(ranks, order, np.arange(values.shape[-1]), axis=-1)
    ordered = np.take_along_axis(values, order, axis=-1)
    for row in np.flatnonzero((ordered[:, 1:] == ordered[:, :-1]).any(axis=-1)):
        _, group, counts = np.unique(values[row], return_inverse=True, return_counts=True)
        ranks[row] = (np.cumsum(counts) - (counts + 1) / 2)[group]
    return ranks
