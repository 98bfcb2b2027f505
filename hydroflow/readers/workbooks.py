"""Excel workbooks, as sheets of text."""

import datetime
import io
import re
import warnings
from collections.abc import Iterator
from typing import Any

from hydroflow.errors import InputError, suggestion
from hydroflow.readers.cells import Sheet

Rows = Iterator[list[str]]


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_sheets(content: bytes, wanted: str | None) -> list[Sheet]:
    """The sheet named `wanted`, or else every sheet that is not hidden."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other parts that are not read
            sheets = list(_xlsx_sheets(content) if content.startswith(b"PK") else _xls_sheets(content))
            chosen = [
                Sheet.from_rows(enumerate(rows, 1), name)
                for name, visible, rows in sheets
                if (name.strip().casefold() == wanted.strip().casefold() if wanted else visible)
            ]
    except (InputError, MemoryError):
        raise
    except Exception:  # the libraries raise whatever their parsers meet
        raise InputError("the workbook is damaged or has a password. Save it again as xlsx or CSV.") from None
    if wanted and not chosen:
        raise InputError(f"no sheet '{wanted}'. {suggestion(wanted, [name for name, _, _ in sheets])}")
    return chosen


def _xlsx_sheets(content: bytes) -> Iterator[tuple[str, bool, Rows]]:
    import openpyxl

    for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
        sheet.reset_dimensions()  # some writers state them wrongly
        yield sheet.title, sheet.sheet_state == "visible", (list(map(_xlsx_text, row)) for row in sheet.iter_rows())


def _xlsx_text(cell: Any) -> str:
    if type(cell.value) is int and cell.has_style and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))  # an id shown with its leading zeros
    return _text(cell.value)


def _xls_sheets(content: bytes) -> Iterator[tuple[str, bool, Rows]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return _text(moment.time() if cell.value < 1 else moment)
        return {xlrd.XL_CELL_ERROR: "#N/A", xlrd.XL_CELL_BOOLEAN: str(bool(cell.value))}.get(
            cell.ctype, _text(cell.value)
        )

    for sheet in book.sheets():
        yield sheet.name, not sheet.visibility, (list(map(text, row)) for row in sheet.get_rows())


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        rounded = (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0)  # serial dates drift
        return rounded.isoformat().removesuffix("T00:00:00")
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)
