"""Settings for a process that is hydroflow's own. A program that imports hydroflow keeps its own."""

import ctypes
import gc
import os
import sys
from contextlib import suppress

_KEEP_FREED_MEMORY = {-1: 2**30, -3: 2**30, -8: 1}  # glibc's M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX


def tune() -> None:
    """Call it first."""
    gc.set_threshold(500_000, 20, 100)  # imports and fits make many objects and little garbage
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only spin
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # what reading frees, the models can then use
    if sys.platform == "linux":
        # Each block needs the same large arrays as the last. Taking them from the system anew costs page faults.
        with suppress(AttributeError):  # another C library
            for setting, value in _KEEP_FREED_MEMORY.items():
                ctypes.CDLL(None).mallopt(setting, value)
