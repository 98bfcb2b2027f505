"""The service process that holds a run's temporary Prefect server, on loopback.

It is not `prefect server start`, which would also run the schedules, automations and clean-ups of the user's database.
"""

import asyncio
import socket
import time
from contextlib import ExitStack
from importlib.metadata import version

from hydroflow.clusters.service_process import announce, end_with_the_run
from hydroflow.store.lock import BusyError, Lock

_POLL_SECONDS = 0.05


async def _serve() -> None:
    # These take seconds to import, and the run may end meanwhile.
    import uvicorn

    try:
        from prefect.server.api.server import create_app
    except (AttributeError, ImportError, TypeError) as error:  # before 3.8.9, Prefect admits a FastAPI that breaks it
        raise SystemExit(
            f"The server of Prefect {version('prefect')} does not load with FastAPI {version('fastapi')}: {error}\n"
            'Upgrade Prefect, or use --no-prefect. A Prefect before 3.8.9 needs pip install "fastapi<0.145".'
        ) from None

    listener = socket.create_server(("127.0.0.1", 0))
    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=True), log_level="error", lifespan="on"))
    with _migration_lock():
        serving = asyncio.create_task(server.serve([listener]))
        while not server.started and not serving.done():
            await asyncio.sleep(_POLL_SECONDS)
    if server.started:
        announce(f"http://127.0.0.1:{listener.getsockname()[1]}/api")
    await serving


def _migration_lock() -> ExitStack:
    """Two servers that create the database at once would break it."""
    from prefect.settings import get_current_settings

    held = ExitStack()
    while True:
        try:
            held.enter_context(Lock(f"{get_current_settings().home.resolve().as_posix()}/hydroflow-server"))
            return held
        except BusyError:
            time.sleep(4 * _POLL_SECONDS)


if __name__ == "__main__":
    end_with_the_run()
    asyncio.run(_serve())
