"""A stage's fingerprint: a hash of everything that its results can depend on. Equal fingerprints mean equal results."""

import hashlib
import json
import platform
import re
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import hydroflow.catalog as catalog
from hydroflow.clusters.worker_checks import NUMERICAL_PACKAGES
from hydroflow.stagekit.stage import Stage
from hydroflow.stagekit.view import SIZE, StudyView
from hydroflow.stages import ENTRY_POINT_GROUP
from hydroflow.store.work import Fingerprint
from hydroflow.study.source import without_credentials

_NUMERICAL = (*NUMERICAL_PACKAGES, "llvmlite", "numcodecs", "tzdata")
_EXTRAS = ("pvlib",)  # optional, but they make numbers
# Every other requirement counts, so that a new one is never forgotten.
_WITHOUT_EFFECT = {
    "alembic",
    "cma",
    "pymoo",
    "fastapi",
    "fsspec",
    "httpx",
    "jinja2",
    "matplotlib",
    "prefect",
    "psutil",
    "rich",
    "typer",
    "uvicorn",
}


def fingerprint(
    stage: Stage,
    view: StudyView,
    inputs: Mapping[str, str],
    file_names: Mapping[str, list[str]],
    used: Mapping[str, Fingerprint],
    chunk_size: int | None,
) -> Fingerprint:
    """From all that a plan saw of its study, the hashes of what it read, and the stages that it uses."""
    seen = view.seen()
    size = seen.pop(SIZE, None)
    own = {name: seen.pop(name) for name in StudyView.OWN_KEYS}
    parts = {
        "code": code_digest(stage.package.partition(".")[0]),
        "study": _digest(own),
        "keys": _digest(seen),
        "inputs": _digest([sorted(inputs.items()), file_names]),
        "uses": _digest({name: used[name].any_size if name in used else None for name in stage.uses}),
    }
    any_size = _digest([stage.name, parts])
    whole = _digest([any_size, size, chunk_size, [each.whole for each in used.values()]])
    return Fingerprint(whole=whole, any_size=any_size, parts=parts, asked=sorted(view.asked), inputs=dict(inputs))


@cache
def code_digest(package: str) -> str:
    """Of hydroflow's source, that of a stage's own `package`, and the versions of what they compute with."""
    if package == "hydroflow":
        folders = [Path(__file__).parents[1], catalog.FOLDER]  # the catalog makes the stand-ins
        machine = [platform.machine(), sys.platform, sys.version_info[:2]]
        versions = _versions([*_NUMERICAL, *_EXTRAS, *_requirements("hydroflow")])
        return _digest([machine, versions, list(map(_files, folders))])
    module = sys.modules[package]
    adding = [entry.dist.name for entry in metadata.entry_points(group=ENTRY_POINT_GROUP) if entry.dist]
    required = [name for distribution in adding for name in _requirements(distribution)]
    return _digest([code_digest("hydroflow"), _versions(required), [_files(Path(place)) for place in module.__path__]])


def _files(folder: Path) -> list[tuple[str, str]]:
    found = {file.relative_to(folder).as_posix(): file for file in folder.rglob("*") if file.is_file()}
    kept = sorted(name for name in found if not re.search(r"(^|/)(__pycache__/|\.)", name))
    return [(name, hashlib.sha256(found[name].read_bytes()).hexdigest()) for name in kept]


def _requirements(distribution: str) -> list[str]:
    with suppress(metadata.PackageNotFoundError):
        lines = [line for line in metadata.requires(distribution) or [] if "extra ==" not in line]
        return [re.split(r"[^\w.-]", line)[0].lower() for line in lines]
    return []


def _versions(names: Iterable[str]) -> dict[str, str]:
    found = {}
    for name in sorted(set(names) - _WITHOUT_EFFECT):
        with suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(_spelled(value)).encode()).hexdigest()[:32]


def _spelled(value: Any) -> Any:
    """`value` in full, as JSON. A table keeps its order, which may be that of an axis."""
    if isinstance(value, BaseModel):
        # Some checks ask whether a key was given or left to its default.
        # A section with a key named `keys` would pass for a mapping without `iter`.
        return [type(value).__name__, _spelled(dict(iter(value))), sorted(value.model_fields_set)]
    if isinstance(value, Mapping):
        return {"table": [[repr(key), _spelled(child)] for key, child in value.items()]}
    if isinstance(value, list | tuple):
        return [_spelled(child) for child in value]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if hasattr(value, "tolist"):  # an array's own text leaves values out
        return _spelled(value.tolist())
    return repr(without_credentials(value) if isinstance(value, str) and "://" in value else value)
