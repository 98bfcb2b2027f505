"""What a search found, in sentences and tables. Every figure in them is from trajectories that it did not see."""

import math
import re
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.errors import first_few
from hydroflow.queries.paired import CHANCE_ERRORS, change
from hydroflow.queries.settings import plain_name, plain_names
from hydroflow.search.candidates import Candidate, Judge
from hydroflow.search.flatness import WITHIN
from hydroflow.search.measures import Criterion
from hydroflow.search.saving import point_file
from hydroflow.search.space import Space
from hydroflow.store.headline import Table
from hydroflow.store.searches import SearchRecord
from hydroflow.study.ranges import Range
from hydroflow.wording import amount, counted, percent, readable, scale_for, with_unit

_NEAR_A_BOUND = 0.005
_NAMED = 3  # values in a sentence


@dataclass(frozen=True)
class Scored:
    """One study's aims and limits."""

    values: list[float]
    draws: list[Floats | None]  # where a value is a mean over draws
    units: list[str]
    words: list[str]

    @classmethod
    def of(
        cls, criteria: Sequence[Criterion], space: Space, values: list[float], results: Mapping[str, xr.DataArray]
    ) -> "Scored":
        units, words = [], []
        for each in criteria:
            if each.is_key:
                units.append(space.ranges[place := space.place_of(each.name)].unit)
                words.append(space.words[place])
            else:
                units.append((about := results[each.measure.result].attrs).get("units", "1"))
                words.append(f"{about['long_name']} ({each.name})" if "long_name" in about else each.name)
        return cls(values, [each.by_draw(results) for each in criteria], units, words)


@dataclass(frozen=True, kw_only=True)
class Outcome:
    name: str
    judge: Judge
    method: str
    has_settled: bool
    searched_on: int  # trajectories
    reported_on: int
    is_fresh: bool  # false where the study has no random draws
    searched_start: Scored
    searched_best: Candidate
    start: Scored
    best: Scored
    front: list[Candidate]
    flat: list[tuple[float, float]]

    def said(self, place: int, value: float) -> str:
        """A criterion's value with its unit. A plain number keeps the digits that tell it from a limit."""
        if math.isnan(value):
            return "not set"
        units = self.best.units[place]
        return f"{value:.4g}" if units in ("", "1") else amount(value, units)

    def label(self, place: int) -> str:
        """A criterion in a few plain words. Its path serves where two would read alike."""
        plain = [
            words if each.is_key else re.split(r",| \(", words)[0]
            for each, words in zip(self.judge.criteria, self.best.words, strict=True)
        ]
        return plain[place] if plain.count(plain[place]) == 1 else self.judge.criteria[place].name

    def missed(self, values: Sequence[float]) -> list[int]:
        """The places of the limits that these values miss."""
        criteria = enumerate(self.judge.criteria)
        return [place for place, each in criteria if each.limit is not None and each.shortfall(values[place]) > 0]

    def rule(self, place: int) -> str:
        limit = self.judge.criteria[place]
        assert limit.limit is not None
        return f"{'at least' if limit.sign > 0 else 'at most'} {self.said(place, limit.limit)}"

    def error(self, place: int) -> float | None:
        """Of the best less the start, draw by draw."""
        old, new = self.start.draws[place], self.best.draws[place]
        return None if old is None or new is None or len(new) < 2 else change(old, new, paired=True)[3]


def record_of(outcome: Outcome) -> SearchRecord:
    judge, count = outcome.judge, len(outcome.judge.aims)
    scales = [
        scale_for([outcome.start.values[at], outcome.best.values[at]], outcome.best.units[at]) for at in range(count)
    ]

    def scaled(values: Sequence[float]) -> list[float]:
        return [value * scale.factor for value, scale in zip(values, scales, strict=False)]

    aims = (f"the {'highest' if aim.sign > 0 else 'lowest'} {outcome.label(at)}" for at, aim in enumerate(judge.aims))
    tables = [_comparison(outcome), _values(outcome), *([_front(outcome)] if outcome.front else [])]
    return SearchRecord(
        state="complete",
        run=uuid.uuid4().hex,
        study=outcome.name,
        question=f"What gives {' and '.join(aims)}?",
        answer=list(_answer(outcome)),
        doubts=list(_doubts(outcome)),
        keeps_limits=not outcome.missed(outcome.best.values),
        tables=[table.to_json() for table in tables],
        method=(
            f"{counted(len(judge.tried), 'candidate')} were tried by {outcome.method}, all on the same "
            f"{counted(outcome.searched_on, 'trajectory', 'trajectories')}."
        ),
        aims=[with_unit(outcome.label(at), scale.unit) for at, scale in enumerate(scales)],
        signs=[aim.sign for aim in judge.aims],
        tried=[[not judge.violation(each), *scaled(each.values)] for each in judge.tried.values()],
        front=[scaled(each.values) for each in outcome.front],
        start=scaled(outcome.start.values),
        best=scaled(outcome.best.values),
    )


