"""Whether the series of an input are alike, so that each can be a site. Stages add sites up."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.calendar import month_of, stepped, year_of
from hydroflow.errors import InputError
from hydroflow.readers.kinds import is_foreign, is_statistic, kind_of, place_in
from hydroflow.readers.traces import Trace

LARGEST_RATIO = 1e5  # between the means of two columns that share only the study's `unit`
_FEWEST_ROWS = 12  # before a column's values can tell what it is
_MOST_LISTED = 12
_STEADY, _VARIED = 0.1, 0.5  # the range of a column, as a share of its largest value
_MOST_CODES = 5


def without_other_kinds(traces: list[Trace], wants_release: bool) -> list[Trace]:
    """Without storage, levels and the like, and without releases where the rest is plainly the inflow."""
    kept = [trace for trace in traces if not _is_no_flow(trace)]
    unsure = [trace for trace in traces if _is_no_flow(trace) and _may_be_a_site(trace)]
    if unsure and kept and not all(kind_of(trace.label) or trace.stated for trace in kept):
        return traces  # "Stage Road" may be a gauge, so the user is asked
    if not wants_release and {kind_of(trace.label) for trace in kept} == {"inflow", "release"}:
        return [trace for trace in kept if kind_of(trace.label) == "inflow"]
    return kept


def require_alike(
    series: Mapping[str, list[Trace]], beside: list[Trace], is_flow: bool, warn: Callable[[str], None]
) -> None:
    """Ask for `columns` where names, units, values or the columns `beside` them say that not all are sites."""
    firsts = {name: parts[0] for name, parts in series.items() if not np.isnan(parts[0].values).all()}
    if len(firsts) < 2:
        return
    doubt = (is_flow and _doubt_of_names(firsts)) or _doubt_of_units(firsts) or _doubt_of_values(firsts, is_flow, warn)
    if doubt := doubt or (_doubt_of_company(firsts, beside) if is_flow else None):
        means = [f"'{name}' (mean {np.nanmean(trace.values):.4g})" for name, trace in firsts.items()]
        more = f" and {len(means) - _MOST_LISTED} more" * (len(means) > _MOST_LISTED)
        inflows = [name for name in firsts if kind_of(name) == "inflow" and not place_in(name)]
        example = f', as in columns = ["{min(inflows, key=len)}"]' if inflows else ""
        raise InputError(
            f"its series do not all seem to be sites: {doubt}. It has {', '.join(means[:_MOST_LISTED])}{more}. "
            f"List those to read in `columns`{example}."
        )
    if is_flow:
        _warn_of_headings([name for name, trace in firsts.items() if trace.site is None], warn)


def _warn_of_headings(headings: list[str], warn: Callable[[str], None]) -> None:
    """Few words of other languages are known, and a bare "inflow" is seldom one site of several."""
    bare = [name for name in headings if kind_of(name) in ("inflow", "flow") and not place_in(name)]
    if len(headings) > 1 and (bare or all(map(is_foreign, headings))):
        remedy = "If any is a release, a level or storage, list the sites in `columns`."
        warn(f"took '{(bare or headings)[0]}' and the other headings for the names of sites. {remedy}")


def _is_no_flow(trace: Trace) -> bool:
    in_flow_unit = trace.stated and trace.stated.sure and trace.stated.unit.quantity == "flow"
    return kind_of(trace.label) == "loss" or (kind_of(trace.label) == "state" and not in_flow_unit)


def _may_be_a_site(trace: Trace) -> bool:
    return not trace.stated and "_" in place_in(trace.label)


def _doubt_of_names(traces: Mapping[str, Trace]) -> str | None:
    others = {name: kind_of(name) for name, trace in traces.items() if _names_another_thing(name, trace)}
    if others and (len(others) < len(traces) or set(others.values()) != {"release"}):
        name, kind = next(iter(others.items()))
        return f"'{name}' seems to be {'a release' if kind == 'release' else 'no flow'}"
    if statistics := [name for name, trace in traces.items() if name != trace.site and is_statistic(name)]:
        return f"'{statistics[0]}' seems to be a statistic"
    shares = sorted(int(found[1]) for name in traces if (found := re.search(r"(?i)(?:\b|_)[qp](\d\d?)(?:\b|_)", name)))
    if len(shares) > 1 and shares[0] + shares[-1] == 100:
        return "they seem to be quantiles"
    places: dict[str, str] = {}
    for name in traces:
        if (first := places.setdefault(place_in(name), name)) != name:
            return f"'{first}' and '{name}' seem to be of one place"
    are_parts = all(map(kind_of, traces))  # "Inflow" and "Gate flow"
    if "" in places and (are_parts or not traces[places[""]].stated or "total" in places[""].lower()):
        return f"'{places['']}' names no place, as the others would"
    return None


def _names_another_thing(name: str, trace: Trace) -> bool:
    if name == trace.site:  # a gauge may be called "Bear River below the diversion"
        return kind_of(name) in ("release", "loss", "state") and "_" not in place_in(name)
    return kind_of(trace.label or name) == "release" or _is_no_flow(trace)


def _doubt_of_company(traces: Mapping[str, Trace], beside: list[Trace]) -> str | None:
    """In words that are not known, one level beside several flows may be a dam's log of inflow and releases."""
    levels = {t.label for t in beside if t.stated and t.stated.unit.name in ("m", "ft") and not kind_of(t.label)}
    levels -= traces.keys()
    unknown = [name for name, trace in traces.items() if trace.site is None and kind_of(name) != "inflow"]
    if not 0 < len(levels) < len(traces) or not unknown:
        return None
    words = {word for name in traces for word in place_in(name).split("_")}
    nowhere = sorted(label for label in levels if not words & set(place_in(label).split("_")))
    return f"beside '{nowhere[0]}', they may be the flows into and out of one dam" if nowhere else None


