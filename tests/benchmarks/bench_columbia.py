"""The whole Columbia run against the least work that it can need: time, scaling and memory."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from measure import DATA, floor_seconds, report, watch

MB = 1e6


def main():
    floor, before = floor_seconds(), psutil.cpu_times()
    report("the floor", floor, "CPU s")
    with tempfile.TemporaryDirectory() as folder:

        def run(*arguments, study="columbia", repeats=1, **environment):
            runs = []
            for _ in range(repeats):
                line = ("run", study, "--data", DATA, "--out", "run.zarr", *arguments)
                runs.append(watch(*line, cwd=folder, env={"PREFECT_HOME": f"{folder}/prefect"} | environment))
                shutil.rmtree(Path(folder) / "run.zarr")
                os.sync()
            return min(runs, key=lambda usage: usage.wall)

        cold = run("--no-prefect", study="columbia-published", NUMBA_CACHE_DIR=f"{folder}/cache")
        report(f"columbia-published, first run, compiling: {cold.wall:.1f} s", cold.wall / floor, "floors", at_most=8)
        warm = run("--no-prefect", study="columbia-published", NUMBA_CACHE_DIR=f"{folder}/cache", repeats=2)
        report(f"columbia-published, later runs: {warm.wall:.1f} s", warm.wall / floor, "floors", at_most=8)
        report("  largest process", max(cold.peaks.values()) / MB, "MB", at_most=1500)

        run("--trajectories", 2)  # compiles, and creates Prefect's database
        base = run("--no-prefect", repeats=3)
        report(f"columbia, start to report: {base.wall:.1f} s", base.wall / floor, "floors", at_most=5)
        report("  Prefect adds", run(repeats=3).wall - base.wall, "s", at_most=10)

        large = run("--no-prefect", "--trajectories", 10_000)
        further = (large.cpu - base.cpu) / 9
        report(f"each further 1000 trajectories: {further:.1f} CPU s", further / floor, "floors", at_most=3)
        report(f"10,000 trajectories against 1000: {large.wall:.0f} s", large.wall / base.wall, "times", at_most=11)
        for name, size in (("driver", lambda u: u.peaks["driver"]), ("largest worker", lambda u: u.largest_worker)):
            report(f"  memory of the {name}: {size(large) / MB:.0f} MB", size(large) / size(base), "times", at_most=1.3)

        # The difference of two sizes leaves out starting, reading and reporting.
        few, many = (("--no-prefect", "--no-report", "--trajectories", count) for count in (128, 3200))
        one, two = (
            run(*many, "--workers", n, repeats=2).wall - run(*few, "--workers", n, repeats=2).wall for n in (1, 2)
        )
        report(f"two workers against one: {two:.1f} and {one:.1f} s", one / two, "times", at_least=1.8)

        # Four stages have blocks of trajectories, so the second run has this many more tasks.
        more = 4 * (1000 // 2 - 1000 // 50)
        coarse, fine = (run("--no-prefect", "--set", "years=1", "--set", f"chunk_size={size}") for size in (50, 2))
        report("a task with next to no work", 1000 * (fine.cpu - coarse.cpu) / more, "CPU ms")
        report("  of which in the driver and the scheduler", 1000 * (fine.steering - coarse.steering) / more, "CPU ms")
    report("hydroflow --help", min(help_seconds() for _ in range(5)), "s", at_most=0.4)
    stolen = getattr(psutil.cpu_times(), "steal", 0) - getattr(before, "steal", 0)
    report("processor time taken by the host meanwhile", 100 * stolen / (psutil.cpu_times().user - before.user), "%")


def help_seconds():
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "hydroflow", "--help"], capture_output=True, check=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    main()
