"""Reading and writing the groups of one store, finished or not."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore

from hydroflow.store import files
from hydroflow.store.chunks import CheckedStore, zarr_store
from hydroflow.store.variables import Variable

# The checksum turns a damaged chunk into an error.
_CODECS = (BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"), Crc32cCodec())
_DECODING: dict[str, Any] = {"decode_times": xr.coders.CFDatetimeCoder(time_unit="s"), "decode_timedelta": False}


@dataclass(frozen=True)
class Store:
    url: str

    def attributes(self, group: str = "") -> dict[str, Any]:
        """A group's attributes; none if it does not exist."""
        return files.attributes(f"{self.url}/{group}".rstrip("/"))

    def annotate(self, group: str, attributes: Mapping[str, Any]) -> None:
        files.annotate(f"{self.url}/{group}".rstrip("/"), attributes)

    def metadata(self, path: str) -> dict[str, Any]:
        """Zarr's description of one array; none if it does not exist."""
        return files.read_json(f"{self.url}/{path}/{files.METADATA}")

    def dataset(self, group: str) -> xr.Dataset:
        """A group whose values are read when they are indexed."""
        dataset: xr.Dataset = xr.open_zarr(
            CheckedStore(self.url), group=group, chunks=None, consolidated=False, zarr_format=3, **_DECODING
        )
        return dataset

    def tree(self) -> xr.DataTree:
        """A finished store, as Dask arrays."""
        checked: Any = CheckedStore(self.url)
        return xr.open_datatree(checked, engine="zarr", chunks={}, consolidated=True, zarr_format=3, **_DECODING)

    def read(self, path: str, region: Any = Ellipsis) -> NDArray[Any]:
        """Part of one array, such as "reservoirs/hydro"."""
        return np.asarray(zarr.open_array(CheckedStore(self.url), path=path, mode="r", zarr_format=3)[region])

    def writable(self, path: str) -> "zarr.Array[Any]":
        """One array, to be written in whole chunks. All-zero chunks are written too, so a missing file is a loss."""
        array = zarr.open_array(zarr_store(self.url, read_only=False), path=path, mode="r+", zarr_format=3)
        return array.with_config({"write_empty_chunks": True})

    def add(self, group: str, dataset: xr.Dataset) -> None:
        """Write small variables and coordinates."""
        made = _encode(group, dataset)
        attributes = json.loads(made.pop(files.METADATA))["attributes"]
        if "coordinates" in attributes:  # xarray's list of those that label no variable
            names = f"{self.attributes(group).get('coordinates', '')} {attributes['coordinates']}".split()
            attributes["coordinates"] = " ".join(sorted(set(names)))
        self.annotate(group, attributes)
        files.write({f"{self.url}/{group}/{key}": content for key, content in made.items()})

    def declare(self, path: str, variable: Variable, frame: xr.Dataset, dim: str, block: int) -> None:
        """Create an empty array whose chunks are blocks along `dim`. `frame` holds its coordinates."""
        shape = [frame.sizes[name] for name in variable.dims]
        chunks = {**dict(zip(variable.dims, shape, strict=True)), **variable.chunks, dim: block}
        labels = [
            str(name)
            for name, coordinate in frame.coords.items()
            if name not in frame.dims and set(coordinate.dims) <= set(variable.dims)
        ]
        attributes = {"units": variable.units, "long_name": variable.long_name}
        made: dict[str, Any] = {}
        zarr.create_array(
            MemoryStore(made),
            shape=shape,
            chunks=tuple(max(min(chunks[name], frame.sizes[name]), 1) for name in variable.dims),
            dtype=variable.dtype,
            compressors=_CODECS,
            fill_value=np.nan if variable.dtype.startswith("float") else 0,
            dimension_names=variable.dims,
            attributes=attributes | ({"coordinates": " ".join(labels)} if labels else {}),
        )
        files.write({f"{self.url}/{path}/{files.METADATA}": made[files.METADATA].to_bytes()})

    def consolidate(self) -> None:
        with warnings.catch_warnings(), files.faults(self.url, "write"):
            warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
            zarr.consolidate_metadata(zarr_store(self.url, read_only=False), zarr_format=3)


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
    with zarr.config.set({"array.write_empty_chunks": True}):
        dataset.to_zarr(
            MemoryStore(made), zarr_format=3, consolidated=False, write_empty_chunks=True, encoding=encoding
        )
    return {key: content.to_bytes() for key, content in made.items()}
