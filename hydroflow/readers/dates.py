"""Dates and clock times in their usual spellings."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hydroflow.arrays import Bools, Dates, Floats, Ints
from hydroflow.calendar import stepped, weekday_of, year_of
from hydroflow.readers.cells import Cells, Table, as_text, distinct, matches, sample
from hydroflow.readers.headings import slug
from hydroflow.readers.months import ENGLISH, english_month, month_number
from hydroflow.readers.questions import Question

_NAME = rf"({'|'.join(f'{name[:3]}({name[3:]})?' for name in ENGLISH if name != 'may')}|may|sept)\.?"
_DAY = r"\d{1,2}(st|nd|rd|th|\.)?"
_WEEKDAY = r"((mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
_COMPACT = r"(1[89]|2[0-2])\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])"
_DAYS = (
    r"\d{4}[-/.] ?\d{1,2}[-/.] ?\d{1,2}\.?|\d{1,2}[-/.] ?\d{1,2}[-/.] ?(\d{4}|\d\d)|\d{4} \d\d \d\d"
    rf"|{_DAY}[-/ ]?{_NAME}[-/, ]*(\d{{4}}|\d\d)|{_NAME}[-/ ]{_DAY}[-/, ]+(\d{{4}}|\d\d)|\d{{4}}[-/ ]{_NAME}[-/ ]\d\d?"
    rf"|{_COMPACT}(t?\d\d(\d\d){{0,2}})?|\d{{4}}年\d\d?月(\d\d?日)?|\d{{4}}[- ]?[wu]\d\d?"
)
WEEK_HEADING = r"(iso_?|calendar_|year_?)?week(_?(no|nr|number|of_year))?|yyyy_?ww|wk|(kalender)?woche|uke|vecka"
WEEK_HEADING += "|semaine|semana|viikko"
_QUARTERS = r"\d{4}[- ]?[qk][1-4]|q[1-4][-/ ]\d{4}"
_MONTHS = rf"{_QUARTERS}|\d{{4}}[-/m]\d\d?|\d\d?[-/]\d{{4}}|{_NAME}[-/ ]?(\d{{4}}|\d\d)|\d{{4}}[-/ ]{_NAME}"
CLOCK = (
    r"(?P<hour>\d\d?)(:(?P<minute>\d\d)(:(?P<second>\d\d)([.,]\d+)?)?)? ?(?P<half>[ap]\.?m\.?)? ?"
    r"(?P<zone>[a-z]{1,4}|(utc|gmt)?[-+]\d\d?(:?\d\d)?)?"
)
_ANY_CLOCK = re.sub(r"\?P<\w+>", "", CLOCK)
_FULL_CLOCK = _ANY_CLOCK.replace(")?)? ?", ")?) ?", 1)  # with minutes: a bare number after a date is a value
HHMM = r"([01]\d|2[0-4])[0-5][05]"  # any minute would make a time of too many flows
_TO = "(?:[ \xa0]+(?:-|–|to)[ \xa0]+|-|–)"
HOUR_RANGE = rf"([012]?\d(?::\d\d)?)h?{_TO}[012]?\d(?::\d\d)?h?"  # known by its start
_ZONE_NOTE = r"( ?\([a-z/]{3,9}\))?"
_UNTIL = rf"{_ZONE_NOTE}( [-–] \d[-\d./: ]{{4,20}}{_ZONE_NOTE}|/\d{{4}}-[-+\d:.tz]{{5,26}})?"  # likewise
_TIME = rf"t{_ANY_CLOCK}|[ ,_:]+({_FULL_CLOCK}|\d\d? ?[ap]m)|[ ,_:/]+{HHMM}| {HOUR_RANGE}"
DATE = rf"{_WEEKDAY}({_DAYS})({_TIME})?{_UNTIL}|{_MONTHS}"
_LETTERS = r"[^\x00-\x40\x5b-\x60\x7b-\x7f]"  # of any alphabet
NAMED_MONTH = rf"(\d{{1,4}}(\.|er)?[-/ ]?(de )?)?{_LETTERS}{{3,12}}\.?[-/, ]*(de )?\d\d.{{0,20}}"
_IS_DATE = re.compile(DATE, re.IGNORECASE)
_PARTS = re.sub(r"\((?!\?)", "(?:", rf"(?i)^{_WEEKDAY}(?P<day>{_DAYS}|{_MONTHS}|[\d.,]+)((t|[ ,_:]+){CLOCK})?$")
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "bst": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "ast": -4, "adt": -3,
    "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "akst": -9,
    "akdt": -8, "hst": -10, "aest": 10, "aedt": 11,
}  # fmt: skip
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}  # where the year, month and day stand
_LAST_TWO_DIGIT_YEAR = 2035
_SERIAL_ZERO = np.datetime64("1899-12-30", "s")


@dataclass(frozen=True)
class Stamps:
    """When each row was measured."""

    clock: Dates  # as written, to the second
    offset: Floats  # seconds ahead of UTC, or NaN where that is not stated
    mark_ends: bool = False  # whether a stamp is the end of its interval
    warnings: list[str] = field(default_factory=list)
    is_standard: bool = False  # whether summer time is undone already

    def take(self, rows: Ints) -> "Stamps":
        return replace(self, clock=self.clock[rows], offset=self.offset[rows])


def naive(clock: Dates, warnings: list[str] | None = None) -> Stamps:
    return Stamps(clock.astype("datetime64[s]"), np.full(len(clock), np.nan), warnings=warnings or [])


def looks_like_date(text: str) -> bool:
    return len(text) < 70 and bool(_IS_DATE.fullmatch(text))


def make_dates(year: Ints, month: Ints, day: Ints) -> Dates:
    """The dates of these numbers, with NaT for any that the calendar lacks."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    dates = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (year > 0) & (month >= 1) & (month <= 12) & (dates.astype("datetime64[M]") == months)
    return np.where(real, dates, np.datetime64("NaT", "D"))


