"""Handing a study to a Prefect server: once, to a work pool, or on a schedule."""

import logging
import re
import time
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import UUID
from zoneinfo import available_timezones

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import LogFilter, LogFilterFlowRunId
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy, WorkPoolStatus
from prefect.client.schemas.schedules import CronSchedule
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

import hydroflow.catalog as catalog
from hydroflow.errors import InputError, RunError, suggestion
from hydroflow.flows.client import connected
from hydroflow.flows.deployed import CHECKS_FAILED, REFUSED, refresh_study, run_study
from hydroflow.running.request import Request
from hydroflow.store import files, lifecycle
from hydroflow.store.credentials import masked
from hydroflow.study.loading import locate

DEFAULT_POOL = "hydroflow"
_POLL_SECONDS = 1


def submit(request: Request, pool: str | None, warn: Callable[[str], None]) -> UUID:
    """Queue a run on a work pool, and return its id. The worker reads the study and its inputs."""
    loaded = request.load()
    url = request.destination(loaded)
    parameters = _parameters(replace(request, out=url))
    lifecycle.unfinished_work(url, request.overwrite)
    with connected("submit") as client:
        pool = _choose_pool(client, pool, warn)
        deployment = _deployment(client, pool)
        run: UUID = client.create_flow_run_from_deployment(deployment, parameters=parameters, name=loaded.study.name).id
    return run


def wait_for(run: UUID, tell: Callable[[str], None]) -> str:
    """Pass on a run's states and logs until it ends, and return its store."""
    told, name = 0, None
    with connected("--wait") as client:
        while True:
            state = client.read_flow_run(run).state
            assert state
            told += _tell_logs(client, run, told, tell)
            if state.is_final():
                break
            if state.name != name:
                tell(name := str(state.name))
            time.sleep(_POLL_SECONDS)
    if state.name == REFUSED:
        raise InputError(str(state.message))
    if not state.is_completed() and state.name != CHECKS_FAILED:
        raise RunError(f"run {run} ended as {state.name}: {state.message}")
    return str(state.message)


def serve(request: Request, cron: str, timezone: str, tell: Callable[[str], None]) -> None:
    """Run a study on a schedule until this process is stopped."""
    _require_schedule(cron, timezone)
    with connected("schedule"):
        name = request.plan().study.name
    folder = files.absolute(request.out or f"{name}-runs")
    if files.is_file(folder) or files.attributes(folder):
        raise InputError("a schedule needs a folder to keep its stores in. Choose another --out.", folder)
    parameters = _parameters(replace(request, out=folder))
    del parameters["overwrite"]
    tell(f"Serving {name} at '{cron}' ({timezone}) into {folder}. Ctrl-C stops it.")
    refresh_study.serve(
        name=_deployment_name(name, folder),
        schedule=Cron(cron, timezone=timezone),
        parameters=parameters,
        global_limit=ConcurrencyLimitConfig(limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW),
        entrypoint_type=EntrypointType.MODULE_PATH,
        print_starting_message=False,
    )


def _tell_logs(client: SyncPrefectClient, run: UUID, told: int, tell: Callable[[str], None]) -> int:
    logs = client.read_logs(LogFilter(flow_run_id=LogFilterFlowRunId(any_=[run])), offset=told)
    for log in logs:
        # An error comes once, as the run's last state.
        if log.name in ("prefect.flow_runs", "prefect.task_runs") and log.level < logging.ERROR:
            tell(log.message)
    return len(logs)


def _require_schedule(cron: str, timezone: str) -> None:
    if timezone not in available_timezones():
        zones = sorted(available_timezones())
        raise InputError(f"'{timezone}' is not a time zone. {suggestion(timezone, zones, 3)}", "--timezone")
    try:
        CronSchedule(cron=cron)
    except ValueError:
        raise InputError(f"'{cron}' is not a cron expression. '0 6 * * 1' is Mondays at 06:00.", "--cron") from None


def _deployment_name(study: str, folder: str) -> str:
    """One for each folder: two schedules of one study must not replace each other."""
    return re.sub(r"[^\w-]+", "-", f"{study}-{zlib.crc32(folder.encode()):08x}")


def _parameters(request: Request) -> dict[str, Any]:
    """The request as a process in another folder must get it."""
    file = locate(request.label, Path())
    study = request.label if catalog.holds(file) and not Path(request.label).is_file() else str(file.absolute())
    data = request.data or ("." if catalog.holds(file) else None)
    parameters = request.parameters() | {"study": study, "data": data and files.absolute(data)}
    if not request.strict:
        del parameters["strict"]  # a deployment made by an earlier release does not know it
    if reuse := parameters.pop("reuse"):
        parameters["reuse"] = files.absolute(reuse)
    for key, value in request.overrides.items():
        if masked(value) != value or key.startswith("cluster.options"):
            problem = "Prefect shows its parameters to all its users, and this may hold a credential."
            raise InputError(f"{problem} Put it in the study file or the environment.", f"--set {key}")
    return parameters


def _choose_pool(client: SyncPrefectClient, asked: str | None, warn: Callable[[str], None]) -> str:
    pools = {pool.name: pool for pool in client.read_work_pools() if pool.type != "prefect-agent"}
    name = asked or (next(iter(pools)) if len(pools) == 1 else DEFAULT_POOL)
    if name not in pools:
        others = f", or choose from {', '.join(pools)} with --pool" if pools else ""
        remedy = f"Start it with `prefect worker start --pool {name} --type process`{others}."
        raise InputError(f"the Prefect server has no work pool '{name}'. {remedy}")
    if pools[name].status != WorkPoolStatus.READY:
        warn(f"the work pool '{name}' has no worker at work. The run will wait for one.")
    return name


def _deployment(client: SyncPrefectClient, pool: str) -> UUID:
    """The deployment named for `pool`. One that exists is kept, with the image and variables it was given."""
    try:
        return client.read_deployment_by_name(f"{run_study.name}/{pool}").id
    except ObjectNotFound:
        deployment = run_study.to_deployment(pool, work_pool_name=pool, entrypoint_type=EntrypointType.MODULE_PATH)
        created: UUID = deployment.apply()
        return created
