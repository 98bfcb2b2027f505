"""The four file formats. Each is written piece by piece."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hydroflow.errors import InputError
from hydroflow.queries.extract import Extract
from hydroflow.queries.rows import Rows

SHEET_ROWS, SHEET_COLUMNS = 1_048_575, 16_384  # a worksheet's limits, less the heading
_FIRST_SHEET_DATE = pd.Timestamp("1900-03-01")  # Excel has no dates before 1900, and takes 1900 for a leap year
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")

About = dict[str, str]


def write_csv(rows: Rows, about: About, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, frame in enumerate(rows.batches):
            for name in frame.select_dtypes(["object", "str"]):
                frame[name] = frame[name].map({text: defused(text) for text in frame[name].unique()})
            heading = list(map(defused, frame)) if number == 0 else False
            dates = "%Y-%m-%d %H:%M" if rows.is_hourly else "%Y-%m-%d"
            frame.to_csv(file, header=heading, index=False, lineterminator="\n", date_format=dates)


def defused(text: str) -> str:
    """A spreadsheet would run text that starts like a formula; after an apostrophe it shows it."""
    return f"'{text}" if _FORMULA.match(text) else text


def write_parquet(rows: Rows, about: About, path: Path) -> None:
    import pyarrow
    import pyarrow.parquet

    tables = (pyarrow.Table.from_pandas(frame, preserve_index=False) for frame in rows.batches)
    first = next(tables)
    with pyarrow.parquet.ParquetWriter(path, first.schema.with_metadata(about)) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def write_netcdf(extract: Extract, about: About, path: Path) -> None:
    import h5netcdf
    import h5py  # type: ignore[import-untyped,unused-ignore]

    frame = extract.coords.drop_vars(extract.name, errors="ignore").drop_encoding()
    for name, coordinate in list(frame.coords.items()):
        if coordinate.dtype.kind == "T":
            frame[name] = coordinate.astype(object)
    described = {key: about[key] for key in ("units", "long_name")}
    frame.attrs = {key: value for key, value in about.items() if key not in described}
    frame.to_netcdf(path, engine="h5netcdf")
    is_text = extract.dtype.kind in "OTU"
    with h5netcdf.File(path, "a") as file:
        file.dimensions.update({dim: size for dim, size in extract.sizes.items() if dim not in file.dimensions})
        variable = file.create_variable(extract.name, extract.dims, h5py.string_dtype() if is_text else extract.dtype)
        variable.attrs.update(described)
        if "coordinates" in file.attrs:  # xarray lists those that no variable claims at the root
            variable.attrs["coordinates"] = file.attrs.pop("coordinates")
        for region, tile in extract.tiles():
            variable[tuple(region.values())] = tile.astype(object) if is_text else tile


def write_workbook(rows: Rows, about: About, path: Path) -> None:
    import openpyxl

    length, width = rows.shape
    if length > SHEET_ROWS or width > SHEET_COLUMNS:
        raise InputError(
            f"{length:,} rows of {width:,} columns are too many for a worksheet, which holds {SHEET_ROWS:,} of "
            f"{SHEET_COLUMNS:,}. Cut them with --select, --quantiles or --resample, or write .parquet or .nc."
        )
    book = openpyxl.Workbook(write_only=True)
    sheet, notes = book.create_sheet("data"), book.create_sheet("about")
    sheet.freeze_panes = "A2"
    for number, frame in enumerate(rows.batches):
        if number == 0:
            for place in range(min(width, 100)):
                sheet.column_dimensions[openpyxl.utils.get_column_letter(place + 1)].width = 20
            sheet.append([_cell(sheet, name) for name in frame])
        for row in frame.itertuples(index=False, name=None):
            sheet.append([_cell(sheet, value) for value in row])
    for pair in about.items():
        notes.append([_cell(notes, text) for text in pair])
    book.save(path)


def _cell(sheet: Any, value: Any) -> Any:
    if isinstance(value, float) and not np.isfinite(value):
        value = None if pd.isna(value) else str(value)  # a workbook has no infinity
    if isinstance(value, pd.Timestamp) and value < _FIRST_SHEET_DATE:
        value = value.isoformat(sep=" ", timespec="minutes").removesuffix(" 00:00")
    if not isinstance(value, str):
        return value
    from openpyxl.cell import WriteOnlyCell

    cell = WriteOnlyCell(sheet, _CONTROL.sub(" ", value))
    cell.data_type = "s"  # never a formula or an error code
    return cell


TABLE_WRITERS: dict[str, Callable[[Rows, About, Path], None]] = {
    ".csv": write_csv,
    ".parquet": write_parquet,
    ".xlsx": write_workbook,
}
