"""The series that a dated table holds, whether it is wide or long."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from hydroflow.arrays import Bools, Floats, Ints
from hydroflow.errors import InputError
from hydroflow.readers import limits
from hydroflow.readers.agencies import Agency, agency_of, missing_marks, stated, unit_above
from hydroflow.readers.cells import Table, distinct, is_text, matches, sample
from hydroflow.readers.dates import Stamps
from hydroflow.readers.declared import column_place, declared_times
from hydroflow.readers.headings import Stated, clean_name, is_unit, role, slug, split_unit
from hydroflow.readers.keys import chosen_rows, codes_of, combined, fewest_keys, further_keys, groups_of, may_repeat
from hydroflow.readers.numbers import NumberReader, Numbers, holds_numbers
from hydroflow.readers.questions import Question
from hydroflow.readers.times import read_times, with_time_headings, without_yearly_totals
from hydroflow.readers.unfolding import hours_across, unfolded
from hydroflow.readers.variable_names import kind_of
from hydroflow.study.source import Source

_PER = r"(?i)(/|per) ?([km]wh|(kilo|mega)watt)"  # a description may state a price's unit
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
    problem: InputError | None = None  # why it cannot be read; raised only if it is wanted
    flags: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    as_stored: Floats | None = None  # the values before a change of calendar
    column: int | None = None  # its place in the table, from 1
    heading: str = ""
    site_heading: str = ""
    key: dict[str, str] = field(default_factory=dict)  # the cells that tell its rows from the site's others, by heading
    said: tuple[str, ...] = ()  # the cell or attribute of its unit, then its other texts that may state one
    notes: str = ""  # the titles and footnotes of its table
    is_hour: bool | None = None  # where columns may be hours or sites: whether this is the reading as hours
    is_too_little: Bools | None = None  # as in `Numbers`

    @property
    def unit_is_its_own(self) -> bool:
        """Whether its unit is stated for it alone, and not by a title or the study."""
        return bool(self.stated and self.stated.sure)


def traces_of(table: Table, source: Source) -> list[Trace]:
    """Every series of `table`; none if it has no time."""
    declared = bool(source.date_columns or source.date_format)
    if not len(table.lines):
        return []
    table = table if declared else without_yearly_totals(with_time_headings(table))
    agency = agency_of(table)
    order, table = source.date_order or agency.date_order, chosen_rows(agency.best_rows(table), source)
    chosen_by = [table.headings[column_place(table.headings, name, "where")] for name in source.where or {}]
    site = column_place(table.headings, source.site_column, "site_column") if source.site_column else None
    if not declared and (grid := unfolded(table, order, site)) is not table:
        table, site = grid, None if site is None else 0
    limits.refuse_above(limits.MAX_SITES, sum(role(heading) is None for heading in table.headings), "sites")
    times = declared_times(table, source, order) if declared else read_times(table, order, source.water_year_start)
    if times is None:
        return []
    stamps, used = times
    if agency.date_order:  # its two-digit years are known to be recent
        stamps = replace(stamps, warnings=[])
    traces = _series_of(table, stamps, used, site, chosen_by, source, agency)
    if not (hours := hours_across(table, stamps, used, site)):
        return traces
    by_hour = _series_of(*hours, {len(hours[0].headings) - 2}, None if site is None else 0, chosen_by, source, agency)
    doubt = ["took its numbered columns for times of day. If they are sites, list them in `columns`."] * (
        "1" in table.headings
    )
    by_hour = [replace(trace, is_hour=True, warnings=trace.warnings + doubt) for trace in by_hour]
    return by_hour + [replace(trace, is_hour=False) for trace in traces]


def _series_of(
    table: Table, stamps: Stamps, used: set[int], site: int | None, chosen_by: list[str], source: Source, agency: Agency
) -> list[Trace]:
    places = [place for place in range(len(table.headings)) if place not in used and place != site]
    table = _with_unit_columns(table, places)
    labels = [place for place in places if role(table.headings[place]) in ("parameter", "unit")]
    places = [place for place in places if place not in labels]
    if site is None and source.site_column is not False:
        site = _site_column(table, stamps, places, labels)
    columns = [p for p in places if p != site and table.headings[p] not in chosen_by and _holds_values(table, p)]
    moments = stamps.clock - np.nan_to_num(stamps.offset - stamps.offset[0]).astype("timedelta64[s]")
    keys = further_keys(table, moments, [p for p in (site, *labels) if p is not None], columns)
    labels, columns = list(dict.fromkeys(labels + keys)), [place for place in columns if place not in keys]
    garbled = [place for place in columns if not table.headings[place].isascii()]
    if len(garbled) > 1 and table.code_page and table.code_page.likelier and not (source.columns or source.value):
        problem = "its headings are not Unicode or Western European text, so its columns cannot be told apart."
        raise Question(problem, "Name its code page, perhaps as {}.", [{"encoding": table.code_page.likelier}])
    missing = [*(source.missing or []), *missing_marks(table.preamble)]
    reader = NumberReader(table, source.decimal or agency.decimal, missing, agency.grouping)
    whole = _with_gaps_calculated([_column_trace(reader, place, stamps, agency) for place in columns])
    if sum(not trace.label for trace in whole) > 1:
        whole = [replace(trace, label=trace.label or f"column {trace.column}") for trace in whole]
    whole = [replace(trace, stated=unit) for trace, unit in zip(whole, _units(table, columns, agency), strict=True)]
    if site is not None and role(table.headings[site]) == "member":
        whole = [replace(trace, warnings=[*trace.warnings, as_sites(table.headings[site])]) for trace in whole]
    return whole if not whole or (site is None and not labels) else list(_split(table, whole, site, labels))


def _with_unit_columns(table: Table, places: list[int]) -> Table:
    """A column of units under any heading is that of the only values. Beside several, it is no more than a note."""
    plain = [place for place in places[:50] if not role(table.headings[place])]
    texts = {place: sample(table.columns[place]).to_pylist() for place in plain if is_text(table.columns[place])}
    units = [place for place, some in texts.items() if some and all(map(is_unit, set(some)))]
    notes = dict.fromkeys(text for at, some in texts.items() for text in some if at in units or re.search(_PER, text))
    if not units or sum(holds_numbers(table.columns[place]) for place in plain) > 1:
        return replace(table, notes="\n".join([table.notes, *notes]))
    headings = [f"unit ({name})" if place in units else name for place, name in enumerate(table.headings)]
    return replace(table, headings=headings)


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
        numbers, problem = Numbers(np.full(len(table.lines), np.nan)), error
    heading = table.headings[place]
    is_id = role(heading) in ("site", "member") and (_names_id(heading) or len(distinct(table.columns[place])[0]) == 1)
    is_measured = (
        re.search(r"^(id|cod|num)_|_(id|count)$", slug(split_unit(heading)[0])) and (numbers.values % 1 > 0).any()
    )  # boise_id
    lesser = is_id or (role(heading) in ("flag", "extreme", "member") and not is_measured) or agency.is_lesser(heading)
    warnings = [*table.warnings, *stamps.warnings, *numbers.warnings]
    warnings += [] if agency.name else table.doubts_about(split_unit(heading)[0])
    trace = Trace(heading, agency.site_in(table.preamble), stamps, numbers.values, table.lines, None, lesser, agency)
    sign = re.sub(r"[^$€£]", "", table.text(0, place))
    said, notes = ("", table.units.get(place, ""), heading, sign), f"{table.preamble}\n{table.notes}"
    trace = replace(trace, heading=heading, said=said, notes=notes, is_too_little=numbers.is_too_little)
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
    numbered = any(re.fullmatch(r"(?i)m0?[14]", table.headings[place]) for place in columns)  # m1, m2, m3
    units = []
    for place in columns:
        heading = table.headings[place]
        own = split_unit(heading)[1]
        own = None if own and ((lettered and not own.sure) or (numbered and len(heading) == 2)) else own
        if own and above and own.unit.quantity == "volume" and above.unit.name.startswith(f"{own.unit.name}/"):
            own = Stated(above.unit)  # "Flow (ML)" under "Daily streamflow (ML/day)"
        shared = above if role(heading) in (None, "extreme", "site") else None
        found = (own, stated(table.units.get(place, "")), shared, agency.unit_of(heading))
        units.append(max(filter(None, found), key=lambda unit: unit.sure, default=None))
    return units


def _site_column(table: Table, stamps: Stamps, places: list[int], labels: list[int]) -> int | None:
    """The column that says which site a row of a long table belongs to: by its heading, or else by the data."""
    rows = len(table.lines)
    rows_a_date = np.unique(stamps.clock, return_counts=True)[1]
    repeats = int(rows_a_date.max())
    is_long = repeats > 1 and len(rows_a_date) < 0.9 * rows
    counts, unnamed = {}, {}
    for place in places:
        cells, named = table.columns[place], role(table.headings[place]) in ("site", "member")
        if not named and (repeats == 1 or role(table.headings[place])):
            continue
        numeric = holds_numbers(cells)
        if numeric and (len(places) == 1 or matches(sample(cells), r"-\d+|-?\d*[.,]\d+").any()):
            continue
        names = distinct(cells)[0]
        count, is_id = len(names), not numeric or is_long or _names_id(table.headings[place])
        if named and (count == 1 or (is_id and (2 * count <= rows or count <= repeats))):
            counts[place] = count
        # Whole numbers may be values on dates that were repeated by mistake. A site may have only a few rows.
        is_regular = is_long and count <= 2 * repeats and (not numeric or rows >= 10 * count)
        if not named and count > 1 and (is_regular or (not numeric and "" not in names and 5 * count <= rows)):
            unnamed[place] = codes_of(cells)
    if unnamed and max(counts.values(), default=1) == 1:
        parameters = [codes_of(table.columns[place]) for place in labels if role(table.headings[place]) == "parameter"]
        groups = combined(stamps.clock.astype(np.int64), parameters)
        if keys := fewest_keys(groups, unnamed, ~may_repeat(stamps.clock)):
            return min(keys, key=lambda place: bool(kind_of(table.text(0, place))))
    varied = [place for place, count in counts.items() if count > 1]
    if len({role(table.headings[place]) == "member" for place in varied}) > 1:
        raise InputError(
            "it holds several trajectories of several sites. Export one: `hydroflow export --select trajectory=0`."
        )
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


def _names_id(heading: str) -> bool:
    return bool(re.search(r"(no|nr|id|number|nummer|code|codigo)$|^(id|cod|code|codigo|no|num)_", slug(heading)))


def _split(table: Table, whole: list[Trace], site: int | None, labels: list[int]) -> Iterator[Trace]:
    """One trace for each site, parameter and value column of a long table."""
    keys = [*labels, *([] if site is None else [site])]
    units = [place for place in labels if role(table.headings[place]) == "unit"]
    for number, rows in enumerate(groups_of(table, keys)):
        cell = {place: clean_name(table.text(rows[0], place, whole=True)) for place in keys}
        if site is not None and not cell[site]:
            raise InputError(f"{table.place(rows[0], site)}: the site is blank. Fill it in, or remove the line.")
        parameter = " ".join(cell[place] for place in labels if place not in units).strip()
        written, stamps = " ".join(cell[place] for place in units), whole[0].stamps.take(rows)
        for trace in whole:
            part = replace(trace, stamps=stamps, values=trace.values[rows], lines=trace.lines[rows])
            part = replace(part, flags={} if number else trace.flags)  # counted once, for the whole column
            part = part if trace.is_too_little is None else replace(part, is_too_little=trace.is_too_little[rows])
            said = (written, parameter, *trace.said, *([] if site is None else [cell[site]]))
            part = replace(part, key={table.headings[at] or str(at + 1): cell[at] for at in labels}, said=said)
            if labels and not trace.lesser:
                part = _of_parameter(part, parameter, stated(written))
            if site is not None:
                name, warnings = cell[site].removeprefix("USGS-"), part.warnings + table.doubts_about(cell[site])
                own = split_unit(name)[1] if name.endswith((")", "]")) else None
                part = replace(part, site=name, site_heading=table.headings[site], warnings=warnings)
                part = replace(part, stated=part.stated or (own if own and own.sure else None))
            yield part


def _of_parameter(trace: Trace, parameter: str, unit: Stated | None) -> Trace:
    label = parameter or trace.label
    if parameter and not re.fullmatch(r"value.*|mean(_va)?|flow|level|wert|result", slug(trace.label)):
        label = f"{parameter} {trace.label}"
    if parameter and not unit:
        first = next(iter(trace.key.values()))
        unit = trace.agency.unit_of(parameter) or trace.agency.unit_of(first) or split_unit(parameter)[1]
    unit = unit or (None if parameter and trace.agency.name else trace.stated)
    return replace(trace, label=label, stated=unit, lesser=trace.agency.is_lesser(label))
