"""How sequential kernels are compiled.

A loop across trajectories has no `fastmath`: its vector body and its scalar tail could round differently, and a
trajectory would depend on its place in a block. Numba's cache does not see edits to another file, so a
kernel calls only kernels of its own module, unless it guards against that as `reservoirs.routing.state` does.
"""

import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial, update_wrapper, wraps
from importlib import resources
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import config
from numba.extending import typeof_impl

from hydroflow.models.kernel_cache import CacheFiles

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the result on disk where a folder is writable."""
    return _compiled(function, False)


def reordering_kernel(function: Function) -> Function:
    """A kernel whose sums may be reordered, and so vectorised. Its loops must never run across trajectories."""
    return _compiled(function, {"reassoc", "nsz", "nnan"})


def _compiled(function: Function, fastmath: bool | set[str]) -> Function:
    is_off = config.DISABLE_JIT  # type: ignore[attr-defined]
    return cast(Function, _interpreted(function) if is_off else _Kernel(function, fastmath))


def _interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    """For NUMBA_DISABLE_JIT=1. Kernels read fields as attributes, which in Python only a record array allows."""

    def as_records(value: Any) -> Any:
        if isinstance(value, tuple):
            return getattr(value, "_make", tuple)(map(as_records, value))
        if isinstance(value, np.ndarray | np.void) and value.dtype.names:
            return value.view(np.recarray if value.ndim else np.dtype((np.record, value.dtype)))
        return value

    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(as_records, arguments), **keywords)

    return call


class _Kernel:
    """A compiled function whose cache never stops it: one that is damaged or cannot be written is done without."""

    def __init__(self, function: Callable[..., Any], fastmath: bool | set[str]) -> None:
        update_wrapper(self, function)
        self.py_func = function
        options = {"nogil": True, "error_model": "numpy", "fastmath": fastmath, "no_cfunc_wrapper": True}
        self._compile = partial(numba.njit, function, **options)
        self._uncached, self.callee = self._compile(), self._compile(no_cpython_wrapper=True)
        self._cache: tuple[Any, CacheFiles] | None = None
        self._is_opened, self._lock = False, threading.Lock()

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if cache := self._opened_cache():
            cached, files = cache
            compilations = cached.stats.cache_misses.total()
            try:
                return cached(*arguments, **keywords)
            except OSError:  # from the cache, before the kernel began: compiled code touches no files
                self._cache = None
            finally:
                if self._cache and cached.stats.cache_misses.total() > compilations:
                    with self._lock, suppress(OSError):
                        files.record()
        return self._uncached(*arguments, **keywords)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__  # by name, as a function is: each process checks its own cache

    def _opened_cache(self) -> tuple[Any, CacheFiles] | None:
        with self._lock:
            if not self._is_opened:
                self._is_opened = True
                with suppress(RuntimeError, OSError):  # Numba raises the first where no folder is writable
                    cached: Any = self._compile(cache=True)
                    files = CacheFiles(self.py_func, cached.stats.cache_path)
                    files.remove_unless_whole()
                    self._cache = cached, files
            return self._cache


@typeof_impl.register(_Kernel)
def _type_in_another_kernel(called: _Kernel, context: Any) -> Any:
    """Its code becomes part of its caller's, and is cached with that."""
    return numba.typeof(called.callee)


def inlined(function: Function) -> Function:
    """Compile a small step into the kernels that call it, so that their loops can be vectorised."""
    return cast(Function, numba.njit(error_model="numpy", inline="always")(function))


def source_checksum(package: str) -> int:
    """It changes with any module of `package`."""
    modules = sorted((file.name, file) for file in resources.files(package).iterdir() if file.name.endswith(".py"))
    return zlib.crc32(b"".join(file.read_bytes() for _, file in modules))
