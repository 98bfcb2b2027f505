"""A sweep as a Prefect flow, with a child flow for each point."""

import logging
from typing import Any
from uuid import UUID

from prefect import flow
from prefect.runtime import flow_run

from hydroflow.engine.run import Run, complete_in_threads
from hydroflow.flows.records import recording, server_answers, unrecorded
from hydroflow.flows.study import FlowBody, await_record, complete_as_tasks, literal, public_parameters, run_log
from hydroflow.log import RunLog
from hydroflow.search.sweep import Point, Sweep

FLOW_NAME = "hydroflow-sweep"


def sweep_in_this_process(sweep: Sweep, temporary_server: str | None) -> None:
    """Complete `sweep` as a flow, with only its progress and warnings on the screen."""
    work = FlowBody(lambda: complete_as_flows(sweep, screen=True, tasks=tasks))
    tasks: dict[UUID, int] = {}

    # The sweep is bound, not passed: Prefect would walk and hash it. The parameters are for its records.
    @flow(name=FLOW_NAME, flow_run_name=literal(sweep.record.study), persist_result=False)
    def parent(study: str, vary: dict[str, list[Any]], out: str, overrides: dict[str, Any]) -> None:
        work()

    shown = public_parameters(sweep.request, sweep.folder)
    with recording(temporary_server) as client:
        is_recorded = work.inside(lambda: parent(shown["study"], sweep.record.vary, shown["out"], shown["overrides"]))
        if is_recorded and temporary_server and tasks:
            await_record(client, *tasks.popitem())
    if not is_recorded:
        RunLog().warn(unrecorded(sweep.folder))
    work.raise_error()


def complete_as_flows(sweep: Sweep, screen: bool, tasks: dict[UUID, int] | None = None) -> None:
    """Inside a flow: do each point as a child flow. `tasks` gathers how many each finished child had."""

    def as_tasks(run: Run) -> None:
        complete_as_tasks(run, screen)
        if tasks is not None:
            tasks[UUID(flow_run.get_id())] = len(run.planned.plans)

    def attempt(point: Point) -> None:
        work = FlowBody(lambda: sweep.run(point, as_tasks))

        @flow(name="hydroflow", flow_run_name=literal(point.record.label), persist_result=False)
        def child(settings: dict[str, Any], out: str) -> None:
            work()

        if server_answers():
            work.inside(lambda: child(point.record.settings, point.url), must_start=False)
        if not work.has_started:  # the results matter more than Prefect's record of them
            sweep.run(point, lambda run: complete_in_threads(run, RunLog(screen)))
        work.raise_error()

    log = run_log(screen)
    try:
        sweep.complete(attempt, log)
    finally:
        server_answers()
    log.record(logging.INFO, f"sweep: {sweep.folder}")
