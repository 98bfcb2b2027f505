"""Work that begins before its turn. Its messages reach the screen at once, and a flow's log once the turn has come."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace

from hydroflow.log import RunLog

_GLANCE_SECONDS = 0.2


class HeadStarts:
    def __init__(self, stopping: threading.Event) -> None:
        self._stopping = stopping
        self._threads = ThreadPoolExecutor(thread_name_prefix="hydroflow-head-start")
        self._begun: dict[str, tuple[Future[None], queue.SimpleQueue[tuple[int, str]]]] = {}

    def begin(self, name: str, work: Callable[[RunLog], None], log: RunLog) -> None:
        if name not in self._begun:
            records: queue.SimpleQueue[tuple[int, str]] = queue.SimpleQueue()
            own = replace(log, record=lambda level, message: records.put((level, message)))
            self._begun[name] = self._threads.submit(work, own), records

    def finish(self, name: str, work: Callable[[RunLog], None], log: RunLog) -> None:
        """Wait for the work that was begun, and raise what it raised. Otherwise, as after that failure, do it here."""
        if name not in self._begun:
            work(log)
            return
        (future, records), is_running = self._begun.pop(name), True
        while is_running:
            is_running = bool(wait([future], _GLANCE_SECONDS).not_done)
            with suppress(queue.Empty):
                while True:
                    log.record(*records.get_nowait())  # in this thread, which Prefect knows
        future.result()

    def close(self) -> None:
        """Stop what is still running, and wait until it writes no more."""
        if self._begun:
            self._stopping.set()
        self._threads.shutdown()
