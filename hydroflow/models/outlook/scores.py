"""How good past outlooks were, beside what the record's earlier years alone would have said."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from hydroflow.arrays import Dates, Floats, Ints
from hydroflow.calendar import year_of
from hydroflow.models.outlook.past import months_on

RANGE = (0.1, 0.9)
_FEWEST_YEARS = 3
_CONFIDENCE = 0.9


class Score(NamedTuple):
    skill: float  # 1 less the ratio of the outlook's CRPS to the rival's
    is_better: bool  # beyond what chance explains
    held: float  # how often the outcome lay within the range
    issues: int


def fair_crps(members: Floats, truth: float) -> float:
    """The continuous ranked probability score, without the penalty for having few members (Ferro 2014)."""
    count = len(members)
    spread = np.sort(members) @ (2 * np.arange(count) - count + 1) / (count * (count - 1))
    return float(np.abs(members - truth).mean() - spread)


def earlier_years(issued: Dates, first_day: np.datetime64) -> Dates:
    """The same date in each earlier year since `first_day`, and maybe before it: (issue, year)."""
    count = int((issued.max() - first_day).astype(int)) // 365
    return np.asarray(months_on(issued[:, None], -12 * np.arange(1, count + 1)))


def score(issued: Dates, members: Floats, rivals: Floats, truth: Floats, slack: float) -> Score:
    """Of `members` (issue, member) against `rivals` (issue, year). Either may be NaN, as may the `truth`."""
    known = np.isfinite(truth) & np.isfinite(members).all(axis=1) & (np.isfinite(rivals).sum(axis=1) > 1)
    if not known.any():
        return Score(np.nan, False, np.nan, 0)
    members, rivals, truth = members[known].astype(float), rivals[known], truth[known]
    ours, theirs = (
        np.array([fair_crps(row[np.isfinite(row)], real) for row, real in zip(rows, truth, strict=True)])
        for rows in (members, rivals)
    )
    low, high = np.quantile(members, RANGE, axis=1)
    held = float(((truth >= low - slack) & (truth <= high + slack)).mean())
    skill = float(1 - ours.sum() / theirs.sum()) if theirs.sum() > 0 else np.nan
    return Score(skill, skill > 0 and _is_clear(theirs - ours, year_of(issued[known])), held, len(truth))


def _is_clear(gains: Floats, years: Ints) -> bool:
    """A one-sided t test. The issues of one year share their weather, so each year counts once."""
    yearly = np.bincount(np.unique(years, return_inverse=True)[1], gains)
    if (count := len(yearly)) < _FEWEST_YEARS:
        return False
    return bool(yearly.mean() > stdtrit(count - 1, _CONFIDENCE) * yearly.std(ddof=1) / np.sqrt(count))
