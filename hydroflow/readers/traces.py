"""The series that a dated table holds, whether it is wide or long."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.errors import InputError
from hydroflow.readers import limits
from hydroflow.readers.agencies import Agency, agency_of, missing_marks, stated, unit_above
from hydroflow.readers.cells import Cells, Table, distinct, matches, sample
from hydroflow.readers.dates import Stamps
from hydroflow.readers.declared import column_place, declared_times
from hydroflow.readers.headings import Stated, clean_name, role, same_name, slug, split_unit
from hydroflow.readers.keys import chosen_rows
from hydroflow.readers.numbers import NumberReader, Numbers, holds_numbers
from hydroflow.readers.times import read_times, unfolded, with_time_headings
from hydroflow.study.source import Source

_WIDER = "basin|region|river|subsistema"


@dataclass(frozen=True)
class Trace:
    """One series of one table or array, as it is written there."""

    label: str  # its heading, or its parameter in a long table
    site: str | None
    stamps: Stamps
    values: Floats
    lines: Ints
    stated: Stated | None = None
    lesser: bool = False  # a flag, a daily maximum or the like: read only when asked for
    agency: Agency = field(default_factory=Agency)
    origin: str = ""  # its file or sheet, where an input has several
    title: str = ""  # the name to give it if it has none that tells it apart
    problem: str | None = None  # why it cannot be read; raised only if it is wanted
    flags: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    as_stored: Floats | None = None  # the values before a change of calendar
    column: int | None = None  # its place in the table, from 1

    @property
    def unit_is_its_own(self) -> bool:
        """Whether its unit is stated for it alone, and not by a title or the study."""
        return bool(self.stated and self.stated.sure)


def traces_of(table: Table, source: Source) -> list[Trace]:
    """Every series of `table`; none if it has no time."""
    limits.refuse_above(limits.MAX_SITES, sum(role(heading) is None for heading in table.headings), "sites")
    if not len(table.lines):
        return []
    declared = bool(source.date_columns or source.date_format)
    table = table if declared else with_time_headings(table)
    agency, whole_headings = agency_of(table), table.headings
    order, table = source.date_order or agency.date_order, chosen_rows(agency.best_rows(table), source)
    site = column_place(table.headings, source.site_column, "site_column") if source.site_column else None
    if not declared and (grid := unfolded(table, order, site)) is not table:
        table, site = grid, None if site is None else 0
    times = declared_times(table, source, order) if declared else read_times(table, order, source.water_year_start)
    if times is None:
        return []
    stamps, used = times
    if agency.date_order:  # its two-digit years are known to be recent
        stamps = replace(stamps, warnings=[])
    roles = {place: role(heading) for place, heading in enumerate(table.headings) if place not in used}
    labels = [place for place, name in roles.items() if name in ("parameter", "unit")]
    labels = [place for place in labels if place != site]
    if site is None and source.site_column is not False:
        site = _site_column(table, stamps, [place for place in roles if place not in labels])
    chosen_by = [column_place(whole_headings, name, "where") for name in source.where or {}]
    labels_too = [place for place in roles if table.headings[place] in [whole_headings[at] for at in chosen_by]]
    columns = [place for place in roles if place not in (site, *labels, *labels_too) and _holds_values(table, place)]
    garbled = [place for place in columns if not table.headings[place].isascii()]
    if len(garbled) > 1 and table.code_page and table.code_page.likelier and not (source.columns or source.value):
        problem = "its headings are not Unicode or Western European text, so its columns cannot be told apart"
        raise InputError(f"{problem}. Name its code page: {table.code_page.remedy}.")
    missing = [*(source.missing or []), *missing_marks(table.preamble)]
    reader = NumberReader(table, source.decimal or agency.decimal, missing, agency.grouping)
    whole = _with_gaps_calculated([_column_trace(reader, place, stamps, agency) for place in columns])
    if sum(not trace.label for trace in whole) > 1:
        whole = [replace(trace, label=trace.label or f"column {trace.column}") for trace in whole]
    units = _units(table, columns, agency) if not labels else [None] * len(columns)
    whole = [replace(trace, stated=unit) for trace, unit in zip(whole, units, strict=True)]
    if site is not None and roles.get(site) == "member":
        whole = [replace(trace, warnings=[*trace.warnings, as_sites(table.headings[site])]) for trace in whole]
    if site is None and not labels:
        return whole
    return list(_split(table, dict(zip(columns, whole, strict=True)), site, labels))


def as_sites(heading: str) -> str:
    return f"each {heading} in it is read as a site of its own."


def _holds_values(table: Table, place: int) -> bool:
    heading, cells = table.headings[place], table.columns[place]
    if not holds_numbers(cells):
        return False
    if heading:
        return bool(len(sample(cells))) or role(heading) is None
    counter = place == 0 and len(cells) > 1 and [table.text(row, 0) for row in (0, 1)] in (["0", "1"], ["1", "2"])
    return bool(matches(sample(cells), r".*\d.*").any()) and not counter


def _column_trace(reader: NumberReader, place: int, stamps: Stamps, agency: Agency) -> Trace:
    table, problem = reader.table, None
    try:
        numbers = reader.read(place)
    except InputError as error:
        numbers, problem = Numbers(np.full(len(table.lines), np.nan)), error.message
    heading = table.headings[place]
    is_id = role(heading) in ("site", "member") and (_names_id(heading) or len(distinct(table.columns[place])[0]) == 1)
    lesser = is_id or role(heading) in ("flag", "extreme", "member") or agency.is_lesser(heading)
    warnings = [*table.warnings, *stamps.warnings, *numbers.warnings]
    warnings += [] if agency.name else table.doubts_about(split_unit(heading)[0])
    trace = Trace(heading, agency.site_in(table.preamble), stamps, numbers.values, table.lines, None, lesser, agency)
    return replace(trace, problem=problem, flags=numbers.flags, warnings=warnings, column=place + 1)


def _with_gaps_calculated(traces: list[Trace]) -> list[Trace]:
    """GRDC gives the provider's value and its own side by side. Its own serves where the provider gave none."""
    if [slug(trace.label) for trace in traces[:2]] != ["original", "calculated"]:
        return traces
    original, calculated, *rest = traces
    taken = np.isnan(original.values) & ~np.isnan(calculated.values)
    warnings = [*original.warnings, f"took {taken.sum()} values from 'Calculated', where 'Original' has none."]
    merged = replace(original, values=np.where(taken, calculated.values, original.values), warnings=warnings, flags={})
    return [merged if taken.any() else original, replace(calculated, lesser=True), *rest]


