"""Where a run's blocks are computed: in this process's threads, or on a cluster that starts once it is worth it."""

import itertools
import threading
import time
from collections.abc import Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing
from typing import TYPE_CHECKING, Any

import psutil

from hydroflow.clusters.cluster import Cluster

if TYPE_CHECKING:
    from hydroflow.engine.batches import Outputs

Progress = Generator[Mapping[int, Any], None, None]
# What a local cluster must save in one step. It takes about three seconds to start.
_WORTH_SECONDS, _WORTH_SECONDS_IF_ASKED = 6.0, 1.0
_GLANCE_SECONDS = 0.2


class Workers:
    """Those of the run that writes `url`. Without a cluster, each stage works in its own thread alone."""

    def __init__(self, cluster: Cluster | None, url: str) -> None:
        from dask.system import CPU_COUNT

        self._cluster, self._url = cluster, url
        self._turn = threading.Lock()
        self._is_prepared = False
        self.are_local = not cluster or cluster.is_local
        self._cores = cluster.workers or CPU_COUNT if cluster else 1
        self._free_cores = threading.Semaphore(self._cores)  # stages that overlap share them

    def prepare(self) -> None:
        """Start the cluster, and check that it can do its part."""
        with self._turn:
            if self._cluster and not self._is_prepared:
                self._cluster.prepare(self._url)
                self._is_prepared = True

    def run(self, outputs: "Outputs", stage: str, *, fetch: bool = False) -> Progress:
        """Yield the outputs by number as they are done, and now and then none. Only `fetch` brings their values."""
        if not self._cluster:
            compute = outputs.here()
            yield from ({number: compute(number)} for number in outputs.numbers)
            return
        left = list(reversed(outputs.numbers))
        if self.are_local and not self._is_prepared:
            yield from self._in_threads(outputs, left)
        if left:
            yield from self._on_cluster(self._cluster, outputs, left[::-1], stage, fetch)

    def _in_threads(self, outputs: "Outputs", left: list[int]) -> Progress:
        """Take from the end of `left`, until it is empty or a cluster would be quicker. Kernels release the GIL."""
        compute, pace = outputs.here(), _Pace(self._cores)

        def in_turn(number: int) -> dict[int, Any]:
            with self._free_cores:
                return {number: compute(number)}

        with ThreadPoolExecutor(self._cores, "hydroflow-block") as threads:
            running = {threads.submit(in_turn, left.pop()) for _ in range(min(self._cores, len(left)))}
            while running:
                done, running = wait(running, _GLANCE_SECONDS, FIRST_COMPLETED)
                values = [future.result() for future in done]
                pace.count(len(done))
                if not (self._is_prepared or self._needs_cluster(pace, len(left))):
                    running |= {threads.submit(in_turn, left.pop()) for _ in range(min(len(done), len(left)))}
                yield from values or [{}]

    def _needs_cluster(self, pace: "_Pace", left: int) -> bool:
        assert self._cluster
        seconds, idle_share = pace.outlook(left)
        if self._cluster.is_asked_for:
            return seconds > _WORTH_SECONDS_IF_ASKED
        return seconds * idle_share > _WORTH_SECONDS

    def _on_cluster(self, cluster: Cluster, outputs: "Outputs", left: list[int], stage: str, fetch: bool) -> Progress:
        from hydroflow.clusters.tasks import run_on_cluster

        self.prepare()
        tasks, batches = outputs.tasks(left, cluster.threads())
        with closing(run_on_cluster(cluster, tasks, list(batches), stage, self._url, fetch)) as progress:
            for done in progress:
                each = (
                    zip(batches[key], values or itertools.repeat(None), strict=False) for key, values in done.items()
                )
                yield dict(itertools.chain.from_iterable(each))


class _Pace:
    """How fast the threads work. The first outputs do not count, as they may compile the kernels."""

    def __init__(self, cores: int) -> None:
        self._cores, self._done = cores, -cores
        self._wall = self._cpu = self._idle = 0.0

    def count(self, outputs: int) -> None:
        self._done += outputs
        if self._done >= 0 and not self._wall:
            self._done, self._wall, self._cpu = 0, time.monotonic(), time.process_time()
            self._idle = psutil.cpu_times().idle

    def outlook(self, left: int) -> tuple[float, float]:
        """The seconds that the rest would take, and the share of the cores' time that a cluster could add."""
        if self._done < 2 * self._cores or (wall := time.monotonic() - self._wall) <= 0:
            return 0.0, 0.0
        unused = wall * self._cores - (time.process_time() - self._cpu)
        idle = psutil.cpu_times().idle - self._idle  # a cluster could not have what other programs take
        return wall * left / self._done, min(unused, idle) / (wall * self._cores)
