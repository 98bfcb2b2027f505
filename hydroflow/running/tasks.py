"""From a graph of Dask arrays to the tasks that store them, and running those here or on a cluster."""

import pickle
import queue
import time
import uuid
from collections import Counter
from collections.abc import Generator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import cloudpickle
import dask.core
from dask.optimization import cull
from dask.task_spec import DataNode, Task, TaskRef

from hydroflow.errors import InputError, RunError
from hydroflow.running import worker_checks
from hydroflow.version import __version__

if TYPE_CHECKING:
    from distributed import Future

    from hydroflow.running.cluster import Cluster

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
        work = None if isinstance(part[key], DataNode) else cloudpickle.dumps((part, key, outside))
        tasks[key] = part[key] if work is None else Task(key, _evaluate, work, __version__, *map(TaskRef, outside))
    return tasks


def _evaluate(work: bytes, version: str, *values: Any) -> Any:
    if version != __version__:
        raise InputError(f"a worker has hydroflow {__version__} and this run has {version}. Install the same on all.")
    part, key, outside = pickle.loads(work)
    given = {name: DataNode(name, value) for name, value in zip(outside, values, strict=True)}
    return dask.core.get(part | given, [key])[0]


def run_here(tasks: Graph, outputs: Sequence[Key]) -> Generator[bool, None, None]:
    """Run in this thread and in order, and yield as each output is done. A value is dropped after its last use."""
    uses = Counter(needed for task in tasks.values() for needed in task.dependencies)
    held: dict[Key, Any] = {}

    def take(key: Key) -> Any:
        if key not in held:
            held[key] = tasks[key]({needed: take(needed) for needed in tasks[key].dependencies})
        uses[key] -= 1
        return held[key] if uses[key] > 0 else held.pop(key)

    for key in outputs:
        take(key)
        yield True


def run_on_cluster(
    cluster: "Cluster", tasks: Graph, outputs: Sequence[Key], stage: str, url: str
) -> Generator[bool, None, None]:
    """Yield true as each output is done, and false now and then while none is. `url` is the store that they write."""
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
                stored = False
            else:
                _raise_failure(future, stage)
                future.release()  # or else Dask would compute it again if its worker were lost
                stored, left, staffed = True, left - 1, time.monotonic()
            if not left or time.monotonic() > called + _ROLL_CALL_SECONDS:
                worker_checks.record_packages(f"{url}/{stage}", cluster.packages_heard(topic))
                staffed, called = cluster.roll_call(staffed), time.monotonic()
            yield stored
    finally:
        for future in futures:  # releasing the unfinished ones cancels them
            future.release()


def _raise_failure(future: "Future[Any]", stage: str) -> None:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        if future.status in ("error", "cancelled"):  # a block that is stored stays so, even if its worker is "lost"
            future.result()
    except (KilledWorker, MemoryError):
        remedy = "They may lack memory or wall time: give them more, or start again with a smaller chunk_size."
        raise RunError(f"{stage}: workers keep failing on one block. {remedy}") from None
    except CancelledError:
        raise RunError(f"{stage}: the Dask scheduler was lost. Run the same command again to resume.") from None
