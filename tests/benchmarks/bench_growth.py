"""CPU time and memory of whole commands at ten times the work. Name parts to run only those."""

import re
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd
import tomli_w
from bench_search import DAMS, rule_study
from measure import DATA, report, watch

from market_inputs import made_up_hours  # isort: skip, since measure puts its folder on the path

MB = 1e6
LENDERS_GUIDE = Path(__file__).parents[2] / "docs/guides/lender.md"


def catalog_study(name, folder, count):
    return "run", name, "--trajectories", count


def lender(folder, count):
    """The guide's scheme, on a river of the size that it was drawn for."""
    (folder / "scheme.toml").write_text(re.search("```toml\n(.*?)```", LENDERS_GUIDE.read_text("utf-8"), re.S)[1])
    gauge = 'streamflow.record.path="gauges/minam.csv.gz"'
    return "run", "scheme.toml", "--set", gauge, "--trajectories", count


def hindcast_years(folder, count):
    return "run", "folsom-outlook", "--set", f"outlook.hindcast_years=[{2014 - count}, 2013]"


def basin_hindcast_years(folder, count):
    """At 47 sites the hindcast is most of the work, which at one dam it is not."""
    study = {"extends": "catalog:systems/columbia.toml", "seed": 1, "demand": False, "wind": False, "oversupply": False}
    outlook = {"issued": "2016-02-01", "hindcast_years": [2016 - count, 2015]}
    (folder / "basin.toml").write_text(tomli_w.dumps(study | {"outlook": outlook}))
    return "run", "basin.toml"


def price_years(folder, count):
    """Made-up hours: no real record is so long, but a market model's run over past weather is."""
    hours = made_up_hours(2025 - count, count).eval("solar_mw = 100 * solar")
    hours.tz_localize("Etc/GMT-1").to_csv(file := folder / "hours.csv")
    return "run", "hybrid", *(f"--set=market.{key}.path='{file}'" for key in ("price", "solar.record"))


def candidates(folder, count):
    study, search = rule_study(DAMS[0])
    (folder / "rule.toml").write_text(tomli_w.dumps(study | {"search": search | {"candidates": count}}))
    return "optimize", "rule.toml"


# Each gives the command for a size, and has the smaller of its two sizes.
PARTS = {
    "outlook": (partial(catalog_study, "folsom-outlook"), 1000, "trajectories"),
    "catchment": (partial(catalog_study, "stehekin"), 1000, "trajectories"),
    "market": (partial(catalog_study, "hybrid"), 1000, "trajectories"),
    "pond": (partial(catalog_study, "hybrid-danube"), 1000, "trajectories"),
    "lender": (lender, 1000, "trajectories"),
    "hindcast": (hindcast_years, 2, "years"),
    "basin_hindcast": (basin_hindcast_years, 4, "years"),
    "prices": (price_years, 4, "years"),
    "search": (candidates, 70, "candidates"),
}


def cost(command, size):
    """CPU seconds, and the peak of the largest process in MB."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        usage = watch(*command(folder, size), "--data", DATA, "--out", "out", "--no-prefect", cwd=folder)
        if (tried := folder / "out/candidates.csv").exists() and len(pd.read_csv(tried)) != size:
            raise SystemExit(f"The search settled before its {size} candidates, so the work is not tenfold.")
    return usage.cpu, max(usage.peaks.values()) / MB


def print_growth(part):
    command, size, things = PARTS[part]
    cost(command, size)  # compiles, which would make the smaller run look dear
    (cpu, peak), (more_cpu, more_peak) = cost(command, size), cost(command, 10 * size)
    title = f"{part}, {size:,} to {10 * size:,} {things}"
    report(f"{title}: {cpu:.1f} to {more_cpu:.1f} CPU s", more_cpu / cpu, "times", at_most=10)
    report(f"  largest process: {peak:.0f} to {more_peak:.0f} MB", more_peak / peak, "times", at_most=1.33)


if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        print_growth(part)
