"""Withdrawals, releases and minimum flows that a study gives as records."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from hydroflow.arrays import Dates
from hydroflow.errors import InputError, at
from hydroflow.readers import Inputs
from hydroflow.stages.reservoirs.fields import Written
from hydroflow.stages.reservoirs.section import ReservoirsSection
from hydroflow.study.source import Source

Demands = Mapping[str, pd.Series]  # by study key: m3/s on each day that has a value


def read_demands(inputs: Inputs, section: ReservoirsSection, days: Dates) -> Demands:
    """Every recorded flow, with a warning for each that lacks some of `days`."""
    return {key: _read(inputs, key, flow, days) for key, flow in _flows(section) if isinstance(flow, Source)}


def _flows(section: ReservoirsSection) -> Iterator[tuple[str, Written | None]]:
    for name, dam in section.dams.items():
        place = f"reservoirs.dams.{name}"
        yield f"{place}.min_flow", dam.min_flow
        for use, withdrawal in (dam.withdrawals or {}).items():
            yield f"{place}.withdrawals.{use}.flow", withdrawal.flow
        if rule := dam.release:
            yield f"{place}.release.flow", rule.flow
            yield f"{place}.release.demand", rule.demand
            for number, tier in enumerate(rule.tiers):
                yield f"{place}.release.tiers[{number}].flow", tier.flow
    if point := section.control_point:
        yield "reservoirs.control_point.min_flow", point.min_flow


def _read(inputs: Inputs, key: str, source: Source, days: Dates) -> pd.Series:
    series, is_withdrawal = inputs.one_series(key, source, "flow"), ".withdrawals." in key
    with at(inputs.place(key, source)):
        record = by_day(series.to_frame()).iloc[:, 0].dropna()
        if (record < 0).any():
            remedy = "Give the water as a positive flow" + ", and what comes back in `returns`" * is_withdrawal
            what = "withdrawal" if is_withdrawal else "flow"
            raise InputError(f"the {what} is negative on {record.index[record < 0][0]:%Y-%m-%d}. {remedy}.")
        if record.index.month.nunique() < 12:
            raise InputError("the record lacks some months of the year. Give at least one whole year.")
    if missing := int(np.isin(days, record.index.to_numpy().astype("datetime64[D]"), invert=True).sum()):
        message = (
            f"{key} has no value for {missing:,} of the {len(days):,} simulated days. They take its mean for their"
            " month. If the use will differ, extend the record."
        )
        inputs.warn("withdrawal_record" if is_withdrawal else "release_record", message, input=key, days=missing)
    return record


def by_day(frame: pd.DataFrame) -> pd.DataFrame:
    """Rates by the hour, day, month or year as daily ones. A day needs all its hours."""
    step = frame.index.freq
    if frame.index.freqstr == "h":
        return frame.resample("D").sum(min_count=24) / 24
    return frame.reindex(pd.date_range(frame.index[0], frame.index[-1] + step, inclusive="left"), method="ffill")
