"""From a graph of Dask arrays to the tasks that store them, and running those here or on a cluster."""

import pickle
import queue
from collections import Counter
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import cloudpickle
import dask.core
from dask.optimization import cull
from dask.task_spec import DataNode, Task, TaskRef

from hydroflow.errors import InputError, RunError
from hydroflow.version import __version__

if TYPE_CHECKING:
    from distributed import Future

    from hydroflow.running.cluster import Cluster

Key = Any
Graph = dict[Key, Any]
_GLANCE_SECONDS = 0.2
_GLANCES_A_ROLL_CALL = 10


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


def run_on_cluster(cluster: "Cluster", tasks: Graph, outputs: Sequence[Key], stage: str) -> Generator[bool, None, None]:
    """Yield true as each output is done, and false now and then while none is."""
    futures = cluster.client().get(tasks, list(outputs), sync=False)
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    try:
        for _ in futures:
            yield from _until_one_finishes(finished, cluster, stage)
    finally:
        for future in futures:  # releasing the unfinished ones cancels them
            future.release()


def _until_one_finishes(finished: "queue.SimpleQueue[Future[Any]]", cluster: "Cluster", stage: str) -> Iterator[bool]:
    while True:
        for _ in range(_GLANCES_A_ROLL_CALL):
            with suppress(queue.Empty):
                _raise_failure(finished.get(timeout=_GLANCE_SECONDS), stage)
                yield True
                return
            yield False
        cluster.require_workers()


def _raise_failure(future: "Future[Any]", stage: str) -> None:
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    try:
        if future.status != "finished":
            future.result()
    except (KilledWorker, MemoryError):
        remedy = "They may lack memory: give them more, or start again with a smaller chunk_size."
        raise RunError(f"{stage}: workers keep failing on one block. {remedy}") from None
    except CancelledError:
        raise RunError(f"{stage}: the Dask scheduler was lost. Run the same command again to resume.") from None
