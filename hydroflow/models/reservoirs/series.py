"""The flows and depths that a river's rules give for each day: `Forcing.series`."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from hydroflow.arrays import Dates, Floats
from hydroflow.calendar import SECONDS_PER_DAY, ByMonth, calendar_day_of, month_of, stepped
from hydroflow.models.reservoirs.requirements import Kind, Requirement
from hydroflow.models.reservoirs.river import CalendarFlow, Evaporation, River, Schedule, Withdrawal
from hydroflow.models.reservoirs.seasons import DAYS, ever_flows, on_days, scheduled


class Series(NamedTuple):
    kind: Kind | Literal["tier", "seepage", "evaporation"]
    dam: str
    name: str | int = ""  # a withdrawal's name, a tier's number, or the "share" of a minimum flow


def sources_of(river: River) -> dict[Series, Schedule | Evaporation]:
    """In the order of the columns from 1. Column 0 is all zeros, and serves for any that is not here."""
    return {key: source for key, source in _sources(river) if isinstance(source, Evaporation) or ever_flows(source)}


def _sources(river: River) -> Iterator[tuple[Series, Schedule | Evaporation]]:
    for dam in river.dams:
        yield Series("min_flow", dam.name), dam.min_flow
        yield Series("min_flow", dam.name, "share"), dam.min_flow_share
        yield Series("seepage", dam.name), dam.seepage
        yield Series("evaporation", dam.name), dam.evaporation or 0.0
        for withdrawal in dam.withdrawals:
            yield Series("withdrawal", dam.name, withdrawal.name), demand_of(withdrawal)
        if dam.pool and (rule := dam.pool.release):
            yield Series("release", dam.name), rule.flow if rule.demand is None else rule.demand
            for number, flow in enumerate([rule.flow, *(tier.flow for tier in rule.tiers)]):
                yield Series("tier", dam.name, number), flow
    if point := river.control_point:
        yield Series("control_min_flow", point.at), point.min_flow


def series_of(
    river: River, days: Dates, first_month: int, warming: ByMonth = 0.0, waived: Collection[Requirement] = ()
) -> Floats:
    """(day, series). The `waived` requirements ask for nothing."""
    left_out = {(requirement.kind, requirement.dam) for requirement in waived}
    sources = [0.0, *(0.0 if key[:2] in left_out else source for key, source in sources_of(river).items())]
    by_date = np.zeros((DAYS, len(sources)), np.float32)
    for column, source in enumerate(sources):
        if not isinstance(source, Evaporation | CalendarFlow):
            by_date[:, column] = scheduled(source)
    series = by_date[calendar_day_of(days)]
    for column, source in enumerate(sources):
        if isinstance(source, Evaporation):
            series[:, column] = daily_depth(source, days, first_month, warming) / SECONDS_PER_DAY
        elif isinstance(source, CalendarFlow):
            series[:, column] = on_days(source, days)
    return series


def daily_depth(evaporation: Evaporation, days: Dates, first_month: int, warming: ByMonth = 0.0) -> Floats:
    """Metres on each day: a year's or a month's depth, spread evenly over its days. Warming leaves a gain as it is."""
    span, months = 12 // len(evaporation.depths), days.astype("datetime64[M]")
    first = stepped(months, -((month_of(days) - first_month) % span))
    length = (stepped(first, span).astype("datetime64[D]") - first.astype("datetime64[D]")).astype(float)
    depths = np.resize(evaporation.depths, 12)
    depths = np.where(depths > 0, depths * np.maximum(1 + evaporation.per_degree * np.asarray(warming), 0), depths)
    return np.asarray(depths[month_of(days) - 1] / length)


def demand_of(withdrawal: Withdrawal) -> Schedule:
    flow = withdrawal.flow
    if withdrawal.record is None:
        return flow
    return replace(flow if isinstance(flow, CalendarFlow) else CalendarFlow(flow=flow), record=withdrawal.record)
