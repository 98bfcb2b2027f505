"""How sequential kernels are compiled.

There is no `fastmath`: a loop's vector body and its scalar tail could then round differently, and a
trajectory would depend on its place in a block. Numba's cache does not see edits to another file, so a
kernel calls only kernels of its own module.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the result on disk where a folder is writable."""
    try:
        return cast(Function, numba.njit(nogil=True, error_model="numpy", cache=True)(function))
    except RuntimeError:
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


def inlined(function: Function) -> Function:
    """Compile a small step into the kernels that call it, so that their loops can be vectorised."""
    return cast(Function, numba.njit(error_model="numpy", inline="always")(function))
