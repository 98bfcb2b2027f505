"""No scheduler runs inside a task, although several joined files are Dask arrays."""

import threading

import dask.config
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dask.callbacks import Callback

import hydroflow
from hydroflow.stages.streamflow import traces

QUICK = {"prefect": False, "report": False}
STUDY = """
seed = 1
trajectories = 6
start_year = 2030
years = 2

[streamflow]
traces = { path = "traces_*.nc", unit = "m3/s" }

[search]
maximize = "streamflow/total_flow"
candidates = 10
trajectories = 6
vary."streamflow.what_if.volume_change" = [-0.5, 0.5]
"""


@pytest.fixture
def flows(tmp_path, monkeypatch):
    days = pd.date_range("2030", "2032", inclusive="left")
    values = np.random.default_rng(1).uniform(10, 90, (6, len(days))).astype("f4")
    flows = xr.DataArray(values, {"member": range(6), "time": days}, name="flow")
    for year, part in flows.groupby("time.year"):
        part.to_netcdf(tmp_path / f"traces_{year}.nc")
    (tmp_path / "traces.toml").write_text(STUDY)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(traces, "MOST_CHECKED_AT_ONCE", 0)  # as if they were too large to hold
    return flows


@pytest.fixture
def started_in():
    """The threads in which Dask starts a scheduler. A run's own has its own callbacks, and is not among them."""
    threads = []
    with Callback(start=lambda graph: threads.append(threading.current_thread())):
        yield threads


def test_a_block_reads_its_part_of_joined_files(flows, started_in):
    hydroflow.run("traces.toml", "run.zarr", overrides={"chunk_size": 2}, **QUICK)
    assert set(started_in) <= {threading.main_thread()}
    np.testing.assert_array_equal(hydroflow.open("run.zarr")["streamflow/flow"].squeeze(), flows)


def test_a_worker_of_a_search_neither_starts_a_scheduler_nor_hands_tasks_back(flows, started_in, cluster):
    cluster.scale(1)
    hydroflow.optimize("traces.toml", "found", scheduler=cluster, **QUICK)
    clients = {client for client in cluster.scheduler.get_events() if client.startswith("Client")}
    assert set(started_in) <= {threading.main_thread()}
    assert clients
    assert not [client for client in clients if "worker" in client]
    assert dask.config.get("scheduler", None) is None
    best = hydroflow.open("found/best.zarr")["streamflow/flow"]
    assert float(best.mean() / flows.mean()) == pytest.approx(1.5, rel=0.05)
