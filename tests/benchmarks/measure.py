"""Timing and reporting for the benchmarks."""

import contextlib
import os
import subprocess
import sys
import time
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import psutil

sys.path.append(str(Path(__file__).resolve().parents[1]))
from real_records import RECORDS

DATA = RECORDS / "data"


def report(name, value, unit="", at_most=None, at_least=None):
    verdict = ""
    if at_most is not None:
        verdict = f"target: at most {at_most:g}, {'met' if value <= at_most else 'MISSED'}"
    if at_least is not None:
        verdict = f"target: at least {at_least:g}, {'met' if value >= at_least else 'MISSED'}"
    print(f"{name:<66}{value:>10.4g} {unit:<7}{verdict}", flush=True)


def cpu_seconds(work, repeats=3):
    """The least of a few runs, so the first may warm the caches."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


@cache
def floor_seconds():
    """The least work that the Columbia study can need, on this machine."""
    line = [sys.executable, Path(__file__).with_name("floor.py")]
    return float(subprocess.run(line, capture_output=True, text=True, check=True).stdout.split()[-1])


@dataclass
class Usage:
    wall: float = 0.0
    cpu: float = 0.0
    steering: float = 0.0  # the CPU seconds of the driver and its own children, among them Dask's scheduler
    peaks: dict = field(default_factory=dict)  # resident bytes, the driver's under "driver"

    @property
    def largest_worker(self):
        return max((size for name, size in self.peaks.items() if name != "driver"), default=0)


def watch(*arguments, cwd, env=None):
    """Run the command line, sampling its whole tree of processes."""
    usage, cpu, steering, start = Usage(), {}, {}, time.perf_counter()
    line = [sys.executable, "-m", "hydroflow", *map(str, arguments)]
    log = Path(cwd) / "log.txt"
    with log.open("w") as output:
        driver = psutil.Popen(line, cwd=cwd, env=os.environ | (env or {}), stdout=output, stderr=output)
        while True:
            with contextlib.suppress(psutil.Error):
                for process in (driver, *driver.children(recursive=True)):
                    name = "driver" if process is driver else process.pid
                    cpu[name] = sum(process.cpu_times()[:2])
                    if process is driver or process.ppid() == driver.pid:
                        steering[name] = cpu[name]
                    usage.peaks[name] = max(usage.peaks.get(name, 0), process.memory_info().rss)
            with contextlib.suppress(psutil.TimeoutExpired):
                code = driver.wait(0.1 if time.perf_counter() - start < 20 else 0.5)
                break
    if code:
        raise RuntimeError(log.read_text())
    usage.wall, usage.cpu, usage.steering = time.perf_counter() - start, sum(cpu.values()), sum(steering.values())
    return usage
