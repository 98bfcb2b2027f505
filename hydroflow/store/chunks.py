"""Chunk files: which a store should have, and whether they are whole.

Zarr reads a missing chunk as its fill value. Here every chunk is written, so a missing one is an error.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import google_crc32c

from hydroflow.errors import InputError
from hydroflow.store import files

Manifest = dict[str, dict[str, int]]  # by array: the number of its chunks, and their bytes

CHECKSUM_BYTES = 4
_BLOSC_LENGTH = slice(12, 16)  # where Blosc's header states the compressed length
_VERSION_MARKS = {"mtime", "ETag", "etag", "created"}  # what file systems tell one version of a file by


def damage(what: str, url: str) -> InputError:
    remedy = "Restore it, or run its study again with --overwrite. With --reuse too, only the damage is redone."
    return InputError(f"this store is damaged: {what}. {remedy}", url)


@dataclass
class SameRun:
    """Called after a read of a finished store, it raises if that is no longer the one that `run` wrote."""

    url: str
    run: str | None
    _root: object = None  # how the root's file looked when it last named this run

    def __call__(self) -> None:
        if not self.run:
            return
        system, path = files.locate(f"{self.url}/{files.METADATA}")
        with files.faults(self.url, "read"):
            try:
                root = system.info(path)
            except (FileNotFoundError, NotADirectoryError):
                root = {}
        if root != self._root or not root.keys() & _VERSION_MARKS:
            found = files.attributes(self.url)
            if (found.get("run"), found.get("state")) != (self.run, "complete"):
                remedy = "Open it again for the new results. To keep both, give each run its own `out`."
                raise InputError(f"this store has been replaced or removed since it was opened. {remedy}", self.url)
            self._root = root


def is_chunk(key: str) -> bool:
    """Whether a path in the store has the form GROUP/ARRAY/c/0/0."""
    parts = key.split("/")
    return parts[2:3] == ["c"] and all(part.isdigit() for part in parts[3:])


def with_checksum(body: bytes) -> bytes:
    return body + int(google_crc32c.value(body)).to_bytes(CHECKSUM_BYTES, "little")


def flaw(content: bytes | None) -> str | None:
    """What is wrong with a chunk's content, if anything."""
    if content is None:
        return "missing"
    body, checksum = content[:-CHECKSUM_BYTES], int.from_bytes(content[-CHECKSUM_BYTES:], "little")
    return None if body and google_crc32c.value(body) == checksum else "cut short or altered"


def chunk_sizes(url: str, group: str, listing: Mapping[str, int] | None = None) -> dict[str, int]:
    """The bytes of each chunk file of a group, by its path in the store. A `listing` of the group spares another."""
    found = {f"{group}/{name}": size for name, size in (listing or files.sizes(f"{url}/{group}")).items()}
    return {key: size for key, size in found.items() if is_chunk(key)}


def whole_chunks(url: str, group: str) -> set[str]:
    """The chunks of a group that are as long as their header says: a power cut can leave them shorter."""
    found = {key: size for key, size in chunk_sizes(url, group).items() if size >= _BLOSC_LENGTH.stop}
    system, root = files.locate(url)
    with files.faults(url, "read"):
        paths = [f"{root}/{key}" for key in found]
        heads = system.cat_ranges(paths, _BLOSC_LENGTH.start, _BLOSC_LENGTH.stop, on_error="raise") if paths else []
    lengths = (int.from_bytes(head, "little") + CHECKSUM_BYTES if isinstance(head, bytes) else 0 for head in heads)
    return {key for (key, size), length in zip(found.items(), lengths, strict=True) if size == length}


def manifest(url: str, group: str, listing: Mapping[str, int] | None = None) -> Manifest:
    arrays: Manifest = {}
    for key, size in chunk_sizes(url, group, listing).items():
        entry = arrays.setdefault("/".join(key.split("/")[:2]), {"chunks": 0, "bytes": 0})
        entry["chunks"] += 1
        entry["bytes"] += size
    return arrays


def expected_chunks(path: str, metadata: Mapping[str, Any], axis: int | None = None) -> Iterator[str]:
    """The paths of an array's chunks. With `axis`, those of one block, with `{}` in place of its number."""
    lengths = metadata["chunk_grid"]["configuration"]["chunk_shape"]
    counts = [math.ceil(size / max(length, 1)) for size, length in zip(metadata["shape"], lengths, strict=True)]
    places = [["{}"] if at == axis else [str(i) for i in range(count)] for at, count in enumerate(counts)]
    return ("/".join([path, "c", *place]) for place in itertools.product(*places))
