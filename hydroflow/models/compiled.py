"""How sequential kernels are compiled.

A loop across trajectories has no `fastmath`: its vector body and its scalar tail could round differently, and a
trajectory would depend on its place in a block. Numba's cache does not see edits to another file, so a
kernel calls only kernels of its own module, unless it guards against that as `reservoirs.routing.state` does.
"""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import resources
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys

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
        dispatcher: Any = compile_with(cache=True)(function)
        dispatcher._cache = _Cache(function)  # type: ignore[no-untyped-call]
    except RuntimeError:
        dispatcher = compile_with()(function)
    return cast(Function, dispatcher)


class _Cache(FunctionCache):
    """Numba's own readies the whole compiler before it loads a kernel, which needs only the runtime."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(AttributeError, OSError):  # these parts of Numba are not public
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]


def inlined(function: Function) -> Function:
    """Compile a small step into the kernels that call it, so that their loops can be vectorised."""
    return cast(Function, numba.njit(error_model="numpy", inline="always")(function))


def source_checksum(package: str) -> int:
    """It changes with any module of `package`."""
    modules = sorted((file.name, file) for file in resources.files(package).iterdir() if file.name.endswith(".py"))
    return zlib.crc32(b"".join(file.read_bytes() for _, file in modules))
