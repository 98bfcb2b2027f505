"""Asking a server for an input. "It is absent" is the user's to mend, and "could not ask" is a fault that may pass."""

import itertools
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from hydroflow.errors import InputError, RunError
from hydroflow.proxies import fsspec_options
from hydroflow.study.source import without_credentials

RETRY_SECONDS = (0.5, 2.0, 5.0)
_BUSY = (408, 429, 500, 502, 503, 504)
# By name: aiohttp's and botocore's have no base in common with Python's.
_BROKEN = {"ConnectionError", "TimeoutError", "ClientConnectionError", "ClientPayloadError", "HTTPClientError"}

Result = TypeVar("Result")


def is_http(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def file_system(url: str) -> tuple[Any, str]:
    """That of `url`, with no listing cached, and its path there."""
    import fsspec

    try:
        system, path = fsspec.core.url_to_fs(url, **fsspec_options(url))
    except ValueError:
        raise InputError("this kind of URL is not known. Use https://, s3://, gs:// or another of fsspec's.") from None
    system.invalidate_cache()
    return system, path


def is_file(system: Any, path: str) -> bool:
    """fsspec's own answer is also no when the server could not be asked."""
    try:
        return bool(system.info(path)["type"] == "file")
    except Exception as error:
        if passing_fault(error):
            raise
        return False


def retried(url: str, action: Callable[[], Result]) -> Result:
    attempts = itertools.count()
    while True:
        try:
            return action()
        except Exception as error:
            time.sleep(pause_after(error, url, next(attempts)))


def pause_after(error: Exception, url: str, attempt: int) -> float:
    """The seconds until the next attempt. Raises if there is to be none."""
    if not (fault := passing_fault(error)):
        raise error
    if is_http(url) and attempt < len(RETRY_SECONDS):  # the clients of object stores have tried again already
        return RETRY_SECONDS[attempt]
    remedy = "Check its address and any proxy, or run the command again later."
    raise RunError(f"{without_credentials(url)}: its server could not be asked ({fault}). {remedy}") from None


def passing_fault(error: BaseException) -> str:
    """The fault of a server or a connection that lies behind `error`, if one does."""
    for cause in _causes(error):
        reply = getattr(cause, "response", None)
        of_object_store = reply.get("ResponseMetadata", {}).get("HTTPStatusCode") if isinstance(reply, dict) else None
        if (status := of_object_store or getattr(cause, "status", None)) in _BUSY:
            return f"HTTP {status}"
        if _BROKEN.intersection(kind.__name__ for kind in type(cause).__mro__):
            return type(getattr(cause, "os_error", cause)).__name__
    return ""


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__
