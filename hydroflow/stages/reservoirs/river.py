"""From the `[reservoirs]` section and a flow record to the river that the model runs."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from hydroflow.arrays import Floats
from hydroflow.calendar import MONTH_LENGTHS, MONTH_STARTS, Timeline, year_of
from hydroflow.checks import Check, warning
from hydroflow.errors import InputError, at, suggestion
from hydroflow.models.plant import Curve
from hydroflow.models.reservoirs import (
    ControlPoint,
    Dam,
    Evaporation,
    FishSpill,
    FloodControl,
    Plant,
    Pool,
    ReleaseRule,
    River,
    Tier,
    Withdrawal,
)
from hydroflow.models.reservoirs.ensemble import RecordedFlows
from hydroflow.models.reservoirs.river import Knots, Schedule, Season
from hydroflow.models.reservoirs.seasons import by_date
from hydroflow.stages.reservoirs.demands import Demands
from hydroflow.stages.reservoirs.rule_keys import ReleaseSection, WithdrawalSection
from hydroflow.stages.reservoirs.section import ControlPointSection, DamSection, FishSpillSection, ReservoirsSection
from hydroflow.stages.reservoirs.thresholds import by_storage, storage_in_pool
from hydroflow.study.ranges import date_number
from hydroflow.study.source import Source


def river_of(section: ReservoirsSection, sites: Sequence[str], demands: Demands) -> River:
    """The river, whose dams take their inflow from a record with the columns `sites`."""
    river = River(
        [_dam(name, dam, sites, demands) for name, dam in section.dams.items()],
        usable_turbine_share=section.usable_turbine_share,
        unmodelled_share=section.unmodelled_share,
        approach_days=section.approach_days,
        look_ahead_days=section.look_ahead_days,
        steady_refill=section.steady_refill,
        smoothing_days=section.smoothing_days,
        forecast_error=section.forecast_error,
        control_point=_control_point(section.control_point) if section.control_point else None,
    )
    _check_names(river, section)
    _check_sites(river, sites)
    return river


def consecutive_years(record: pd.DataFrame, first_month: int, check: Callable[[Check], None]) -> RecordedFlows:
    """The longest unbroken run of a record's whole years, by day. A month's flow holds for all its days."""
    years = np.unique(year_of(record.index.to_numpy(), first_month))
    if not len(years):
        raise InputError("the flow record has no whole year. Give a longer one, or check `year_start_month`.")
    run = max(reversed(np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)), key=len)
    if len(run) < len(years):
        message = (
            f"The flow record lacks some years, so only {run[0]} to {run[-1]} go through the reservoirs as observed."
        )
        check(warning("broken_record", message, first_year=run[0], last_year=run[-1]))
    timeline = Timeline(int(run[0]), len(run), first_month)
    return RecordedFlows(record.reindex(timeline.days, method="ffill").to_numpy(np.float32), timeline)


def _check_names(river: River, section: ReservoirsSection) -> None:
    named = {
        f"dams.{name}.{key}": getattr(dam, key)
        for name, dam in section.dams.items()
        for key in ("downstream", "forecast_at")
    }
    for key, name in (named | {"control_point.at": river.control_point.at if river.control_point else None}).items():
        if name is not None:
            with at(f"reservoirs.{key}"):
                river.position(name)
    with at("reservoirs.dams"):
        river.flow_order()


def _check_sites(river: River, sites: Sequence[str]) -> None:
    dam_of_site: dict[int, str] = {}
    for dam in river.dams:
        for site in dam.sites:
            if site in dam_of_site:
                message = f"'{sites[site]}' already enters above {dam_of_site[site]}. Give each site to one dam."
                raise InputError(message, f"reservoirs.dams.{dam.name}.sites")
            dam_of_site[site] = dam.name


def _dam(name: str, dam: DamSection, sites: Sequence[str], demands: Demands) -> Dam:
    own, place = [name] if dam.sites is None else dam.sites, f"reservoirs.dams.{name}"
    for site in own:
        if site not in sites:
            remedy = "Name the dam's columns in `sites`, or write `sites = []` if it has no local inflow."
            raise InputError(f"the flow record has no site '{site}'. {suggestion(site, sites)} {remedy}", place)
    withdrawals = []
    for use, keys in (dam.withdrawals or {}).items():
        with at(f"{place}.withdrawals.{use}"):
            withdrawals.append(_withdrawal(use, keys, dam, demands.get((name, use))))
    return Dam(
        name,
        [sites.index(site) for site in own],
        dam.downstream,
        dam.lag_days,
        _schedule(dam.min_flow),
        _pool(name, dam, place),
        _plant(dam, place),
        evaporation=_evaporation(dam, place),
        seepage=_schedule(dam.seepage or 0.0),
        withdrawals=withdrawals,
    )


def _pool(name: str, dam: DamSection, place: str) -> Pool | None:
    if dam.full_storage is None:
        return None
    curves = [(curve.runoff, _curve(curve.storage)) for curve in dam.flood_curves]
    with at(f"{place}.max_release"):
        max_release = by_storage(dam, dam.max_release or ())
    return Pool(
        dam.full_storage,
        dam.dead_storage,
        dam.initial_storage,
        _curve(dam.operating_curve or ()),
        FloodControl(curves, _season(*dam.forecast_season), dam.forecast_at or name) if curves else None,
        _season(dam.refill_start, dam.refill_end) if dam.refill_end else None,
        release=_release(dam.release, dam, f"{place}.release") if dam.release else None,
        max_release=max_release,
    )


def _release(rule: ReleaseSection, dam: DamSection, place: str) -> ReleaseRule:
    with at(f"{place}.hedging"):
        hedging = by_storage(dam, rule.hedging or [("0 m3", 1.0)])
    with at(f"{place}.tiers"):
        tiers = [
            Tier(
                below=_curve([(date, storage_in_pool(dam, mark)) for date, mark in tier.below]),
                flow=_schedule(tier.flow, rule.pattern),
            )
            for tier in rule.tiers
        ]
        if any(by_date(lower.below).mean() >= by_date(upper.below).mean() for upper, lower in pairwise(tiers)):
            raise InputError("a tier is not below the one before it. List them from the highest to the lowest.")
    return ReleaseRule(
        flow=_schedule(rule.flow, rule.pattern),
        tiers=tiers,
        tier_date=date_number(rule.tier_date) if rule.tier_date else None,
        hedging=hedging,
        taper=_limit(rule.taper),
        approach_days=rule.approach_days,
        inflow_share=rule.inflow_share or [(0.0, 0.0)],
        inflow_days=rule.inflow_days,
        wetness_share=rule.wetness_share,
        normal_inflow=_schedule(rule.normal_inflow or 0.0),
        least=rule.least,
        most=_limit(rule.most),
    )


def _evaporation(dam: DamSection, place: str) -> Evaporation | None:
    with at(f"{place}.area"):
        area = by_storage(dam, dam.area or ())
    depths = dam.evaporation
    return None if depths is None else Evaporation(area=area, depths=depths if isinstance(depths, list) else [depths])


def _withdrawal(name: str, keys: WithdrawalSection, dam: DamSection, record: pd.Series | None) -> Withdrawal:
    intake = storage_in_pool(dam, keys.stops_below) if keys.stops_below else 0.0
    if not isinstance(keys.flow, Source):
        return Withdrawal(name=name, flow=_schedule(keys.flow, keys.pattern), returns=keys.returns, min_storage=intake)
    assert record is not None
    means = _by_month(record.groupby(record.index.month).mean().to_numpy())
    known = record.index.to_numpy().astype("datetime64[D]"), record.to_numpy()
    return Withdrawal(name=name, flow=means, record=known, returns=keys.returns, min_storage=intake)


def _plant(dam: DamSection, place: str) -> Plant | None:
    if dam.turbine_flow is None:
        return None
    with at(f"{place}.min_power_level"):
        power_pool = storage_in_pool(dam, dam.min_power_level) if dam.min_power_level else 0.0
    points = dam.efficiency
    return Plant(
        dam.turbine_flow,
        Curve([p.load for p in points], [p.efficiency for p in points]) if isinstance(points, list) else points,
        dam.forebay or [(0.0, dam.head or 0.0)],
        dam.tailwater or [(0.0, 0.0)],
        _limit(dam.capacity),
        _limit(dam.spill_cap),
        _fish_spill(dam.fish_spill) if dam.fish_spill else None,
        dam.in_balancing_area,
        min_storage=power_pool,
    )


def _schedule(flows: float | Sequence[tuple[str, float]], pattern: Sequence[float] | None = None) -> Schedule:
    if isinstance(flows, Sequence):
        return [(date_number(date), flow) for date, flow in flows]
    if not pattern:
        return flows
    days = MONTH_LENGTHS + np.eye(12)[1] / 4  # of a mean year
    return _by_month(flows * days.sum() * np.array(pattern) / sum(pattern) / days)


def _by_month(flows: Floats) -> Schedule:
    return list(zip(MONTH_STARTS[:12].tolist(), flows.tolist(), strict=True))


def _fish_spill(fish: FishSpillSection) -> FishSpill:
    return FishSpill(_season(*fish.season), fish.share, _limit(fish.most))


def _control_point(point: ControlPointSection) -> ControlPoint:
    limits = _limit(point.flood_limit), _schedule(point.min_flow)
    return ControlPoint(point.at, *limits, point.reserve_days, point.damping, point.memory_days)


def _limit(value: float | None) -> float:
    return math.inf if value is None else value


def _season(first: str, last: str) -> Season:
    return date_number(first), date_number(last)


def _curve(knots: Sequence[tuple[str, float]]) -> Knots:
    return [(date_number(date), storage) for date, storage in knots]
