"""Flows and submissions, against `prefect server start`. test_lost_prefect.py serves a schedule."""

import os
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from helpers import assert_same_values, command, made_up_flows
from many_commands import commands
from ops_support import DIRECT, STUDY, background, free_port, wait_until

import hydroflow
from hydroflow.engine.request import Request
from hydroflow.flows.scheduled import refresh
from hydroflow.store.lock import Lock

FAILING = """
import sys
from hydroflow import InputError, RunError, cli
from hydroflow.store.arrays import Destination

sys.errors, sys.write = [{error}("the first attempt fails")], Destination.write  # each task has a copy of these globals

def failing(destination, number, *values):
    if number == 3 and sys.errors:
        raise sys.errors.pop()
    sys.write(destination, number, *values)

Destination.write = failing
cli.main()
"""


@pytest.fixture
def ask(prefect_server):
    def ask(kind, **filters):
        url = f"{prefect_server['PREFECT_API_URL']}/{kind}/filter"
        return httpx.post(url, json=filters, timeout=120, trust_env=False).raise_for_status().json()

    return ask


def run_failing_once(error, name, env, *settings):
    line = ["run", "study.toml", "--out", "study.zarr", "--workers", "0", "--no-report", "--set", f"name={name}"]
    line += [word for text in settings for word in ("--set", text)]
    script = FAILING.format(error=error)
    return subprocess.run([sys.executable, "-c", script, *line], env=env, capture_output=True, text=True, check=False)


def final_tasks(ask, name, count):
    def tasks():
        found = ask("task_runs", flow_runs={"name": {"any_": [name]}})
        return len(final := [t for t in found if t["state_type"] in ("COMPLETED", "FAILED")]) >= count and final

    return wait_until(tasks, "the tasks are recorded")


def test_prefect_sees_each_stage_each_use_a_retried_fault_and_the_headline(study, prefect_server, ask, undisturbed):
    dam = "reservoirs.dams.dam={sites=['upper', 'lower'], turbine_flow='9 m3/s', head='9 m'}"
    result = run_failing_once("RunError", "passing", prefect_server, dam, "replay={}", "cluster.workers=1")
    assert result.returncode == 0, result.stderr
    assert "streamflow: resuming with" in result.stderr
    assert hydroflow.open("study.zarr")["streamflow"].to_dataset().equals(undisturbed["streamflow"].to_dataset())
    tasks = final_tasks(ask, "passing", 3)
    assert {task["state_type"] for task in tasks} == {"COMPLETED"}
    assert {task["name"]: task["run_count"] for task in tasks} == {"streamflow": 2, "reservoirs": 1, "replay": 1}
    names = {task["id"]: task["name"] for task in tasks}
    edges = {task["name"]: {names[edge["id"]] for edge in task["task_inputs"]["uses"]} for task in tasks}
    assert edges == {"streamflow": set(), "reservoirs": {"streamflow"}, "replay": {"streamflow", "reservoirs"}}
    parameters = ask("flow_runs", flow_runs={"name": {"any_": ["passing"]}})[0]["parameters"]
    assert (parameters["study"], parameters["workers"], parameters["overrides"]["name"]) == ("study.toml", 0, "passing")
    assert parameters["overrides"]["cluster.workers"] == "..."
    (artifact,) = ask("artifacts", artifacts={"key": {"any_": ["hydroflow-passing"]}})
    assert undisturbed["streamflow"].attrs["tables"][0]["title"] in artifact["data"]


def test_a_mistake_in_a_task_is_not_retried_and_gives_one_message(study, prefect_server, ask):
    result = run_failing_once("InputError", "mistaken", prefect_server)
    assert result.returncode == 2
    assert [line for line in result.stderr.splitlines() if "blocks" not in line] == ["error: the first attempt fails"]
    (task,) = final_tasks(ask, "mistaken", 1)
    assert (task["name"], task["state_type"], task["run_count"]) == ("streamflow", "FAILED", 1)


