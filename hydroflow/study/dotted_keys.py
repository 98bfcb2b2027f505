"""Keys such as `reservoirs.dams.lake.head`, which name one value in nested tables."""

import re
from typing import Any

from hydroflow.errors import InputError
from hydroflow.study.python_values import TABLE

_QUOTED = r"""(?:"[^"]*"|'[^']*')"""
_KEY_PART = re.compile(rf"(\s*{_QUOTED}\s*|[^.]*)\.")


def parts_of(dotted: str) -> list[str]:
    """As in TOML, a part in quotes is one name, whatever dots it holds."""
    parts = (part.strip() for part in _KEY_PART.findall(dotted + "."))
    return [part[1:-1] if re.fullmatch(_QUOTED, part) else part for part in parts]


def _steps(dotted: str) -> list[str | int]:
    """`tiers[0]` is the first item of the list `tiers`."""
    steps: list[str | int] = []
    for part in parts_of(dotted):
        found = re.fullmatch(r"(\w+)((?:\[\d+\])+)", part) if f'"{part}"' not in dotted else None
        steps += [found[1], *map(int, re.findall(r"\d+", found[2]))] if found else [part]
    return steps


def get_key(keys: Any, dotted: str) -> Any:
    """None if it is not set."""
    for step in _steps(dotted):
        if not _can_hold(keys, step):
            return None
        keys = keys[step] if isinstance(step, int) else keys.get(step)
    return keys


def set_key(keys: Any, dotted: str, value: Any) -> None:
    *parents, last = steps = _steps(dotted)
    for step, following in zip(parents, steps[1:], strict=True):
        if isinstance(step, str) and keys.get(step, False) is False:
            keys[step] = {}
        keys = keys[step]
        if not _can_hold(keys, following):
            problem = f"has no item {following}, counting from 0" if isinstance(following, int) else "is not a table"
            raise InputError(f"'{step}' {problem}. Set it as a whole.", f"--set {dotted}")
    if last in ("path", TABLE):  # either takes the other's place
        keys.pop(TABLE if last == "path" else "path", None)
    keys[last] = value


def _can_hold(keys: Any, step: str | int) -> bool:
    return isinstance(keys, list) and step < len(keys) if isinstance(step, int) else isinstance(keys, dict)
