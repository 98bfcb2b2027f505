"""Means of annual series that may have gaps."""

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.models.statistics import ratio


def mean_of_present(series: Floats, fewest: float = 1) -> Floats:
    """The mean along the last axis; NaN where fewer than `fewest` values are present."""
    present = np.isfinite(series)
    count = present.sum(axis=-1)
    # Contiguous, so that a row's sum is rounded the same whatever rows lie beside it.
    return ratio(np.ascontiguousarray(np.where(present, series, 0)).sum(axis=-1), np.where(count >= fewest, count, 0))


def trailing_mean(series: Floats, window: int) -> Floats:
    """The mean of each year and those before it; NaN unless all `window` years are present."""
    years = series.shape[-1]
    total = np.array(series, dtype=float)
    for lag in range(1, min(window, years)):
        total[..., lag:] += series[..., :-lag]
    total[..., : window - 1] = np.nan
    total /= window
    return total


def centred_mean(series: Floats, window: int) -> Floats:
    """The mean of the years present within `window // 2` of each year."""
    present = np.isfinite(series)
    return ratio(_centred_sum(np.where(present, series, 0), window), _centred_sum(present, window))


def _centred_sum(series: Floats, window: int) -> Floats:
    place, half = np.arange(series.shape[-1]), window // 2
    running = np.cumulative_sum(series, axis=-1, dtype=float, include_initial=True)
    sums: Floats = running[..., np.minimum(place + half + 1, len(place))] - running[..., np.maximum(place - half, 0)]
    return sums
