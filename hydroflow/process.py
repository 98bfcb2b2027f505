"""Settings for a process that is hydroflow's own. A program that imports hydroflow keeps its own."""

import ctypes
import gc
import os
import sys
from contextlib import suppress

_WHILE_STARTING, _ONCE_STARTED = (2_000_000, 10, 10), (50_000, 20, 100)  # the garbage collector's thresholds
_KEEP_FREED_MEMORY = {-1: 2**30, -3: 2**30, -8: 1}  # glibc's M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX


def tune() -> None:
    """Call it first. Imports make many objects and little garbage, so collections wait until `settle`."""
    gc.set_threshold(*_WHILE_STARTING)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only spin
    if sys.platform == "linux":
        # Each block needs the same large arrays as the last. Taking them from the system anew costs page faults.
        with suppress(AttributeError):  # another C library
            for setting, value in _KEEP_FREED_MEMORY.items():
                ctypes.CDLL(None).mallopt(setting, value)


def settle() -> None:
    """If the process was tuned, collect garbage from now on, among the objects made from now on."""
    if gc.get_threshold() == _WHILE_STARTING:
        gc.freeze()
        gc.set_threshold(*_ONCE_STARTED)


def import_xarray_without_dask() -> None:
    """For a process that only reads a store's values. xarray would import Dask just to ask if an array is Dask's.

    It looks for Dask once and remembers the answer, so Dask is hidden while it looks.
    """
    if {"xarray", "dask"} & sys.modules.keys():
        return
    sys.modules["dask"] = None  # type: ignore[assignment]
    try:
        import xarray as xr

        xr.Dataset({"a": ("x", [0.0])}, {"x": [0]}).sel(x=[0]).mean()["a"].to_numpy()
    finally:
        del sys.modules["dask"]
