"""From a river to the arrays that the compiled mass balance reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.calendar import SECONDS_PER_DAY, calendar_day_of
from hydroflow.errors import InputError
from hydroflow.models.plant import Curve, hydropower
from hydroflow.models.reservoirs.layout import DAM, FOLLOWER, RULE, SYSTEM, TIER, WITHDRAWAL, Record, Rules
from hydroflow.models.reservoirs.requirements import Requirement, requirements_of
from hydroflow.models.reservoirs.river import ControlPoint, Dam, Knots, Plant, Pool, ReleaseRule, River
from hydroflow.models.reservoirs.seasons import DAYS, by_date, days_into, length_of, scheduled, share_to_come, within
from hydroflow.models.reservoirs.series import Series, sources_of


class _Tables:
    """The tables that all dams share. Each dam records which part is its own."""

    def __init__(self, river: River) -> None:
        self.knots: list[tuple[float, float]] = [(0.0, 0.0)]
        self.flood: list[Floats] = []
        self.tiers: list[tuple[float, int, int]] = []
        self.tier_storage: list[Floats] = []
        self.withdrawals: list[tuple[float, float, float, int, int]] = []
        self.followers: list[tuple[int, int, bool, bool]] = []
        self.tallies = {requirement: place for place, requirement in enumerate(requirements_of(river))}
        self._columns = {series: column for column, series in enumerate(sources_of(river), start=1)}

    def table(self, knots: Knots, origin: float = 0.0, unit: float = 1.0) -> tuple[int, int]:
        places = np.array([(x - origin) / unit for x, _ in knots], np.float32)
        for knot in range(1, len(places)):  # two that rounding joins make a step
            places[knot] = max(places[knot], places[knot - 1] + max(abs(np.spacing(places[knot - 1])), 1e-9))
        return _added(self.knots, list(zip(places.tolist(), (y for _, y in knots), strict=True)))

    def by_storage(self, knots: Knots, dam: Dam) -> tuple[int, int]:
        return self.table(knots, dead_storage(dam), SECONDS_PER_DAY)

    def column(self, series: Series) -> int:
        return self._columns.get(series, 0)


def _added(table: list[Any], more: Sequence[Any]) -> tuple[int, int]:
    table += more
    return len(table) - len(more), len(table)


def rules_of(river: River, spill_cap_factor: float = 1.0) -> Rules:
    order, tables = np.array(river.flow_order(), np.uint32), _Tables(river)
    dams, dated = np.zeros(len(river.dams), DAM), np.zeros((DAYS, len(river.dams)), RULE)
    for record, rule, dam in zip(dams, dated.T, river.dams, strict=True):
        record["below"] = len(dams) if dam.downstream is None else river.position(dam.downstream)
        record["lag"] = dam.lag_days if dam.downstream else 0
        record["is_control"] = river.control_point is not None and dam.name == river.control_point.at
        _set_min_flow(record, dam, tables)
        _set_losses(record, dam, tables)
        if dam.plant:
            _set_plant(record, rule, dam.plant, river, spill_cap_factor)
            _set_plant_tables(record, dam, dam.plant, tables)
        if dam.pool:
            ahead = 0 if dam.pool.release else river.look_ahead_days
            _set_pool(record, rule, dam.pool, ahead)
            _set_flood_curves(record, rule, dam.pool, ahead, tables)
            record["max_release"] = tables.by_storage(dam.pool.max_release, dam)
        if dam.pool and dam.pool.release:
            _set_release_rule(record, rule, dam.pool.release, river)
            _set_release_tables(record, dam, dam.pool.release, tables)
            _set_tiers(record, dam, dam.pool.release, river, tables)
            _set_balance(record, dam.pool, dam.pool.release, river)
        record["passes"] = not (dam.pool or record["loses"] or dam.withdrawals)
    dams["pool"][dams["stores"]] = np.arange(dams["stores"].sum())
    dams["is_read"][[reads for *_, reads in tables.tiers]] = True
    dams["is_read"][dams["partner"][dams["balances"]]] = True
    system = _system(river, depth=dams["lag"].max() + 1)
    _set_control_point(system, dams, river, tables)
    if river.control_point:
        _set_followers(dams, order.tolist(), river, river.control_point, tables)
    links = [(site, place) for place, dam in enumerate(river.dams) for site in dam.sites]
    return Rules(
        system,
        dams,
        dated,
        np.array(tables.withdrawals, WITHDRAWAL),
        np.array(tables.tiers, TIER),
        np.array(tables.followers, FOLLOWER),
        order,
        np.array(links, np.uint32).reshape(-1, 2),
        np.array(tables.knots, np.float32).T.copy(),
        np.array(tables.flood, np.float32).reshape(-1, 2, DAYS).T.copy(),
        np.array(tables.tier_storage, np.float32).reshape(-1, DAYS).T.copy(),
    )


def pool_of(river: River, name: str) -> Pool:
    if not (pool := river.dams[river.position(name)].pool):
        raise InputError(f"{name} stores no water. Name a dam that has a pool.")
    return pool


def dead_storage(dam: Dam) -> float:
    return dam.pool.dead if dam.pool else 0.0


def initial_storage(river: River, first_day: np.datetime64) -> Floats:
    """Each dam's storage in m3 at the start."""
    first_date = calendar_day_of(np.array([first_day]))[0]
    return np.array([_initial(dam.pool, first_date) if dam.pool else 0.0 for dam in river.dams])


