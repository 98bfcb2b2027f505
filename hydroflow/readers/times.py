"""The time of each row of a table, from whichever columns give it."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hydroflow.arrays import Dates, Ints
from hydroflow.calendar import month_of, stepped, year_of
from hydroflow.errors import InputError
from hydroflow.readers.cells import Cells, Table, as_text, distinct, matches, sample
from hydroflow.readers.dates import DATE, HHMM, Stamps, add_clock, make_dates, naive, read_dates, zone_offsets
from hydroflow.readers.headings import role, slug, split_unit
from hydroflow.readers.kinds import kind_of
from hydroflow.readers.months import month_number

_PARTS = ("water_year", "year", "month", "day", "day_of_year", "hour", "minute", "zone")
_ALSO_NAMES = ("mm", "mo", "mon", "tag", "dy")  # beside a column of dates, these head values
_GRID_STEMS = "flow|level|day|d|month|m|q|value|vazao|cota|chuva|dia|caudal|jour|tag"
_HOUR = np.timedelta64(3600, "s")


def read_times(table: Table, order: str | None, first_month: int | None = None) -> tuple[Stamps, set[int]] | None:
    """The stamps of the rows and the columns that were about time, or None if the table has no time."""
    if not len(table.lines):
        return None
    roles = [role(heading) for heading in table.headings]
    parts = {name: roles.index(name) for name in _PARTS if name in roles}
    possible = {place: cells for place, cells in enumerate(table.columns) if not _is_measured(cells)}
    dated = [place for place, cells in possible.items() if _mostly(cells, DATE)]
    has_year = "year" in parts or "water_year" in parts
    if has_year and not any(roles[place] in ("date", "month", "day") for place in dated):
        stamps, used = _from_parts(table, parts, first_month), set(parts.values())
    elif candidates := dated or [place for place, name in enumerate(roles) if name in ("date", "month")][:1]:
        column = max(candidates, key=lambda place: _merit(table, place))
        stamps = out_of_water_years(_with_zone(table, column, dated, order), first_month)
        used = {column, *dated, *(place for place in parts.values() if slug(table.headings[place]) not in _ALSO_NAMES)}
    else:
        return None
    clocks = [place for place, cells in possible.items() if _mostly(cells, r"\d\d?:\d\d.{0,15}|--:--")]
    if (stamps.clock == stamps.clock.astype("datetime64[D]")).all():
        clocks = clocks or _bare_clocks(table, stamps, used)
        stamps = _with_time_of_day(table, stamps, parts, clocks)
    if "zone" in parts:
        stamps = replace(stamps, offset=zone_offsets(table.columns[parts["zone"]]))
    return stamps, used | set(clocks)


def out_of_water_years(stamps: Stamps, first_month: int | None) -> Stamps:
    """Dates that were written with their water year, in their calendar year."""
    if not first_month or first_month == 1:
        return stamps
    months = stamps.clock.astype("datetime64[M]")
    earlier = stepped(months, -12 * (month_of(months) >= first_month))
    return replace(stamps, clock=earlier.astype("datetime64[s]") + (stamps.clock - months))


def calendar_years(year: Ints, month: Ints, headed: bool, first_month: int | None) -> tuple[Ints, list[str]]:
    """The calendar year of each row, and a warning if that rests on an assumption.

    Years are water years if they are `headed` so, or if in the order of the rows they change in another month than
    January.
    """
    if first_month:
        return year - (month >= first_month) * (first_month > 1), []
    way = -1 if year[0] > year[-1] else 1
    years, months = np.diff(year[::way]), np.diff(month[::way])
    starts = month[::way][1:][(years == 1) & (months == 1)]
    new_years = years[months == -11]
    if not len(starts) and len(new_years) == 1 and not years.any() and month[0] > month[-1]:
        starts = month[:1]
    if not headed and not (len(starts) and len(new_years) and (new_years <= 0).all()):
        return year, []
    first = int(np.bincount(starts).argmax()) if len(starts) else 10
    taken = f"took its water years to start in month {first}, and to be named for the year they end in."
    return year - (month >= first), [f"{taken} `water_year_start` sets that month."]


def _bare_clocks(table: Table, stamps: Stamps, used: set[int]) -> list[int]:
    """A column of times without a colon, such as 0130: under a heading of time, or just after the date."""
    for place, cells in enumerate(table.columns[: max(used) + 2]):
        headed = role(table.headings[place]) in ("hour", "date")
        if not (headed or place - 1 in used) or not _mostly(cells, r"\d{3,4}|0"):
            continue
        texts = as_text(cells)
        if headed and matches(pc.utf8_lpad(texts, 4, "0"), HHMM).all():
            return [place]
        if place not in used and matches(texts, HHMM).all():
            is_padded, repeats = matches(texts, "0.*").any(), len(np.unique(stamps.clock)) < len(texts)
            is_whole_hour = matches(texts, "..00").any()
            if (
                is_padded
                and is_whole_hour
                and role(table.headings[place]) is None
                and (repeats or not table.headings[place])
            ):
                return [place]
    return []


def with_time_headings(table: Table) -> Table:
    """Name the year, month and day columns of a table that has no headings for them."""
    if any(role(heading) in ("date", "year", "water_year") for heading in table.headings):
        return table
    years = [place for place, cells in enumerate(table.columns[:3]) if _mostly(cells, r"[12]\d{3}(\.0)?")]
    if not years or any(_mostly(cells, DATE) for cells in table.columns):
        return table
    headings, first = list(table.headings), years[0]
    if any(headings):  # only a blank corner, as over a grid of months, is taken for years
        headings[first] = headings[first] or "year"
        return replace(table, headings=headings)
    headings[first] = "year"
    for place, (name, pattern) in enumerate((("month", "0?[1-9]|1[0-2]"), ("day", r"[0-2]?\d|3[01]")), first + 1):
        if place >= len(headings) - 1 or not matches(table.columns[place], pattern).all():
            break
        headings[place] = name
    if first and "month" in headings:
        headings[0] = "site"
    if len(headings) - first == 13 and "month" not in headings:
        raise InputError("it has years and twelve columns, but no headings. Add a line that names the months.")
    return replace(table, headings=headings)


def unfolded(table: Table, order: str | None, site: int | None = None) -> Table:
    """A grid with a column for each month, or for each day of the month, as a table with one value a row.

    The column `site`, if one is given, comes first.
    """
    roles = [role(heading) for heading in table.headings]
    if "year" not in roles and "water_year" not in roles:
        dates = [place for place, name in enumerate(roles) if name in ("date", "month")]
        if not dates or not _grid_columns(table.headings, "day"):
            return table
        months = read_dates(table, dates[0], order).clock
        if not _has_days_across(table, months):
            return table
        headings = [
            "" if name in ("date", "month", "hour") else h for h, name in zip(table.headings, roles, strict=True)
        ]
        columns = [*table.columns, pa.array(year_of(months)), pa.array(month_of(months))]
        return unfolded(replace(table, headings=[*headings, "year", "month"], columns=columns), order, site)
    part = "day" if "month" in roles else "month"
    grid = _grid_columns(table.headings, part)
    if not grid or part in roles:
        return table
    kept = [place for place, name in enumerate(roles) if name in (*_PARTS, "site", "parameter", "unit", "member")]
    kept = [place for place in kept if roles[place] not in _PARTS or roles.index(roles[place]) == place]
    kept = kept if site is None else [site, *(place for place in kept if place != site)]
    rows = np.tile(np.arange(len(table.lines)), len(grid))
    columns = [table.columns[place].take(rows) for place in kept]
    numbers = np.repeat(list(grid.values()), len(table.lines))
    values = pa.concat_arrays([as_text(table.columns[place]) for place in grid])
    first = next(iter(grid))
    stated = split_unit(table.headings[first])[1]
    unit = stated.unit.name if stated else table.units.get(first, "")
    stem = table.headings[first].rstrip("0123456789_ ")
    label = stem if kind_of(stem) in ("state", "loss") else "value"
    headings = [*(table.headings[place] for place in kept), part, label]
    long = replace(table, headings=headings, columns=[*columns, pa.array(numbers), values], lines=table.lines[rows])
    long = replace(long, units={len(kept) + 1: unit})
    in_order = (np.diff(list(grid.values())) % 12 == 1).all()
    return _real_days(_in_calendar_years(long, grid[first] if in_order else 1) if part == "month" else long)


def _has_days_across(table: Table, months: Dates) -> bool:
    """Whether 31 numbered columns are days and not sites: the rows are months, and the short ones lack a 31st."""
    last = next(place for place, day in _grid_columns(table.headings, "day").items() if day == 31)
    short = np.isin(month_of(months), (2, 4, 6, 9, 11))
    blank = matches(as_text(table.columns[last]), r"\D*|-9[9.0]*")
    return bool((months == months.astype("datetime64[M]")).all() and blank[short].all())


def _grid_columns(headings: list[str], part: str) -> dict[int, int]:
    """The month or day that each column of a grid stands for."""
    stems = [slug(split_unit(heading)[0]) for heading in headings]
    numbered = [re.fullmatch(rf"(?:{_GRID_STEMS})?_?(\d\d?)", stem) for stem in stems]
    numbers = [int(match[1]) if match else 0 for match in numbered]
    if part == "month" and len(stems) > 6 and sum(map(bool, named := list(map(month_number, stems)))) >= 6:
        return {place: number for place, number in enumerate(named) if number}
    grid = {place: number for place, number in enumerate(numbers) if number}
    return grid if sorted(grid.values()) == list(range(1, 13 if part == "month" else 32)) else {}


def _in_calendar_years(table: Table, first_month: int) -> Table:
    """The rows of a grid that starts in another month than January are named for the year they end in."""
    roles = [role(heading) for heading in table.headings]
    place = roles.index("year" if "year" in roles else "water_year")
    years, months = _years(table, place), table.columns[-2].to_numpy()
    columns, headings = list(table.columns), list(table.headings)
    columns[place], headings[place] = pa.array(years - ((months >= first_month) & (first_month > 1))), "year"
    assumed = first_month > 1 and roles[place] == "year" and not _mostly(table.columns[place], r"\d+\D\d+")
    warnings = ["its rows do not start in January, so each is taken as named for the year it ends in."] * assumed
    return replace(table, columns=columns, headings=headings, warnings=table.warnings + warnings)


def _real_days(table: Table) -> Table:
    """Without the empty cells that a grid has for days such as 30 February."""
    roles = [role(heading) for heading in table.headings]
    if "day" not in roles or "year" not in roles:
        return table
    year, month, day = (_integers(table, roles.index(name)) for name in ("year", "month", "day"))
    filler = np.isnat(make_dates(year, month, day)) & matches(table.columns[-1], r"\D*|-9[9.0]*")
    return table.take(np.flatnonzero(~filler))


def _is_measured(cells: Cells) -> bool:
    """Whether a column is of numbers too small for dates such as 20010314."""
    return bool(pa.types.is_floating(cells.type) and abs(cells[0].as_py() or 1e7) < 1e7)


def _mostly(cells: Cells, pattern: str) -> bool:
    found = matches(sample(cells), pattern)
    return bool(2 * found.sum() > len(found))


def _merit(table: Table, place: int) -> tuple[bool, ...]:
    """Of several columns of dates, prefer that with times of day, on the local clock."""
    heading, cells = slug(table.headings[place]), table.columns[place]
    return (
        not re.search("modif|updat|creat|retriev|export", heading),
        role(table.headings[place]) is not None,
        len(sample(cells)) > 1 and len(set(sample(cells).to_pylist())) > 1 and _mostly(cells, r".*\d:\d\d.*"),
        "utc" not in heading and not _mostly(cells, r".*\d(z|\+00:?00)"),
    )


def _with_zone(table: Table, column: int, dated: list[int], order: str | None) -> Stamps:
    stamps, heading = read_dates(table, column, order), slug(table.headings[column])
    in_utc = [place for place in dated if re.search("utc|gmt", slug(table.headings[place]))]
    if in_utc and np.isnan(stamps.offset).all():
        ahead = (stamps.clock - read_dates(table, in_utc[0], order).clock) / np.timedelta64(1, "s")
        stamps = replace(stamps, offset=ahead) if np.abs(ahead).max() <= 14 * 3600 else stamps
    return replace(stamps, mark_ends=stamps.mark_ends or bool(re.search(r"(^|_)end(ing)?(_|$)", heading)))


def _with_time_of_day(table: Table, stamps: Stamps, parts: dict[str, int], clocks: list[int]) -> Stamps:
    if clocks and table.text(0, clocks[0]) != "--:--":
        stamps = add_clock(stamps, table, clocks[0])
        return replace(stamps, mark_ends=stamps.mark_ends or "ending" in slug(table.headings[clocks[0]]))
    if "hour" not in parts or clocks:
        return stamps
    hours = _integers(table, parts["hour"])
    if hours.max() > 24:
        row = int(np.argmax(hours > 24))
        remedy = "Number the hours 0 to 23 or 1 to 24, or give the time with its offset from UTC."
        raise InputError(f"{table.place(row, parts['hour'])}: a day has no hour {hours[row]}. {remedy}")
    ending = hours.max() == 24 or slug(table.headings[parts["hour"]]) in ("he", "hour_ending", "hour_number")
    minutes = _integers(table, parts["minute"]) if "minute" in parts else 0
    return replace(
        stamps, clock=stamps.clock + (hours - int(ending and hours.min() > 0)) * _HOUR + minutes * _HOUR // 60
    )


def _from_parts(table: Table, parts: dict[str, int], first_month: int | None) -> Stamps:
    column = parts["year"] if "year" in parts else parts["water_year"]
    year, warnings = _years(table, column), list[str]()
    month, day = (_integers(table, parts[name]) if name in parts else np.ones_like(year) for name in ("month", "day"))
    if "month" in parts:
        year, warnings = calendar_years(year, month, "year" not in parts, first_month)
    dates = make_dates(year, month, day)
    if "day_of_year" in parts and "month" not in parts:
        later = dates + (_integers(table, parts["day_of_year"]) - 1).astype("timedelta64[D]")
        dates = np.where(
            later.astype("datetime64[Y]") == dates.astype("datetime64[Y]"), later, np.datetime64("NaT", "D")
        )
    if np.isnat(dates).any():
        row = int(np.argmax(np.isnat(dates)))
        written = ", ".join(f"{table.headings[place]} {table.text(row, place)}" for place in parts.values())
        raise InputError(f"line {table.lines[row]}: there is no such date as {written}. Mend or remove it.")
    return naive(dates, warnings)


def _years(table: Table, column: int) -> Ints:
    """Years; a span such as 1990/91 is named for its end."""
    texts, places = distinct(table.columns[column])
    spans = [re.fullmatch(r"(\d{4})[-/–]\d{2,4}", text) for text in texts]
    if all(spans):
        return np.array([int(span[1]) + 1 for span in spans if span])[places]
    return _integers(table, column)


def _integers(table: Table, column: int) -> Ints:
    texts, places = distinct(table.columns[column])
    found = [re.fullmatch(r"(?i)(?:wy ?)?(\d{1,4})(?:[.,]0+)?", text) for text in texts]
    numbers = np.array([int(m[1]) if m else month_number(text) or -1 for m, text in zip(found, texts, strict=True)])
    if (numbers < 0).any():
        row = int(np.argmax(numbers[places] < 0))
        raise InputError(f"{table.place(row, column)}: '{table.text(row, column)}' is not a whole number. Mend it.")
    return numbers[places]
