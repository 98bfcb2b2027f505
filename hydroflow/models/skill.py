"""How well a simulated series matches an observed one. A score that the values do not define is NaN."""

import math

import numpy as np

from hydroflow.arrays import Floats


def nse(simulated: Floats, observed: Floats) -> float:
    """Nash-Sutcliffe efficiency: 1 for a perfect match, 0 for no better than the observed mean."""
    if not _varies(observed):
        return math.nan
    return float(1 - np.mean(np.square(simulated - observed)) / np.var(observed))


def kge(simulated: Floats, observed: Floats) -> float:
    """Kling-Gupta efficiency: 1 less the distance of the correlation and the ratios of spread and mean from 1."""
    if not (_varies(simulated) and _varies(observed)):
        return math.nan
    correlation, spread = np.corrcoef(simulated, observed)[0, 1], np.std(simulated) / np.std(observed)
    return 1 - math.hypot(correlation - 1, spread - 1, bias(simulated, observed))


def bias(simulated: Floats, observed: Floats) -> float:
    """The share by which the simulated total exceeds the observed."""
    total = np.sum(observed)
    return float(np.sum(simulated) / total - 1) if total else math.nan


def _varies(values: Floats) -> bool:
    return len(values) > 1 and bool(np.ptp(values) > 0)
