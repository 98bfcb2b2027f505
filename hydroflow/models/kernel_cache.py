"""Checksums for the files in which Numba keeps a compiled kernel. Numba itself executes whatever they hold."""

import inspect
import json
import os
import sys
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba


class CacheFiles:
    """Those of one function, in Numba's `folder`. Its methods raise `OSError` where that cannot be used."""

    def __init__(self, function: Callable[..., Any], folder: str) -> None:
        source, python = Path(inspect.getfile(function)), f"py{sys.version_info.major}{sys.version_info.minor}"
        name = f"{source.stem}.{function.__qualname__}".replace("<", "").replace(">", "")
        self._folder, self._pattern = Path(folder), f"{name}-*.{python}*.nb[ic]"
        self._record = self._folder / f"{name}.{python}.checksums"
        self._origin = f"{numba.__version__} {zlib.crc32(source.read_bytes())}"
        self._trusted: dict[str, int] = {}

    def remove_unless_whole(self) -> None:
        """Afterwards the files are as they were recorded, or gone."""
        found = self._checksums()
        with suppress(OSError, ValueError):
            if json.loads(self._record.read_bytes()) == {self._origin: found}:
                self._trusted = found
                return
        for name in found:
            (self._folder / name).unlink(missing_ok=True)

    def record(self) -> None:
        """After a compilation, which adds one file of code and rewrites the index."""
        self._trusted = self._checksums() | {name: old for name, old in self._trusted.items() if name.endswith(".nbc")}
        draft = self._record.with_suffix(f".{os.getpid()}")
        try:
            draft.write_text(json.dumps({self._origin: self._trusted}), encoding="utf-8")
            draft.replace(self._record)
        finally:
            draft.unlink(missing_ok=True)

    def _checksums(self) -> dict[str, int]:
        return {file.name: zlib.crc32(file.read_bytes()) for file in self._folder.glob(self._pattern)}
