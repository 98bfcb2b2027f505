"""Reading and writing the groups of one store, finished or not."""

import json
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore

from hydroflow.store import borrowing, files
from hydroflow.store.chunks import CheckedStore, encoded_block, zarr_store

# The checksum turns a damaged chunk into an error.
_CODECS = (BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"), Crc32cCodec())
_DECODING: dict[str, Any] = {"decode_times": xr.coders.CFDatetimeCoder(time_unit="s"), "decode_timedelta": False}
_CONFIGURING = threading.Lock()  # Zarr's settings are shared by all threads

Opened = dict[str, xr.DataTree]  # by store: the stages that it holds itself


@dataclass(frozen=True)
class Store:
    url: str

    @cached_property
    def _lenders(self) -> dict[str, str]:
        return borrowing.lenders(self.url, self.attributes())

    def holder(self, group: str) -> "Store":
        """The store that holds a stage: this one, unless it is a point of a sweep and shares the stage."""
        return Store(self._lenders[group]) if group in self._lenders else self

    def attributes(self, group: str = "") -> dict[str, Any]:
        """A group's attributes; none if it does not exist."""
        return files.attributes(f"{self.holder(group).url}/{group}" if group else self.url)

    def annotate(self, group: str, attributes: Mapping[str, Any]) -> None:
        files.annotate(f"{self.url}/{group}".rstrip("/"), attributes)

    def metadata(self, path: str) -> dict[str, Any]:
        """Zarr's description of one array; none if it does not exist."""
        return files.read_json(f"{self.url}/{path}/{files.METADATA}")

    def dataset(self, group: str) -> xr.Dataset:
        """A group whose values are read when they are indexed."""
        checked = CheckedStore(self.holder(group).url)
        dataset: xr.Dataset = xr.open_zarr(
            checked, group=group, chunks=None, consolidated=False, zarr_format=3, **_DECODING
        )
        return dataset

    def tree(self, *, as_dask: bool = True, opened: Opened | None = None) -> xr.DataTree:
        """A finished store. Its arrays give this run's values, or an error once it is replaced.

        Without Dask, values are read when they are indexed. `opened` spares opening a shared stage again.
        """
        opened = {} if opened is None else opened
        for url in {self.url, *self._lenders.values()} - opened.keys():
            checked: Any = CheckedStore(url, files.attributes(url).get("run"))
            opened[url] = xr.open_datatree(
                checked, engine="zarr", chunks={} if as_dask else None, consolidated=True, zarr_format=3, **_DECODING
            )
        own = opened[self.url]
        if not self._lenders:
            return own
        stages = {stage: opened[self.holder(stage).url][stage].to_dataset() for stage in own.attrs["stages"]}
        return xr.DataTree.from_dict({"/": own.to_dataset(), **stages})

    def read(self, path: str, region: Any = Ellipsis) -> NDArray[Any]:
        """Part of one array, such as "reservoirs/hydro"."""
        return np.asarray(zarr.open_array(CheckedStore(self.url), path=path, mode="r", zarr_format=3)[region])

    def write_block(self, path: str, axis: int, number: int, block: Any) -> None:
        """Write the chunks at one place along `axis`. All-zero ones are written too, so a missing file is a loss."""
        with files.faults(self.url, f"write {path}"):
            if not (metadata := self.metadata(path)):
                raise FileNotFoundError(f"{path}/{files.METADATA} is missing")
        made = encoded_block(path, metadata, axis, number, block)
        files.write({f"{self.url}/{key}": content for key, content in made.items()})

    def add(self, group: str, dataset: xr.Dataset) -> None:
        """Write small variables and coordinates."""
        made = _encode(group, dataset)
        attributes = json.loads(made.pop(files.METADATA))["attributes"]
        if "coordinates" in attributes:  # xarray's list of those that label no variable
            names = f"{self.attributes(group).get('coordinates', '')} {attributes['coordinates']}".split()
            attributes["coordinates"] = " ".join(sorted(set(names)))
        self.annotate(group, attributes)
        files.write({f"{self.url}/{group}/{key}": content for key, content in made.items()})

    def declare(self, path: str, variable: xr.Variable, chunk_shape: tuple[int, ...], frame: xr.Dataset) -> None:
        """Create an empty array of the shape of `variable`. `frame` holds its coordinates."""
        labels = [
            str(name)
            for name, coordinate in frame.coords.items()
            if name not in frame.dims and set(coordinate.dims) <= set(variable.dims)
        ]
        made: dict[str, Any] = {}
        zarr.create_array(
            MemoryStore(made),
            shape=variable.shape,
            chunks=chunk_shape,
            dtype=variable.dtype,
            compressors=_CODECS,
            fill_value=np.nan if variable.dtype.kind == "f" else 0,
            dimension_names=tuple(map(str, variable.dims)),
            attributes=variable.attrs | ({"coordinates": " ".join(labels)} if labels else {}),
        )
        files.write({f"{self.url}/{path}/{files.METADATA}": made[files.METADATA].to_bytes()})

    def consolidate(self) -> None:
        with warnings.catch_warnings(), files.faults(self.url, "write"):
            warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
            zarr.consolidate_metadata(zarr_store(self.url, read_only=False), zarr_format=3)


class StoredGroups(Mapping[str, xr.Dataset]):
    """Some groups of a store, each opened when it is first asked for."""

    def __init__(self, store: Store, names: Sequence[str]) -> None:
        self._store, self._names = store, names
        self._opened: dict[str, xr.Dataset] = {}

    def __getitem__(self, name: str) -> xr.Dataset:
        if name not in self._names:
            raise KeyError(name)
        if name not in self._opened:
            self._opened[name] = self._store.dataset(name)
        return self._opened[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


def _encode(group: str, dataset: xr.Dataset) -> dict[str, bytes]:
    """The files of `dataset` as a Zarr group. Made in memory, since Zarr visits a real store often for each array."""
    dataset = dataset.copy()
    for name, variable in list(dataset.variables.items()):
        if "long_name" not in variable.attrs or not ("units" in variable.attrs or variable.dtype.kind == "M"):
            raise ValueError(f"{group}/{name} needs units and a long_name")
        if variable.dtype.kind == "U":  # Zarr 3 specifies strings of variable length only
            dataset[name] = variable.astype(object)
    made: dict[str, Any] = {}
    encoding = {name: {"compressors": _CODECS} for name in dataset.variables}
    with _CONFIGURING, zarr.config.set({"array.write_empty_chunks": True}):
        dataset.to_zarr(
            MemoryStore(made), zarr_format=3, consolidated=False, write_empty_chunks=True, encoding=encoding
        )
    return {key: content.to_bytes() for key, content in made.items()}
