"""Inputs that are pandas or xarray objects. They are read and hashed as files of the same content would be."""

import hashlib
import io
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hydroflow.errors import InputError
from hydroflow.readers.documents import Document
from hydroflow.readers.formats import parts_of
from hydroflow.readers.headings import role
from hydroflow.study.source import Source

if TYPE_CHECKING:
    import xarray as xr

_STEM = "table"  # the name of a series that has none
_PIECE_BYTES = 1 << 26
_YEARS = (1000, 3000)


def open_held(source: Source) -> Document:
    """The object that `source` holds, as a document."""
    held = source.held
    if held is None:
        raise InputError("this input was an object in Python, which a store does not keep. Give it again, or a path.")
    if isinstance(held, pd.DataFrame | pd.Series):
        content = _parquet(held)
        return Document(source.path, _STEM, hashlib.sha256(content).hexdigest(), source, parts_of(content, source))
    import xarray as xr

    dataset = held.to_dataset(name=held.name or _STEM) if isinstance(held, xr.DataArray) else held
    return Document(source.path, _STEM, _digest(dataset), source, dataset=dataset)


def _parquet(held: pd.DataFrame | pd.Series) -> bytes:
    import pyarrow as pa

    frame = held.to_frame(_STEM if held.name is None else held.name) if isinstance(held, pd.Series) else held
    frame = frame.set_axis([" ".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in frame.columns], axis=1)
    if repeated := list(frame.columns[frame.columns.duplicated()]):
        raise InputError(f"two columns are both called '{repeated[0]}'. Give each its own heading.")
    frame = _with_index_as_columns(frame)
    frame = frame.assign(**{name: _storable(frame[name]) for name in frame.columns})
    frame.attrs = {"units": str(held.attrs["units"])} if "units" in held.attrs else {}
    content = io.BytesIO()
    try:
        frame.to_parquet(content, index=False)
    except pa.ArrowException as error:
        raise InputError(f"its columns must hold numbers, dates or text ({error.args[0]}). Convert them.") from None
    return content.getvalue()


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """An index of whole numbers without a name only counts the rows, unless it alone could give the year."""
    index = frame.index
    if index.nlevels == 1 and index.name is None and index.dtype.kind in "iu":
        dated = any(role(name) in ("date", "year", "water_year") or frame[name].dtype.kind == "M" for name in frame)
        if dated or not len(index) or index.min() < _YEARS[0] or index.max() > _YEARS[1]:
            return frame.reset_index(drop=True)
        frame = frame.rename_axis("year")
    levels = [frame.index.get_level_values(level) for level in range(index.nlevels)]
    columns = {_heading(level): level for level in levels if _heading(level) not in frame}
    return pd.concat([pd.DataFrame(columns, pd.RangeIndex(len(frame))), frame.reset_index(drop=True)], axis=1)


def _heading(level: pd.Index) -> str:
    if level.name is not None:
        return str(level.name)
    return "date" if level.dtype.kind == "M" or isinstance(level, pd.PeriodIndex) else ""


def _storable(column: pd.Series) -> pd.Series:
    """Periods become their first moment, and a column of mixed values its text, as in a CSV file."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.start_time
    mixed = column.dtype == object or isinstance(column.dtype, pd.CategoricalDtype)
    return column.astype(object).map(str, na_action="ignore").astype("string") if mixed else column


def _digest(dataset: "xr.Dataset") -> str:
    total = hashlib.sha256(_described(dataset.attrs).encode())
    for name, variable in dataset.variables.items():
        about = (name, name in dataset.coords, variable.dims, variable.shape, variable.dtype.str)
        total.update(f"{about} {_described(variable.attrs)}".encode())
        rows = variable.shape[0] if variable.ndim else 1
        step = max(_PIECE_BYTES * rows // max(variable.nbytes, 1), 1)  # a lazy array is never held whole
        for start in range(0, rows, step):
            values = (variable[start : start + step] if variable.ndim else variable).to_numpy()
            total.update(repr(values.tolist()).encode() if values.dtype.kind in "OT" else values.tobytes())
    return total.hexdigest()


def _described(attributes: dict[Any, Any]) -> str:
    return repr({name: np.asarray(value, dtype=object).tolist() for name, value in attributes.items()})
