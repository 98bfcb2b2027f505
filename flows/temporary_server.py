"""The service process that holds a run's temporary Prefect server. The run waits for it, so it starts in a hurry.

This leans on parts of Prefect that are not public, which is why its minor version is bounded.
"""

import asyncio
import gc
import socket
import time
from contextlib import ExitStack
from typing import TYPE_CHECKING

from hydroflow.clusters.service_process import announce, end_with_the_run
from hydroflow.store.lock import BusyError, Lock

if TYPE_CHECKING:
    from fastapi import FastAPI

_POLL_SECONDS = 0.02
_USED_BY_A_RUN = ("root", "csrf_token", "admin", "flows", "flow_runs", "logs", "events", "artifacts", "task_runs")


def _application() -> "FastAPI":
    """Prefect's whole API, with each part built only when a request needs it."""
    import pydantic

    pydantic.BaseModel.model_config["defer_build"] = True
    pydantic.TypeAdapter._defer_build = True  # type: ignore[assignment]
    from prefect.server import api
    from prefect.server.api import server
    from prefect.settings import Settings

    Settings.hash_key = lambda self: ""  # type: ignore[method-assign]  # it tells apart the apps of one process
    # FastAPI builds the routers in turn, until one of them matches a request.
    first = [getattr(api, name).router for name in _USED_BY_A_RUN]
    others = [router for router in server.API_ROUTERS if all(router is not each for each in first)]
    server.API_ROUTERS = (*first, *others)  # type: ignore[assignment]
    return server.create_app(ephemeral=True)


async def _serve() -> None:
    import uvicorn

    listener = socket.create_server(("127.0.0.1", 0))
    server = uvicorn.Server(uvicorn.Config(_application(), log_level="error", lifespan="on"))
    with _turn_to_migrate():
        serving = asyncio.create_task(server.serve([listener]))
        while not server.started and not serving.done():
            await asyncio.sleep(_POLL_SECONDS)
    gc.freeze()
    gc.set_threshold(200_000, 20, 100)  # the first requests still build much
    gc.enable()
    if server.started:
        announce(f"http://127.0.0.1:{listener.getsockname()[1]}/api")
    await serving


def _turn_to_migrate() -> ExitStack:
    """Two servers that create the database at once would break it."""
    from prefect.settings import get_current_settings

    held = ExitStack()
    while True:
        try:
            held.enter_context(Lock(f"{get_current_settings().home.resolve().as_posix()}/hydroflow-server"))
            return held
        except BusyError:
            time.sleep(10 * _POLL_SECONDS)


if __name__ == "__main__":
    gc.disable()  # starting makes many objects and little garbage
    end_with_the_run()
    asyncio.run(_serve())
