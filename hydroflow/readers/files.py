"""From a path, a glob or a URL to the bytes of its files."""

import bz2
import glob
import gzip
import hashlib
import io
import lzma
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path, PurePosixPath
from typing import IO, TypeVar

import hydroflow.catalog as catalog
from hydroflow.errors import HydroflowError, InputError, RunError
from hydroflow.paths import home_expanded
from hydroflow.readers import limits
from hydroflow.readers.gauges import gauges_in
from hydroflow.readers.network import file_system, is_file, is_http, passing_fault, retried
from hydroflow.study.source import without_credentials

_ZARR_MARKS = ("zarr.json", ".zgroup")
_PIECE = 1 << 24

Result = TypeVar("Result")


@dataclass(frozen=True)
class File:
    """One file or Zarr store. Only `name` may be shown: `url` can hold a password."""

    url: str = field(repr=False)
    is_store: bool = False
    alias: str = ""  # the name of a fetched copy, which must not change with its time

    @property
    def name(self) -> str:
        return self.alias or PurePosixPath(without_credentials(self.url).removesuffix("?...").replace("\\", "/")).name

    @property
    def stem(self) -> str:
        return re.sub(r"(\.[A-Za-z]\w{0,6})?(\.(gz|bz2|xz|zip))?$", "", self.name, flags=re.IGNORECASE)

    def open(self) -> IO[bytes]:
        if not is_url(self.url):
            return Path(self.url).open("rb")
        system, path = file_system(self.url)
        stream: IO[bytes] = system.open(path, "rb", **({"block_size": 0} if is_http(self.url) else {}))
        return stream

    def head(self) -> bytes:
        return self.read(lambda stream: stream.read(8))

    def read(self, reader: Callable[[IO[bytes]], Result]) -> Result:
        """What `reader` makes of the open file. After a fault of the network it starts again."""

        def attempt() -> Result:
            with self.open() as stream:
                return reader(stream)

        with reading():
            return retried(self.url, attempt)

    def is_packed(self) -> bool:
        return self.head().startswith((b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"PK\x03\x04"))

    def content(self) -> bytes:
        """The bytes of the file, decompressed."""
        with reading():
            size = 0 if is_url(self.url) else Path(self.url).stat().st_size
        limits.refuse_above(limits.MAX_BYTES, size, "bytes")
        content = self.read(lambda stream: stream.read(size) if size else _read_within_limit(stream))
        try:
            return _decompressed(content)
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError):
            raise InputError("the compressed file is damaged or cut short. Download or save it again.") from None

    def members(self) -> list[str]:
        """The paths of a store's files, from its root; none where `digest` covers the names."""
        if not self.is_store or is_http(self.url):
            return []
        with reading():
            system, root = file_system(self.url)
            return sorted(path.removeprefix(root) for path in retried(self.url, lambda: system.find(root)))

    def digest(self) -> str:
        """The SHA-256 of a file of any size, or of all that a store holds."""
        if not self.is_store:
            return self.read(lambda stream: _sha256([stream]))
        with reading():
            if is_http(self.url):
                from hydroflow.readers.remote_stores import digest_of_values  # it imports Zarr

                return digest_of_values(self.url)
            system, root = file_system(self.url)
            if not (members := self.members()):
                raise InputError("its files cannot be listed. Check your permission to list them, or download it.")
            return retried(self.url, lambda: _sha256(system.open(root + member, "rb") for member in members))


def _sha256(streams: Iterable[IO[bytes]]) -> str:
    total = hashlib.sha256()
    for stream in streams:
        with stream:
            while piece := stream.read(_PIECE):
                total.update(piece)
    return total.hexdigest()


def is_url(path: str) -> bool:
    return "://" in path


def find_files(folder: str, path: str) -> list[File]:
    """The files that `path` names, in order of name. A relative path starts at `folder`."""
    if gauges := gauges_in(path):
        return [File(str(gauge.file()), alias=f"{gauge.agency}-{gauge.id}.csv") for gauge in gauges]
    if path.startswith(catalog.PREFIX):
        folder, path = str(catalog.FOLDER), path.removeprefix(catalog.PREFIX)
    if is_url(folder) and not is_url(path) and not Path(path).is_absolute():
        base, mark, query = folder.partition("?")
        path = f"{base.rstrip('/')}/{path}{mark}{query}"
    with reading():
        files = retried(path, lambda: _remote_files(path)) if is_url(path) else _local_files(Path(folder), path)
    limits.refuse_above(limits.MAX_SITES, len(files), "files", "Narrow the pattern.")
    if len({file.name for file in files}) == len(files):
        return files
    # Files of one name, such as ssp126/runoff.nc and ssp585/runoff.nc, are told apart by their folders.
    paths = [PurePosixPath(without_credentials(file.url).replace("\\", "/")) for file in files]
    root = posixpath.commonpath(paths)
    return [replace(file, alias="_".join(at.relative_to(root).parts)) for file, at in zip(files, paths, strict=True)]


