"""The energy that a lender can count on: P50 to P99, for one year and for the mean of several."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hydroflow.arrays import Floats, Ints

LEVELS = {"P50": 0.5, "P75": 0.75, "P90": 0.9, "P99": 0.99}
SPANS = (1, 10)
_NEAREST_SHARE, _FEWEST_NEAREST = 0.02, 3


def running_means(yearly: Floats, span: int) -> Floats:
    """The mean of every run of `span` years within a row of (trajectory, year), all in one array."""
    if yearly.shape[-1] < span:
        return np.empty(0)
    means: Floats = sliding_window_view(yearly, span, axis=-1).mean(axis=-1).ravel()
    return means


def exceeded(values: Floats, chance: float) -> tuple[float, Ints]:
    """The value that is exceeded with that chance, and the positions of the values nearest to it."""
    level = float(np.quantile(values, 1 - chance))
    count = min(max(round(_NEAREST_SHARE * len(values)), _FEWEST_NEAREST), len(values))
    return level, np.argpartition(np.abs(values - level), count - 1)[:count]
