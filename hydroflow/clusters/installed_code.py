"""Which code a process has. A version number does not tell: it stays the same between releases."""

import hashlib
from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from hydroflow import version

_DRIVERS_OWN = ("flows/", "catalog/")  # they lie within the package only when it is installed from a wheel


def description(packages: Sequence[str]) -> str:
    """Of hydroflow, and of the `packages` that add stages to it."""
    digest = hashlib.sha256(repr([_source(name) for name in sorted({"hydroflow", *packages})]).encode())
    return f"hydroflow {version.__version__} (code {digest.hexdigest()[:8]})"


@cache
def _source(package: str) -> str:
    """The same on any system, whatever its line endings."""
    spec, total = find_spec(package), hashlib.sha256()
    for folder in map(Path, (spec and spec.submodule_search_locations) or []):
        modules = {file.relative_to(folder).as_posix(): file for file in folder.rglob("*.py")}
        for name in sorted(modules):
            if not name.startswith(_DRIVERS_OWN) and "/." not in f"/{name}":
                total.update(name.encode() + modules[name].read_bytes().replace(b"\r\n", b"\n"))
    return total.hexdigest()
