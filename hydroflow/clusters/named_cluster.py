"""A cluster that a study names, started through dask-jobqueue or dask-kubernetes."""

import importlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import dask.config

from hydroflow.clusters.jobs import Jobs, noting_refusals
from hydroflow.clusters.service_process import ServiceProcess
from hydroflow.errors import InputError, RunError
from hydroflow.paths import home_expanded
from hydroflow.store.credentials import masked
from hydroflow.study.cluster import ClusterSection

_IDLE_SECONDS = 900  # after which Kubernetes removes the cluster of a run that was killed
_QUEUES = {
    "slurm": "SLURMCluster",
    "pbs": "PBSCluster",
    "sge": "SGECluster",
    "lsf": "LSFCluster",
    "oar": "OARCluster",
    "moab": "MoabCluster",
    "htcondor": "HTCondorCluster",
}


@contextmanager
def named_cluster(section: ClusterSection) -> Iterator[tuple[Any, Jobs | None]]:
    """The running cluster, with its workers asked for, and a queue's jobs. They are given back on leaving."""
    assert section.workers
    with ExitStack() as held:
        try:
            cluster = held.enter_context(unscaled_cluster(section))
        except (OSError, RuntimeError) as error:
            raise _not_started(section, str(error)) from None
        if section.kind == "kubernetes":  # its operator replaces the pods that end
            if cluster.shutdown_on_close:  # a standing cluster keeps its size
                cluster.scale(section.workers)
            yield cluster, None
            return
        jobs = held.enter_context(closing(Jobs(cluster)))
        if refusal := jobs.submit(section.workers):
            raise _not_started(section, refusal)
        yield cluster, jobs


@contextmanager
def unscaled_cluster(section: ClusterSection) -> Iterator[Any]:
    with ExitStack() as held:
        if section.kind == "kubernetes":
            build = _cluster_class("dask_kubernetes.operator", "KubeCluster", "kubernetes")
            options = _kubernetes_options(section)
            held.enter_context(dask.config.set({"kubernetes.shutdown-on-close": None}))
        else:
            build = _cluster_class("dask_jobqueue", _QUEUES[section.kind], "jobqueue")
            options = _queue_options(section.options, held) | {"job_cls": noting_refusals(build.job_cls)}
        try:
            cluster = build(**options)
        except (TypeError, ValueError) as error:
            problem = str(error).partition(" Very likely")[0].strip()  # what follows repeats every option
            raise InputError(masked(f"{problem} See the arguments of {build.__name__}."), "cluster.options") from None
        yield held.enter_context(cluster)


def _kubernetes_options(section: ClusterSection) -> dict[str, Any]:
    """Unless it is told otherwise, `KubeCluster` ends a cluster only if it created it."""
    options = {"n_workers": section.workers, "quiet": True} | section.options
    if options.pop("shutdown_on_close", True):
        return {"idle_timeout": _IDLE_SECONDS} | options
    return options | {"shutdown_on_close": False}


def _queue_options(given: dict[str, Any], held: ExitStack) -> dict[str, Any]:
    """Compute nodes must reach the scheduler, so it listens beyond loopback: by TLS, with keys made for this run."""
    options = dict(given)
    if options.pop("security", True):
        options["security"] = held.enter_context(_tls_keys(options.get("shared_temp_directory", ".")))
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return options | {"scheduler_options": no_dashboard | given.get("scheduler_options", {})}


@contextmanager
def _tls_keys(shared: str) -> Iterator[Any]:
    """New keys in a private folder under `shared`. A service process removes it, even after a run that is killed."""
    from distributed import Security

    within = home_expanded(os.path.expandvars(shared)).absolute()
    keeper = ServiceProcess("the keeper of the TLS keys", "hydroflow.clusters.service_process", [], {}, within=within)
    try:
        made, paths = Security.temporary(), dict[str, Any]()
        for part, text in (("cert", made.tls_worker_cert), ("key", made.tls_worker_key)):
            file = keeper.folder / f"{part}.pem"
            file.touch(0o600)
            file.write_text(text, encoding="ascii")
            paths |= {f"tls_{role}_{part}": str(file) for role in ("client", "scheduler", "worker")}
        yield Security(require_encryption=True, tls_ca_file=paths["tls_worker_cert"], **paths)
    finally:
        keeper.stop()


def _not_started(section: ClusterSection, reason: str) -> RunError:
    remedy = "Check cluster.options, and that this machine may submit to it."
    return RunError(masked(f"the {section.kind} cluster did not start ({reason}). {remedy}"))


def _cluster_class(module: str, name: str, extra: str) -> Any:
    try:
        return getattr(importlib.import_module(module), name)
    except ImportError:
        package = module.partition(".")[0].replace("_", "-")
        raise InputError(f"this needs {package}. Install it, or hydroflow's extra '{extra}'.", "cluster.kind") from None
