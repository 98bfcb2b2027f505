"""Which of an input's series are wanted, and what each is called."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hydroflow.errors import InputError, suggestion
from hydroflow.readers import limits
from hydroflow.readers.conversion import ASK_FOR_AREA, can_give
from hydroflow.readers.headings import role, same_name, slug, split_unit
from hydroflow.readers.questions import Question, listed
from hydroflow.readers.site_detection import require_sites, without_other_kinds
from hydroflow.readers.traces import Trace
from hydroflow.readers.variable_names import kind_of, place_in
from hydroflow.study.source import Source
from hydroflow.units import Quantity

Named = dict[str, list[Trace]]  # the parts of one series: a file a year, or a sheet a half-year
Warn = Callable[[str], None]


@dataclass(frozen=True)
class _Wanted:
    quantity: Quantity | None
    unit_given: bool
    as_depth: bool  # whether a flow is written as a depth over an area
    release: bool  # whether it is a flow out of a dam, and not into it
    sites: Callable[[], Collection[str]]  # the names that the study gives to sites, asked for only in a doubt


def select(
    traces: list[Trace],
    source: Source,
    quantity: Quantity | None,
    warn: Warn,
    purpose: str = "",
    *,
    are_added: bool = True,
    sites: Callable[[], Collection[str]] = tuple,
) -> Named:
    """The series that the study names, or else all that hold `quantity`. The study's key gives the `purpose`."""
    sites = sites if quantity == "flow" else tuple
    traces = _with_files_as_sites(_as_hours_or_sites(traces, source, sites, are_added))
    if source.value:
        traces = _find(traces, source.value, by_site=False)
    wanted = _Wanted(quantity, source.unit is not None, source.area is not None, kind_of(purpose) == "release", sites)
    if source.columns:
        series = _requested(traces, source, wanted)
        if quantity:
            _refuse_sites_in_several_parts([part for parts in series.values() for part in parts], source)
        return series
    chosen = traces if source.value else _holding(traces, wanted, warn)
    if quantity:
        _refuse_sites_in_several_parts(chosen, source)
        chosen = _one_a_site(chosen, source)
    if lacking := _sites_without(traces, chosen):
        warn(f"left out the site {listed(lacking)}, which has no {quantity or 'such column'}.")
    series = named(chosen)
    if are_added and quantity in ("flow", "temperature"):
        require_sites(series, traces, quantity == "flow", sites, warn)
    return series


def _as_hours_or_sites(
    traces: list[Trace], source: Source, sites: Callable[[], Collection[str]], are_added: bool
) -> list[Trace]:
    """Columns that are headed like the hours of a day are read so, unless the study names them."""
    headings = {trace.heading for trace in traces if trace.is_hour is False}
    as_sites = bool(headings) and bool(headings & {*(source.columns or ()), source.value, *sites()})
    return [trace for trace in traces if trace.is_hour is not (as_sites or (not are_added and "1" in headings))]


def key_of(traces: list[Trace]) -> dict[str, list[str]]:
    """The columns that tell the rows of a long table apart, with their values."""
    key: dict[str, dict[str, None]] = defaultdict(dict)
    for trace in traces:
        for heading, value in [(trace.site_heading, trace.site or ""), *trace.key.items()]:
            key[heading][value] = None
    return {heading: list(values) for heading, values in key.items() if heading and len(values) > 1}


def told_apart(traces: list[Trace]) -> str:
    columns = [f"'{heading}' ({listed(values, 12)})" for heading, values in key_of(traces).items()]
    return f" Its rows are told apart by {' and '.join(columns)}." * bool(columns)


def overview(traces: list[Trace], source: Source) -> tuple[Named, list[str]]:
    """What `inspect` lists, and the labels of the rest. Of a gauge's many columns, that is its flow."""
    if source.value or source.columns:
        return select(traces, source, None, lambda message: None), []
    traces = _with_files_as_sites([trace for trace in traces if trace.is_hour is not False])
    chosen = [trace for trace in traces if not trace.lesser] or traces
    flows = [trace for trace in chosen if trace.stated and trace.stated.unit.quantity == "flow"]
    if flows and any(trace.agency.name for trace in flows):
        first = {trace.site: trace for trace in reversed(chosen)}
        chosen = flows + [_without_values(first[site], flows[0]) for site in _sites_without(chosen, flows)]
    shown = {trace.label for trace in chosen}
    return named(chosen), list(dict.fromkeys(trace.label for trace in traces if trace.label not in shown))


def _without_values(trace: Trace, like: Trace) -> Trace:
    empty = np.full(len(trace.values), np.nan)
    return replace(trace, label=like.label, stated=like.stated, values=empty, flags={}, problem=None)


