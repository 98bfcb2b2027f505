"""The Dask cluster of a run: a local one, one that the study names, or the user's own."""

import importlib
import logging
import re
import threading
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, wait
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import TYPE_CHECKING, Any

import dask.config

from hydroflow.clusters import local_cluster, tasks, worker_checks
from hydroflow.clusters.jobs import Jobs
from hydroflow.clusters.named_cluster import named_cluster
from hydroflow.clusters.service_process import ServiceProcess
from hydroflow.errors import InputError, RunError, StoppedError
from hydroflow.log import RunLog, show_warning
from hydroflow.stagekit.graphs import Graph, Key
from hydroflow.store.credentials import masked
from hydroflow.study.cluster import ClusterSection
from hydroflow.study.loading import LoadedStudy

if TYPE_CHECKING:
    from distributed import Client, Future

_SETTINGS = {"distributed.admin.large-graph-warning-threshold": "200MB"}
_SCHEDULER_SECONDS = 30
_QUEUE_SECONDS = 1800
_POLL_SECONDS = 0.5
_CHECK_SECONDS = 2
_ADDRESS = re.compile(r"((tcp|tls)://)?([\w.-]+|\[[\da-fA-F:]+\]):([1-5]?\d{1,4}|6[0-5]\d{3})")
_TLS_VARIABLES = "DASK_DISTRIBUTED__COMM__TLS__CA_FILE, ...__TLS__CLIENT__CERT and ...__TLS__CLIENT__KEY"


class NoWorkersError(RunError):
    """The wait for a worker is over, so trying again at once would only repeat it."""


class Cluster:
    """Connects when it is first needed, and again after losing its scheduler. It closes only what it opened.

    `distributed` is imported only then: most runs never need it.
    """

    def __init__(self, loaded: LoadedStudy, workers: int | None, scheduler: Any, stopping: threading.Event) -> None:
        self._section: ClusterSection = loaded.study.section("cluster") or ClusterSection()
        self._scheduler: Any = scheduler or None  # an address, or the user's own client or cluster
        self._stopping = stopping
        self._modules = [f"{stage.package}.plan" for stage in loaded.stages]
        self._packages = sorted({stage.package.partition(".")[0] for stage in loaded.stages})
        self._lock = threading.RLock()  # stages that overlap share one client
        self.workers = workers or self._section.workers
        self.is_local = self._scheduler is None and (workers is not None or self._section.kind == "local")
        at_address = isinstance(self._scheduler, str)
        self._timeout = self._section.wait_seconds or (_SCHEDULER_SECONDS if at_address else _QUEUE_SECONDS)
        self._resources = ExitStack()
        self._local: ServiceProcess | None = None
        self._jobs: Jobs | None = None
        self._client: Client | None = None
        self._checked_url = ""

    def start(self) -> None:
        """Let a local cluster start in the background."""
        if self.is_local and not self._local:
            self._local = local_cluster.start(self.workers, self._modules, self._section)
            self._resources.callback(self._local.stop)

    def client(self) -> "Client":
        """A client, whether or not there are workers: an adaptive cluster starts none until it has a task."""
        with self._lock:
            if self._client and self._client.status != "running":
                self.close()
            if not self._client:
                self.start()
                self._resources.enter_context(_dask_settings())
                if self._scheduler is None or isinstance(self._scheduler, str):  # a user's own client keeps its logs
                    self._resources.enter_context(_quiet_dask())
                self._client = self._connect()
            return self._client

    def check_workers(self, last_worker_seen: float) -> float:
        """When the cluster last had a worker, given the last such time known. Raises if that is too long ago."""
        with self._contact() as client:
            if client.nthreads():
                return time.monotonic()
        if self._jobs and (reason := self._jobs.failure_reason()):
            raise NoWorkersError(masked(f"{self._name} gets no workers. {reason}"))
        if time.monotonic() > last_worker_seen + self._timeout:
            remedy = "Start some, or wait longer with --set cluster.wait_seconds=N, and run the command again."
            raise NoWorkersError(f"{self._name} has had no workers for {self._timeout:g} seconds. {remedy}")
        return last_worker_seen

    def prepare(self, url: str) -> None:
        """Start, and check once that workers which are not this run's own can do their part in the store at `url`."""
        with self._lock:
            self.start()
            if self.is_local or url == self._checked_url:
                return
            self.client()
            with self._contact() as client:
                if message := worker_checks.examine(client, url, self.result, self._packages):
                    show_warning(message)
            self._checked_url = url

    def run(self, graph: Graph, keys: Sequence[Key], url: str, stage: str, advance: Callable[[], None]) -> None:
        for _ in self._finished(graph, keys, url, stage):
            advance()

    def compute(self, graph: Graph, keys: Sequence[Key], url: str, stage: str) -> list[Any]:
        # A worker may be lost before its value is fetched. Dask then computes that again.
        with tasks.failures(stage):
            values = {future.key: self.result(future) for future in self._finished(graph, keys, url, stage)}
        return [values[key] for key in keys]

    def _finished(self, graph: Graph, keys: Sequence[Key], url: str, stage: str) -> Iterator["Future[Any]"]:
        """The future of each key, once it has succeeded."""
        self.prepare(url)
        graph, topic = tasks.sealed(tasks.fused(graph, keys), keys), f"hydroflow-{uuid.uuid4().hex}"
        graph = graph if self.is_local else worker_checks.guarded(graph, topic, self._packages)
        futures = self.client().get(graph, keys, sync=False)
        checked, last_worker_seen = 0.0, time.monotonic()
        with closing(tasks.as_finished(futures, stage)) as finished:
            for future in finished:
                if self._stopping.is_set():
                    raise StoppedError
                if future:
                    yield future
                    last_worker_seen = time.monotonic()
                if time.monotonic() > checked + _CHECK_SECONDS:
                    self._record_packages(topic, f"{url}/{stage}")
                    last_worker_seen, checked = self.check_workers(last_worker_seen), time.monotonic()
        self._record_packages(topic, f"{url}/{stage}")

    def _record_packages(self, topic: str, group: str) -> None:
        """Those that workers have reported under `topic`. Local ones have this process's."""
        if not self.is_local:
            with self._contact() as client:
                events: Any = client.get_events(topic)
            worker_checks.record_packages(group, [message["packages"] for _, message in events])

    def close(self) -> None:
        self._local = self._jobs = self._client = None
        self._checked_url = ""
        self._resources.close()

    @property
    def _name(self) -> str:
        if isinstance(self._scheduler, str):
            return masked(f"the Dask scheduler at {self._scheduler}")
        kind = "given" if self._scheduler is not None else "local" if self.is_local else self._section.kind
        return f"the {kind} Dask cluster"

    def result(self, future: "Future[Any]") -> Any:
        """Wait for a task for as long as there is hope of a worker."""
        last_worker_seen, told, fetched = time.monotonic(), False, tasks.fetching(future)
        while wait([fetched], _POLL_SECONDS).not_done:
            last_worker_seen = self.check_workers(last_worker_seen)
            if self._stopping.is_set():
                raise StoppedError
            if not told and time.monotonic() > last_worker_seen + _SCHEDULER_SECONDS:
                RunLog().note(f"waiting up to {self._timeout:g} seconds for a worker of {self._name}")
                told = True
        return fetched.result()

    def _connect(self) -> "Client":
        from distributed import Client

        target = self._scheduler
        if self._local:
            target, dashboard = self._local.address().split()
            if self._section.dashboard_port is not None:
                RunLog().note(f"dashboard: {dashboard}")
        elif isinstance(target, str):
            _require_usable(target)
        elif target is not None:
            _require_running(target)
        else:
            target, self._jobs = self._resources.enter_context(named_cluster(self._section))
        if isinstance(target, Client):
            return target
        tls = str(target).startswith("tls://")
        try:
            client = Client(target, timeout=self._timeout, set_as_default=False)
        except OSError as error:
            remedy = f"Check its address, and {_TLS_VARIABLES}." if tls else "Check its address, and that it runs."
            reason = str(error.__cause__ or error).rpartition(">: ")[2] or "no answer"
            raise RunError(masked(f"cannot reach {self._name} ({reason}). {remedy}")) from None
        self._resources.callback(_disconnect, client)
        return client

    @contextmanager
    def _contact(self) -> Iterator["Client"]:
        client = self._client
        lost = RunError(f"{self._name} was lost. Run the same command again to resume.")
        if not client or client.status != "running":
            raise lost
        try:
            yield client
        except (OSError, CancelledError):
            raise lost from None


