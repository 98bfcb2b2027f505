"""Plain files, in a folder or behind a URL. This imports neither Zarr nor xarray, so a refusal comes at once."""

import errno
import glob
import io
import json
import os
import re
import shutil
import time
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import fsspec

from hydroflow.errors import HydroflowError, InputError, RunError
from hydroflow.paths import home_expanded
from hydroflow.proxies import fsspec_options
from hydroflow.store.credentials import masked

METADATA = "zarr.json"
PARTIAL = ".partial"  # how a file's name ends until it is whole
RETRY_SECONDS = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)
_REMOTE_READERS = 8

Result = TypeVar("Result")


def is_local(url: str) -> bool:
    return "://" not in url


def absolute(location: str) -> str:
    """The one spelling of `location`, which means the same to a worker in another folder."""
    location = re.sub(r"^file://(/(?=[A-Za-z]:))?", "", location)  # file:///C:/x is C:/x
    if is_local(location):
        return home_expanded(location).resolve().as_posix()
    if masked(location) != location:
        remedy = "Give it in the environment instead, such as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY."
        raise InputError(f"this URL holds a credential. {remedy}", masked(location))
    return location.rstrip("/")


def locate(url: str) -> tuple[Any, str]:
    """The file system of `url`, with no listing cached, and its path there."""
    try:
        system, path = fsspec.url_to_fs(url, **({} if is_local(url) else fsspec_options(url)))
    except (ImportError, ValueError) as error:
        remedy = "Check the part before ://, and install its fsspec package (s3fs for S3)."
        raise InputError(f"cannot use this URL ({error}). {remedy}", url) from None
    system.invalidate_cache()
    return system, path


@contextmanager
def faults(url: str, doing: str) -> Iterator[None]:
    """Turn a failure of the disk or the network into one message."""
    try:
        yield
    except HydroflowError:
        raise
    except Exception as error:
        # Object stores' clients have errors of their own, with no common base.
        if not isinstance(error, OSError) and (is_local(url) or type(error).__module__ == "builtins"):
            raise
        full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = "Free some space" if full else "Check that it can be reached, and with what permissions"
        reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise RunError(masked(f"{url}: cannot {doing} ({reason}). {remedy}, then run the command again.")) from None


def patiently(action: Callable[..., Result], *arguments: Any) -> Result:
    """Do something to a file, and try again for two seconds if that is refused.

    Windows refuses to rename, replace or remove what is open elsewhere: in a worker, or in a virus scanner.
    """
    for seconds in RETRY_SECONDS:
        try:
            return action(*arguments)
        except PermissionError:
            time.sleep(seconds)
    return action(*arguments)


def read(url: str) -> bytes | None:
    """A file's content, if there is such a file."""
    with faults(url, "read"):
        try:
            if not is_local(url):
                system, path = locate(url)
                return bytes(system.cat_file(path))
            # Windows calls the reading of a folder a matter of permission.
            return None if (file := Path(url)).is_dir() else patiently(file.read_bytes)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None


def read_each(folder: str, names: Sequence[str]) -> Iterator[bytes | None]:
    """As `read`, in turn. Files behind a URL are fetched a few at a time."""
    urls = [f"{folder}/{name}" for name in names]
    if is_local(folder) or len(urls) < 2:
        yield from map(read, urls)
        return
    with ThreadPoolExecutor(_REMOTE_READERS) as readers:
        for first in range(0, len(urls), _REMOTE_READERS):
            yield from readers.map(read, urls[first : first + _REMOTE_READERS])


def read_ends(folder: str, sizes: Mapping[str, int], count: int) -> list[bytes]:
    """The last `count` bytes of each file, given its size by its name."""
    with faults(folder, "read"):
        if is_local(folder):
            return [_local_end(f"{folder}/{name}", count) for name in sizes]
        system, root = locate(folder)
        paths, ends = [f"{root}/{name}" for name in sizes], list(sizes.values())
        found = system.cat_ranges(paths, [end - count for end in ends], ends, on_error="raise") if paths else []
        if error := next((part for part in found if isinstance(part, Exception)), None):
            raise error
        return list(map(bytes, found))


