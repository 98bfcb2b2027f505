"""The Dask cluster of a run."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Client

_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "200MB"}


@contextmanager
def connect(workers: int | None, scheduler: str | None) -> Iterator["Client | None"]:
    """A client of `scheduler`, or of a new local cluster. With no workers, blocks run in this process."""
    if workers == 0:
        yield None
        return

    import dask.config
    from dask.system import CPU_COUNT
    from distributed import Client, LocalCluster

    with dask.config.set(_SETTINGS):
        if scheduler:
            with Client(scheduler, set_as_default=False) as client:
                yield client
            return
        with (
            LocalCluster(
                n_workers=workers or CPU_COUNT,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.ERROR,
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            yield client
