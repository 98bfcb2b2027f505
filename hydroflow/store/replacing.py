"""Replacing a finished store. At every moment either the old result or the new one is whole."""

from pathlib import Path
from typing import Any

from hydroflow.errors import InputError
from hydroflow.store import files

REPLACEMENT = ".replacement"
REPLACED = ".replaced"
_SUPERSEDED = "superseded"


def is_store(attributes: dict[str, Any]) -> bool:
    versions = attributes.get("versions")
    return "format_version" in attributes and isinstance(versions, dict) and "hydroflow" in versions


def own_attributes(url: str) -> dict[str, Any]:
    """The root attributes of the hydroflow store at `url`; none if nothing is there. Anything else is refused."""
    found = files.attributes(url)
    if is_store(found):
        return found
    if files.is_file(url) or any(not name.endswith(files.PARTIAL) for name in files.entries(url)):
        raise InputError("this exists and is not a hydroflow store. Choose another --out.", url)
    return {}


def require_removable(url: str) -> None:
    """Refuse what is not a store, and a store in which someone has put files of their own."""
    own = {files.METADATA, *own_attributes(url).get("stages", [])}
    if others := sorted(
        n for n in files.entries(url) if not (n in own or n == ".DS_Store" or n.endswith(files.PARTIAL))
    ):
        raise InputError(f"--overwrite would remove '{others[0]}', which is no part of the store. Move it out.", url)


def discard(url: str) -> None:
    """Remove a store, its root last: if that is cut short, what remains is still known for a store."""
    require_removable(url)
    _empty(url)
    files.remove(url)


def current(url: str) -> str:
    """Where the result at `url` lies: in its replacement, if a run stopped while it moved that into place."""
    if files.attributes(url + REPLACEMENT).get("state") != "complete":
        return url
    vacant = not files.is_file(url) and not files.entries(url)
    return url + REPLACEMENT if vacant or files.attributes(url).get("state") == _SUPERSEDED else url


def recover(url: str) -> None:
    """Finish a replacement that was cut short."""
    if current(url) != url:
        replace(url)
    elif is_store(files.attributes(url + REPLACED)):
        discard(url + REPLACED)


def replace(url: str) -> None:
    """Move the complete replacement of `url` into its place."""
    require_removable(url)
    with files.faults(url, "replace the store"):
        if files.is_local(url):
            _swap_folders(Path(url), Path(url + REPLACEMENT), Path(url + REPLACED))
        else:
            _copy_objects(url)


def _swap_folders(place: Path, new: Path, old: Path) -> None:
    if place.exists():
        discard(old.as_posix())
        files.patiently(place.rename, old)
    try:
        files.patiently(new.rename, place)
    except OSError:
        if old.exists():
            files.patiently(old.rename, place)
        raise
    discard(old.as_posix())


def _copy_objects(url: str) -> None:
    """An object store cannot rename. Readers are sent to the replacement until its copy is whole."""
    system, root = files.locate(url)
    files.annotate(url, (files.attributes(url) or files.attributes(url + REPLACEMENT)) | {"state": _SUPERSEDED})
    _empty(url)
    keys = [key for key in files.sizes(url + REPLACEMENT) if key != files.METADATA]
    for batch in (keys, [files.METADATA]):
        system.copy([f"{root}{REPLACEMENT}/{key}" for key in batch], [f"{root}/{key}" for key in batch])
    discard(url + REPLACEMENT)


def _empty(url: str) -> None:
    for name in files.entries(url):
        if name != files.METADATA:
            files.remove(f"{url}/{name}")
