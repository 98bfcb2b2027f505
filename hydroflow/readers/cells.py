"""The two shapes that every tabular format is brought to: a sheet of raw rows, then a table with headings."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hydroflow.arrays import Bools, Ints
from hydroflow.errors import InputError
from hydroflow.readers import limits

Cells = Any  # an Arrow array: trimmed text with "" for a blank, or the numbers and dates of a typed format


def matches(cells: Cells, pattern: str) -> Bools:
    """Which cells are, as a whole and in any case, of the pattern."""
    if len(cells) <= 300 and cells.nbytes < 10_000:  # Arrow would spend longer compiling the pattern
        compiled = re.compile(pattern, re.IGNORECASE | re.DOTALL | re.ASCII)
        return np.array([bool(compiled.fullmatch(text)) for text in cells.to_pylist()], dtype=bool)
    found: Bools = pc.match_substring_regex(cells, f"(?is)^(?:{pattern})$").to_numpy(zero_copy_only=False)
    return found


def is_text(cells: Cells) -> bool:
    return bool(pa.types.is_string(cells.type))


def as_text(cells: Cells) -> Cells:
    if getattr(cells.type, "tz", None):  # on Windows, Arrow itself knows no time zones
        return pa.array([str(stamp or "") for stamp in cells.to_pylist()], pa.string())
    return cells if is_text(cells) else pc.utf8_trim_whitespace(cells.cast(pa.string()).fill_null(""))


def spread(count: int, most: int = 200) -> Ints:
    """At most `most` positions, evenly spread over `count`."""
    return np.linspace(0, count - 1, min(count, most)).astype(np.int64)


def sample(cells: Cells) -> Cells:
    """Some of the cells that are not blank, as text."""
    some = cells.take(spread(len(cells), 50))
    if not some.null_count and not (is_text(some) and "" in some.to_pylist()):
        return as_text(some)
    filled = cells.filter(pc.not_equal(cells, "")) if is_text(cells) else cells.drop_null()
    return as_text(filled.take(spread(len(filled), 50)))


def mostly(cells: Cells, pattern: str) -> bool:
    found = matches(sample(cells), pattern)
    return bool(2 * found.sum() > len(found))


def distinct(cells: Cells) -> tuple[list[str], Ints]:
    """The different texts in order of appearance, and the place of each cell among them."""
    coded = as_text(cells).dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy().astype(np.int64)


@dataclass(frozen=True)
class CodePage:
    """How text that is not Unicode was read."""

    assumed: str
    likelier: str | None  # where the text does not look Western European

    @property
    def remedy(self) -> str:
        return "set `encoding`" + f', perhaps as encoding = "{self.likelier}"' * bool(self.likelier)


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file or worksheet that are not blank. They may differ in length."""

    name: str
    cells: Cells  # of all rows, end to end, and then one blank
    starts: Ints
    widths: Ints  # up to the last cell that is not blank
    lines: Ints
    separator: str | None = None
    code_page: CodePage | None = None  # if it had to be assumed

    @classmethod
    def from_lists(cls, rows: Cells, lines: Ints, name: str = "") -> Self:
        cells = pc.utf8_trim_whitespace(rows.flatten())
        edges = rows.offsets.to_numpy().astype(np.int64)
        filled = np.flatnonzero(pc.not_equal(cells, "").to_numpy(zero_copy_only=False))
        ends = np.concatenate([[0], filled + 1])[np.searchsorted(filled, edges[1:])]
        used = ends > edges[:-1]
        starts, widths = edges[:-1][used], (ends - edges[:-1])[used]
        limits.refuse_above(limits.MAX_COLUMNS, widths.max(initial=0), "columns")
        return cls(name, pa.concat_arrays([cells, pa.array([""])]), starts, widths, lines[used])

    @classmethod
    def from_rows(cls, rows: Iterable[tuple[int, list[str]]], name: str = "") -> Self:
        """From pairs of a line number and its cells, a batch at a time to spare memory."""
        batches, lines, size = [pa.array([], pa.list_(pa.string()))], [], 0
        remaining = iter(rows)
        while batch := list(islice(remaining, 2000)):
            lines += [line for line, _ in batch]
            batches.append(pa.array([row for _, row in batch], batches[0].type))
            size += len(batches[-1].values)
            limits.refuse_above(limits.MAX_CELLS, size, "cells")
        return cls.from_lists(pa.concat_arrays(batches), np.array(lines, dtype=np.int64), name)

    def __len__(self) -> int:
        return len(self.lines)

    def row(self, number: int) -> list[str]:
        row: list[str] = self.cells.slice(self.starts[number], self.widths[number]).to_pylist()
        return row

    def column(self, place: int, rows: Ints | slice = slice(None)) -> Cells:
        return self.cells.take(np.where(place < self.widths[rows], self.starts[rows] + place, len(self.cells) - 1))

    def with_column(self, place: int, cells: Cells) -> "Sheet":
        """The sheet with other texts in one column."""
        reaches = place < self.widths
        mask = np.zeros(len(self.cells), dtype=bool)
        mask[self.starts[reaches] + place] = True
        return replace(self, cells=pc.replace_with_mask(self.cells, pa.array(mask), cells.filter(pa.array(reaches))))

    @cached_property
    def comments(self) -> Bools:
        """Which rows are comments. "#1" is a name, and "#N/A" a spreadsheet's error."""
        first = self.column(0)
        return matches(first, r"(#|//|```).*") & ~matches(first, r"#\d.*|#N/A|#.*[!?]")

    def table(self, headings: Sequence[str], rows: Ints, **details: Any) -> "Table":
        limits.refuse_above(limits.MAX_CELLS, len(headings) * len(rows), "cells")
        columns = [self.column(place, rows) for place in range(len(headings))]
        return Table(list(headings), columns, self.lines[rows], self.name, self.separator, self.code_page, **details)


