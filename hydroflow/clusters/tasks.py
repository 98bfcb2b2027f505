"""A graph's tasks as a cluster should get them, and waiting for them there."""

import concurrent.futures
import queue
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import cloudpickle
import dask.core
from dask.task_spec import Alias, DataNode, Task, TaskRef

from hydroflow.errors import RunError
from hydroflow.stagekit.graphs import Graph, Key

if TYPE_CHECKING:
    from distributed import Future

_POLL_SECONDS = 0.2


def fused(graph: Graph, outputs: Sequence[Key]) -> Graph:
    """The same graph, with each task joined to the one task that needs it.

    A block is then read, computed and written on one worker, and only shared values move between workers.
    """
    needs = {key: dask.core.get_dependencies(graph, key) for key in graph}
    owners: dict[Any, set[Any]] = {key: set() for key in graph} | {key: {key} for key in outputs}
    parts: dict[Any, list[Any]] = {}
    for key in reversed(dask.core.toposort(graph, needs)):
        can_fuse = isinstance(graph[key], Task | Alias | DataNode)  # and not a tuple, Dask's older form
        if not can_fuse or len(owners[key]) != 1 or None in owners[key]:
            owners[key] = {key}
        parts.setdefault(next(iter(owners[key])), []).append(graph[key])
        for needed in needs[key]:
            owners[needed] |= owners[key] if can_fuse else {None}
    return {key: Task.fuse(*part, key=key) if len(part) > 1 else part[0] for key, part in parts.items()}


def sealed(graph: Graph, outputs: Sequence[Key]) -> Graph:
    """The same graph, with the task of each output as bytes that only its worker opens.

    Otherwise the client hashes every step of every block, and the scheduler unpickles and pickles them again.
    """
    return graph | {key: _sealed(graph[key]) for key in outputs if isinstance(graph[key], Task)}


def _sealed(task: Task) -> Task:
    needs = list(task.dependencies)
    return Task(task.key, _open_and_run, cloudpickle.dumps((task, needs)), *map(TaskRef, needs))


def _open_and_run(content: bytes, *values: Any) -> Any:
    task, needs = cloudpickle.loads(content)
    return task(dict(zip(needs, values, strict=True)))


def as_finished(futures: "Sequence[Future[Any]]", stage: str) -> "Generator[Future[Any] | None, None, None]":
    """Yield each future once it has succeeded, and None while waiting. Closing this cancels the rest."""
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    for future in futures:
        future.add_done_callback(finished.put)
    try:
        for _ in futures:
            while not (done := _next_within(finished, _POLL_SECONDS)):
                yield None
            if done.status in ("error", "cancelled"):  # a block that is stored stays so, even if its worker is "lost"
                with failures(stage):
                    done.result()
            yield done
            done.release()  # or else Dask would compute it again if its worker were lost
    finally:
        for future in futures:
            future.release()


def fetching(future: "Future[Any]") -> concurrent.futures.Future[Any]:
    """The value, as it arrives in the background. A timeout on Dask's own future would cancel its transfer."""
    fetched = concurrent.futures.Future[Any]()

    def fetch() -> None:
        try:
            fetched.set_result(future.result())
        except BaseException as error:
            fetched.set_exception(error)

    threading.Thread(target=fetch, name="hydroflow-fetch", daemon=True).start()
    return fetched


def _next_within(finished: "queue.SimpleQueue[Future[Any]]", seconds: float) -> "Future[Any] | None":
    try:
        return finished.get(timeout=seconds)
    except queue.Empty:
        return None


@contextmanager
def failures(stage: str) -> Iterator[None]:
    """Dask's errors, with their remedies."""
    from distributed import KilledWorker

    try:
        yield
    except (KilledWorker, MemoryError):
        remedy = "They may lack memory or wall time: give them more, or start again with a smaller chunk_size."
        raise RunError(f"{stage}: workers keep failing on one block. {remedy}") from None
    except CancelledError:
        raise RunError(f"{stage}: the Dask scheduler was lost. Run the same command again to resume.") from None
