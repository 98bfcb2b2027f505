"""The function of every Dask task. The scheduler imports this module too, so it stays light."""

import pickle
from functools import lru_cache
from typing import Any

from hydroflow.errors import InputError
from hydroflow.version import __version__


def store_block(number: int, job: bytes, version: str) -> list[int]:
    """Store one block of a pickled `Job`. Only the block's number goes back."""
    if version != __version__:
        raise InputError(f"a worker has hydroflow {__version__} and this run has {version}. Install the same on all.")
    _unpickled(job).store_block(number)
    return [number]


@lru_cache(maxsize=1)
def _unpickled(job: bytes) -> Any:
    return pickle.loads(job)