def _units(table: Table, columns: list[int], agency: Agency) -> list[Stated | None]:
    """The unit of each column: from its heading, a row of units, the lines above, or the agency's custom."""
    above = unit_above(table.preamble) if agency.name != "USGS" else None
    lettered = any(re.search(r"(?i)[\W_][abde]\W?$", table.headings[place]) for place in columns)  # site_b, site_c
    units = []
    for place in columns:
        heading = table.headings[place]
        own = split_unit(heading)[1]
        own = None if own and lettered and not own.sure else own
        if own and above and own.unit.quantity == "volume" and above.unit.name.startswith(f"{own.unit.name}/"):
            own = Stated(above.unit)  # "Flow (ML)" under "Daily streamflow (ML/day)"
        shared = above if role(heading) in (None, "extreme", "site") else None
        found = (own, stated(table.units.get(place, "")), shared, agency.unit_of(heading))
        units.append(max(filter(None, found), key=lambda unit: unit.sure, default=None))
    return units


def _site_column(table: Table, stamps: Stamps, places: list[int]) -> int | None:
    """The column that says which site a row of a long table belongs to."""
    rows = len(table.lines)
    rows_a_date = np.unique(stamps.clock, return_counts=True)[1]
    repeats = int(rows_a_date.max())
    is_long = repeats > 1 and len(rows_a_date) < 0.9 * rows
    named = [place for place in places if role(table.headings[place]) in ("site", "member")]
    unnamed = [place for place in places if role(table.headings[place]) is None]
    unnamed = [place for place in unnamed if is_long or (repeats > 1 and not holds_numbers(table.columns[place]))]
    counts: dict[int, int] = {}
    for place in [*named, *unnamed[:10]]:
        cells = table.columns[place]
        count, numeric = len(distinct(cells)[0]), holds_numbers(cells)
        if numeric and (len(places) == 1 or matches(sample(cells), r"-\d+|-?\d*[.,]\d+").any()):
            continue
        if place in named:
            is_id = not numeric or is_long or _names_id(table.headings[place])
            fits = count == 1 or (is_id and (2 * count <= rows or count <= repeats))
        else:
            fits = is_long and max(counts.values(), default=1) == 1 < count and repeats <= count <= 2 * repeats
            fits = fits and (not numeric or rows >= 10 * count)  # or it may be values, on dates repeated by mistake
            fits = fits or (not numeric and not counts and _tells_apart(cells, stamps))
        if fits:
            counts[place] = count
    varied = [place for place, count in counts.items() if count > 1]
    if len({role(table.headings[place]) == "member" for place in varied}) > 1:
        raise InputError("it holds several trajectories of several sites. Export one, with --select trajectory=0.")
    sites = [place for place in counts if role(table.headings[place]) != "member"]
    # The finest division is the site: a reservoir, and not its basin. Of its id and its name, the id.
    ranks = {
        place: (
            -counts[place],
            bool(re.search(_WIDER, slug(table.headings[place]))),
            "name" in slug(table.headings[place]),
        )
        for place in varied or sites
    }
    return min(ranks, key=ranks.__getitem__, default=None)


