"""The time of each row of a table, from whichever columns give it."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hydroflow.arrays import Ints
from hydroflow.calendar import month_of, stepped, year_of
from hydroflow.errors import InputError
from hydroflow.readers.cells import Cells, Table, as_text, distinct, matches, mostly, sample
from hydroflow.readers.clocks import counted_from_midnight
from hydroflow.readers.dates import (
    DATE,
    HHMM,
    HOUR_RANGE,
    WEEK_HEADING,
    Stamps,
    add_clock,
    make_dates,
    naive,
    read_dates,
    refuse_first,
    week_starts,
    zone_offsets,
)
from hydroflow.readers.headings import role, slug
from hydroflow.readers.months import month_number

PARTS = ("water_year", "year", "month", "day", "day_of_year", "hour", "minute", "zone")
_ALSO_NAMES = ("mm", "mo", "mon", "tag", "dy")  # beside a column of dates, these head values
YEAR_AND_MONTH = r"(1[89]|2[01])\d\d(0[1-9]|1[0-2])"
_HOUR_HEADING = r".*(hours?|hour_?ending|_hr)|ora|uur|timm?e|tunti|godzina|hodina|saat|час|時|时|時刻|시간|hours?_.*"
INTERVAL_HEADING = r".*(interval|period|quarter|block|slot).*|qh|sp|isp|ptu|mtu|position|viertelstunde|時刻.+"
QUARTER_HEADING = "quarter|qtr|quartal|kvartal|trimestre"
_STEPS_A_DAY = (24, 48, 96, 144, 288)
_HOUR = np.timedelta64(3600, "s")


def read_times(table: Table, order: str | None, first_month: int | None = None) -> tuple[Stamps, set[int]] | None:
    """The stamps of the rows and the columns that were about time, or None if the table has no time."""
    if not len(table.lines):
        return None
    roles = [role(heading) for heading in table.headings]
    parts = {name: roles.index(name) for name in PARTS if name in roles}
    possible = {place: cells for place, cells in enumerate(table.columns) if not _is_measured(cells)}
    dated = [place for place, cells in possible.items() if mostly(cells, DATE)]
    has_year = "year" in parts or "water_year" in parts
    if has_year and not any(roles[place] in ("date", "month", "day") for place in dated):
        if "day" not in parts and (week := _numbering(table, WEEK_HEADING, set())) is not None:
            parts |= {"week": week} if integers(table, week).max() > 6 or "month" not in parts else {}
        for name, heading in (("month", "period"), ("quarter", QUARTER_HEADING)):  # M01, or Q1
            place = _numbering(table, heading, set()) if parts.keys() <= {"year"} else None
            if place is not None and (name == "quarter" or mostly(table.columns[place], r"m\d\d?")):
                parts[name] = place
        stamps, used = _from_parts(table, parts, first_month), set(parts.values())
    elif candidates := dated or [place for place, name in enumerate(roles) if name in ("date", "month")][:1]:
        counts = {place: len(pc.unique(table.columns[place])) for place in candidates[: 8 * (len(candidates) > 1)]}
        running = [place for place in candidates if 2 * counts.get(place, 0) >= max(counts.values(), default=0)]
        column = max(candidates, key=lambda place: _merit(table, place, place in running))
        stamps = out_of_water_years(_with_zone(table, column, dated, order), first_month)
        if "day" in parts and (stamps.clock == (months := stamps.clock.astype("datetime64[M]"))).all():
            days = table.columns[parts["day"]]
            if matches(as_text(days), r"[0-3]?\d").all() and matches(as_text(days), "0?[2-9]|1\\d").any():
                dates = make_dates(year_of(months), month_of(months), integers(table, parts["day"]))
                refuse_first(table, parts["day"], np.isnat(dates))
                stamps, dated = naive(dates, stamps.warnings), [*dated, parts["day"]]
        used = {column, *dated, *(place for place in parts.values() if slug(table.headings[place]) not in _ALSO_NAMES)}
    else:
        return None
    stamps, more = with_time_of_day(table, stamps, used)
    zones = [place for place, cells in possible.items() if place not in used and _names_zones(cells, stamps)]
    for place in [parts["zone"]] if "zone" in parts else zones[:1]:
        stamps, more = replace(stamps, offset=zone_offsets(table.columns[place])), more | {place}
    return stamps, used | more


def _names_zones(cells: Cells, stamps: Stamps) -> bool:
    """Whether a column holds the zone of each time, as CET and CEST. Sites of such names would share their times."""
    if not mostly(cells, r"[a-z]{1,3}[tz]|(utc|gmt)?[-+]\d\d:\d\d") or np.isnan(zone_offsets(cells)).any():
        return False
    names, places = distinct(cells)
    pairs = np.unique(2 * stamps.clock.astype(np.int64) + places)
    return len(names) == 2 and len(np.unique(stamps.clock)) > 0.9 * len(pairs)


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
    for place, cells in enumerate(table.columns[: max(used, default=-2) + 2]):
        headed = role(table.headings[place]) in ("hour", "date")
        if not (headed or place - 1 in used) or not mostly(cells, r"\d{3,4}|0"):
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
    months = [place for place, cells in enumerate(table.columns[:8]) if matches(sample(cells), YEAR_AND_MONTH).all()]
    has_days = "day" in map(role, table.headings)
    months = [place for place in months if has_days or len(set(sample(table.columns[place]).to_pylist())) > 1]
    if months and not any(mostly(cells, DATE) for cells in table.columns):
        return replace(table, headings=["date" if at == months[0] else name for at, name in enumerate(table.headings)])
    years = [place for place, cells in enumerate(table.columns[:3]) if mostly(cells, r"[12]\d{3}(\.0)?")]
    if not years or any(mostly(cells, DATE) for cells in table.columns):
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


def without_yearly_totals(table: Table) -> Table:
    """Some statistical offices write a year's total as its month 13."""
    for heading, cells in zip(table.headings[:8], table.columns, strict=False):
        is_month = role(heading) in ("date", "month") and not re.fullmatch(WEEK_HEADING, slug(heading))
        if is_month and mostly(cells, rf"{YEAR_AND_MONTH}|m\d\d"):
            totals = matches(as_text(cells), r"(\d{4}|m)13")
            note = [f"passed over the yearly totals of month 13, from line {line} on." for line in table.lines[totals]]
            return replace(table.take(np.flatnonzero(~totals)), warnings=table.warnings + note[:1])
    return table


