"""Excel workbooks, as sheets of text."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

from hydroflow.errors import InputError, suggestion
from hydroflow.readers import limits
from hydroflow.readers.cells import Sheet

Rows = Iterator[list[str]]
Sheets = Iterator[tuple[str, bool, Callable[[], Rows]]]  # the name, whether it is shown, and how to read it
_FILLED_CELL = re.compile(rb"""[<:]c [^>]*?\br=["']([A-Za-z]+)(\d{1,9})[^>]*(?<!/)>""")
_PIECE = 1 << 22


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def workbook_sheets(content: bytes, wanted: str | None) -> list[Sheet]:
    """The sheet named `wanted`, or else every sheet that is not hidden."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and other parts that are not read
            sheets = list(_sheets(content))
            chosen = [
                Sheet.from_rows(enumerate(rows(), 1), name)
                for name, visible, rows in sheets
                if (name.strip().casefold() == wanted.strip().casefold() if wanted else visible)
            ]
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException:  # the libraries raise whatever their parsers meet, and a panic of Rust is no Exception
        raise InputError("the workbook is damaged or has a password. Save it again as xlsx or CSV.") from None
    if wanted and not chosen:
        raise InputError(f"no sheet '{wanted}'. {suggestion(wanted, [name for name, _, _ in sheets])}")
    return chosen


def _sheets(content: bytes) -> Sheets:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    if content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        if "xl/workbook.bin" in archive.namelist():
            raise InputError("it is a binary workbook (xlsb). Save it as xlsx or CSV.")
        for name in archive.namelist():
            if name.endswith(".xml") and "sharedStrings" not in name:
                _refuse_large_sheet(archive, name)
        if "xl/styles.xml" in archive.namelist() and re.search(rb'formatCode="00+"', archive.read("xl/styles.xml")):
            yield from _sheets_as_shown(content)
            return
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def rows(name: str) -> Rows:
        return (list(map(_text, row)) for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False))

    for sheet in book.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet:
            yield sheet.name, sheet.visible == SheetVisibleEnum.Visible, partial(rows, sheet.name)


def _refuse_large_sheet(archive: zipfile.ZipFile, name: str) -> None:
    """A sheet is read as a whole rectangle, so one far cell would cost all the memory."""
    width, height, rest = 0, 0, b""
    with archive.open(name) as stream:
        while piece := stream.read(_PIECE):
            if cells := _FILLED_CELL.findall(rest + piece):
                letters, numbers = map(set, zip(*cells, strict=True))
                width = max(width, *(reduce(lambda n, code: 26 * n + code - 64, own.upper()[:5], 0) for own in letters))
                height = max(height, *map(int, numbers))
            reach = f"A sheet reaches row {height:,} and column {width:,}. Clear the cells outside its table."
            limits.refuse_above(limits.MAX_SHEET_CELLS, width * height, "cells in a sheet", reach)
            rest = piece[-200:]


def _sheets_as_shown(content: bytes) -> Sheets:
    """The slow way, for a workbook that shows ids with leading zeros. Calamine does not give number formats."""
    import openpyxl

    def text(cell: Any) -> str:
        padded = type(cell.value) is int and cell.has_style and re.fullmatch("00+", cell.number_format)
        return str(cell.value).zfill(len(cell.number_format)) if padded else _text(cell.value)

    def rows(sheet: Any) -> Rows:
        sheet.reset_dimensions()  # some writers state them wrongly
        return (list(map(text, row)) for row in sheet.iter_rows())

    for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
        yield sheet.title, sheet.sheet_state == "visible", partial(rows, sheet)


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        rounded = (value + datetime.timedelta(milliseconds=500)).replace(microsecond=0)  # serial dates drift
        return rounded.isoformat().removesuffix("T00:00:00")
    if isinstance(value, datetime.timedelta):  # a time of day in the format [h]:mm, which can show 24:00
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)
