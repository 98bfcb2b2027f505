"""A layout that the study states, with `header`, `date_columns`, `date_format` and `site_column`."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from hydroflow.arrays import Ints
from hydroflow.errors import InputError, suggestion
from hydroflow.readers.cells import Cells, Sheet, Table, as_text, distinct, matches, sample
from hydroflow.readers.dates import (
    DATE,
    WEEK_HEADING,
    Stamps,
    full_years,
    make_dates,
    naive,
    refuse_first,
    two_digit_note,
    with_clock,
)
from hydroflow.readers.headings import role, same_name, slug
from hydroflow.readers.months import month_number
from hydroflow.readers.times import INTERVAL_HEADING, out_of_water_years, read_times
from hydroflow.study.source import Source

_WORD = r"[^\d\s,./-]+\.?"
_CODES = {
    "Y": r"(?P<year>\d{4})", "y": r"(?P<year>\d\d)", "m": r"(?P<month>\d\d?)", "b": f"(?P<month>{_WORD})",
    "B": f"(?P<month>{_WORD})", "d": r"(?P<day>\d\d?)", "j": r"(?P<day>\d{1,3})", "H": r"(?P<hour>\d\d?)",
    "I": r"(?P<hour>\d\d?)", "M": r"(?P<minute>\d\d?)", "S": r"(?P<second>\d\d?)", "f": r"\d+", "a": _WORD, "A": _WORD,
    "s": r"(?P<since>-?\d{1,11})(?:\.0+)?",
    "p": r"(?P<half>[ap]\.?m\.?)", "z": r"(?P<zone>z|[-+]\d\d:?(?:\d\d)?)", "Z": r"(?P<zone>[a-z]{1,4})",
}  # fmt: skip
_FIELDS = ("year", "month", "day", "hour", "minute", "second", "half", "zone")
_FIELD_ORDERS = {"dmy": ("day", "month", "year"), "mdy": ("month", "day", "year")}
LONGEST_PREAMBLE = 300  # rows


def header_row(sheet: Sheet, source: Source) -> int | None:
    """The row of headings that the study gives or implies; -1 if it says there is none, and None if it is silent."""
    if source.header == 0:
        return -1
    if source.header:
        if source.header not in sheet.lines:
            raise InputError(f"line {source.header} is blank or past the end. Give `header` the line of the headings.")
        return int(np.searchsorted(sheet.lines, source.header))
    names = [same_name(name) for name in source.date_columns or [] if not name.isdecimal()]
    if not names:
        return None
    rows = [[same_name(cell.lstrip("#/ ")) for cell in sheet.row(row)] for row in range(len(sheet))[:LONGEST_PREAMBLE]]
    fits = [sum(name in cells for name in names) for cells in rows]
    if not any(fits):
        raise InputError(f"no line has the heading '{names[0]}'. Mend `date_columns`, or set `separator`.")
    return fits.index(max(fits))


def column_place(headings: list[str], name: str, key: str) -> int:
    """The place of the column that the study's `key` names, by its heading or its number."""
    names = [same_name(heading) for heading in headings]
    if (unit := re.fullmatch(r"unit \((.*)\)", name)) and same_name(name) not in names:  # as its cells named it
        name = unit[1]
    number = name.removeprefix("column ")
    if number.isdecimal() and len(number) < 6 and 0 < int(number) <= len(headings):
        return int(number) - 1
    if name and same_name(name) in names:
        return names.index(same_name(name))
    choices = list(filter(None, headings))
    advice = suggestion(name, choices) if choices else f"Give a number from 1 to {len(headings)}, or set `separator`."
    raise InputError(f"`{key}` names '{name}', but there is no such column. {advice}")


def format_pattern(date_format: str) -> str:
    """A strftime format as a pattern. Unlike strptime it lets 24:00 and months in any language through."""
    pieces = re.findall(r"%.|\s+|.", date_format.strip())
    return "".join(_CODES[p[1]] if p[0] == "%" else r"\s+" if p.isspace() else re.escape(p) for p in pieces)


