"""Dask arrays inside a task, such as its part of several joined files. Their steps run there as plain calls.

No scheduler starts inside another: a worker's default would hand the steps back to its cluster, and wait for them.
"""

from collections.abc import Mapping
from typing import Any

import dask.config
import dask.core
from dask.optimization import cull

from hydroflow.threads import SharedSetting


def in_this_task(graph: Any, keys: Any, **_: Any) -> Any:
    """In the place of a scheduler's `get`."""
    tasks = graph if isinstance(graph, Mapping) else graph.__dask_graph__()
    return dask.core.get(cull(tasks, keys)[0], keys)


# For a task that reads inputs, where xarray computes without being told how.
all_in_this_task = SharedSetting(lambda: dask.config.set(scheduler=in_this_task)).held
