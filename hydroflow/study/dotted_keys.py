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


def set_key(keys: dict[str, Any], dotted: str, value: Any) -> None:
    *parents, last = parts_of(dotted)
    for part in parents:
        if keys.get(part, False) is False:
            keys[part] = {}
        keys = keys[part]
        if not isinstance(keys, dict):
            raise InputError(f"'{part}' is not a table. Set it as a whole.", f"--set {dotted}")
    if last in ("path", TABLE):  # either takes the other's place
        keys.pop(TABLE if last == "path" else "path", None)
    keys[last] = value
