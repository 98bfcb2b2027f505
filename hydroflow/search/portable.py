"""A study's keys in a form that means the same in any folder, and on any worker that shares the disk."""

import io
import os
import re
from pathlib import Path

from hydroflow.engine.request import Request
from hydroflow.paths import home_expanded
from hydroflow.store import files
from hydroflow.store.credentials import masking_errors
from hydroflow.study import urls
from hydroflow.study.loading import Keys, move_paths, overridden, read_study
from hydroflow.study.python_values import HELD_TABLE, TABLE, held_path
from hydroflow.study.source import source_tables


def portable_keys(request: Request) -> Keys:
    """With `extends` and the overrides worked in, and with absolute paths."""
    with masking_errors():
        keys, folder = read_study(request.study, request.data, request.overrides)
    if "://" in folder:
        move_paths(keys, lambda path: urls.beside(f"{folder.rstrip('/')}/study.toml", path))
    else:
        move_paths(keys, lambda path: Path(os.path.abspath(home_expanded(folder) / path)).as_posix())  # noqa: PTH100
    return keys


def with_tables_saved(keys: Keys, folder: str) -> Keys:
    """Inputs that were given in memory are written to `folder`, and named by their files."""
    keys = overridden(keys, {})
    for key, source in source_tables(keys):
        if not held_path(source.get(TABLE)):
            continue
        table, is_frame = source.pop(TABLE), source["path"] == HELD_TABLE
        name = re.sub(r"[\W_]", "-", key.replace("]", "")).strip("-")
        source["path"] = f"{folder}/{name}.{'csv' if is_frame else 'nc'}"
        if is_frame:
            content = table.to_csv(index=table.index.dtype.kind != "i" or bool(table.index.name)).encode()
        else:
            table.to_netcdf(buffer := io.BytesIO(), engine="h5netcdf")
            content = buffer.getvalue()
        files.write({source["path"]: content})
    return keys
