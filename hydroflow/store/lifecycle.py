"""A store's life: begun, perhaps resumed, sealed, and only then opened.

Zarr and xarray are imported where they are needed, so that a run is refused or started without waiting for them.
"""

import uuid
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from hydroflow.errors import InputError, RunError
from hydroflow.store import files, lock, replacing, shared_stages, sweeps
from hydroflow.store.identity import changes, listed

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1
LATEST = "latest"
ANSWER = "answer"  # of the root


def unfinished_work(url: str, overwrite: bool) -> dict[str, Any]:
    """The root attributes of the run that one aimed at `url` would resume. Refuses a place that it may not write."""
    if not files.is_local(url) and "/" not in url.partition("://")[2]:
        raise InputError(f"a store cannot be a whole bucket. Add a name, as in {url}/results.zarr.", url)
    lock.require_free(url)
    place = replacing.current(url)
    working = _working_place(place, overwrite)
    return replacing.own_attributes(working) if place == url else {}


def begin(url: str, identity: Mapping[str, Any], overwrite: bool) -> str:
    """The place to write to: `url` itself, or one beside it that will replace it once complete. Needs the lock."""
    replacing.recover(url)
    working = _working_place(url, overwrite)
    found = replacing.own_attributes(working)
    if found and (changed := changes(found, identity)):
        if not overwrite and _has_work(working):
            remedy = "Undo that to resume it, or add --overwrite to start again."
            raise InputError(f"this unfinished run began differently: {listed(changed)}. {remedy}", url)
        replacing.discard(working)
        found = {}
    start: dict[str, Any] = (
        {} if found else {"format_version": FORMAT_VERSION, "started": _now(), "run": uuid.uuid4().hex}
    )
    if shared_stages.ATTRIBUTE in found:
        start[shared_stages.ATTRIBUTE] = {}
    files.annotate(working, start | dict(identity) | {"state": "unfinished"})
    return working


def abandon_if_empty(working: str) -> None:
    # A point of a sweep may share every one of its stages.
    if not _has_work(working) and files.attributes(working).get("state") != "complete":
        replacing.discard(working)


def finalize(
    working: str, url: str, reused: Mapping[str, str], answer: "Callable[[xr.DataTree], Any] | None" = None
) -> "xr.DataTree | None":
    """Mark the store at `working` complete, by the last write of all, and put it at `url`.

    With an `answer`, which opens the store, it returns that tree. It holds good for as long as the run has the lock.
    """
    from hydroflow.store.groups import Store

    store = Store(working)
    arrays: dict[str, Any] = {}
    for stage in store.attributes()["stages"]:
        if store.owner(stage) is store:
            arrays |= store.attributes(stage)["manifest"]
    store.consolidate()
    if damaged := _damaged_arrays(working, arrays):
        raise RunError(f"{working}: chunks of {listed(damaged)} were lost during the run. Run the command again.")
    tree = store.tree(as_dask=False) if answer else None
    last = {ANSWER: answer(tree)} if answer and tree is not None else {}
    last |= {"manifest": arrays, "reused": dict(reused), "finished": _now(), "state": "complete"}
    store.annotate("", last)
    if working != url:
        replacing.replace(url)
        return Store(url).tree(as_dask=False) if answer else None
    if tree is not None:
        tree.attrs |= last
    return tree


def place_of(location: str) -> str:
    """Where the store that `location` names would lie. A schedule's `latest` file names one."""
    url = files.absolute(location)
    if url.endswith(f"/{LATEST}") and files.is_file(url):
        url = url.removesuffix(LATEST) + (files.read(url) or b"").decode(errors="replace").strip()
    return replacing.current(url)


def finished_place(location: str) -> str:
    """Where the finished store that `location` names lies."""
    url = place_of(location)
    attributes = files.attributes(url)
    if not replacing.is_store(attributes):
        if files.is_file(f"{url}/{files.METADATA}") and not files.read_json(f"{url}/{files.METADATA}"):
            raise InputError(f"this store is damaged: {files.METADATA} is unreadable. Restore it, or run anew.", url)
        if shared_stages.POINT_NAME.fullmatch(url.rpartition("/")[2]) and sweeps.is_sweep(url.rpartition("/")[0]):
            raise InputError("this point of a sweep is missing. Run the sweep again, which redoes it alone.", url)
        if points := sorted(filter(shared_stages.POINT_NAME.fullmatch, files.entries(url))):
            raise InputError(f"this is a sweep. Name one of its points, such as {location}/{points[0]}.", location)
        raise InputError("no hydroflow store is here. Give the --out of a run.", location)
    _require_finished(url, attributes)
    shared_stages.require_lent(url, attributes)
    return url


def intact_place(location: str, whole: set[str] | None = None) -> str:
    """As `finished_place`, if the store still has the number and size of chunks that it was sealed with.

    So must those whose stages it shares. `whole` gathers the stores found so, which are not examined again.
    """
    from hydroflow.store.chunks import damage

    url, whole = finished_place(location), set() if whole is None else whole
    for place in {url, *shared_stages.owners(url, files.attributes(url)).values()} - whole:
        _require_finished(place, root := files.attributes(place))
        if damaged := _damaged_arrays(place, root["manifest"]):
            raise damage(f"chunks are missing or cut short in {listed(damaged)}", place)
        whole.add(place)
    return url


def open_finished(url: str, *, as_dask: bool = True) -> "xr.DataTree":
    """Open a store lazily, unless it is unfinished or has lost chunks."""
    from hydroflow.store.groups import Store

    return Store(intact_place(url)).tree(as_dask=as_dask)


def _working_place(url: str, overwrite: bool) -> str:
    found = replacing.own_attributes(url)
    if found.get("state") != "complete":
        return url
    if not overwrite:
        raise InputError("this store is finished. Choose another --out, or add --overwrite.", url)
    replacing.require_removable(url)
    replacing.require_removable(url + replacing.REPLACED)  # the old store passes through there
    return url + replacing.REPLACEMENT


def _has_work(url: str) -> bool:
    return any(name != files.METADATA for name in files.entries(url))


def _require_finished(url: str, attributes: Mapping[str, Any]) -> None:
    if attributes.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
        raise InputError("a newer hydroflow wrote this store. Upgrade to read it.", url)
    if attributes.get("state") != "complete":
        raise lock.unfinished("run", url)


def _damaged_arrays(url: str, sealed: Mapping[str, Any]) -> list[str]:
    from hydroflow.store.chunks import manifest

    found: dict[str, Any] = {}
    for group in {path.partition("/")[0] for path in sealed}:
        found |= manifest(url, group)
    return [path for path, entry in sealed.items() if found.get(path) != entry]


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
