"""Which of an input's series are wanted, and what each is called."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from hydroflow.errors import InputError, suggestion
from hydroflow.readers import limits
from hydroflow.readers.conversion import can_give
from hydroflow.readers.headings import role, same_name, slug, split_unit
from hydroflow.readers.traces import Trace
from hydroflow.study.source import Source
from hydroflow.units import Quantity

Named = dict[str, list[Trace]]  # the parts of one series: a file a year, or a sheet a half-year
Warn = Callable[[str], None]
_GENERIC = r"|value|wert|q|flow|discharge|streamflow|inflow|runoff|abfluss|debit|mean"


def listed(names: Sequence[str], most: int = 6) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(f"'{name}'" for name in names[:most]) + more


def select(traces: list[Trace], source: Source, quantity: Quantity | None, warn: Warn) -> Named:
    """The series that the study names, or else all that hold `quantity`."""
    traces = _with_files_as_sites(traces)
    if source.value:
        traces = _find(traces, source.value, by_site=False)
    if source.columns:
        return _requested(traces, source, quantity)
    chosen = traces if source.value else _holding(traces, quantity, source.unit is not None, warn)
    if quantity:
        _refuse_several_a_site(chosen)
    if lacking := _sites_without(traces, chosen):
        warn(f"left out the site {listed(lacking)}, which has no {quantity or 'such column'}.")
    return named(chosen)


def overview(traces: list[Trace], source: Source) -> tuple[Named, list[str]]:
    """What `inspect` lists, and the labels of the rest. Of a gauge's many columns, that is its flow."""
    if source.value or source.columns:
        return select(traces, source, None, lambda message: None), []
    traces = _with_files_as_sites(traces)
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
            stem = slug(split_unit(trace.label)[0])
            alike["" if re.fullmatch(_GENERIC, stem) else stem][trace.origin] = trace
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


def _holding(traces: list[Trace], quantity: Quantity | None, unit_given: bool, warn: Warn) -> list[Trace]:
    """The traces that hold `quantity`, as far as their units and headings tell."""
    main = [trace for trace in traces if not trace.lesser] or traces
    if quantity is None:
        return main
    exact = [trace for trace in main if trace.stated and trace.stated.unit.quantity == quantity]
    fitting = exact or [trace for trace in main if trace.stated and can_give(trace.stated.unit, quantity)]
    unstated = [trace for trace in main if not trace.stated or not (trace.stated.sure or fitting)]
    if quantity not in ("temperature", "length"):
        unstated = [trace for trace in unstated if role(split_unit(trace.label)[0]) != "other"]
    if fitting and (not unit_given or fitting[0].agency.name):
        unstated = []
    coded = {
        id(trace) for trace in unstated if trace.agency.units and re.search(r"\d", trace.label)
    }  # as another thing
    wanted = {id(trace) for trace in fitting + unstated} - coded
    chosen = [trace for trace in main if id(trace) in wanted]
    if not chosen:
        held = {f"{t.label} ({t.stated.unit.name})" if t.stated else t.label: None for t in main}
        raise InputError(f"no column holds {quantity}; it has {listed(list(held))}. Name another file or column.")
    if left := _doubtful([trace for trace in traces if id(trace) not in wanted], quantity, bool(fitting)):
        warn(f"left out the column {listed(left)}, which does not seem to hold {quantity}. `columns` can name it.")
    return chosen


def _doubtful(left_out: list[Trace], quantity: Quantity, states_units: bool) -> list[str]:
    """The columns that were left out on the strength of their name alone."""
    certain = {t.label for t in left_out if t.stated and t.stated.sure and t.stated.unit.quantity != quantity}
    labels = [trace.label for trace in left_out if not trace.agency.name and role(trace.label) != "member"]
    return [label for label in dict.fromkeys(labels) if not (states_units and label in certain)]


def _sites_without(traces: list[Trace], chosen: list[Trace]) -> list[str]:
    kept = {trace.site for trace in chosen}
    return list(dict.fromkeys(trace.site for trace in traces if trace.site and trace.site not in kept))


def _refuse_several_a_site(traces: list[Trace]) -> None:
    by_site = _labels_by_site(traces)
    for site, labels in by_site.items():
        if site is not None and len(labels) > 1:
            names = list(labels.values())
            remedy = f'Choose one, as in value = "{names[0]}".'
            raise InputError(f"the site '{site}' has several columns that could be meant: {listed(names)}. {remedy}")


def _requested(traces: list[Trace], source: Source, quantity: Quantity | None) -> Named:
    series: Named = {}
    for name in source.columns or []:
        found = _find(traces, name, by_site=True)
        if len(_labels_by_site(found)) == 1 and len(found) > 1 and not source.value:
            found = _holding(found, quantity, source.unit is not None, lambda message: None)
        _refuse_several_a_site(found)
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
    choices = [text for trace in traces for text in (trace.label or trace.title, trace.site if by_site else "") if text]
    raise InputError(f"no column '{name}'. {suggestion(name, list(dict.fromkeys(choices)))}")


def _names_of(trace: Trace, by_site: bool) -> list[str]:
    label = trace.label or trace.title
    if not by_site or trace.site is None:
        return [label]
    return [label, trace.site, f"{trace.site} {label}", f"{trace.agency.name}-{trace.site}"]
