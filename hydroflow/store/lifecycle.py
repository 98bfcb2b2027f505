"""A store's life: begun, perhaps resumed, sealed, and only then opened."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import fsspec
import xarray as xr

from hydroflow.errors import InputError
from hydroflow.store.groups import Store
from hydroflow.store.variables import FORMAT_VERSION

REPLACEMENT_SUFFIX = ".replacement"


def begin(url: str, identity: Mapping[str, Any], overwrite: bool) -> Store:
    """The store to write to: `url` itself, or one beside it that will replace it once complete."""
    system, root = fsspec.url_to_fs(url)
    found = Store(url).attributes() if system.isdir(root) else {}
    if system.exists(root) and "format_version" not in found and (system.isfile(root) or system.ls(root)):
        raise InputError("this exists and is not a hydroflow store. Choose another --out.", url)
    if found.get("state") == "complete":
        if not overwrite:
            raise InputError("this store is finished. Choose another --out, or add --overwrite.", url)
        return begin(url + REPLACEMENT_SUFFIX, identity, overwrite)
    if changed := [key for key in identity if found and found.get(key) != identity[key]]:
        if not overwrite:
            remedy = "Add --overwrite to start again."
            raise InputError(f"this unfinished run had another {', '.join(changed)}. {remedy}", url)
        system.rm(root, recursive=True)
    if changed or not found:
        start = {"format_version": FORMAT_VERSION, "state": "unfinished", "started": _now()}
        Store(url).annotate("", start | dict(identity))
    return Store(url)


def seal(store: Store, url: str) -> None:
    """Mark `store` complete, last of all, and put it at `url`."""
    store.consolidate()
    attributes = {"manifest": _manifest(store), "finished": _now(), "state": "complete"}
    store.annotate("", attributes)
    store.consolidate()
    if store.url != url:
        system, root = fsspec.url_to_fs(url)
        system.rm(root, recursive=True)
        system.mv(root + REPLACEMENT_SUFFIX, root, recursive=True)


def open_finished(url: str) -> xr.DataTree:
    """Open a store lazily, unless it is unfinished or has lost chunks."""
    store = Store(url)
    attributes = store.attributes()
    if "format_version" not in attributes:
        raise InputError("no hydroflow store is here. Give the --out of a run.", url)
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError("a newer hydroflow wrote this store. Upgrade to read it.", url)
    if attributes["state"] != "complete":
        raise InputError("this run is unfinished. Run the same command again to resume it.", url)
    found = _manifest(store)
    if damaged := [path for path, entry in attributes["manifest"].items() if found.get(path) != entry]:
        raise InputError(f"chunks of {', '.join(damaged)} are missing or cut short. Run it with --overwrite.", url)
    return store.tree()


def _manifest(store: Store) -> dict[str, dict[str, int]]:
    manifest: dict[str, dict[str, int]] = {}
    for key, size in store.chunk_sizes().items():
        entry = manifest.setdefault("/".join(key.split("/")[:2]), {"chunks": 0, "bytes": 0})
        entry["chunks"] += 1
        entry["bytes"] += size
    return manifest


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