def operating_storage(pool: Pool) -> Floats:
    """The operating curve in m3 on each date."""
    return by_date(pool.operating_curve or [(0, pool.full)])


def _initial(pool: Pool, first_date: int) -> float:
    return float(operating_storage(pool)[first_date]) if pool.initial is None else pool.initial


def _live(storage: Any, dead: float) -> Any:
    """From m3 to the kernel's measure."""
    return (storage - dead) / SECONDS_PER_DAY


def _system(river: River, depth: int) -> Record:
    system = np.zeros(1, SYSTEM)
    system["approach"], system["steadiness"], system["depth"] = 1 / river.approach_days, river.steady_refill, depth
    system["smoothing"] = river.smoothing_days / (1 + river.smoothing_days)
    return system


def _set_control_point(system: Record, dams: Any, river: River, tables: _Tables) -> None:
    if not (point := river.control_point):
        return
    system["has_control"], system["control"], system["damping"] = True, river.position(point.at), point.damping
    system["flood_limit"] = point.flood_limit
    system["min_flow_series"] = tables.column(Series("control_min_flow", point.at))
    system["room_a_day"], system["forgetting"] = 1 / point.reserve_days, 1 / point.memory_days
    system["min_flow_tally"] = tables.tallies.get(Requirement("control_min_flow", point.at), -1)
    system["flood_tally"] = tables.tallies.get(Requirement("flood_limit", point.at), -1)
    travel = river.travel_days(point.at)
    above = [river.position(name) for name in travel]
    dams["above_control"][above], dams["travel"][above] = True, list(travel.values())
    system["has_travel"], system["horizon"] = dams["travel"].any(), dams["travel"][~dams["passes"]].max(initial=0)
    ruled = [dam for dam in river.catchment(point.at) if dam.pool and dam.pool.release]
    system["tracks_corrections"] = any(above.pool for dam in ruled for above in river.catchment(dam.name)[1:])


def _set_followers(dams: Any, order: list[int], river: River, point: ControlPoint, tables: _Tables) -> None:
    """For each pool above the control point, the dams that it must allow for although they act after it."""
    travel, rank = dams["travel"].tolist(), [point.rank(name) for name in river.names]
    acts = dams["above_control"] & ~dams["passes"]
    in_turn = sorted((place for place in order if acts[place]), key=lambda place: -travel[place])
    for turn, place in enumerate(in_turn):
        if not river.dams[place].pool:
            continue
        followers = [
            (later, travel[place] - travel[later], not dam.pool, rank[later] < rank[place])
            for later, dam in ((later, river.dams[later]) for later in in_turn[turn + 1 :])
            if (rank[later] <= rank[place] if dam.pool else dam.withdrawals)
        ]
        dams["followers"][place] = _added(tables.followers, followers)
    dams["is_followed"][[later for later, _, withdraws, _ in tables.followers if not withdraws]] = True


def _set_min_flow(record: Record, dam: Dam, tables: _Tables) -> None:
    record["min_flow_series"] = tables.column(Series("min_flow", dam.name))
    record["share_series"] = tables.column(Series("min_flow", dam.name, "share"))
    record["min_flow_tally"] = tables.tallies.get(Requirement("min_flow", dam.name), -1)


def _set_losses(record: Record, dam: Dam, tables: _Tables) -> None:
    record["seepage_series"] = tables.column(Series("seepage", dam.name))
    record["loses"] = bool(dam.evaporation or record["seepage_series"])
    if dam.evaporation:
        record["area"] = tables.by_storage(dam.evaporation.area, dam)
        record["depth_series"] = tables.column(Series("evaporation", dam.name))
    withdrawals = [
        (
            withdrawal.returns,
            max(_live(withdrawal.min_storage, dead_storage(dam)), 0),
            1 if record["is_control"] else 1 - withdrawal.returns,  # what returns there comes back too late
            tables.column(Series("withdrawal", dam.name, withdrawal.name)),
            tables.tallies[Requirement("withdrawal", dam.name, withdrawal.name)],
        )
        for withdrawal in dam.withdrawals
    ]
    record["withdrawals"] = _added(tables.withdrawals, withdrawals)


