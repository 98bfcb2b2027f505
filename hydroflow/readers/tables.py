"""Plain tables, such as a list of sites: the columns that a stage asks for, checked cell by cell."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from hydroflow.arrays import Bools, Floats, Ints
from hydroflow.errors import InputError, suggestion
from hydroflow.readers.agencies import stated
from hydroflow.readers.cells import Sheet, Table, as_text, distinct, matches
from hydroflow.readers.conversion import agreed_unit
from hydroflow.readers.dates import read_dates
from hydroflow.readers.declared import column_place, declared_times, header_row
from hydroflow.readers.headings import TOTALS, Stated, clean_name, is_row_of_units, role, slug, split_unit
from hydroflow.readers.keys import chosen_rows
from hydroflow.readers.layout import headings_of, preamble_of, refuse_long_rows, units_in
from hydroflow.readers.numbers import NumberReader, holds_numbers, looks_like_number
from hydroflow.readers.questions import listed
from hydroflow.readers.selection import Warn
from hydroflow.study.source import Source
from hydroflow.units import Quantity, base_unit, recognise_unit

_LONGEST_PREAMBLE = 100
_MOST_PROBLEMS = 10
_YEARS = ("year", "water_year")


@dataclass(frozen=True)
class Column:
    """What a stage expects of one column of a plain table.

    With a `quantity`, the heading may carry a unit (`head_ft` for "head") and values come in the base unit.
    """

    kind: Literal["number", "integer", "text", "date"] = "number"
    quantity: Quantity | None = None
    required: bool = True
    blanks: bool = False  # whether cells may be empty; they come as NaN
    alike: str = ""  # a pattern for other headings that users give it, which are reported if they are not read
    note: str = ""  # what that report adds, such as its unit


def find_tables(parts: list[Sheet] | list[Table], columns: Mapping[str, Column], source: Source) -> list[Table]:
    """The tables whose headings best fit `columns`: one, unless several sheets fit alike."""
    tables = [
        part if isinstance(part, Table) else _table_in(part, columns, source) for part in parts if _has_cells(part)
    ]
    if not tables:
        raise InputError("the file is empty. Download or save it again.")
    fits = [_fit(table.headings, columns) for table in tables]
    return [table for table, fit in zip(tables, fits, strict=True) if fit == max(fits)]


def read_columns(table: Table, columns: Mapping[str, Column], source: Source, warn: Warn) -> pd.DataFrame:
    """The asked-for columns that `table` has. One error lists the first fault of each."""
    table = _with_declared_columns(chosen_rows(table, source), columns, source)
    reader = NumberReader(table, source.decimal, source.missing or ())
    found, problems = {}, []
    for name, column in columns.items():
        try:
            if (place := _place_of(table, name, column)) is not None and len(table.lines):
                found[name] = _values(reader, place, name, column, source, warn)
        except InputError as error:
            problems.append(error.message)
    if problems:
        lines = "".join(f"\n    - {problem}" for problem in problems[:_MOST_PROBLEMS])
        raise InputError(problems[0] if len(problems) == 1 else f"{len(problems)} columns are at fault.{lines}")
    if not len(table.lines):
        raise InputError("it has headings but no rows. Add the data below them.")
    for message in table.warnings + _near_misses(table, columns):
        warn(message)
    return pd.DataFrame(found, index=table.lines)


def describe_columns(table: Table, source: Source) -> list[dict[str, Any]]:
    """The kind of each column, and the mean of those that hold numbers."""
    reader, described = NumberReader(table, source.decimal, source.missing or ()), []
    for place, (heading, cells) in enumerate(zip(table.headings, table.columns, strict=True)):
        numeric = holds_numbers(cells) and role(heading) != "site"
        values = reader.read(place).values if numeric else np.where(matches(as_text(cells), ""), np.nan, 0)
        valid, unit = values[~np.isnan(values)], split_unit(heading)[1] or stated(table.units.get(place, ""))
        counts = {"valid": len(valid), "missing": len(values) - len(valid)}
        size = {"mean": float(valid.mean()) if numeric and len(valid) else None, "unit": unit and unit.unit.name}
        described.append({"name": heading, "kind": "number" if numeric else "text", **counts, **size})
    return described


def _with_declared_columns(table: Table, columns: Mapping[str, Column], source: Source) -> Table:
    """The study's columns of dates and of sites, under the headings that the stage asks for."""
    headings, cells = list(table.headings), list(table.columns)
    if source.site_column and (site := next((name for name in ("region", "site", "id") if name in columns), None)):
        place = column_place(table.headings, source.site_column, "site_column")
        headings = [site if at == place else "" if slug(name) == site else name for at, name in enumerate(headings)]
    if (source.date_columns or source.date_format) and "date" in columns and len(table.lines):
        stamps, used = declared_times(table, source, source.date_order)
        dated = ("date", "year", "water_year", "month")
        headings = ["" if at in used or role(name) in dated else name for at, name in enumerate(headings)] + ["date"]
        cells.append(pa.array(stamps.clock))
    return replace(table, headings=headings, columns=cells)


