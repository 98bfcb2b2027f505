"""The speed of an hour's dispatch beside PyPSA, the market's cost in an ensemble, and the error of its shortcut."""

import logging
import sys
import tempfile
import warnings
from dataclasses import asdict
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from measure import DATA, cpu_seconds, floor_seconds, report
from score_markets import PLANTS, market

import hydroflow
from hydroflow.models import hybrid
from hydroflow.models.hybrid import shortcut

RIVERS = ("danube_donauwoerth", "saint_john", "wildcat", "cotter")
PEER_HOURS = 8760


def in_pypsa(plant, price, inflow, min_flow, renewable):
    """The revenue of the same plant. The minimum flow is a source of its own, which may be spilled."""
    import pypsa

    network, one_way = pypsa.Network(), plant.round_trip**0.5
    network.set_snapshots(range(len(price)))
    network.add("Bus", "plant")
    line = {"p_nom": plant.export_limit, "p_min_pu": -1, "p_max_pu": plant.import_limit / plant.export_limit}
    network.add("Generator", "line", bus="plant", marginal_cost=price, **line)
    network.add("Generator", "free", bus="plant", p_nom=1, p_max_pu=renewable + min_flow)
    pond = {"p_nom": plant.turbine, "max_hours": plant.pond / plant.turbine, "inflow": inflow - min_flow}
    network.add("StorageUnit", "pond", bus="plant", p_min_pu=0, p_max_pu=1 - min_flow / plant.turbine, **pond)
    battery = {"p_nom": plant.store_power, "max_hours": plant.store_energy / plant.store_power}
    battery |= {"efficiency_store": one_way, "efficiency_dispatch": one_way, "marginal_cost": plant.wear}
    network.add("StorageUnit", "battery", bus="plant", p_max_pu=1.0 * (price >= 0), **battery)
    network.optimize(log_to_console=False, progress=False)
    return -network.objective


def print_dispatch():
    hours = market("germany")
    price, inflow = hours.price.to_numpy(copy=True), 45 + 35 * np.sin(np.arange(len(hours)) // 24 / 58)
    for name, (sizes, solar, wind) in PLANTS.items():
        plant, renewable = hybrid.HybridPlant(**asdict(sizes)), (solar * hours.solar + wind * hours.wind).to_numpy()
        series = {"inflow": inflow * (plant.turbine > 0), "renewable": renewable}
        series["min_flow"] = np.minimum(series["inflow"], 5)
        seconds = cpu_seconds(lambda: hybrid.schedule(plant, price, **series), 20) / len(price)  # noqa: B023
        report(f"an hour's dispatch a day ahead: {name}", 1e9 * seconds, "ns", at_most=400)
    if not find_spec("pypsa"):
        return
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    price, series = price[:PEER_HOURS], {name: values[:PEER_HOURS] for name, values in series.items()}
    in_pypsa(plant, price[:24], **{name: values[:24] for name, values in series.items()})
    found = []
    theirs = cpu_seconds(lambda: found.append(in_pypsa(plant, price, **series)), 1)
    ours = cpu_seconds(lambda: found.append(hybrid.schedule(plant, price, foresight="perfect", **series)), 20)
    revenue = price @ found[-1].export - plant.wear * found[-1].discharge.sum()
    report("a year of the last plant with foresight, in PyPSA", theirs, "CPU s")
    report("ours is faster by", theirs / ours, "times", at_least=500)
    report("and earns this share of its revenue", revenue / found[0], at_least=0.995)


def study(river):
    """A lake of a fifth of the year's flow, whose head falls by 40% as it empties, on German prices."""
    flow = pd.read_csv(DATA / f"gauges/{river}.csv.gz").flow_m3s.mean()
    full, rating, prices = 0.2 * 31.5 * flow, 0.0088 * 100 * 2 * flow, "markets/germany.csv.gz"
    dam = {"sites": ["flow_m3s"], "full_storage": f"{full} hm3", "turbine_flow": f"{2 * flow} m3/s", "tailwater": "0 m"}
    dam |= {"forebay": [["0 hm3", "60 m"], [f"{full} hm3", "100 m"]], "min_flow": f"{flow / 10} m3/s"}
    battery = {"power": f"{rating / 2} MW", "energy": f"{2 * rating} MWh", "round_trip": 0.87, "wear": 5}
    return {
        "seed": 1,
        "streamflow": {"record": {"path": f"gauges/{river}.csv.gz"}},
        "reservoirs": {"dams": {"lake": dam | {"release": {"flow": f"{0.8 * flow} m3/s"}}}},
        "market": {
            "price": {"path": prices, "columns": ["price"], "unit": "EUR/MWh", "timezone": "Europe/Berlin"},
            "export_limit": f"{rating} MW",
            "pond": "6 h",
            "solar": {"capacity": f"{0.8 * rating} MW", "record": {"path": prices, "columns": ["solar_mw"]}},
            "stores": {"battery": battery},
        },
        "revenue": {"currency": "EUR", "price": 80, "discount_rate": 0.05},
    }


def print_shortcut():
    for river in RIVERS:
        model = hydroflow.prepare(study(river), data=DATA, trajectories=2)
        paths = ["market/revenue", "market/added_revenue"]
        quick, direct = (model.evaluate({"market.shortcut": way}, paths) for way in (True, False))
        total, added = (
            quick[path].sum(["trajectory", "year"]) / direct[path].sum(["trajectory", "year"]) for path in paths
        )
        report(f"{river}: the shortcut's error in revenue", 100 * abs(float(total) - 1), "%", at_most=1.5)
        for name in ("pond", "solar", "battery"):
            report(f"  in what the {name} adds", 100 * (float(added.sel(addition=name)) - 1), "%")


def print_ensemble():
    with tempfile.TemporaryDirectory() as folder:

        def seconds(keys):
            def work():
                shortcut._tabulated.cache_clear()
                options = {"workers": 0, "prefect": False, "overwrite": True, "overrides": keys, "data": DATA}
                hydroflow.run(study(RIVERS[0]), Path(folder) / f"{next(numbers)}.zarr", **options)

            return cpu_seconds(work, repeats=2)

        numbers = iter(range(4))
        more = seconds({}) - seconds({"market": False})
    report("1000 trajectories of 25 years, more than without [market]", more, "CPU s")
    report("the same", more / floor_seconds(), "floors", at_most=1)


if __name__ == "__main__":
    parts = {"dispatch": print_dispatch, "shortcut": print_shortcut, "ensemble": print_ensemble}
    for part in sys.argv[1:] or parts:
        parts[part]()
