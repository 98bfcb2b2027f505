"""A stored study as dotted keys and their values."""

import re
from collections.abc import Mapping
from typing import Any

_LOGIN = re.compile(r"(?<=://)[^/@\s]+@")
_QUERY = re.compile(r"(://[^\s?]+\?)\S*=\S*")


def flattened(settings: Mapping[str, Any], depth: int = 99) -> dict[str, Any]:
    """Tables more than `depth` levels down stay whole."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, Mapping) and depth > 0:
            flat |= {f"{key}.{inner}": leaf for inner, leaf in flattened(value, depth - 1).items()}
        else:
            flat[key] = value
    return flat


def spelled(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {spelled(inner)}" for key, inner in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(spelled, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else without_secrets(str(value))


def without_secrets(text: str) -> str:
    """A URL's login and query may grant access, and a report is made to be passed on."""
    return _QUERY.sub(r"\1…", _LOGIN.sub("…@", text))
