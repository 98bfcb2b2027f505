"""The CPU time and the memory that a record takes to read, beside pandas.read_csv."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from hydroflow.readers import Inputs
from hydroflow.study.source import Source

DAYS = 32_872  # 90 years
FORMS = {
    "clean, 47 sites (target: 2)": (47, {}),
    "semicolons, decimal commas, day first, 5 sites": (5, {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y"}),
    "every cell quoted, 5 sites": (5, {"quoting": 1}),
}


def cpu_seconds(work, *arguments, **options):
    """The least of five tries."""
    tries = []
    for _ in range(5):
        start = time.process_time()
        work(*arguments, **options)
        tries.append(time.process_time() - start)
    return min(tries)


def read(file):
    return Inputs(str(file.parent), lambda check: None).series("record", Source(path=file.name, unit="cfs"), "flow")


def write(file, sites, **options):
    days = pd.date_range("1929-01-01", periods=DAYS, name="date")
    flows = np.random.default_rng(0).uniform(1, 9000, (DAYS, sites)).round(1)
    pd.DataFrame(flows, days).add_prefix("site_").to_csv(file, **options)


def memory_mb(field):
    return int(Path("/proc/self/status").read_text().partition(f"{field}:")[2].split()[0]) / 1000


def print_memory(reader, file):
    before = memory_mb("VmRSS")
    {"hydroflow": read, "pandas": pd.read_csv}[reader](Path(file))
    print(memory_mb("VmHWM"), memory_mb("VmHWM") - before)


def main():
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "flows.csv"
        for form, (sites, options) in FORMS.items():
            write(file, sites, **options)
            ours = cpu_seconds(read, file)
            peer = cpu_seconds(pd.read_csv, file, sep=options.get("sep", ","), decimal=options.get("decimal", "."))
            print(f"90 years, {form}: {ours:.3f} CPU s, {ours / peer:.1f} times pandas.read_csv")
        write(file, 47)
        head, *rows = file.read_text().splitlines()
        days = (np.datetime64("1100-01-01") + np.arange(10 * DAYS).astype("timedelta64[D]")).astype(str)
        file.write_text("\n".join([head, *(day + row[10:] for day, row in zip(days, 10 * rows, strict=True))]))
        ours, peer = (
            np.array(subprocess.check_output([sys.executable, __file__, reader, file]).split(), float)
            for reader in ("hydroflow", "pandas")
        )
        for what, own, other in zip(("peak memory (target: 1.5)", "memory added"), ours, peer, strict=True):
            print(f"900 years, 47 sites, {what}: {own:.0f} MB, {own / other:.2f} times pandas.read_csv")


if __name__ == "__main__":
    print_memory(*sys.argv[1:]) if sys.argv[1:] else main()