def _tells_apart(cells: Cells, stamps: Stamps) -> bool:
    """Whether a column of names accounts for every repeated date, as when one site has only a few rows."""
    names, places = distinct(cells)
    pairs = np.unique(np.stack([stamps.clock.astype(np.int64), places]), axis=1)
    return "" not in names and 5 * len(names) <= len(places) == pairs.shape[1]


def _names_id(heading: str) -> bool:
    return bool(re.search(r"(no|nr|id|number|nummer|code|codigo)$|^(id|cod|code|codigo|no|num)_", slug(heading)))


def _split(table: Table, whole: dict[int, Trace], site: int | None, labels: list[int]) -> Iterator[Trace]:
    """One trace for each site, parameter and value column of a long table."""
    keys = [*labels, *([] if site is None else [site])]
    for number, rows in enumerate(_groups(table, keys)):
        cell = {place: clean_name(table.text(rows[0], place, whole=True)) for place in keys}
        if site is not None and not cell[site]:
            raise InputError(f"{table.place(rows[0], site)}: the site is blank. Fill it in, or remove the line.")
        parameter = " ".join(cell[place] for place in labels if role(table.headings[place]) == "parameter").strip()
        unit = next((stated(cell[place]) for place in labels if role(table.headings[place]) == "unit"), None)
        stamps = next(iter(whole.values())).stamps.take(rows) if whole else None
        for place, trace in whole.items():
            assert stamps
            part = replace(trace, stamps=stamps, values=trace.values[rows], lines=trace.lines[rows])
            part = replace(part, flags={} if number else trace.flags)  # counted once, for the whole column
            if labels:
                part = _of_parameter(part, parameter, unit, table, place)
            if site is not None:
                warnings = part.warnings + table.doubts_about(cell[site])
                part = replace(part, site=cell[site].removeprefix("USGS-"), warnings=warnings)
            yield part


def _of_parameter(trace: Trace, parameter: str, unit: Stated | None, table: Table, place: int) -> Trace:
    if trace.lesser:
        return trace
    label = parameter or trace.label
    if parameter and not re.fullmatch(r"value.*|mean(_va)?|flow|level|wert|result", slug(trace.label)):
        label = f"{parameter} {trace.label}"
    by_parameter = trace.agency.unit_of(parameter) or split_unit(parameter)[1]
    unit = unit or (by_parameter if parameter else None)
    if not unit and not (parameter and trace.agency.name):
        unit = _units(table, [place], trace.agency)[0]
    return replace(trace, label=label, stated=unit, lesser=trace.agency.is_lesser(label))


def _groups(table: Table, keys: list[int]) -> list[Ints]:
    """The rows of each combination of `keys`, whatever their case, in order of first appearance."""
    group = np.zeros(len(table.lines), dtype=np.int64)
    for place in keys:
        texts, places = distinct(table.columns[place])
        limits.refuse_above(limits.MAX_SITES, len(texts), "sites")
        codes = np.unique([same_name(text) for text in texts], return_inverse=True)[1]
        group = np.unique(group * len(texts) + codes[places], return_inverse=True)[1]
    limits.refuse_above(limits.MAX_COLUMNS, group.max() + 1, "series")
    order = np.argsort(group, kind="stable")
    return sorted(np.split(order, np.flatnonzero(np.diff(group[order])) + 1), key=lambda rows: rows[0])
