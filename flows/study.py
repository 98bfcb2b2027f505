"""A run as a Prefect flow, with a task for each stage and an edge for each use."""

import json
import logging
import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any
from uuid import UUID

from prefect import Task, flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.client.schemas.objects import State
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker, PrefectConsoleHandler
from prefect.runtime import flow_run
from prefect.settings import PREFECT_API_URL, temporary_settings
from prefect.task_runners import ThreadPoolTaskRunner

from hydroflow.errors import RunError
from hydroflow.flows.client import connected
from hydroflow.running.log import RunLog
from hydroflow.running.run import Run
from hydroflow.store.credentials import masked
from hydroflow.store.groups import Store
from hydroflow.store.headline import format_cell
from hydroflow.study.python_values import plain

RETRY_SECONDS = [2.0, 10.0]
_RECORDING_SECONDS = 10


def flow_in_this_process(run: Run, temporary_server: str | None) -> None:
    """Complete `run` as a flow, with only its progress and warnings on the screen."""

    # The run is bound, not passed: Prefect would walk and hash it. The parameters are for its records.
    @flow(name="hydroflow", flow_run_name=_literal(run.planned.study.name), persist_result=False)
    def study(
        study: str,
        out: str,
        data: str | None,
        overrides: dict[str, Any],
        workers: int | None,
        scheduler: str | None,
        overwrite: bool,
        report: bool,
        strict: bool,
        reuse: str | None,
    ) -> UUID:
        complete_as_tasks(run, screen=True)
        return UUID(flow_run.get_id())

    settings: dict[Any, str] = {PREFECT_API_URL: temporary_server} if temporary_server else {}
    with _quiet_console(), temporary_settings(settings), connected("a run") as client:
        try:
            run_id = study(**_public_parameters(run))
        finally:
            send_records()
        if temporary_server:
            _await_record(client, run_id, len(run.planned.plans))


def complete_as_tasks(run: Run, screen: bool) -> None:
    """Inside a flow: do each stage as a task, seal the store and publish its headline."""
    log = _run_log(screen)
    # Its own runner has a thread for every stage, and has ended them all before the run gives up its lock.
    with ThreadPoolTaskRunner[Any](len(run.planned.plans)) as threads:
        run.complete(lambda stage, uses: threads.submit(_task(run, stage, screen), {"stage": stage, "uses": uses}), log)
    log.record(logging.INFO, f"store: {run.url}")
    key = re.sub("[^a-z0-9]+", "-", f"hydroflow {run.planned.study.name}".lower()).strip("-")
    create_markdown_artifact(_headline(Store(run.url)), key=key, description="Headline results")


def _task(run: Run, name: str, screen: bool) -> Task[..., str]:
    """Prefect draws an edge from each task whose result is among `uses`."""

    @task(
        name=name,
        task_run_name=name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_SECONDS),
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=_may_pass,
    )
    def store_stage(stage: str, uses: dict[str, str]) -> str:
        log = _run_log(screen)
        if faults:
            log.warn(f"trying {stage} again after: {faults[-1]}")
        try:
            run.store_stage(stage, log)
        except RunError as fault:
            faults.append(fault)
            raise
        return f"{run.url}/{stage}"

    faults: list[RunError] = []
    return store_stage


def _public_parameters(run: Run) -> dict[str, Any]:
    """Prefect shows them to all its users, and a cluster's options may hold credentials."""
    request = run.request
    shown = {key: "..." if key.startswith("cluster") else value for key, value in plain(request.overrides).items()}
    parameters = replace(request, study=request.label, out=run.url, overrides=shown).parameters()
    return dict(masked(json.loads(json.dumps(parameters, default=lambda value: f"<{type(value).__name__}>"))))


def _may_pass(task: Any, task_run: Any, state: State[Any]) -> bool:
    """A fault of the machine or the network may pass. A user's mistake or a bug will not."""
    return isinstance(state.data, RunError | OSError)


def _run_log(screen: bool) -> RunLog:
    return RunLog(screen, get_run_logger().log)


def _headline(store: Store) -> str:
    lines = [f"Store: {_escaped(store.url)}"]
    for stage in store.attributes()["stages"]:
        for table in store.attributes(stage)["tables"]:
            rows = [[_escaped(format_cell(cell)) for cell in row] for row in (table["columns"], *table["rows"])]
            rows.insert(1, ["---"] * len(table["columns"]))
            lines += ["", f"### {_escaped(table['title'])}", "", *(f"| {' | '.join(row)} |" for row in rows)]
            lines += ["", _escaped(table["note"])]
    return "\n".join(lines)


def _escaped(text: str) -> str:
    """Users' names stay text in Markdown."""
    return re.sub(r"([\\`*_\[\]<>|&~])", r"\\\1", " ".join(text.split()))


def _literal(name: str) -> str:
    """Prefect reads a run's name as a template."""
    return name.replace("{", "{{").replace("}", "}}")


def send_records() -> None:
    """Logs and task states are sent in the background, and must arrive before a temporary server stops."""
    for worker in (APILogWorker.instance(), EventsWorker.instance()):
        # In a thread, since under a notebook's event loop `drain` would not wait.
        sender = threading.Thread(target=worker.drain, daemon=True)
        sender.start()
        sender.join(_RECORDING_SECONDS)


def _await_record(client: SyncPrefectClient, run_id: UUID, tasks: int) -> None:
    this_run = FlowRunFilter(id=FlowRunFilterId(any_=[run_id]))
    deadline = time.monotonic() + _RECORDING_SECONDS
    while time.monotonic() < deadline:
        states = [task_run.state for task_run in client.read_task_runs(flow_run_filter=this_run)]
        if sum(bool(state and state.is_final()) for state in states) >= tasks:
            return
        time.sleep(0.05)


@contextmanager
def _quiet_console() -> Iterator[None]:
    """Keep Prefect's logs off the screen. They still reach its server."""

    def is_not_prefects(record: logging.LogRecord) -> bool:
        return not record.name.startswith("prefect")

    handlers = [handler for handler in logging.getLogger().handlers if isinstance(handler, PrefectConsoleHandler)]
    for handler in handlers:
        handler.addFilter(is_not_prefects)
    try:
        yield
    finally:
        for handler in handlers:
            handler.removeFilter(is_not_prefects)
