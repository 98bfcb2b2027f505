"""Handing a study to a Prefect server: once, to a work pool, or on a schedule."""

import logging
import re
import time
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any
from uuid import UUID
from zoneinfo import available_timezones

import httpx
from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import LogFilter, LogFilterFlowRunId
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.schedules import CronSchedule
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, get_current_settings, temporary_settings
from prefect.types.entrypoint import EntrypointType

import hydroflow.catalog as catalog
from hydroflow.engine.request import Request
from hydroflow.errors import InputError, RunError, suggestion
from hydroflow.flows import pools, submitted_inputs
from hydroflow.flows.client import connected
from hydroflow.flows.deployed import CHECKS_FAILED, REFUSED, optimize_study, refresh_study, run_study, sweep_study
from hydroflow.flows.records import unrecorded
from hydroflow.flows.scheduled import require_some
from hydroflow.flows.stopping import end_on_a_signal_if_the_server_is_lost
from hydroflow.log import RunLog
from hydroflow.paths import file_name
from hydroflow.proxies import reaching
from hydroflow.store import files, lifecycle, lock, searches, sweeps
from hydroflow.store.credentials import masked
from hydroflow.study.loading import LoadedStudy, locate

_POLL_SECONDS = 1
_SILENT_SECONDS = 120


def submit(request: Request, pool: str | None, warn: Callable[[str], None]) -> UUID:
    """Queue a run on a work pool, and return its id. The study and its local inputs wait for it beside the store."""
    loaded = request.load()
    url = request.destination(loaded)
    _refuse_secret_settings(request)
    lifecycle.unfinished_work(url, request.overwrite)
    return _queue(run_study, "run", request, loaded, url, pool, warn)


def submit_sweep(
    request: Request, vary: Mapping[str, list[Any]], pool: str | None, warn: Callable[[str], None]
) -> UUID:
    """As `submit`, for a sweep."""
    from hydroflow.search.grid import Grid
    from hydroflow.search.sweep import checked

    grid = Grid.of(vary, request.overrides)
    folder, loaded = checked(request, grid)
    _refuse_secret_settings(replace(request, overrides=request.overrides | grid.values))
    return _queue(sweep_study, "sweep", request, loaded, folder, pool, warn, vary=grid.values)


def submit_search(request: Request, pool: str | None, warn: Callable[[str], None]) -> UUID:
    """As `submit`, for a search."""
    from hydroflow.search.optimize import Problem

    problem = Problem.of(request)
    _refuse_secret_settings(request)
    return _queue(optimize_study, "search", request, problem.loaded, problem.folder, pool, warn, inside=True)


def _queue(
    flow: Flow[..., Any],
    kind: str,
    request: Request,
    loaded: LoadedStudy,
    out: str,
    pool: str | None,
    warn: Callable[[str], None],
    *,
    vary: dict[str, list[Any]] | None = None,
    inside: bool = False,
) -> UUID:
    with connected("submit") as client:
        chosen = pools.choose_pool(client, pool, warn)
        with submitted_inputs.packed(request, out, warn, inside=inside) as sent:
            parameters = _parameters(sent)
            if vary:
                parameters["vary"] = list(submitted_inputs.packed_values(vary, request, sent, warn).items())
            run: UUID = pools.queue_run(client, flow, chosen, loaded.study.name, parameters)
    if files.is_local(out):
        shared = out if inside else Path(out).parent
        RunLog().note(f"The worker must share the folder {shared}, or it will refuse the {kind}.")
    return run