def week_starts(year: Ints, week: Ints) -> Dates:
    """The Mondays of ISO 8601, whose week 1 holds 4 January. NaT for a week that the year lacks."""
    fourth = make_dates(year, np.ones_like(year), np.full_like(year, 4))
    mondays = fourth + (7 * (week - 1) - weekday_of(fourth)).astype("timedelta64[D]")
    is_real = (mondays + np.timedelta64(3, "D")).astype("datetime64[Y]") == fourth.astype("datetime64[Y]")
    return np.where(is_real, mondays, np.datetime64("NaT", "D"))


def in_english(cells: Cells) -> Cells:
    """Dates such as 1/fev/2001 with the English name of their month. Other cells stay as they are."""
    named = matches(cells, NAMED_MONTH)
    if not named.any() or not (named := named & ~matches(cells, DATE)).any():
        return cells
    texts, places = distinct(cells.filter(pa.array(named)))
    english = [re.sub(r"(?i)(?<=\d)er\b|\bde ", "", text) for text in texts]
    english = [re.sub(r"[^\W\d_]{3,}", _english_name, text, count=1) for text in english]
    return pc.replace_with_mask(cells, pa.array(named), pa.array(english, pa.string()).take(places))


def _english_name(word: re.Match[str]) -> str:
    number = month_number(word[0])
    return ENGLISH[number - 1][:3] if number else word[0]


def read_dates(table: Table, column: int, order: str | None) -> Stamps:
    """The dates, with any times of day, of one column."""
    cells = table.columns[column]
    ranges = [found for text in sample(cells).to_pylist() if (found := re.search(rf" {HOUR_RANGE}$", text))]
    if len({found[0][-5:] for found in ranges}) > 2:  # an offset from UTC, such as -08:00, has at most two values
        cells = pc.replace_substring_regex(cells, rf" {HOUR_RANGE}$", r" \1")
    try:
        if not pa.types.is_integer(cells.type) and not getattr(cells.type, "tz", None) and not cells.null_count:
            return naive(cells.cast(pa.timestamp("s")).to_numpy())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        if zoned := _iso_with_zones(cells):
            return zoned
    texts = pc.replace_substring_regex(in_english(as_text(cells)), rf"(?i){_UNTIL}$", "", max_replacements=1)
    texts = (
        pc.replace_substring_regex(texts, r"^(.{6,}[^-/. ,_:])[ ,_:/]+([012]\d)([0-5]\d)$", r"\1 \2:\3")
        if (matches(sample(texts), rf"({_DAYS})[ ,_:/]+{HHMM}").any())
        else texts
    )
    parts = pc.extract_regex(texts, _PARTS)
    refuse_first(table, column, parts.is_null().to_numpy(zero_copy_only=False))
    days, warnings = _days(table, column, parts.field("day"), order)
    return with_clock(table, column, naive(days, warnings), parts)


def _iso_with_zones(cells: Cells) -> Stamps | None:
    """The quick way for times such as 2011-01-01T00:00-08:00. None if any is written otherwise."""
    try:
        utc = cells.cast(pa.timestamp("s", "UTC")).to_numpy()
        clock = pc.replace_substring_regex(cells, r"(Z|[-+]\d\d:\d\d)$", "").cast(pa.timestamp("s")).to_numpy()
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None
    return Stamps(clock, (clock - utc) / np.timedelta64(1, "s"))


