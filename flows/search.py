"""A search, or a sweep that keeps only named results, as a Prefect flow."""

import logging
from collections.abc import Callable
from typing import Any

from prefect import flow

from hydroflow.flows.records import server_answers
from hydroflow.flows.study import FlowBody, complete_as_tasks, literal, public_parameters, run_log
from hydroflow.search.optimize import Problem, Search
from hydroflow.search.stress_test import StressTest


def search_in_this_process(search: Search, temporary_server: str | None) -> None:
    tasks = len(search.problem.loaded.stages)
    _as_flow("hydroflow-search", search.problem, lambda: complete_in_flow(search, screen=True), tasks, temporary_server)


def stress_test_in_this_process(test: StressTest, temporary_server: str | None) -> None:
    _as_flow("hydroflow-sweep", test, lambda: test.complete(run_log(screen=True)), 0, temporary_server)


def complete_in_flow(search: Search, screen: bool) -> None:
    log = run_log(screen)
    search.complete(lambda run: complete_as_tasks(run, screen), log)
    log.record(logging.INFO, f"search: {search.problem.folder}")


def _as_flow(name: str, asked: Problem | StressTest, body: Callable[[], None], tasks: int, server: str | None) -> None:
    """With only its progress and warnings on the screen."""
    work = FlowBody(body)

    # The work is bound, not passed: Prefect would walk and hash it. The parameters are for its records.
    @flow(name=name, flow_run_name=literal(asked.loaded.study.name), persist_result=False)
    def recorded(study: str, out: str, overrides: dict[str, Any]) -> None:
        try:
            work()
        finally:
            server_answers()

    shown = public_parameters(asked.request, asked.folder)
    work.record(lambda: recorded(shown["study"], shown["out"], shown["overrides"]), server, asked.folder, tasks)
