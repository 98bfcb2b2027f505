"""Delimited text: its encoding, its separator and its rows."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hydroflow.errors import InputError
from hydroflow.readers import limits
from hydroflow.readers.cells import Cells, CodePage, Sheet, matches, spread
from hydroflow.readers.dates import looks_like_date
from hydroflow.readers.numbers import looks_like_number
from hydroflow.study.code_pages import as_western, likely_code_page, looks_western, marked_encoding, unusual_lines

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}  # in order of preference
_LONGEST_CELL_LINES = 20
_PIECE = 1 << 20


def text_sheet(content: bytes, encoding: str | None, separator: str | None = None) -> Sheet:
    if len(content) > 2 * limits.MAX_CELLS:  # so that it is refused before it is decoded
        mark = separator or _separator(pa.array(content[:_PIECE].decode("latin-1").splitlines()))
        cells = _count_words(content) if mark == " " else content.count(mark.encode())
        limits.refuse_above(limits.MAX_CELLS, cells, "cells")
    text, code_page = _decode(content, encoding)
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\0\x1a")
    _refuse_other_formats(text)
    limits.refuse_above(limits.MAX_ROWS, text.count("\n"), "lines")
    lines = pc.split_pattern(pa.array([text]), "\n").flatten()
    separator = separator or _separator(lines)
    if separator != " ":
        limits.refuse_above(limits.MAX_CELLS, text.count(separator), "cells")
    else:
        limits.refuse_above(limits.MAX_CELLS, _count_words(content), "cells")
        lines = pc.replace_substring_regex(pc.utf8_trim_whitespace(lines), r"^#\s+", "#")
    if '"' in text:
        sheet = Sheet.from_rows(_quoted_rows(lines.to_pylist(), separator))
    else:
        rows = pc.utf8_split_whitespace(lines) if separator == " " else pc.split_pattern(lines, separator)
        sheet = Sheet.from_lists(rows, np.arange(len(lines)) + 1)
    assumed = CodePage(code_page, _likelier_code_page(content)) if code_page else None
    return replace(sheet, separator=separator, code_page=assumed)


def _count_words(content: bytes) -> int:
    """Near enough for a limit, and a piece at a time."""
    pieces = (np.frombuffer(content[start : start + _PIECE], np.uint8) for start in range(0, len(content), _PIECE))
    return sum(int(np.count_nonzero(np.diff((piece == 32) | (piece == 9) | (piece == 10)))) // 2 for piece in pieces)


def _decode(content: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and its code page if that is an assumption."""
    marked, head = marked_encoding(content), content[:400]
    if not marked and not encoding and head.count(0) > len(head) // 3:
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return content.decode(marked or encoding or "utf-8"), None
    except UnicodeError:
        if marked or encoding:
            raise InputError(f"it is not valid {marked or encoding} text. Save it again, or mend `encoding`.") from None
    if content.decode("utf-8", errors="ignore").isascii():
        return content.decode("cp1252", errors="replace"), "Windows-1252"
    return as_western(content), "UTF-8 and Windows-1252"


def _likelier_code_page(content: bytes) -> str | None:
    return None if all(map(looks_western, unusual_lines(content).splitlines())) else likely_code_page(content)


def _refuse_other_formats(text: str) -> None:
    start = text[:2000].lstrip()
    if not start and not text.strip():
        raise InputError("the file is empty. Download or save it again.")
    if re.match(r"(?i)<(!doctype|html|\?xml|table)", start):
        raise InputError("it is a web page or XML, not a table. Download the data as CSV or tab-separated text.")
    if re.match(r'[\[\s]*\{\s*"', start):
        raise InputError("it is JSON, not a table. Download the data as CSV.")
    if start.startswith("version https://git-lfs"):
        raise InputError("it is a Git LFS pointer, not the data. Run `git lfs pull`.")
    if "\0" in start or start.startswith("%PDF"):
        raise InputError("its format is not known. Save it as CSV, xlsx, Parquet or NetCDF.")


def _separator(lines: Cells) -> str:
    if declared := re.fullmatch(r'(?i)"?sep=([\t;|, ])"?', lines[0].as_py()):
        return declared[1]
    lines = lines.take(spread(len(lines), 20_000))
    body = lines.filter(pa.array(~matches(lines, r'\s*|"?#.*')))
    sample = [line[:500] for line in body.take(spread(len(body), 60)).to_pylist()]
    scores = {separator: sum(_score(line, separator) for line in sample) for separator in SEPARATORS}
    best = max(scores.values())
    return next(separator for separator, score in scores.items() if score >= 0.6 * best) if best else ","


def _score(line: str, separator: str) -> float:
    """How much a line looks like a row of data when it is split at `separator`."""
    cells = [cell.strip() for cell in next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))]
    if len(cells) < 2:
        return 0
    if any(map(looks_like_date, cells[:12])):
        return 2
    numbers = sum(map(looks_like_number, cells[:12]))
    if separator == " ":  # prose has spaces too
        return float(3 * numbers >= len(cells[:12]))
    return 1 if numbers else 0.5


def _quoted_rows(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader((line + "\n" for line in [*lines, ""]), delimiter=separator, skipinitialspace=True)
    first = 1
    try:
        for row in reader:
            if reader.line_num - first > _LONGEST_CELL_LINES or first <= len(lines) < reader.line_num:
                raise csv.Error
            yield first, row
            first = reader.line_num + 1
    except csv.Error:
        raise InputError(f"line {first}: a quotation mark is not closed. Close or remove it.") from None
