"""A short record of many sites, lengthened with the years of a long index gauge."""

import numpy as np
import pandas as pd

from hydroflow.calendar import Steps, year_of
from hydroflow.checks import Weighed
from hydroflow.errors import InputError
from hydroflow.models import extension
from hydroflow.readers.gaps import spans
from hydroflow.readers.questions import listed
from hydroflow.readers.selection import Warn

FEWEST_SHARED_YEARS = 3
WEAK_CORRELATION = 0.7


def extend_record(record: pd.DataFrame, gauges: pd.DataFrame, first_month: int, warn: Warn) -> pd.DataFrame:
    """Both frames hold whole years. Each site follows the gauge that it resembles most; its own years are kept."""
    gauges = _in_step_with(record, gauges)
    shared = gauges.index.isin(record.index)
    known, added = gauges[shared], gauges[~shared]
    years, new_years = (np.unique(year_of(part.index.to_numpy(), first_month)) for part in (known, added))
    if len(years) < FEWEST_SHARED_YEARS:
        problem = f"it shares {len(years)} whole years with the record, and {FEWEST_SHARED_YEARS} are needed"
        raise InputError(f"{problem}. Choose a gauge that covers the record's years.")
    if added.empty:
        warn("it has no whole year that the record lacks, so nothing was added.")
        return record
    rebuilt, correlations = {}, {}
    known_steps, added_steps = (Steps.of(part.index.to_numpy(), first_month) for part in (known, added))
    for site, flow in record.loc[known.index].items():
        fits = {name: extension.fit(flow.to_numpy(), known[name].to_numpy(), known_steps) for name in gauges}
        best = max(fits, key=lambda name: np.nan_to_num(fits[name].correlation, nan=-1))
        rebuilt[site] = extension.simulate(fits[best], added[best].to_numpy(), added_steps)
        correlations[site] = fits[best].correlation
    message = (
        f"rebuilt {len(new_years)} years ({spans(new_years)}) from it, fitted on {len(years)} shared years. "
        "They are estimates, in which the sites move together more closely than they really do."
    )
    unexplained = 1 - float(np.mean(np.square(list(correlations.values()))))
    warn(Weighed(message, unexplained * len(added) / (len(added) + len(record))))
    if weak := [f"{site} ({value:.2f})" for site, value in correlations.items() if value < WEAK_CORRELATION]:
        warn(f"yearly flows correlate weakly with it at {listed(weak)}. Add a nearer gauge as another column.")
    return pd.concat([record, pd.DataFrame(rebuilt, added.index)]).sort_index()


def _is_daily(frame: pd.DataFrame) -> bool:
    return bool((frame.index[1] - frame.index[0]).days == 1)


def _in_step_with(record: pd.DataFrame, gauges: pd.DataFrame) -> pd.DataFrame:
    if _is_daily(record) and not _is_daily(gauges):
        raise InputError("it is monthly, but the record is daily. Give a daily gauge, or a monthly record.")
    return gauges if _is_daily(record) else gauges.resample("MS").mean().dropna()
