"""The Columbia study with 100,000 trajectories on a real cluster of two workers."""

import shutil
import tempfile
from pathlib import Path

from measure import DATA, report, watch

MB = 1e6
FEW, MANY = 10_000, 100_000


def run(trajectories):
    with tempfile.TemporaryDirectory() as folder:
        line = ("run", "columbia", "--data", DATA, "--out", "run.zarr", "--no-prefect", "--workers", 2)
        usage = watch(*line, "--trajectories", trajectories, "--set", "store_daily=false", cwd=folder)
        size = sum(file.stat().st_size for file in Path(folder).rglob("*"))
    report(f"{trajectories:,} trajectories: {usage.cpu:.0f} CPU s, {size / 1e9:.1f} GB", usage.wall, "s")
    report(f"  memory of the driver; largest worker {usage.largest_worker / MB:.0f}", usage.peaks["driver"] / MB, "MB")
    return usage


def main():
    if shutil.disk_usage(tempfile.gettempdir()).free < 25e9:
        raise SystemExit("This needs 25 GB in the temporary folder.")
    few, many = run(FEW), run(MANY)
    report("time for ten times the trajectories", many.wall / few.wall, "times", at_most=10.5)
    report("memory of the driver", many.peaks["driver"] / few.peaks["driver"], "times", at_most=1.1)
    serial = many.steering / many.cpu
    report(f"serial part, in the driver and the scheduler: {many.steering:.1f} CPU s", 100 * serial, "%", at_most=1.2)


if __name__ == "__main__":
    main()
