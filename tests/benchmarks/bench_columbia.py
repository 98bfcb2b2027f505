"""Whole commands against the least work that the Columbia study can need: fixed cost, further cost and memory."""

import os
import shutil
import tempfile
from contextlib import closing
from pathlib import Path

from measure import DATA, floor_seconds, report, watch

from hydroflow.flows.server import PrefectServer

MB = 1e6


class Commands:
    """Each is run a few times in turn with the floor, since a shared host's speed drifts. The least times count."""

    def __init__(self, folder):
        self.folder, self.floor = Path(folder), None

    def best(self, *line, repeats=3, **environment):
        runs, floors = [], []
        for _ in range(repeats):
            if line[0] == "run":
                shutil.rmtree(self.folder / "run.zarr", ignore_errors=True)
                os.sync()
            floors.append(floor_seconds.__wrapped__())
            runs.append(watch(*line, cwd=self.folder, env=environment))
        self.floor = min(floors)
        return min(runs, key=lambda usage: usage.wall)

    def run(self, study, *options, prefect=False, **how):
        data = ("--data", DATA) * study.startswith("columbia")
        return self.best("run", study, *data, "--out", "run.zarr", *["--no-prefect"] * (not prefect), *options, **how)

    def report(self, name, seconds, target=None):
        report(f"{name}: {seconds:.1f} s, floor {self.floor:.1f}", seconds / self.floor, "floors", at_most=target)


def main():
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PREFECT_HOME"] = f"{folder}/prefect"
        commands = Commands(folder)
        run, in_floors = commands.run, commands.report
        run("demo", "--trajectories", 2, prefect=True, repeats=1)  # compiles, and creates Prefect's database
        in_floors("columbia with 16 trajectories", run("columbia", "--trajectories", 16).wall, 1.7)
        base = run("columbia")
        in_floors("columbia", base.wall, 2.8)
        large = run("columbia", "--trajectories", 10_000, repeats=2)
        in_floors("each further 1000 trajectories, CPU", (large.cpu - base.cpu) / 9, 1.9)
        small, big = (max(usage.peaks.values()) / MB for usage in (base, large))
        report(f"largest process at 10,000 against 1000: {big:.0f} MB", big / small, "times", at_most=1.1)
        river = run("my-river")
        in_floors("my-river", river.wall, 0.9)
        in_floors("what Prefect adds to it", run("my-river", prefect=True).wall - river.wall)
        with closing(PrefectServer()) as server:
            server.start()
            served = run("my-river", prefect=True, PREFECT_API_URL=server.address())
        in_floors("the same with a server that is already running", served.wall - river.wall)
        in_floors("demo", run("demo").wall, 3.5)
        in_floors("report of demo", commands.best("report", "run.zarr", "-o", "page.html").wall, 0.8)
        in_floors("show of demo", commands.best("show", "run.zarr").wall, 0.3)
        first = run("columbia", repeats=1, NUMBA_CACHE_DIR=f"{folder}/cache")
        in_floors("columbia, first run, compiling", first.wall, 5.5)


if __name__ == "__main__":
    main()
