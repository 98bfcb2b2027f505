"""The Prefect server of a run: the configured one, or else a temporary one in a service process.

Prefect can start a temporary server itself, but only once a flow is waiting for it, and it outlives a killed run.
"""

import importlib
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from hydroflow.clusters.service_process import ServiceProcess
from hydroflow.engine.request import Request
from hydroflow.paths import home_expanded

_MODULE = "hydroflow.flows.temporary_server"
# What a flow would import once it runs. The time is free while its server starts.
_NEEDED_LATER = (
    "prefect.flow_engine",
    "prefect.task_engine",
    "prefect.utilities.visualization",
    "fastapi.encoders",
    "pydantic.v1",
    "anyio._backends._asyncio",
    "hydroflow.engine.storing",
    "hydroflow.report.page",
)
_ENVIRONMENT = {
    "PREFECT__SERVER_EPHEMERAL": "1",
    "PY_KEY_VALUE_DISABLE_BEARTYPE": "true",  # a library of Prefect's would compile checks of its own types
    "PREFECT_UI_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",  # automations are for a server that stays, and slow its start
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "1",  # it may be stopped right after the last task
}


class PrefectServer:
    def __init__(self) -> None:
        self._process: ServiceProcess | None = None

    def start(self) -> bool:
        """Let a temporary server start in the background, unless another is plainly configured. Says if one does."""
        if not self._process and not os.environ.get("PREFECT_API_URL"):
            self._process = ServiceProcess("Prefect's temporary server", _MODULE, [], _ENVIRONMENT)
        return bool(self._process)

    def temporary_url(self, meanwhile: Callable[[], None] = lambda: None) -> str | None:
        """The address of the temporary server, once it answers; none if a real one is configured."""
        from prefect.settings import get_current_settings

        if get_current_settings().api.url or not self._process:
            self.close()
            return None
        meanwhile()
        for module in _NEEDED_LATER:
            with suppress(ImportError):
                importlib.import_module(module)
        return self._process.address()

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process = None


def run_as_flow(request: Request) -> str:
    """Run as a flow in this process, and return where the store is. Prefect is imported while its server starts."""
    with ExitStack() as held:
        server = held.enter_context(closing(PrefectServer()))
        if _holds_no_store(request.out):  # the run will wait for its server, so that starts first of all
            server.start()
        from hydroflow.engine.run import open_run
        from hydroflow.log import RunLog

        opened = held.enter_context(open_run(request, server.start))
        from hydroflow.flows.study import flow_in_this_process

        run = held.enter_context(opened.with_drawer())
        flow_in_this_process(run, server.temporary_url(lambda: run.begin_early(RunLog())))
    return str(run.url)


def _holds_no_store(out: str | None) -> bool:
    """Whether that is plain at a glance. A run that an existing store refuses must start no process."""
    if not out:
        return not any(Path().glob("*.zarr"))
    return "://" not in out and not os.path.lexists(home_expanded(out))


def sweep_as_flow(request: Request, vary: Mapping[str, Iterable[Any]]) -> str:
    """Sweep as a flow in this process, and return where the folder is."""
    from hydroflow.search.sweep import open_sweep

    with closing(PrefectServer()) as server, open_sweep(request, vary, server.start) as sweep:
        from hydroflow.flows.sweep import sweep_in_this_process

        sweep_in_this_process(sweep, server.temporary_url())
    return str(sweep.folder)
