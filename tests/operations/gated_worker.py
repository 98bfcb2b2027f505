"""Preloaded into a Dask worker: after two tasks it waits while ~/gate exists, and leaves ~/waiting-PID to say so."""

import itertools
import os
import time
from pathlib import Path

OPEN_TASKS = 2


def dask_setup(worker):
    from hydroflow.clusters import tasks

    evaluate, numbers, gate = tasks._evaluate, itertools.count(), Path.home() / "gate"

    def gated(*arguments):
        if next(numbers) >= OPEN_TASKS and gate.exists():
            gate.with_name(f"waiting-{os.getpid()}").touch()
            while gate.exists():
                time.sleep(0.1)
        return evaluate(*arguments)

    tasks._evaluate = gated
