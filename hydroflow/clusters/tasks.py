"""From a graph of Dask arrays to the tasks that store them, and running those on a cluster."""

import pickle
import queue
import time
import uuid
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import cloudpickle
import dask.core
from dask.optimization import cull
from dask.task_spec import DataNode, Task, TaskRef

from hydroflow.clusters import worker_checks
from hydroflow.errors import InputError, RunError
from hydroflow.version import __version__

if TYPE_CHECKING:
    from distributed import Future

    from hydroflow.clusters.cluster import Cluster

Key = Any
Graph = dict[Key, Any]
_GLANCE_SECONDS = 0.2
_ROLL_CALL_SECONDS = 2


def fused(graph: Mapping[Key, Any], outputs: Sequence[Key], repeatable: str) -> Graph:
    """The same graph with one task for each output, and one for each node that several of those need.

    A block is then read, computed and written in one place, and only shared values move between workers. Nodes
    whose names start with `repeatable` are done again in every task that needs them.
    """
    nodes, needs = cull(graph, list(outputs))
    owners: dict[Key, set[Key]] = {key: set() for key in nodes}
    inside: dict[Key, Graph] = {}
    for key in reversed(dask.core.toposort(nodes, needs)):
        if len(owners[key]) != 1 and not (isinstance(key, tuple) and str(key[0]).startswith(repeatable)):
            owners[key] = {key}
        for owner in owners[key]:
            inside.setdefault(owner, {})[key] = nodes[key]
        for needed in needs[key]:
            owners[needed] |= owners[key]
    tasks: Graph = {}
    for key, part in inside.items():
        outside = list({needed: None for node in part for needed in needs[node] if needed not in part})
        # As bytes, so that the scheduler imports no stage and a worker's version is checked before it does.
        if not isinstance(node := part[key], DataNode):
            work = _Pickled(cloudpickle.dumps((part, key, outside)))
            node = Task(key, _evaluate, work, __version__, *map(TaskRef, outside))
        elif isinstance(node.value, bytes):
            node = Task(key, _content, _Pickled(node.value))
        tasks[key] = node
    return tasks


class _Pickled:
    """Dask names a graph by hashing it, and would first spell plain bytes as text: seconds for fitted parameters."""

    def __init__(self, content: bytes) -> None:
        self.content, self._token = content, uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        return self._token


def _content(pickled: _Pickled) -> bytes:
    return pickled.content


def _evaluate(work: _Pickled, version: str, *values: Any) -> Any:
    if version != __version__:
        raise InputError(f"a worker has hydroflow {__version__} and this run has {version}. Install the same on all.")
    part, key, outside = pickle.loads(work.content)
    given = {name: DataNode(name, value) for name, value in zip(outside, values, strict=True)}
    return dask.core.get(part | given, [key])[0]


def run_on_cluster(
    cluster: "Cluster", tasks: Graph, outputs: Sequence[Key], stage: str, url: str, fetch: bool
) -> Generator[dict[Key, Any], None, None]:
    """Yield each output as it is done, with its value if `fetch`, and now and then none. `url` is the run's store."""
    client, topic = cluster.client(), f"hydroflow-{uuid.uuid4().hex}"
    if not cluster.is_local:
        tasks = worker_checks.reporting_packages(tasks, topic)
    futures = client.get(tasks, list(outputs), sync=False)
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    left, called = len(futures), 0.0
    staffed = time.monotonic()  # when the cluster was last known to have a worker
    try:
        while left:
            try:
                future = finished.get(timeout=_GLANCE_SECONDS)
            except queue.Empty:
                done = {}
            else:
                _raise_failure(future, stage)
                done = {future.key: _value(cluster, future, stage) if fetch else None}
                future.release()  # or else Dask would compute it again if its worker were lost
                left, staffed = left - 1, time.monotonic()
            if not left or time.monotonic() > called + _ROLL_CALL_SECONDS:
                worker_checks.record_packages(f"{url}/{stage}", cluster.packages_heard(topic))
                staffed, called = cluster.roll_call(staffed), time.monotonic()
            yield done
    finally:
        for future in futures:  # releasing the unfinished ones cancels them
            future.release()


def _value(cluster: "Cluster", future: "Future[Any]", stage: str) -> Any:
    """Its worker may be lost before it is fetched. Dask then computes it again."""
    with _failures(stage):
        return cluster.result(future)


def _raise_failure(future: "Future[Any]", stage: str) -> None:
    if future.status in ("error", "cancelled"):  # a block that is stored stays so, even if its worker is "lost"
        with _failures(stage):
            future.result()


@contextmanager
def _failures(stage: str) -> Iterator[None]:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        yield
    except (KilledWorker, MemoryError):
        remedy = "They may lack memory or wall time: give them more, or start again with a smaller chunk_size."
        raise RunError(f"{stage}: workers keep failing on one block. {remedy}") from None
    except CancelledError:
        raise RunError(f"{stage}: the Dask scheduler was lost. Run the same command again to resume.") from None
