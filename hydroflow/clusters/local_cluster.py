"""The service process that holds a run's local Dask cluster.

On Linux one process imports the stages and each worker is a fork of it, so the imports are paid for once.
"""

import asyncio
import importlib.util
import json
import logging
import multiprocessing
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

import psutil

from hydroflow.clusters.service_process import ServiceProcess, announce, end_with_the_run, kill
from hydroflow.errors import InputError

if TYPE_CHECKING:
    from hydroflow.study.cluster import ClusterSection

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS", "BLOSC_NTHREADS"), "1"
)
MODULES_VARIABLE = "HYDROFLOW_WORKER_MODULES"
_FORKS = sys.platform == "linux"
_LONGEST_TEMPORARY_PATH = 50  # the fork server's socket lies below it, in a path of at most 107 bytes
_KEEP_FREED_MEMORY = str(2**30)
_ENVIRONMENT = _ONE_THREAD | {
    "DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD": "forkserver" if _FORKS else "spawn",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "2s",
    "DASK_DISTRIBUTED__ADMIN__TICK__CYCLE": "10s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__GIL__ENABLED": "False",
    "DASK_DISTRIBUTED__SCHEDULER__ACTIVE_MEMORY_MANAGER__START": "False",
    # Tasks hold no results, so there is nothing to spill, and a worker that paused would never go on.
    **{f"DASK_DISTRIBUTED__WORKER__MEMORY__{step}": "False" for step in ("TARGET", "SPILL", "PAUSE")},
    # Each block needs the same large arrays as the last. Taking them from the system anew costs page faults.
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": _KEEP_FREED_MEMORY,
    "MALLOC_TRIM_THRESHOLD_": _KEEP_FREED_MEMORY,
}


def start(workers: int | None, modules: Sequence[str], section: "ClusterSection") -> ServiceProcess:
    """Start a cluster whose workers have imported `modules`. It announces its address, and then its dashboard's."""
    if section.dashboard_port is not None and not importlib.util.find_spec("bokeh"):
        raise InputError("this needs bokeh. Install it, or hydroflow's extra 'dashboard'.", "cluster.dashboard_port")
    too_deep = _FORKS and len(tempfile.gettempdir()) > _LONGEST_TEMPORARY_PATH
    return ServiceProcess(
        "the local Dask cluster",
        "hydroflow.clusters.local_cluster",
        [json.dumps([workers, section.memory_limit, section.dashboard_port, bool(section.log)])],
        _ENVIRONMENT | {MODULES_VARIABLE: " ".join(modules)},
        within="/tmp" if too_deep else None,
        log=section.log,
    )


async def _serve(workers: int | None, memory_limit: str | None, dashboard_port: int | None, verbose: bool) -> None:
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    cluster = await LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=True,
        memory_limit=memory_limit or 0,
        host="127.0.0.1",
        dashboard_address=f"127.0.0.1:{dashboard_port or 0}",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": dashboard_port is not None},
        dashboard=False,
        local_directory=tempfile.gettempdir(),
        silence_logs=logging.INFO if verbose else logging.WARNING,
        scheduler_sync_interval=60,
        asynchronous=True,
    )
    cluster.scale(workers or CPU_COUNT)
    await cluster
    assert cluster.scheduler
    announce(f"{cluster.scheduler_address} http://127.0.0.1:{cluster.scheduler.http_server.port}/status")
    await asyncio.Event().wait()


def _kill_workers() -> None:
    """Kill workers before their parent, which then accounts for their CPU time. Chunks are never half written."""
    workers, parents = [], []
    for child in psutil.Process().children():
        with suppress(psutil.Error):  # it may end meanwhile
            workers += child.children(recursive=True)
            # The tracker ends by itself, once it has removed the others' semaphores.
            parents += [] if "resource_tracker" in " ".join(child.cmdline()) else [child]
    kill(workers)
    kill(parents)


def _main(settings: str) -> None:
    tempfile.tempdir = end_with_the_run(_kill_workers)
    if _FORKS:
        from multiprocessing import forkserver

        multiprocessing.set_forkserver_preload(["hydroflow.clusters.warm_up"])
        forkserver.ensure_running()
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # Windows's own loop does not suit Dask
        runner.run(_serve(*json.loads(settings)))


if __name__ == "__main__":
    _main(sys.argv[1])
