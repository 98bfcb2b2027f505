"""The report, the recipes and large exports, on a full Columbia store.

    python tests/benchmarks/bench_report.py [STORE]

Without a store it runs `columbia` on the real records first.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import DATA

TESTS = Path(__file__).resolve().parents[1]
EXPORTS = [
    "streamflow/flow --select trajectory=500 -o one.csv",
    "streamflow/flow --resample month --quantiles 0.05,0.5,0.95 -o fan.xlsx",
    "streamflow/flow -o all.nc",
    "reservoirs/hydro -o all.parquet",
]


def measured(folder, *arguments):
    """Seconds, CPU seconds and peak memory of one command, start-up included."""
    start = time.perf_counter()
    line = [sys.executable, "-m", "hydroflow", *map(str, arguments)]
    process = subprocess.Popen(line, cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(line)} failed")
    cpu, memory = usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024
    return f"{time.perf_counter() - start:.1f} s, {cpu:.1f} CPU s, {memory:.0f} MB of memory"


def time_recipes(store):
    sys.path.insert(0, str(TESTS))
    from finished_runs import python_blocks

    names = {}
    for heading, code in python_blocks("recipes.md", store).items():
        start, cpu = time.perf_counter(), time.process_time()
        exec(code, names)
        print(f"{time.perf_counter() - start:5.2f} s, {time.process_time() - cpu:.2f} CPU s (target 2 s)  {heading}")


def main():
    with tempfile.TemporaryDirectory() as folder:
        store = Path(sys.argv[1]).resolve() if sys.argv[1:] else Path(folder, "columbia.zarr")
        if not sys.argv[1:]:
            print("run:", measured(folder, "run", "columbia", "--data", DATA, "--out", store, "--no-prefect"))
        print("report:", measured(folder, "report", store, "-o", "report.html"), "(target 10 s)")
        print(f"report: {Path(folder, 'report.html').stat().st_size / 1e6:.2f} MB (target 5 MB)")
        for arguments in EXPORTS:
            print(f"export {arguments}:", measured(folder, "export", store, *arguments.split()))
        time_recipes(store)


if __name__ == "__main__":
    main()
