"""Statistics by which a synthetic series is held against its record. NaN marks a missing value."""

from collections.abc import Sequence

import numpy as np

from hydroflow.arrays import Floats, Ints

EXCEEDANCE = np.array([0.001, 0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999])
FAN = np.array([0.05, 0.25, 0.5, 0.75, 0.95])  # the quantiles by which a spread is shown


def ratio(top: Floats | float, bottom: Floats | Ints | float, otherwise: float = np.nan) -> Floats:
    """`top / bottom` where `bottom` is positive."""
    result = np.full(np.broadcast(top, bottom).shape, otherwise, dtype=float)
    np.divide(top, bottom, out=result, where=np.greater(bottom, 0))
    return result


def autocorrelation(series: Floats, lags: Ints) -> Floats:
    """Correlation at each lag along the last axis, pooled over the other axes. Zero for a constant."""
    anomaly = np.asarray(series, dtype=float) - np.nanmean(series, dtype=float)
    present = np.isfinite(anomaly)
    anomaly[~present] = 0
    variance = np.square(anomaly).sum() / present.sum()
    result, is_whole = np.zeros(len(lags)), present.all()
    for place, lag in enumerate(lags):
        end = max(anomaly.shape[-1] - lag, 0)
        pairs = present[..., :end].size if is_whole else np.count_nonzero(present[..., lag:] & present[..., :end])
        if pairs and variance > 0:
            result[place] = (anomaly[..., lag:] * anomaly[..., :end]).sum() / pairs / variance
    return result


def lag_one_correlation(series: Floats) -> float:
    return float(autocorrelation(series, np.array([1]))[0])


def monthly_moments(series: Floats, month: Ints) -> tuple[Floats, Floats]:
    """Mean and standard deviation for January to December; `month` labels the last axis."""
    groups = [series[..., month == number] for number in range(1, 13)]
    return (
        np.array([np.nanmean(group, dtype=float) for group in groups]),
        np.array([np.nanstd(group, dtype=float) for group in groups]),
    )


def duration_curve(series: Floats, exceedance: Floats = EXCEEDANCE) -> Floats:
    """The value that is exceeded for each share of the time."""
    return quantiles(np.ravel(series), 1 - np.ravel(exceedance)).reshape(np.shape(exceedance))


def quantiles(values: Floats, levels: Sequence[float] | Floats, axis: int = -1) -> Floats:
    """Linear quantiles of the values present along `axis`, with the levels as the first axis of the result.

    NaN where there is no value. Unlike NumPy's, they are defined next to an infinite value.
    """
    ordered = np.sort(np.moveaxis(values, axis, -1), axis=-1)
    last = np.maximum(np.count_nonzero(~np.isnan(ordered), axis=-1) - 1, 0)
    return np.moveaxis(between_ranks(ordered, np.multiply.outer(last, levels)), -1, 0)


def between_ranks(ordered: Floats, rank: Floats) -> Floats:
    """Values sorted along the last axis, read at ranks from 0 that need not be whole."""
    low, high = (np.take_along_axis(ordered, side(rank).astype(int), -1).astype(float) for side in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        return np.where(low == high, low, low + (high - low) * (rank % 1))


def middle_ranks(values: Floats) -> Floats:
    """Each value's place among all, as a share between 0 and 1. Equal values share the middle of their places."""
    ordered = np.sort(values)
    return np.asarray((np.searchsorted(ordered, values) + np.searchsorted(ordered, values, "right")) / 2 / len(values))
