"""How sequential kernels are compiled.

A loop across trajectories has no `fastmath`: its vector body and its scalar tail could round differently, and a
trajectory would depend on its place in a block. Numba's cache does not see edits to another file, so a
kernel calls only kernels of its own module, unless it guards against that as `reservoirs.routing.state` does.
"""

import zlib
from collections.abc import Callable
from functools import partial
from importlib import resources
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the result on disk where a folder is writable."""
    return _compiled(function, False)


def reordering_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, and so vectorised. Its loops must never run across trajectories."""
    return _compiled(function, {"reassoc", "nsz", "nnan"})


def _compiled(function: Function, fastmath: bool | set[str]) -> Function:
    compile_with = partial(numba.njit, nogil=True, error_model="numpy", fastmath=fastmath)
    try:
        return cast(Function, compile_with(cache=True)(function))
    except RuntimeError:  # no folder for the cache is writable
        return cast(Function, compile_with()(function))


def inlined(function: Function) -> Function:
    """Compile a small step into the kernels that call it, so that their loops can be vectorised."""
    return cast(Function, numba.njit(error_model="numpy", inline="always")(function))


def source_checksum(package: str) -> int:
    """It changes with any module of `package`."""
    modules = sorted((file.name, file) for file in resources.files(package).iterdir() if file.name.endswith(".py"))
    return zlib.crc32(b"".join(file.read_bytes() for _, file in modules))
