"""What a search may vary: from a point of the unit cube to the keys of a study."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from hydroflow.errors import InputError, at, suggestion
from hydroflow.queries.settings import plain_names
from hydroflow.study.dotted_keys import get_key, parts_of
from hydroflow.study.loading import Keys, overridden, validate
from hydroflow.study.ranges import MID_MONTHS, Range
from hydroflow.study.search import CostPart, SearchSection, Varied

Point = tuple[float, ...]  # a position from 0 to 1 for each value
_DIGITS = 5  # of a range's width
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
# They would change the draws or the ensemble, and candidates could then not be compared.
_FIXED = ("seed", "trajectories", "chunk_size", "cluster", "search", "calibration")


@dataclass(frozen=True)
class Variable:
    """One varied key: a single value, a list of values, or a curve's values at fixed places."""

    key: str
    range: Range
    start: Sequence[float | None]  # the positions of the study's own values
    is_list: bool = False
    places: Sequence[Any] = ()  # of a curve's pairs: days, storages or levels
    order: int = 0  # 1 if the values must rise, and -1 if they must fall

    def names(self, name: str) -> list[str]:
        """One for each of its values, where the key goes by `name`."""
        if len(self.start) == 1:
            return [name]
        labels = self.places or (_MONTHS if len(self.start) == len(_MONTHS) else range(1, len(self.start) + 1))
        return [f"{name} ({label})" for label in labels]

    def ordered(self, positions: Sequence[float]) -> list[float]:
        return sorted(positions, reverse=self.order < 0) if self.order else list(positions)

    def setting(self, positions: Sequence[float]) -> Any:
        values = [self.range.value(position) for position in positions]
        if self.places:
            return [list(pair) for pair in zip(self.places, values, strict=True)]
        return values if self.is_list else values[0]


@dataclass(frozen=True)
class Space:
    variables: Sequence[Variable]
    costs: Mapping[str, Sequence[CostPart]]

    @classmethod
    def of(cls, section: SearchSection, keys: Keys, label: str) -> "Space":
        """Refuses keys and bounds that the study could not take."""
        variables = []
        for key, varied in section.vary.items():
            with at(f'{label}: search.vary."{key}"'):
                variables.append(_variable(key, varied, keys))
        space = cls(variables, section.costs)
        for key, parts in section.costs.items():
            with at(f'{label}: search.costs."{key}"'):
                if key in section.vary:
                    raise InputError("this key is varied too. Remove one of the two.")
                for part in parts:
                    space.place_of(part.size)
        return space._with_whole_numbers_where_needed(keys, label)

    @property
    def ranges(self) -> list[Range]:
        return [variable.range for variable in self.variables for _ in variable.start]

    @property
    def names(self) -> list[str]:
        return [name for variable in self.variables for name in variable.names(variable.key)]

    @property
    def words(self) -> list[str]:
        """`names` for a reader."""
        plain = plain_names([variable.key for variable in self.variables])
        return [name for variable, own in zip(self.variables, plain, strict=True) for name in variable.names(own)]

    @property
    def start(self) -> list[float | None]:
        """The study's own values, which may be absent or lie outside the bounds."""
        return [position for variable in self.variables for position in variable.start]

    def first_guess(self) -> Point:
        return self.snapped([0.5 if position is None else position for position in self.start])

    def place_of(self, key: str) -> int:
        """The place in a point of a key that has one value."""
        if key not in self.names:
            raise InputError(f"'{key}' is not a single value of `vary`. {suggestion(key, self.names)}")
        return self.names.index(key)

    def snapped(self, positions: Sequence[float]) -> Point:
        """The point that is really tried: within the bounds, rounded as it is written, and with curves in order."""
        return tuple(
            (variable.range.number(position) - variable.range.low) / (variable.range.high - variable.range.low)
            for variable, own in self._split(positions)
            for position in variable.ordered(own)
        )

    def numbers(self, point: Sequence[float]) -> list[float]:
        return [each.number(position) for each, position in zip(self.ranges, point, strict=True)]

    def settings(self, point: Sequence[float]) -> dict[str, Any]:
        """By dotted key, with the costs that follow the sizes."""
        varied = {variable.key: variable.setting(own) for variable, own in self._split(point)}
        return varied | self.costs_at(self.numbers(point))

    def costs_at(self, numbers: Sequence[float]) -> dict[str, float]:
        def cost(part: CostPart) -> float:
            size = max(numbers[self.place_of(part.size)], 0)
            return float(part.fixed + part.per_unit * size + part.factor * size**part.exponent)

        return {key: float(f"{sum(map(cost, parts)):.10g}") for key, parts in self.costs.items()}

    def _split(self, point: Sequence[float]) -> list[tuple[Variable, list[float]]]:
        parts = np.split(np.asarray(point, float), np.cumsum([len(each.start) for each in self.variables])[:-1])
        return [(variable, part.tolist()) for variable, part in zip(self.variables, parts, strict=True)]

    def _with_whole_numbers_where_needed(self, keys: Keys, label: str) -> "Space":
        """Bounds such as [0, 1] do not say that only whole numbers will do. The study's own rules do."""
        variables = list(self.variables)
        for place, variable in enumerate(variables):
            if variable.range.kind == "whole":
                bounds = Range.between(float(variable.range.low), float(variable.range.high), _DIGITS)
                finer = replace(variable, range=bounds)
                tried = {finer.key: finer.setting([1 / np.pi] * len(finer.start))}
                if _is_valid(overridden(keys, self.settings(self.first_guess()) | tried), label):
                    variables[place] = finer
        return replace(self, variables=variables)


def _is_valid(keys: Keys, label: str) -> bool:
    try:
        validate(keys, label)
    except InputError:
        return False
    return True


def _variable(key: str, varied: Varied, keys: Keys) -> Variable:
    if parts_of(key)[0] in _FIXED:
        raise InputError("candidates are compared on the same draws, so this key cannot vary. Remove it.")
    bounds, present = Range.between(*varied.between, _DIGITS), get_key(keys, key)
    if bounds.low == bounds.high:
        raise InputError("both bounds are the same day. Give the first and the last day to try.")
    if days := varied.on or (MID_MONTHS if present is None and key.endswith("_curve") else None):
        return Variable(key, bounds, [bounds.position(present)] * len(days), places=days)
    items = present if isinstance(present, list) else [present]
    if not items or any(isinstance(item, dict) for item in items):
        raise InputError(f'this is not a value or a curve. Name one value in it, as in "{key}[0].KEY" or "{key}.KEY".')
    is_curve = all(isinstance(item, list) and len(item) == 2 for item in items)
    places = [item[0] for item in items] if is_curve else []
    start = [bounds.position(item[1] if is_curve else item) for item in items]
    # A curve over the year may take any shape. Any other keeps the way that it runs, as a level does with storage.
    is_seasonal = len(items) == len(_MONTHS) if not places else Range(0, 364, "day").position(places[0]) is not None
    return Variable(key, bounds, start, isinstance(present, list), places, 0 if is_seasonal else _order(start))


def _order(positions: Sequence[float | None]) -> int:
    steps = {int(np.sign(b - a)) for a, b in pairwise(p for p in positions if p is not None)} - {0}
    return steps.pop() if len(steps) == 1 else 0
