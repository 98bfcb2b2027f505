"""Marks that gates leave on a daily record, and weather does not."""

import numpy as np

from hydroflow.arrays import Dates, Floats
from hydroflow.calendar import weekday_of

_WEEKLY = 0.15  # the correlation of the day's change of flow with the day of the week
_BEYOND_CHANCE = 30.0  # chi-squared, on six degrees of freedom
_STEADY, _SUDDEN = 0.02, 0.2  # changes of the logarithm in a day
_CUTS_A_YEAR = 0.4
_HELD_SHARE = 0.3


def signs_of_regulation(days: Dates, flow: Floats) -> list[str]:
    """In words that follow "the flow". The days are consecutive, and NaN marks a gap."""
    mean, levels = np.nanmean(flow), np.unique(flow[np.isfinite(flow)])
    change = np.diff(np.log(flow.clip(0) + 0.05 * mean))
    # A coarsely rounded record is steady and sudden by itself, so a cut must pass over other readings.
    is_clear = (np.diff(np.searchsorted(levels, flow)) < -3) | (np.diff(flow) < -0.3 * mean)
    is_steady = np.abs(change) < _STEADY
    cuts = is_steady[:-2] & is_steady[1:-1] & ((change < -_SUDDEN) & is_clear & (flow[:-1] > 0.3 * mean))[2:]
    is_high = flow[3:] >= 0.99 * mean
    is_held = (flow[3:] == flow[2:-1]) & (flow[3:] == flow[1:-2]) & (flow[3:] == flow[:-3])
    signs = {
        "follows the days of the week": _is_weekly(days[1:], change),
        "is often cut at once from a steady level": cuts.sum() > max(_CUTS_A_YEAR * np.isfinite(flow).sum() / 365, 3),
        "is held at one high level for days on end": (is_held & is_high).sum() > _HELD_SHARE * is_high.sum(),
    }
    return [sign for sign, is_seen in signs.items() if is_seen]


def _is_weekly(days: Dates, change: Floats) -> bool:
    moves = np.abs(change) > 0
    if moves.sum() < 7:
        return False
    ranks, weekday = change[moves].argsort().argsort() - (moves.sum() - 1) / 2, weekday_of(days[moves])
    explained = (np.bincount(weekday, ranks) ** 2 / np.bincount(weekday).clip(1)).sum() / np.square(ranks).sum()
    return bool(explained > max(_WEEKLY**2, _BEYOND_CHANCE / len(ranks)))
