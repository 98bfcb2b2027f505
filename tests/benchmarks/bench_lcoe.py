"""The LCOE stage: its speed and memory, its agreement with Chalise et al., and its fits on years they never saw."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from measure import DATA

import hydroflow
from hydroflow.calendar import Steps
from hydroflow.models import lcoe
from hydroflow.models.lcoe.families import FAMILIES
from hydroflow.models.plant import Grid, hydropower
from hydroflow.stages.lcoe.sources import yearly_energy

FLEET = 'seed = 1\n[lcoe]\nsites = { path = "sites.csv" }\ntrials = 1000\ninterest_rates = [0.05, 0.07, 0.09]\n'
FITTED_YEARS = 19  # as in the paper


def timed_run(label, target, *arguments):
    """Run the command on a local Dask cluster, and watch all its processes."""
    line = [sys.executable, "-m", "hydroflow", "run", "--no-prefect", *map(str, arguments)]
    start, cpu, peak = time.perf_counter(), {}, 0
    process = psutil.Popen(line, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            for member in [process, *process.children(recursive=True)]:
                cpu[member.pid], peak = sum(member.cpu_times()[:2]), max(peak, member.memory_info().rss)
        except psutil.NoSuchProcess:
            pass
        time.sleep(0.2)
    if process.returncode:
        sys.exit(f"{label} failed")
    seconds = f"{time.perf_counter() - start:.1f} s (target {target} s), {sum(cpu.values()):.1f} CPU s"
    print(f"{label}: {seconds}, largest process {peak / 1e6:.0f} MB")


def write_fleet(folder, count):
    rng = np.random.default_rng(0)
    capacity = rng.lognormal(-2, 1.5, count)
    columns = {
        "capacity_mw": capacity,
        "head_ft": rng.lognormal(3, 0.7, count),
        "mean_generation_mwh_per_yr": capacity * 8760 * rng.uniform(0.3, 0.7, count),
    }
    pd.DataFrame(columns).to_csv(folder / "sites.csv", index_label="id")
    (folder / "fleet.toml").write_text(FLEET)
    return folder / "fleet.toml"


def print_npd(result):
    low, base, high = result.fleet_median.values
    print(f"fleet median {base:.1f} $/MWh; at 5% {low / base - 1:+.1%} (paper -7 to -9%)", end="")
    print(f"; at 9% {high / base - 1:+.1%} (paper +8 to +10%)")
    changes = (result.lcoe_median / result.lcoe_median[1] - 1).median("site").values
    print(f"median of the sites' own changes {changes[0]:+.1%} and {changes[2]:+.1%}")
    shares = result.variance_share.to_pandas().astype(float)
    print(f"mean shares of variance {shares.mean().round(3).to_dict()} (paper: capital over 0.5, O&M under 0.1)")
    small = result.capacity.values < 10
    print(f"O&M's share under 10 MW {shares.om[small].mean():.1%}, above {shares.om[~small].mean():.1%}")
    print("best families", result.best_family.to_pandas().value_counts().to_dict())
    record = pd.read_csv(DATA / "sites/DERIVED_npd_generation_1990_2008.csv").groupby("nid_id").generation_mwh.mean()
    error = (result.mean_generation.to_pandas() / record - 1).abs()
    print(f"mean of the draws against the record's: median site {error.median():.1%}, worst {error.max():.1%}")
    at_mean = lcoe.levelised_cost(
        result.capital_cost_median.values,
        result.om_cost_median.values,
        pd.read_csv(DATA / "sites/npd_sites_1mw.csv").mean_generation_mwh_per_yr.to_numpy(),
        result.fixed_charge_rate.values[1],
    )
    print(f"fleet median with median costs and mean generation, without any draw: {np.median(at_mean):.1f} $/MWh")


def print_convergence(result, folder):
    options = {"data": DATA, "workers": 0, "prefect": False, "overrides": {"lcoe.trials": 30_000}}
    settled = hydroflow.run("npd", folder / "settled.zarr", **options)["lcoe"].to_dataset()
    low, base, high = settled.fleet_median.values
    print(f"with 30,000 trials: at 5% {low / base - 1:+.1%}, at 9% {high / base - 1:+.1%}")
    print(
        f"error of a site's median with 1000 trials {np.log(result.lcoe_median / settled.lcoe_median).values.std():.1%}"
    )


def print_unseen_years(families):
    """Fit each run of 19 years of ten real rivers, and count their other years outside the fitted 95% band."""
    flows = pd.read_csv(DATA / "columbia/flow_willamette_daily_1928_2008.csv", index_col=0)["1929":"2008"]
    steps = Steps.of(flows.index.to_numpy().astype("datetime64[D]"))
    rng, below, above = np.random.default_rng(0), [], []
    for flow in flows.to_numpy().T * 0.3048**3:
        capacity = hydropower(np.quantile(flow, 0.7), 30, 0.85)
        energy = yearly_energy(Grid.of_one(30, 0.85, capacity), flow, steps)
        for first in range(0, len(energy) - FITTED_YEARS + 1, FITTED_YEARS):
            seen = np.arange(first, first + FITTED_YEARS)
            model = lcoe.fit(energy[seen], capacity, families)
            low, high = np.quantile(lcoe.simulate(model, 20_000, 1, rng), [0.025, 0.975])
            below.extend(np.delete(energy, seen) < low)
            above.extend(np.delete(energy, seen) > high)
    print("the best of all families" if families == FAMILIES else ", ".join(families), end=": ")
    print(f"unseen years below the 95% band {np.mean(below):.1%}, above {np.mean(above):.1%} (ideally 2.5% each)")


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        timed_run("npd, with fitting", 20, "npd", "--data", DATA, "--out", folder / "npd.zarr")
        npd = hydroflow.open(folder / "npd.zarr")["lcoe"].to_dataset()
        print_npd(npd)
        print_convergence(npd, folder)
        print_unseen_years(FAMILIES)
        print_unseen_years(["normal"])
        timed_run("54,000 sites x 1000 trials x 3 rates", 60, write_fleet(folder, 54_000), "--out", folder / "all.zarr")


if __name__ == "__main__":
    main()
