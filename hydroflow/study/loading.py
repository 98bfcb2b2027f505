"""From a file, a catalog name or a mapping, with its `extends` and overrides, to a validated study."""

import os
import posixpath
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

import hydroflow.catalog as catalog
from hydroflow.errors import InputError, combined, suggestion
from hydroflow.stagekit.stage import Stage
from hydroflow.stages import all_stages
from hydroflow.study.keys import StudyKeys
from hydroflow.study.problems import problems_of
from hydroflow.study.python_values import TABLE, name_held_tables, plain
from hydroflow.study.schema import Study
from hydroflow.study.source import Source, without_credentials
from hydroflow.study.toml_text import parse_toml, read_toml

Keys = dict[str, Any]
Reference = str | Mapping[str, Any]  # a path, a catalog name, or the keys themselves
_UNNAMED = "study"
_QUOTED = r"""(?:"[^"]*"|'[^']*')"""
_KEY_PART = re.compile(rf"(\s*{_QUOTED}\s*|[^.]*)\.")


@dataclass(frozen=True)
class LoadedStudy:
    study: StudyKeys
    label: str  # how messages name the study file
    folder: str  # what relative input paths resolve against

    @property
    def stages(self) -> list[Stage]:
        """Those that the study has, in running order."""
        return [stage for name, stage in all_stages().items() if self.study.section(name)]


def load_study(
    reference: Reference, data: str | None = None, overrides: Mapping[str, Any] | None = None
) -> LoadedStudy:
    """Load the study at a path, of a catalog name or in a mapping. `overrides` maps dotted keys to values."""
    keys, folder = read_study(reference, data, overrides)
    return LoadedStudy(validate(keys, label_of(reference)), label_of(reference), folder)


def label_of(reference: Reference) -> str:
    """How messages name a study."""
    return reference if isinstance(reference, str) else str(reference.get("name", _UNNAMED))


def read_study(reference: Reference, data: str | None, overrides: Mapping[str, Any] | None) -> tuple[Keys, str]:
    """The keys of a study, not yet validated, and the folder of its relative paths."""
    if isinstance(reference, str):
        file = locate(reference, Path())
        keys = merged_keys(file, anchor_paths=data is None)
    else:
        file = Path(_UNNAMED)  # as if it were a file in the working folder
        keys = _extended(plain(reference), file, data is None, ())
    for key, value in (overrides or {}).items():
        set_key(keys, key, plain(value, key))
    name_held_tables(keys)
    return keys, data or str(Path() if catalog.holds(file) else file.parent)


def validate(keys: Keys, label: str) -> StudyKeys:
    # `section = false` drops a section that `extends` brought in.
    keys = {key: value for key, value in keys.items() if not (value is False and key in Study.model_fields)}
    try:
        return Study.model_validate(keys)
    except ValidationError as error:
        raise combined(problems_of(error, Study, keys, label), label) from None


def validate_source(keys: Keys) -> Source:
    """An input from the options of a command."""
    try:
        return Source.model_validate(keys)
    except ValidationError as error:
        raise combined(problems_of(error, Source, keys, "option"), "the options") from None


def locate(reference: str, folder: Path) -> Path:
    """The file that a path, a catalog name or a `catalog:` path stands for."""
    file: Path = catalog.file(reference) if reference.startswith(catalog.PREFIX) else folder / reference
    for candidate in (file, file / "study.toml"):  # the folder that `init` wrote
        if os.path.isfile(candidate) and (candidate == file or reference not in catalog.studies()):  # noqa: PTH113
            return candidate
    studies: dict[str, Path] = catalog.studies()
    if reference in studies:
        return studies[reference]
    if reference and os.path.isdir(file):  # noqa: PTH112
        raise InputError("this is a folder, with no study.toml in it. Name a study file.", reference)
    raise InputError(
        f"no such study file or catalog study. {suggestion(reference, list(studies), 30)}",
        without_credentials(reference),
    )


def merged_keys(file: Path, anchor_paths: bool, children: Sequence[Path] = ()) -> Keys:
    """The keys of `file`, laid over those of the studies that it extends."""
    if file.resolve() in children:
        raise InputError("`extends` leads back to this file. Remove the loop.", str(file))
    return _extended(read_toml(file), file, anchor_paths, children)


def _extended(own: Keys, file: Path, anchor_paths: bool, children: Sequence[Path]) -> Keys:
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
        raise InputError("write it as KEY=VALUE, such as years=30.", without_credentials(f"--set {text}"))
    try:
        return key.strip(), parse_toml(f"value = {value}")["value"]
    except InputError as error:
        raise InputError(error.message, f"--set {key}") from None
    except tomllib.TOMLDecodeError as error:
        if value.lstrip().startswith(("[", "{", '"', "'")):
            raise InputError(
                f"the value is not TOML ({error}). Check its quotes.", without_credentials(f"--set {text}")
            ) from None
        return key.strip(), value.strip()


def set_key(keys: Keys, dotted: str, value: Any) -> None:
    *parents, last = _parts(dotted)
    for part in parents:
        if keys.get(part, False) is False:
            keys[part] = {}
        keys = keys[part]
        if not isinstance(keys, dict):
            raise InputError(f"'{part}' is not a table. Set it as a whole.", f"--set {dotted}")
    if last in ("path", TABLE):  # either takes the other's place
        keys.pop(TABLE if last == "path" else "path", None)
    keys[last] = value


def _parts(dotted: str) -> list[str]:
    """As in TOML, a part in quotes is one name, whatever dots it holds."""
    parts = (part.strip() for part in _KEY_PART.findall(dotted + "."))
    return [part[1:-1] if re.fullmatch(_QUOTED, part) else part for part in parts]


def _overlay(base: Keys, top: Keys) -> Keys:
    """Tables merge key by key. One that names a new file stands alone: the old file's unit is not its own."""
    merged = dict(base)
    for key, value in top.items():
        merges = isinstance(value, dict) and isinstance(base.get(key), dict) and not {"path", TABLE} & value.keys()
        merged[key] = _overlay(base[key], value) if merges else value
    return merged


def _prefix_paths(value: Any, folder: str) -> None:
    if isinstance(value, dict):
        if isinstance(path := value.get("path"), str) and ":" not in path:
            value["path"] = posixpath.normpath((Path(folder) / path).as_posix())
        value = list(value.values())
    for child in value if isinstance(value, list) else ():
        _prefix_paths(child, folder)