def _local_end(path: str, count: int) -> bytes:
    with io.FileIO(path) as file:
        file.seek(-count, os.SEEK_END)
        return file.read(count)


def read_json(url: str) -> dict[str, Any]:
    """A file's JSON object; empty if the file is absent or holds something else."""
    return json_object(read(url))


def json_object(content: bytes | None) -> dict[str, Any]:
    try:
        document = json.loads(content or b"{}")
    except ValueError:
        return {}
    return document if isinstance(document, dict) else {}


def attributes(url: str) -> dict[str, Any]:
    """The attributes of the Zarr group at `url`; none if there is no group."""
    return dict(read_json(f"{url}/{METADATA}").get("attributes") or {})


def annotate(url: str, new: Mapping[str, Any]) -> None:
    """Add attributes to the Zarr group at `url`, or create it with them, in one write."""
    document = read_json(f"{url}/{METADATA}") or {"zarr_format": 3, "node_type": "group"}
    document["attributes"] = document.get("attributes", {}) | dict(new)
    write({f"{url}/{METADATA}": json.dumps(document).encode()})


def write(contents: Mapping[str, bytes]) -> None:
    """Write files, each of which appears whole or not at all."""
    first = next(iter(contents), "")
    with faults(first, "write"):
        if not is_local(first):
            locate(first)[0].pipe(dict(contents))
            return
        for url, content in contents.items():
            _write_local(Path(url), content)


def _write_local(file: Path, content: bytes) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    partial = file.with_name(f"{file.name}.{uuid.uuid4().hex}{PARTIAL}")
    try:
        partial.write_bytes(content)
        patiently(partial.replace, file)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise


def entries(url: str) -> dict[str, bool]:
    """The names directly under `url`, and whether each is a folder."""
    system, path = locate(url)
    with faults(url, "list"):
        found = system.ls(path, detail=True) if system.isdir(path) else []
    names = {entry["name"].rstrip("/"): entry["type"] == "directory" for entry in found}
    return {name.rpartition("/")[2]: is_folder for name, is_folder in names.items() if name != path}


def sizes(url: str, without: Collection[str] = ()) -> dict[str, int]:
    """The bytes of every file under `url`, by its path from there, but for the folders named in `without`."""
    with faults(url, "list"):
        if is_local(url):
            return dict(_local_sizes(url, "", without))
        system, path = locate(url)
        found = system.find(path, detail=True)
    listing = {name.removeprefix(f"{path}/"): details["size"] for name, details in found.items()}
    return {name: size for name, size in listing.items() if name.partition("/")[0] not in without}


def _local_sizes(folder: str, prefix: str, without: Collection[str] = ()) -> Iterator[tuple[str, int]]:
    """Several times quicker than fsspec's listing, and a large store has 100,000 files."""
    with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as listing:
        for entry in listing:
            if entry.is_dir():
                if entry.name not in without:
                    yield from _local_sizes(entry.path, f"{prefix}{entry.name}/")
            else:
                with suppress(FileNotFoundError):  # a draft that was renamed meanwhile
                    yield prefix + entry.name, entry.stat().st_size


def is_file(url: str) -> bool:
    system, path = locate(url)
    with faults(url, "read"):
        if is_local(url):
            return bool(system.isfile(path))
        try:  # fsspec's own answer is also no when the server could not be asked
            return bool(system.info(path)["type"] == "file")
        except FileNotFoundError:
            return False


def remove(url: str) -> None:
    """Remove a file or a folder, if it is there. fsspec's `rm` would read a name such as run[1] as a pattern."""
    with faults(url, "remove"):
        if is_local(url):
            patiently(_remove_local, Path(url))
            return
        system, path = locate(url)
        names = system.find(path)
        if len(names) > 1 and not any(map(glob.has_magic, names)):
            system.rm(names)
            system.invalidate_cache()
            names = system.find(path)  # s3fs drops the refusals of a removal in bulk
        for name in names:
            system.rm_file(name)


def _remove_local(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    elif os.path.lexists(path):
        path.unlink(missing_ok=True)