@dataclass(frozen=True)
class Table:
    headings: list[str]
    columns: list[Cells]
    lines: Ints
    sheet: str = ""
    separator: str | None = None  # None for formats that store numbers as numbers
    code_page: CodePage | None = None
    units: dict[int, str] = field(default_factory=dict)  # by column, from a row of units
    preamble: str = ""  # the lines above the headings
    notes: str = ""  # other text about the table, such as the lines below it
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def from_arrow(cls, table: Any) -> Self:
        """From a typed format. Rows are numbered as the lines of the same table in CSV."""
        columns = [column.combine_chunks() for column in table.columns]
        kinds = (pa.types.is_integer, pa.types.is_floating, pa.types.is_timestamp, pa.types.is_date)
        columns = [
            column if any(is_kind(column.type) for is_kind in kinds) else pc.utf8_trim_whitespace(_texts(column))
            for column in columns
        ]
        return cls([name.strip() for name in table.column_names], columns, np.arange(table.num_rows) + 2)

    def take(self, rows: Ints) -> "Table":
        return replace(self, columns=[column.take(rows) for column in self.columns], lines=self.lines[rows])

    def doubts_about(self, names: str) -> list[str]:
        """A warning, if `names` depend on a code page that was assumed."""
        if not self.code_page or names.isascii():
            return []
        return [f"read its names as {self.code_page.assumed} text. If they look wrong, {self.code_page.remedy}."]

    def place(self, row: int, column: int) -> str:
        """How a message names a cell."""
        heading = self.headings[column]
        return f"line {self.lines[row]}, column {repr(heading) if heading else column + 1}"

    def require_whole(self, column: int, bad: Bools) -> None:
        """Name the first of the `bad` cells, which should be whole numbers."""
        if bad.any():
            row = int(np.argmax(bad))
            raise InputError(f"{self.place(row, column)}: '{self.text(row, column)}' is not a whole number. Mend it.")

    def text(self, row: int, column: int, whole: bool = False) -> str:
        return str(as_text(self.columns[column].slice(row, 1))[0])[: None if whole else 60]


def _texts(column: Cells) -> Cells:
    nested = pa.types.is_nested(column.type) or pa.types.is_binary(column.type)
    return pa.array([""] * len(column), pa.string()) if nested else column.cast(pa.string()).fill_null("")
