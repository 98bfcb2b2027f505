"""An input that is a Zarr store behind a URL."""

import asyncio
import hashlib
import itertools

import numpy as np
import zarr
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import FsspecStore, WrapperStore

from hydroflow.errors import InputError
from hydroflow.readers.network import file_system, pause_after


class RemoteStore(WrapperStore[Store]):
    """Each of its files is asked for as any other input is."""

    def __init__(self, url: str) -> None:
        self._url = url
        system, path = file_system(url.rstrip("/"))
        super().__init__(FsspecStore(AsyncFileSystemWrapper(system, asynchronous=True), read_only=True, path=path))

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return RemoteStore, (self._url,)

    def _with_store(self, store: Store) -> "RemoteStore":
        return self

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        attempts = itertools.count()
        while True:
            try:
                return await self._store.get(key, prototype, byte_range)
            except Exception as error:
                await asyncio.sleep(pause_after(error, self._url, next(attempts)))


def digest_of_values(url: str) -> str:
    """The SHA-256 of all that a reader finds in the store. A web server need not list a store's files."""
    group = zarr.open_group(RemoteStore(url), mode="r")
    if not (arrays := dict(group.arrays())):
        raise InputError("its arrays cannot be listed. Save it with consolidated metadata, or download it.")
    total = hashlib.sha256(repr(dict(group.attrs)).encode())
    for name, array in sorted(arrays.items()):
        dims = getattr(array.metadata, "dimension_names", None)
        total.update(repr([name, dims, array.shape, array.dtype, array.fill_value, dict(array.attrs)]).encode())
        for block in np.ndindex(array.cdata_shape if array.ndim else ()):
            values = np.asarray(array.blocks[block] if block else array[...])
            total.update(repr(values.tolist()).encode() if values.dtype.kind in "OT" else values.tobytes())
    return total.hexdigest()
