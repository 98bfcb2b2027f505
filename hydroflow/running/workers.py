"""Where a run's blocks are computed: in this process, or on a cluster that starts only once it is worth it."""

import threading
import time
from collections.abc import Generator, Sequence
from contextlib import closing
from typing import Any

from hydroflow.running.cluster import Cluster

# Starting a local cluster takes longer than this, and a run that reuses most of its work may need no more.
_SECONDS_HERE = 1.0


class Workers:
    """Those of the run that writes `url`."""

    def __init__(self, cluster: Cluster | None, url: str) -> None:
        self._cluster, self._url = cluster, url
        self._turn = threading.Lock()
        self._is_prepared = False
        self.are_local = not cluster or cluster.is_local
        self._seconds_left = _SECONDS_HERE if self.are_local else 0.0

    def prepare(self) -> None:
        """Start the cluster, and check that it can do its part."""
        with self._turn:
            if self._cluster and not self._is_prepared:
                self._cluster.prepare(self._url)
                self._is_prepared = True

    def run(self, graph: dict[Any, Any], writes: Sequence[Any], stage: str) -> Generator[bool, None, None]:
        """Yield true as each block is stored, and false now and then while none is."""
        from hydroflow.running import tasks
        from hydroflow.store.arrays import READ

        done = 0
        if self._works_here:
            with closing(tasks.run_here(tasks.fused(graph, writes, READ), writes)) as here:
                while done < len(writes) and self._works_here:
                    start = time.thread_time()
                    next(here)
                    self._seconds_left -= time.thread_time() - start
                    done += 1
                    yield True
        if self._cluster and (rest := writes[done:]):
            self.prepare()
            yield from tasks.run_on_cluster(self._cluster, tasks.fused(graph, rest, READ), rest, stage, self._url)

    @property
    def _works_here(self) -> bool:
        return not self._cluster or (not self._is_prepared and self._seconds_left > 0)
