"""Recording a flow that runs in this process. The records matter less than the result, so a lost server is given up."""

import asyncio
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.context import SyncClientContext
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker, PrefectConsoleHandler
from prefect.settings import PREFECT_API_URL, PREFECT_CLIENT_MAX_RETRIES, get_current_settings, temporary_settings

from hydroflow.flows.client import connected
from hydroflow.proxies import reaching
from hydroflow.store.credentials import masked

RECORDING_SECONDS = 10
_RESTART_SECONDS = 5  # for a server that refuses connections to come back
_ANSWER_SECONDS = 20

_given_up: ContextVar[threading.Event | None] = ContextVar("given_up", default=None)


@contextmanager
def recording(temporary_server: str | None) -> Iterator[SyncPrefectClient]:
    """Run flows inside this. Once `server_answers` has said no, Prefect's calls fail at once instead of for minutes."""
    given_up = threading.Event()

    def refuse(request: httpx.Request) -> None:
        if given_up.is_set():
            raise httpx.TransportError("no answer")  # which Prefect does not try again

    # A temporary server has just answered. A configured one is asked first.
    server = temporary_settings({PREFECT_API_URL: temporary_server}) if temporary_server else connected("a run")
    token = _given_up.set(given_up)
    try:
        with (
            _quiet_console(),
            reaching(temporary_server or ""),
            server,
            SyncClientContext({"event_hooks": {"request": [refuse]}}) as context,
        ):
            try:
                yield context.client
            finally:
                if given_up.is_set():
                    _drop_records()
                else:
                    send_records()
    finally:
        _given_up.reset(token)


def server_answers() -> bool:
    """Whether the server is still there. Ask before a flow ends."""
    given_up = _given_up.get() or threading.Event()
    deadline = time.monotonic() + _RESTART_SECONDS
    with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}):
        while not given_up.is_set():
            with suppress(httpx.HTTPError), get_client({"timeout": _ANSWER_SECONDS}, sync_client=True) as client:
                client.hello()
                return True
            if time.monotonic() > deadline:
                given_up.set()
            else:
                time.sleep(1)
    return False


def unrecorded(store: str) -> str:
    """The warning of a run that outlived its server."""
    server = get_current_settings().api.url
    return masked(f"{store} is complete, but the Prefect server at {server} was lost and may show it as running.")


def send_records() -> None:
    """Logs and task states are sent in the background, and must arrive before a temporary server stops."""
    # In threads, since under a notebook's event loop `drain` would not wait.
    workers = (APILogWorker.instance(), EventsWorker.instance())
    senders = [threading.Thread(target=worker.drain, daemon=True) for worker in workers]
    for sender in senders:
        sender.start()
    for sender in senders:
        sender.join(RECORDING_SECONDS)


def _drop_records() -> None:
    """Stop the senders. They would try each record for seconds, and Python waits for them before it exits.

    Prefect has no public way to do this. If its private one has moved, the only harm is a slow exit.
    """

    async def stop() -> None:
        names = {task: getattr(task.get_coro(), "__qualname__", "") for task in asyncio.all_tasks()}
        senders = [task for task, name in names.items() if name.endswith("QueueServiceBase._run")]
        while senders := [task for task in senders if task.cancel()]:  # again, if one hangs in closing its connection
            await asyncio.wait(senders, timeout=0.5)

    with suppress(ImportError, AttributeError, TypeError, RuntimeError, TimeoutError):
        from prefect._internal.concurrency.threads import get_global_loop

        loop = get_global_loop().loop
        if loop:
            asyncio.run_coroutine_threadsafe(stop(), loop).result(RECORDING_SECONDS)


@contextmanager
def _quiet_console() -> Iterator[None]:
    """Keep Prefect's logs off the screen, and its failures to send them. They still reach its server."""

    def is_not_prefects(record: logging.LogRecord) -> bool:
        return not record.name.startswith(("prefect", "websockets"))

    handlers = [handler for handler in logging.getLogger().handlers if isinstance(handler, PrefectConsoleHandler)]
    quieted = [*handlers, *logging.getLogger("prefect._internal").handlers]
    for handler in quieted:
        handler.addFilter(is_not_prefects)
    raises, logging.raiseExceptions = logging.raiseExceptions, False
    try:
        yield
    finally:
        logging.raiseExceptions = raises
        for handler in quieted:
            handler.removeFilter(is_not_prefects)