def wait_for(run: UUID, tell: Callable[[str], None]) -> str:
    """Pass on a run's states and logs until it ends, and return its store. Without the server, watch the store."""
    with connected("--wait") as client, temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}):
        parameters = _read(client, run).parameters
        store, told, name = parameters["out"], 0, None
        earlier, heard = _finished_run(store), time.monotonic()
        while True:
            try:
                state = _read(client, run).state
                told = _tell_logs(client, run, told, tell)
            except httpx.HTTPError:
                if lock.is_held(store):
                    heard = time.monotonic()
                elif _finished_run(store) not in (None, earlier):
                    tell(f"warning: {unrecorded(store)}")
                    return str(store)
                elif time.monotonic() > heard + _SILENT_SECONDS:
                    remedy = "Start it again. The run may still be in its queue."
                    raise RunError(f"the Prefect server was lost, and nothing is writing {store}. {remedy}") from None
                news = "The Prefect server does not answer. Watching the store instead."
            else:
                assert state
                if state.is_final():
                    break
                news, heard = str(state.name), time.monotonic()
            if news != name:
                tell(name := news)
            time.sleep(_POLL_SECONDS)
    if state.name == REFUSED:
        if not searches.is_search(store):  # its studies read their inputs there
            submitted_inputs.discard(parameters["study"])  # a worker that cannot reach it has not
        raise InputError(str(state.message))
    if not state.is_completed() and state.name != CHECKS_FAILED:
        raise RunError(f"run {run} ended as {state.name}: {state.message}")
    return str(state.message)


def serve(request: Request, cron: str, timezone: str, tell: Callable[[str], None], *, keep: int | None = None) -> None:
    """Run a study on a schedule until this process is stopped."""
    _require_schedule(cron, timezone)
    require_some(keep)
    with connected("schedule"):
        name = request.plan().study.name
    folder = files.absolute(request.out or f"{file_name(name)}-runs")
    if files.is_file(folder) or files.attributes(folder):
        raise InputError("a schedule needs a folder to keep its stores in. Choose another --out.", folder)
    _refuse_secret_settings(request)
    parameters = _parameters(replace(request, out=folder))
    del parameters["overwrite"]
    parameters |= {"keep": keep} if keep else {}
    tell(f"Serving {name} at '{cron}' ({timezone}) into {folder}. Ctrl-C stops it.")
    end_on_a_signal_if_the_server_is_lost()
    with reaching(get_current_settings().api.url or ""):
        refresh_study.serve(
            name=_deployment_name(name, folder),
            schedule=Cron(cron, timezone=timezone),
            parameters=parameters,
            # The folder's lock keeps runs apart. A limit on the server would stay taken after a restart, for good.
            limit=2,  # one at work, and one that finds it so
            entrypoint_type=EntrypointType.MODULE_PATH,
            print_starting_message=False,
        )


def _read(client: SyncPrefectClient, run: UUID) -> FlowRun:
    try:
        return client.read_flow_run(run)
    except ObjectNotFound:
        raise RunError(f"run {run} was deleted from the Prefect server. Submit it again.") from None


def _tell_logs(client: SyncPrefectClient, run: UUID, told: int, tell: Callable[[str], None]) -> int:
    """Those after the first `told`, which come a page at a time. Returns the new count."""
    while logs := client.read_logs(LogFilter(flow_run_id=LogFilterFlowRunId(any_=[run])), offset=told):
        told += len(logs)
        for log in logs:
            # An error comes once, as the run's last state.
            if log.name in ("prefect.flow_runs", "prefect.task_runs") and log.level < logging.ERROR:
                tell(log.message)
    return told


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
    study, data = str(request.study), request.data
    if not files.is_local(study):
        study = files.absolute(study)  # which refuses a credential
    elif catalog.holds(file := locate(study, Path())):
        study, data = str(file.absolute()) if Path(study).is_file() else study, data or "."
    else:
        study = file.absolute().as_posix()
    parameters = request.parameters() | {"study": study, "data": data and files.absolute(data)}
    if not request.strict:
        del parameters["strict"]  # a deployment made by an earlier release does not know it
    if reuse := parameters.pop("reuse"):
        parameters["reuse"] = files.absolute(reuse)
    return parameters


def _refuse_secret_settings(request: Request) -> None:
    for key, value in request.overrides.items():
        if masked(value) != value or key.startswith("cluster.options"):
            problem = "Prefect shows its parameters to all its users, and this may hold a credential."
            raise InputError(f"{problem} Put it in the study file or the environment.", f"--set {key}")


def _finished_run(store: str) -> str | None:
    """The id of the run whose complete result is at `store`, if there is one."""
    records = (files.read_json(f"{store}/{name}") for name in (sweeps.RECORD, searches.RECORD))
    found = files.attributes(store) or next(filter(None, records), {})
    return found.get("run") if found.get("state") == "complete" else None