def _require_running(given: Any) -> None:
    from distributed import Client

    kind = type(given).__name__
    status = getattr(given, "status", "running")
    if str(getattr(status, "name", status)) in ("closing", "closed"):
        raise InputError(f"this {kind} is closed. Give one that is running.", "scheduler")
    if not isinstance(given, Client) and not isinstance(getattr(given, "scheduler_address", None), str):
        raise InputError(f"a {kind} cannot compute a run. Give an address, a Dask Client or a cluster.", "scheduler")
    if getattr(given, "asynchronous", False):
        raise InputError(f"this {kind} is asynchronous. Give its address, or a blocking one.", "scheduler")


def _require_usable(address: str) -> None:
    """Checked first, since a client that fails on these is left half made and delays Python's exit."""
    from distributed import Security

    if not _ADDRESS.fullmatch(address):
        raise InputError("write the address as tcp://HOST:PORT or tls://HOST:PORT.", masked(f"--scheduler {address}"))
    if not address.startswith("tls://"):
        return
    try:
        problem = None if Security().get_connection_args("client")["ssl_context"] else "no certificate is given"
    except OSError as error:
        problem = f"its certificates cannot be read ({error})"
    if problem:
        raise InputError(f"{problem}. Set {_TLS_VARIABLES}.", f"--scheduler {address}")


def _disconnect(client: "Client") -> None:
    with suppress(OSError):  # its scheduler may be gone
        client.close(timeout=5)


def _dask_settings() -> dask.config.set:
    """Set before `distributed` has added its defaults, they would take those along when they are undone."""
    importlib.import_module("distributed")
    return dask.config.set(_SETTINGS)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """Dask logs at length what a run either survives or reports in one message."""
    import distributed  # it sets the levels when it is first imported

    loggers = [logging.getLogger(name) for name in (distributed.__name__, "distributed.client", "tornado.application")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
