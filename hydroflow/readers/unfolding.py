"""Tables whose headings are a part of the time, such as months, hours or years, turned to have one value a row."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hydroflow.arrays import Dates
from hydroflow.calendar import month_of, year_of
from hydroflow.readers.cells import Table, as_text, distinct, matches, mostly
from hydroflow.readers.dates import DATE, WEEK_HEADING, Stamps, looks_like_date, make_dates, read_dates
from hydroflow.readers.headings import TOTALS, role, slug, split_unit
from hydroflow.readers.months import month_number
from hydroflow.readers.numbers import holds_numbers
from hydroflow.readers.times import PARTS, YEAR_AND_MONTH, integers, with_time_of_day, years_in
from hydroflow.readers.variable_names import kind_of

_VALUE = "(?:in)?flow|discharge|q|value|price|load|level|vazao|cota|chuva|caudal"  # a word before the time
YEAR_HEADING = rf"(?i)(wy|fy|[yx]|year|(?:{_VALUE})[ _])?[ _]?(1[89]|2[01])\d\d(\.0|[-/–](\d\d){{1,2}})?"
_NUMBERED = r"(?:flow|level|day|d|month|m|q|value|vazao|cota|chuva|dia|caudal|jour|tag|k?w|week|uke)?_?(\d\d?)月?"
_HOUR = r"he?|hr|hour(?:_?ending)?|h?ora|stunde|heure|uur|period|interval|sp"
_HOUR_NUMBER = rf"(?:(?:(?:{_VALUE})_)?(?:{_HOUR}))?_?(\d{{1,3}})_?(?:h|uhr|[時时])?"
_CLOCK = r"\d\d?:\d\d(:00)?( ?[ap]m)?(\s*[-–]\s*\d\d?:\d\d)?|\d\d?h?\s*[-–]\s*\d\d?h?|\d\d? ?[ap]m"
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
_PARTS_ACROSS = {"month": (12,), "day": (31,), "week": (52, 53), "quarter": (4,)}
_DAY_AND_MONTH = r"\d\d?[-./ ]+(\d\d?|[^\d\s]{3,10})\.?|[^\d\s]{3,10}[- ]\d\d?"
_NO_VALUE = r"\D*|-9[9.0]*"
_STEPS_A_DAY = (24, 25, 48, 50, 96, 100)  # with and without the hour that the clocks repeat


def are_times(names: Sequence[str]) -> bool:
    """Whether names are a sequence of years, months, dates or hours."""
    stems = [split_unit(name)[0] for name in names]
    if all(re.fullmatch(r"(1[89]|2[01])\d\d", stem) for stem in stems):
        return len(stems) > 2 and set(np.diff(sorted(map(int, stems)))) in ({1}, {5}, {10})
    hours = [
        stem for stem in stems if re.fullmatch(rf"(?i){_CLOCK}|(.*\W)?\d\d? ?h|(he?|hr|hour)[ _]?\d\d?[ab]?", stem)
    ]
    if len(hours) > 5 or (len(hours) == len(stems) and not all(stem[-1].isdigit() for stem in stems)):
        return True
    is_dated = all(map(looks_like_date, stems)) or all(map(month_number, stems))
    return len(stems) > 2 and (
        is_dated or all(re.match("(?i)(mon|tue|wed|thu|fri|sat|sun)(.*day)?$", s) for s in stems)
    )


def unfolded(table: Table, order: str | None, site: int | None = None) -> Table:
    """A grid of months, days of the month, years or dates. The column `site`, if one is given, comes first."""
    roles = [role(heading) for heading in table.headings]
    if "year" not in roles and "water_year" not in roles:
        years = set(re.findall(r"\b(?:1[89]|2[01])\d\d\b", table.preamble.rpartition("\n")[2]))
        years = years or set(re.findall(r"\b(?:1[89]|2[01])\d\d\b", table.preamble))
        if "day" in roles and len(years) == 1 and _grid_columns(table.headings, "month"):  # a page of a yearbook
            columns = [*table.columns, pa.array([*years] * len(table.lines))]
            return unfolded(replace(table, headings=[*table.headings, "year"], columns=columns), order, site)
        dates = [place for place, name in enumerate(roles) if name in ("date", "month")]
        if not dates or not _grid_columns(table.headings, "day"):
            return _from_dates_across(table, site)
        months = read_dates(table, dates[0], order).clock
        if not _has_days_across(table, months):
            return table
        headings = [
            "" if name in ("date", "month", "hour") else h for h, name in zip(table.headings, roles, strict=True)
        ]
        columns = [*table.columns, pa.array(year_of(months)), pa.array(month_of(months))]
        return unfolded(replace(table, headings=[*headings, "year", "month"], columns=columns), order, site)
    finer = [name for name in roles if name in ("date", "day", "day_of_year")] or "week" in map(slug, table.headings)
    parts = ["day"] if "month" in roles else ["month"] if finer else ["month", "week", "quarter"]
    part, grid = max(((part, _grid_columns(table.headings, part)) for part in parts), key=lambda found: len(found[1]))
    if not grid or part in roles:
        return table
    long = _stacked(table, grid, part, site)
    numbers = list(grid.values())
    first = numbers[0] if (np.diff(numbers) % 12 == 1).all() else 1
    return _real_days(_in_calendar_years(long, first) if part == "month" else long)


def hours_across(table: Table, stamps: Stamps, used: set[int], site: int | None) -> tuple[Table, Stamps] | None:
    """A row for each day and a column for each time of day. Those and the values come last."""
    days = np.unique(stamps.clock)
    if len(days) > 1 and np.diff(days).min() != np.timedelta64(1, "D"):
        return None
    stems = {place: split_unit(heading)[0] for place, heading in enumerate(table.headings) if place not in used}
    clocks = {place: stem for place, stem in stems.items() if re.fullmatch(_CLOCK, stem, re.IGNORECASE)}
    if sum(bool(re.fullmatch(r"[012]\d[03]0", stem)) for stem in stems.values()) in _STEPS_A_DAY:  # 0100 to 2400
        clocks = {place: f"{stem[:2]}:{stem[2:]}" for place, stem in stems.items() if stem.isdecimal()}
    hours = {place: re.fullmatch(rf"(?:{_HOUR})?_?(\d\d?)_?[ab]?", slug(stem)) for place, stem in stems.items()}
    has_spare = sum(map(bool, hours.values())) == 25 and any(found and found[0][-1] == "b" for found in hours.values())
    if has_spare:  # 3A and 3B, for the hour that the clocks repeat
        clocks = {place: f"{int(found[1]) - 1}:00" for place, found in hours.items() if found}
    numbers = {
        place: int(found[1]) for place, stem in stems.items() if (found := re.fullmatch(_HOUR_NUMBER, slug(stem)))
    }
    in_order = sorted(numbers.values())
    if not has_spare and len(numbers) in _STEPS_A_DAY and in_order[0] < 2 and (np.diff(in_order) == 1).all():
        long = _stacked(table, numbers, "hour" if len(numbers) <= 25 else "interval", site, used)
    elif len(clocks) > (1 if ":" in "".join(clocks.values()) else 22):
        long = _stacked(table, clocks, "time", site, used)
    else:
        return None
    rows = np.arange(len(long.lines))
    if has_spare or (len(numbers) % 24 and long.headings[-2] != "time"):  # most days have no use for some columns
        rows = np.flatnonzero(~matches(long.columns[-1], _NO_VALUE))
    long, stamps = long.take(rows), stamps.take(rows % len(table.lines))
    return long, with_time_of_day(long, stamps, set())[0]


def _stacked(
    table: Table, grid: dict[int, int] | dict[int, str], part: str, site: int | None, used: set[int] | None = None
) -> Table:
    """The columns that label rows, then `part` with the time of each column of the `grid`, then the value."""
    roles, first = [role(heading) for heading in table.headings], min(grid)
    kept = [
        place
        for place, name in enumerate(roles)
        if place != site
        and place not in (*grid, *(used or ()))
        and (
            roles.index(name) == place
            if name in PARTS
            else name in ("site", "parameter", "unit", "member")
            or re.fullmatch(WEEK_HEADING, slug(table.headings[place]))
            or (place < first and table.headings[place] and not holds_numbers(table.columns[place]))
        )
    ]
    kept = kept if site is None else [site, *kept]
    rows = np.tile(np.arange(len(table.lines)), len(grid))
    columns = [table.columns[place].take(rows) for place in kept]
    columns.append(pa.array(list(grid.values())).take(np.repeat(np.arange(len(grid)), len(table.lines))))
    columns.append(pa.concat_arrays([as_text(table.columns[place]) for place in grid]))
    stated, stem = split_unit(table.headings[first])[1], table.headings[first].rstrip("0123456789_ ")
    headings = [*(table.headings[p] for p in kept), part, stem if kind_of(stem) in ("state", "loss") else "value"]
    units = {len(kept) + 1: stated.unit.name if stated else table.units.get(first, "")}
    notes = "\n".join([table.notes, *table.headings[: first + 1]])
    return replace(table, headings=headings, columns=columns, lines=table.lines[rows], units=units, notes=notes)


def _from_dates_across(table: Table, site: int | None) -> Table:
    """A column for each year, over rows of months or days; or for each year or date, over rows of sites."""
    stems = [split_unit(heading)[0] for heading in table.headings]
    if sum(bool(re.fullmatch(YEAR_AND_MONTH, stem)) for stem in stems) >= 12:  # fewer may be the ids of gauges
        stems = [re.sub(r"^(\d{4})(\d\d)$", r"\1-\2", stem) for stem in stems]
    grid = {at: stem for at, stem in enumerate(stems) if re.fullmatch(YEAR_HEADING, stem) or looks_like_date(stem)}
    if not grid or not min(grid):
        return table
    headings, days = list(table.headings), None
    for place, cells in enumerate(table.columns[: min(grid)]):
        if mostly(cells, _DAY_AND_MONTH) and (len(distinct(cells)[0]) > 300 or role(headings[place]) == "day"):
            headings[place], days = "day", place
        elif mostly(cells, DATE):
            return table
        elif mostly(cells, r"[^\d]{3,12}") and len(set(map(month_number, distinct(cells)[0]))) >= 12:
            headings[place] = "month"
        elif not role(headings[place]) and not holds_numbers(cells) and (not headings[place] or len(cells) == 1):
            headings[place] = "site"
    has_parts = any(role(name) in PARTS or re.fullmatch(WEEK_HEADING, slug(name)) for name in headings[: min(grid)])
    years = [int(stem[-4:]) for stem in grid.values() if stem[-4:].isdigit() and not looks_like_date(stem)]
    if not has_parts and (len(grid) < 3 or not set(np.abs(np.diff(years))) <= {1, 5, 10}):
        return table
    is_total = np.any([matches(as_text(cells), TOTALS) for cells in table.columns[: min(grid)]], axis=0)
    if "month" in headings and not holds_numbers(months := table.columns[headings.index("month")]):
        is_total |= np.array([not month_number(text) for text in months.to_pylist()])
    passed = [f"passed over the totals on line {', '.join(map(str, table.lines[is_total][:5]))}."] * int(is_total.any())
    table = replace(table, notes="\n".join([table.notes, table.headings[0]]), warnings=table.warnings + passed)
    table = replace(table, headings=headings).take(np.flatnonzero(~is_total))
    if (not has_parts or "hour" in map(role, headings)) and any(map(looks_like_date, grid.values())):
        return _stacked(table, grid, "date", site)
    long = _stacked(
        table, {at: re.sub(r"^\D+", "", grid[at]) for at in sorted(grid, key=grid.__getitem__)}, "year", site
    )
    if days is None:
        return _real_days(long)
    place, mark = long.headings.index("day"), re.findall(r"[-./ ]", table.text(0, days))[0]
    dates = pc.binary_join_element_wise(pc.utf8_rtrim(long.columns[place], "."), long.columns[-2], mark)
    filler = matches(long.columns[place], r"29\D+(0?2\.?)?|(0?2|f\D+)\D29") & matches(long.columns[-1], _NO_VALUE)
    long.headings[place], long.headings[-2], long.columns[place] = "date", "date", dates
    long.columns[-2] = dates
    return long.take(np.flatnonzero(~filler))


def _has_days_across(table: Table, months: Dates) -> bool:
    """Whether 31 numbered columns are days and not sites: the rows are months, and the short ones lack a 31st."""
    last = next(place for place, day in _grid_columns(table.headings, "day").items() if day == 31)
    short = np.isin(month_of(months), (2, 4, 6, 9, 11))
    blank = matches(as_text(table.columns[last]), _NO_VALUE)
    return bool((months == months.astype("datetime64[M]")).all() and blank[short].all())


def _grid_columns(headings: list[str], part: str) -> dict[int, int]:
    """The month or day that each column of a grid stands for."""
    stems = [slug(split_unit(heading)[0]) for heading in headings]
    if part == "month" and len(stems) > 6:
        names = [re.sub(f"^(?:{_VALUE})_|_(?:{_VALUE})$", "", stem) for stem in stems]
        roman = {name: number for number, name in enumerate(_ROMAN, 1) if set(_ROMAN) <= set(names)}
        if sum(map(bool, named := [roman.get(name) or month_number(name) for name in names])) >= 6:
            return {place: number for place, number in enumerate(named) if number}
    if part == "quarter" and not {"q1", "q2", "q3", "q4"} <= set(stems):
        return {}
    numbered = enumerate(
        re.fullmatch(_NUMBERED, slug(h) if re.fullmatch("[Mm][23]", h) else s)
        for h, s in zip(headings, stems, strict=True)
    )
    grid = {place: int(found[1]) for place, found in numbered if found and int(found[1])}
    return grid if len(grid) in _PARTS_ACROSS[part] and sorted(grid.values()) == [*range(1, len(grid) + 1)] else {}


def _in_calendar_years(table: Table, first_month: int) -> Table:
    """The rows of a grid that starts in another month than January are named for the year they end in."""
    roles = [role(heading) for heading in table.headings]
    place = roles.index("year" if "year" in roles else "water_year")
    years, months = years_in(table, place), table.columns[-2].to_numpy()
    columns, headings = list(table.columns), list(table.headings)
    columns[place], headings[place] = pa.array(years - ((months >= first_month) & (first_month > 1))), "year"
    assumed = first_month > 1 and roles[place] == "year" and not mostly(table.columns[place], r"\d+\D\d+")
    warnings = ["its rows do not start in January, so each is taken as named for the year it ends in."] * assumed
    return replace(table, columns=columns, headings=headings, warnings=table.warnings + warnings)


def _real_days(table: Table) -> Table:
    """Without the empty cells that a grid has for days such as 30 February, and for a week 53."""
    roles, blank = [role(heading) for heading in table.headings], matches(table.columns[-1], _NO_VALUE)
    if not {"year", "month", "day"} <= set(roles):
        ends = [matches(as_text(cells), "53|366") for cells in table.columns[:-2]]
        return table.take(np.flatnonzero(~(blank & np.any(ends, axis=0))))
    month, day = (integers(table, roles.index(name)) for name in ("month", "day"))
    year = years_in(table, roles.index("year"))
    return table.take(np.flatnonzero(~(np.isnat(make_dates(year, month, day)) & blank)))
