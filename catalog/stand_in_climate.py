"""A made-up climate projection for the demo. No climate model stands behind it."""

import numpy as np
import pandas as pd

YEARS = np.arange(1957, 2071)
MEAN_RUNOFF_MM = 305  # of the area BPA-3 in Kao et al. (2015)
# By 2070, for each member: the change in volume, and how many months earlier the snow melts.
CHANGES = [(-0.20, 1.0), (-0.10, 0.8), (-0.03, 0.6), (0.04, 0.5), (0.12, 0.3)]


def projection() -> pd.DataFrame:
    """Monthly runoff: a steady base, a melt that peaks in June, and wet and dry years."""
    rng, months = np.random.default_rng(2015), np.arange(1, 13)
    progress = np.clip((YEARS - 2000) / 70, 0, None)[:, None]
    frames = []
    for number, (volume, earlier) in enumerate(CHANGES, start=1):
        shape = 1 + 4 * np.exp(-0.5 * ((months - 5.8 + earlier * progress) / 1.2) ** 2)
        annual = MEAN_RUNOFF_MM * (1 + volume * progress) * rng.gamma(36, 1 / 36, (len(YEARS), 1))
        runoff = annual * shape / shape.sum(axis=1, keepdims=True)
        columns = {"year": YEARS.repeat(12), "month": np.tile(months, len(YEARS)), "runoff_mm": runoff.ravel().round(2)}
        frames.append(pd.DataFrame({"member": f"stand-in-{number}", "region": "BPA-3", **columns}))
    return pd.concat(frames, ignore_index=True)
