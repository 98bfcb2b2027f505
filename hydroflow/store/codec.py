"""One array of a store, read and written chunk by chunk in the one layout of Zarr 3 that stores have.

Zarr's own library takes milliseconds for each array that it opens, reads or writes, and a store has hundreds. It
still serves `hydroflow.open`, and the tests hold this module against it.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numcodecs import Blosc, VLenUTF8
from numpy.typing import NDArray

from hydroflow.store import chunks, files

Region = tuple[slice | int, ...]
_TEXT = "string"  # Zarr 3 specifies strings of variable length only


def description(
    shape: Sequence[int], chunk_shape: Sequence[int], dtype: np.dtype[Any], dims: Sequence[Any], attributes: Any
) -> dict[str, Any]:
    """The content of an array's zarr.json."""
    is_text = dtype.kind in "OUT"
    if not is_text and dtype.kind not in "biuf":
        raise ValueError(f"a store cannot hold values of the type {dtype}")
    size = 1 if is_text else dtype.itemsize
    compression = {"typesize": size, "cname": "lz4", "clevel": 5, "shuffle": "shuffle", "blocksize": 0}
    layout = {"name": "bytes", "configuration": {"endian": "little"}} if size > 1 else {"name": "bytes"}
    return {
        "shape": list(map(int, shape)),
        "data_type": _TEXT if is_text else dtype.name,
        "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(map(int, chunk_shape))}},
        "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
        "fill_value": "" if is_text else {"f": "NaN", "b": False}.get(dtype.kind, 0),
        "codecs": [
            {"name": "vlen-utf8", "configuration": {}} if is_text else layout,
            {"name": "blosc", "configuration": compression},
            {"name": "crc32c"},  # it turns a damaged chunk into an error
        ],
        "attributes": dict(attributes),
        **({"dimension_names": list(map(str, dims))} if dims else {}),
        "zarr_format": 3,
        "node_type": "array",
        "storage_transformers": [],
    }


@dataclass(frozen=True)
class StoredArray:
    """Where an array lies and how it is cut. It is small, and travels to the workers."""

    url: str  # of the store
    path: str  # such as "reservoirs/hydro"
    shape: tuple[int, ...]
    chunk_shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @classmethod
    def described(cls, url: str, path: str, metadata: Mapping[str, Any]) -> Self:
        try:
            chunk_shape = tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"])
            dtype = np.dtype(object if metadata["data_type"] == _TEXT else metadata["data_type"])
            is_ours = metadata["codecs"] == description((), (), dtype, (), {})["codecs"]
            array = cls(url, path, tuple(metadata["shape"]), chunk_shape, dtype)
        except (KeyError, TypeError, ValueError):
            raise chunks.damage(f"{path}/{files.METADATA} is missing or unreadable", url) from None
        if not is_ours:
            raise chunks.damage(f"{path}/{files.METADATA} is altered", url)
        return array

    def read(self, region: Region = ()) -> NDArray[Any]:
        """The values in `region`, which has a slice or a position for each of the first dimensions."""
        region = (*region, *[slice(None)] * (len(self.shape) - len(region)))
        picked = [range(size)[part] for size, part in zip(self.shape, region, strict=True)]
        spans = [part if isinstance(part, range) else range(part, part + 1) for part in picked]
        values = np.empty([len(span) for span in spans], self.dtype)
        pieces = list(itertools.product(*map(_pieces, spans, self.chunk_shape)))
        keys = [self._key(number for number, _, _ in piece) for piece in pieces]
        for piece, key, content in zip(pieces, keys, files.read_each(self.url, keys), strict=True):
            inside, place = tuple(part for _, part, _ in piece), tuple(part for _, _, part in piece)
            values[place] = self._decoded(key, content)[inside]
        return values.reshape([len(part) for part in picked if isinstance(part, range)])

    def encoded(self, values: NDArray[Any], start: Sequence[int] = ()) -> dict[str, bytes]:
        """The files, by URL, of whole chunks of `values`, whose first is at the indices `start`.

        Chunks of zeros are among them, so that a missing file is always a loss.
        """
        spans = [range(at, at + size) for at, size in zip(start or [0] * values.ndim, values.shape, strict=True)]
        made = {}
        for piece in itertools.product(*map(_pieces, spans, self.chunk_shape)):
            region: Any = (*(place for _, _, place in piece), ...)
            part = values[region]
            made[f"{self.url}/{self._key(number for number, _, _ in piece)}"] = self._encoded(part)
        return made

    def _key(self, numbers: Iterator[int]) -> str:
        return "/".join([self.path, "c", *map(str, numbers)])

    def _encoded(self, values: NDArray[Any]) -> bytes:
        if values.shape != self.chunk_shape:  # at the array's edge
            whole = np.full(self.chunk_shape, {"O": "", "f": np.nan}.get(self.dtype.kind, 0), self.dtype)
            whole[tuple(map(slice, values.shape))] = values
            values = whole
        plain = np.ascontiguousarray(values, self.dtype.newbyteorder("<")).reshape(-1)
        body = Blosc("lz4", 5, Blosc.SHUFFLE).encode(VLenUTF8().encode(plain) if self.dtype.kind == "O" else plain)
        return chunks.with_checksum(body)

    def _decoded(self, key: str, content: bytes | None) -> NDArray[Any]:
        if problem := chunks.flaw(content):
            raise chunks.damage(f"{key} is {problem}", self.url)
        plain = Blosc().decode(memoryview(content or b"")[: -chunks.CHECKSUM_BYTES])
        is_text = self.dtype.kind == "O"
        values: NDArray[Any] = (
            VLenUTF8().decode(plain) if is_text else np.frombuffer(plain, self.dtype.newbyteorder("<"))
        )
        if values.size != math.prod(self.chunk_shape):
            raise chunks.damage(f"{key} belongs to another array", self.url)
        return values.reshape(self.chunk_shape)


def _pieces(span: range, length: int) -> list[tuple[int, slice, slice]]:
    """For each chunk that a rising `span` touches: its number, the part of it, and the place of that in the span."""
    pieces, done = [], 0
    while done < len(span):
        number, first = divmod(span[done], length)
        count = min(len(range(first, length, span.step)), len(span) - done)
        pieces.append((number, slice(first, first + count * span.step, span.step), slice(done, done + count)))
        done += count
    return pieces
