"""The value of a reservoir's water, by stochastic dynamic programming over weeks, storages and classes of inflow."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hydroflow.arrays import Arrays, Dates, Floats, Ints
from hydroflow.calendar import HOURS_PER_DAY, SECONDS_PER_DAY, calendar_day_of
from hydroflow.models.hybrid.years import RecordedYears
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.models.reservoirs.head import output_per_flow
from hydroflow.models.reservoirs.pricing import CLASSES, STORAGES, WEEKS, Pricing, WaterValues
from hydroflow.models.reservoirs.river import Dam, River
from hydroflow.models.reservoirs.seasons import DAYS, by_date, on_days
from hydroflow.models.reservoirs.series import demand_of

_RELEASES = np.linspace(0, 1, 15)  # shares of the week's hours at full output
_INFLOWS = 4  # in each class
_CYCLES, _MOST_CYCLES = 4, 30  # years solved backwards; a lake that holds years of flow needs more
_RESERVE_LASTS = 0.995  # the share of years that the reserve carries the dam's duties through
_SECONDS_PER_HOUR = SECONDS_PER_DAY / HOURS_PER_DAY
_WEEK_DAYS = np.bincount(np.minimum(np.arange(DAYS) // 7, WEEKS - 1))


def week_of(days: Dates) -> Ints:
    return np.asarray(np.minimum(calendar_day_of(days) // 7, WEEKS - 1))


def fit_river(
    ensemble: RiverEnsemble, trajectories: Sequence[int], limits: Mapping[str, float], record: RecordedYears
) -> Pricing:
    """The water values of the dams in `limits`, which gives the MW that each may sell.

    Each is solved alone, on the water that those above it release in these trajectories of whole years.
    """
    river, pricing, days = ensemble.river, Pricing({}, record), ensemble.flows.timeline.days
    for dam in (river.dams[place] for place in river.flow_order()):
        if dam.name in limits:
            daily = replace(ensemble, pricing=pricing, daily_dams=[dam.name]).power(trajectories).daily
            water = _water(dam, days, {name: values[..., 0].astype(float) for name, values in daily.items()})
            values = fit(dam, river, water, record, limits[dam.name], _output_below(dam, river))
            pricing = replace(pricing, values={**pricing.values, dam.name: values})
    return pricing


class DailyWater(NamedTuple):
    """Whole years of days, one after another, in m3/s."""

    days: Dates
    inflow: Floats
    supply: Floats  # the inflow less losses and all that withdrawals ask for
    min_flow: Floats


def _water(dam: Dam, days: Dates, daily: Arrays) -> DailyWater:
    inflow = daily["inflow"]
    asked = sum((on_days(demand_of(withdrawal), days) for withdrawal in dam.withdrawals), np.zeros(len(days)))
    least = np.maximum(on_days(dam.min_flow, days), on_days(dam.min_flow_share, days) * inflow)
    return DailyWater(
        np.tile(days, len(inflow)), inflow.ravel(), (inflow - daily["evaporation"] - asked).ravel(), least.ravel()
    )


def _output_below(dam: Dam, river: River) -> float:
    """MW for each m3/s at the plants that pass the dam's release on, down to the next pool that could hold it."""
    total = 0.0
    while dam.downstream and not (dam := river.dams[river.position(dam.downstream)]).pool:
        total += float(output_per_flow(dam, dam.plant.turbine_flow)) if dam.plant else 0.0
    return total


@dataclass(frozen=True)
class _Week:
    bounds: Floats
    transitions: Floats  # (class, next week's class)
    earnings: Floats  # (price year, class, inflow, storage, release)
    after: Floats  # (class, inflow, storage, release): the position among the storages at the week's end


def fit(
    dam: Dam, river: River, water: DailyWater, record: RecordedYears, limit: float, below: float = 0.0
) -> WaterValues:
    """`limit` is the most MW that the dam may sell, and `below` the MW that each m3/s makes further down."""
    assert dam.pool and dam.plant
    storage, turbine_flow = np.linspace(dam.pool.dead, dam.pool.full, STORAGES), dam.plant.turbine_flow
    own = output_per_flow(dam, turbine_flow, storage)
    usable = np.minimum(turbine_flow * river.usable_turbine_share, min(dam.plant.capacity, limit) / own.clip(1e-12))
    per_flow, reserve = own + below, _reserve(dam, water)
    weeks = list(_weeks(dam, water, record, storage, per_flow, usable, reserve))
    held_years = np.ptp(storage) / max(water.inflow.mean() * DAYS * SECONDS_PER_DAY, 1.0)
    worth, coming = np.zeros((WEEKS, CLASSES, STORAGES)), np.zeros((CLASSES, STORAGES))
    for _ in range(min(_CYCLES + int(3 * held_years), _MOST_CYCLES)):
        for number in reversed(range(WEEKS)):
            week = weeks[number]
            worth[number] = week.transitions @ coming
            left = np.array(
                [np.interp(at, np.arange(STORAGES), each) for at, each in zip(week.after, worth[number], strict=True)]
            )
            coming = (week.earnings + left).max(axis=-1).mean(axis=(0, 2))
    per_volume = np.maximum(np.gradient(worth, storage, axis=-1), 0)
    price = np.where(per_flow > 0, per_volume * _SECONDS_PER_HOUR / per_flow.clip(1e-12), 0)
    idle = per_flow == 0  # below the power pool nothing is sold
    price[..., idle], usable[idle] = price[..., [idle.argmin()]], 0.0
    return WaterValues(
        storage, np.array([week.bounds for week in weeks]), worth - worth[..., :1], price, usable, reserve
    )


