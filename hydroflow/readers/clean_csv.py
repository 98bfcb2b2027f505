"""The quick way to read a large CSV file of dates and plain numbers, without holding each cell as text."""

import io
import re
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from hydroflow.errors import InputError
from hydroflow.readers import limits
from hydroflow.readers.cells import Cells, Table
from hydroflow.readers.headings import role
from hydroflow.readers.layout import dated_tables
from hydroflow.readers.text import text_sheet
from hydroflow.study.source import Source

SMALLEST = 200_000  # bytes
_FIRST_LINES = 40
_BLOCK = 1 << 20
_PLAIN = re.compile(r"(-?(0|[1-9]\d*)(\.\d*)?([eE][-+]?\d+)? )*")


def clean_table(content: bytes, source: Source) -> Table | None:
    """The general rules lay out the first lines, and Arrow reads all rows like them. None if any row differs."""
    if len(content) < SMALLEST or source.encoding or source.decimal == "," or source.date_columns or source.date_format:
        return None
    if source.where or any(isinstance(mark, str) for mark in source.missing or ()) or b"\0" in content[:400]:
        return None
    first = [line[:-1] for line in islice(io.BytesIO(content), _FIRST_LINES)]
    top = _first_rows(b"\n".join(first), len(first), source) if sum(map(len, first)) < 4 * _BLOCK else None
    if top is None:
        return None
    end = len(content) - len(content[-100:]) + len(content[-100:].rstrip())
    start = sum(len(line) + 1 for line in first[: top.lines[0] - 1])
    body = np.frombuffer(content, np.uint8)[start:end]
    rows = 1 + sum(int(np.count_nonzero(body[at : at + _BLOCK] == ord("\n"))) for at in range(0, len(body), _BLOCK))
    limits.refuse_above(limits.MAX_ROWS, rows, "lines")
    limits.refuse_above(limits.MAX_CELLS, rows * len(top.headings), "cells")
    try:
        columns = _columns(pa.py_buffer(body), rows, _numeric(top))
        zone = "UTC" if re.search(r":\d\d(Z|[-+]\d\d:\d\d)$", top.text(0, 0)) else None
        if columns is None or columns[0].cast(pa.timestamp("s", zone)).null_count:
            return None
    except pa.ArrowInvalid:
        return None
    return replace(top, columns=columns, lines=np.arange(rows) + top.lines[0])


def _first_rows(content: bytes, lines: int, source: Source) -> Table | None:
    try:
        sheet = text_sheet(content, None, source.separator)
        tables = dated_tables(sheet, source) if sheet.separator == "," and not sheet.code_page else []
    except InputError:
        return None
    is_one_run = len(tables) == 1 and 10 <= len(tables[0].lines) == lines - tables[0].lines[0] + 1
    return tables[0] if is_one_run and tables[0].headings.count(tables[0].headings[0]) == 1 else None


def _numeric(top: Table) -> list[bool]:
    """Which columns hold measurements. Any that could hold ids stays text, to keep its leading zeros."""
    is_wide = len(pc.unique(top.columns[0])) == len(top.lines)
    numeric: list[bool] = []
    for heading, cells in zip(top.headings, top.columns, strict=True):
        texts = set(cells.to_pylist()) - {""}
        joined = " ".join([*texts, ""])
        measured = "." in joined or texts <= {"0"} or (is_wide and len(texts) > 1)
        numeric.append(bool(numeric and role(heading) is None and measured and _PLAIN.fullmatch(joined)))
    return numeric


def _columns(content: pa.Buffer, rows: int, numeric: list[bool]) -> list[Cells] | None:
    names = list(map(str, range(len(numeric))))
    types = {name: pa.float64() if number else pa.string() for name, number in zip(names, numeric, strict=True)}
    batches = csv.open_csv(
        pa.BufferReader(content),
        csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK),
        csv.ParseOptions(ignore_empty_lines=False),
        csv.ConvertOptions(column_types=types, null_values=[""]),
    )
    numbers = {place: np.empty(rows) for place, number in enumerate(numeric) if number}
    texts: dict[int, list[Cells]] = {place: [] for place, number in enumerate(numeric) if not number}
    done = 0
    for batch in batches:
        if done + len(batch) > rows:  # lines that end in a bare carriage return
            return None
        for place, values in numbers.items():
            values[done : done + len(batch)] = batch.column(place).to_numpy(zero_copy_only=False)
        for place, pieces in texts.items():
            pieces.append(pc.utf8_trim_whitespace(batch.column(place)))
        done += len(batch)
    if done < rows:
        return None
    return [
        pa.array(numbers[place]) if number else pa.concat_arrays(texts[place]) for place, number in enumerate(numeric)
    ]