def _answer(outcome: Outcome) -> Iterator[str]:
    judge, best = outcome.judge, outcome.best
    is_allowed = not judge.violation(outcome.searched_best)
    if not is_allowed:
        yield "No candidate met the limits. Widen the bounds or ease a limit. What follows is the nearest one."
    elif outcome.front:
        yield (
            f"The trade-off has {counted(len(outcome.front), 'point')}, each written as a study. Which is best is "
            "yours to weigh. What follows is the compromise that comes nearest to the best of every aim."
        )
    yield f"{'It' if outcome.front or not is_allowed else 'The best found'} {_settings(outcome)}."
    basis = f"On {outcome.reported_on:,} fresh trajectories, the" if outcome.is_fresh else "The"
    for place, aim in enumerate(judge.aims):
        if not aim.is_key:
            mean = "mean " if best.draws[place] is not None else ""
            figure = f"{mean}{best.words[place]} is {outcome.said(place, best.values[place])}"
            yield f"{basis} {figure}{_gain(outcome, place)}"
    for place in range(len(judge.aims), len(judge.criteria)):
        verdict = "misses" if place in outcome.missed(best.values) else "keeps"
        figure = f"{best.words[place]} is {outcome.said(place, best.values[place])}"
        yield f"{basis} {figure}, which {verdict} the limit of {outcome.rule(place)}."
    if is_allowed and outcome.missed(best.values):
        yield (
            f"It met every limit on the search's own {outcome.searched_on:,} trajectories. A best that sits on a limit "
            "misses it on others about half the time: raise search.trajectories, or give the limit some room."
        )
    if outcome.missed(outcome.start.values):
        yield f"The starting study misses {counted(len(outcome.missed(outcome.start.values)), 'limit')}."


def _settings(outcome: Outcome) -> str:
    space, point = outcome.judge.space, outcome.searched_best.point
    if len(point) > _NAMED:
        return f'has the {len(point)} values of the table "Values"'
    values = (_value(replace(each, unit=readable(each.unit)), at) for each, at in zip(space.ranges, point, strict=True))
    return "sets " + " and ".join(f"the {name} to {value}" for name, value in zip(space.words, values, strict=True))


def _gain(outcome: Outcome, place: int) -> str:
    start, sign = outcome.start.values[place], outcome.judge.criteria[place].sign
    if not math.isfinite(gain := outcome.best.values[place] - start):
        return "."
    if not gain:
        return ", as in the starting study."
    share = f" ({percent(abs(gain / start))})" if start > 0 else ""
    text = f": {outcome.said(place, abs(gain))}{share} {'more' if gain > 0 else 'less'} than in the starting study."
    if (error := outcome.error(place)) and abs(gain) < CHANCE_ERRORS * error:
        return f"{text} So small a difference may be chance."
    seen = outcome.searched_best.values[place] - outcome.searched_start.values[place]
    if outcome.is_fresh and sign * seen > 0:
        survived = "All" if gain / seen >= 1 else percent(gain / seen) if gain / seen > 0 else "None"
        return f"{text} {survived} of the gain seen in the search survived."
    return text


