"""Keeping credentials out of stores, messages and Prefect's parameters."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from hydroflow.errors import InputError

Value = TypeVar("Value")

_MASK = "***"
_VARIABLES = (
    "AWS_ACCESS_KEY_ID",
    "AWS_SECRET_ACCESS_KEY",
    "AWS_SESSION_TOKEN",
    "PREFECT_API_AUTH_STRING",
    "PREFECT_API_KEY",
)
_SHORTEST_SECRET = 12  # a placeholder such as "testing" would mask ordinary words


def masked(value: Value) -> Value:
    """`value` with the credentials in its text hidden, however deep in lists and tables that lies."""
    return cast(Value, _masked(value))


def _masked(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _masked(child) for key, child in value.items()}
    if isinstance(value, list):
        return [_masked(child) for child in value]
    if not isinstance(value, str):
        return value
    for name in _VARIABLES:
        if len(secret := os.environ.get(name, "")) >= _SHORTEST_SECRET:
            value = value.replace(secret, _MASK)
    if "://" not in value:
        return value
    from hydroflow.study.source import without_credentials  # late, so that taking a lock does not import NumPy

    return without_credentials(value)


@contextmanager
def masking_errors() -> Iterator[None]:
    """Keep credentials out of any input error that is raised inside."""
    try:
        yield
    except InputError as error:
        if masked(str(error)) == str(error):
            raise
        raise InputError(masked(error.message), masked(error.place)) from None
