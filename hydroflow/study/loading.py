"""From a file, a URL, a catalog name or a mapping, with its `extends` and overrides, to a validated study."""

import os
import posixpath
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

import hydroflow.catalog as catalog
from hydroflow.errors import InputError, combined, suggestion
from hydroflow.stagekit.stage import Stage
from hydroflow.stages import all_stages
from hydroflow.study import urls
from hydroflow.study.dotted_keys import set_key
from hydroflow.study.keys import StudyKeys
from hydroflow.study.magnitudes import absurd_values
from hydroflow.study.problems import problems_of
from hydroflow.study.python_values import TABLE, name_held_tables, plain
from hydroflow.study.schema import Study
from hydroflow.study.source import Source, source_tables, without_credentials
from hydroflow.study.toml_text import parse_toml, read_toml

Keys = dict[str, Any]
Reference = str | Mapping[str, Any]  # a path, a catalog name, or the keys themselves
_UNNAMED = "study"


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
    study, label = validate(keys, label_of(reference)), label_of(reference)
    if problems := [InputError(problem.message, label) for problem in absurd_values(keys)]:
        raise combined(problems, label)
    return LoadedStudy(study, label, folder)


def label_of(reference: Reference) -> str:
    """How messages name a study."""
    return without_credentials(reference) if isinstance(reference, str) else str(reference.get("name", _UNNAMED))


def read_study(reference: Reference, data: str | None, overrides: Mapping[str, Any] | None) -> tuple[Keys, str]:
    """The keys of a study, not yet validated, and the folder of its relative paths."""
    if isinstance(reference, str):
        file = _find(reference, Path(_UNNAMED))
        keys = merged_keys(file, anchor_paths=data is None)
    else:
        file = Path(_UNNAMED)  # as if it were a file in the working folder
        keys = _extended(plain(reference), file, data is None, ())
    keys = overridden(keys, overrides or {})
    if isinstance(file, str):
        if data is None:  # an object store does not know ".."
            move_paths(keys, lambda path: urls.beside(file, path) if path.startswith(".") else path)
        return keys, data or urls.beside(file, ".")
    return keys, data or str(Path() if catalog.holds(file) else file.parent)


def overridden(keys: Keys, overrides: Mapping[str, Any]) -> Keys:
    """A copy of `keys`, with these values for dotted keys."""
    changed: Keys = _copied(keys)
    for key, value in overrides.items():
        set_key(changed, key, plain(value, key))
    name_held_tables(changed)
    return changed


def _copied(value: Any) -> Any:
    """Unlike `deepcopy`, this copies no table of data."""
    if isinstance(value, dict):
        return {key: _copied(child) for key, child in value.items()}
    return [_copied(child) for child in value] if isinstance(value, list) else value


def validate(keys: Keys, label: str) -> StudyKeys:
    # `section = false` drops a section that `extends` brought in.
    droppable = {key for key, field in Study.model_fields.items() if field.annotation is not bool}
    keys = {key: value for key, value in keys.items() if not (value is False and key in droppable)}
    try:
        return Study.model_validate(keys)
    except ValidationError as error:
        raise combined(problems_of(error, Study, keys, label), label) from None


def stored_study(keys: Keys, url: str) -> StudyKeys:
    """The study that a store records, without the sections of stages that are not installed here."""
    return validate({key: value for key, value in keys.items() if key in Study.model_fields}, url)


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


def _find(reference: str, child: Path | str) -> Path | str:
    """The file or the URL that `reference` stands for in the study at `child`."""
    if "://" in reference:
        return reference
    if isinstance(child, Path):
        return locate(reference, child.parent)
    if reference in catalog.studies():
        return Path(catalog.studies()[reference])
    return locate(reference, Path()) if reference.startswith(catalog.PREFIX) else urls.beside(child, reference)


def merged_keys(file: Path | str, anchor_paths: bool, children: Sequence[Path | str] = ()) -> Keys:
    """The keys of a file or a URL, laid over those of the studies that it extends."""
    if _resolved(file) in children:
        raise InputError("`extends` leads back to this file. Remove the loop.", without_credentials(str(file)))
    return _extended(urls.read_url(file) if isinstance(file, str) else read_toml(file), file, anchor_paths, children)


def _extended(own: Keys, file: Path | str, anchor_paths: bool, children: Sequence[Path | str]) -> Keys:
    parents = own.pop("extends", [])
    keys: Keys = {}
    for reference in parents if isinstance(parents, list) else [parents]:
        try:
            parent = _find(str(reference), file)
        except InputError as error:
            raise InputError(error.message, without_credentials(f"{file}: extends = '{reference}'")) from None
        inherited = merged_keys(parent, anchor_paths, [*children, _resolved(file)])
        if anchor_paths and (isinstance(parent, str) or not catalog.holds(parent)):
            move_paths(inherited, partial(_seen_from, file, parent))
        keys = _overlay(keys, inherited)
    keys.pop("description", None)
    return _overlay(keys | {"name": urls.stem(file) if isinstance(file, str) else file.stem}, own)


def _resolved(file: Path | str) -> Path | str:
    return file if isinstance(file, str) else file.resolve()


def _seen_from(child: Path | str, parent: Path | str, path: str) -> str:
    """A path in the study `parent`, as the study that extends it would write it."""
    if isinstance(parent, str):
        return urls.beside(parent, path)
    try:
        folder = os.path.relpath(parent.parent, Path(child).parent)
    except ValueError:  # on another drive
        folder = str(parent.parent.absolute())
    return posixpath.normpath((Path(folder) / path).as_posix())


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


def _overlay(base: Keys, top: Keys) -> Keys:
    """Tables merge key by key. One that names a new file stands alone: the old file's unit is not its own."""
    merged = dict(base)
    for key, value in top.items():
        merges = isinstance(value, dict) and isinstance(base.get(key), dict) and not {"path", TABLE} & value.keys()
        merged[key] = _overlay(base[key], value) if merges else value
    return merged


def move_paths(keys: Keys, move: Callable[[str], str]) -> None:
    """Change each relative path of an input."""
    for _, source in source_tables(keys):
        if ":" not in (path := source["path"]) and not path.startswith(("/", "~")):
            source["path"] = move(path)
