"""From the parts of each series to one frame on a regular index, in the base unit."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hydroflow.arrays import Dates, Floats, Ints
from hydroflow.calendar import stepped
from hydroflow.errors import InputError
from hydroflow.readers import limits
from hydroflow.readers.clocks import RULES, standard_times
from hydroflow.readers.codes import without_far_codes
from hydroflow.readers.conversion import SUMMED, agreed_unit, over_area, to_base
from hydroflow.readers.dates import Stamps
from hydroflow.readers.numbers import TOO_LITTLE
from hydroflow.readers.questions import Question, listed, prefixed
from hydroflow.readers.selection import Named, Warn
from hydroflow.readers.traces import Trace
from hydroflow.study.source import Source
from hydroflow.units import PERIOD_SECONDS, Quantity, parse_quantity

DAY, HOUR = PERIOD_SECONDS["day"], PERIOD_SECONDS["h"]
WEEK, QUARTER = 7 * DAY, 91 * DAY
STEP_WORDS = {"h": "hourly", "day": "daily", "month": "monthly", "year": "yearly"}
_RESOLUTIONS = {"h": "datetime64[h]", "day": "datetime64[D]", "month": "datetime64[M]", "year": "datetime64[Y]"}
_FEWEST_FOR_A_STEP = 6
_FIRST_DAY, _LAST_DAY = np.datetime64("0001-01-01", "s"), np.datetime64("9999-01-01", "s")
_FAR_AHEAD = np.datetime64("2400-01-01", "s")
_FREQUENCIES = {"h": "h", "day": "D", "month": "MS", "year": "YS"}


@dataclass(frozen=True)
class Readings:
    """One series in order of time, with each time once."""

    times: Dates  # the start of each reading
    values: Floats
    step: str  # of the regular index that it belongs on
    interval: int  # the usual seconds between readings


def regular_frame(
    series: Named,
    source: Source,
    quantity: Quantity | None,
    warn: Warn,
    are_totals: bool = False,
    are_states: bool = False,
) -> pd.DataFrame:
    if are_totals:
        series = {name: [_with_too_little_as_zero(name, part) for part in parts] for name, parts in series.items()}
    readings = _with_values(all_readings(series, source, warn, are_states=are_states), source, warn)
    step = _common_step(readings)
    first = min(one.times[0] for one in readings.values()).astype(_RESOLUTIONS[step])
    last = max(one.times[-1] + np.timedelta64(_held(one), "s") for one in readings.values()).astype(_RESOLUTIONS[step])
    limits.refuse_above(limits.MAX_CELLS, int((last - first).astype(int)) * len(readings), "values")
    if source.area and (quantity != "flow" or len(readings) > 1):
        raise InputError("`area` turns one series of runoff into a flow. Name one in `columns`, or remove `area`.")
    edges = np.arange(first, stepped(last, 2))
    seconds = np.diff(edges.astype("datetime64[s]")).astype(float)
    values = np.empty((len(readings), len(seconds)))
    for row, (name, one) in zip(values, readings.items(), strict=True):
        row[:] = _on_index(one, edges[:-1], warn)
        if quantity:
            written, example = "length" if source.area else quantity, "mm" if are_totals else ""
            unit = agreed_unit(name, series[name][0].stated, source.unit, written, step, example)
            unit = over_area(unit, parse_quantity(source.area, "area")) if source.area else unit
            if one.interval == QUARTER and unit.quantity in SUMMED and not unit.per:
                row *= (
                    seconds / pd.Series(seconds).groupby(edges[:-1].astype(np.int64) // 3).transform("sum").to_numpy()
                )
            row[:] = to_base(row, unit, quantity, step, seconds, one.interval)
            if are_totals and not unit.per and step in ("h", "day"):
                row *= seconds / one.interval
    report_marks({name: series[name] for name in readings}, warn)
    index = pd.DatetimeIndex(edges[:-1].astype("datetime64[us]"), freq=_FREQUENCIES[step])
    return pd.DataFrame(values.T, index, list(readings), copy=False)


def _with_too_little_as_zero(name: str, part: Trace) -> Trace:
    """Only a record of what falls has such a mark. In any other, "T" is a word for a missing value."""
    if part.is_too_little is None:
        return part
    count, values = int(part.is_too_little.sum()), np.where(part.is_too_little, 0.0, part.values)
    said = [f"read 'T', a trace of precipitation, as zero in '{name}' ({count})."] * bool(count)
    flags = {mark: times for mark, times in part.flags.items() if mark.casefold() not in TOO_LITTLE}
    return replace(part, values=values, flags=flags, warnings=part.warnings + said)


def dated_values(series: Named, source: Source, quantity: Quantity, warn: Warn) -> pd.Series:
    """The one series, at its dates as they are written. For what holds at a moment, such as a capacity."""
    name, parts = next(iter(series.items()))
    _check_parts(name, parts, warn)
    values = np.concatenate([part.values for part in parts])
    times = np.concatenate([part.stamps.clock for part in parts])
    rows = _each_time_once(name, parts, times, values, warn)
    unit = agreed_unit(name, parts[0].stated, source.unit, quantity)
    if unit.quantity != quantity:
        raise InputError(f"'{name}' is in {unit.name}, which is not a unit of {quantity}. Name another column.")
    if np.isnan(values).all():
        raise InputError(f"'{name}' has no valid value. Name another column or file.")
    report_marks(series, warn)
    return pd.Series(unit.to_base(values[rows]), pd.DatetimeIndex(times[rows].astype("datetime64[us]")), name=name)


def all_readings(series: Named, source: Source, warn: Warn, *, are_states: bool = False) -> dict[str, Readings]:
    """The columns of a wide table share their dates, which are worked out once."""
    readings: dict[str, Readings] = {}
    in_order: dict[int, Readings] = {}
    longest = max((part for parts in series.values() for part in parts), key=lambda part: len(part.values))
    usual = _step(longest.stamps.clock)
    for name, parts in series.items():
        _check_parts(name, parts, warn)
        values = np.concatenate([part.values for part in parts]) if len(parts) > 1 else parts[0].values
        values = without_far_codes(name, values, warn)
        if len(parts) == 1 and (known := in_order.get(id(parts[0].stamps))):
            readings[name] = replace(known, values=values)
            continue
        readings[name] = one = _readings_of(name, parts, values, source, usual, warn, are_states)
        if len(parts) == 1 and one.values is values and one.step != "h":  # blank hours tell how the clocks change
            in_order[id(parts[0].stamps)] = one
    return readings


def _readings_of(
    name: str, parts: list[Trace], values: Floats, source: Source, usual: tuple[str, int], warn: Warn, are_states: bool
) -> Readings:
    clock, offset = (np.concatenate([getattr(part.stamps, key) for part in parts]) for key in ("clock", "offset"))
    stamps = Stamps(
        clock, offset, parts[0].stamps.mark_ends, is_standard=any(part.stamps.is_standard for part in parts)
    )
    years = int(np.ptp(clock.astype(np.int64))) / PERIOD_SECONDS["year"]
    span = f"Its dates run from {clock.min().astype('datetime64[D]')} to {clock.max().astype('datetime64[D]')}."
    limits.refuse_above(limits.MAX_RECORD_YEARS, years, "years", f"{span} Mend any that is wrong.")
    if clock.min() < _FIRST_DAY or clock.max() >= _LAST_DAY:
        row = int(np.argmax((clock < _FIRST_DAY) | (clock >= _LAST_DAY)))
        raise InputError(f"{_line(parts, row)}: its year is not from 1 to 9998. {span} Mend any that is wrong.")
    if clock.min() >= _FAR_AHEAD:
        warn(f"it lies centuries ahead. {span} If its years are of the Buddhist era, subtract 543 from them.")
    step, interval = _step(clock)
    if len(clock) < _FEWEST_FOR_A_STEP and usual[1] < interval:  # a few stray readings beside a full record
        step, interval = usual
    if step == "h":
        ends = np.array([clock.min() - np.timedelta64(interval, "s"), clock.max()])
        if interval < HOUR and not stamps.mark_ends and offset.any() and (ends == ends.astype("datetime64[D]")).all():
            stamps = replace(stamps, mark_ends=True)
            warn("its times run from one step after midnight to midnight, so each is taken as the end of its step.")
        times = standard_times(stamps, ~np.isnan(values), interval, source.timezone or parts[0].agency.timezone, warn)
    else:
        if source.timezone and not offset.any() and (clock != clock.astype("datetime64[D]")).all():
            clock = pd.DatetimeIndex(clock, tz="UTC").tz_convert(source.timezone).tz_localize(None).to_numpy()
        times = clock.astype(_RESOLUTIONS[step]).astype("datetime64[s]")
    if are_states:
        interval = int(PERIOD_SECONDS[step])
    if interval == WEEK:
        times = times - np.timedelta64((WEEK - DAY) * stamps.mark_ends, "s")
        warn(f"it is weekly. Each value holds for the week that {'ends' if stamps.mark_ends else 'starts'} that day.")
    if interval == QUARTER:
        warn("it is quarterly. Each value holds for three months.")
    if (np.diff(times) > np.timedelta64(0, "s")).all():
        return Readings(times, values, step, interval)
    rows = _each_time_once(name, parts, times, values, warn)
    return Readings(times[rows], values[rows], step, interval)


def report_marks(series: Named, warn: Warn) -> None:
    """Say what was read as missing, and what looks as if it should have been."""
    flags: Counter[str] = Counter()
    for name, parts in series.items():
        for part in parts:
            flags.update(part.flags)
            negative = part.values[part.values < 0]
            if len(negative) > 2 and negative.min() == negative.max():
                remedy = f"If it marks a missing value, set missing = [{negative[0]:g}]."
                warn(f"the only negative value of '{name}' is {negative[0]:g}, {len(negative)} times. {remedy}")
    if flags:
        warn(f"read as missing: {', '.join(f'{mark[:20]!r} ({count})' for mark, count in flags.most_common(6))}.")


def _check_parts(name: str, parts: list[Trace], warn: Warn) -> None:
    for part in parts:
        where = f"{part.origin}: " if part.origin else ""
        if part.problem:
            raise prefixed(part.problem, part.origin)
        for message in part.warnings:
            warn(where + message)
    if len(parts) == 1:
        return
    if parts[0].origin and not parts[0].site:
        warn(f"joined {len(parts)} files or sheets into one record.")
    if len({part.stated and (part.stated.unit.quantity, part.stated.unit.factor) for part in parts}) > 1:
        options = [{"where": dict(key)} for key in dict.fromkeys(tuple(part.key.items()) for part in parts) if key]
        raise Question(f"the parts of '{name}' are not in one unit. Convert them.", "Or read one, as in {}.", options)
    if len({_step(part.stamps.clock)[0] for part in parts if len(part.values) > 2}) > 1:
        raise InputError(f"the parts of '{name}' differ in their time step. Choose one with `sheet` or the path.")


def _step(clock: Dates) -> tuple[str, int]:
    """The step of the index, and the usual seconds between readings."""
    gaps: Ints = np.diff(np.sort(clock.astype(np.int64)))
    gaps = gaps[gaps > 0]
    usual = int(np.percentile(gaps, 50, method="lower")) if len(gaps) else DAY
    if usual < DAY - 4 * HOUR:
        return "h", usual
    if usual >= 360 * DAY:
        return "year", usual
    if usual >= 28 * DAY:
        months = clock.astype("datetime64[M]")
        is_quarterly = usual < 93 * DAY and (clock == months).all() and not (months.astype(np.int64) % 3).any()
        return "month", QUARTER if is_quarterly else 31 * DAY
    return "day", WEEK if usual == WEEK and gaps.min() == WEEK else DAY


def _each_time_once(name: str, parts: list[Trace], times: Dates, values: Floats, warn: Warn) -> Ints:
    """The rows in order of time. A repeated time is an error unless its values agree."""
    order = np.lexsort((np.isnan(values), times))
    order = order[~np.isnat(times[order])]
    repeats = np.flatnonzero(times[order][1:] == times[order][:-1])
    earlier, later = order[repeats], order[repeats + 1]
    conflicts = np.flatnonzero((values[earlier] != values[later]) & ~np.isnan(values[later]))
    if len(conflicts):
        rows = [earlier[conflicts[0]], later[conflicts[0]]]
        first, second = (f"{values[row]:.10g} on {_line(parts, row)}" for row in rows)
        when = str(times[rows[0]]).removesuffix("T00:00:00")
        more = f" {len(conflicts) - 1} more rows conflict too." if len(conflicts) > 1 else ""
        problem = f"duplicate date: '{name}' has two values for {when}, {first} and {second}.{more}"
        zones = [{"timezone": zone} for zone in RULES if "T" in when and len(conflicts) < len(times) // 20]
        remedy = "Remove the wrong one, or choose rows by another column with `where`."
        raise Question(f"{problem} {remedy}", "If the clocks changed, set `timezone`, as in {}.", zones)
    if len(repeats):
        warn(f"{len(repeats)} rows repeat a date without a different value, and count once.")
    return np.delete(order, repeats + 1)


def _line(parts: list[Trace], row: int) -> str:
    for part in parts:
        if row < len(part.lines):
            break
        row -= len(part.lines)
    return f"line {part.lines[row]}" + (f" of {part.origin}" if part.origin else "")


def _with_values(readings: dict[str, Readings], source: Source, warn: Warn) -> dict[str, Readings]:
    """A series with no value at all would cost every year of the others."""
    empty = [name for name, one in readings.items() if np.isnan(one.values).all()]
    if len(empty) == len(readings) or any(name in (source.columns or []) for name in empty):
        raise InputError(f"{listed(empty)} has no valid value. Name another column or file.")
    if empty:
        warn(f"left out {listed(empty)}, which has no valid value.")
    kept = {name: one for name, one in readings.items() if name not in empty}
    step = max(kept.values(), key=lambda one: len(one.times)).step
    return {name: replace(one, step=step) if len(one.times) == 1 else one for name, one in kept.items()}


def _common_step(readings: dict[str, Readings]) -> str:
    steps = {one.step: name for name, one in readings.items()}
    if len(steps) > 1:
        kinds = " but ".join(f"'{name}' is {STEP_WORDS[step]}" for step, name in steps.items())
        raise InputError(f"{kinds}. Choose series of one step with `columns` or `sheet`.")
    return next(iter(steps))


def _held(one: Readings) -> int:
    """How many seconds past its own step a reading reaches: a three-hourly one covers two more hours."""
    if one.interval == QUARTER:
        return 62 * DAY
    reach = one.interval - PERIOD_SECONDS[one.step] if one.step in ("h", "day") else 0
    return max(reach, 0)


def _on_index(one: Readings, index: Dates, warn: Warn) -> Floats:
    if len(one.times) == len(index) and one.step != "h" and not _held(one):
        return one.values
    places = (one.times.astype(index.dtype) - index[0]).astype(np.int64)
    valid = ~np.isnan(one.values)
    counts = np.bincount(places[valid], minlength=len(index))
    with np.errstate(invalid="ignore"):
        means: Floats = np.bincount(places[valid], one.values[valid], len(index)) / counts
    if one.interval < HOUR and (thin := int(((counts > 0) & (2 * counts < HOUR // one.interval)).sum())):
        warn(f"{thin} hours are the mean of fewer than half their readings.")
    has_row = np.bincount(places, minlength=len(index)) > 0
    for later in range(1, _held(one) // PERIOD_SECONDS[one.step] + 1):
        free = places[places + later < len(index)]
        free = free[~has_row[free + later]]
        means[free + later] = means[free]
    return means