def _is_measured(cells: Cells) -> bool:
    """Whether a column is of numbers too small for dates such as 20010314."""
    return bool(pa.types.is_floating(cells.type) and abs(cells[0].as_py() or 1e7) < 1e7)


def _merit(table: Table, place: int, runs: bool) -> tuple[bool, ...]:
    """Of several columns of dates, prefer one that `runs`, then one with times of day, on the local clock."""
    heading, cells = slug(table.headings[place]), table.columns[place]
    return (
        not re.search("modif|updat|creat|retriev|export", heading),
        runs,
        role(table.headings[place]) is not None,
        len(sample(cells)) > 1 and len(set(sample(cells).to_pylist())) > 1 and mostly(cells, r".*\d:\d\d.*"),
        "utc" not in heading and not mostly(cells, r".*\d(z|\+00:?00)"),
    )


def _with_zone(table: Table, column: int, dated: list[int], order: str | None) -> Stamps:
    stamps, heading = read_dates(table, column, order), slug(table.headings[column])
    in_utc = [place for place in dated if re.search("utc|gmt", slug(table.headings[place]))]
    if in_utc and np.isnan(stamps.offset).all():
        ahead = (stamps.clock - read_dates(table, in_utc[0], order).clock) / np.timedelta64(1, "s")
        stamps = replace(stamps, offset=ahead) if np.abs(ahead).max() <= 14 * 3600 else stamps
    return replace(stamps, mark_ends=stamps.mark_ends or bool(re.search(r"(^|_)end(ing)?(_|$)", heading)))


