"""Whether each series of an input can be a site. Stages add sites up.

A name alone is cause for a refusal only if it is plainly that of another quantity, or of a time.
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.calendar import days_in_month, month_of, year_of
from hydroflow.errors import InputError, first_few
from hydroflow.readers.headings import role, slug
from hydroflow.readers.questions import Question
from hydroflow.readers.traces import Trace
from hydroflow.readers.unfolding import are_times
from hydroflow.readers.variable_names import is_foreign, is_version, kind_of, place_in, plain_kinds

LARGEST_RATIO = 1e5  # between the means of two columns that share only the study's `unit`
_FEWEST_ROWS = 12  # before a column's values can tell what it is
_MOST_LISTED = 12
_STEADY, _VARIED = 0.1, 0.5  # the range of a column, as a share of its largest value
_MOST_CODES = 5
_NO_SITES = "de[ck]ade?|pentad|quarter|season|half|semester|week|interval|(time_?)?(step|block|slot)|shift"
_NO_SITES += "|lead(_?time)?|horizon|version|revision|vintage"
_OTHERS = {"release": "a release", "loss": "no flow", "state": "no flow", "statistic": "a statistic"}


def without_other_kinds(traces: list[Trace], wants_release: bool) -> list[Trace]:
    """Without storage, levels and the like, and without releases where the rest is plainly the inflow."""
    kinds = plain_kinds([trace.label for trace in traces])
    kept = [trace for trace in traces if not _is_no_flow(trace, kinds[trace.label])]
    if not wants_release and {kinds[trace.label] for trace in kept} == {"inflow", "release"}:
        return [trace for trace in kept if kinds[trace.label] == "inflow"]
    return kept


def require_sites(
    series: Mapping[str, list[Trace]],
    beside: list[Trace],
    is_flow: bool,
    named: Callable[[], Collection[str]],
    warn: Callable[[str], None],
) -> None:
    """Ask for `columns` where not all series are sites, unless the study has `named` its sites among them."""
    firsts = {name: parts[0] for name, parts in series.items() if not np.isnan(parts[0].values).all()}
    if len(firsts) < 2:
        return
    doubt = next(_evidence(firsts, beside, is_flow), None)
    hint = doubt or (next(_hints(firsts, beside), None) if is_flow else None)
    if not hint or firsts.keys() <= set(named()):
        return
    if not doubt or firsts.keys() & set(named()):
        warn(f"took its headings for the names of sites, but {hint}. If any is no site, list the sites in `columns`.")
        return
    means = [f"'{name}' (mean {np.nanmean(trace.values):.4g})" for name, trace in firsts.items()]
    problem = f"its series do not all seem to be sites: {doubt}. It has {first_few(means, _MOST_LISTED)}."
    if inflows := sorted((name for name in firsts if kind_of(name) == "inflow" and not place_in(name)), key=len):
        raise Question(problem, "List those to read in `columns`, as in {}.", [{"columns": [one]} for one in inflows])
    raise InputError(f"{problem} List those to read in `columns`.")


def _is_no_flow(trace: Trace, kind: str | None) -> bool:
    in_flow_unit = trace.unit_is_its_own and trace.stated and trace.stated.unit.quantity == "flow"
    return kind == "loss" or (kind == "state" and not in_flow_unit)


def _evidence(traces: Mapping[str, Trace], beside: list[Trace], is_flow: bool) -> Iterator[str]:
    if are_times(list(traces)):
        yield "their names are a sequence of times"
    if re.fullmatch(_NO_SITES, slug(heading := next(iter(traces.values())).site_heading)):
        yield f"'{heading}' seems to count times or versions"
    long = {name: trace for name, trace in traces.items() if len(trace.values) >= _FEWEST_ROWS}
    columns = {name: trace for name, trace in long.items() if trace.site is None and not trace.unit_is_its_own}
    for name, trace in columns.items():
        if what := _bookkeeping(trace):
            yield f"'{name}' seems to be {what}" + " (name any that give the date in `date_columns`)" * (
                not trace.heading
            )
    if not is_flow:
        return
    kinds = plain_kinds(list(traces), are_sites=all(name == trace.site for name, trace in traces.items()))
    for name, kind in kinds.items():
        is_other = kind in ("release", "statistic") or _is_no_flow(
            traces[name], kind if name != traces[name].site else None
        )
        if (is_other or (name == traces[name].site and kind in _OTHERS)) and set(kinds.values()) != {"release"}:
            yield f"'{name}' seems to be {_OTHERS[str(kind)]}"
    is_log = "release" in plain_kinds([t.label for t in beside]).values() and "release" not in kinds.values()
    for pair in _of_one_place(traces):
        if is_log or (any(map(is_version, pair)) and _agree(*(traces[name].values for name in pair))):
            yield f"'{pair[0]}' and '{pair[1]}' seem to be of one place"
    sizes = {name: size for name, trace in columns.items() if (size := _typical_size(trace.values)) > 0}
    largest = max(sizes, key=sizes.__getitem__, default="")
    if sizes and (ratio := sizes[largest] / min(sizes.values())) >= LARGEST_RATIO:
        yield f"'{largest}' is {ratio:,.0f} times '{min(sizes, key=sizes.__getitem__)}'"
    # A spring or a canal may be steady too, but is seldom the largest flow.
    yield from (f"'{n}' {shape}" for n, shape in _unlike_a_river(columns) if n == largest or "total" in shape)
    yield from _total_among(long)


def _hints(traces: Mapping[str, Trace], beside: list[Trace]) -> Iterator[str]:
    columns = {name: trace for name, trace in traces.items() if trace.site is None}
    yield from (f"'{first}' and '{second}' may be of one place" for first, second in _of_one_place(traces))
    if len(traces) in (24, 48, 96) and len({re.sub(r"\d+", "", name) for name in traces}) == 1:
        yield "they may be the steps of a day"
    shares = sorted(int(found[1]) for name in traces if (found := re.search(r"(?i)(?:\b|_)[qp](\d\d?)(?:\b|_)", name)))
    if len(shares) > 1 and shares[0] + shares[-1] == 100:
        yield "they may be quantiles"
    yield from (f"'{name}' {shape}" for name, shape in _unlike_a_river(columns))
    constant = [name for name, t in columns.items() if len(t.values) >= _FEWEST_ROWS and np.ptp(t.values) == 0]
    for name, trace in columns.items():
        if kind_of(name) in _OTHERS and not all(kind_of(other) == "release" for other in columns):
            yield f"'{name}' may be {_OTHERS[str(kind_of(name))]}"
        elif not place_in(name) and (kind_of(name) or "total" in name.lower()):
            yield f"'{name}' names no place"
        elif name in constant and len(constant) < len(columns):
            yield f"'{name}' never changes"
        elif name.startswith("column "):
            yield f"'{name}' has no heading"
        elif not trace.stated and any(
            other.unit_is_its_own for other in beside[:_MOST_LISTED] if other.label in traces
        ):
            yield f"'{name}' states no unit, and others do"
    levels = {t.label for t in beside if t.stated and t.stated.unit.name in ("m", "ft") and not kind_of(t.label)}
    if columns and (all(map(is_foreign, columns)) or 0 < len(levels - traces.keys()) < len(traces)):
        yield "they may be the flows into and out of one dam"
    first = next(iter(traces.values()))
    if first.site_heading and not role(first.site_heading):
        yield f"'{first.site_heading}' may name cases or quantities"


def _of_one_place(names: Collection[str]) -> Iterator[tuple[str, str]]:
    places: dict[str, str] = {}
    return ((first, name) for name in names if (first := places.setdefault(place_in(name), name)) != name)


def _agree(first: Floats, second: Floats) -> bool:
    """Whether two series differ no more than two estimates of one flow."""
    return len(first) == len(second) and bool(np.nansum(np.abs(first - second)) < 0.25 * np.nansum(np.abs(first)))


def _unlike_a_river(columns: Mapping[str, Trace]) -> list[tuple[str, str]]:
    """The columns that move as no river does, if another moves as rivers do."""
    shapes = {name: _shape(trace.values) for name, trace in columns.items()}
    return [(name, shape) for name, shape in shapes.items() if shape and shape != "river"] * (
        "river" in shapes.values()
    )


def _shape(values: Floats) -> str | None:
    some = values[:: max(len(values) // 2000, 1)]
    some = some[~np.isnan(some)]
    if len(some) < _FEWEST_ROWS or not (span := np.ptp(some)):
        return None
    if span < _STEADY * some.max():
        return "hardly changes, like a level"
    steps = np.diff(some)
    if (steps >= 0).all() or (steps <= 0).all():
        return "moves one way only, like a running total" if np.count_nonzero(steps) >= 2 * _FEWEST_ROWS else None
    if (some == some.round()).all() and len(np.unique(some)) <= _MOST_CODES:
        return "has only a few whole numbers, like a code" if len(some) >= 3 * _FEWEST_ROWS else None
    return "river" if span > _VARIED * some.max() else None


def _typical_size(values: Floats) -> float:
    some = np.abs(values[:: max(len(values) // 2000, 1)])
    return float(some[some > 0].mean()) if (some > 0).any() else 0.0


def _bookkeeping(trace: Trace) -> str | None:
    """What a column of whole numbers is, if it only identifies or counts."""
    values, dates = trace.values[:400], trace.stamps.clock[:400]
    if (values != values.round()).any():
        return None
    if (trace.values == values[0]).all():
        return "an id" if len(f"{abs(values[0]):.0f}".rstrip("0")) >= 4 else None
    days = days_in_month(dates)
    day = (dates.astype("datetime64[D]") - dates.astype("datetime64[M]")).astype(int) + 1
    if any((values == part).all() for part in (days, 24 * days, day, month_of(dates))):
        return "part of the calendar"
    if np.isin(values - year_of(dates), (0, 1)).all():
        return "the year"
    return "the number of the row" if values[0] in (0, 1) and (np.diff(trace.values) == 1).all() else None


def _total_among(traces: Mapping[str, Trace]) -> Iterator[str]:
    if len(traces) < 3 or len({len(trace.values) for trace in traces.values()}) > 1:
        return
    rows = np.array([trace.values[:200] for trace in traces.values()])
    rows = rows[:, ~np.isnan(rows).any(axis=0)]
    totals = np.isclose(2 * rows, rows.sum(axis=0), rtol=2e-3, atol=0.011).all(axis=1)
    if not rows.size or not totals.any() or (np.ptp(rows, axis=1) > 0).sum() < 3:
        return
    # Sites are often scaled from one gauge, and then one may be the sum of the others by chance.
    if np.linalg.matrix_rank(rows, tol=0.02 * np.linalg.norm(rows)) > 1:
        yield f"'{list(traces)[int(np.argmax(totals))]}' is the sum of the others"
