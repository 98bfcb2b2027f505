"""An office's proxy serves the outside world. It cannot reach this machine's own servers."""

import os
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

_LOOPBACK = ("127.0.0.1", "localhost", "::1")


def is_loopback(url: str) -> bool:
    return urlsplit(url).hostname in _LOOPBACK


def fsspec_options(url: str) -> dict[str, Any]:
    """With these, a file system takes the proxy that other programs take."""
    _exempt_loopback()
    is_proxied = url.startswith(("http://", "https://")) and not is_loopback(url)
    return {"client_kwargs": {"trust_env": True}} if is_proxied else {}


@contextmanager
def reaching(server: str) -> Iterator[None]:
    """For clients that only the environment can keep from a proxy, such as Prefect's."""
    _exempt_loopback()
    # Windows and macOS have a proxy of their own, which Python takes for every host unless some variable is set.
    hides_the_systems = is_loopback(server) and not urllib.request.getproxies_environment()
    if hides_the_systems:
        os.environ["NO_PROXY"] = ",".join(_LOOPBACK)
    try:
        yield
    finally:
        if hides_the_systems:
            os.environ.pop("NO_PROXY", None)


def _exempt_loopback() -> None:
    """Where the environment names a proxy."""
    proxies = urllib.request.getproxies_environment()
    exempt = [host.strip() for host in proxies.pop("no", "").split(",") if host.strip()]
    if proxies and "*" not in exempt and (missing := [host for host in _LOOPBACK if host not in exempt]):
        os.environ["NO_PROXY"] = os.environ["no_proxy"] = ",".join([*exempt, *missing])
