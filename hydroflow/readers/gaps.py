"""The one rule for gaps: short ones are filled, and years with long ones are dropped."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hydroflow.arrays import Ints, with_gaps_bridged
from hydroflow.calendar import HOURS_PER_DAY, Timeline, unbroken_runs, year_of
from hydroflow.checks import Weighed
from hydroflow.errors import InputError
from hydroflow.readers.questions import listed
from hydroflow.readers.selection import Warn

LONGEST_FILLED_GAP = {"D": 7, "MS": 1}  # in days or months
MOST_FILLED_SHARE = 0.1  # of one site's year
FEWEST_HOURS = 18  # for the mean of a day


def with_short_gaps_filled(series: pd.DataFrame, warn: Warn) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """The series by day or month as it was read, then filled, and its step. The caller reports what filling it uses."""
    step = series.index.freqstr or pd.infer_freq(series.index[:3])
    if step == "h":
        series, step = daily_means(series, warn), "D"
    if step not in LONGEST_FILLED_GAP:
        raise InputError("it has one value a year. Give a daily or monthly record.")
    filled = with_gaps_bridged(series.to_numpy(), LONGEST_FILLED_GAP[step] + 1)
    return series, pd.DataFrame(filled, series.index, series.columns), step


def whole_years(series: pd.DataFrame, first_month: int, warn: Warn) -> pd.DataFrame:
    """The years in which every site is complete once short gaps are filled."""
    series, complete, step = with_short_gaps_filled(series, warn)
    raw, filled = series.to_numpy(), complete.to_numpy()
    labels, starts, lengths = np.unique(year_of(series.index.to_numpy(), first_month), True, return_counts=True)
    whole = lengths == (Timeline(int(labels[0]), len(labels), first_month).year_lengths if step == "D" else 12)
    unfilled, missing = (np.add.reduceat(np.isnan(values), starts, dtype=np.int64) for values in (filled, raw))
    spoilt = ((unfilled > 0) | (missing > MOST_FILLED_SHARE * lengths[:, None])) & whole[:, None]
    good = whole & ~spoilt.any(axis=1)
    causes = _causes(labels, spoilt, list(series.columns))
    if not good.any():
        span = f"It runs from {series.index[0]:%Y-%m-%d} to {series.index[-1]:%Y-%m-%d}"
        remedy = f"Long gaps spoil {causes}. Leave out sites with `columns`." if causes else "Give a longer record."
        raise InputError(f"the record is too short: it has no whole year. {span}. {remedy}")
    kept = np.repeat(good, lengths)
    _report_filling(series[kept], step, warn)
    if not whole.all():
        message = f"dropped the incomplete years at the ends of the record: {spans(labels[~whole])}."
        warn(Weighed(message, lengths[~whole].sum() / len(series)))
    if causes:
        lost = spoilt.any(axis=1).sum()
        warn(Weighed(f"dropped {lost} of {whole.sum()} years for long or many gaps: {causes}.", lost / whole.sum()))
    return complete[kept]


def spans(years: Ints | Sequence[int]) -> str:
    """Years as text, with runs shortened: "1990, 1994-1997"."""
    runs = unbroken_runs(years)
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)


def daily_means(series: pd.DataFrame, warn: Warn) -> pd.DataFrame:
    days = series.resample("D")
    counts = days.count()
    partial = int(((counts >= FEWEST_HOURS) & (counts < HOURS_PER_DAY)).to_numpy().sum())
    warn("averaged its hours to days" + (f"; {partial} of the means lack up to 6 hours." if partial else "."))
    return days.mean().where(counts >= FEWEST_HOURS)


def _causes(labels: Ints, spoilt: Ints, sites: list[str]) -> str:
    """Which sites cost which years, the worst first."""
    worst = [site for site in np.argsort(-spoilt.sum(axis=0), kind="stable") if spoilt[:, site].any()]
    if len(worst) > 4:
        return f"{spans(labels[spoilt.any(axis=1)])}, most of them at {listed([sites[site] for site in worst], 4)}"
    return "; ".join(f"{spans(labels[spoilt[:, site] > 0])} at '{sites[site]}'" for site in worst)


def _report_filling(kept: pd.DataFrame, step: str, warn: Warn) -> None:
    gaps = kept.isna()
    leap_days = (kept.index.month == 2) & (kept.index.day == 29) & gaps.all(axis=1).to_numpy()
    if leap_days.any():
        warn(f"it has no 29 February in {leap_days.sum()} years; filled that day from its neighbours.")
    counts = gaps[~leap_days].sum()
    if counts.any():
        limit = f"{LONGEST_FILLED_GAP[step]} days" if step == "D" else "one month"
        where = listed(list(counts[counts > 0].index))
        message = f"filled {counts.sum()} missing values at {where} by straight lines, in gaps of up to {limit}."
        warn(Weighed(message, counts.sum() / gaps.size))
