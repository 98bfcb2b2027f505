"""From a study's keys to a file that a person can read."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import tomli_w

_WIDTH = 120


def toml_text(keys: Mapping[str, Any], comment: str) -> str:
    return "\n".join([f"# {' '.join(comment.split())}", *_lines(keys, ""), ""])


def _lines(table: Mapping[str, Any], path: str, heading: str = "[{}]") -> Iterator[str]:
    """TOML with a curve's pairs side by side. TOML libraries give each date and each storage a line of its own."""
    table = {key: value for key, value in table.items() if value is not None}
    nested = {key: value for key, value in table.items() if isinstance(value, dict) or _is_tables(value)}
    if path and (len(nested) < len(table) or not table or heading != "[{}]"):
        yield from ("", heading.format(path))
    for key, value in table.items():
        if key not in nested:
            yield from _assignment(_key(key), value)
    for key, value in nested.items():
        inner = f"{path}.{_key(key)}".removeprefix(".")
        for each in value if isinstance(value, list) else [value]:
            yield from _lines(each, inner, "[[{}]]" if isinstance(value, list) else "[{}]")


def _is_tables(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)


def _assignment(key: str, value: Any) -> list[str]:
    if len(line := f"{key} = {inline(value)}") <= _WIDTH or not isinstance(value, list):
        return [line]
    lines = [f"{key} = [", "   "]
    for item in map(inline, value):
        if len(lines[-1]) + len(item) + 2 > _WIDTH:
            lines.append("   ")
        lines[-1] += f" {item},"
    return [*lines, "]"]


def assignments(table: Mapping[str, Any]) -> list[str]:
    """A line for each key that is set. Unlike sections, which put tables last, these keep the order of the keys."""
    return [f"{_key(key)} = {inline(value)}" for key, value in table.items() if value is not None]


def inline(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(inline, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(assignments(value))} }}"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else inline(name)