def declared_times(table: Table, source: Source, order: str | None) -> tuple[Stamps, set[int]]:
    """The stamps of the rows, and the columns that were about time."""
    places = [column_place(table.headings, name, "date_columns") for name in source.date_columns or []]
    if source.date_format:
        pattern = format_pattern(source.date_format)
        places = places or [int(np.argmax([matches(sample(cells), pattern).sum() for cells in table.columns]))]
        stamps = out_of_water_years(_formatted(table, places, source.date_format), source.water_year_start)
    else:
        headings = _time_headings(table, places, order)
        alone = replace(table, headings=headings, columns=[table.columns[place] for place in places])
        times = read_times(alone, order, source.water_year_start)
        assert times
        stamps = times[0]
    of_time = ("date", "year", "water_year", "day_of_year", "hour", "minute")
    return stamps, {*places, *(place for place, heading in enumerate(table.headings) if role(heading) in of_time)}


def _time_headings(table: Table, places: list[int], order: str | None) -> list[str]:
    first = sample(table.columns[places[0]])
    if len(places) == 1:
        return ["year" if matches(first, r"\d{4}([-/]\d{4})?").all() else "date"]
    own = [table.headings[place] for place in places]
    if matches(first, DATE).any():
        rest = ["hour", "minute", "", "", ""]
        return [
            "date",
            *(h if re.fullmatch(INTERVAL_HEADING, slug(h)) else r for h, r in zip(own[1:], rest, strict=False)),
        ]
    if len(places) == 2 and re.fullmatch(WEEK_HEADING, slug(own[1])):
        return ["year", "week"]
    fields = [*_FIELD_ORDERS.get(order or "", _FIELDS[:3]), "hour", "minute", ""]
    fields = [field for field in fields if len(places) > 2 or field != "day"][: len(places)]
    if not matches(sample(table.columns[places[fields.index("year")]]), r"\d{4}(\.0)?").all():
        raise InputError("`date_columns` must give the year in full, then the month and the day. Or set `date_format`.")
    return fields


def _formatted(table: Table, places: list[int], date_format: str) -> Stamps:
    texts = pc.binary_join_element_wise(*(as_text(table.columns[place]) for place in places), " ")
    table = replace(table, headings=[" ".join(table.headings[place] for place in places).strip()], columns=[texts])
    pattern = format_pattern(date_format)
    absent = "".join(f"(?P<{field}>)" for field in _FIELDS if f"<{field}>" not in pattern)
    parts = pc.extract_regex(texts, f"(?i)^{pattern}{absent}$")
    if parts.null_count:
        row = int(np.argmax(parts.is_null().to_numpy(zero_copy_only=False)))
        problem = f"line {table.lines[row]}: '{table.text(row, 0)}' does not fit the format {date_format}"
        raise InputError(f"{problem}. Mend it or `date_format`.")
    if date_format == "%s":
        return Stamps(parts.field("since").cast("int64").to_numpy().astype("datetime64[s]"), np.zeros(len(texts)))
    year, month, day = (_numbers(parts.field(field)) for field in _FIELDS[:3])
    year = full_years(year) if "%y" in date_format else year
    if "%j" in date_format:
        days = make_dates(year, month, np.ones_like(day)) + (day - 1).astype("timedelta64[D]")
        days[days.astype("datetime64[Y]").astype(np.int64) + 1970 != year] = np.datetime64("NaT", "D")
    else:
        days = make_dates(year, month, day)
    refuse_first(table, 0, np.isnat(days))
    return with_clock(table, 0, naive(days, [two_digit_note(year)] * ("%y" in date_format)), parts)


def _numbers(cells: Cells) -> Ints:
    texts, places = distinct(cells)
    return np.array([int(text) if text.isdecimal() else month_number(text) if text else 1 for text in texts])[places]
