"""The study file that holds a fit."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import tomli_w

import hydroflow.catalog as catalog
from hydroflow.errors import InputError
from hydroflow.study.dotted_keys import set_key
from hydroflow.study.loading import locate

_WIDTH = 120


def check_destination(out: Path, reference: str, overwrite: bool) -> None:
    if out.resolve() == locate(reference, Path()).resolve():
        raise InputError("this is the study being calibrated. Give another file with --out.", str(out))
    if out.is_dir() or not out.parent.is_dir() or not os.access(out.parent, os.W_OK):
        raise InputError("cannot write a file here. Give one in a folder that exists with --out.", str(out))
    if out.exists() and not overwrite:
        raise InputError("the file exists. Give another with --out, or replace it with --overwrite.", str(out))


def write_study(out: Path, settings: Mapping[str, Any], comment: str, extends: str | None) -> None:
    """Write `settings`, by dotted key, as a study that extends another, or alone as a part for others."""
    keys: dict[str, Any] = {"extends": _seen_from(out.parent, extends)} if extends else {}
    for key, value in settings.items():
        set_key(keys, key, value)
    out.write_text("\n".join([f"# {comment}", *_lines(keys, ""), ""]), encoding="utf-8")


def _lines(table: Mapping[str, Any], path: str, heading: str = "[{}]") -> Iterator[str]:
    """TOML with a curve's pairs side by side. TOML libraries give each date and each storage a line of its own."""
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
    if len(line := f"{key} = {_inline(value)}") <= _WIDTH or not isinstance(value, list):
        return [line]
    lines = [f"{key} = [", "   "]
    for item in map(_inline, value):
        if len(lines[-1]) + len(item) + 2 > _WIDTH:
            lines.append("   ")
        lines[-1] += f" {item},"
    return [*lines, "]"]


def _inline(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_key(key)} = {_inline(each)}' for key, each in value.items())} }}"
    return tomli_w.dumps({"v": value}).removeprefix("v = ").rstrip("\n")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _inline(name)


def _seen_from(folder: Path, reference: str) -> str:
    file = locate(reference, Path())
    return reference if catalog.holds(file) and not Path(reference).is_file() else _relative(file, folder)


def _relative(file: Path, folder: Path) -> str:
    return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
