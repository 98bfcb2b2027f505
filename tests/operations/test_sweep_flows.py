"""Sweeps against a real Prefect server, a work pool, a Dask cluster and an object store."""

import httpx
import numpy as np
from helpers import command, made_up_flows
from ops_support import DIRECT, background, wait_until

import hydroflow

KEY = "streamflow.what_if.volume_change"


def flow_runs(environment, **filters):
    url = f"{environment['PREFECT_API_URL']}/flow_runs/filter"
    return httpx.post(url, json={"flow_runs": filters}, timeout=120, trust_env=False).raise_for_status().json()


def children(environment, parent):
    found = flow_runs(environment, parent_flow_run_id={"any_": [parent]})
    return {run["name"]: run["state_type"] for run in found}


def test_each_point_is_a_child_flow_and_a_failed_one_loses_no_other(study, prefect_server, undisturbed):
    line = ("sweep", study, "--vary", f"{KEY}=-7,0", "--set", "name=parent", "--workers", 0, "--no-report")
    result = command(*line, env=prefect_server)
    assert result.returncode == 2
    assert "1 of 2 points failed" in result.stderr and "Traceback" not in result.stderr
    (parent,) = flow_runs(prefect_server, name={"any_": ["parent"]})
    assert (parent["state_type"], parent["parameters"]["vary"]) == ("FAILED", {KEY: [-7, 0]})
    assert children(prefect_server, parent["id"]) == {f"{KEY} = -7": "FAILED", f"{KEY} = 0": "COMPLETED"}
    flow = hydroflow.open("parent-sweep")["streamflow/flow"]
    np.testing.assert_array_equal(flow.sel({KEY: 0}), undisturbed["streamflow/flow"])


def test_a_submitted_sweep_takes_its_varied_inputs_along(study, prefect_server, undisturbed, tmp_path_factory):
    (2 * made_up_flows()).to_csv("wetter.csv")
    log, env = tmp_path_factory.mktemp("worker") / "log", prefect_server | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
    with background(
        log, "-m", "prefect", "worker", "start", "--pool", "sweeps", "--type", "process", env=env
    ) as worker:
        wait_until(lambda: "started" in log.read_text(), "the worker has started", worker)
        vary = ("--vary", "streamflow.record.path=flows.csv,wetter.csv")
        result = command("submit", study, *vary, "--pool", "sweeps", "--wait", "--workers", 0, "--no-report", env=env)
    assert result.returncode == 0, result.stderr + log.read_text()
    assert "point 2 of 2" in result.stderr and "The answer at each point" in result.stdout
    assert list(children(prefect_server, result.stdout.split()[0]).values()) == ["COMPLETED"] * 2
    flow = hydroflow.open("study-sweep")["streamflow/total_flow"].values
    np.testing.assert_array_equal(flow[0], undisturbed["streamflow/total_flow"])
    np.testing.assert_allclose(flow[1], 2 * flow[0], rtol=1e-4)
    assert not list(study.parent.glob("*.submitted-*"))


def test_a_sweep_into_a_bucket_on_one_cluster(study, bucket, undisturbed):
    from distributed import Client

    with Client(processes=False, n_workers=1, dashboard_address=None, set_as_default=False) as client:
        options = DIRECT | {"workers": None, "scheduler": client}
        flow = hydroflow.sweep(study, {"name": ["a", "b"], "seed": [1, 2]}, f"{bucket}/swept", **options)[
            "streamflow/flow"
        ]
        values = flow.compute(scheduler=client)
    np.testing.assert_array_equal(values.sel(name="b", seed=1), undisturbed["streamflow/flow"])
    assert not np.array_equal(values[1, 0], values[1, 1])
