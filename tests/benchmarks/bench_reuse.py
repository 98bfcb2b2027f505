"""What reuse and a sweep of ten prices cost on `demo`, beside a fresh run.

    python tests/benchmarks/bench_reuse.py

The targets are for wall time on a quiet machine. On a busy one, go by the ratios of CPU time.
"""

import os
import shutil
import tempfile
from pathlib import Path

from measure import report, watch

KEY = "feasibility.ppa_price"
PRICES = ",".join(map(str, range(70, 120, 5)))


def size(folder):
    return sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())


def main():
    with tempfile.TemporaryDirectory() as folder:

        def timed(command, out, *options):
            """The least of three, of which the first may compile the kernels."""
            runs = []
            for _ in range(3):
                shutil.rmtree(Path(folder, out), ignore_errors=True)
                os.sync()
                runs.append(watch(command, "demo", "--out", out, *options, "--no-prefect", "--no-report", cwd=folder))
            return min(runs, key=lambda usage: usage.wall)

        fresh = timed("run", "fresh.zarr")
        reused = timed("run", "reused.zarr", "--reuse", "fresh.zarr", "--set", f"{KEY}=90")
        swept = timed("sweep", "swept", "--vary", f"{KEY}={PRICES}")
        report("A fresh run, wall time", fresh.wall, "s")
        report("A fresh run, CPU time", fresh.cpu, "s")
        for name, usage, target in (("One price changed", reused, 0.3), ("A sweep of ten prices", swept, 1.5)):
            report(f"{name}, wall time", usage.wall / fresh.wall, "runs", at_most=target)
            report(f"{name}, CPU time", usage.cpu / fresh.cpu, "runs")
        space = size(Path(folder, "swept")) / size(Path(folder, "fresh.zarr"))
        report("A sweep of ten prices, space", space, "stores", at_most=1.2)


if __name__ == "__main__":
    main()
