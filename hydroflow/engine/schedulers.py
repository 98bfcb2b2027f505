"""Which of Dask's schedulers computes a run. It is chosen once, before the run."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, Protocol

import dask.local
import dask.threaded
from dask.system import CPU_COUNT

from hydroflow.clusters.cluster import Cluster
from hydroflow.engine.request import Request
from hydroflow.errors import StoppedError
from hydroflow.stagekit.graphs import Graph, Key
from hydroflow.store import files
from hydroflow.study.loading import LoadedStudy

# Kernels release the interpreter's lock, but the Python around them does not. On many cores, a long run gains more
# from processes than the seconds that they take to start.
_MANY_CORES, _MANY_TRAJECTORY_YEARS = 4, 250_000


class Scheduler(Protocol):
    """It works for one `stage` of the store at `url`, and raises `StoppedError` once the run is stopping."""

    def run(self, graph: Graph, keys: Sequence[Key], url: str, stage: str, advance: Callable[[], None]) -> None:
        """Compute the keys for their effect, and call `advance` after each."""

    def compute(self, graph: Graph, keys: Sequence[Key], url: str, stage: str) -> list[Any]:
        """The values of the keys."""

    def close(self) -> None:
        """Nothing is written after this."""


def cluster_for(
    request: Request, loaded: LoadedStudy, url: str, stopping: threading.Event, *, trajectories: int | None = None
) -> Cluster | None:
    """The cluster of a run that asks for one or is large. Any other run works in this process.

    `trajectories` are those of all variants together, where a study is evaluated many times.
    """
    study = loaded.study
    is_asked_for = bool(request.workers or request.scheduler not in (None, "") or study.section("cluster"))
    is_large = CPU_COUNT >= _MANY_CORES and (trajectories or study.trajectories) * study.years >= _MANY_TRAJECTORY_YEARS
    if request.workers != 0 and (is_asked_for or (is_large and files.is_local(url))):
        return Cluster(loaded, request.workers, request.scheduler, stopping)
    return None


class Threads:
    """Dask's threaded scheduler, with a thread a core for all stages together. `in_turn` takes its synchronous one."""

    def __init__(self, stopping: threading.Event, *, in_turn: bool = False) -> None:
        self._stopping = stopping
        self._pool = ThreadPoolExecutor(CPU_COUNT, "hydroflow-block")
        self._get: Callable[..., Any] = dask.local.get_sync if in_turn else partial(dask.threaded.get, pool=self._pool)

    def run(self, graph: Graph, keys: Sequence[Key], url: str, stage: str, advance: Callable[[], None]) -> None:
        self._values(graph, keys, advance)

    def compute(self, graph: Graph, keys: Sequence[Key], url: str, stage: str) -> list[Any]:
        return self._values(graph, keys, lambda: None)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _values(self, graph: Graph, keys: Sequence[Key], advance: Callable[[], None]) -> list[Any]:
        outputs = set(keys)

        def before_task(*_: Any) -> None:
            if self._stopping.is_set():
                raise StoppedError

        def after_task(key: Key, *_: Any) -> None:
            if key in outputs:
                advance()

        # Given to the call: callbacks that are registered with Dask would see the tasks of every stage.
        return list(self._get(graph, list(keys), callbacks=[(None, None, before_task, after_task, None)]))
