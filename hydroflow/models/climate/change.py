"""Changes between periods, and their spread over the members of a projection."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr

from hydroflow.arrays import Bools, Floats, Ints
from hydroflow.models.climate.series import centred_mean, mean_of_present
from hydroflow.models.statistics import lag_one_correlation, quantiles, ratio

SEASONS = {"DJF": [11, 0, 1], "MAM": [2, 3, 4], "JJA": [5, 6, 7], "SON": [8, 9, 10]}
STATISTICS = {"min": 0.0, "median": 0.5, "max": 1.0}
YEAR_QUANTILES = (0.05, 0.95)
SIGNIFICANCE = 0.05


def season_shares(months: Floats) -> Floats:
    """The whole year, then each season, as shares of the year: from (..., month) to (..., season)."""
    parts = np.stack([months.sum(axis=-1), *(months[..., own].sum(axis=-1) for own in SEASONS.values())], axis=-1)
    return ratio(parts, parts[..., :1], otherwise=0)


def period_means(series: Floats, periods: Sequence[Bools]) -> Floats:
    """From (..., year) to (..., period). A period that lacks more than half of its years is NaN."""
    return np.stack([mean_of_present(series[..., own], own.sum() / 2) for own in periods], axis=-1)


def relative_change(means: Floats) -> Floats:
    """The change of each period's mean from the first period's; NaN from a mean of zero."""
    return ratio(means, means[..., :1]) - 1


def t_test(first: Floats, second: Floats) -> Floats:
    """The two-sided p-value of Student's two-sample test, along the last axis; NaN where nothing varies.

    Importing `scipy.stats` for it would cost every worker 0.8 s. A test holds it against SciPy's.
    """
    counts = [np.isfinite(sample).sum(axis=-1) for sample in (first, second)]
    means = [mean_of_present(sample, 2) for sample in (first, second)]
    squares = sum(
        np.nansum((s - mean[..., None]) ** 2, axis=-1) for s, mean in zip((first, second), means, strict=True)
    )
    freedom = counts[0] + counts[1] - 2
    error = np.sqrt(ratio(squares, freedom) * ratio(counts[0] + counts[1], counts[0] * counts[1]))
    return np.asarray(2 * stdtr(freedom, -ratio(np.abs(means[1] - means[0]), error)))


def member_range(values: Floats) -> Floats:
    """The `STATISTICS` over members, which run along the first axis."""
    return quantiles(values, list(STATISTICS.values()), axis=0)


def year_range(series: Floats, periods: Sequence[Bools]) -> Floats:
    """The `YEAR_QUANTILES` of all members' years together: from (member, year) to (quantile, period)."""
    return np.stack([quantiles(series[:, own].ravel(), YEAR_QUANTILES) for own in periods], axis=-1)


def smoothed_change(series: Floats, baseline: Bools, window: int) -> Floats:
    """The mean of the `window` years around each year, over the baseline's. NaN in missing years."""
    factor = ratio(centred_mean(series, window), period_means(series, [baseline]))
    return np.where(np.isfinite(series), factor, np.nan)


def weather_share(series: Floats, baseline: Bools, window: int, years: Ints) -> float:
    """About how much of the variance between members' smoothed changes in `years` is left over from their weather.

    A mean of n years of a lag-1 autoregression has the variance of one year times (1 + r) / (1 - r) / n.
    """
    if len(series) < 2:
        return np.nan
    smooth = smoothed_change(series, baseline, window)
    weather = ratio(series, period_means(series, [baseline])) - smooth
    lag_one = min(lag_one_correlation(weather), 0.9)
    near = np.abs(np.arange(series.shape[-1]) - years[:, None]) <= window // 2
    weights = near / near.sum(axis=1, keepdims=True) - baseline / baseline.sum()
    # Taking the smooth curve out takes this much of the weather with it.
    kept = 1 - (1 + lag_one) / (1 - lag_one) / (window // 2 * 2 + 1)
    if kept <= 0:
        return 1.0
    leftover = np.nanvar(weather) / kept * (1 + lag_one) / (1 - lag_one) * np.square(weights).sum(axis=1).mean()
    return float(np.minimum(ratio(leftover, smooth[:, years].var(axis=0, ddof=1).mean()), 1))
