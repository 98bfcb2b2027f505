"""The user's own client or cluster, adaptive ones, workers with other packages, and the local cluster's options."""

import asyncio
import re
import shutil
import threading
from contextlib import closing
from pathlib import Path

import httpx
import psutil
import pytest
from dask.task_spec import Task
from distributed import Client, Event
from helpers import assert_same_values
from ops_support import background, wait_until

import hydroflow
from hydroflow import InputError, RunError
from hydroflow.clusters import worker_checks
from hydroflow.clusters.cluster import Cluster
from hydroflow.engine.request import Request
from hydroflow.store import files

QUICK = {"prefect": False, "report": False}
PATIENT = {"cluster.wait_seconds": 300}


def opened(study, **options):
    request = Request(str(study), **options)
    return closing(Cluster(request.load(), request.workers, request.scheduler, threading.Event()))


@pytest.mark.parametrize("given", ["address", "cluster", "client"])
def test_an_adaptive_cluster_starts_from_no_workers_and_is_left_open(study, cluster, undisturbed, given):
    cluster.adapt(minimum=0, maximum=2, interval="100ms", wait_count=10)
    with Client(cluster, set_as_default=False) as client:
        assert not client.nthreads()
        scheduler = {"address": cluster.scheduler_address, "cluster": cluster, "client": client}[given]
        assert_same_values(hydroflow.run(study, scheduler=scheduler, overrides=PATIENT, **QUICK), undisturbed)
        assert client.submit(abs, -1).result(300) == 1


def test_what_cannot_compute_is_refused(study, cluster):
    with Client(cluster, set_as_default=False) as closed:
        pass
    for scheduler, words in ((closed, "Client is closed"), (8786, "Give an address")):
        with pytest.raises(InputError, match=words):
            hydroflow.run(study, scheduler=scheduler, **QUICK)
    assert not list(study.parent.glob("*.zarr*"))


def test_the_stored_blocks_of_a_lost_worker_are_not_computed_again(study, cluster):
    """Otherwise a stage that outlasts a job's wall time would start again with each job."""
    folder = study.parent

    def block(number):
        if number < 3:
            with (folder / "done").open("a") as done:
                done.write(str(number))
        else:
            Event("go on").wait()

    keys = [("block", number) for number in range(4)]
    cluster.scale(2)
    with opened(study, scheduler=cluster) as ours:
        stored = []

        def advance():
            stored.append(True)
            if len(stored) == 3:
                threading.Thread(target=go_on_once_forgotten).start()

        def go_on_once_forgotten():
            try:
                wait_until(lambda: list(cluster.scheduler.tasks) == keys[3:], "Dask has forgotten the stored blocks")
                forgotten.append(True)
            finally:
                Event("go on", ours.client()).set()

        forgotten = []
        files.annotate(store := str(folder / "study.zarr"), {"run": "one"})
        ours.run({key: Task(key, block, key[1]) for key in keys}, keys, store, "stage", advance)
    assert (len(stored), forgotten) == (4, [True])
    assert sorted((folder / "done").read_text()) == ["0", "1", "2"]


def test_a_worker_with_other_packages_is_reported_and_recorded(study, cluster, undisturbed, capsys, monkeypatch):
    def crash(*arguments):
        raise RunError("the power failed")

    listing = Path("other/scipy-1.0.1.dist-info/METADATA")
    listing.parent.mkdir(parents=True)
    listing.write_text("Name: scipy\nVersion: 1.0.1\n")
    line = ("worker", cluster.scheduler_address, "--host", "127.0.0.1", "--nthreads", 1, "--no-nanny", "--no-dashboard")
    env = {"PYTHONPATH": str(Path("other").resolve())}
    with (
        background(study.with_name("log"), "-m", "dask", *line, "--dashboard-address", "127.0.0.1:0", env=env),
        monkeypatch.context() as patch,
        pytest.raises(RunError, match="the power failed"),
    ):
        patch.setattr("hydroflow.engine.storing.package_checks", crash)
        hydroflow.run(study, scheduler=cluster, overrides=PATIENT, **QUICK)
    assert "warning: some workers have scipy 1.0.1" in capsys.readouterr().err
    result = hydroflow.run(study, workers=0, **QUICK)  # a resume without that worker still tells of it
    assert "were computed by workers with scipy 1.0.1" in capsys.readouterr().err
    (check,) = (check for check in result["streamflow"].attrs["checks"] if check["name"] == "worker_packages")
    assert (check["level"], check["figures"]["scipy"]) == ("warn", ["1.0.1"])
    assert check["figures"]["numpy"] == [result.attrs["versions"]["numpy"]]
    assert check["message"] in result["streamflow"].attrs["warnings"]
    assert "worker_packages" not in str(undisturbed["streamflow"].attrs)