def add_clock(stamps: Stamps, table: Table, column: int) -> Stamps:
    """`stamps` with the times of day of another column."""
    pattern = re.sub(r"\((?!\?)", "(?:", rf"(?i)^(\d{{4}}-\d\d-\d\d[t ])?{CLOCK}$")
    texts = as_text(table.columns[column])
    texts = pc.replace_substring_regex(texts, rf"(?i)^{HOUR_RANGE}$", r"\1")
    if matches(texts, r"\d{1,4}").all() and matches(texts, r"\d{3,4}").any():  # 0130, or 130 from a spreadsheet
        texts = pc.replace_substring_regex(pc.utf8_lpad(texts, 4, "0"), r"(\d\d)(\d\d)", r"\1:\2")
    parts = pc.extract_regex(texts, pattern)
    refuse_first(table, column, parts.is_null().to_numpy(zero_copy_only=False), "time of day")
    return with_clock(table, column, naive(stamps.clock.astype("datetime64[D]"), stamps.warnings), parts)


def zone_offsets(cells: Cells) -> Floats:
    """The seconds ahead of UTC of texts such as "-08:00" or "PST"."""
    names, places = distinct(cells)
    return np.array([_offset(name.lower()) for name in names])[places]


def _offset(zone: str) -> float:
    if match := re.search(r"([-+])(\d\d?):?(\d\d)?$", zone):
        return float(f"{match[1]}1") * (int(match[2]) * 3600 + int(match[3] or 0) * 60)
    return _ZONE_HOURS.get(zone, np.nan) * 3600.0


def with_clock(table: Table, column: int, days: Stamps, parts: Cells) -> Stamps:
    hour, minute, second = (
        pc.utf8_lpad(parts.field(name), 1, "0").cast(pa.int64()).to_numpy() for name in ("hour", "minute", "second")
    )
    refuse_first(table, column, (hour > 24) | (minute > 59) | (second > 60), "time of day")
    half = parts.field("half")
    hour = np.where(matches(half, ".+"), hour % 12 + 12 * matches(half, "p.*"), hour)
    seconds = hour * 3600 + minute * 60 + second
    midnight = seconds == 86_400
    if midnight.all():  # daily values, stamped 24:00
        return days
    mark_ends = bool(midnight.any() and seconds.all())
    clock = days.clock + seconds.astype("timedelta64[s]")
    return Stamps(clock, zone_offsets(parts.field("zone")), mark_ends, days.warnings)


def _days(table: Table, column: int, cells: Cells, order: str | None) -> tuple[Dates, list[str]]:
    try:
        return cells.cast(pa.date32()).to_numpy(zero_copy_only=False), []
    except pa.ArrowInvalid:
        texts, places = distinct(cells)
    if all(re.fullmatch(r"\d{1,5}([.,]\d+)?", text) for text in texts):
        return _serial_days(np.array([float(text.replace(",", ".")) for text in texts])[places])
    mark = "[wu]?" if re.fullmatch(WEEK_HEADING, slug(table.headings[column])) else "[wu]"
    texts = [re.sub(r"^(\d\d?)[-/](\d{4})$", r"\2-\1", text) for text in texts]
    if all(weeks := [re.fullmatch(rf"(?i)(\d{{4}})[-/ ]?{mark}(\d\d?)", text) for text in texts]):
        mondays = week_starts(*np.array([week.groups() for week in weeks if week], dtype=np.int64).T)[places]
        refuse_first(table, column, np.isnat(mondays))
        return mondays, []
    fields = np.array([_fields(text) for text in texts], dtype=np.int64).reshape(-1, 6)
    readings = {name: _reading(fields, name) for name in ([order] if order else _ORDERS)}
    order = order or _evident_order(table, column, readings, all("." in text for text in texts))
    dates = readings[order][places]
    refuse_first(table, column, np.isnat(dates))
    return dates, [two_digit_note(year_of(dates))] if fields[:, 4].any() else []


def _serial_days(numbers: Floats) -> tuple[Dates, list[str]]:
    if (numbers == numbers.round()).all() and numbers.max() < 3000:  # years
        return (numbers.astype(np.int64) - 1970).astype("datetime64[Y]"), []
    if numbers.min() > 1700 and numbers.max() < 2300:  # years with decimals, at the start or the middle of each step
        years = (numbers.astype(np.int64) - 1970).astype("datetime64[Y]")
        step = "M" if np.diff(np.unique(numbers)).min(initial=1) > 0.07 else "D"
        first, after = (each.astype(f"datetime64[{step}]") for each in (years, stepped(years, 1)))
        steps = (numbers % 1 * (after - first).astype(int) + 0.25).astype(int)
        return stepped(first, steps), ["read its dates as years with decimals."]
    dates = _SERIAL_ZERO + (np.round(numbers * 1440) * 60).astype("timedelta64[s]")
    return dates, [f"read its dates as spreadsheet serial numbers, from {dates.min().astype('datetime64[D]')}."]


