"""A stored study as dotted keys and their values."""

from collections.abc import Mapping
from typing import Any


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
    return f"{value:.12g}" if isinstance(value, float) else str(value)