def test_submit_returns_an_id_and_a_process_worker_runs_it(study, prefect_server, ask, undisturbed, tmp_path_factory):
    log, env = tmp_path_factory.mktemp("worker") / "log", prefect_server | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
    with background(
        log, "-m", "prefect", "worker", "start", "--pool", "hydroflow", "--type", "process", env=env
    ) as worker:
        wait_until(lambda: ask("work_pools"), "the pool exists", worker)
        wrong = ("--out", "wrong.zarr", "--set", "streamflow.record.path=nothing.csv")
        refusal, queued, followed = commands(
            ("submit", "study.toml", "--pool", "absent"),
            ("submit", "study.toml", *wrong),
            ("submit", "study.toml", "--wait", "--workers", 1, "--no-report"),
            env=prefect_server,
        )
        assert [each.returncode for each in (refusal, queued, followed)] == [2, 0, 0], followed.stderr + log.read_text()
        this_run = {"id": {"any_": [queued.stdout.strip()]}, "state": {"name": {"any_": ["Refused"]}}}
        (refused,) = wait_until(lambda: ask("flow_runs", flow_runs=this_run), "the wrong run is refused", worker)
    assert "prefect worker start --pool absent" in refusal.stderr
    assert not list(study.parent.glob("*.submitted-*"))
    assert "nothing.csv" in refused["state"]["message"]
    assert undisturbed["streamflow"].attrs["tables"][0]["title"] in followed.stdout
    assert "blocks stored" in followed.stderr
    assert_same_values(hydroflow.open("study.zarr"), undisturbed)
    assert "dummy-" not in str(ask("flow_runs") + ask("logs") + ask("deployments"))


def test_scheduled_runs(study):
    study.write_text(STUDY.replace("seed = 1", ""))
    request, latest = Request(str(study), "runs"), Path("runs/latest")

    def run(request):
        hydroflow.run(request.study, request.out, overrides=request.overrides, **DIRECT)

    def crash(*arguments):
        raise hydroflow.RunError("the power failed")

    outcome, first = refresh(request, run)
    assert (outcome, latest.read_text().strip()) == ("Completed", Path(first).name)
    assert refresh(request, crash) == ("Unchanged", first)

    made_up_flows(seed=5).to_csv("flows.csv")
    with Lock(str(latest.resolve())):
        assert refresh(request, crash)[0] == "Skipped"
    with pytest.MonkeyPatch.context() as patch, pytest.raises(hydroflow.RunError):
        patch.setattr("hydroflow.store.lifecycle.finalize", crash)
        refresh(request, run)
    assert latest.read_text().strip() == Path(first).name

    outcome, second = refresh(request, run)
    assert (outcome, latest.read_text().strip()) == ("Completed", Path(second).name)
    assert hydroflow.runs("runs")["store"].tolist() == [first, second]
    assert hydroflow.open(first).attrs["seed"] == hydroflow.open(latest).attrs["seed"]

    Path(second, "streamflow/flow/c/0/0/0").unlink()
    assert refresh(request, run)[1] not in (first, second)


def test_refusals(study):
    refusals = {
        ("submit",): "prefect server start",
        ("submit", "--set", "streamflow.record.path=https://me:hunter2@127.0.0.1/flows.csv"): "credential",
        ("schedule", "--cron", "0 6 * * 1"): "prefect server start",
        ("schedule", "--cron", "mondays"): "not a cron expression",
        ("schedule", "--cron", "0 6 * * 1", "--timezone", "America/LosAngeles"): "America/Los_Angeles",
    }
    for result, words in zip(commands(*((*line, study) for line in refusals)), refusals.values(), strict=True):
        assert (result.returncode, result.stderr.count("\n")) == (2, 1), result
        assert words in result.stderr
        assert "hunter2" not in result.stderr


def test_an_unreachable_server_gets_a_message_and_leaves_no_store(study):
    env = os.environ | {"PREFECT_API_URL": f"http://127.0.0.1:{free_port()}/api"}
    result = command("run", study, "--workers", 0, env=env)
    assert result.returncode == 1
    assert result.stderr.startswith("error: cannot use the Prefect server")
    assert not list(study.parent.glob("*.zarr*"))


def test_prefect_accepts_the_deployment_file(study, prefect_server, ask):
    def prefect(*arguments):
        line = [sys.executable, "-m", "prefect", "--no-prompt", *arguments]
        result = subprocess.run(line, env=prefect_server, capture_output=True, text=True, check=False)
        assert result.returncode == 0, result.stdout + result.stderr

    if not ask("work_pools", work_pools={"name": {"any_": ["hydroflow"]}}):
        prefect("work-pool", "create", "hydroflow", "--type", "process")
    prefect("deploy", "--all", "--prefect-file", Path(__file__).resolve().parents[2] / "infra/prefect.yaml")
    found = {deployment["name"]: deployment for deployment in ask("deployments")}
    assert found["hydroflow"]["entrypoint"] == "hydroflow.flows.deployed.run_study"
    assert found["weekly-demo"]["global_concurrency_limit"] is None
