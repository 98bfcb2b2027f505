"""The Prefect server of a run: the configured one, or else a temporary one in a service process.

Prefect can start a temporary server itself, but only once a flow is waiting for it, and it outlives a killed run.
"""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any

from hydroflow.clusters.service_process import ServiceProcess
from hydroflow.engine.request import Request
from hydroflow.errors import RunError
from hydroflow.log import RunLog, show_warning

if TYPE_CHECKING:
    from hydroflow.search.stress_test import StressTest

_MODULE = "hydroflow.flows.temporary_server"
_ENVIRONMENT = {
    "PREFECT_UI_ENABLED": "false",
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",  # an older Prefect could not read the database afterwards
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

    def address(self) -> str:
        """That of the temporary server once it answers, or else a sentence on why it does not."""
        assert self._process
        try:
            return self._process.address()
        except RunError as error:
            return f"Its server did not start: {str(error).splitlines()[-1]}"

    def records(self, as_flow: Callable[[str | None], None]) -> bool:
        """Call `as_flow` with the temporary server's address, or with none if a real server is configured.

        A temporary server that cannot serve stops no run: then this warns, and nothing has been done.
        """
        import httpx
        from prefect.settings import get_current_settings

        settings = get_current_settings()
        if settings.api.url or not self._process:
            self.close()
            as_flow(None)
            return True
        answer = self.address()
        if answer.startswith("http://"):
            try:
                as_flow(answer)
                return True
            except httpx.HTTPError as error:  # only before the flow has begun
                answer = f"Its server failed ({type(error).__name__}). Move its database out of {settings.home}."
        self.close()
        show_warning(f"Prefect will have no record of this run. {answer} With --no-prefect, it is not asked.")
        return False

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
        from hydroflow.engine.run import complete_in_threads, open_run

        with open_run(target) as run:
            server.start()
            from hydroflow.flows.study import flow_in_this_process

            if not server.records(partial(flow_in_this_process, run)):
                complete_in_threads(run, RunLog())
    return target.url


def sweep_as_flow(request: Request, vary: Mapping[str, Iterable[Any]]) -> str:
    """Sweep as a flow in this process, and return where the folder is."""
    from hydroflow.search.sweep import open_sweep

    with closing(PrefectServer()) as server, open_sweep(request, vary, server.start) as sweep:
        from hydroflow.flows.sweep import sweep_in_this_process

        if not server.records(partial(sweep_in_this_process, sweep)):
            sweep.complete_in_threads()
    return str(sweep.folder)


def search_as_flow(request: Request) -> str:
    """Search as a flow in this process, and return where the folder is."""
    from hydroflow.search.optimize import Problem, open_search

    problem = Problem.of(request)
    with closing(PrefectServer()) as server:
        server.start()
        with open_search(problem) as search:
            from hydroflow.flows.search import search_in_this_process

            if not server.records(partial(search_in_this_process, search)):
                search.complete_in_threads()
    return problem.folder


def stress_test_as_flow(test: "StressTest") -> None:
    with closing(PrefectServer()) as server:
        server.start()
        from hydroflow.flows.search import stress_test_in_this_process

        if not server.records(partial(stress_test_in_this_process, test)):
            test.complete(RunLog())
