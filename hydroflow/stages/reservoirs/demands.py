"""Withdrawals that a study gives as records."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from hydroflow.arrays import Dates
from hydroflow.errors import InputError, at
from hydroflow.readers import Inputs
from hydroflow.stages.reservoirs.section import ReservoirsSection
from hydroflow.study.source import Source

Demands = Mapping[tuple[str, str], pd.Series]  # by dam and withdrawal: m3/s on each day that has a value


def read_demands(inputs: Inputs, section: ReservoirsSection, days: Dates) -> Demands:
    """Every recorded withdrawal, with a warning for each that lacks some of `days`."""
    return {
        (dam, name): _read(inputs, f"reservoirs.dams.{dam}.withdrawals.{name}.flow", withdrawal.flow, days)
        for dam, keys in section.dams.items()
        for name, withdrawal in (keys.withdrawals or {}).items()
        if isinstance(withdrawal.flow, Source)
    }


def _read(inputs: Inputs, key: str, source: Source, days: Dates) -> pd.Series:
    series = inputs.one_series(key, source, "flow")
    with at(inputs.place(key, source)):
        record = by_day(series.to_frame()).iloc[:, 0].dropna()
        if (record < 0).any():
            remedy = "Give the water taken as a positive flow, and what comes back in `returns`."
            raise InputError(f"the withdrawal is negative on {record.index[record < 0][0]:%Y-%m-%d}. {remedy}")
        if record.index.month.nunique() < 12:
            raise InputError("the record lacks some months of the year. Give at least one whole year.")
    if missing := int(np.isin(days, record.index.to_numpy().astype("datetime64[D]"), invert=True).sum()):
        message = (
            f"{key} has no value for {missing:,} of the {len(days):,} simulated days. They take its mean for their"
            " month. If the use will differ, extend the record."
        )
        inputs.warn("withdrawal_record", message, input=key, days=missing)
    return record


def by_day(frame: pd.DataFrame) -> pd.DataFrame:
    """Rates by the hour, day, month or year as daily ones. A day needs all its hours."""
    step = frame.index.freq
    if frame.index.freqstr == "h":
        return frame.resample("D").sum(min_count=24) / 24
    return frame.reindex(pd.date_range(frame.index[0], frame.index[-1] + step, inclusive="left"), method="ffill")