def _set_plant(record: Record, rule: Record, plant: Plant, river: River, spill_cap_factor: float) -> None:
    record["generates"], record["turbine_flow"] = True, plant.turbine_flow * river.usable_turbine_share
    efficiency = 1.0 if isinstance(plant.efficiency, Curve) else plant.efficiency
    record["power_factor"], record["capacity"] = hydropower(1.0, 1.0, efficiency), plant.capacity
    record["spill_cap"] = plant.spill_cap * spill_cap_factor if np.isfinite(plant.spill_cap) else np.inf
    record["weight"] = plant.in_balancing_area / (1 - river.unmodelled_share)
    if fish := plant.fish_spill:
        rule["fish_share"], record["fish_most"] = fish.share * within(fish.season), fish.most


def _set_plant_tables(record: Record, dam: Dam, plant: Plant, tables: _Tables) -> None:
    record["forebay"], record["tailwater"] = tables.by_storage(plant.forebay, dam), tables.table(plant.tailwater)
    record["power_pool"] = max(_live(plant.min_storage, dead_storage(dam)), 0)
    if not plant.takes_min_flow:  # only the steps for an efficiency curve allow for that
        record["bypasses"], record["efficiency"] = True, tables.table([(0.0, 1.0)])
    if isinstance(curve := plant.efficiency, Curve):
        flows = [load * plant.turbine_flow for load in curve.x]
        record["efficiency"] = tables.table(list(zip(flows, curve.y, strict=True)))


def _set_pool(record: Record, rule: Record, pool: Pool, ahead: int) -> None:
    operating = _live(operating_storage(pool), pool.dead)
    record["stores"], record["full"], record["empty"] = True, _live(pool.full, pool.dead), _live(0.0, pool.dead)
    rule["operating"] = np.roll(operating, -ahead)
    if pool.refill and not pool.release:
        rule["refills"], record["refill_goal"] = within(pool.refill), operating[pool.refill[1]]
        rule["days_left"] = length_of(pool.refill) - days_into(pool.refill)


def _set_flood_curves(record: Record, rule: Record, pool: Pool, ahead: int, tables: _Tables) -> None:
    curves = pool.flood_control.curves if pool.flood_control else [(0.0, [(0, pool.full)])]
    pairs = [
        np.stack([np.full(DAYS, runoff / SECONDS_PER_DAY), np.roll(_live(by_date(curve), pool.dead), -ahead)])
        for runoff, curve in curves
    ]
    record["flood"] = _added(tables.flood, pairs)
    if pool.flood_control:
        rule["season_to_come"] = share_to_come(pool.flood_control.season)


def _set_release_rule(record: Record, rule: Record, release: ReleaseRule, river: River) -> None:
    record["per_taper"] = SECONDS_PER_DAY / release.taper
    record["approach"] = 1 / (release.approach_days or river.approach_days)
    record["inflow_weight"], record["wetness_share"] = 1 / release.inflow_days, release.wetness_share
    record["least"], record["most"] = release.least, release.most
    rule["normal_inflow"] = scheduled(release.normal_inflow)
    rule["chooses_tier"] = True if release.tier_date is None else np.arange(DAYS) == release.tier_date


def _set_release_tables(record: Record, dam: Dam, release: ReleaseRule, tables: _Tables) -> None:
    record["hedging"] = tables.by_storage(release.hedging, dam)
    record["inflow_share"] = tables.table(release.inflow_share, unit=SECONDS_PER_DAY)
    record["release_tally"] = tables.tallies.get(Requirement("release", dam.name), -1)
    record["demand_series"] = tables.column(Series("release", dam.name))
    record["tiers_are_demand"] = release.demand is None


def _set_tiers(record: Record, dam: Dam, release: ReleaseRule, river: River, tables: _Tables) -> None:
    """The usual flow is a first tier, without a threshold."""
    tiers = [(release.balance_limit, tables.column(Series("tier", dam.name, 0)), river.position(dam.name))]
    tables.tier_storage.append(np.full(DAYS, np.inf))
    for number, tier in enumerate(release.tiers, start=1):
        at, limit = tier.at or dam.name, release.balance_limit if tier.balance_limit is None else tier.balance_limit
        tiers.append((limit, tables.column(Series("tier", dam.name, number)), river.position(at)))
        tables.tier_storage.append(_live(by_date(tier.below), pool_of(river, at).dead))
    record["tiers"] = _added(tables.tiers, tiers)


def _set_balance(record: Record, pool: Pool, release: ReleaseRule, river: River) -> None:
    if release.balance_with is not None:
        own, other = (each.full - each.dead for each in (pool, pool_of(river, release.balance_with)))
        record["balances"], record["partner"] = True, river.position(release.balance_with)
        record["balanced_share"] = own / (own + other) if own else 0
