"""A stored study as dotted keys and their values."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, get_args

from pydantic import BaseModel

_QUANTITY = re.compile(r"(-?\d+\.\d+) (\S+)")
_OF_A_LIST = {"dams", "mitigations", "plants", "withdrawals", "stores", "alternatives", "economics", "what_if"}
_WORDS = {"ppa": "PPA", "om": "O&M", "dscr": "debt cover", "capex": "capital cost", "co2": "CO2", "min": "minimum"}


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
    if quantity := _QUANTITY.fullmatch(str(value)):  # converting its unit left a long tail of digits
        return f"{float(quantity[1]):.7g} {quantity[2]}"
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def plain_name(key: str) -> str:
    """`reservoirs.dams.lake.min_flow` is "lake minimum flow". The section is named only where one word is left."""
    section, *parts = key.split(".")
    words = "_".join(part for part in parts if part not in _OF_A_LIST).removesuffix("_degc").split("_")
    words = words if len(words) > 1 else [*section.split("_"), *filter(None, words)]
    return " ".join(_WORDS.get(word, word) for word in words)


def plain_names(keys: Sequence[str]) -> list[str]:
    """Keys that would read alike stay as they are."""
    names = list(map(plain_name, keys))
    return [name if names.count(name) == 1 else key for key, name in zip(keys, names, strict=True)]


@cache
def key_names() -> frozenset[str]:
    """The last part of every key that a study may have."""
    from hydroflow.study.schema import Study

    names: set[str] = set()
    waiting: list[Any] = [Study]
    seen = set()
    while waiting:
        waiting += get_args(kind := waiting.pop())
        if isinstance(kind, type) and issubclass(kind, BaseModel) and kind not in seen:
            seen.add(kind)
            names |= kind.model_fields.keys()
            waiting += [field.annotation for field in kind.model_fields.values()]
    return frozenset(names)
