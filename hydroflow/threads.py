"""Settings that threads share. BLAS keeps to one thread, since a sum that is split among several rounds differently."""

import importlib
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


def shared_by_threads(setting: Callable[[], AbstractContextManager[Any]]) -> Callable[[], AbstractContextManager[None]]:
    """For a setting of the whole process, which must be undone only when the last thread that needs it is done."""
    lock, held, holders = threading.Lock(), ExitStack(), 0

    @contextmanager
    def holding() -> Iterator[None]:
        nonlocal holders
        with lock:
            if not holders:
                held.enter_context(setting())
            holders += 1
        try:
            yield
        finally:
            with lock:
                holders -= 1
                if not holders:
                    held.close()

    return holding


@cache
def _controller() -> ThreadpoolController:
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        importlib.import_module("scipy.linalg")  # it has a BLAS of its own, and only loaded ones are limited
    return ThreadpoolController()


one_thread = shared_by_threads(lambda: _controller().limit(limits=1))
