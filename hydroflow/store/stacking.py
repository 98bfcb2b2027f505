"""The stores of a sweep's points as one lazy tree, with a dimension for each key that was varied."""

import uuid
import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from dask.array.core import from_array
from numpy.typing import NDArray

from hydroflow.arrays import Ints
from hydroflow.store import files
from hydroflow.store.groups import Opened, Store
from hydroflow.store.lifecycle import intact_place
from hydroflow.store.sweeps import SweepRecord, finished_record, store_of

_ABSENT = -1


@dataclass(frozen=True)
class Sweep:
    """A finished sweep. A stage that several points share is opened once."""

    folder: str
    record: SweepRecord
    trees: list[xr.DataTree | None]  # by point, and none where it failed. Values are read when they are indexed.

    @classmethod
    def open(cls, location: str) -> "Sweep":
        folder, opened, whole = files.absolute(location), Opened(), set[str]()
        record = finished_record(folder)
        urls = [None if point.failure else intact_place(store_of(folder, point), whole) for point in record.points]
        return cls(folder, record, [Store(url).tree(as_dask=False, opened=opened) if url else None for url in urls])

    @property
    def stages(self) -> list[str]:
        """Those that any point has."""
        return list(dict.fromkeys(stage for tree in self.trees if tree for stage in tree.attrs["stages"]))

    def versions(self, stage: str) -> tuple[list[xr.DataTree], Ints]:
        """A point's tree for each distinct result of a stage, and at each point of the grid its position, or -1."""
        marks = [tree and tree.attrs["fingerprints"].get(stage) for tree in self.trees]
        first = {mark: tree for mark, tree in zip(marks, self.trees, strict=True) if mark and tree}
        positions = {mark: position for position, mark in enumerate(first)}
        return list(first.values()), np.reshape([positions.get(mark, _ABSENT) for mark in marks], self.record.shape)

    def tree(self) -> xr.DataTree:
        """Every variable has the sweep's dimensions first. What a point lacks is NaN there."""
        record = self.record
        # A tree keeps the slash for its paths, and a stage's name for its child.
        keys = tuple(f"[{key}]" if key in self.stages else key.replace("/", "|") for key in record.vary)
        stores = ["" if point.failure else f"{self.folder}/{point.store}" for point in record.points]
        failures = [point.failure for point in record.points]
        root = xr.Dataset(
            {
                "store": (keys, np.reshape(stores, record.shape), {"long_name": "store of the point"}),
                "failure": (keys, np.reshape(failures, record.shape), {"long_name": "why the point failed"}),
            },
            dict(zip(keys, record.vary.values(), strict=True)),
            {"study": record.study, "vary": record.vary, "stages": self.stages},
        )
        groups = {}
        for stage in self.stages:
            trees, which = self.versions(stage)
            groups[stage] = _stacked(stage, [tree[stage].to_dataset() for tree in trees], which, keys)
        return xr.DataTree.from_dict({"/": root, **groups})


@dataclass(frozen=True)
class _Stack:
    """One variable at every point, as an array from which Dask reads blocks that lie within one point."""

    which: Ints  # at each point: the position of its variable
    variables: Sequence[xr.Variable | None]
    places: Sequence[Sequence[Ints | None]]  # by variable and dimension: where it has each label, unless in order
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def read(self, region: tuple[slice, ...]) -> NDArray[Any]:
        shape = [len(range(size)[part]) for size, part in zip(self.shape, region, strict=True)]
        point, region = region[: self.which.ndim], region[self.which.ndim :]
        block = np.full(shape, {"M": "NaT", "m": "NaT", "O": "", "f": np.nan}.get(self.dtype.kind, 0), self.dtype)
        if not block.size or (which := self.which[point].item()) == _ABSENT:
            return block
        if (variable := self.variables[which]) is not None:
            wanted = [None if at is None else at[part] for at, part in zip(self.places[which], region, strict=True)]
            inside = block.reshape(shape[len(point) :])
            held = [
                np.ones(size, bool) if at is None else at >= 0 for at, size in zip(wanted, inside.shape, strict=True)
            ]
            if all(map(np.any, held)):
                source = tuple(part if at is None else at[at >= 0] for at, part in zip(wanted, region, strict=True))
                inside[np.ix_(*held) if any(at is not None for at in wanted) else ...] = variable[source].to_numpy()
        return block


