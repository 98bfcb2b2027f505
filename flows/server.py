"""The Prefect server of a run: the configured one, or else a temporary one in a service process.

Prefect can start a temporary server itself, but only once a flow is waiting for it, and it outlives a killed run.
"""

import os
from collections.abc import Iterable, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any

from hydroflow.clusters.service_process import ServiceProcess
from hydroflow.engine.request import Request

if TYPE_CHECKING:
    from hydroflow.search.stress_test import StressTest

_MODULE = "hydroflow.flows.temporary_server"
_ENVIRONMENT = {
    "PREFECT_UI_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",  # automations are for a server that stays, and slow its start
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "1",  # it may be stopped right after the last task
}


class PrefectServer:
    def __init__(self) -> None:
        self._process: ServiceProcess | None = None

    def start(self) -> None:
        """Let a temporary server start in the background, unless another is plainly configured."""
        if not self._process and not os.environ.get("PREFECT_API_URL"):
            self._process = ServiceProcess("Prefect's temporary server", _MODULE, [], _ENVIRONMENT)

    def temporary_url(self) -> str | None:
        """The address of the temporary server, once it answers; none if a real one is configured."""
        from prefect.settings import get_current_settings

        if get_current_settings().api.url or not self._process:
            self.close()
            return None
        return self._process.address()

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process = None


def run_as_flow(request: Request) -> str:
    """Run as a flow in this process, and return where the store is. The heavy imports wait until its server starts."""
    target = request.target()
    with closing(PrefectServer()) as server:
        if not target.unfinished:  # a resume may yet be refused
            server.start()
        from hydroflow.engine.run import open_run

        with open_run(target) as run:
            server.start()
            from hydroflow.flows.study import flow_in_this_process

            flow_in_this_process(run, server.temporary_url())
    return target.url


def sweep_as_flow(request: Request, vary: Mapping[str, Iterable[Any]]) -> str:
    """Sweep as a flow in this process, and return where the folder is."""
    from hydroflow.search.sweep import open_sweep

    with closing(PrefectServer()) as server, open_sweep(request, vary, server.start) as sweep:
        from hydroflow.flows.sweep import sweep_in_this_process

        sweep_in_this_process(sweep, server.temporary_url())
    return str(sweep.folder)


def search_as_flow(request: Request) -> str:
    """Search as a flow in this process, and return where the folder is."""
    from hydroflow.search.optimize import Problem, open_search

    problem = Problem.of(request)
    with closing(PrefectServer()) as server:
        server.start()
        with open_search(problem) as search:
            from hydroflow.flows.search import search_in_this_process

            search_in_this_process(search, server.temporary_url())
    return problem.folder


def stress_test_as_flow(test: "StressTest") -> None:
    with closing(PrefectServer()) as server:
        server.start()
        from hydroflow.flows.search import stress_test_in_this_process

        stress_test_in_this_process(test, server.temporary_url())
