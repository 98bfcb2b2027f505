"""From the `[reservoirs]` section and a flow record to the river that the model runs."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from hydroflow.calendar import Timeline, unbroken_runs, year_of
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
from hydroflow.stages.reservoirs.fields import Written, entries
from hydroflow.stages.reservoirs.rule_keys import ReleaseSection, TierSection, WithdrawalSection
from hydroflow.stages.reservoirs.schedules import schedule_of, shares_of, with_exceedances
from hydroflow.stages.reservoirs.section import ControlPointSection, DamSection, FishSpillSection, ReservoirsSection
from hydroflow.stages.reservoirs.storages import area_of, by_storage, curve_of, storage_in_pool
from hydroflow.stages.shared.flow_rules import exceedance
from hydroflow.study.ranges import date_number


@dataclass(frozen=True)
class _Study:
    """What one dam's keys may refer to."""

    section: ReservoirsSection
    tree: River  # with the dams' sites and links alone
    record: pd.DataFrame
    demands: Demands

    def schedule(self, key: str, flows: Written, pattern: Sequence[float] | None = None) -> Schedule:
        return schedule_of(flows, pattern, self.demands.get(key))

    def min_flow(self, key: str, flows: Written, dam: str) -> Schedule:
        if any(map(exceedance, entries(flows))):
            sites = [site for above in self.tree.catchment(dam) for site in above.sites]
            with at(key):
                flows = with_exceedances(flows, self.record.iloc[:, sites].sum(axis=1))
        return self.schedule(key, flows)


def river_of(section: ReservoirsSection, record: pd.DataFrame, demands: Demands) -> River:
    """The river, whose dams take their inflow from the columns of `record`."""
    study = _Study(section, _tree(section, list(record.columns)), record, demands)
    return River(
        [_dam(linked, study) for linked in study.tree.dams],
        usable_turbine_share=section.usable_turbine_share,
        unmodelled_share=section.unmodelled_share,
        approach_days=section.approach_days,
        look_ahead_days=section.look_ahead_days,
        steady_refill=section.steady_refill,
        smoothing_days=section.smoothing_days,
        forecast_error=section.forecast_error,
        control_point=_control_point(section.control_point, study) if section.control_point else None,
    )


def consecutive_years(record: pd.DataFrame, first_month: int, check: Callable[[Check], None]) -> RecordedFlows:
    """The longest unbroken run of a record's whole years, by day. A month's flow holds for all its days."""
    years = np.unique(year_of(record.index.to_numpy(), first_month))
    if not len(years):
        raise InputError("the flow record has no whole year. Give a longer one, or check `year_start_month`.")
    run = max(reversed(unbroken_runs(years)), key=len)
    if len(run) < len(years):
        message = (
            f"The flow record lacks some years, so only {run[0]} to {run[-1]} go through the reservoirs as observed."
        )
        check(warning("broken_record", message, first_year=run[0], last_year=run[-1]))
    timeline = Timeline(int(run[0]), len(run), first_month)
    return RecordedFlows(record.reindex(timeline.days, method="ffill").to_numpy(np.float32), timeline)


def _tree(section: ReservoirsSection, sites: Sequence[str]) -> River:
    dams = section.dams
    tree = River([Dam(name, _sites(name, dam, sites, len(dams) == 1), dam.downstream) for name, dam in dams.items()])
    named = [
        (f"dams.{name}.{key}", getattr(dam, key))
        for name, dam in section.dams.items()
        for key in ("downstream", "forecast_at")
    ]
    named.append(("control_point.at", section.control_point.at if section.control_point else None))
    for key, name in [*named, *(("store_dams", name) for name in section.store_dams or ())]:
        if name is not None:
            with at(f"reservoirs.{key}"):
                tree.position(name)
    with at("reservoirs.dams"):
        tree.flow_order()
    _check_sites(tree, sites)
    return tree


def _check_sites(river: River, sites: Sequence[str]) -> None:
    dam_of_site: dict[int, str] = {}
    for dam in river.dams:
        for site in dam.sites:
            if site in dam_of_site:
                message = f"'{sites[site]}' already enters above {dam_of_site[site]}. Give each site to one dam."
                raise InputError(message, f"reservoirs.dams.{dam.name}.sites")
            dam_of_site[site] = dam.name


def _sites(name: str, dam: DamSection, sites: Sequence[str], is_alone: bool) -> list[int]:
    if dam.sites is None and is_alone and len(sites) == 1:
        return [0]
    own = [name] if dam.sites is None else dam.sites
    for site in own:
        if site not in sites:
            remedy = "Name the dam's columns in `sites`, or write `sites = []` if it has no local inflow."
            problem = f"the flow record has no site '{site}'. {suggestion(site, sites)} {remedy}"
            raise InputError(problem, f"reservoirs.dams.{name}")
    return [sites.index(site) for site in own]


def _dam(linked: Dam, study: _Study) -> Dam:
    name, dam, place = linked.name, study.section.dams[linked.name], f"reservoirs.dams.{linked.name}"
    withdrawals = [
        _withdrawal(use, keys, dam, f"{place}.withdrawals.{use}", study)
        for use, keys in (dam.withdrawals or {}).items()
    ]
    return Dam(
        name,
        linked.sites,
        dam.downstream,
        dam.lag_days,
        study.min_flow(f"{place}.min_flow", dam.min_flow, name),
        _pool(name, dam, place, study),
        _plant(dam, place),
        evaporation=_evaporation(dam, place),
        seepage=schedule_of(dam.seepage or 0.0),
        withdrawals=withdrawals,
        min_flow_share=shares_of(dam.min_flow),
    )