def _read(stack: _Stack, region: tuple[slice, ...]) -> NDArray[Any]:
    return stack.read(region)


def _stacked(stage: str, versions: list[xr.Dataset], which: Ints, keys: tuple[str, ...]) -> xr.Dataset:
    """Points may differ in their labels too, as when `years` is varied. The stack has those of all."""
    dims = dict.fromkeys(dim for version in versions for dim in version.dims)
    labels = {dim: _all_labels([version.get_index(dim) for version in versions if dim in version.dims]) for dim in dims}
    places = [{dim: _places(version.get_index(dim), labels[dim]) for dim in version.dims} for version in versions]
    variables, coordinates = dict[Hashable, xr.Variable](), dict[Hashable, xr.Variable]()
    for name in dict.fromkeys(name for version in versions for name in version.variables):
        each = [version.variables.get(name) for version in versions]
        found = [variable for variable in each if variable is not None]
        is_coordinate = any(name in version.coords for version in versions)
        if len({variable.dims for variable in found}) > 1:
            message = f"{stage}/{name} has other dimensions at some points, and is left out. Open each point's store."
            warnings.warn(message, stacklevel=2)
        elif name in labels:
            coordinates[name] = xr.Variable([name], labels[name], _attributes(found))
        elif is_coordinate and _is_shared(each, places):
            coordinates[name] = found[0]
        else:
            stack = _stack(each, which, places, labels)
            stored = found[0].encoding.get("preferred_chunks", {})
            chunks = (*[1] * which.ndim, *(stored.get(dim, -1) for dim in found[0].dims))
            meta = np.empty((0,) * stack.ndim, stack.dtype)
            array = from_array(stack, chunks, f"{name}-{uuid.uuid4().hex}", asarray=False, getitem=_read, meta=meta)
            group = coordinates if is_coordinate else variables
            group[name] = xr.Variable((*keys, *found[0].dims), array, _attributes(found))
    return xr.Dataset(variables, coordinates)


def _stack(
    each: list[xr.Variable | None],
    which: Ints,
    places: Sequence[Mapping[Hashable, Ints | None]],
    labels: Mapping[Hashable, pd.Index],
) -> _Stack:
    found = [variable for variable in each if variable is not None]
    dims = found[0].dims
    own = [[place.get(dim) for dim in dims] for place in places]
    has_gaps = (which == _ABSENT).any() or len(found) < len(each)
    has_gaps |= any(at is not None and (at < 0).any() for place in own for at in place)
    types = [variable.dtype for variable in found]
    if any(dtype.kind in "OUT" for dtype in types):
        dtype = np.dtype(object)
    else:
        dtype = np.result_type(*types)
        dtype = np.dtype(float) if has_gaps and dtype.kind in "biu" else dtype
    return _Stack(which, each, own, (*which.shape, *(len(labels[dim]) for dim in dims)), dtype)


def _all_labels(indexes: list[pd.Index]) -> pd.Index:
    if all(index.equals(indexes[0]) for index in indexes):
        return indexes[0]
    joined = reduce(pd.Index.append, indexes).unique()
    return joined.sort_values() if joined.dtype.kind in "iufM" else joined


def _places(own: pd.Index, labels: pd.Index) -> Ints | None:
    return None if own.equals(labels) else own.get_indexer(labels)


def _is_shared(each: list[xr.Variable | None], places: Sequence[Mapping[Hashable, Ints | None]]) -> bool:
    first = each[0]
    if first is None or any(place.get(dim) is not None for place in places for dim in first.dims):
        return False
    return all(other is not None and first.identical(other) for other in each[1:])  # type: ignore[no-untyped-call]


def _attributes(variables: list[xr.Variable]) -> dict[str, Any]:
    """Where points differ, as in the money's price year, no one of them speaks for all."""
    merged = dict(variables[0].attrs)
    for name in merged.keys() & {"units", "long_name"}:
        merged[name] = " or ".join(dict.fromkeys(str(variable.attrs.get(name)) for variable in variables))
    return merged
