"""The study file that holds a fit."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import hydroflow.catalog as catalog
from hydroflow.errors import InputError
from hydroflow.study.dotted_keys import set_key
from hydroflow.study.loading import locate
from hydroflow.study.toml_writing import toml_text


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
    out.write_text(toml_text(keys, comment), encoding="utf-8")


def _seen_from(folder: Path, reference: str) -> str:
    file = locate(reference, Path())
    return reference if catalog.holds(file) and not Path(reference).is_file() else _relative(file, folder)


def _relative(file: Path, folder: Path) -> str:
    return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
