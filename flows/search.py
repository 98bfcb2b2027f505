"""A search as a Prefect flow. The run of its best has a task for each stage."""

import logging
from typing import Any
from uuid import UUID

from prefect import flow
from prefect.runtime import flow_run

from hydroflow.flows.records import recording, send_records, server_answers, unrecorded
from hydroflow.flows.study import FlowBody, await_record, complete_as_tasks, literal, public_parameters, run_log
from hydroflow.log import RunLog
from hydroflow.search.optimize import Search

FLOW_NAME = "hydroflow-search"


def search_in_this_process(search: Search, temporary_server: str | None) -> None:
    """Complete `search` as a flow, with only its progress and warnings on the screen."""
    problem, work, run_ids = search.problem, FlowBody(lambda: complete_in_flow(search, screen=True)), list[UUID]()

    # The search is bound, not passed: Prefect would walk and hash it. The parameters are for its records.
    @flow(name=FLOW_NAME, flow_run_name=literal(problem.loaded.study.name), persist_result=False)
    def optimize(study: str, out: str, overrides: dict[str, Any]) -> None:
        run_ids.append(UUID(flow_run.get_id()))
        work()

    shown = public_parameters(problem.request, problem.folder)
    with recording(temporary_server) as client:
        is_recorded = work.inside(lambda: optimize(shown["study"], shown["out"], shown["overrides"]))
        work.raise_error()
        if is_recorded and temporary_server:
            send_records()
            await_record(client, run_ids[-1], len(problem.loaded.stages))
    if not is_recorded:
        RunLog().warn(unrecorded(problem.folder))


def complete_in_flow(search: Search, screen: bool) -> None:
    log = run_log(screen)
    try:
        search.complete(lambda run: complete_as_tasks(run, screen), log)
    finally:
        server_answers()
    log.record(logging.INFO, f"search: {search.problem.folder}")
