"""The folder that a sweep or a search writes."""

from collections.abc import Callable

from hydroflow.engine.request import Request
from hydroflow.errors import InputError
from hydroflow.store import files, lock


def own_folder(request: Request, default: str, kind: str, is_own: Callable[[str], bool]) -> str:
    """Refuses one that is being written, or that holds anything but earlier work of this `kind`."""
    folder = files.absolute(request.out or default)
    lock.require_free(folder)
    others = [name for name in files.entries(folder) if not name.startswith(".")]
    if files.is_file(folder) or (others and not is_own(folder)):
        raise InputError(f"this exists and is not a {kind}. Choose another --out.", folder)
    return folder