def _near_misses(table: Table, columns: Mapping[str, Column]) -> list[str]:
    """Headings that may be a misspelling of an optional column, which would otherwise go unnoticed."""
    places = {name: _places(table.headings, name, column) for name, column in columns.items()}
    read = {place for found in places.values() for place in found}
    unread = [heading for place, heading in enumerate(table.headings) if place not in read]
    return [
        f"the column '{heading}' is not read. If it is meant as '{name}', call it so. {column.note}".strip()
        for name, column in columns.items()
        for heading in unread
        if not places[name] and (_resembles(heading, name) or (column.alike and re.search(column.alike, slug(heading))))
    ]


def _resembles(heading: str, name: str) -> bool:
    stem = slug(split_unit(heading)[0])
    return bool(
        re.fullmatch(rf"{re.escape(slug(name))}(_[a-z0-9]+)?", stem) or get_close_matches(name, [stem], 1, 0.88)
    )


def _has_cells(part: Sheet | Table) -> bool:
    return isinstance(part, Table) or len(part) > 0


def _table_in(sheet: Sheet, columns: Mapping[str, Column], source: Source) -> Table:
    def merit(row: int) -> tuple[int, bool, int]:
        cells = headings_of(sheet, row)
        words = sum(bool(cell) and not looks_like_number(cell) for cell in cells)
        return _fit(cells, columns), not sheet.comments[row], words + sum(role(cell) in _YEARS for cell in cells)

    header = header_row(sheet, source)
    if header is None:
        header = max(range(min(len(sheet), _LONGEST_PREAMBLE)), key=merit)
    elif header < 0:
        headings = [f"column {place + 1}" for place in range(sheet.widths.max())]
        return sheet.table(headings, np.flatnonzero(~sheet.comments))
    headings = headings_of(sheet, header)
    rows = np.flatnonzero(~sheet.comments & (np.arange(len(sheet)) > header))
    first = [int(row) for row in rows[:1] if not any(map(looks_like_number, sheet.row(row)))]
    units = units_in(sheet, [row for row in first if is_row_of_units(sheet.row(row))])
    rows = rows[1:] if units else rows
    maybe_repeated = rows[matches(sheet.column(0, rows), re.escape(sheet.row(header)[0]))]
    rows = np.setdiff1d(rows, [row for row in maybe_repeated if sheet.row(row) == sheet.row(header)]).astype(np.int64)
    footer = _footer(sheet, rows, len(headings))
    rows = rows[: len(rows) - len(footer)]
    refuse_long_rows(sheet, rows, len(headings))
    warnings = [f"passed over the notes or totals from line {sheet.lines[row]} on." for row in footer[:1]]
    preamble = preamble_of(sheet, list(range(header)))
    return sheet.table(headings, rows, units=units, preamble=preamble, warnings=warnings)


def _footer(sheet: Sheet, rows: Ints, width: int) -> Ints:
    """The last rows, as far as they are totals or notes."""
    count = 0
    for row in rows[:0:-1]:
        cells = [cell for cell in sheet.row(row) if cell]
        is_prose = cells[0].endswith(":") or (len(cells) == 1 and (" " in cells[0] or cells[0].isupper()))
        if not re.fullmatch(TOTALS, cells[0]) and not (is_prose and len(cells) < width):
            break
        count += 1
    return rows[len(rows) - count :]


def _fit(headings: list[str], columns: Mapping[str, Column]) -> int:
    return sum(bool(_places(headings[:500], name, column)) for name, column in columns.items())


