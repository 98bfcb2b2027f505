"""A group of a store as an xarray dataset and back, with the attributes that xarray's own Zarr backend uses."""

import json
import math
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing  # as xarray's guide to backends has it

from hydroflow.store import files
from hydroflow.store.codec import Region, StoredArray, description

TIMES = xr.coders.CFDatetimeCoder(time_unit="s")
_NAN = "AAAAAAAA+H8="  # as xarray spells a fill value
_CHUNK_BYTES = 2**21


def labels_of(variable: xr.Variable, frame: xr.Dataset) -> dict[str, str]:
    """The attribute that names a variable's coordinates, other than those of its dimensions."""
    others = {str(name): frame.variables[name].dims for name in frame.coords if name not in frame.dims}
    names = [name for name, dims in others.items() if set(dims) <= set(variable.dims)]
    return {"coordinates": " ".join(names)} if names else {}


def unused_labels(dataset: xr.Dataset) -> set[str]:
    """The coordinates that label no variable. Their group names them."""
    dims = [set(dataset.variables[name].dims) for name in dataset.data_vars]
    others = [name for name in dataset.coords if name not in dataset.dims]
    return {str(name) for name in others if not any(set(dataset.variables[name].dims) <= each for each in dims)}


def as_json(document: Mapping[str, Any]) -> bytes:
    return json.dumps(document, default=lambda value: value.tolist()).encode()  # attributes may be NumPy's


def encoded(url: str, group: str, dataset: xr.Dataset) -> dict[str, bytes]:
    """The files, by URL, of every variable and coordinate. Each array's description comes after its chunks."""
    made: dict[str, bytes] = {}
    for name, variable in dataset.variables.items():
        if "long_name" not in variable.attrs or not ("units" in variable.attrs or variable.dtype.kind == "M"):
            raise ValueError(f"{group}/{name} needs units and a long_name")
        variable = variable.to_base_variable()
        if variable.dtype.kind == "M":
            variable = TIMES.encode(variable.drop_encoding(), name)
        values, attributes = variable.to_numpy(), dict(variable.attrs)
        attributes |= {"_FillValue": _NAN} if values.dtype.kind == "f" else {}
        attributes |= {} if name in dataset.coords else labels_of(variable, dataset)
        metadata = description(values.shape, _chunk_shape(values), values.dtype, variable.dims, attributes)
        made |= StoredArray.described(url, f"{group}/{name}", metadata).encoded(values)
        made[f"{url}/{group}/{name}/{files.METADATA}"] = as_json(metadata)
    return made


def _chunk_shape(values: NDArray[Any]) -> list[int]:
    shape = [max(size, 1) for size in values.shape]
    rows = max(_CHUNK_BYTES // (math.prod(shape[1:]) * values.itemsize), 1)
    return [min(shape[0], rows), *shape[1:]] if shape else []


@dataclass(frozen=True)
class Group:
    """What a store says of one group."""

    url: str
    name: str
    attributes: Mapping[str, Any]
    arrays: Mapping[str, Mapping[str, Any]]  # each one's description
    after_read: Callable[[], None] = lambda: None

    def dataset(self) -> xr.Dataset:
        """Values are read when they are indexed."""
        source: Any = self
        return xr.open_dataset(source, engine=_Backend)


class _Backend(BackendEntrypoint):
    def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
        group: Group = filename_or_obj
        attributes = dict(group.attributes)
        labels = set(attributes.pop("coordinates", "").split())
        variables: dict[Hashable, xr.Variable] = {}
        for name, metadata in group.arrays.items():
            array = StoredArray.described(group.url, f"{group.name}/{name}", metadata)
            dims, own = tuple(metadata.get("dimension_names") or ()), dict(metadata.get("attributes") or {})
            labels |= {*own.pop("coordinates", "").split(), *dims}
            own.pop("_FillValue", None)
            cut = {"chunks": array.chunk_shape, "preferred_chunks": dict(zip(dims, array.chunk_shape, strict=True))}
            variable = xr.Variable(dims, indexing.LazilyIndexedArray(_Values(array, group.after_read)), own, cut)
            variables[name] = TIMES.decode(variable.load(), name) if "calendar" in own else variable
        coordinates = {name: variables.pop(name) for name in list(variables) if name in labels}
        return xr.Dataset(variables, xr.Coordinates(coordinates, indexes={}), attributes)


class _Values(BackendArray):
    def __init__(self, array: StoredArray, after_read: Callable[[], None]) -> None:
        self._array, self._after_read = array, after_read
        self.shape, self.dtype = array.shape, array.dtype

    def __getitem__(self, key: Any) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, region: Region) -> NDArray[Any]:
        try:
            return np.asarray(self._array.read(region))
        finally:
            self._after_read()
