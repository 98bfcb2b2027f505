"""Imported only by the process that local workers are forked from: it does once what each would do to start."""

import gc
import importlib
import os

from hydroflow.clusters.local_cluster import MODULES_VARIABLE

for module in ("distributed", "hydroflow.engine.stored_arrays", *os.environ.get(MODULES_VARIABLE, "").split()):
    importlib.import_module(module)
gc.freeze()  # a fork then shares these objects' memory
