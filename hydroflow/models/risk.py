"""Measures of a simulated loss, each with its Monte Carlo standard error.

Values are (trajectory) or (trajectory, year). Years are pooled, but errors count only trajectories as
independent, since the years of one are not.
"""

from typing import NamedTuple

import numpy as np

from hydroflow.arrays import Floats

QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}
MEASURES = ("mean", *QUANTILES, "value_at_risk", "conditional_value_at_risk")
_NORMAL_95 = 1.96


class Estimate(NamedTuple):
    value: float
    error: float  # NaN for a single trajectory


def mean(values: Floats) -> Estimate:
    each = np.reshape(values, (len(values), -1)).mean(axis=1, dtype=float)
    error = each.std(ddof=1) / np.sqrt(len(each)) if len(each) > 1 else np.nan
    return Estimate(float(each.mean()), float(error))


def quantile(values: Floats, level: float) -> Estimate:
    """The error is Woodruff's: that of the share below the quantile, read back through the distribution."""
    value = float(np.quantile(values, level))
    reach = _NORMAL_95 * mean(values <= value).error
    if np.isnan(reach):
        return Estimate(value, np.nan)
    low, high = np.quantile(values, np.clip([level - reach, level + reach], 0, 1))
    return Estimate(value, float(high - low) / (2 * _NORMAL_95))


def conditional_value_at_risk(values: Floats, level: float) -> Estimate:
    """The mean of the worst `1 - level` of outcomes, in Rockafellar and Uryasev's form, which allows ties."""
    threshold = float(np.quantile(values, level, method="inverted_cdf"))
    excess = mean(np.maximum(values - threshold, 0))
    return Estimate(threshold + excess.value / (1 - level), excess.error / (1 - level))


def measures(values: Floats, level: float) -> Floats:
    """All of `MEASURES`: (value or error, measure). `level` is that of the two values at risk."""
    quantiles = [quantile(values, share) for share in (*QUANTILES.values(), level)]
    return np.array([mean(values), *quantiles, conditional_value_at_risk(values, level)]).T


def lognormal_factor(spread: float, normal: float | Floats) -> Floats:
    """A factor with a mean of one and the standard deviation `spread`, from standard normal draws."""
    variance = np.log1p(spread**2)
    return np.asarray(np.exp(np.sqrt(variance) * normal - variance / 2))
