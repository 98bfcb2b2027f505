"""A finished store as Dask arrays, through Zarr's own library. A missing or damaged chunk is an error that names it."""

import asyncio
from typing import Any, cast

import xarray as xr
from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper
from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from hydroflow.store import files
from hydroflow.store.chunks import SameRun, damage, flaw, is_chunk
from hydroflow.store.datasets import TIMES


def dask_tree(url: str) -> xr.DataTree:
    checked: Any = CheckedStore(url, files.attributes(url).get("run"))
    return xr.open_datatree(
        checked, engine="zarr", chunks={}, consolidated=True, zarr_format=3, decode_times=TIMES, decode_timedelta=False
    )


class CheckedStore(WrapperStore[Store]):
    """It is also an error to read once the store is no longer the one that `run` wrote."""

    def __init__(self, url: str, run: str | None) -> None:
        self.url, self._same_run = url, SameRun(url, run)
        super().__init__(_zarr_store(url))

    def __reduce__(self) -> tuple[type, tuple[str, str | None]]:
        return CheckedStore, (self.url, self._same_run.run)  # another process uses its own credentials

    def _with_store(self, store: Store) -> "CheckedStore":
        return self

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        with files.faults(self.url, f"read {key}"):
            content = await self._store.get(key, prototype, byte_range)
        # After the read, so that a store replaced at any moment before it is noticed.
        if files.is_local(self.url):
            self._same_run()
        else:
            await asyncio.to_thread(self._same_run)
        return self._whole(key, content, byte_range)

    def get_sync(
        self, key: str, *, prototype: BufferPrototype | None = None, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        """What Zarr's FusedCodecPipeline calls in place of `get`, for a store in a folder."""
        with files.faults(self.url, f"read {key}"):
            content = cast(LocalStore, self._store).get_sync(key, prototype=prototype, byte_range=byte_range)
        self._same_run()
        return self._whole(key, content, byte_range)

    def _whole(self, key: str, content: Buffer | None, byte_range: ByteRequest | None) -> Buffer | None:
        can_tell = is_chunk(key) and (byte_range is None or content is None)
        if can_tell and (problem := flaw(None if content is None else content.to_bytes())):
            raise damage(f"{key} is {problem}", self.url)
        return content


def _zarr_store(url: str) -> Store:
    if files.is_local(url):
        return LocalStore(url, read_only=True)
    # The file system that `files` uses: a second one would keep listings from before that one's writes.
    system, path = files.locate(url)
    return FsspecStore(AsyncFileSystemWrapper(system, asynchronous=True), read_only=True, path=path)