def with_time_of_day(table: Table, days: Stamps, used: set[int]) -> tuple[Stamps, set[int]]:
    """The stamps with any clock time, hour, minute and numbered interval in other columns, and those columns."""
    possible = {place: cells for place, cells in enumerate(table.columns) if not _is_measured(cells)}
    clocks = [place for place, cells in possible.items() if mostly(cells, r"\d\d?(:\d\d.{0,15}| ?[ap]m)|--:--")]
    if (days.clock != days.clock.astype("datetime64[D]")).any():
        return days, set(clocks)
    free = [place for place in possible if place not in used or role(table.headings[place]) == "hour"]
    ranges = [place for place in free if mostly(possible[place], HOUR_RANGE)]
    ranges = [place for place in ranges if len(distinct(table.columns[place])[0]) >= min(len(table.lines), 12)]
    clocks, roles = clocks or ranges or _bare_clocks(table, days, used), [role(name) for name in table.headings]
    repeats = len(np.unique(days.clock)) < len(table.lines)
    hour = roles.index("hour") if "hour" in roles else _numbering(table, _HOUR_HEADING, used, 23) if repeats else None
    interval = _numbering(table, INTERVAL_HEADING, {hour}) if repeats else None
    numbers = np.zeros(len(table.lines), np.int64) if interval is None else integers(table, interval)
    numbers, parts = numbers - (numbers.min() > 0), {place for place in (hour, interval) if place is not None}
    an_hour = int(numbers.max()) + 1
    if clocks and table.text(0, clocks[0]) != "--:--":
        stamps = add_clock(days, table, clocks[0])
        stamps = replace(stamps, mark_ends=stamps.mark_ends or "ending" in slug(table.headings[clocks[0]]))
        if an_hour in (2, 4, 12) and (stamps.clock == stamps.clock.astype("datetime64[h]")).all():
            clock = stamps.clock - _HOUR * stamps.mark_ends + numbers * _HOUR // an_hour
            stamps = replace(stamps, clock=clock, mark_ends=False)
        return stamps, {*clocks, *parts}
    if a_day := next((count for count in _STEPS_A_DAY if abs(an_hour - count) <= count // 24), None):
        return _numbered(table, interval or 0, days, numbers, 86_400 // a_day), parts
    if hour is None or clocks:
        return days, set(clocks)
    if an_hour not in (2, 4, 6, 12):
        numbers, an_hour, parts = 0 * numbers, 1, {hour}
    hours = integers(table, hour)
    ending = hours.max() >= 24 or re.fullmatch("he|hour_?(ending|number)", slug(table.headings[hour]))
    numbers = (hours - bool(ending and hours.min() > 0)) * an_hour + numbers
    if "minute" in roles and an_hour == 1:
        minutes = integers(table, roles.index("minute"))
        stamps = _numbered(table, hour, days, numbers, 3600)
        return replace(stamps, clock=stamps.clock + minutes * _HOUR // 60), {*parts, roles.index("minute")}
    return _numbered(table, hour, days, numbers, 3600 // an_hour), parts


def _numbering(table: Table, heading: str, used: Collection[int | None], reach: int = 0) -> int | None:
    """The column of small whole numbers under such a heading."""
    for place, (name, cells) in enumerate(zip(table.headings, table.columns, strict=True)):
        if place not in used and re.fullmatch(heading, slug(name)):
            texts = pa.array(distinct(cells)[0], pa.string())
            if len(texts) >= reach and matches(texts, r"[a-z]{0,4} ?([0-2]?\d)?\d(\.0|q[1-4])?").all():
                return place
    return None


def _numbered(table: Table, column: int, days: Stamps, numbers: Ints, step: int) -> Stamps:
    if counted := counted_from_midnight(days, numbers, step):
        return counted
    # Where hours start at 0, hour 24 is the next midnight.
    if (beyond := (numbers * step >= 86_400) & ((step < 3600) | (integers(table, column) > 24))).any():
        row = int(np.argmax(beyond))
        remedy = "Number the hours 0 to 23 or 1 to 24, or give the time with its offset from UTC."
        problem = f"that day has no {'hour' if step == 3600 else 'interval'} {table.text(row, column)}"
        raise InputError(f"{table.place(row, column)}: {problem}. {remedy}")
    return replace(days, clock=days.clock + (numbers * step).astype("timedelta64[s]"))


def _from_parts(table: Table, parts: dict[str, int], first_month: int | None) -> Stamps:
    column = parts["year"] if "year" in parts else parts["water_year"]
    year, warnings = years_in(table, column), list[str]()
    month, day = (integers(table, parts[name]) if name in parts else np.ones_like(year) for name in ("month", "day"))
    month = 3 * integers(table, parts["quarter"]) - 2 if "quarter" in parts else month
    if "month" in parts and "week" not in parts:
        year, warnings = calendar_years(year, month, "year" not in parts, first_month)
    dates = week_starts(year, integers(table, parts["week"])) if "week" in parts else make_dates(year, month, day)
    if "day_of_year" in parts and "month" not in parts:
        later = dates + (integers(table, parts["day_of_year"]) - 1).astype("timedelta64[D]")
        dates = np.where(
            later.astype("datetime64[Y]") == dates.astype("datetime64[Y]"), later, np.datetime64("NaT", "D")
        )
    if np.isnat(dates).any():
        row = int(np.argmax(np.isnat(dates)))
        written = ", ".join(f"{table.headings[place]} {table.text(row, place)}" for place in parts.values())
        raise InputError(f"line {table.lines[row]}: there is no such date as {written}. Mend or remove it.")
    return naive(dates, warnings)


def years_in(table: Table, column: int) -> Ints:
    """Years; a span such as 1990/91 is named for its end."""
    texts, places = distinct(table.columns[column])
    spans = [re.fullmatch(r"(\d{4})[-/–]\d{2,4}", text) for text in texts]
    if all(spans):
        return np.array([int(span[1]) + 1 for span in spans if span])[places]
    return integers(table, column)


def integers(table: Table, column: int) -> Ints:
    texts, places = distinct(table.columns[column])
    texts = [re.sub(r"(?i)^h(\d\d?)q([1-4])$", lambda at: str(4 * int(at[1]) + int(at[2]) - 4), text) for text in texts]
    found = [re.fullmatch(r"(?i)(?:(?:wy|he?|k?w|week|uke|sp|[mqkt]) ?)?(\d{1,4})(?:[.,]0+)?", text) for text in texts]
    numbers = np.array([int(m[1]) if m else month_number(text) or -1 for m, text in zip(found, texts, strict=True)])
    table.require_whole(column, numbers[places] < 0)
    return numbers[places]
