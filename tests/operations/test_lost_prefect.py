"""A Prefect server that is killed and started again, and runs that are killed with their worker."""

import os
import signal
import subprocess
import sys
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from uuid import uuid4

import httpx
import pytest
from helpers import assert_same_values
from ops_support import STUDY, background, exit_code, family, living, wait_until

import hydroflow

PAUSING = """
import pathlib, time
from hydroflow import cli
from hydroflow.engine.schedulers import Threads

evaluate = Threads.run

def pausing(*arguments):
    pathlib.Path("paused").touch()
    while pathlib.Path("paused").exists():
        time.sleep(0.1)
    return evaluate(*arguments)

Threads.run = pausing
cli.main()
"""
WAITING = """
import sys
from hydroflow.flows.deploying import wait_for

for run in sys.argv[1:]:
    wait_for(run, print)
"""
SUBMITTING = """
from hydroflow.flows import deploying, pools
from hydroflow.engine.request import Request

pools.SILENT_SECONDS = 10
for number in range(3):
    print(deploying.submit(Request("study.toml", f"{number}.zarr"), "bounded", lambda warning: None))
"""


@pytest.fixture
def api(prefect_server):
    with httpx.Client(base_url=prefect_server["PREFECT_API_URL"], timeout=120, trust_env=False) as client:

        def api(path, body=None, method="POST"):
            def answer():  # on a busy machine the server's database may be locked, and it asks to be tried again
                return (response := client.request(method, path, json=body)).status_code != 503 and response

            return wait_until(answer, "the server answers").raise_for_status()

        yield api


def state_of(api, run):
    return api(f"flow_runs/{run}", method="GET").json()["state"]


def test_a_run_outlives_its_server_and_a_schedule_outlives_a_restart(study, prefect, web, api, undisturbed):
    Path("served.toml").write_text(STUDY.replace("flows.csv", f"{web.url}/flows.csv"))
    env = prefect.environment | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    schedule = ("-m", "hydroflow", "schedule", "served.toml", "--workers", 0, "--no-report", "--cron")
    run = ("-c", PAUSING, "run", "study.toml", "--workers", 0, "--no-report")

    def deployments():
        return api("deployments/filter", {"deployments": {"name": {"like_": "served-"}}}).json()

    def runs(*types):
        """The states, of these types, of the runs that the cron expression has caused."""
        found = api("flow_runs/filter", {"flow_runs": {"state": {"type": {"any_": types}}}}).json()
        return [run["state_name"] for run in found if run["auto_scheduled"]]

    def runs_have_ended():
        """Prefect's scheduler may add an hour of runs just as their schedule is stopped. Those are removed."""
        later = {"after_": (datetime.now(UTC) + timedelta(seconds=20)).isoformat()}
        for run in api("flow_runs/filter", {"flow_runs": {"expected_start_time": later}}).json():
            api(f"flow_runs/{run['id']}", method="DELETE")
        return not runs("SCHEDULED", "PENDING", "RUNNING")

    def start_scheduled_run():
        return api(f"deployments/{deployment['id']}/create_flow_run", {"state": {"type": "SCHEDULED"}}).json()["id"]

    with (
        background(study.with_name("first.log"), *schedule, "0 0 29 2 *", env=env) as serving,
        background(study.with_name("run.log"), *run, env=env) as driver,
    ):
        (deployment,) = wait_until(deployments, "the schedule is served", serving)
        api(f"deployments/{deployment['id']}", {"concurrency_limit": 1}, "PATCH")  # as an earlier release left it
        web.open.clear()
        start_scheduled_run()
        wait_until(Path("served-runs/latest.lock").exists, "a scheduled run is at work", serving)
        wait_until(Path("paused").exists, "the run is at work", driver)
        prefect.kill()
        scheduled = family(serving)
        for process in (serving, *scheduled):
            process.kill()
        Path("paused").unlink()
        assert exit_code(driver) == 0, driver.log.read_text()
    stored, warning, *results = driver.log.read_text().splitlines()
    assert stored == "streamflow stored"
    assert warning.startswith(f"warning: {study.with_suffix('.zarr')} is complete, but the Prefect server")
    assert undisturbed["streamflow"].attrs["tables"][0]["title"] in "\n".join(results)
    said = " ".join(results).replace(str(study.parent), "").lower()
    assert "error" not in said and "prefect" not in said

    wait_until(lambda: not living(scheduled), "the scheduled run has ended")
    web.open.set()
    prefect.start()
    with background(study.with_name("second.log"), *schedule, "* * * * * */20", env=env) as serving:
        wait_until(lambda: runs("PENDING", "RUNNING", "COMPLETED", "CANCELLED"), "the schedule fires", serving)
        (timetable,) = deployments()[0]["schedules"]  # stopped here, or a slow machine would pay for ever more runs
        api(f"deployments/{deployment['id']}/schedules/{timetable['id']}", {"active": False}, "PATCH")
        wait_until(runs_have_ended, "its runs have ended", serving)
        assert "Completed" in runs("COMPLETED")
        assert not runs("CANCELLED", "FAILED", "CRASHED")
        later = start_scheduled_run()
        wait_until(lambda: state_of(api, later)["type"] not in ("SCHEDULED", "PENDING", "RUNNING"), "it ends", serving)
        assert state_of(api, later)["name"] == "Unchanged"
        children = family(serving)
        os.killpg(serving.pid, signal.SIGINT)
        exit_code(serving)
    wait_until(lambda: not living(children), "the schedule's processes have ended")
    assert_same_values(hydroflow.open("served-runs/latest"), undisturbed)
    assert len(hydroflow.runs("served-runs")) == 1