def _doubt_of_units(traces: Mapping[str, Trace]) -> str | None:
    sure = [name for name, trace in traces.items() if trace.stated and trace.stated.sure]
    bare = [name for name, trace in traces.items() if not trace.stated and trace.site is None]
    return f"'{sure[0]}' states a unit and '{bare[0]}' does not" if sure and bare else None


def _doubt_of_values(traces: Mapping[str, Trace], is_flow: bool, warn: Callable[[str], None]) -> str | None:
    long = {name: trace for name, trace in traces.items() if len(trace.values) >= _FEWEST_ROWS}
    columns = {name: trace for name, trace in long.items() if trace.site is None and not trace.unit_is_its_own}
    for name, trace in columns.items():
        if trace.label.startswith("column "):
            return "they have no headings (name any that give the date in `date_columns`)"
        if what := _bookkeeping(trace):
            return f"'{name}' seems to be {what}"
    if not is_flow:
        return None
    sizes = {name: size for name, trace in columns.items() if (size := _typical_size(trace.values)) > 0}
    if sizes and (ratio := max(sizes.values()) / min(sizes.values())) >= LARGEST_RATIO:
        return f"'{max(sizes, key=sizes.__getitem__)}' is {ratio:,.0f} times '{min(sizes, key=sizes.__getitem__)}'"
    if unlike := _unlike_a_flow({name: trace.values for name, trace in columns.items()}):
        return unlike
    steady = [name for name in sizes if (columns[name].values == columns[name].values[0]).all()]
    if steady and len(steady) < len(sizes):
        warn(f"'{steady[0]}' never changes, yet is read as a site. If it is none, list the sites in `columns`.")
    return _total_among(list(long), [trace.values for trace in long.values()])


def _unlike_a_flow(columns: Mapping[str, Floats]) -> str | None:
    """A column that moves as no river does, beside one that moves as rivers do."""
    shapes = {name: _shape(values) for name, values in columns.items()}
    odd = [f"'{name}' {shape}" for name, shape in shapes.items() if shape not in (None, "river")]
    return odd[0] if odd and "river" in shapes.values() else None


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
        return "an id" if len(f"{abs(values[0]):.0f}".rstrip("0")) >= 3 else None
    months = dates.astype("datetime64[M]")
    days = (stepped(months, 1).astype("datetime64[D]") - months.astype("datetime64[D]")).astype(int)
    day = (dates.astype("datetime64[D]") - months).astype(int) + 1
    if any((values == part).all() for part in (days, 24 * days, day, month_of(dates))):
        return "part of the calendar"
    if np.isin(values - year_of(dates), (0, 1)).all():
        return "the year"
    return "the number of the row" if values[0] in (0, 1) and (np.diff(trace.values) == 1).all() else None


def _total_among(names: Sequence[str], columns: Sequence[Floats]) -> str | None:
    if len(columns) < 3 or len({len(column) for column in columns}) > 1:
        return None
    rows = np.array([column[:200] for column in columns])
    rows = rows[:, ~np.isnan(rows).any(axis=0)]
    totals = np.isclose(2 * rows, rows.sum(axis=0), rtol=2e-3, atol=0.011).all(axis=1)
    if not rows.size or not totals.any() or (np.ptp(rows, axis=1) > 0).sum() < 3:
        return None
    # Sites are often scaled from one gauge, and then one may be the sum of the others by chance.
    are_scaled = np.linalg.matrix_rank(rows, tol=0.02 * np.linalg.norm(rows)) < 2
    return None if are_scaled else f"'{names[int(np.argmax(totals))]}' is the sum of the others"