def _pool(name: str, dam: DamSection, place: str, study: _Study) -> Pool | None:
    if dam.full_storage is None:
        return None
    with at(f"{place}.initial_storage"):
        initial = None if dam.initial_storage is None else storage_in_pool(dam, dam.initial_storage)
    with at(f"{place}.operating_curve"):
        operating = _live_curve(dam, dam.operating_curve or ())
    with at(f"{place}.flood_curves"):
        curves = [(curve.runoff, _live_curve(dam, curve.storage)) for curve in dam.flood_curves]
    with at(f"{place}.max_release"):
        max_release = by_storage(dam, dam.max_release or ())
    return Pool(
        dam.full_storage,
        dam.dead_storage,
        initial,
        operating,
        FloodControl(curves, _season(*dam.forecast_season), dam.forecast_at or name) if curves else None,
        _season(dam.refill_start, dam.refill_end) if dam.refill_end else None,
        release=_release(dam.release, name, f"{place}.release", study) if dam.release else None,
        max_release=max_release,
    )


def _live_curve(dam: DamSection, pairs: Sequence[tuple[str, str | float]]) -> Knots:
    for date, mark in pairs:
        if storage_in_pool(dam, mark) < dam.dead_storage * (1 - 1e-9):
            raise InputError(f'"{mark}" on {date} is below `dead_storage`. Raise it: the pool cannot be drawn so low.')
    return curve_of(dam, pairs)


def _keys_of_pool(name: str, study: _Study) -> DamSection:
    study.tree.position(name)
    if (dam := study.section.dams[name]).full_storage is None:
        raise InputError(f"{name} stores no water. Name a dam that has `full_storage`.")
    return dam


def _tier(tier: TierSection, rule: ReleaseSection, name: str, place: str, study: _Study) -> Tier:
    with at(place):
        below = curve_of(_keys_of_pool(tier.at or name, study), tier.below)
    flow = study.schedule(f"{place}.flow", tier.flow, rule.pattern)
    return Tier(below=below, flow=flow, at=tier.at or name, balance_limit=tier.balance_limit)


def _check_partner(partner: str, name: str, study: _Study) -> None:
    _keys_of_pool(partner, study)
    if partner == name:
        raise InputError("a pool cannot be balanced with itself. Name another dam.")
    if partner in study.tree.travel_days(name):
        raise InputError(
            f"no release of {name} reaches {partner}, which lies above it. Give `balance_with` to {partner}."
        )


def _release(rule: ReleaseSection, name: str, place: str, study: _Study) -> ReleaseRule:
    with at(f"{place}.hedging"):
        hedging = by_storage(study.section.dams[name], rule.hedging or [("0 m3", 1.0)])
    tiers = [_tier(tier, rule, name, f"{place}.tiers[{number}]", study) for number, tier in enumerate(rule.tiers)]
    for read in {tier.at for tier in tiers}:
        if any(lower >= upper for upper, lower in pairwise(by_date(t.below).mean() for t in tiers if t.at == read)):
            problem = "a tier is not below the one before it. List them from the highest to the lowest."
            raise InputError(problem, f"{place}.tiers")
    if rule.balance_with is not None:
        with at(f"{place}.balance_with"):
            _check_partner(rule.balance_with, name, study)
    return ReleaseRule(
        flow=study.schedule(f"{place}.flow", rule.flow, rule.pattern),
        demand=None if rule.demand is None else study.schedule(f"{place}.demand", rule.demand),
        tiers=tiers,
        tier_date=date_number(rule.tier_date) if rule.tier_date else None,
        hedging=hedging,
        balance_with=rule.balance_with,
        balance_limit=_limit(rule.balance_limit),
        taper=_limit(rule.taper),
        approach_days=rule.approach_days,
        inflow_share=rule.inflow_share or [(0.0, 0.0)],
        inflow_days=rule.inflow_days,
        wetness_share=rule.wetness_share,
        normal_inflow=schedule_of(rule.normal_inflow or 0.0),
        least=rule.least,
        most=_limit(rule.most),
    )


def _evaporation(dam: DamSection, place: str) -> Evaporation | None:
    with at(f"{place}.area"):
        area = area_of(dam) if dam.area or dam.evaporation is not None else ()
    if (depths := dam.evaporation) is None:
        return None
    per_degree = dam.evaporation_per_degc or 0.0
    return Evaporation(area=area, depths=depths if isinstance(depths, list) else [depths], per_degree=per_degree)


def _withdrawal(name: str, keys: WithdrawalSection, dam: DamSection, place: str, study: _Study) -> Withdrawal:
    with at(place):
        intake = storage_in_pool(dam, keys.stops_below) if keys.stops_below else 0.0
    flow = study.schedule(f"{place}.flow", keys.flow, keys.pattern)
    return Withdrawal(name=name, flow=flow, returns=keys.returns, min_storage=intake)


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
        takes_min_flow=dam.turbines_take_min_flow,
    )


def _fish_spill(fish: FishSpillSection) -> FishSpill:
    return FishSpill(_season(*fish.season), fish.share, _limit(fish.most))


def _control_point(point: ControlPointSection, study: _Study) -> ControlPoint:
    for name in point.priority or ():
        with at("reservoirs.control_point.priority"):
            _keys_of_pool(name, study)
            if name not in study.tree.travel_days(point.at):
                raise InputError(f"{name} does not lie above {point.at}, so it cannot serve it. Remove it here.")
    limits = _limit(point.flood_limit), study.min_flow("reservoirs.control_point.min_flow", point.min_flow, point.at)
    pace = point.reserve_days, point.damping, point.memory_days
    return ControlPoint(point.at, *limits, *pace, priority=point.priority or ())


def _limit(value: float | None) -> float:
    return math.inf if value is None else value


def _season(first: str, last: str) -> Season:
    return date_number(first), date_number(last)
