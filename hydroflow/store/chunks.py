"""Chunk files: which a store should have, and whether they are whole.

Zarr reads a missing chunk as its fill value. Here every chunk is written, so a missing one is an error.
"""

import asyncio
import itertools
import math
from collections.abc import Iterator, Mapping
from typing import Any

import google_crc32c
import numpy as np
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from numcodecs import Blosc
from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from hydroflow.errors import InputError
from hydroflow.store import files

Manifest = dict[str, dict[str, int]]  # by array: the number of its chunks, and their bytes

_CHECKSUM_BYTES = 4
_BLOSC_LENGTH = slice(12, 16)  # where Blosc's header states the compressed length
_VERSION_MARKS = {"mtime", "ETag", "etag", "created"}  # what file systems tell one version of a file by


def damage(what: str, url: str) -> InputError:
    remedy = "Restore it, or run its study again with --overwrite. With --reuse too, only the damage is redone."
    return InputError(f"this store is damaged: {what}. {remedy}", url)


def zarr_store(url: str, read_only: bool) -> Store:
    if files.is_local(url):
        return _PatientStore(url, read_only=read_only)
    # The file system that `files` uses: a second one would keep listings from before that one's writes.
    system, path = files.locate(url)
    return FsspecStore(AsyncFileSystemWrapper(system, asynchronous=True), read_only=read_only, path=path)


class _PatientStore(LocalStore):
    """Zarr writes a file by renaming a draft, which Windows may refuse for a moment. See `files.patiently`."""

    async def set(self, key: str, value: Buffer) -> None:
        for seconds in files.RETRY_SECONDS:
            try:
                return await super().set(key, value)
            except PermissionError:
                await asyncio.sleep(seconds)
        return await super().set(key, value)


class CheckedStore(WrapperStore[Store]):
    """A Zarr store to read, in which a missing or damaged chunk is an error that names it.

    With `run`, it is also an error to read once the store is no longer the one that this run wrote.
    """

    def __init__(self, url: str, run: str | None = None) -> None:
        self.url, self.run = url, run
        self._root: object = None  # how the root's file looked when it last named this run
        super().__init__(zarr_store(url, read_only=True))

    def __reduce__(self) -> tuple[type, tuple[str, str | None]]:
        return CheckedStore, (self.url, self.run)  # another process uses its own credentials

    def _with_store(self, store: Store) -> "CheckedStore":
        return self

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        with files.faults(self.url, f"read {key}"):
            content = await self._store.get(key, prototype, byte_range)
        # After the read, so that a store replaced at any moment before it is noticed.
        if self.run and files.is_local(self.url):
            self._require_same_run()
        elif self.run:
            await asyncio.to_thread(self._require_same_run)
        whole_chunk = is_chunk(key) and byte_range is None
        if whole_chunk and (problem := flaw(None if content is None else content.to_bytes())):
            raise damage(f"{key} is {problem}", self.url)
        return content

    def _require_same_run(self) -> None:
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


def flaw(content: bytes | None) -> str | None:
    """What is wrong with a chunk's content, if anything."""
    if content is None:
        return "missing"
    body, checksum = content[:-_CHECKSUM_BYTES], int.from_bytes(content[-_CHECKSUM_BYTES:], "little")
    return None if body and google_crc32c.value(body) == checksum else "cut short or altered"


def encoded_block(path: str, metadata: Mapping[str, Any], axis: int, number: int, block: Any) -> dict[str, bytes]:
    """The chunk files of one block of an array, by their paths.

    They are the bytes that Zarr would write. Zarr itself spends 2 ms more on each array, which for the many small
    ones is most of the cost.
    """
    shape, blosc = metadata["chunk_grid"]["configuration"]["chunk_shape"], metadata["codecs"][1]["configuration"]
    values = np.asarray(block, np.dtype(metadata["data_type"]).newbyteorder("<"))
    expected = list(metadata["shape"])
    expected[axis] = min(shape[axis], expected[axis] - number * shape[axis])
    if list(values.shape) != expected:
        raise ValueError(f"block {number} of {path} has the shape {values.shape}, and not {tuple(expected)}")
    compressor, made = Blosc(blosc["cname"], blosc["clevel"], Blosc.SHUFFLE), {}
    for place in np.ndindex(*(math.ceil(size / length) for size, length in zip(expected, shape, strict=True))):
        chunk = values[tuple(slice(i * length, (i + 1) * length) for i, length in zip(place, shape, strict=True))]
        if list(chunk.shape) != shape:  # at the array's edge
            lacking = [(0, length - size) for length, size in zip(shape, chunk.shape, strict=True)]
            chunk = np.pad(chunk, lacking, constant_values=values.dtype.type(metadata["fill_value"]))
        body = compressor.encode(np.ascontiguousarray(chunk))
        key = "/".join([path, "c", *(str(number if at == axis else i) for at, i in enumerate(place))])
        made[key] = body + google_crc32c.value(body).to_bytes(_CHECKSUM_BYTES, "little")
    return made


def chunk_sizes(url: str, group: str) -> dict[str, int]:
    """The bytes of each chunk file of a group, by its path in the store."""
    found = {f"{group}/{name}": size for name, size in files.sizes(f"{url}/{group}").items()}
    return {key: size for key, size in found.items() if is_chunk(key)}


def whole_chunks(url: str, group: str) -> set[str]:
    """The chunks of a group that are as long as their header says: a power cut can leave them shorter."""
    found = {key: size for key, size in chunk_sizes(url, group).items() if size >= _BLOSC_LENGTH.stop}
    system, root = files.locate(url)
    with files.faults(url, "read"):
        paths = [f"{root}/{key}" for key in found]
        heads = system.cat_ranges(paths, _BLOSC_LENGTH.start, _BLOSC_LENGTH.stop, on_error="raise") if paths else []
    lengths = (int.from_bytes(head, "little") + _CHECKSUM_BYTES if isinstance(head, bytes) else 0 for head in heads)
    return {key for (key, size), length in zip(found.items(), lengths, strict=True) if size == length}


def manifest(url: str, group: str) -> Manifest:
    arrays: Manifest = {}
    for key, size in chunk_sizes(url, group).items():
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
