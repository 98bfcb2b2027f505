"""The service process that holds a run's temporary Prefect server, on loopback.

It is not `prefect server start`, which would also run the schedules, automations and clean-ups of the user's database.
It announces its address, or else why it cannot serve.
"""

import asyncio
import re
import socket
import time
from contextlib import ExitStack
from importlib.metadata import version
from pathlib import Path

from hydroflow.clusters.service_process import announce, end_with_the_run
from hydroflow.store.lock import BusyError, Lock

_POLL_SECONDS = 0.05


async def _serve() -> None:
    # These take seconds to import, and the run may end meanwhile.
    import uvicorn

    try:
        from prefect.server.api.server import create_app
    except (AttributeError, ImportError, TypeError) as error:  # before 3.8.9, Prefect admits a FastAPI that breaks it
        return announce(
            f"The server of Prefect {version('prefect')} does not load with FastAPI {version('fastapi')} ({error}). "
            'Upgrade Prefect. One before 3.8.9 needs pip install "fastapi<0.145".'
        )
    from prefect.settings import get_current_settings

    home = get_current_settings().home.resolve()
    listener = socket.create_server(("127.0.0.1", 0))
    server = uvicorn.Server(uvicorn.Config(create_app(ephemeral=True), log_level="error", lifespan="on"))
    with ExitStack() as held:
        try:
            held.enter_context(_migration_lock(home))
            if obstacle := await _prepare_database(home):
                return announce(obstacle)
        except Exception as error:  # each database's driver has its own kinds
            cause = re.split(r"\. |\n", str(getattr(error, "orig", None) or error))[0]  # without its own remedy
            return announce(f"Its database in {home} cannot be used ({cause}). Set PREFECT_HOME to another folder.")
        serving = asyncio.create_task(server.serve([listener]))
        while not server.started and not serving.done():
            await asyncio.sleep(_POLL_SECONDS)
    if server.started:
        announce(f"http://127.0.0.1:{listener.getsockname()[1]}/api")
    await serving


async def _prepare_database(home: Path) -> str:
    """Create the database if there is none, and never change one of another version. Returns any obstacle."""
    from alembic.runtime.migration import MigrationContext
    from alembic.script import ScriptDirectory
    from prefect.server.database import provide_database_interface
    from prefect.server.database.alembic_commands import alembic_config

    database = provide_database_interface()
    async with (await database.engine()).begin() as connection:
        found = await connection.run_sync(lambda each: MigrationContext.configure(each).get_current_revision())
    creating = home / f"hydroflow-creating-{version('prefect')}"  # a creation that was cut short is taken up again
    if found is None or creating.exists():
        creating.touch()
        await database.create_db()
        creating.unlink()
        return ""
    scripts = ScriptDirectory(
        ScriptDirectory.from_config(alembic_config()).dir, version_locations=[str(database.orm.versions_dir)]
    )
    if found == scripts.get_current_head():
        return ""
    if found in {script.revision for script in scripts.walk_revisions()}:
        return "Its database is from an older Prefect. `prefect server database upgrade` converts it, for good."
    return "Its database is from a newer Prefect. Upgrade this one, or set PREFECT_HOME to another folder."


def _migration_lock(home: Path) -> ExitStack:
    """Two servers that create the database at once would break it."""
    held = ExitStack()
    while True:
        try:
            held.enter_context(Lock(f"{home.as_posix()}/hydroflow-server"))
            return held
        except BusyError:
            time.sleep(4 * _POLL_SECONDS)


if __name__ == "__main__":
    end_with_the_run()
    asyncio.run(_serve())
