"""Imported only by the process that local workers are forked from: it does once what each would do to start."""

import gc
import importlib
import os

from hydroflow.clusters.local_cluster import MODULES_VARIABLE

gc.disable()  # imports make many objects and little garbage
for module in (
    "distributed",
    "hydroflow.clusters.tasks",
    "hydroflow.store.arrays",
    *os.environ.get(MODULES_VARIABLE, "").split(),
):
    importlib.import_module(module)
gc.freeze()
gc.enable()
