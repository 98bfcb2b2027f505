"""Reading and writing the groups of one store, finished or not."""

import itertools
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import fsspec
import numpy as np
import xarray as xr
import zarr
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec

from hydroflow.store.variables import Variable

# The checksum turns a damaged chunk into an error.
_CODECS = (BloscCodec(cname="lz4", clevel=5, shuffle="shuffle"), Crc32cCodec())
# An all-zero chunk is written too: then a missing file always means lost data.
_EVERY_CHUNK = {"array.write_empty_chunks": True}
_TIMES = xr.coders.CFDatetimeCoder(time_unit="s")


@dataclass(frozen=True)
class Store:
    url: str

    def attributes(self, group: str = "") -> dict[str, Any]:
        """A group's attributes; none if it does not exist."""
        try:
            return dict(zarr.open_group(self.url, path=group, mode="r", use_consolidated=False).attrs)
        except FileNotFoundError:
            return {}

    def annotate(self, group: str, attributes: Mapping[str, Any]) -> None:
        zarr.open_group(self.url, path=group, mode="a", use_consolidated=False).attrs.update(attributes)

    def dataset(self, group: str) -> xr.Dataset:
        """A group whose values are read when they are indexed."""
        dataset: xr.Dataset = xr.open_zarr(
            self.url,
            group=group,
            chunks=None,
            consolidated=False,
            decode_times=_TIMES,
            decode_timedelta=False,
        )
        return dataset

    def tree(self) -> xr.DataTree:
        """A finished store, as Dask arrays."""
        return xr.open_datatree(
            self.url, engine="zarr", chunks={}, consolidated=True, decode_times=_TIMES, decode_timedelta=False
        )

    def read(self, path: str, region: Any = Ellipsis) -> NDArray[Any]:
        """Part of one array, such as "reservoirs/hydro"."""
        return np.asarray(zarr.open_array(self.url, path=path, mode="r")[region])

    def write(self, path: str, region: Any, values: NDArray[Any]) -> None:
        """Write whole chunks of one array."""
        array = zarr.open_array(self.url, path=path, mode="r+")
        array.with_config({"write_empty_chunks": True})[region] = values

    def add(self, group: str, dataset: xr.Dataset) -> None:
        """Write small variables and coordinates."""
        dataset = dataset.copy()
        for name, variable in list(dataset.variables.items()):
            if "long_name" not in variable.attrs or not ("units" in variable.attrs or variable.dtype.kind == "M"):
                raise ValueError(f"{group}/{name} needs units and a long_name")
            if variable.dtype.kind == "U":  # Zarr 3 specifies strings of variable length only
                dataset[name] = variable.astype(object)
        encoding = {name: {"compressors": _CODECS} for name in dataset.variables}
        present = self.dataset(group).variables if self.attributes(group) else {}
        dataset.attrs = self.attributes(group) | dataset.attrs
        with zarr.config.set(_EVERY_CHUNK):
            dataset.to_zarr(
                self.url,
                group=group,
                mode="a",
                zarr_format=3,
                consolidated=False,
                write_empty_chunks=True,
                encoding={name: value for name, value in encoding.items() if name not in present},
            )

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
        zarr.create_array(
            self.url,
            name=path,
            shape=shape,
            chunks=tuple(max(min(chunks[name], frame.sizes[name]), 1) for name in variable.dims),
            dtype=variable.dtype,
            compressors=_CODECS,
            fill_value=np.nan if variable.dtype.startswith("float") else 0,
            dimension_names=variable.dims,
            attributes=attributes | ({"coordinates": " ".join(labels)} if labels else {}),
            overwrite=True,
        )

    def chunk_sizes(self, path: str = "") -> dict[str, int]:
        """The bytes of every chunk file under `path`, by its path in the store."""
        system, root = fsspec.url_to_fs(self.url)
        system.invalidate_cache()
        files = system.find(f"{root}/{path}".rstrip("/"), detail=True)
        keys = {name.removeprefix(f"{root}/"): details["size"] for name, details in files.items()}
        return {key: size for key, size in keys.items() if key.split("/")[2:3] == ["c"] and "." not in key[-9:]}

    def chunks_of_block(self, path: str, axis: int) -> list[str]:
        """The paths of one block's chunks, with `{}` in place of the block's number."""
        counts = zarr.open_array(self.url, path=path, mode="r").cdata_shape
        places = [["{}"] if at == axis else [str(i) for i in range(n)] for at, n in enumerate(counts)]
        return ["/".join([path, "c", *place]) for place in itertools.product(*places)]

    def consolidate(self) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
            zarr.consolidate_metadata(self.url)
