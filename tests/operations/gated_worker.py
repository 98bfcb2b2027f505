"""Preloaded into a Dask worker: while ~/gate exists it writes two blocks, then waits and leaves ~/waiting-PID."""

import itertools
import os
import time
from pathlib import Path

OPEN_BLOCKS = 2


def dask_setup(worker):
    from hydroflow.store.arrays import Destination

    write, numbers, gate = Destination.write, itertools.count(), Path.home() / "gate"

    def gated(*arguments):
        if gate.exists() and next(numbers) >= OPEN_BLOCKS:
            gate.with_name(f"waiting-{os.getpid()}").touch()
            while gate.exists():
                time.sleep(0.1)
        return write(*arguments)

    Destination.write = gated
