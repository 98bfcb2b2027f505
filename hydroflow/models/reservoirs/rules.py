"""From a river to the arrays that the compiled mass balance reads."""

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.calendar import SECONDS_PER_DAY
from hydroflow.models.plant import hydropower
from hydroflow.models.reservoirs.river import Knots, Plant, Pool, River
from hydroflow.models.reservoirs.routing import DAM, RULE, SYSTEM, Record, Rules
from hydroflow.models.reservoirs.seasons import DAYS, by_date, days_into, length_of, share_to_come, within

_NO_PLANT = Plant(turbine_flow=0.0, efficiency=0.0, forebay=((0.0, 0.0),))


def rules_of(river: River, first_date: int, spill_cap_factor: float = 1.0) -> Rules:
    order = np.array(river.flow_order(), np.uint32)
    dams, dated = np.zeros(len(river.dams), DAM), np.zeros((DAYS, len(river.dams)), RULE)
    levels: list[tuple[float, float]] = []
    flood: list[Floats] = []
    for record, rule, dam in zip(dams, dated.T, river.dams, strict=True):
        record["below"] = len(dams) if dam.downstream is None else river.position(dam.downstream)
        record["lag"], record["min_flow"] = dam.lag_days if dam.downstream else 0, dam.min_flow
        _set_plant(record, rule, dam.plant or _NO_PLANT, river, spill_cap_factor)
        _set_levels(record, dam.plant or _NO_PLANT, levels)
        if dam.pool:
            _set_pool(record, rule, dam.pool, first_date)
            _set_flood_curves(record, rule, dam.pool, flood)
    dams["pool"][dams["stores"]] = np.arange(dams["stores"].sum())
    dated["operating"] = np.roll(dated["operating"], -river.look_ahead_days, axis=0)
    if river.control_point:
        above = [river.position(dam.name) for dam in river.catchment(river.control_point.at)]
        dams["controls"][above] = dams["stores"][above]
    links = [(site, place) for place, dam in enumerate(river.dams) for site in dam.sites]
    return Rules(
        _system(river, depth=dams["lag"].max() + 1),
        dams,
        dated,
        order,
        np.array(links, np.uint32).reshape(-1, 2),
        np.array(levels, np.float32).T.copy(),
        np.roll(np.array(flood, np.float32).reshape(-1, 2, DAYS).T, -river.look_ahead_days, axis=0).copy(),
    )


def initial_storage(river: River, first_date: int) -> Floats:
    """Each dam's storage in m3 as the mass balance starts from it."""
    storage: Floats = rules_of(river, first_date).dams["initial"] * SECONDS_PER_DAY
    return storage


def _system(river: River, depth: int) -> Record:
    system = np.zeros(1, SYSTEM)
    system["approach"], system["steadiness"], system["depth"] = 1 / river.approach_days, river.steady_refill, depth
    system["smoothing"] = river.smoothing_days / (1 + river.smoothing_days)
    if point := river.control_point:
        system["control"], system["damping"] = river.position(point.at), point.damping
        system["flood_limit"], system["min_flow"] = point.flood_limit, point.min_flow
        system["room_a_day"], system["forgetting"] = 1 / point.reserve_days, 1 / point.memory_days
    return system


def _set_plant(record: Record, rule: Record, plant: Plant, river: River, spill_cap_factor: float) -> None:
    record["turbine_flow"] = plant.turbine_flow * river.usable_turbine_share
    record["power_factor"], record["capacity"] = hydropower(1.0, 1.0, plant.efficiency), plant.capacity
    record["spill_cap"] = plant.spill_cap * spill_cap_factor if np.isfinite(plant.spill_cap) else np.inf
    record["weight"] = plant.in_balancing_area / (1 - river.unmodelled_share)
    if fish := plant.fish_spill:
        rule["fish_share"], record["fish_most"] = fish.share * within(fish.season), fish.most


def _set_levels(record: Record, plant: Plant, levels: list[tuple[float, float]]) -> None:
    forebay: Knots = [(storage / SECONDS_PER_DAY, level) for storage, level in plant.forebay]
    for name, knots in (("forebay", forebay), ("tailwater", plant.tailwater)):
        record[f"{name}_from"], record[f"{name}_to"] = len(levels), len(levels) + len(knots)
        levels += knots


def _set_pool(record: Record, rule: Record, pool: Pool, first_date: int) -> None:
    operating = by_date(pool.operating_curve or [(0, pool.full)])
    record["stores"], record["full"], record["dead"] = True, pool.full / SECONDS_PER_DAY, pool.dead / SECONDS_PER_DAY
    record["initial"] = (operating[first_date] if pool.initial is None else pool.initial) / SECONDS_PER_DAY
    rule["operating"] = operating / SECONDS_PER_DAY
    if pool.refill:
        rule["refills"], record["refill_goal"] = within(pool.refill), rule["operating"][pool.refill[1]]
        rule["days_left"] = length_of(pool.refill) - days_into(pool.refill)


def _set_flood_curves(record: Record, rule: Record, pool: Pool, flood: list[Floats]) -> None:
    curves = pool.flood_control.curves if pool.flood_control else [(0.0, [(0, pool.full)])]
    record["flood_from"], record["flood_to"] = len(flood), len(flood) + len(curves)
    flood += [np.stack([np.full(DAYS, runoff), by_date(curve)]) / SECONDS_PER_DAY for runoff, curve in curves]
    if pool.flood_control:
        rule["season_to_come"] = share_to_come(pool.flood_control.season)
