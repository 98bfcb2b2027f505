"""Inputs and checks that many tests share."""

import subprocess
import sys

import numpy as np
import pandas as pd
import xarray as xr

FLOW_STUDY = """
seed = 1
trajectories = 12
years = 4

[streamflow]
record = { path = "flows.csv", unit = "m3/s" }
"""


def made_up_flows(years=12, sites=("upper", "lower"), start="1990-01-01", seed=0):
    """Daily flows in m3/s with a June peak and wet and dry years."""
    rng = np.random.default_rng(seed)
    first = pd.Timestamp(start)
    days = pd.date_range(first, first + pd.DateOffset(years=years), inclusive="left", name="date")
    season = 1 + 2 * np.exp(-(((days.day_of_year.to_numpy() - 160) / 35) ** 2))
    wetness = rng.lognormal(0, 0.25, years + 1)[days.year - first.year]
    noise = rng.lognormal(0, 0.1, (len(days), len(sites)))
    flow = (season * wetness)[:, None] * noise * 100 / np.arange(1, len(sites) + 1)
    return pd.DataFrame(flow.round(2), days, list(sites))


def command(*arguments, cwd=None, env=None):
    """Run the command line as a user would."""
    line = [sys.executable, "-m", "hydroflow", *map(str, arguments)]
    return subprocess.run(line, cwd=cwd, env=env, capture_output=True, text=True, timeout=600, check=False)


def assert_same_values(first, second):
    assert set(first.children) == set(second.children)
    for name in first.children:
        xr.testing.assert_equal(first[name].to_dataset().compute(), second[name].to_dataset().compute())
