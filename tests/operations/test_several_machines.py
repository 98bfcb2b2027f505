"""A study submitted from one machine, run by a second on a cluster of three more, into the S3 server of a sixth.

An outlook, a market study and a search go straight from the first machine to the same cluster.
"""

import shutil
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from sys import executable as python

import hosts
import pytest
from helpers import assert_same_values, made_up_flows
from market_inputs import made_up_hours
from ops_support import DIRECT, IDLE_DASK, contents, exit_code, family, wait_until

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
LAKE = """
seed = 1
trajectories = 4
chunk_size = 2

[streamflow]
record = { path = "flows.csv", unit = "m3/s" }

[reservoirs.dams.lake]
sites = ["upper", "lower"]
full_storage = "900 hm3"
forebay = [["0 hm3", "50 m"], ["900 hm3", "75 m"]]
tailwater = "0 m"
turbine_flow = "300 m3/s"
"""
OUTLOOK = f"""{LAKE}
release = {{ flow = "160 m3/s" }}

[outlook]
months = 6
storage = {{ path = "storage.csv", unit = "hm3" }}
hindcast_years = [2001, 2001]
targets.refill = {{ dam = "lake", above = "90%" }}
"""
MARKET = f"""years = 2
{LAKE}
follow_price = true

[market]
price = {{ path = "hours.csv", columns = ["price"], unit = "USD/MWh" }}
export_limit = "200 MW"
pond = "6 h"
solar = {{ capacity = "80 MW", record = {{ path = "hours.csv", columns = ["solar"] }} }}
stores.battery = {{ power = "30 MW", energy = "120 MWh", round_trip = 0.87 }}
"""
SEARCH = f"""years = 2
{LAKE}
release = {{ flow = "100 m3/s", inflow_share = 0.1 }}

[search]
maximize = "reservoirs/energy"
require = {{ result = "reservoirs/yearly_reliability", at_least = 0.7 }}
candidates = 13
trajectories = 4
vary."reservoirs.dams.lake.release.flow" = ["50 m3/s", "250 m3/s"]
vary."reservoirs.dams.lake.release.inflow_share" = [0.0, 0.5]
"""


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
        line = ("worker", SCHEDULER, "--nthreads", 1, "--no-nanny")
        line += ("--preload", "gated_worker", "--preload", "logging_worker")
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


def on_the_cluster(machines, command, study):
    """Run the laptop's command into "remote", and give what each worker did.

    Every host sees the test's own folder. It stands for a network disk, which costs far less than moto's S3.
    """
    laptop, logs = machines["laptop"], [machines[name].disk / "work" for name in ("worker1", "worker2")]
    for file in ("lake.toml", *Path().glob("*.csv")):
        shutil.copy(file, laptop.disk)
    for log in logs:
        log.write_text("")
    options = ("--out", Path("remote").resolve(), "--scheduler", SCHEDULER, "--no-prefect", "--no-report")
    laptop.run(python, "-m", "hydroflow", command, study, *options)
    return [Counter(log.read_text().split()) for log in logs]


def assert_same_store(remote, local):
    assert_same_values(hydroflow.open(remote), hydroflow.open(local))
    assert hydroflow.open(remote).attrs["answer"] == hydroflow.open(local).attrs["answer"]
    assert chunks_of(Path(remote)) == chunks_of(Path(local)) != {}


def test_an_outlook_and_its_hindcast_equal_a_local_run(machines, study):
    (3 * made_up_flows(sites=("lake",), seed=1)).clip(upper=900).to_csv("storage.csv")
    Path("lake.toml").write_text(OUTLOOK)
    first, second = on_the_cluster(machines, "run", "lake.toml")
    local = hydroflow.run("lake.toml", "local", **DIRECT)
    assert_same_store("remote", "local")
    assert local["outlook/hindcast_storage"].std("trajectory").max() > 0
    blocks = {"reservoirs/storage": 2, "outlook/hindcast_flow": 6, "outlook/hindcast_storage": 6}
    assert {name: first[name] + second[name] for name in blocks} == blocks
    assert first["outlook/hindcast_storage"] and second["outlook/hindcast_storage"]


def test_a_market_study_with_a_dam_that_follows_price_equals_a_local_run(machines, study):
    made_up_hours().to_csv("hours.csv")
    Path("lake.toml").write_text(MARKET)
    first, second = on_the_cluster(machines, "run", "lake.toml")
    market = hydroflow.run("lake.toml", "local", **DIRECT)["market"]
    assert_same_store("remote", "local")
    assert market["water_value"].max() > 0
    assert (market["added_revenue"].sel(addition=["pond", "solar", "battery"]) > 0).all()
    assert [first[name] + second[name] for name in ("reservoirs/storage", "market/added_revenue")] == [2, 2]


def test_a_search_tries_the_candidates_of_a_local_one(machines, study):
    Path("lake.toml").write_text(SEARCH)
    first, second = on_the_cluster(machines, "optimize", Path("lake.toml").resolve())  # its workers read the inputs
    hydroflow.optimize("lake.toml", "local", **DIRECT)
    assert Path("remote/candidates.csv").read_text() == Path("local/candidates.csv").read_text()
    assert_same_store("remote/best.zarr", "local/best.zarr")
    assert first["variant"] and second["variant"]
    assert first["variant"] + second["variant"] >= 13
    assert first["reservoirs/storage"] + second["reservoirs/storage"] == 2


def test_a_submitted_study_survives_a_cut_link_and_equals_a_local_run(machines, laptop, study):
    """The tests that need both workers come before this one, which leaves one."""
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
