"""A run as a Prefect flow, with a task for each stage and an edge for each use."""

import json
import logging
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any
from uuid import UUID

import httpx
from prefect import Task, flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.client.schemas.objects import State
from prefect.runtime import flow_run
from prefect.task_runners import ThreadPoolTaskRunner

from hydroflow.clusters.cluster import NoWorkersError
from hydroflow.engine.request import Request
from hydroflow.engine.run import Run
from hydroflow.errors import RunError
from hydroflow.flows.records import RECORDING_SECONDS, recording, send_records, server_answers, unrecorded
from hydroflow.log import RunLog
from hydroflow.store.credentials import masked
from hydroflow.store.groups import Store
from hydroflow.store.headline import format_cell
from hydroflow.study.python_values import plain

RETRY_SECONDS = [2.0, 10.0]


class FlowBody:
    """The body of a flow. It keeps its own error, which Prefect's failure to record it would hide."""

    def __init__(self, body: Callable[[], None]) -> None:
        self._body = body
        self._error: BaseException | None = None
        self._run_id = ""
        self.has_started = False

    def __call__(self) -> None:
        self.has_started, self._run_id = True, flow_run.get_id() or ""
        try:
            self._body()
        except BaseException as error:
            self._error = error
            raise

    def inside(self, call_flow: Callable[[], None], must_start: bool = True) -> bool:
        """Call the flow, and say whether Prefect recorded how it ended."""
        try:
            call_flow()
        except Exception as error:
            if must_start and not self.has_started:
                raise
            return error is self._error
        return True

    def record(self, call_flow: Callable[[], None], temporary_server: str | None, out: str, tasks: int) -> None:
        """Call the flow that writes `out`, and keep a temporary server until it has recorded so many `tasks`."""
        with recording(temporary_server) as client:
            is_recorded = self.inside(call_flow)
            self.raise_error()
            if is_recorded and temporary_server:
                await_record(client, UUID(self._run_id), tasks)
        if not is_recorded:
            RunLog().warn(unrecorded(out))

    def raise_error(self) -> None:
        if self._error:
            raise self._error


def flow_in_this_process(run: Run, temporary_server: str | None) -> None:
    """Complete `run` as a flow, with only its progress and warnings on the screen."""

    # The run is bound, not passed: Prefect would walk and hash it. The parameters are for its records.
    @flow(name="hydroflow", flow_run_name=literal(run.planned.study.name), persist_result=False)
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
    ) -> None:
        work()

    work, shown = FlowBody(lambda: complete_as_tasks(run, screen=True)), public_parameters(run.request, run.url)
    work.record(lambda: study(**shown), temporary_server, run.url, len(run.planned.plans))


def complete_as_tasks(run: Run, screen: bool) -> None:
    """Inside a flow: do each stage as a task, seal the store and publish its headline."""
    log = run_log(screen)
    # Its own runner has a thread for every stage, and has ended them all before the run gives up its lock.
    try:
        with ThreadPoolTaskRunner[Any](len(run.planned.plans)) as threads:
            run.complete(
                lambda stage, uses: threads.submit(_task(run, stage, screen), {"stage": stage, "uses": uses}), log
            )
    finally:
        answers = server_answers()
    log.record(logging.INFO, f"store: {run.url}")
    if not answers:
        log.record(logging.WARNING, unrecorded(run.url))
        return
    key = re.sub("[^a-z0-9]+", "-", f"hydroflow {run.planned.study.name}".lower()).strip("-")
    try:
        create_markdown_artifact(_headline(Store(run.url)), key=key, description="Headline results")
    except httpx.HTTPError as error:
        log.warn(f"the store is complete, but Prefect did not take its headline ({type(error).__name__}).")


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
        log = run_log(screen)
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


def public_parameters(request: Request, url: str) -> dict[str, Any]:
    """Prefect shows them to all its users, and a cluster's options may hold credentials."""
    shown = {key: "..." if key.startswith("cluster") else value for key, value in plain(request.overrides).items()}
    parameters = replace(request, study=request.label, out=url, overrides=shown).parameters()
    return dict(masked(json.loads(json.dumps(parameters, default=lambda value: f"<{type(value).__name__}>"))))


def _may_pass(task: Any, task_run: Any, state: State[Any]) -> bool:
    """A fault of the machine or the network may pass. A user's mistake or a bug will not."""
    return isinstance(state.data, RunError | OSError) and not isinstance(state.data, NoWorkersError)


def run_log(screen: bool) -> RunLog:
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


def literal(name: str) -> str:
    """Prefect reads a run's name as a template."""
    return name.replace("{", "{{").replace("}", "}}")


def await_record(client: SyncPrefectClient, run_id: UUID, tasks: int) -> None:
    send_records()
    this_run = FlowRunFilter(id=FlowRunFilterId(any_=[run_id]))
    deadline = time.monotonic() + RECORDING_SECONDS
    with suppress(httpx.HTTPError):  # the store is complete, whatever has become of the server
        while time.monotonic() < deadline:
            states = [task_run.state for task_run in client.read_task_runs(flow_run_filter=this_run)]
            if sum(bool(state and state.is_final()) for state in states) >= tasks:
                return
            time.sleep(0.05)