def test_a_pool_takes_two_runs_at_once_and_a_dead_run_gives_up_its_place(study, prefect_server, api):
    def offered():
        return [found["flow_run"]["id"] for found in api("work_pools/bounded/get_scheduled_flow_runs", {}).json()]

    api("work_pools/", {"name": "bounded", "type": "process"})
    try:
        submitted = subprocess.run(
            [sys.executable, "-c", SUBMITTING], env=prefect_server, capture_output=True, text=True
        )
        assert submitted.returncode == 0, submitted.stderr
        assert f"The worker must share the folder {study.parent}" in submitted.stderr
        first, second, third = submitted.stdout.split()
        assert offered() == [first, second]
        for run in (first, second):  # as a worker would, just before it is killed
            for state in ("PENDING", "RUNNING"):
                api(f"flow_runs/{run}/set_state", {"state": {"type": state}})
        assert offered() == []
        deployment = api(f"flow_runs/{first}", method="GET").json()["deployment_id"]

        def heartbeat():
            return {
                "id": str(uuid4()),
                "occurred": datetime.now(UTC).isoformat(),
                "event": "prefect.flow-run.heartbeat",
                "resource": {"prefect.resource.id": f"prefect.flow-run.{first}"},
                "related": [
                    {"prefect.resource.id": f"prefect.deployment.{deployment}", "prefect.resource.role": "deployment"}
                ],
            }

        def crashed():
            if time.monotonic() > beats[-1] + 40:  # the server may have loaded the automation after the last one
                api("events", [heartbeat()])
                beats.append(time.monotonic())
            time.sleep(1)
            return state_of(api, first)["type"] == "CRASHED"

        beats = [time.monotonic() - 40]
        wait_until(crashed, "the silent run has crashed")
        assert offered() == [third]
    finally:
        api("work_pools/bounded", method="DELETE")


def test_waiting_tells_every_line_of_the_log_and_that_a_run_was_deleted(study, prefect_server, api):
    flow = api("flows/", {"name": "followed"}).json()["id"]
    ended = {"flow_id": flow, "parameters": {"out": "a.zarr"}, "state": {"type": "COMPLETED", "message": "a.zarr"}}
    run = api("flow_runs/", ended).json()["id"]
    times = [(datetime.now(UTC) + timedelta(seconds=number)).isoformat() for number in range(450)]
    line = {"name": "prefect.flow_runs", "level": 20, "flow_run_id": run}
    api("logs/", [line | {"message": str(number), "timestamp": when} for number, when in enumerate(times)])
    script = [sys.executable, "-c", WAITING, run, str(uuid4())]
    result = subprocess.run(script, env=prefect_server, capture_output=True, text=True, check=False)
    assert result.stdout.split() == list(map(str, range(450)))
    assert "RunError: run" in result.stderr and "was deleted from the Prefect server" in result.stderr


def test_a_schedule_whose_server_is_gone_ends_on_sigterm(study, prefect, api):
    line = ("-m", "hydroflow", "schedule", study, "--set", "name=orphan", "--cron", "0 0 29 2 *")
    with background(study.with_name("log"), *line, env=prefect.environment) as serving:

        def is_polled():
            found = api("deployments/filter", {"deployments": {"name": {"like_": "orphan-"}}}).json()
            return found and found[0]["status"] == "READY"

        wait_until(is_polled, "the schedule is served", serving)
        prefect.kill()
        serving.terminate()
        assert exit_code(serving) == 0
    assert "the schedule is not paused" in serving.log.read_text()
