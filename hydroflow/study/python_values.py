"""The values of a study that is written in Python: NumPy's numbers, paths, and tables held in memory."""

import os
from collections.abc import Mapping
from typing import Any

TABLE = "table"  # the key that gives an input as an object, in place of `path`
# What stands for such an input's path, in messages and in a store.
HELD_TABLE, HELD_ARRAYS = "memory:table", "memory:arrays.nc"


def held_path(value: object) -> str | None:
    """What stands for the path of a pandas or xarray object; none for any other value. This imports neither."""
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(value).__mro__}
    if kinds & {("pandas", "DataFrame"), ("pandas", "Series")}:
        return HELD_TABLE
    return HELD_ARRAYS if kinds & {("xarray", "Dataset"), ("xarray", "DataArray")} else None


def plain(value: Any, key: str = "") -> Any:
    """A copy of `value` in the types that TOML gives. A pandas or xarray object becomes `{"table": it}`."""
    if held_path(value):
        return value if key.rpartition(".")[2] == TABLE else {TABLE: value}
    if isinstance(value, Mapping):
        return {str(name): plain(child, str(name)) for name, child in value.items()}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "dtype") and hasattr(value, "tolist"):
        if value.ndim:
            return [plain(child) for child in value]
        # By its digits, so that a float32 of 0.08 does not become 0.0799999982.
        return float(str(value)) if value.dtype.kind == "f" else value.tolist()
    return [plain(child) for child in value] if isinstance(value, list | tuple | range) else value


def name_held_tables(value: Any) -> None:
    """Give each input that is held in memory the path that stands for it."""
    if isinstance(value, dict) and (path := held_path(value.get(TABLE))):
        value.setdefault("path", path)
    elif isinstance(value, dict | list):
        for child in value.values() if isinstance(value, dict) else value:
            name_held_tables(child)
