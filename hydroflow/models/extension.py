"""Extending a short record of many sites with a long index gauge.

A site's yearly volume follows the gauge's by maintenance of variance (MOVE.1), which keeps the spread
that a regression would shrink. Within the year it follows the gauge's flow, times the site's share in that season.
"""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.calendar import Steps
from hydroflow.models.statistics import ratio

SMOOTHING_DAYS = 31


@dataclass(frozen=True)
class Extension:
    """How one site follows one gauge."""

    share: Floats  # of the gauge's flow, by season
    correlation: float  # of the yearly means; NaN if either is constant
    line: tuple[float, float] | None  # slope and intercept between their logarithms, if the site follows the gauge


def fit(site: Floats, gauge: Floats, steps: Steps) -> Extension:
    """From the years that a site and a gauge share."""
    here, there = (_smoothed(np.bincount(steps.season, flow) / np.bincount(steps.season)) for flow in (site, gauge))
    share = ratio(here, there, otherwise=0)
    own, index = steps.yearly_mean(site), steps.yearly_mean(gauge)
    varies = all(np.ptp(means) > 1e-9 * np.abs(means).max() for means in (own, index))
    correlation = float(np.corrcoef(own, index)[0, 1]) if varies else np.nan
    if not correlation > 0 or min(own.min(), index.min()) <= 0:
        return Extension(share, correlation, None)
    slope = np.log(own).std() / np.log(index).std()
    return Extension(share, correlation, (slope, np.log(own).mean() - slope * np.log(index).mean()))


def simulate(model: Extension, gauge: Floats, steps: Steps) -> Floats:
    """The site's flow in years that only the gauge has."""
    flow: Floats = model.share[steps.season] * gauge
    if model.line is None:
        return flow
    slope, intercept = model.line
    wanted, found = np.exp(intercept) * steps.yearly_mean(gauge).clip(0) ** slope, steps.yearly_mean(flow)
    scaled: Floats = flow * ratio(wanted, found, otherwise=1)[steps.year_index]
    return scaled


def _smoothed(by_season: Floats) -> Floats:
    if len(by_season) <= 12:
        return by_season
    wrapped = np.pad(by_season, SMOOTHING_DAYS // 2, mode="wrap")
    return np.convolve(wrapped, np.full(SMOOTHING_DAYS, 1 / SMOOTHING_DAYS), mode="valid")