def _places(headings: list[str], name: str, column: Column) -> list[int]:
    """The columns that could be `name`: by that very heading, or by the same with a unit."""
    if exact := [place for place, heading in enumerate(headings) if slug(heading) == slug(name)]:
        return exact
    if not column.quantity:
        return [place for place, heading in enumerate(headings) if name == "year" and role(heading) in _YEARS]
    stem = slug(split_unit(name)[0])
    found = {place: split_unit(heading) for place, heading in enumerate(headings)}
    alike = [place for place, (rest, _) in found.items() if slug(rest) == stem]
    fitting = [place for place in alike if (unit := found[place][1]) and unit.unit.quantity == column.quantity]
    return fitting or alike


def _place_of(table: Table, name: str, column: Column) -> int | None:
    places = _places(table.headings, name, column)
    if len(places) > 1:
        raise InputError(f"{listed([table.headings[place] for place in places])} could each be '{name}'. Keep one.")
    if places:
        return places[0]
    unknown = [h for h in table.headings if re.fullmatch(rf"{re.escape(slug(name))}_[a-z0-9]+", slug(h))]
    if column.quantity and unknown and column.required:
        remedy = f"End it with one, as in '{_with_unit(name, column.quantity)}'."
        raise InputError(f"the heading '{unknown[0]}' has no known unit of {column.quantity}. {remedy}")
    if column.required:
        wanted = _with_unit(name, column.quantity) if column.quantity and not split_unit(name)[1] else name
        also = " (or the same in another unit)" if column.quantity else ""
        raise InputError(f"no column '{wanted}'{also}. {suggestion(wanted, [h for h in table.headings if h])}")
    return None


def _with_unit(name: str, quantity: Quantity) -> str:
    return f"{name}_{base_unit(quantity).replace('/', '').lower()}"


def _values(reader: NumberReader, place: int, name: str, column: Column, source: Source, warn: Warn) -> Any:
    table = reader.table
    if column.kind in ("number", "integer"):
        return _numbers(reader, place, column, source, warn)
    texts, places = distinct(table.columns[place])
    blank = np.array([not text for text in texts])[places]
    _refuse_blanks(table, place, column, blank)
    if column.kind == "text":
        for message in table.doubts_about("".join(texts)):
            warn(message)
        return pd.array(np.array([clean_name(text) or None for text in texts], dtype=object)[places], dtype="str")
    dates = np.full(len(blank), np.datetime64("NaT", "us"))
    if not blank.all():
        stamps = read_dates(table.take(np.flatnonzero(~blank)), place, source.date_order)
        dates[~blank] = stamps.clock
        for message in stamps.warnings:
            warn(message)
    return dates


def _numbers(reader: NumberReader, place: int, column: Column, source: Source, warn: Warn) -> Floats | Ints:
    table, numbers = reader.table, reader.read(place)
    values, blank = numbers.values, np.isnan(numbers.values)
    _refuse_blanks(table, place, column, blank)
    marks = [f"read {listed(list(numbers.flags))} in '{table.headings[place]}' as missing."] * bool(numbers.flags)
    for message in numbers.warnings + marks:
        warn(message)
    if column.quantity:
        return _in_base_unit(table, place, column.quantity, source.unit, values)
    if column.kind == "integer":
        table.require_whole(place, ~blank & ((values != values.round()) | (np.abs(values) > 2**53)))
        return values if blank.any() else values.astype(np.int64)
    return values


def _in_base_unit(table: Table, place: int, quantity: Quantity, given: str | None, values: Floats) -> Floats:
    heading = table.headings[place]
    own = split_unit(heading)[1] or stated(table.units.get(place, ""))
    known = recognise_unit(given) if given else None
    if known and known.quantity != quantity:  # the study's unit is that of another column
        given = None
    unit = agreed_unit(heading, own and Stated(own.unit), given, quantity)
    if unit.quantity != quantity:
        raise InputError(f"'{heading}' is in {unit.name}, which is not a unit of {quantity}. Mend the heading.")
    return unit.to_base(values)


def _refuse_blanks(table: Table, place: int, column: Column, blank: Bools) -> None:
    if blank.any() and not column.blanks:
        row = int(np.argmax(blank))
        text = table.text(row, place)
        problem = f"'{text}' is not a number, or marks a missing one" if text else "the cell is empty"
        more = f" {blank.sum() - 1} more cells of that column have no value." if blank.sum() > 1 else ""
        raise InputError(f"{table.place(row, place)}: {problem}.{more} Fill it in, or remove the line.")
