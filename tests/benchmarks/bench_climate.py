"""The climate stage on 100 members by 150 years by 2,000 regions, and on a large grid.

Run it with `python tests/benchmarks/bench_climate.py`.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

YEARS = np.arange(1950, 2100)
REGIONS = """
[climate]
observed = { path = "observed.csv" }
projections = { path = "projected.zarr" }
baseline_years = [1950, 1999]
groups = { all = ["*"] }
"""
GRID = REGIONS + 'masks = { path = "masks.nc" }'


def write_observed(folder, names):
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([names, YEARS[:60]], names=["region", "year"]).to_frame()
    rows["runoff_mm"] = rng.gamma(16, 20, len(rows)).round(1)
    rows["generation_gwh"] = (3 * rows.runoff_mm * rng.normal(1, 0.05, len(rows))).round(1)
    rows.to_csv(folder / "observed.csv", index=False)


def write_projection(folder, coords, chunks, mean):
    values = da.random.default_rng(1).uniform(0.6 * mean, 1.4 * mean, [len(c) for c in coords.values()], chunks=chunks)
    runoff = xr.DataArray(values.astype("float32"), coords, name="runoff", attrs={"units": "mm"})
    runoff.to_zarr(folder / "projected.zarr", zarr_format=2)
    return runoff.nbytes


def write_regions(folder, count):
    names = [f"r{number}" for number in range(count)]
    write_observed(folder, names)
    (folder / "study.toml").write_text(REGIONS)
    return write_projection(folder, {"member": np.arange(100), "year": YEARS, "region": names}, (10, 150, 500), 350)


def write_grid(folder, side):
    names, space = list("abcdefgh"), {"lat": np.linspace(30, 50, side), "lon": np.linspace(235, 260, side)}
    write_observed(folder, names)
    (folder / "study.toml").write_text(GRID)
    numbers = np.tile(np.arange(side) * 8 // side, (side, 1))
    flags = {"flag_values": np.arange(8), "flag_meanings": " ".join(names)}
    xr.DataArray(numbers, space, name="mask", attrs=flags).to_netcdf(folder / "masks.nc")
    months = pd.date_range("1950", periods=12 * len(YEARS), freq="MS")
    return write_projection(folder, {"member": [1, 2], "time": months, **space}, (1, 120, 100, 100), 30)


def measure(write, size):
    """The input's MB; then the seconds, CPU seconds and peak MB of a run in one process."""
    with tempfile.TemporaryDirectory() as name:
        megabytes = write(Path(name), size) / 1e6
        line = [sys.executable, "-m", "hydroflow", "run", "study.toml", "--no-prefect", "--workers", "0"]
        start = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(line, cwd=name, stdout=subprocess.DEVNULL).pid, 0)
        assert status == 0
        return megabytes, time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main():
    cases = {
        "100 members, 150 years, 500 regions": (write_regions, 500),
        "100 members, 150 years, 2,000 regions (target: under 60 s, and at most a task's 200 MB more)": (
            write_regions,
            2000,
        ),
        "a monthly grid of 400 by 400 cells (target: memory far below the input's size)": (write_grid, 400),
    }
    for name, case in cases.items():
        print("{}: input {:,.0f} MB, {:.1f} s, {:.1f} CPU s, peak {:,.0f} MB".format(name, *measure(*case)))


if __name__ == "__main__":
    main()
