"""Blocks of a stage as a chunked Dask array, each chunk of which computes and stores its own values."""

import pickle
import queue
import uuid
from collections.abc import Iterator, Sequence, Set
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from hydroflow.errors import RunError
from hydroflow.running.cluster import Cluster
from hydroflow.running.job import Job
from hydroflow.running.task import store_block
from hydroflow.store.chunks import expected_chunks
from hydroflow.version import __version__

if TYPE_CHECKING:
    from dask.array.core import Array
    from distributed import Future

_WATCH_SECONDS = 2


def unfinished_blocks(job: Job, whole: Set[str]) -> list[int]:
    """The blocks that have a chunk which is not among the `whole` ones."""
    patterns: list[str] = []
    for name, variable in job.blocks.variables.items():
        path = f"{job.group}/{name}"
        patterns += expected_chunks(path, job.store.metadata(path), variable.dims.index(job.blocks.dim))
    return [number for number in range(job.count) if not all(p.format(number) in whole for p in patterns)]


def run_blocks(cluster: Cluster | None, job: Job, todo: Sequence[int]) -> Iterator[None]:
    """Compute the blocks numbered in `todo`, and yield as each is stored. Without a cluster, do so here."""
    pickled = pickle.dumps(job, protocol=pickle.HIGHEST_PROTOCOL)
    if cluster is None:
        copy = pickle.loads(pickled)  # what a worker would get
        yield from (copy.store_block(number) for number in todo)
        return

    from distributed import futures_of

    client = cluster.client()
    futures = futures_of(client.persist(_lazy_blocks(job.group, pickled, todo), optimize_graph=False))
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    try:
        for _ in futures:
            _raise_failure(_next_finished(finished, cluster), job.group)
            yield
    finally:
        for future in futures:  # releasing the unfinished ones cancels them
            future.release()


def _lazy_blocks(group: str, job: bytes, todo: Sequence[int]) -> "Array":
    from dask.array.core import Array
    from dask.task_spec import DataNode, Task, TaskRef

    name = f"{group}-{uuid.uuid4().hex}"
    # A node of the graph, not scattered data: the scheduler can send it again when a worker dies.
    graph: dict[Any, Any] = {f"job-{name}": DataNode(f"job-{name}", job)}
    for place, number in enumerate(todo):
        graph[name, place] = Task((name, place), store_block, number, TaskRef(f"job-{name}"), __version__)
    return Array(graph, name, chunks=((1,) * len(todo),), dtype=int)


def _next_finished(finished: "queue.SimpleQueue[Future[Any]]", cluster: Cluster) -> "Future[Any]":
    while True:
        with suppress(queue.Empty):
            return finished.get(timeout=_WATCH_SECONDS)
        cluster.require_workers()


def _raise_failure(future: "Future[Any]", group: str) -> None:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        if future.status != "finished":
            future.result()
    except (KilledWorker, MemoryError):
        remedy = "They may lack memory: give them more, or start again with a smaller chunk_size."
        raise RunError(f"{group}: workers keep failing on one block. {remedy}") from None
    except CancelledError:
        raise RunError(f"{group}: the Dask scheduler was lost. Run the same command again to resume.") from None
