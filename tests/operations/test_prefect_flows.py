"""Flows, submissions and schedules, against `prefect server start`."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from helpers import assert_same_values, command, made_up_flows
from ops_support import DIRECT, STUDY, background, family, free_port, living, wait_until

import hydroflow
from hydroflow.flows.scheduled import refresh
from hydroflow.running.request import Request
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


def run_failing_once(error, name, env):
    line = ["run", "study.toml", "--out", "study.zarr", "--workers", "0", "--no-report", "--set", f"name={name}"]
    script = FAILING.format(error=error)
    return subprocess.run([sys.executable, "-c", script, *line], env=env, capture_output=True, text=True, check=False)


def final_tasks(ask, name):
    def tasks():
        found = ask("task_runs", flow_runs={"name": {"any_": [name]}})
        return [
            (t["name"], t["state_type"], t["run_count"]) for t in found if t["state_type"] in ("COMPLETED", "FAILED")
        ]

    return wait_until(tasks, "the task is recorded")


def test_a_passing_fault_is_retried_and_the_headline_is_an_artifact(study, prefect_server, ask, undisturbed):
    result = run_failing_once("RunError", "passing", prefect_server)
    assert result.returncode == 0, result.stderr
    assert "resuming with 3 of" in result.stderr
    assert_same_values(hydroflow.open("study.zarr"), undisturbed)
    assert final_tasks(ask, "passing") == [("streamflow", "COMPLETED", 2)]
    (artifact,) = ask("artifacts", artifacts={"key": {"any_": ["hydroflow-passing"]}})
    assert undisturbed["streamflow"].attrs["tables"][0]["title"] in artifact["data"]


def test_prefect_sees_a_task_for_each_stage_an_edge_for_each_use_and_the_parameters(study, prefect_server, ask):
    dam = "reservoirs.dams.dam={sites=['upper', 'lower'], turbine_flow='9 m3/s', head='9 m'}"
    settings = [word for text in ("name=edges", dam, "replay={}", "cluster.workers=1") for word in ("--set", text)]
    result = command("run", "study.toml", "--workers", 0, "--no-report", *settings, env=prefect_server)
    assert result.returncode == 0, result.stderr
    this_run = {"flow_runs": {"name": {"any_": ["edges"]}}}
    tasks = wait_until(lambda: (found := ask("task_runs", **this_run))[2:] and found, "the tasks are recorded")
    names = {task["id"]: task["name"] for task in tasks}
    edges = {task["name"]: {names[edge["id"]] for edge in task["task_inputs"]["uses"]} for task in tasks}
    assert edges == {"streamflow": set(), "reservoirs": {"streamflow"}, "replay": {"streamflow", "reservoirs"}}
    parameters = ask("flow_runs", **this_run)[0]["parameters"]
    assert (parameters["study"], parameters["workers"], parameters["overrides"]["name"]) == ("study.toml", 0, "edges")
    assert parameters["overrides"]["cluster.workers"] == "..."


def test_a_mistake_in_a_task_is_not_retried_and_gives_one_message(study, prefect_server, ask):
    result = run_failing_once("InputError", "mistaken", prefect_server)
    assert result.returncode == 2
    assert [line for line in result.stderr.splitlines() if "blocks" not in line] == ["error: the first attempt fails"]
    assert final_tasks(ask, "mistaken") == [("streamflow", "FAILED", 1)]


def test_submit_returns_an_id_and_a_process_worker_runs_it(study, prefect_server, ask, undisturbed, tmp_path_factory):
    refusal = command("submit", "study.toml", "--pool", "absent", env=prefect_server)
    assert refusal.returncode == 2
    assert "prefect worker start --pool absent" in refusal.stderr
    log, env = tmp_path_factory.mktemp("worker") / "log", prefect_server | {"PREFECT_WORKER_QUERY_SECONDS": "1"}
    with background(
        log, "-m", "prefect", "worker", "start", "--pool", "hydroflow", "--type", "process", env=env
    ) as worker:
        wait_until(lambda: ask("work_pools"), "the pool exists", worker)
        wrong = ("--out", "wrong.zarr", "--set", "streamflow.record.path=nothing.csv")
        queued = command("submit", "study.toml", *wrong, env=prefect_server)
        assert queued.returncode == 0, queued.stderr
        followed = command("submit", "study.toml", "--wait", "--workers", 1, "--no-report", env=prefect_server)
        assert followed.returncode == 0, followed.stderr + log.read_text()
        this_run = {"id": {"any_": [queued.stdout.strip()]}, "state": {"name": {"any_": ["Refused"]}}}
        (refused,) = wait_until(lambda: ask("flow_runs", flow_runs=this_run), "the wrong run is refused", worker)
    assert "nothing.csv" in refused["state"]["message"]
    assert undisturbed["streamflow"].attrs["tables"][0]["title"] in followed.stdout
    assert "blocks stored" in followed.stderr
    assert_same_values(hydroflow.open("study.zarr"), undisturbed)
    assert "dummy-" not in str(ask("flow_runs") + ask("logs") + ask("deployments"))


def test_a_schedule_fires_and_produces_a_store(study, prefect_server, ask, undisturbed):
    line = ("schedule", "study.toml", "--cron", "* * * * * */10", "--workers", 0, "--no-report")
    env = prefect_server | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    with background(study.with_name("log"), "-m", "hydroflow", *line, env=env) as serving:
        wait_until(Path("study-runs/latest").exists, "a firing completes", serving)
        unchanged = {"state": {"name": {"any_": ["Unchanged"]}}}
        wait_until(lambda: ask("flow_runs", flow_runs=unchanged), "a firing finds nothing to do", serving)
        children = family(serving)
        os.killpg(serving.pid, signal.SIGINT)
        serving.wait(300)
    wait_until(lambda: not living(children), "the schedule's processes have ended")
    assert_same_values(hydroflow.open("study-runs/latest"), undisturbed)
    assert len(hydroflow.runs("study-runs")) == 1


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
        patch.setattr("hydroflow.store.lifecycle.seal", crash)
        refresh(request, run)
    assert latest.read_text().strip() == Path(first).name

    outcome, second = refresh(request, run)
    assert (outcome, latest.read_text().strip()) == ("Completed", Path(second).name)
    assert hydroflow.runs("runs")["store"].tolist() == [first, second]
    assert hydroflow.open(first).attrs["seed"] == hydroflow.open(latest).attrs["seed"]

    Path(second, "streamflow/flow/c/0/0/0").unlink()
    assert refresh(request, run)[1] not in (first, second)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (["submit"], "prefect server start"),
        (["submit", "--set", "streamflow.record.path=https://me:hunter2@127.0.0.1/flows.csv"], "credential"),
        (["schedule", "--cron", "0 6 * * 1"], "prefect server start"),
        (["schedule", "--cron", "mondays"], "not a cron expression"),
        (["schedule", "--cron", "0 6 * * 1", "--timezone", "America/LosAngeles"], "America/Los_Angeles"),
    ],
)
def test_refusals(study, line, words):
    result = command(*line, study)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1), result.stderr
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

    prefect("work-pool", "create", "hydroflow", "--type", "process", "--overwrite")
    prefect("deploy", "--all", "--prefect-file", Path(__file__).resolve().parents[2] / "infra/prefect.yaml")
    found = {deployment["name"]: deployment for deployment in ask("deployments")}
    assert found["hydroflow"]["entrypoint"] == "hydroflow.flows.deployed.run_study"
    assert found["weekly-demo"]["global_concurrency_limit"] is None
