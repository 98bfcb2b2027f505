"""Talking to a Prefect server, with its failures as plain messages."""

from collections.abc import Iterator
from contextlib import contextmanager

import httpx
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.settings import get_current_settings

from hydroflow.errors import InputError, RunError
from hydroflow.proxies import reaching
from hydroflow.store.credentials import masked

_HOW_TO_START = (
    "Set DO_NOT_TRACK=1 and PREFECT_API_URL=http://127.0.0.1:4200/api, and run `prefect server start --analytics-off`."
)


@contextmanager
def connected(purpose: str) -> Iterator[SyncPrefectClient]:
    """A client of the configured server, which has answered."""
    url = get_current_settings().api.url
    if not url:
        raise InputError(f"{purpose} needs a Prefect server that keeps running. {_HOW_TO_START}")
    try:
        with reaching(url), get_client(sync_client=True) as client:
            client.read_work_pools(limit=1)  # unlike the health check, this needs the password
            yield client
    except httpx.HTTPError as error:
        reason = f"HTTP {error.response.status_code}" if isinstance(error, httpx.HTTPStatusError) else error
        remedy = "Check that it runs, and PREFECT_API_URL and PREFECT_API_AUTH_STRING."
        raise RunError(masked(f"cannot use the Prefect server at {url} ({reason}). {remedy}")) from None
