"""Water values on four real dams' observed inflow, against perfect foresight and the best constant release.

The values are fitted on synthetic flows. Every method peaks within the day and has no flood duties, and the water that
it leaves is valued alike. Each year's prices are scaled to one mean.
"""

import sys
import tomllib

import pandas as pd
from measure import DATA, report

from hydroflow import catalog
from hydroflow.calendar import SECONDS_PER_DAY, Timeline
from hydroflow.engine.request import Request
from hydroflow.models.reservoirs.ensemble import RecordedFlows, RiverEnsemble
from hydroflow.models.reservoirs.head import output_per_flow

# isort: split
from slow_water_values import best_revenue, constant_revenue, revenue_of

MARKETS = {"spain": "Europe/Madrid", "sweden_se2": "Europe/Stockholm"}
KEYS = ("min_flow", "turbine_flow", "efficiency", "capacity", "forebay", "tailwater", "full_storage", "dead_storage")
FOLSOM_LEVELS = zip((93, 142, 192, 240, 288, 386, 678, 977), (332, 351, 365, 376, 385, 401, 437, 466), strict=True)
FOLSOM = {  # its minimum flow and efficiency are assumed
    "min_flow": "500 cfs",
    "turbine_flow": "8600 cfs",
    "efficiency": 0.85,
    "capacity": "215 MW",
    "forebay": [[f"{storage} kaf", f"{level} ft"] for storage, level in FOLSOM_LEVELS],
    "tailwater": "134 ft",
    "full_storage": "975 kaf",
    "dead_storage": "93 kaf",
}


def dams():
    columbia = tomllib.loads(catalog.file("systems/columbia.toml").read_text("utf-8"))["reservoirs"]["dams"]
    found = {name: {key: columbia[name][key] for key in KEYS} for name in ("hungry_horse", "dworshak", "libby")}
    return found | {"folsom": FOLSOM}


def score(name, keys, market):
    inflow = pd.read_csv(DATA / f"reservoirs/{name}.csv.gz", index_col=0, parse_dates=True).inflow_m3s
    inflow = inflow.interpolate().clip(lower=0).loc[str(inflow.index[0].year + 1) : str(inflow.index[-1].year - 1)]
    price = {"path": f"markets/{market}.csv.gz", "columns": ["price"], "unit": "EUR/MWh", "timezone": MARKETS[market]}
    study = {
        "seed": 1,
        "streamflow": {"record": {"table": inflow.to_frame(), "unit": "m3/s"}},
        "reservoirs": {"dams": {name: keys | {"sites": ["inflow_m3s"], "follow_price": True}}},
        "market": {"price": price, "export_limit": "1000 MW", "shortcut": False},
    }
    fitted = Request(study, None, str(DATA)).plan().plans["reservoirs"].model.ensemble
    timeline = Timeline.between(inflow.index[0], inflow.index[-1])
    flows = RecordedFlows(inflow.to_numpy()[:, None], timeline)
    daily = RiverEnsemble(fitted.river, flows, 1, pricing=fitted.pricing, daily_dams=[name]).power(range(1)).daily
    (dam,), hours = fitted.river.dams, fitted.pricing.record.price[fitted.pricing.rows(timeline, 1, range(1))[0]]
    left = float(output_per_flow(dam, dam.plant.turbine_flow)) * 24 / SECONDS_PER_DAY  # a m3, at the mean price
    ours = revenue_of(dam, hours, daily["storage"][0, :, 0], daily["outflow"][0, :, 0], left)
    best = best_revenue(dam, hours, inflow.to_numpy(), left)
    constant = constant_revenue(dam, hours, inflow.to_numpy(), left)
    report(f"{name}, {market}: share of perfect foresight", 100 * ours / best, "%", at_least=91)
    report("  above the best constant release", 100 * (ours / constant - 1), "%", at_least=7)


if __name__ == "__main__":
    for name, keys in dams().items():
        for market in MARKETS if name in (sys.argv[1:] or [name]) else ():
            score(name, keys, market)
