"""A submitted study and its local inputs, copied beside the store: the one place that a worker must reach anyway."""

import hashlib
import os
import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from hydroflow.engine.request import Request
from hydroflow.errors import HydroflowError, InputError, at
from hydroflow.paths import home_expanded
from hydroflow.store import files
from hydroflow.store.credentials import masked, masking_errors
from hydroflow.study.loading import read_study
from hydroflow.study.source import source_tables
from hydroflow.study.toml_writing import assignments

LARGEST_COPY = 2**30  # on a shared disk, the bytes of an input above which it is read in place
_PARCEL = re.compile(r"(.*\.submitted-[0-9a-f]{12})/study\.toml")
_PREFIXED = re.compile(r"[a-z][\w+-]+:")  # a URL, or what ships with hydroflow. One letter is a drive.
_PIECE = 1 << 24


@contextmanager
def packed(request: Request, url: str, warn: Callable[[str], None], *, inside: bool = False) -> Iterator[Request]:
    """The same request for a worker that can reach only the store at `url`. An error inside removes the copies.

    With `inside`, they lie within the folder `url`, and are named by their study so that a second submission resumes.
    """
    keys, folder = read_study(request.study, request.data, request.overrides)
    own_name = hashlib.sha256(repr((keys, folder)).encode()).hexdigest() if inside else uuid.uuid4().hex
    parcel = f"{url}{'/' * inside}.submitted-{own_name[:12]}"
    was_there = files.is_file(f"{parcel}/study.toml")
    try:
        sections = {name: section for name, section in keys.items() if name != "cluster"}
        _pack_inputs(sections, folder, f"{parcel}/inputs", warn)
        text = "".join(f"{line}\n" for line in assignments(keys))  # a table's order may be that of an axis
        files.write({f"{parcel}/study.toml": text.encode()})
        yield replace(request, study=f"{parcel}/study.toml", out=url, data=f"{parcel}/inputs", overrides={})
    except BaseException:
        if not was_there:
            discard(f"{parcel}/study.toml")
        raise


def packed_values(
    vary: dict[str, list[Any]], request: Request, sent: Request, warn: Callable[[str], None]
) -> dict[str, list[Any]]:
    """Add the inputs that a sweep's values name to the parcel of `sent`, and give the values for the worker."""
    folder = read_study(request.study, request.data, request.overrides)[1]
    settings = {key: [{key.rpartition(".")[2]: deepcopy(value)} for value in values] for key, values in vary.items()}
    for key, each in settings.items():
        _pack_inputs(each, folder, str(sent.data), warn, key)
    return {key: [value for setting in each for value in setting.values()] for key, each in settings.items()}


@contextmanager
def unpacking(study: str, *, keep: bool = False) -> Iterator[None]:
    """On the worker: refuse a parcel that is out of reach, and remove it unless the run may be tried again.

    A search will `keep` it, since the studies that it writes read the inputs there.
    """
    if (parcel := _PARCEL.fullmatch(study)) and not files.is_file(study):
        remedy = "Submit it again, with an --out on a disk that both share, or in an object store (s3://)."
        raise InputError(f"the Prefect worker does not find the submitted study here. {remedy}", parcel[1])
    try:
        yield
    except InputError:
        if not keep:
            discard(study)
        raise
    if not keep:
        discard(study)


def discard(study: str) -> None:
    """Remove the parcel of a submitted study. Any other study is left alone."""
    if parcel := _PARCEL.fullmatch(study):
        with suppress(HydroflowError):
            files.remove(parcel[1])


def _pack_inputs(keys: Any, folder: str, inputs: str, warn: Callable[[str], None], place: str = "") -> None:
    """Give each input among `keys` its path for the worker. Messages name it by its key, or else by `place`."""
    for key, source in source_tables(keys):
        with masking_errors(), at(place or key):
            source["path"] = _pack_input(place or key, source["path"].strip(), folder, inputs, warn)


def _pack_input(key: str, path: str, folder: str, inputs: str, warn: Callable[[str], None]) -> str:
    """Copy what `path` names under `inputs`, if it must be copied, and return the path for the worker."""
    if _PREFIXED.match(path) and "://" not in path:
        return path
    if "://" in folder and "://" not in path and not home_expanded(path).is_absolute():
        base, mark, query = folder.partition("?")
        path = f"{base.rstrip('/')}/{path}{mark}{query}"
    if "://" in path and not path.startswith("file://"):
        return path if masked(path) == path else _fetch(key, path, inputs)
    return _copy(key, path.removeprefix("file://").replace("\\", "/"), folder, inputs, warn)


def _fetch(key: str, url: str, inputs: str) -> str:
    """An input whose URL holds a credential is sent as a copy, so that the credential is written nowhere."""
    from hydroflow.readers.files import find_files

    found, place = find_files(".", url), "fetched/" + re.sub(r"[^\w.-]", "-", key)
    for file in found:
        if file.is_store:
            raise InputError("its URL holds a credential. Give the worker that in its environment instead.")
        file.read(partial(_send, url=f"{inputs}/{place}/{file.name}"))
    return f"{place}/{found[0].name if len(found) == 1 else '*'}"


def _copy(key: str, path: str, folder: str, inputs: str, warn: Callable[[str], None]) -> str:
    """A path within the study's folder stays as it is written, so the store records the study as a local run does."""
    from hydroflow.readers.files import find_files, reading

    root = _plain_path(Path() if "://" in folder else Path(folder))
    whole = _plain_path(root / home_expanded(path))
    try:
        found = [_plain_path(Path(file.url)) for file in find_files(str(root), path)]
    except InputError:
        warn(f"{key}: there is no file at {whole} on this machine. The run will be refused unless the worker has one.")
        return whole.as_posix()
    members = [file for each in found for file in (each.rglob("*") if each.is_dir() else [each]) if file.is_file()]
    if files.is_local(inputs) and sum(file.stat().st_size for file in members) > LARGEST_COPY:
        warn(f"{key} is too large to copy. The run will be refused unless the worker can read {whole}.")
        return whole.as_posix()
    inside = not home_expanded(path).is_absolute() and ".." not in path.split("/")

    def copy_of(file: Path) -> str:
        return file.relative_to(root).as_posix() if inside else "/".join(["elsewhere", *file.parts[1:]])

    for file in members:
        with reading(), file.open("rb") as stream:
            _send(stream, f"{inputs}/{copy_of(file)}")
    return copy_of(whole)


def _plain_path(path: Path) -> Path:
    """Absolute and without "..". Links keep their names, which may name the sites."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def _send(stream: Any, url: str) -> None:
    system, path = files.locate(url)
    with files.faults(url, "write"):
        if files.is_local(url):
            Path(path).parent.mkdir(parents=True, exist_ok=True)
        with system.open(path, "wb") as copy:
            while piece := stream.read(_PIECE):
                copy.write(piece)