def _fields(text: str) -> tuple[int, int, int, bool, bool, int]:
    """Three numbers, whether they are known to be year, month and day, whether the year is short, and the minutes."""
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)?[tT]?(\d\d)?(\d\d)?(?:\d\d)?", text):
        year, month, day, hour, minute = (int(part or 0) for part in compact.groups())
        return year, month, day or 1, True, False, hour * 60 + minute
    digits = re.findall(r"\d{1,9}", text)
    numbers = [int(part) for part in digits]
    if re.fullmatch(_QUARTERS, text, re.IGNORECASE):
        return max(numbers), 3 * min(numbers) - 2, 1, True, False, 0
    short = all(len(part) < 3 for part in digits)
    if named := next(filter(None, map(english_month, re.findall(r"[^\W\d]{3,}", text))), 0):
        year_first = len(digits[0]) == 4 or len(digits) == 1
        year, day = (*numbers, 1)[:2] if year_first else numbers[::-1]
        return year, named, day, True, short, 0
    if len(digits) == 2 and not short and not re.search("[.,]", text):
        return max(numbers), min(numbers), 1, True, False, 0
    if len(digits) != 3:
        return 0, 0, 0, True, False, 0
    if len(digits[0]) == 4:
        return numbers[0], numbers[1], numbers[2] or 1, True, False, 0  # GRDC writes a month as its day 00
    return numbers[0], numbers[1], numbers[2], False, short, 0


def _reading(fields: Ints, order: str) -> Dates:
    settled, short = fields[:, 3] == 1, fields[:, 4] == 1
    year, month, day = (np.where(settled, fields[:, own], fields[:, at]) for own, at in enumerate(_ORDERS[order]))
    if short.any():
        year[short] = full_years(year[short])
    dates: Dates = make_dates(year, month, day) + fields[:, 5].astype("timedelta64[m]")
    return dates


def full_years(years: Ints) -> Ints:
    """Two-digit years as one stretch, which ends at their widest gap."""
    present = np.unique(years)
    gaps = np.diff(present, append=present[0] + 100)
    last = present[np.argmax(gaps)] if gaps.max() > 1 else _LAST_TWO_DIGIT_YEAR % 100
    end = _LAST_TWO_DIGIT_YEAR - (_LAST_TWO_DIGIT_YEAR - last) % 100
    full: Ints = end - (end - years) % 100
    return full


def two_digit_note(years: Ints) -> str:
    return f"read its two-digit years as {years.min()} to {years.max()}. If that is wrong, write them in full."


def _evident_order(table: Table, column: int, readings: dict[str, Dates], dotted: bool) -> str:
    """The one order in which all dates exist; failing that, the one with the fewest mistakes to report."""
    faults = {name: int(np.isnat(dates).sum()) for name, dates in readings.items()}
    best = [name for name, count in faults.items() if count == min(faults.values())]
    if len(best) > 1 and not faults[best[0]] and "ymd" in best:  # 14-01-31 is rarer, so it must fit much better
        spans = {name: np.ptp(readings[name]) for name in best}
        if len(readings["ymd"]) > 12 and all(2 * spans["ymd"] < spans[name] for name in best[:-1]):
            return "ymd"
        best.remove("ymd")
    if len(best) == 2 and not faults[best[0]] and (monthly := [name for name in best if _is_monthly(readings[name])]):
        return monthly[0]
    if len(best) == 1 or faults[best[0]] or dotted or np.array_equal(readings["dmy"], readings["mdy"]):
        return best[0]
    problem = f"'{table.text(0, column)}' and all other dates are ambiguous: the day or the month may come first."
    raise Question(f"{table.place(0, column)}: {problem}", "Say which with {}.", [{"date_order": o} for o in best], 2)


def _is_monthly(dates: Dates) -> bool:
    """Whether these are most months of several years. Read the other way, they are twelve days of each January."""
    months = np.unique(dates.astype("datetime64[M]")).astype(np.int64)
    return len(months) == len(np.unique(dates.astype("datetime64[D]"))) > max(12, 0.7 * np.ptp(months))


def refuse_first(table: Table, column: int, bad: Bools, what: str = "date") -> None:
    if bad.any():
        row = int(np.argmax(bad))
        example = "2001-03-14" if what == "date" else "13:30"
        problem = f"'{table.text(row, column)}' is not a {what} like the others"
        problem = f"{table.place(row, column)}: {problem}. Write it like {example}, or set `date_format`."
        options = [{"date_format": "%s"}] * bool(re.fullmatch(r"\d{9,10}", table.text(row, column)))
        raise Question(problem, "For seconds since 1970, that is {}.", options)
