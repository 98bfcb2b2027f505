"""From a file or a catalog name, with its `extends` and overrides, to a validated study."""

import codecs
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

import hydroflow.catalog as catalog
from hydroflow.errors import InputError, combined, suggestion
from hydroflow.study.problems import problems_of
from hydroflow.study.schema import Study

Keys = dict[str, Any]


@dataclass(frozen=True)
class LoadedStudy:
    study: Study
    label: str  # how messages name the study file
    folder: str  # what relative input paths resolve against


def load_study(reference: str, data: str | None = None, overrides: Mapping[str, Any] | None = None) -> LoadedStudy:
    """Load the study at a path or of a catalog name. `overrides` maps dotted keys to values."""
    file = locate(reference, Path())
    keys = merged_keys(file, anchor_paths=data is None)
    for key, value in (overrides or {}).items():
        set_key(keys, key, value)
    folder = data or str(Path() if catalog.holds(file) else file.parent)
    return LoadedStudy(validate(keys, reference), reference, folder)


def validate(keys: Keys, label: str) -> Study:
    # `section = false` drops a section that `extends` brought in.
    keys = {key: value for key, value in keys.items() if not (value is False and key in Study.model_fields)}
    try:
        return Study.model_validate(keys)
    except ValidationError as error:
        raise combined(problems_of(error, Study, keys, label), label) from None


def locate(reference: str, folder: Path) -> Path:
    """The file that a path, a catalog name or a `catalog:` path stands for."""
    file: Path = catalog.file(reference) if reference.startswith(catalog.PREFIX) else folder / reference
    if file.is_file():
        return file
    studies: dict[str, Path] = catalog.studies()
    if reference in studies:
        return studies[reference]
    raise InputError(f"no such study file or catalog study. {suggestion(reference, list(studies), 20)}", reference)


def merged_keys(file: Path, anchor_paths: bool, children: Sequence[Path] = ()) -> Keys:
    """The keys of `file`, laid over those of the studies that it extends."""
    if file.resolve() in children:
        raise InputError("`extends` leads back to this file. Remove the loop.", str(file))
    own = _read_toml(file)
    parents = own.pop("extends", [])
    keys: Keys = {}
    for reference in parents if isinstance(parents, list) else [parents]:
        try:
            parent = locate(str(reference), file.parent)
        except InputError as error:
            raise InputError(error.message, f"{file}: extends = '{reference}'") from None
        inherited = merged_keys(parent, anchor_paths, [*children, file.resolve()])
        if anchor_paths and not catalog.holds(parent):
            _prefix_paths(inherited, os.path.relpath(parent.parent, file.parent))
        keys = _overlay(keys, inherited)
    keys.pop("description", None)
    return _overlay(keys | {"name": file.stem}, own)


def parse_setting(text: str) -> tuple[str, Any]:
    """Split `KEY=VALUE`. The value is TOML; what is not, such as a bare word, is taken as text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError("write it as KEY=VALUE, such as streamflow.year_start_month=10.", f"--set {text}")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError as error:
        if value.lstrip().startswith(("[", "{", '"', "'")):
            raise InputError(f"the value is not TOML ({error}). Check its quotes.", f"--set {text}") from None
        return key.strip(), value.strip()


def set_key(keys: Keys, dotted: str, value: Any) -> None:
    *parents, last = dotted.split(".")
    for part in parents:
        keys = keys.setdefault(part, {})
        if not isinstance(keys, dict):
            raise InputError(f"'{part}' is not a table. Set it as a whole.", f"--set {dotted}")
    keys[last] = value


def _read_toml(file: Path) -> Keys:
    try:
        return tomllib.loads(_decode(file.read_bytes()))
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}). Check its permissions.", str(file)) from None
    except tomllib.TOMLDecodeError as error:
        remedy = "Mend that line. Text needs double quotes, and a path with backslashes single ones."
        raise InputError(f"not valid TOML: {error}. {remedy}", str(file)) from None


def _decode(content: bytes) -> str:
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _overlay(base: Keys, top: Keys) -> Keys:
    """Tables merge key by key. One that names a new file stands alone: the old file's unit is not its own."""
    merged = dict(base)
    for key, value in top.items():
        merges = isinstance(value, dict) and isinstance(base.get(key), dict) and "path" not in value
        merged[key] = _overlay(base[key], value) if merges else value
    return merged


def _prefix_paths(value: Any, folder: str) -> None:
    if isinstance(value, dict):
        if isinstance(path := value.get("path"), str) and ":" not in path:
            value["path"] = (Path(folder) / path).as_posix()
        value = list(value.values())
    for child in value if isinstance(value, list) else ():
        _prefix_paths(child, folder)