def test_a_worker_with_other_code_of_the_same_version_is_refused(study, cluster):
    copy = Path("other/hydroflow")
    shutil.copytree(Path(hydroflow.__file__).parent, copy, ignore=shutil.ignore_patterns("*.nb?"))
    with (copy / "units.py").open("a") as module:
        module.write("FOOT = 0.3\n")
    line = ("worker", cluster.scheduler_address, "--host", "127.0.0.1", "--nthreads", 1, "--no-nanny", "--no-dashboard")
    env = {"PYTHONPATH": str(copy.parent.resolve())}
    with (
        background(study.with_name("log"), "-m", "dask", *line, "--dashboard-address", "127.0.0.1:0", env=env),
        Client(cluster, set_as_default=False) as client,
    ):
        with pytest.raises(InputError, match=rf"the worker at .* has hydroflow {hydroflow.__version__} \(code "):
            hydroflow.run(study, scheduler=client, overrides=PATIENT, **QUICK)
        with pytest.raises(InputError, match="a worker has hydroflow"):  # as one that joins later
            client.get(worker_checks.guarded({"a": Task("a", abs, -1)}, "topic"), "a")


def test_a_scheduler_on_another_python_is_refused_before_it_is_sent_any_code(study, cluster, monkeypatch):
    monkeypatch.setitem(cluster.scheduler.handlers, "versions", lambda packages: {"host": {"python": "3.9.2.final.0"}})
    for way in ("run_on_scheduler", "run", "submit", "get"):
        monkeypatch.setattr(Client, way, lambda *arguments, **options: pytest.fail("code was sent"))
    with pytest.raises(InputError, match=r"the scheduler has Python 3\.9, and this run has Python 3\.1"):
        hydroflow.run(study, scheduler=cluster, **QUICK)


def test_a_result_that_is_slow_to_cross_the_network_arrives(study, cluster, monkeypatch):
    cluster.scale(1)
    cluster.wait_for_workers(1)
    (worker,) = cluster.workers.values()
    send, requests = worker.handlers["get_data"], []

    async def slowly(comm, **request):
        requests.append(request)
        await asyncio.sleep(1.5 * (len(requests) < 3))
        return await send(comm, **request)

    monkeypatch.setitem(worker.handlers, "get_data", slowly)
    with opened(study, scheduler=cluster) as ours:
        assert ours.result(ours.client().submit(abs, -1)) == 1
    assert len(requests) == 1


def test_a_local_cluster_has_a_dashboard_a_log_and_a_memory_limit(study, capsys):
    pytest.importorskip("bokeh")

    def greedy():
        import time

        held = b"x" * 600_000_000
        time.sleep(300)
        return len(held)

    settings = {"cluster": {"memory_limit": "500MB", "dashboard_port": 0, "log": "dask.log"}}
    before = set(psutil.Process().children(recursive=True))
    with opened(study, workers=1, overrides=settings) as ours:
        ours.client()
        link = re.search(r"dashboard: (http://127\.0\.0\.1:\d+/status)", capsys.readouterr().err)[1]
        page = httpx.get(link, timeout=300, trust_env=False).raise_for_status().text
        assert "Bokeh.embed" in page
        started = set(psutil.Process().children(recursive=True)) - before
        sockets = [each for process in started for each in process.net_connections()]
        assert {each.laddr.ip for each in sockets if each.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        with pytest.raises(RunError, match="may lack memory"):
            ours.compute({"block": Task("block", greedy)}, ["block"], "study.zarr", "stage")
    log = Path("dask.log").read_text()
    assert "Scheduler at" in log
    assert "memory budget" in log


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ({"memory_limit": "2"}, "not an amount of memory"),
        ({"memory_limit": "20MB"}, "at least 400MB"),
        ({"log": "flows.csv"}, "ends in .log"),
        ({"log": "absent/dask.log"}, "log cannot be written"),
        ({"kind": "slurm", "workers": 1, "dashboard_port": 0}, "is for a local cluster"),
    ],
)
def test_a_wrong_option_of_the_local_cluster_gets_a_message(study, section, words):
    with pytest.raises(InputError, match=words):
        hydroflow.run(study, overrides={"cluster": section}, **QUICK)
