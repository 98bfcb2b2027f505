"""Reading and writing the groups of one store, finished or not."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import xarray as xr

from hydroflow.store import datasets, files, shared_stages
from hydroflow.store.chunks import SameRun, damage
from hydroflow.store.codec import StoredArray, description

_CONSOLIDATED = "consolidated_metadata"  # where Zarr's library keeps a copy of every description

Opened = dict[str, xr.DataTree]  # by store: the stages that it holds itself


@dataclass(frozen=True)
class Store:
    url: str

    @cached_property
    def _owners(self) -> dict[str, str]:
        return shared_stages.owners(self.url, self.attributes())

    def owner(self, group: str) -> "Store":
        """The store that holds a stage: this one, unless it is a point of a sweep and shares the stage."""
        return Store(self._owners[group]) if group in self._owners else self

    def attributes(self, group: str = "") -> dict[str, Any]:
        """A group's attributes; none if it does not exist."""
        return files.attributes(f"{self.owner(group).url}/{group}" if group else self.url)

    def annotate(self, group: str, attributes: Mapping[str, Any]) -> None:
        files.annotate(f"{self.url}/{group}".rstrip("/"), attributes)

    def metadata(self, path: str) -> dict[str, Any]:
        """Zarr's description of one array or group; none if it does not exist."""
        return files.read_json("/".join(filter(None, [self.url, path, files.METADATA])))

    def array(self, path: str) -> StoredArray:
        """One array, such as "reservoirs/hydro"."""
        return StoredArray.described(self.url, path, self.metadata(path))

    def dataset(self, group: str) -> xr.Dataset:
        """A group whose values are read when they are indexed."""
        owner = self.owner(group)
        return datasets.Group(owner.url, group, self.attributes(group), owner._descriptions(group)).dataset()

    def tree(self, *, as_dask: bool = True, opened: Opened | None = None) -> xr.DataTree:
        """A finished store. Its arrays give this run's values, or an error once it is replaced.

        Without Dask, values are read when they are indexed. `opened` spares opening a shared stage again.
        """
        opened = {} if opened is None else opened
        for url in {self.url, *self._owners.values()} - opened.keys():
            if as_dask:
                from hydroflow.store.checked import dask_tree  # a run need not import Zarr

                opened[url] = dask_tree(url)
            else:
                opened[url] = _own_tree(url)
        own = opened[self.url]
        if not self._owners:
            return own
        stages = {stage: opened[self.owner(stage).url][stage].to_dataset() for stage in own.attrs["stages"]}
        return xr.DataTree.from_dict({"/": own.to_dataset(), **stages})

    def add(self, group: str, dataset: xr.Dataset) -> None:
        """Write small variables and coordinates."""
        made, attributes = datasets.encoded(self.url, group, dataset), dict(dataset.attrs)
        if labels := datasets.unused_labels(dataset):
            labels |= set(self.attributes(group).get("coordinates", "").split())
            attributes["coordinates"] = " ".join(sorted(labels))
        self.annotate(group, files.json_object(datasets.as_json(attributes)))
        files.write(made)

    def declare(self, path: str, variable: xr.Variable, chunk_shape: tuple[int, ...], frame: xr.Dataset) -> None:
        """Create an empty array of the shape of `variable`. `frame` holds its coordinates."""
        attributes = variable.attrs | datasets.labels_of(variable, frame)
        metadata = description(variable.shape, chunk_shape, variable.dtype, variable.dims, attributes)
        files.write({f"{self.url}/{path}/{files.METADATA}": datasets.as_json(metadata)})

    def consolidate(self) -> None:
        """Copy every description to the root, so that one read opens the store."""
        root = self.metadata("")
        groups = sorted(stage for stage in root["attributes"]["stages"] if self.owner(stage) is self)
        nodes = {group: self.metadata(group) | {_CONSOLIDATED: _inline({})} for group in groups}
        nodes |= {f"{group}/{name}": each for group in groups for name, each in self._descriptions(group).items()}
        files.write({f"{self.url}/{files.METADATA}": datasets.as_json(root | {_CONSOLIDATED: _inline(nodes)})})

    def _descriptions(self, group: str) -> dict[str, dict[str, Any]]:
        names = sorted(name for name, is_folder in files.entries(f"{self.url}/{group}").items() if is_folder)
        contents = files.read_each(f"{self.url}/{group}", [f"{name}/{files.METADATA}" for name in names])
        return {name: files.json_object(each) for name, each in zip(names, contents, strict=True) if each is not None}


def _inline(nodes: Mapping[str, Any]) -> dict[str, Any]:
    return {"kind": "inline", "must_understand": False, "metadata": nodes}


def _own_tree(url: str) -> xr.DataTree:
    root = files.read_json(f"{url}/{files.METADATA}")
    if not root.get(_CONSOLIDATED):
        raise damage(f"{files.METADATA} lacks the list of arrays", url)
    is_sealed = root["attributes"].get("state") == "complete"  # until then, the run that reads it holds its lock
    same_run = SameRun(url, root["attributes"].get("run") if is_sealed else None)
    nodes = root[_CONSOLIDATED]["metadata"]
    groups = {"/": xr.Dataset(attrs=root["attributes"])}
    for group in (path for path in nodes if "/" not in path):
        arrays = {path.partition("/")[2]: node for path, node in nodes.items() if path.startswith(f"{group}/")}
        groups[group] = datasets.Group(url, group, nodes[group]["attributes"], arrays, same_run).dataset()
    return xr.DataTree.from_dict(groups)
