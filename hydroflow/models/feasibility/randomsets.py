"""Random sets: what several sources, each with a weight, say that an input may be."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hydroflow.arrays import Floats, Ints

POINTS = 9  # that are tried in an interval whose ends may not bound the result


@dataclass(frozen=True)
class Option:
    """One value of an input.

    Parameters
    ----------
    value
        A number, an array by year or a `Schedule`, in the unit of its field of `Project`.
    name
        What tables call it; by default the number itself.
    """

    value: Any
    name: str = ""

    def __str__(self) -> str:
        return self.name or f"{self.value:.10g}"


@dataclass(frozen=True)
class Focal:
    """What one source says of an input.

    Parameters
    ----------
    weight
        The source's credibility. Those of one input add up to 1.
    options
        The input is one of these.
    is_interval
        Whether it may also lie anywhere between the first and the last.

    Examples
    --------
    >>> str(Focal.between(90, 105, weight=0.7))
    '90 to 105'
    """

    weight: float
    options: tuple[Option, ...]
    is_interval: bool = False

    @classmethod
    def between(cls, low: float, high: float, weight: float = 1.0) -> "Focal":
        return cls(weight, tuple(Option(end) for end in sorted({low, high})), low != high)

    @classmethod
    def certain(cls, value: Any, name: str = "") -> "Focal":
        return cls(1.0, (Option(value, name),))

    def __str__(self) -> str:
        return f"{self.options[0]} to {self.options[-1]}" if self.is_interval else " or ".join(map(str, self.options))


RandomSet = Sequence[Focal]
Terms = Mapping[str, RandomSet]  # independent inputs, by name


def options_of(random_set: RandomSet) -> list[Option]:
    return [option for focal in random_set for option in focal.options]


def uncertain_names(terms: Terms) -> list[str]:
    return [name for name, random_set in terms.items() if len(options_of(random_set)) > 1]


def count_combinations(terms: Terms) -> int:
    return math.prod(len(options_of(random_set)) for random_set in terms.values())


def narrowed(random_set: RandomSet) -> RandomSet:
    """The set once every source is precise: an interval's midpoint, or each scenario with an equal part."""
    points = []
    for focal in random_set:
        options = focal.options
        if focal.is_interval:
            options = (Option((options[0].value + options[-1].value) / 2),)
        points += [Focal(focal.weight / len(options), (option,)) for option in options]
    return points


def subdivided(random_set: RandomSet) -> RandomSet:
    """The same set, with points inside each interval to be tried as well as its ends."""
    return [
        replace(focal, options=tuple(map(Option, np.linspace(focal.options[0].value, focal.options[-1].value, POINTS))))
        if focal.is_interval
        else focal
        for focal in random_set
    ]


@dataclass(frozen=True)
class Corners:
    """Every combination of the inputs' options, grouped by box: a box takes one source for each input."""

    choice: Mapping[str, Ints]  # by input, each corner's position in `options_of`
    box: Ints  # of each corner
    starts: Ints  # each box's first corner
    source: Mapping[str, Ints]  # by input, each box's source
    mass: Floats  # of each box

    @classmethod
    def of(cls, terms: Terms) -> "Corners":
        owners = [np.repeat(np.arange(len(s)), [len(focal.options) for focal in s]) for s in terms.values()]
        shape = [len(random_set) for random_set in terms.values()]
        choice = np.indices([len(owner) for owner in owners]).reshape(len(terms), -1)
        box = np.ravel_multi_index([owner[chosen] for owner, chosen in zip(owners, choice, strict=True)], shape)
        order = np.argsort(box, kind="stable")
        source = dict(zip(terms, np.indices(shape).reshape(len(terms), -1), strict=True))
        mass = np.prod([np.array([focal.weight for focal in terms[name]])[source[name]] for name in terms], axis=0)
        starts = np.searchsorted(box[order], np.arange(len(mass)))
        return cls(dict(zip(terms, choice[:, order], strict=True)), box[order], starts, source, mass)

    def each_box(self, reduction: np.ufunc, values: Floats) -> Floats:
        """Reduce the corners, on the last axis, to their boxes."""
        reduced: Floats = reduction.reduceat(values, self.starts, axis=-1)
        return reduced


@dataclass(frozen=True)
class ProbabilityBox:
    """Intervals of a result, each with its mass. Any distribution that the sources allow lies within its bounds.

    Parameters
    ----------
    lower, upper
        The ends of each interval.
    mass
        The probability of each. They add up to 1.

    Examples
    --------
    >>> ProbabilityBox(np.array([-5.0, 1.0]), np.array([3.0, 9.0]), np.array([0.3, 0.7])).below(0)
    (0.0, 0.3)
    """

    lower: Floats
    upper: Floats
    mass: Floats

    def below(self, threshold: float) -> tuple[float, float]:
        """The belief and the plausibility that the result is below `threshold`."""
        belief, plausibility = (round(float(self.mass[end < threshold].sum()), 12) for end in (self.upper, self.lower))
        return belief, plausibility

    def quantiles(self, probability: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest that each quantile can be."""
        low, high = (
            np.quantile(end, probability, weights=self.mass, method="inverted_cdf") for end in (self.lower, self.upper)
        )
        return low, high

    @property
    def width(self) -> float:
        """The area between the upper and the lower distribution."""
        return float((self.mass * (self.upper - self.lower)).sum())

    def verdict(self, accepted_risk: float) -> str:
        return verdict_on(*self.below(0), accepted_risk)


def verdict_on(belief: float, plausibility: float, accepted_risk: float) -> str:
    """From the least and the greatest probability of a loss."""
    return "accept" if plausibility <= accepted_risk else "reject" if belief > accepted_risk else "undecided"
