"""A sweep that keeps only named results: one NetCDF file, with a group for each stage."""

import io
import json
from typing import TYPE_CHECKING, Any

from hydroflow.store import files

if TYPE_CHECKING:
    import xarray as xr

FILE = "results.nc"
_RECORD = "record"


def is_kept(folder: str) -> bool:
    return files.is_file(f"{files.absolute(folder)}/{FILE}")


def write_kept(folder: str, tree: "xr.DataTree", record: dict[str, Any]) -> None:
    """It replaces an earlier one in a single step."""
    tree.attrs[_RECORD] = json.dumps(record)
    tree.to_netcdf(content := io.BytesIO(), engine="h5netcdf")
    files.write({f"{folder}/{FILE}": content.getvalue()})


def open_kept(folder: str) -> "xr.DataTree":
    """In memory. The root's attributes are the record."""
    import xarray as xr

    content = io.BytesIO(files.read(f"{files.absolute(folder)}/{FILE}") or b"")
    with xr.open_datatree(content, engine="h5netcdf") as opened:
        tree = opened.load()
    tree.attrs = json.loads(tree.attrs[_RECORD])
    return tree
