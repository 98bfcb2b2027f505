"""Where the dated tables of a sheet lie: their headings, their rows, and the titles and notes around them."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from hydroflow.arrays import Ints
from hydroflow.errors import InputError, first_few
from hydroflow.readers.cells import Sheet, Table, matches, mostly, spread
from hydroflow.readers.dates import DATE, NAMED_MONTH, in_english, looks_like_date
from hydroflow.readers.declared import LONGEST_PREAMBLE, column_place, format_pattern, header_row
from hydroflow.readers.headings import SUMMARY, TOTALS, clean_name, is_row_of_units, names_time, role, slug
from hydroflow.readers.months import month_number
from hydroflow.readers.numbers import looks_like_number
from hydroflow.readers.times import YEAR_AND_MONTH
from hydroflow.readers.unfolding import YEAR_HEADING, unfolded
from hydroflow.study.source import Source

_YEAR = r"[12]\d{3}(\.0)?"
_UNDER_HEADING = r"(wy ?)?\d{1,14}([.,]\d+)?|\d{4}[-/–]\d{2,4}"  # years, spans of years, serial numbers
_WIDEST_SEARCH = 60
_HEADING_ROWS = 4
_ENOUGH = 0.6  # of the most dates that any column has


@dataclass
class _Block:
    above: list[int]  # the rows between the last block and this one
    header: int | None
    runs: list[Ints] = field(default_factory=list)
    passed_over: list[int] = field(default_factory=list)


def dated_tables(sheet: Sheet, source: Source) -> list[Table]:
    """Every table of dated rows. Each further row of headings starts another."""
    declared = header_row(sheet, source)
    if source.date_columns or source.date_format:
        anchor: tuple[int, str] | None = _declared_time_column(sheet, source, declared)
    elif grid := _dates_across(sheet):
        return [grid]
    else:
        sheet = _with_english_months(sheet)
        anchor = _time_column(sheet)
    if anchor is None:
        return []
    column, pattern = anchor
    if pattern == DATE and (beside := _side_by_side(sheet, column)):
        return [table for part in beside for table in dated_tables(part, source)]
    dated = np.flatnonzero(matches(sheet.column(column), pattern) & ~sheet.comments)
    dated = dated if declared is None else dated[dated > declared]
    if not len(dated):
        return []
    runs = np.split(dated, np.flatnonzero(np.diff(dated) > 1) + 1)
    runs = runs[_first_run(sheet, column, runs) if declared is None else 0 :]
    blocks: list[_Block] = []
    end = 0
    for run in runs:
        above = list(range(end, run[0]))
        header = _titled_header(sheet, column, above)
        if not blocks and declared is not None:
            blocks.append(_Block(above, declared if declared >= 0 else None))
        elif not blocks:
            blocks.append(_Block(above, _untitled_header(sheet, column, above) if header is None else header))
        elif header is not None:
            blocks[-1].passed_over += [row for row in above if row < header and _is_summary(sheet.row(row))]
            blocks.append(_Block(above, header))
        else:
            blocks[-1].passed_over += _passed_over(sheet, column, above, inside=True)
        blocks[-1].runs.append(run)
        end = run[-1] + 1
    blocks[-1].passed_over += _passed_over(sheet, column, list(range(end, len(sheet))), inside=False)
    blocks[0].passed_over += [
        r
        for r in dated[dated < runs[0][0]]
        if sheet.widths[r] == sheet.widths[runs[0][0]] and _is_misdated(sheet.row(r), column)
    ]
    notes = preamble_of(sheet, list(range(end, len(sheet))))
    return [replace(_table(sheet, column, block), notes=notes) for block in blocks]


def _side_by_side(sheet: Sheet, column: int) -> list[Sheet]:
    """The tables of a sheet in which the heading of the dates comes again, over other dates and before other values."""
    dates, top = sheet.column(column), sheet.column(column, slice(LONGEST_PREAMBLE))
    first, cuts = int(np.argmax(matches(top, DATE))), [0]
    cells = sheet.row(first)
    header = _titled_header(sheet, column, list(range(first)))
    above = sheet.row(first - 1 if header is None else header) * bool(first)
    names = [slug(name).rstrip("0123456789_") for name in above] + [""] * len(cells)
    for place in range(column + 2, len(cells) - 1):
        is_again = names[place] == names[column] and looks_like_date(cells[place])
        if is_again and any(map(looks_like_number, cells[cuts[-1] + column + 1 : place])):
            cuts.append(place - column)
    if all(sheet.column(cut + column)[first:].equals(dates[first:]) for cut in cuts[1:]):
        return []
    rows = list(zip(sheet.lines.tolist(), map(sheet.row, range(len(sheet))), strict=True))
    parts = [Sheet.from_rows((n, row[a:b]) for n, row in rows) for a, b in zip(cuts, [*cuts[1:], None], strict=True)]
    return [replace(part, name=sheet.name, separator=sheet.separator, code_page=sheet.code_page) for part in parts]


def _is_summary(cells: list[str]) -> bool:
    return any(re.fullmatch(SUMMARY, cell) for cell in cells) and any(map(looks_like_number, cells))


def headings_of(sheet: Sheet, row: int) -> list[str]:
    cells = [clean_name(cell) for cell in sheet.row(row)]
    cells[0] = re.sub(r"^(#|//)\s*(?=\D)", "", cells[0])
    if sheet.separator == " ":  # a unit belongs to the word before it
        return re.sub(r"\n(?=[(\[])", " ", "\n".join(cells)).split("\n")
    return cells


def units_in(sheet: Sheet, rows: list[int]) -> dict[int, str]:
    """The cells of any row of units among `rows`, by column."""
    lists = [cells for cells in map(sheet.row, rows) if is_row_of_units(cells)]
    return {place: cell for cells in lists for place, cell in enumerate(cells) if cell}


def preamble_of(sheet: Sheet, rows: list[int]) -> str:
    return "\n".join(" ".join(filter(None, sheet.row(row))) for row in rows[:LONGEST_PREAMBLE])


def refuse_long_rows(sheet: Sheet, rows: Ints, width: int) -> None:
    """A number beyond the last heading means that the cells of its row have slipped."""
    for row in rows[sheet.widths[rows] > width]:
        if any(map(looks_like_number, sheet.row(row)[width:])):
            remedy = "Give every column a heading, and put quotes around any cell that holds the separator."
            remedy += " If the layout was misread, set `header` or `separator`."
            raise InputError(f"line {sheet.lines[row]} has {sheet.widths[row]} cells under {width} headings. {remedy}")


def _dates_across(sheet: Sheet) -> Table | None:
    """A table with years or dates as headings, and none down its side."""
    rows, times = np.flatnonzero(~sheet.comments), f"{YEAR_HEADING[4:]}|{YEAR_AND_MONTH}|{DATE}"
    counts = np.sum([matches(sheet.column(place, rows[:40]), times) for place in range(1, 8)], 0)
    for row in rows[:40][counts >= np.maximum(sheet.widths[rows[:40]].clip(max=8) // 2, 1)][:1]:
        headings, below = headings_of(sheet, row), rows[rows > row]
        grid = [at for at, name in enumerate(headings) if re.fullmatch(times, name, re.IGNORECASE)]
        is_data = any(
            looks_like_number(name) or month_number(name) for at, name in enumerate(headings) if at not in grid
        )
        if not grid or not grid[0] or is_data or mostly(sheet.column(grid[0], below), DATE):
            return None
        has_numbers = np.any(
            [matches(sheet.column(at, below), r".?[\d.,' ]*\d.{0,5}") for at in grid[:_WIDEST_SEARCH]], 0
        )
        before, after = list(range(row)), below[~has_numbers].tolist()
        table = sheet.table(headings, below[has_numbers], preamble=preamble_of(sheet, before))
        table = replace(table, units=units_in(sheet, after[:1]), notes=preamble_of(sheet, after))
        if len(table.lines) and not mostly(table.columns[0], _YEAR) and unfolded(table, None) is not table:
            refuse_long_rows(sheet, below[has_numbers], len(headings))
            return table
    return None


def _with_english_months(sheet: Sheet) -> Sheet:
    """Other languages are looked up only for a column that may be the dates."""
    rows = spread(len(sheet))
    for place in range(min(int(sheet.widths.max(initial=0)), 8)):
        cells = sheet.column(place, rows)
        dates, named = matches(cells, DATE), matches(cells, NAMED_MONTH)
        if 2 * named.sum() > len(rows) and len(set(cells.to_pylist())) > len(rows) // 20:
            sheet = sheet.with_column(place, in_english(sheet.column(place)))
        elif 2 * dates.sum() > len(rows):
            break
    return sheet


def _declared_time_column(sheet: Sheet, source: Source, header: int | None) -> tuple[int, str]:
    headings = headings_of(sheet, header) if header is not None and header >= 0 else []
    headings += [""] * (int(sheet.widths.max(initial=0)) - len(headings))
    places = [column_place(headings, name, "date_columns") for name in source.date_columns or []]
    whole = source.date_format and len(places) < 2
    pattern = format_pattern(source.date_format or "") if whole else rf"\d[-\d./:]*|{_UNDER_HEADING}|{DATE}"
    rows = spread(len(sheet))
    counts = {p: matches(sheet.column(p, rows), pattern).sum() for p in places or range(len(headings[:_WIDEST_SEARCH]))}
    if not any(counts.values()):
        seen = f" Its last row is '{' | '.join(sheet.row(len(sheet) - 1))[:80]}'." if len(sheet) else ""
        what = f"a date such as {source.date_format}" if whole else "a date in `date_columns`"
        raise InputError(f"no row has {what}.{seen} Mend `date_columns`, `date_format` or `separator`.")
    most = max(counts.values())
    return next(place for place, count in counts.items() if count >= 0.9 * most), pattern


def _time_column(sheet: Sheet) -> tuple[int, str] | None:
    """The column that tells rows of data from the rest, and what its cells look like."""
    rows = np.flatnonzero(~sheet.comments)
    rows = rows[spread(len(rows))]
    if len(rows) and _has_time_heading(sheet, 0) and matches(sheet.column(0, rows), DATE).mean() >= _ENOUGH:
        return 0, DATE
    width = int(sheet.widths[rows].max(initial=0))
    places = [place for place in range(width) if place < _WIDEST_SEARCH or place >= width - 5]
    columns = {place: sheet.column(place, rows) for place in places}
    headed = [place for place in places if _has_time_heading(sheet, place)]
    candidates = [(place, DATE) for place in sorted(places, key=lambda place: place not in headed)]
    candidates += [(place, f"{_UNDER_HEADING}|{DATE}") for place in headed] + [(place, _YEAR) for place in places[:3]]
    candidates += [(place, YEAR_AND_MONTH) for place in places[:8]]
    candidates += [(0, r"[0-3]?\d")] * _has_time_heading(sheet, 0, ("day",))
    counts = [int(matches(columns[place], pattern).sum()) for place, pattern in candidates]
    counts = [n * (DATE in pattern or 2 * n >= len(rows)) for (_, pattern), n in zip(candidates, counts, strict=True)]
    enough = max(max(counts, default=0) * _ENOUGH, 1)
    return next((found for found, count in zip(candidates, counts, strict=True) if count >= enough), None)


def _has_time_heading(
    sheet: Sheet, place: int, roles: tuple[str, ...] = ("date", "year", "water_year", "month")
) -> bool:
    cells = sheet.column(place, slice(LONGEST_PREAMBLE))
    words = np.flatnonzero(matches(cells, r"#?\s*[^\x00-\x40].{0,40}"))
    return any(role(str(cells[row])) in roles for row in words[:60].tolist())


def _first_run(sheet: Sheet, column: int, runs: list[Ints]) -> int:
    """Dates also occur in the description of a station. The data start at the headings, or at a line that says so."""
    for number, run in enumerate(runs[:30]):
        above = list(range(runs[number - 1][-1] + 1 if number else 0, run[0]))
        announced = any(re.fullmatch(r"(?i)#? ?(werte|values|data):?", " ".join(sheet.row(row))) for row in above[-2:])
        if announced or _titled_header(sheet, column, above) is not None:
            return number
        if len(run) > 30:
            break
    return 0


def _titled_header(sheet: Sheet, column: int, above: list[int]) -> int | None:
    """The row, just above the data, with a heading such as "Date" over the dates."""
    ranks = {}
    for row in above[-_HEADING_ROWS:]:
        cells = headings_of(sheet, row)
        titled = column < len(cells) and names_time(cells[column]) and not cells[column].endswith(":")
        if titled and len(cells) > 1 and not any(map(looks_like_date, cells)):
            ranks[row] = (not sheet.comments[row], not is_row_of_units(cells), row)
    return max(ranks, key=ranks.__getitem__, default=None)


def _untitled_header(sheet: Sheet, column: int, above: list[int]) -> int | None:
    for row in reversed(above[-_HEADING_ROWS:]):
        cells = sheet.row(row)
        if sheet.comments[row] or any(map(looks_like_date, cells)) or cells[0].endswith(":"):
            return None
        fits = sheet.separator != " " or len(headings_of(sheet, row)) == sheet.widths[above[-1] + 1]
        if len(cells) > 1 and fits and not is_row_of_units(cells) and not _is_misdated(cells, column):
            return row
    return None


def _is_misdated(cells: list[str], column: int) -> bool:
    """Whether a row seems to be data, although its date cannot be read."""
    date = cells[column] if column < len(cells) else ""
    return date[:1].isdigit() and len(date) < 30 and any(map(looks_like_number, cells[:column] + cells[column + 1 :]))


def _passed_over(sheet: Sheet, column: int, rows: list[int], inside: bool) -> list[int]:
    """The notes and totals that hold numbers. Data without a date is a mistake."""
    numeric = []
    for row in rows:
        cells = sheet.row(row)
        if sheet.comments[row] or not any(map(looks_like_number, cells)):
            continue
        date = cells[column] if column < len(cells) else ""
        is_total = re.fullmatch(SUMMARY, date) or any(re.fullmatch(TOTALS, cell) for cell in cells)
        if not is_total and (inside or _is_misdated(cells, column)):
            problem = f"'{date[:60]}' is not a date" if date else "the date is blank"
            remedy = "Write it like 2001-03-14, or remove the line. `header` and `date_format` describe another layout."
            raise InputError(f"line {sheet.lines[row]}: {problem}. {remedy}")
        numeric.append(row)
    return numeric


def _table(sheet: Sheet, column: int, block: _Block) -> Table:
    rows, header = np.concatenate(block.runs), block.header
    before = [row for row in block.above if header is None or row < header]
    after = [row for row in block.above if header is not None and row > header]
    misdated = [row for row in after or block.above[-1:] if row != header and _is_misdated(sheet.row(row), column)]
    _passed_over(sheet, column, misdated, inside=True)
    lines = [str(sheet.lines[row]) for row in sorted(block.passed_over)]
    warnings = [f"passed over numbers that are not rows of the table, on line {first_few(lines, 5)}."] * bool(lines)
    if pathnames := _dss_headings(sheet, block.above, int(sheet.widths[rows].max())):
        return sheet.table(pathnames, rows, units=units_in(sheet, block.above[-2:]), warnings=warnings)
    if header is None:
        headings = [""] * int(sheet.widths[rows].max())
    else:
        headings = _told_apart(sheet, _aligned(sheet, column, headings_of(sheet, header), rows), before[-1:] + after)
        refuse_long_rows(sheet, rows, len(headings))
    units = {place: cell for row in after for place, cell in enumerate(sheet.row(row)) if cell}
    units |= units_in(sheet, [row for row in before[-1:] if not sheet.row(row)[0]] + after)
    return sheet.table(headings, rows, units=units, preamble=preamble_of(sheet, before), warnings=warnings)


def _dss_headings(sheet: Sheet, above: list[int], width: int) -> list[str] | None:
    """HEC-DSS heads each series with the parts of its pathname, one a row. B is the place and C the parameter."""
    parts = {slug(cells[0]).removeprefix("part_"): cells + [""] * width for cells in map(sheet.row, above[-9:])}
    if not {"b", "c", "units"} <= parts.keys():
        return None
    return ["", *(f"{parts['b'][place]} {parts['c'][place]}".strip() for place in range(1, width))]


def _aligned(sheet: Sheet, column: int, headings: list[str], rows: Ints) -> list[str]:
    """With spaces as separators, one heading may cover a date and its time, and a blank cell cannot be seen."""
    if sheet.separator != " ":
        return headings
    has_clock = matches(sheet.column(column + 1, rows[:1]), r"\d\d?:\d\d.*")[0]
    if has_clock and role("".join(headings[column + 1 : column + 2])) not in ("date", "hour"):
        headings = [*headings[: column + 1], "time", *headings[column + 1 :]]
    values = sum(role(heading) != "flag" for heading in headings)
    remarks = sheet.column(len(headings) - 1, rows)
    if role(headings[-1]) != "flag" and matches(remarks, r"\D*").all() and matches(remarks, ".+").any():
        values -= 1  # a last column of words may be blank
    short = rows[(sheet.widths[rows] < values) & (sheet.widths[rows] > column + 1 + has_clock)]
    if len(short):
        problem = f"line {sheet.lines[short[0]]} has {sheet.widths[short[0]]} cells under {len(headings)} headings"
        remedy = "Write NA for a missing value. If the headings hold spaces, set header = 0, and give `columns`"
        raise InputError(f"{problem}. {remedy} by number.")
    return headings


def _told_apart(sheet: Sheet, headings: list[str], beside: list[int]) -> list[str]:
    """Where a heading such as "Flow" repeats, the row beside the headings names the sites."""
    names = [heading for heading in headings if heading and role(heading) is None]
    for cells in map(sheet.row, beside if len(set(names)) < len(names) else []):
        if len(cells) > 2 and not is_row_of_units(cells):
            group, joined = "", []
            for heading, cell in zip(headings, cells + [""] * len(headings), strict=False):
                group = clean_name(cell) or group
                joined.append(heading if role(heading) else f"{group} {heading}".strip())
            return joined
    return headings
