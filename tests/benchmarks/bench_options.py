"""The options solvers against known answers and the source's figures, and their speed at 100,000 paths."""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from scipy.optimize import brentq

import hydroflow
from hydroflow.models.options import with_least_squares

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from options_references import PUT, american_put, coal_by_quadrature


def run_coal(folder, keys, **options):
    overrides = {f"options.{key}": value for key, value in ({"sweeps": {}} | keys).items()}
    out = Path(tempfile.mkdtemp(dir=folder)) / "coal.zarr"
    return hydroflow.run("coal-retrofit", out, workers=0, prefect=False, overrides=overrides, **options)[
        "options"
    ].compute()


def print_speed(folder):
    line = ["run", "coal-retrofit", "--trajectories", "100000", "--no-prefect", "--out", f"{folder}/speed.zarr"]
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "hydroflow", *line], check=True, capture_output=True)
    seconds, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    print(f"100,000 paths, with both threshold fees and all sweeps: {seconds:.1f} s (target 15)")
    print(f"  {used.ru_utime + used.ru_stime:.1f} CPU s, {used.ru_maxrss / 1e3:.0f} MB at most")


def print_put():
    cost = with_least_squares(*american_put(100_000, seed=0)).cost
    print(f"American put: {-cost.mean():.3f} ± {cost.std() / len(cost) ** 0.5:.3f} (target {PUT} within 0.03)")


def print_quadrature(folder):
    lower = brentq(lambda fee: coal_by_quadrature(fee)[1][3].sum() - 0.99, 0, 150e6, xtol=1e5)
    upper = brentq(lambda fee: coal_by_quadrature(fee)[0] - 1e-6, 0, 300e6, xtol=1e5)
    print(
        f"certain coal price, on a grid: {coal_by_quadrature(0)[0]:.3f}, fees {lower / 1e6:.0f} and {upper / 1e6:.0f}"
    )
    for seed in range(5):
        found = run_coal(folder, {"prices.coal.volatility": 0}, seed=seed)
        value, error, fees = found["value_of_waiting"], found["standard_error"], found["threshold_fee"].values[0] / 1e6
        print(f"  seed {seed}: {value:.3f} ± {error:.3f}, fees {fees[0]:.0f} and {fees[1]:.0f}")


def print_source(folder):
    for rate in (0.1, 0.2, 0.3):
        found = run_coal(folder, {"breakthroughs.rate": rate})
        table = found.to_dataset()[[name for name in found.data_vars if name.startswith("threshold")]]
        table["threshold_fee"] = table["threshold_fee"] / 1e6
        print(f"Table 3 at a rate of {rate}, with the share that choose gas")
        print(table.sel(alternative="gas", drop=True).to_dataframe().round(3).to_string())
    print("Lattice with no risk, technology, fuel and both (source: -, 2.14, 6.28, 7.10)")
    cheap_gas = {"plants.combined_cycle.operating_cost": 0.127e6}
    for keys in ({}, {"fee": 100e6}, {"plants.capture.retrofit_premium": 1}, {"breakthroughs.most": 1}, cheap_gas):
        found = run_coal(folder, keys)
        now = found["strategy_lcoe_mean"].loc[["retrofit, 2015", "gas, 2015"]].values.round(1)
        print(f"  {keys}: {found['flexibility'].values.round(2)}; Monte Carlo {found['value_of_waiting']:.2f}, {now}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        print_speed(folder)
        print_put()
        print_quadrature(folder)
        print_source(folder)


if __name__ == "__main__":
    main()