def named(traces: list[Trace]) -> Named:
    """A series is named by its site where a site has just one, and otherwise by its heading."""
    labels = _labels_by_site(traces)
    series: Named = defaultdict(list)
    spelling: dict[str, str] = {}
    for trace in traces:
        label = trace.label or trace.title
        if trace.site is None or (len(labels) == 1 and len(labels[trace.site]) > 1):
            name = label
        else:
            name = trace.site if len(labels[trace.site]) == 1 else f"{trace.site} {label}"
        series[spelling.setdefault(same_name(name), name)].append(trace)
    limits.refuse_above(limits.MAX_SITES, len(series), "sites")
    for name, parts in series.items():
        if len({id(part.stamps) for part in parts}) < len(parts):
            raise InputError(f"two columns are both called '{name}'. Give each its own heading.")
    return dict(series)


def _labels_by_site(traces: list[Trace]) -> dict[str | None, dict[str, str]]:
    labels: dict[str | None, dict[str, str]] = defaultdict(dict)
    for trace in traces:
        labels[trace.site].setdefault(same_name(trace.label), trace.label)
    return labels


def _with_files_as_sites(traces: list[Trace]) -> list[Trace]:
    """Files or sheets with one heading are sites if they differ over the same time, and else parts of one record."""
    alike: dict[str, dict[str, Trace]] = defaultdict(dict)
    for trace in traces:
        if trace.site is None and trace.origin and not trace.lesser:
            is_generic = not place_in(trace.label) and kind_of(trace.label) != "release"
            alike["" if is_generic else slug(split_unit(trace.label)[0])][trace.origin] = trace
    in_order = [sorted(found.values(), key=lambda trace: trace.stamps.clock.min()) for found in alike.values()]
    if any(_are_two_sites(*pair) for found in in_order for pair in pairwise(found)):
        return [replace(trace, site=trace.site or trace.title) for trace in traces]
    first = next((trace.title for trace in traces if not trace.label), "")
    return [trace if trace.label or trace.site else replace(trace, title=first) for trace in traces]


def _are_two_sites(first: Trace, second: Trace) -> bool:
    shared, here, there = np.intersect1d(first.stamps.clock, second.stamps.clock, return_indices=True)
    differ = ~np.isclose(first.values[here], second.values[there], equal_nan=True)
    overlaps = len(shared) >= min(len(first.values) / 2, len(second.values) / 2, 30)
    return bool(overlaps and 2 * differ.sum() > len(shared))


def _refuse_sites_in_several_parts(traces: list[Trace], source: Source) -> None:
    """Sheets or files whose headings name the sites hold versions of those sites, which must not be added up."""
    titles: dict[str, dict[str, Trace]] = defaultdict(dict)
    for trace in traces:
        if trace.origin and trace.site == trace.title and place_in(trace.label):
            titles[trace.label][trace.title] = trace
    asked = set(map(same_name, source.columns or []))
    for label, found in titles.items():
        in_sheets = next(iter(found.values())).origin.startswith("sheet ")
        if len(found) > 1 and not asked & set(map(same_name, found)) and (in_sheets or len(titles) > 1):
            kind = "sheets" if in_sheets else "files"
            problem = f"the {kind} {listed(list(found))} each have '{label}' for the same dates."
            problem += f" If the {kind} are sites, list their names in `columns`."
            if in_sheets:
                raise Question(problem, "Or choose one with `sheet`, as in {}.", [{"sheet": name} for name in found])
            raise InputError(f"{problem} Otherwise narrow the pattern.")


def _holding(traces: list[Trace], wanted: _Wanted, warn: Warn) -> list[Trace]:
    """The traces that hold the quantity, as far as their units and headings tell."""
    main, quantity = [trace for trace in traces if not trace.lesser] or traces, wanted.quantity
    if quantity in (None, "price"):
        return main
    assert quantity
    written: Quantity = "length" if wanted.as_depth else quantity
    possible = without_other_kinds(main, wanted.release) if quantity == "flow" else main
    exact = [trace for trace in possible if trace.stated and trace.stated.unit.quantity == written]
    fitting = exact or [trace for trace in possible if trace.stated and can_give(trace.stated.unit, written)]
    unstated = [trace for trace in possible if not trace.stated or not (trace.stated.sure or fitting)]
    if quantity not in ("temperature", "length"):
        unstated = [trace for trace in unstated if role(split_unit(trace.label)[0]) != "other"]
    elif quantity == "temperature":
        unstated = [trace for trace in unstated if kind_of(trace.label) in (None, "state")]
    if fitting and (not wanted.unit_given or fitting[0].agency.name):
        unstated = []
    # An agency's code without a known unit is that of another thing.
    unstated = [trace for trace in unstated if not (trace.agency.units and re.search(r"\d", trace.label))]
    kept = {id(trace) for trace in fitting + unstated}
    doubtful = [t for t in traces if id(t) not in kept and t.site is None and not t.agency.name]
    kept |= {id(trace) for trace in doubtful if trace.label in wanted.sites()}
    if not kept:
        raise InputError(_none_holds(main, quantity))
    if left := _doubtful([trace for trace in traces if id(trace) not in kept], quantity, bool(fitting)):
        what = "inflow" if any(kind_of(label) == "release" for label in left) else quantity
        warn(f"left out the column {listed(left)}, which does not seem to hold {what}. `columns` can name it.")
    return [trace for trace in traces if id(trace) in kept]


