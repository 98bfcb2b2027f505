"""Real servers on loopback, each started once."""

import os
import sys
import threading
from contextlib import ExitStack, suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from distributed import LocalCluster
from helpers import made_up_flows

import hydroflow

sys.path.insert(0, str(Path(__file__).parent))

from ops_support import DIRECT, IDLE_DASK, STUDY, background, free_port, listens, wait_until


def write_study(folder):
    made_up_flows().to_csv(folder / "flows.csv")
    (folder / "study.toml").write_text(STUDY)
    return folder / "study.toml"


@pytest.fixture(scope="package", autouse=True)
def private_environment(tmp_path_factory):
    """No test sees the user's Prefect server or cloud account."""
    home = tmp_path_factory.mktemp("home")
    settings = {
        "PREFECT_HOME": str(home / "prefect"),
        "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
        "DO_NOT_TRACK": "1",
        "AWS_ACCESS_KEY_ID": "dummy-access-key-id",
        "AWS_SECRET_ACCESS_KEY": "dummy-secret-access-key",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{free_port()}",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": str(home / "none"),
        "AWS_SHARED_CREDENTIALS_FILE": str(home / "none"),
        "PYTHONPATH": str(Path(__file__).parent),  # for sitecustomize.py and the gates
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("PREFECT_", "AWS_", "DASK_", "FSSPEC_"))]:
            patch.delenv(name)
        for name, value in settings.items():
            patch.setenv(name, value)
        yield


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A small study in the current folder, whose store is study.zarr."""
    monkeypatch.chdir(tmp_path)
    return write_study(tmp_path)


@pytest.fixture(scope="package")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    return hydroflow.run(write_study(folder), folder / "study.zarr", **DIRECT)


class PrefectServer:
    """`prefect server start`. After a kill it starts again with the same port and database."""

    def __init__(self, log):
        self._log, self._port, self._running = log, free_port(), ExitStack()
        self.environment = os.environ | {"PREFECT_API_URL": f"http://127.0.0.1:{self._port}/api"}

    def start(self):
        if not listens(self._port):
            settings = {"PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "1", "PREFECT_SERVER_UI_ENABLED": "false"}
            line = ("-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", self._port)
            server = self._running.enter_context(background(self._log, *line, env=settings))
            wait_until(lambda: listens(self._port), "Prefect's server listens", server)

    def kill(self):
        self._running.close()
        wait_until(lambda: not listens(self._port), "Prefect's server has ended")


@pytest.fixture(scope="module")  # a server that idled through the other tests would cost more than a new one
def prefect(tmp_path_factory, private_environment):
    server = PrefectServer(tmp_path_factory.mktemp("prefect") / "server.log")
    yield server
    server.kill()


@pytest.fixture
def prefect_server(prefect):
    """The environment of a client of the running server."""
    prefect.start()
    return prefect.environment


@pytest.fixture
def web(tmp_path):
    """Serves the test's folder at `url`, while the event `open` is set."""

    class Handler(SimpleHTTPRequestHandler):
        def handle(self):
            server.open.wait()
            with suppress(ConnectionError):
                super().handle()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path)) as server:
        server.url, server.open = f"http://127.0.0.1:{server.server_port}", threading.Event()
        server.open.set()
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server
        server.open.set()
        server.shutdown()


@pytest.fixture(scope="package")
def bucket(tmp_path_factory, private_environment):
    """The URL of a bucket on moto's S3 server."""
    pytest.importorskip("moto.server")
    s3fs = pytest.importorskip("s3fs")
    port, log = int(os.environ["AWS_ENDPOINT_URL"].rpartition(":")[2]), tmp_path_factory.mktemp("moto") / "server.log"
    with background(log, Path(__file__).with_name("s3_server.py"), "127.0.0.1", port) as server:
        wait_until(lambda: listens(port), "moto listens", server)
        s3fs.S3FileSystem.clear_instance_cache()
        yield "s3://results"
        s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture(scope="module")
def start_cluster(tmp_path_factory, private_environment):
    """Starts `dask scheduler` and `dask worker` processes, in a folder without inputs, and gives the address."""
    with ExitStack() as processes:

        def start(workers, protocol="tcp", env=None):
            folder, port = tmp_path_factory.mktemp("cluster"), free_port()
            address = f"{protocol}://127.0.0.1:{port}"
            quiet = (
                "--host",
                "127.0.0.1",
                "--protocol",
                protocol,
                "--no-dashboard",
                "--dashboard-address",
                "127.0.0.1:0",
            )

            def dask(name, *arguments):
                line = ("-m", "dask", *arguments, *quiet)
                return processes.enter_context(background(folder / name, *line, env=IDLE_DASK | (env or {})))

            started = [dask("scheduler.log", "scheduler", "--port", port)]
            started += [
                dask(f"worker{n}.log", "worker", address, "--nthreads", 1, "--no-nanny") for n in range(workers)
            ]
            wait_until(lambda: listens(port), "the scheduler listens", *started)
            wait_until(lambda: all("Registered to" in p.log.read_text() for p in started[1:]), "workers join", *started)
            return address, started

        yield start


@pytest.fixture
def cluster():
    """With no workers yet. Those that it starts are threads of this process."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    quiet = {"scheduler_kwargs": {"dashboard": False}, "memory_limit": 0}
    with LocalCluster(n_workers=0, threads_per_worker=1, processes=False, protocol="tcp", **local, **quiet) as made:
        yield made
