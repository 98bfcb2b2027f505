"""What differs between the run that began a store and the run at hand."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

_LONGEST_VALUE = 60
_MOST_CHANGES = 6
_WITHOUT_EFFECT = ("description",)


def changes(stored: Mapping[str, Any], identity: Mapping[str, Any]) -> list[str]:
    """One phrase for each study key, input and package that is not as `stored` records it."""
    now = json.loads(json.dumps(identity))
    keys = _differences(stored.get("study"), now["study"])
    return [
        *(f"{key} was {_short(old)} and is {_short(new)}" for key, old, new in keys if key not in _WITHOUT_EFFECT),
        *(f"the input {key} has changed" for key, _, _ in _differences(stored.get("inputs"), now["inputs"])),
        *(f"{key} was {old} and is {new}" for key, old, new in _differences(stored.get("versions"), now["versions"])),
    ]


def listed(phrases: list[str]) -> str:
    more = len(phrases) - _MOST_CHANGES
    return "; ".join(phrases[:_MOST_CHANGES]) + (f"; and {more} more" if more > 0 else "")


def _differences(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, Any, Any]]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
        if key and old == new and list(old) != list(new):  # the order of a table of dams or sites is that of an axis
            yield f"the order of {key}", list(old), list(new)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(pair[0], pair[1], f"{key}[{place}]")
    elif old != new:
        yield key, old, new


def _short(value: Any) -> str:
    text = "unset" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."