@contextmanager
def reading() -> Iterator[None]:
    """Reword the faults of a file system. Their own texts repeat the URL, with its credentials."""
    try:
        yield
    except (HydroflowError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(f"this kind of URL needs another package. {without_credentials(str(error))}") from None
    except Exception as error:  # every back end has its own kinds
        if fault := passing_fault(error):
            raise RunError(f"an input's server could not be asked ({fault}). Run the command again later.") from None
        cause = getattr(error, "strerror", None) or getattr(error, "status", None) or type(error).__name__
        remedy = "Check the path and your permission to read it."
        raise InputError(f"cannot be read ({without_credentials(str(cause))}). {remedy}") from None


def _local_files(folder: Path, path: str) -> list[File]:
    target = folder / home_expanded(path)
    if not target.exists():
        path = str(home_expanded(path.replace("\\", "/")))  # as written on Windows
        target = folder / path
    names = [] if target.exists() else glob.glob(path, root_dir=folder, recursive=True)  # noqa: PTH207
    found = [target] if target.exists() else sorted(folder / name for name in names if "~$" not in name)
    files = [File(str(p.absolute()), p.is_dir()) for p in found if p.is_file() or _is_store(p)]
    if files:
        return files
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file, or a pattern such as '{path.rstrip('/')}/*.csv'.")
    beside = {p.name.lower(): p.name for p in target.parent.glob("*")} if target.parent.is_dir() else {}
    near = get_close_matches(target.name.lower(), beside, n=1, cutoff=0.85)
    hint = f"Did you mean '{beside[near[0]]}'? " if near else ""
    raise InputError(f"no file at {target}. {hint}Mend the path, or give the folder that holds it with --data.")


def _is_store(folder: Path) -> bool:
    return any((folder / mark).exists() for mark in _ZARR_MARKS)


def _remote_files(url: str) -> list[File]:
    system, path = file_system(url)
    if is_http(url):
        is_store = url.rstrip("/").endswith(".zarr")
        files = [File(url, is_store)] if is_store or is_file(system, path) else []
    elif is_file(system, path):
        files = [File(url)]
    elif any(is_file(system, f"{path}/{mark}") for mark in _ZARR_MARKS):
        files = [File(url, True)]
    else:
        root = url.removesuffix(path) if url.endswith(path) else url.partition("://")[0] + "://"
        files = [File(root + name) for name in sorted(system.glob(path)) if is_file(system, name)]
    if not files:
        raise InputError(f"no file at {without_credentials(url)}. Check the address and your access to it.")
    return files


def _read_within_limit(stream: IO[bytes] | io.BufferedIOBase) -> bytes:
    pieces, size = [], 0
    while piece := stream.read(_PIECE):
        size += len(piece)
        limits.refuse_above(limits.MAX_BYTES, size, "bytes after decompression")
        pieces.append(piece)
    return b"".join(pieces)


def _decompressed(content: bytes) -> bytes:
    if content.startswith(b"\x1f\x8b"):
        content = _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)))
    elif content.startswith(b"BZh") and content[4:10] == b"1AY&SY":
        content = _read_within_limit(bz2.BZ2File(io.BytesIO(content)))
    elif content.startswith(b"\xfd7zXZ"):
        content = _read_within_limit(lzma.LZMAFile(io.BytesIO(content)))  # noqa: SIM115
    return _unzipped(content) if content.startswith(b"PK\x03\x04") else content


def _unzipped(content: bytes, nested: bool = False) -> bytes:
    """The only file of an archive. A workbook is an archive too, and stays as it is."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = [member for member in archive.infolist() if not member.is_dir() and "__MACOSX" not in member.filename]
    limits.refuse_above(limits.MAX_BYTES, sum(member.file_size for member in members), "bytes after decompression")
    if "[Content_Types].xml" in archive.namelist():
        return content
    if len(members) != 1 or nested:
        raise InputError("it is an archive of several files. Unpack it, or save a spreadsheet as xlsx or CSV.")
    inner = _read_within_limit(archive.open(members[0]))
    return _unzipped(inner, nested=True) if inner.startswith(b"PK\x03\x04") else inner