def _doubts(outcome: Outcome) -> Iterator[str]:
    judge, point = outcome.judge, outcome.searched_best.point
    if not outcome.is_fresh:
        yield (
            "Another seed changes none of these results, so they rest on the very flows that the search saw, as with "
            "a record or your own traces. On other years the best may do worse."
        )
    if at_bounds := [name for name, at in zip(judge.space.words, point, strict=True) if _bound(at)]:
        yield f"At a bound: {first_few(at_bounds, _NAMED)}. The best may lie beyond it."
    if not outcome.has_settled and not outcome.front:
        yield (
            f"The search used all its {len(judge.tried):,} candidates before it settled. Raise search.candidates and "
            "run it again: it goes on from where it stopped."
        )
    if refused := [each.refusal for each in judge.tried.values() if each.refusal]:
        yield f"The study could not take {len(refused):,} of {len(judge.tried):,} candidates. The first: {refused[0]}"
    if costs := plain_names(list(judge.space.costs)):
        follows = "follow [search.costs] where they can" if costs[1:] else "follows [search.costs] where it can"
        yield f"In the starting study too, the {' and the '.join(costs)} {follows}."


def _comparison(outcome: Outcome) -> Table:
    rows: list[list[Any]] = []
    for place, each in enumerate(outcome.judge.criteria):
        start, best, error = outcome.start.values[place], outcome.best.values[place], outcome.error(place)
        factor, unit = scale_for([start, best], outcome.best.units[place])
        role = outcome.rule(place) if each.limit is not None else "maximize" if each.sign > 0 else "minimize"
        figures = [start, best, best - start, math.nan if error is None else error]
        rows.append([with_unit(each.name, unit), role, *(factor * figure for figure in figures)])
    columns = ["result", "aim or limit", "start", "best", "change", "paired s.e."]
    if all(math.isnan(row[-1]) for row in rows):
        return Table("Against the starting study", columns[:-1], [row[:-1] for row in rows])
    note = "Both have the same trajectories, so the standard error is that of their differences."
    return Table("Against the starting study", columns, rows, note)


def _values(outcome: Outcome) -> Table:
    space, point = outcome.judge.space, outcome.searched_best.point
    rows = []
    for place, (name, each, start) in enumerate(zip(space.names, space.ranges, space.start, strict=True)):
        ends = dict.fromkeys(_value(each, at) for at in outcome.flat[place]) if outcome.flat else {}
        flat = ["it is the aim" if name == outcome.judge.aims[0].name else " to ".join(ends)] if ends else []
        own = "not set" if start is None else _value(each, start) if 0 <= start <= 1 else "outside the bounds"
        best = _value(each, point[place]) + (f" ({bound} bound)" if (bound := _bound(point[place])) else "")
        rows.append([name, own, best, *flat, f"{_value(each, 0)} to {_value(each, 1)}"])
    costs = space.costs_at(space.numbers(point))
    note = " ".join(f"At the best, the {plain_name(key)} is {_rounded(cost)}." for key, cost in costs.items())
    if outcome.flat:
        note += (
            f" With the others held, a value may move this far before the aim is {percent(WITHIN)} worse or a limit is "
            f"missed by more, on {outcome.searched_on:,} of the reported trajectories."
        )
    flat = [f"within {percent(WITHIN)}"] if outcome.flat else []
    return Table("Values", ["key", "start", "best", *flat, "bounds"], rows, note.strip())


def _front(outcome: Outcome) -> Table:
    judge = outcome.judge
    scales = [
        scale_for([each.values[at] for each in outcome.front], units) for at, units in enumerate(outcome.best.units)
    ]
    rows = [
        [
            point_file(number) + (" (best.toml)" if each.point == outcome.searched_best.point else ""),
            *(value * scale.factor for value, scale in zip(each.values, scales, strict=True)),
            *(["no" if outcome.missed(each.values) else "yes"] if judge.limits else []),
        ]
        for number, each in enumerate(outcome.front, 1)
    ]
    names = [with_unit(outcome.label(at), scale.unit) for at, scale in enumerate(scales)]
    return Table("The trade-off", ["study", *names, *(["keeps the limits"] if judge.limits else [])], rows)


def _value(bounds: Range, position: float) -> str:
    if bounds.kind != "number":
        return str(bounds.value(position))
    return f"{_rounded(bounds.number(position))} {bounds.unit}".strip()


def _rounded(number: float) -> str:
    """To four digits, written out."""
    return f"{float(f'{number:.4g}'):,.12g}"


def _bound(position: float) -> str:
    return "lower" if position < _NEAR_A_BOUND else "upper" if position > 1 - _NEAR_A_BOUND else ""
