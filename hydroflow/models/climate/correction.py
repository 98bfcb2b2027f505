"""Bias correction by quantile delta mapping, scaled to keep the change in the mean."""

import numpy as np

from hydroflow.arrays import Bools, Floats, as_floats
from hydroflow.models.climate.series import centred_mean, mean_of_present
from hydroflow.models.statistics import between_ranks, ratio

MIN_BASELINE = 10
WINDOW = 31  # the years that stand for one year's climate
_NEARLY_DRY = 0.05  # of the baseline's mean


def quantile_map(runoff: Floats, baseline: Bools, observed: Floats) -> Floats:
    """Correct a projection's bias against a record, by quantile delta mapping.

    A year takes the observed value of its rank among nearby years, times the member's own change at that rank. So the
    trend is kept, and a value beyond the baseline's range stays beyond it.

    Parameters
    ----------
    runoff
        (member, year): projected runoff, in any unit. NaN marks a gap.
    baseline
        (year): true in the years that should be distributed like the record.
    observed
        The record's yearly values in the baseline, in any order.

    Returns
    -------
    Floats
        (member, year), in the unit of `observed`. A member with under 10 baseline years is NaN.

    References
    ----------
    Cannon, Sobie and Murdock (2015).

    Examples
    --------
    >>> observed = np.arange(10.0, 20)
    >>> corrected = quantile_map(2 * observed[None], np.full(10, True), observed)
    >>> bool(np.allclose(corrected, observed))
    True
    """
    runoff, baseline, observed = as_floats(runoff), np.asarray(baseline), as_floats(observed)
    observed = np.sort(observed[np.isfinite(observed)])
    mean = mean_of_present(runoff[:, baseline], MIN_BASELINE)[:, None]
    chance = _chances(runoff, baseline)
    target, modelled = _hazen_quantiles(observed[None], chance), _hazen_quantiles(np.sort(runoff[:, baseline]), chance)
    scale = ratio(observed.mean(), mean, otherwise=1)
    # A ratio to a nearly dry year means nothing, so there the change is added.
    by_ratio = modelled > _NEARLY_DRY * mean
    mapped = np.where(by_ratio, target * ratio(runoff, modelled), target + (runoff - modelled) * scale).clip(min=0)
    wanted = np.where(mean > 0, runoff * scale, observed.mean() + runoff)
    return np.where(np.isfinite(mean), mapped * _mean_keeping(mapped, wanted, baseline), np.nan)


def _chances(runoff: Floats, baseline: Bools) -> Floats:
    """Each year's plotting position: among the baseline's years if it is one, else among the years around it."""
    balance, count = np.zeros(runoff.shape, np.int16), np.ones(runoff.shape, np.int16)
    present = np.isfinite(runoff)
    for lag in range(1, WINDOW // 2 + 1):
        later, earlier = runoff[:, lag:], runoff[:, :-lag]
        above = (later > earlier).astype(np.int16) - (later < earlier)
        balance[:, lag:] += above
        balance[:, :-lag] -= above
        count[:, lag:] += present[:, :-lag]
        count[:, :-lag] += present[:, lag:]
    own, others = runoff[:, baseline, None], runoff[:, None, baseline]
    balance[:, baseline] = np.count_nonzero(own > others, axis=-1) - np.count_nonzero(own < others, axis=-1)
    count[:, baseline] = present[:, baseline].sum(axis=1, keepdims=True)
    return 0.5 + ratio(balance, 2 * count, otherwise=0)


def _hazen_quantiles(ordered: Floats, chance: Floats) -> Floats:
    """Hazen quantiles of each sorted row, in which NaN comes last."""
    count = np.maximum(np.isfinite(ordered).sum(axis=1, keepdims=True), 1)
    return between_ranks(ordered, np.clip(chance * count - 0.5, 0, count - 1))


def _mean_keeping(mapped: Floats, wanted: Floats, baseline: Bools) -> Floats:
    """Factors that give `mapped` the mean of `wanted`: over the baseline, and in a moving window outside it."""
    inside = ratio(mean_of_present(wanted[:, baseline]), mean_of_present(mapped[:, baseline]), otherwise=1)
    outside = [centred_mean(np.where(baseline, np.nan, series), WINDOW) for series in (wanted, mapped)]
    return np.where(baseline, inside[:, None], ratio(outside[0], outside[1], otherwise=1))
