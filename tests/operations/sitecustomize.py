"""Python imports this in each process that these tests start. Imports are a third cheaper with fewer collections."""

import gc

gc.set_threshold(200_000, 20, 100)
