"""A file's format, told by its content and never by its name."""

import io
import json
from typing import Any

from hydroflow.errors import InputError
from hydroflow.readers import limits
from hydroflow.readers.cells import Sheet, Table
from hydroflow.readers.clean_csv import clean_table
from hydroflow.readers.text import text_sheet
from hydroflow.readers.workbooks import is_workbook, workbook_sheets
from hydroflow.study.source import Source

FORMAT_KEYS = {"sheet": "a workbook", "separator": "a text file", "encoding": "a text file"}  # and what each is for


def is_netcdf(content: bytes) -> bool:
    return content.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def parts_of(content: bytes, source: Source) -> list[Sheet] | list[Table]:
    """The sheets of a text file or workbook, or the one table of a Parquet file or a large, clean CSV file."""
    if content.startswith(b"PAR1"):
        return [_parquet_table(content)]
    if is_workbook(content):
        return workbook_sheets(content, source.sheet)
    if table := clean_table(content, source):
        return [table]
    return [text_sheet(content, source.encoding, source.separator)]


def format_keys(content: bytes) -> tuple[str, ...]:
    """Those of `FORMAT_KEYS` that `parts_of` heeds for this content."""
    if content.startswith(b"PAR1"):
        return ()
    return ("sheet",) if is_workbook(content) else ("separator", "encoding")


def frame_table(frame: Any) -> Table:
    """The table of a DataFrame."""
    import pyarrow as pa

    return Table.from_arrow(pa.Table.from_pandas(frame.rename(columns=str), preserve_index=False))


def _parquet_table(content: bytes) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(content))
        limits.refuse_above(limits.MAX_ROWS, file.metadata.num_rows, "rows")
        limits.refuse_above(limits.MAX_CELLS, file.metadata.num_rows * file.metadata.num_columns, "cells")
        size = sum(file.metadata.row_group(group).total_byte_size for group in range(file.num_row_groups))
        limits.refuse_above(limits.MAX_BYTES, size, "bytes after decompression")
        stored = file.read()
        table = Table.from_arrow(_with_pandas_times(stored))
    except (pa.ArrowException, OSError):
        raise InputError("the Parquet file is damaged or cut short. Download or save it again.") from None
    for place, column in enumerate(stored.schema):
        if unit := (column.metadata or {}).get(b"units") or _file_unit(stored.schema.metadata or {}):
            table.units[place] = unit.decode(errors="replace")
    return table


def _with_pandas_times(stored: Any) -> Any:
    """pandas stores periods as their counts from 1970, and an index of dates perhaps without a name."""
    import pandas as pd
    import pyarrow as pa

    for column in (stored.schema.pandas_metadata or {}).get("columns", ()):
        place, kind = stored.schema.get_field_index(column.get("field_name") or ""), str(column.get("numpy_type"))
        if place >= 0 and kind.startswith(("period[", "datetime64")):
            times = stored.column(place)
            if kind.startswith("period["):
                counts = times.cast(pa.int64()).fill_null(pd.NaT.value).to_numpy()
                times = pa.array(pd.PeriodIndex.from_ordinals(counts, freq=kind[7:-1]).start_time)
            stored = stored.set_column(place, column["field_name"] if column.get("name") else "date", times)
    return stored


def _file_unit(metadata: dict[bytes, bytes]) -> bytes:
    """A unit for the whole file, as Arrow or a DataFrame's `attrs` record it."""
    try:
        return metadata.get(b"units") or str(json.loads(metadata[b"PANDAS_ATTRS"])["units"]).encode()
    except (KeyError, TypeError, ValueError):
        return b""
