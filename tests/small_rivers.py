"""Rivers that are small enough to solve by hand."""

import numpy as np
from slow_reservoirs import DAY

from hydroflow.models.reservoirs import Plant, Pool, River, simulate

PLANT = Plant(turbine_flow=100, efficiency=0.9, forebay=[(0, 50)])
PER_FLOW = 0.44145  # MW for each m3/s through PLANT


def run(dams, *inflows, start="2023-01-01", **settings):
    days = np.datetime64(start) + np.arange(len(inflows[0]))
    return simulate(River(dams, **settings), days, np.array(inflows, float).T)


def daily(operation, name, dam=0):
    return operation.daily[name][0, :, dam] / (DAY if name == "storage" else 1)


def pool(full, dead=0, initial=None, curve=(), **rules):
    """With volumes in days of 1 m3/s."""
    initial = None if initial is None else initial * DAY
    return Pool(full * DAY, dead * DAY, initial, [(date, value * DAY) for date, value in curve], **rules)


def rough_flows(rng, days, sites):
    season = 1 + np.sin(np.arange(days) / 58)[:, None]
    return (rng.gamma(2, 50, (days, sites)) * season - 25).astype(np.float32)
