"""The service process that holds a run's local Dask cluster.

On Linux one process imports the stages and each worker is a fork of it, so the imports are paid for once.
"""

import asyncio
import multiprocessing
import shutil
import sys
import tempfile
from collections.abc import Sequence

import psutil

from hydroflow.running.service_process import ServiceProcess, announce, end_with_the_run, kill

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLOSC_NTHREADS"), "1")
MODULES_VARIABLE = "HYDROFLOW_WORKER_MODULES"
_FORKS = sys.platform == "linux"
_LONGEST_TEMPORARY_PATH = 50  # the fork server's socket lies below it, in a path of at most 107 bytes
_KEEP_FREED_MEMORY = str(2**30)
_ENVIRONMENT = _ONE_THREAD | {
    "DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD": "forkserver" if _FORKS else "spawn",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__GIL__ENABLED": "False",
    # Each block needs the same large arrays as the last. Taking them from the system anew costs page faults.
    "MALLOC_ARENA_MAX": "1",
    "MALLOC_MMAP_THRESHOLD_": _KEEP_FREED_MEMORY,
    "MALLOC_TRIM_THRESHOLD_": _KEEP_FREED_MEMORY,
}


def start(workers: int | None, modules: Sequence[str]) -> ServiceProcess:
    """Start a cluster whose workers have imported `modules`."""
    environment = _ENVIRONMENT | {MODULES_VARIABLE: " ".join(modules)}
    return ServiceProcess("the local Dask cluster", "hydroflow.running.local_cluster", [str(workers or 0)], environment)


async def _serve(workers: int, scratch: str) -> None:
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    cluster = await LocalCluster(
        n_workers=0,
        threads_per_worker=1,
        processes=True,
        memory_limit=0,  # tasks hold no results, so there is nothing to spill and pausing would only hang
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        dashboard=False,
        local_directory=scratch,
        asynchronous=True,
    )
    cluster.scale(workers or CPU_COUNT)
    await cluster
    announce(cluster.scheduler_address)
    await asyncio.Event().wait()


def _clean_up(scratch: str) -> None:
    """Kill workers before their parent, which then accounts for their CPU time. Chunks are never half written."""
    children = psutil.Process().children()
    kill([worker for child in children for worker in child.children(recursive=True)])
    # The tracker ends by itself, once it has removed the others' semaphores.
    kill([child for child in children if "resource_tracker" not in " ".join(child.cmdline())])
    shutil.rmtree(scratch, ignore_errors=True)


def _main(workers: int) -> None:
    too_deep = _FORKS and len(tempfile.gettempdir()) > _LONGEST_TEMPORARY_PATH
    scratch = tempfile.tempdir = tempfile.mkdtemp(prefix="hydroflow-", dir="/tmp" if too_deep else None)
    end_with_the_run(lambda: _clean_up(scratch))
    if _FORKS:
        from multiprocessing import forkserver

        multiprocessing.set_forkserver_preload(["hydroflow.running.warm_up"])
        forkserver.ensure_running()
    asyncio.run(_serve(workers, scratch))


if __name__ == "__main__":
    _main(int(sys.argv[1]))
