"""A study submitted from one machine, run by a second on a cluster of three more, into the S3 server of a sixth."""

import shutil
from contextlib import ExitStack
from sys import executable as python

import hosts
import pytest
from helpers import assert_same_values
from ops_support import IDLE_DASK, contents, exit_code, family, wait_until

import hydroflow
from hydroflow.store.chunks import is_chunk

pytestmark = pytest.mark.root

NAMES = ("servers", "scheduler", "worker1", "worker2", "pool", "laptop")
ADDRESSES = {name: f"10.77.0.{number}" for number, name in enumerate(NAMES, 1)}
SCHEDULER = f"tcp://{ADDRESSES['scheduler']}:8786"
SETTINGS = {
    "AWS_ENDPOINT_URL": f"http://{ADDRESSES['servers']}:9000",
    "PREFECT_API_URL": f"http://{ADDRESSES['servers']}:4200/api",
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_WORKER_QUERY_SECONDS": "2",
    "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "15s",
    **IDLE_DASK,
}


@pytest.fixture(scope="module")
def machines(tmp_path_factory, private_environment):
    """By name, with their services started."""
    hosts.require()
    folder = tmp_path_factory.mktemp("machines")
    with ExitStack() as running:
        switch = running.enter_context(hosts.host("switch", "127.0.0.2", folder))
        switch.ip("link add lan up type bridge")
        made = {name: running.enter_context(hosts.host(name, ADDRESSES[name], folder)) for name in NAMES}
        for machine in made.values():
            hosts.plug(machine, switch)
            machine.environment |= SETTINGS

        def dask(name, *words):
            quiet = ("--host", ADDRESSES[name], "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
            return made[name].start("dask", python, "-m", "dask", *words, *quiet)

        servers = made["servers"]
        started = [
            servers.start("s3", python, "-m", "s3_server", servers.address, 9000),
            servers.start("prefect", python, "-m", "prefect", "server", "start", "--host", servers.address),
            dask("scheduler", "scheduler"),
        ]
        ports = ((servers, 9000), (servers, 4200), (made["scheduler"], 8786))
        wait_until(lambda: all(machine.listens(port) for machine, port in ports), "the servers listen", *started)
        line = ("worker", SCHEDULER, "--nthreads", 1, "--no-nanny", "--preload", "gated_worker")
        workers = [dask(name, *line) for name in ("worker1", "worker2")]
        line = ("-m", "prefect", "worker", "start", "--pool", "hydroflow", "--type", "process")
        pool = made["pool"].start("prefect", python, *line)
        wait_until(lambda: all("Registered to" in each.log.read_text() for each in workers), "workers join", *workers)
        wait_until(lambda: "started!" in pool.log.read_text(), "the pool has a worker", pool)
        servers.prefect = started[1]
        yield made | {"switch": switch}


@pytest.fixture
def laptop(machines, study):
    for name in ("study.toml", "flows.csv"):
        shutil.copy(name, machines["laptop"].disk)
    return machines["laptop"]


def chunks_of(store):
    return {path: content for path, content in contents(store).items() if is_chunk(path.as_posix())}


def test_a_submitted_study_survives_a_cut_link_and_equals_a_local_run(machines, laptop, study):
    workers = [machines["worker1"], machines["worker2"]]
    for worker in workers:
        (worker.disk / "gate").touch()
    url, settings = "s3://minio/study.zarr", ("--trajectories", 32, "--set", "cluster.wait_seconds=300")
    line = ("submit", "study.toml", "--out", url, "--scheduler", SCHEDULER, "--wait", "--no-report", *settings)
    submit = laptop.start("submit", python, "-m", "hydroflow", *line)
    wait_until(lambda: all(list(each.disk.glob("waiting-*")) for each in workers), "both are in a block", submit)
    machines["switch"].ip("link set worker1 down")
    for worker in workers:
        (worker.disk / "gate").unlink()
    assert exit_code(submit) == 0, submit.log.read_text()
    assert "trying" not in submit.log.read_text()

    laptop.run(python, "-c", "import s3fs; s3fs.S3FileSystem().get('minio/', 'bucket', recursive=True)")
    shutil.copytree(laptop.disk / "bucket", "bucket")
    assert [each.name for each in study.with_name("bucket").iterdir()] == ["study.zarr"]
    local = hydroflow.run(study, trajectories=32, workers=0, prefect=False, report=False)
    remote = hydroflow.open("bucket/study.zarr")
    assert_same_values(remote, local)
    assert [remote.attrs[key] for key in ("study", "inputs")] == [local.attrs[key] for key in ("study", "inputs")]
    assert chunks_of(study.parent / "bucket/study.zarr") == chunks_of(study.with_suffix(".zarr")) != {}
    assert not [file for name in NAMES[:-1] for file in machines[name].disk.rglob("flows.csv")]


def test_a_store_on_the_laptops_own_disk_is_refused(machines, laptop):
    result = laptop.run(python, "-m", "hydroflow", "submit", "study.toml", "--wait", check=False)
    assert result.returncode == 2, result.stderr
    assert "a disk that both share" in result.stderr
    assert not [*laptop.disk.glob("study.zarr*"), *machines["pool"].disk.glob("study.zarr*")]


def test_a_waiting_user_gets_the_results_although_the_prefect_server_is_killed(machines, laptop, undisturbed):
    """This comes last, since it leaves no server."""
    workers = [machines["worker1"], machines["worker2"]]
    for worker in workers:
        for mark in worker.disk.glob("waiting-*"):
            mark.unlink()
        (worker.disk / "gate").touch()
    url, settings = "s3://results/study.zarr", ("--set", "cluster.wait_seconds=300")
    line = ("submit", "study.toml", "--out", url, "--scheduler", SCHEDULER, "--wait", "--no-report", *settings)
    submit = laptop.start("unserved", python, "-m", "hydroflow", *line)
    wait_until(lambda: any(list(each.disk.glob("waiting-*")) for each in workers), "one is in a block", submit)
    for process in family(machines["servers"].prefect):
        process.kill()
    wait_until(lambda: "Watching the store" in submit.log.read_text(), "the server is missed", submit)
    for worker in workers:
        (worker.disk / "gate").unlink()
    assert exit_code(submit) == 0, submit.log.read_text()
    assert f"warning: {url} is complete, but the Prefect server" in submit.log.read_text()
    assert undisturbed["streamflow"].attrs["tables"][0]["title"] in submit.log.read_text()