def _none_holds(traces: list[Trace], quantity: Quantity) -> str:
    held = {f"{t.label} ({t.stated.unit.name})" if t.stated else t.label: None for t in traces}
    depths = [t for t in traces if t.stated and t.stated.unit.quantity == "length"]
    is_runoff = quantity == "flow" and any(kind_of(trace.label) not in ("state", "loss") for trace in depths)
    remedy = ASK_FOR_AREA if is_runoff else "Name another file, or one of these in `columns`."
    return f"no column holds {quantity}; it has {listed(list(held))}. {remedy}"


def _doubtful(left_out: list[Trace], quantity: Quantity, states_units: bool) -> list[str]:
    """The columns that were left out on the strength of their name alone."""
    certain = {t.label for t in left_out if t.stated and t.stated.sure and t.stated.unit.quantity != quantity}
    labels = [trace.label for trace in left_out if not trace.agency.name and role(trace.label) != "member"]
    return [label for label in dict.fromkeys(labels) if not (states_units and label in certain)]


def _sites_without(traces: list[Trace], chosen: list[Trace]) -> list[str]:
    kept = {trace.site for trace in chosen}
    return list(dict.fromkeys(trace.site for trace in traces if trace.site and trace.site not in kept))


def _one_a_site(traces: list[Trace], source: Source) -> list[Trace]:
    """Without any empty column beside a site's values. Several with values are a question."""
    by_site: dict[str | None, dict[str, Trace]] = defaultdict(dict)
    filled = {trace.label for trace in traces if trace.problem or not np.isnan(trace.values).all()}
    traces = [trace for trace in traces if trace.site is None or trace.label in filled] if filled else traces
    for trace in traces:
        # Without a column of sites, headings and parameters name the sites, but no other key does.
        if trace.site or any(role(heading) not in ("parameter", "unit") for heading in trace.key):
            by_site[trace.site].setdefault(same_name(trace.label), trace)
    for site, labels in by_site.items():
        if len(labels) < 2:
            continue
        rivals = sorted(labels.values(), key=lambda t: (kind_of(t.label) != "inflow", kind_of(t.label) != "flow"))
        varied = [name for name in key_of(rivals) if role(name) != "unit"]
        rows = [{"where": (source.where or {}) | {name: trace.key[name] for name in varied}} for trace in rivals]
        options = rows if varied else [{"value": trace.label} for trace in rivals]
        whose = f"the site '{site}'" if site else "it"
        problem = f"{whose} has several series that could be meant: {listed([t.label for t in labels.values()], 20)}."
        raise Question(problem + told_apart(traces) * bool(varied), "Choose one, as in {}.", options)
    return traces


def _requested(traces: list[Trace], source: Source, wanted: _Wanted) -> Named:
    series: Named = {}
    for name in source.columns or []:
        found = _find(traces, name, by_site=True)
        if len(_labels_by_site(found)) == 1 and len(found) > 1 and not source.value:
            found = _holding(found, wanted, lambda message: None)
        found = _one_a_site(found, source)
        parts = named(found)
        more = {name: found} if len(parts) == 1 else parts
        if repeated := [known for known in more if same_name(known) in map(same_name, series)]:
            raise InputError(f"`columns` gives '{repeated[0]}' twice. Name each once, and one column of a long table.")
        series |= more
    return series


def _find(traces: list[Trace], name: str, by_site: bool) -> list[Trace]:
    """The traces called `name`: in any case, then in any punctuation, then without the heading's unit."""
    spellings: tuple[Callable[[str], str], ...] = (same_name, slug, lambda text: slug(split_unit(text)[0]))
    for level, spell in enumerate(spellings):
        wanted = same_name(name) if level == 0 else slug(name)
        found = [trace for trace in traces if wanted in map(spell, _names_of(trace, by_site))]
        if found and (level == 0 or len({trace.label for trace in found}) == 1 or found[0].site):
            return found
    if found := [trace for trace in traces if same_name(name) in (str(trace.column), same_name(trace.heading))]:
        return found
    choices = [text for trace in traces for text in (trace.label or trace.title, trace.site if by_site else "") if text]
    raise InputError(f"no column '{name}'. {suggestion(name, list(dict.fromkeys(choices)))}")


def _names_of(trace: Trace, by_site: bool) -> list[str]:
    label = trace.label or trace.title
    if not by_site or trace.site is None:
        return [label]
    return [label, trace.site, f"{trace.site} {label}", f"{trace.agency.name}-{trace.site}"]
