"""The candidates that a search has tried. None is tried twice, so a search that starts again repeats itself freely."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from hydroflow.errors import InputError
from hydroflow.search.measures import Criterion
from hydroflow.search.space import Point, Space
from hydroflow.search.variants import Variants


class BudgetSpentError(Exception):
    pass


@dataclass(frozen=True)
class Candidate:
    point: Point
    values: Sequence[float]  # of the aims, and then of the limits
    refusal: str = ""  # why the study could not take it


@dataclass
class Judge:
    space: Space
    criteria: Sequence[Criterion]
    variants: Variants[list[float]]
    budget: float = math.inf
    known: dict[Point, Candidate] = field(default_factory=dict)  # from an earlier attempt too
    tried: dict[Point, Candidate] = field(default_factory=dict)  # in this search's order
    after_each_round: Callable[["Judge"], None] = lambda judge: None

    def __call__(self, positions: Sequence[Sequence[float]]) -> list[Candidate]:
        """Try these side by side. Raises `BudgetSpentError` after the last that the budget allows."""
        points = list(map(self.space.snapped, positions))
        new = [point for point in dict.fromkeys(points) if point not in self.tried]
        allowed = new[: int(min(len(new), self.budget - len(self.tried)))]
        unknown = [point for point in allowed if point not in self.known]
        outcomes = self.variants.evaluate(list(map(self.space.settings, unknown)))
        self.known |= {point: self.candidate(point, each) for point, each in zip(unknown, outcomes, strict=True)}
        self.tried |= {point: self.known[point] for point in allowed}
        self.after_each_round(self)
        if len(allowed) < len(new):
            raise BudgetSpentError
        return [self.tried[point] for point in points]

    def candidate(self, point: Point, outcome: list[float] | InputError) -> Candidate:
        if isinstance(outcome, InputError):
            return Candidate(point, [math.nan] * len(self.criteria), str(outcome))
        return Candidate(point, self.with_keys(outcome, self.space.numbers(point)))

    def with_keys(self, values: list[float], numbers: Sequence[float]) -> list[float]:
        """The criteria's `values`, in which each that is a varied key has its number."""
        pairs = zip(self.criteria, values, strict=True)
        return [numbers[self.space.place_of(each.measure.result)] if each.is_key else value for each, value in pairs]

    @property
    def aims(self) -> list[Criterion]:
        return [each for each in self.criteria if each.limit is None]

    @property
    def limits(self) -> list[Criterion]:
        return [each for each in self.criteria if each.limit is not None]

    def losses(self, candidate: Candidate) -> list[float]:
        """The aims, each as a figure to make small."""
        pairs = zip(self.aims, candidate.values, strict=False)
        return [-aim.sign * value if math.isfinite(value) else math.inf for aim, value in pairs]

    def shortfalls(self, candidate: Candidate) -> list[float]:
        pairs = zip(self.limits, candidate.values[len(self.aims) :], strict=True)
        return [limit.shortfall(value) for limit, value in pairs]

    def violation(self, candidate: Candidate) -> float:
        """How far all limits are missed, each as a share of itself. Infinite for a candidate without results."""
        if math.inf in self.losses(candidate):
            return math.inf
        pairs = zip(self.limits, self.shortfalls(candidate), strict=True)
        return sum(max(shortfall, 0) / abs(limit.limit or 1) for limit, shortfall in pairs)

    def best(self) -> Candidate:
        """Of a single aim. If none meets the limits, the nearest."""
        return min(self.tried.values(), key=lambda each: (self.violation(each), self.losses(each)))

    def front(self) -> list[Candidate]:
        """Those that meet the limits and that no other beats in every aim, by the first aim."""
        allowed = {tuple(self.losses(each)): each for each in self.tried.values() if not self.violation(each)}
        losses = np.array(list(allowed))
        return [allowed[own] for own in sorted(allowed) if (losses <= own).all(axis=1).sum() == 1]
