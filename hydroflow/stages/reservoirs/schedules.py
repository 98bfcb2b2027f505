"""From the flows that a study writes to those that the model follows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hydroflow.arrays import Floats
from hydroflow.calendar import MONTH_DAYS, MONTH_STARTS, YEAR_DAYS, calendar_day_of
from hydroflow.errors import InputError
from hydroflow.models.reservoirs.river import CalendarFlow, Dated, Schedule
from hydroflow.models.reservoirs.seasons import scheduled
from hydroflow.models.statistics import duration_curve
from hydroflow.stages.reservoirs.fields import Written, entries
from hydroflow.stages.shared.flow_rules import exceedance, monthly_volume, percentage
from hydroflow.study.ranges import date_number
from hydroflow.study.source import Source
from hydroflow.units import PERIOD_SECONDS


def schedule_of(flows: Written, pattern: Sequence[float] | None = None, record: pd.Series | None = None) -> Schedule:
    """A flow that names an input takes its `record`, and beyond that the record's mean for the month."""
    if isinstance(flows, Source):
        assert record is not None
        known = record.index.to_numpy().astype("datetime64[D]"), record.to_numpy()
        return CalendarFlow(flow=_by_month(record.groupby(record.index.month).mean().to_numpy()), record=known)
    if pattern:
        assert not isinstance(flows, list)
        mean = flows if isinstance(flows, float) else (monthly_volume(flows) or 0.0) / PERIOD_SECONDS["month"]
        return _by_month(mean * YEAR_DAYS * np.array(pattern) / sum(pattern) / MONTH_DAYS)
    rates = _dated(flows, [flow if isinstance(flow, float) else 0.0 for flow in entries(flows)])
    volumes = [monthly_volume(flow) or 0.0 for flow in entries(flows)]
    return CalendarFlow(flow=rates, monthly_volume=_dated(flows, volumes)) if any(volumes) else rates


def with_exceedances(flows: Written, natural: pd.Series) -> Written:
    """Each "Q95" as the flow that the record exceeds so often, on the dates for which it is given."""
    if not any(shares := [exceedance(flow) for flow in entries(flows)]):
        return flows
    entry = scheduled(_dated(flows, range(len(shares))))[calendar_day_of(natural.index.to_numpy())]
    found = list(entries(flows))
    for number, share in enumerate(shares):
        if share and not (entry == number).any():
            raise InputError(f"the record has no value in the season of {found[number]}. Give a longer season.")
        if share:
            found[number] = max(duration_curve(natural.to_numpy(float)[entry == number], np.array(share)).item(), 0.0)
    return [(date, flow) for (date, _), flow in zip(flows, found, strict=True)] if isinstance(flows, list) else found[0]


def shares_of(flows: Written) -> Dated:
    """The shares of the inflow among them."""
    shares = [percentage(flow) or 0.0 for flow in entries(flows)]
    return _dated(flows, shares) if any(shares) else 0.0


def _dated(flows: Written, values: Sequence[float]) -> Dated:
    """One value for each of the entries of `flows`, on their dates."""
    if isinstance(flows, list):
        return [(date_number(date), value) for (date, _), value in zip(flows, values, strict=True)]
    return values[0]


def _by_month(flows: Floats) -> Dated:
    return list(zip(MONTH_STARTS[:12].tolist(), flows.tolist(), strict=True))
