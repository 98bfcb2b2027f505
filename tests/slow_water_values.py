"""What one dam earns when each day's release leaves in its dearest hours: as run, at best, and at a constant flow.

`hours` holds the prices as (day, hour), and `left` is the worth of each m3 by which the lake ends below full.
"""

import numpy as np

from hydroflow.models.reservoirs.head import output_per_flow

DAY = 86_400


def _dearest(hours):
    """The sum of each day's n dearest prices. A negative price is spilled."""
    return np.c_[np.zeros(len(hours)), np.sort(hours.clip(0))[:, ::-1].cumsum(axis=1)]


def _turbines(dam, storage):
    per_flow = output_per_flow(dam, dam.plant.turbine_flow, storage)
    return per_flow, np.minimum(dam.plant.turbine_flow, dam.plant.capacity / per_flow)


def _cash(dam, dearest, per_flow, usable, release):
    free = usable - dam.min_flow
    peak = np.interp((release - dam.min_flow) / free, np.linspace(0, 1, len(dearest)), dearest)
    return per_flow * (np.minimum(release, dam.min_flow) * dearest[-1] + free * peak)


def revenue_of(dam, hours, storage, release, left):
    days = zip(_dearest(hours), *_turbines(dam, storage), release, strict=True)
    return sum(_cash(dam, *day) for day in days) - left * (dam.pool.full - storage[-1])


def constant_revenue(dam, hours, inflow, left):
    """Of the best of 40 flows, from a full lake. It may save each week's water for that week's dearest hours."""
    flows, pool = np.linspace(dam.min_flow, dam.plant.turbine_flow, 40), dam.pool
    storage, total = np.full(len(flows), pool.full), 0
    for first in range(0, len(inflow), 7):
        (dearest,), week = _dearest(hours[first : first + 7].reshape(1, -1)), inflow[first : first + 7]
        after = np.clip(storage + (week.mean() - flows) * DAY * len(week), pool.dead, pool.full)
        total += _cash(dam, dearest, *_turbines(dam, after), week.mean() + (storage - after) / DAY / len(week))
        storage = after
    return (total - left * (pool.full - storage)).max()


def best_revenue(dam, hours, inflow, left, storages=201):
    """By dynamic programming over days, knowing all flows and prices, from a full lake."""
    pool = dam.pool
    storage = np.linspace(pool.dead, pool.full, storages)[:, None]
    per_flow, usable = _turbines(dam, storage)
    flows, value = dam.min_flow + (usable - dam.min_flow) * np.linspace(0, 1, 25), -left * (pool.full - storage[:, 0])
    for dearest, arriving in zip(_dearest(hours)[::-1], inflow[::-1], strict=True):
        after = np.clip(storage + (arriving - flows) * DAY, pool.dead, pool.full)
        cash = _cash(dam, dearest, per_flow, usable, arriving + (storage - after) / DAY)
        value = (cash + np.interp(after, storage[:, 0], value)).max(axis=1)
    return value[-1]
