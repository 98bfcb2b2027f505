"""Preloaded into a Dask worker: after two blocks it waits while ~/gate exists, and leaves ~/waiting-PID to say so."""

import itertools
import os
import time
from pathlib import Path

OPEN_BLOCKS = 2


def dask_setup(worker):
    from hydroflow.store.arrays import Destination

    write, numbers, gate = Destination.write, itertools.count(), Path.home() / "gate"

    def gated(*arguments):
        if next(numbers) >= OPEN_BLOCKS and gate.exists():
            gate.with_name(f"waiting-{os.getpid()}").touch()
            while gate.exists():
                time.sleep(0.1)
        return write(*arguments)

    Destination.write = gated
