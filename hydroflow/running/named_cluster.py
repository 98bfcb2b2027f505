"""A cluster that a study names, started through dask-jobqueue or dask-kubernetes."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hydroflow.errors import InputError, RunError
from hydroflow.store.credentials import masked
from hydroflow.study.cluster import ClusterSection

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
def named_cluster(section: ClusterSection) -> Iterator[Any]:
    """The running cluster, with its workers asked for. They are given back on leaving."""
    refusals: list[str] = []
    try:
        cluster = unscaled_cluster(section, refusals)
    except (OSError, RuntimeError) as error:
        raise _not_started(section, str(error)) from None
    with cluster:
        cluster.scale(section.workers)
        if section.kind != "kubernetes":
            cluster.sync(cluster._correct_state)  # submits the jobs now, so that the queue's refusal is heard
        if refusals:
            raise _not_started(section, refusals[0])
        yield cluster


def unscaled_cluster(section: ClusterSection, refusals: list[str]) -> Any:
    if section.kind == "kubernetes":
        build = _cluster_class("dask_kubernetes.operator", "KubeCluster", "kubernetes")
        options = {"n_workers": section.workers, "quiet": True, "shutdown_on_close": True} | section.options
    else:
        build = _cluster_class("dask_jobqueue", _QUEUES[section.kind], "jobqueue")
        options = _queue_options(section.options) | {"job_cls": _noting_refusals(build.job_cls, refusals)}
    try:
        return build(**options)
    except (TypeError, ValueError) as error:
        problem = str(error).partition(" Very likely")[0].strip()  # what follows repeats every option
        raise InputError(masked(f"{problem} See the arguments of {build.__name__}."), "cluster.options") from None


def _queue_options(given: dict[str, Any]) -> dict[str, Any]:
    """Compute nodes must reach the scheduler, so it listens beyond loopback: by TLS, with keys made for this run."""
    options = {"security": True, "shared_temp_directory": str(Path.cwd())} | given
    if options["security"] is False:
        del options["security"]
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return options | {"scheduler_options": no_dashboard | given.get("scheduler_options", {})}


def _noting_refusals(job_class: Any, refusals: list[str]) -> type:
    """A job that notes why it could not be submitted. One that raises leaves its cluster unable to close."""
    from distributed.core import Status

    class Job(job_class):  # type: ignore[misc]
        async def start(self) -> None:
            try:
                await super().start()
            except (OSError, RuntimeError, ValueError) as error:
                refusals.append(" ".join(str(error).split()))
                self.status = Status.running

    return Job


def _not_started(section: ClusterSection, reason: str) -> RunError:
    remedy = "Check cluster.options, and that this machine may submit to it."
    return RunError(masked(f"the {section.kind} cluster did not start ({reason}). {remedy}"))


def _cluster_class(module: str, name: str, extra: str) -> Any:
    try:
        return getattr(importlib.import_module(module), name)
    except ImportError:
        package = module.partition(".")[0].replace("_", "-")
        raise InputError(f"this needs {package}. Install it, or hydroflow's extra '{extra}'.", "cluster.kind") from None