def _reserve(dam: Dam, water: DailyWater) -> Floats:
    """By date, the m3 with which nearly all years can serve their duties until the river does again."""
    assert dam.pool
    deficit = np.cumsum(water.min_flow - water.supply)
    need = (np.maximum.accumulate(deficit[::-1])[::-1] - deficit) * SECONDS_PER_DAY
    dates = calendar_day_of(water.days)
    by_date = np.split(need[np.argsort(dates, kind="stable")], np.cumsum(np.bincount(dates))[:-1])
    floor = max([dam.pool.dead, *(withdrawal.min_storage for withdrawal in dam.withdrawals)])
    return np.array([min(floor + np.quantile(each, _RESERVE_LASTS), dam.pool.full) for each in by_date])


def _weeks(
    dam: Dam,
    water: DailyWater,
    record: RecordedYears,
    storage: Floats,
    per_flow: Floats,
    usable: Floats,
    reserve: Floats,
) -> Iterator[_Week]:
    assert dam.pool
    week = week_of(water.days)
    starts = np.flatnonzero(np.diff(week, prepend=-1))
    lengths, number = np.diff(starts, append=len(week)), week[starts]
    inflow, supply, min_flow = (np.add.reduceat(each, starts) / lengths for each in water[1:])
    bounds = np.array([np.quantile(inflow[number == at], np.arange(1, CLASSES) / CLASSES) for at in range(WEEKS)])
    kind = (inflow[:, None] > bounds[number]).sum(axis=1)
    curves = dam.pool.flood_control.curves if dam.pool.flood_control else [(0.0, [(0, dam.pool.full)])]
    ceiling = np.mean([by_date(curve) for _, curve in curves], axis=0)  # the forecast is not known here
    recorded_week, start = week_of(record.calendar.days), storage[:, None]
    for at, last_date in enumerate(np.cumsum(_WEEK_DAYS) - 1):
        own, seconds = np.flatnonzero(number == at), _WEEK_DAYS[at] * SECONDS_PER_DAY
        counts = np.full((CLASSES, CLASSES), 1e-3) + 1e-2 * np.eye(CLASSES)  # for a class that never occurs
        np.add.at(counts, (kind[own], kind[np.minimum(own + 1, len(kind) - 1)]), 1)
        groups = [own[kind[own] == each] if (kind[own] == each).any() else own for each in range(CLASSES)]
        arriving = np.array([_slices(supply[group]) for group in groups])[..., None, None]
        least = np.array([min_flow[group].mean() for group in groups])[:, None, None, None]
        at_hand, free = start + arriving * seconds, np.maximum(usable[:, None] - least, 1e-9)
        sold = np.minimum(least + free * _RELEASES, np.maximum((at_hand - reserve[last_date]) / seconds, least))
        after = np.clip(at_hand - sold * seconds, storage[0], max(ceiling[last_date], storage[0]))
        release = np.maximum((at_hand - after) / seconds, 0)
        steady, peaking = np.minimum(np.minimum(release, least), usable[:, None]), (release - least) / free
        earnings = []
        for year in range(len(record.years)):
            prices = np.sort(record.price[(recorded_week == at) & (record.calendar.year_index == year)], None)[::-1]
            dearest = np.r_[0, np.cumsum(prices.clip(min=0))] / len(prices) * seconds / _SECONDS_PER_HOUR
            shared = np.interp(peaking, np.linspace(0, 1, len(dearest)), dearest)
            earnings.append(per_flow[:, None] * (steady * dearest[-1] + free * shared))
        position = (after - storage[0]) / np.ptp(storage) * (STORAGES - 1)
        yield _Week(bounds[at], counts / counts.sum(axis=1, keepdims=True), np.array(earnings), position)


def _slices(values: Floats) -> Floats:
    """The means of equally likely parts, which keep the volume of floods as quantiles would not."""
    return np.asarray(np.sort(values).repeat(_INFLOWS).reshape(_INFLOWS, -1).mean(axis=1))
