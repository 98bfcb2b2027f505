"""Roots and extremes of many polynomials at once. Each row holds one's coefficients, from the constant up.

A present value is a polynomial in the discount factor. Descartes' rule of signs shows for nearly every row that
it has no root or exactly one, so that only the few others need an eigenvalue problem.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial import polynomial

from hydroflow.arrays import Floats, Ints

_HALVINGS = 52
_REAL = 1e-6  # rounding splits a double root by about the square root of the precision

RowFunction = Callable[[Ints | slice, Floats], Floats]


@dataclass(frozen=True)
class Extremes:
    """Each row's least and greatest value over an interval, and where they lie."""

    lower: Floats
    upper: Floats
    at_lower: Floats
    at_upper: Floats

    def join(self, other: "Extremes") -> "Extremes":
        """The extremes over both intervals."""
        return Extremes(
            np.minimum(self.lower, other.lower),
            np.maximum(self.upper, other.upper),
            np.where(other.lower < self.lower, other.at_lower, self.at_lower),
            np.where(other.upper > self.upper, other.at_upper, self.at_upper),
        )


def extremes(value: RowFunction, slope: Floats, low: float, high: float) -> Extremes:
    """The range of `value(rows, x)` for x from `low` to `high`, given polynomials that are zero where it turns."""
    first, last = (value(slice(None), np.asarray(end)) for end in (low, high))
    rising = first <= last
    found = Extremes(*(np.where(rising, a, b) for a, b in ((first, last), (last, first), (low, high), (high, low))))
    for rows, x in _turning_points(slope, low, high) if low < high else ():
        inside = value(rows, x)
        for bound, place, beats in ((found.lower, found.at_lower, np.less), (found.upper, found.at_upper, np.greater)):
            better = beats(inside, bound[rows])
            bound[rows[better]], place[rows[better]] = inside[better], x[better]
    return found


def ratio_slope(top: Floats, bottom: Floats) -> Floats:
    """Polynomials whose positive roots are where `top / bottom` turns."""
    size = top.shape[-1]
    slope = np.zeros((len(top), 2 * size - 1))
    for power in range(size):
        slope[:, power : power + size] += top[:, power, None] * bottom * (power - np.arange(size))
    return slope


def positive_roots(row: Floats) -> Floats:
    """All distinct roots above zero of one polynomial, in rising order."""
    roots = np.roots(np.trim_zeros(row)[::-1])
    real = np.sort(roots.real[(roots.real > 0) & (np.abs(roots.imag) <= _REAL * np.abs(roots))])
    distinct: Floats = real[np.diff(real, prepend=0) > _REAL * real]
    return distinct


def least_positive_root(rows: Floats) -> tuple[Floats, Ints]:
    """Each row's least root above zero, or NaN, and how many such roots it has."""
    count, first = _sign_changes(rows), leading_sign(rows)
    # With two changes of sign, and the opposite sign at 1, one root lies on each side of 1.
    plain = (count == 1) | ((count == 2) & (first * rows.sum(axis=-1) < 0))
    root, columns = np.full(len(rows), np.nan), np.ascontiguousarray(rows[plain].T)
    with np.errstate(over="ignore"):
        share = _bisect(lambda x: polynomial.polyval(x / (1 - x), columns, tensor=False), first[plain], 0.0, 1.0)
    root[plain] = share / (1 - share)
    for row in np.flatnonzero(~plain & (count > 0)):
        roots = positive_roots(rows[row])
        root[row], count[row] = roots[0] if len(roots) else np.nan, len(roots)
    return root, count


def leading_sign(rows: Floats) -> Floats:
    """The sign of each row's first coefficient that is not zero."""
    sign: Floats = np.sign(rows[np.arange(len(rows)), (rows != 0).argmax(axis=-1)])
    return sign


def _turning_points(slope: Floats, low: float, high: float) -> list[tuple[Ints, Floats]]:
    """Batches of rows, each with a point in the interval. Every root is among them; other points do no harm."""
    mapped = slope @ _interval_map(slope.shape[-1], low, high)
    mixed = np.flatnonzero((mapped.min(axis=-1) < 0) & (mapped.max(axis=-1) > 0))
    count = _sign_changes(mapped[mixed])
    points = []
    if len(once := mixed[count == 1]):
        columns, first = np.ascontiguousarray(slope[once].T), leading_sign(mapped[once])
        points.append((once, _bisect(lambda x: polynomial.polyval(x, columns, tensor=False), first, low, high)))
    for row in mixed[count > 1]:
        roots = np.roots(slope[row, ::-1]).real
        points += [(np.array([row]), np.array([root])) for root in roots[(roots > low) & (roots < high)]]
    return points


@lru_cache(maxsize=64)
def _interval_map(size: int, low: float, high: float) -> Floats:
    """Turns p(x) into a polynomial in u whose positive roots are p's in the interval: x = (low + high u) / (1 + u)."""
    tops, bottoms = [np.ones(1)], [np.ones(1)]
    for _ in range(size - 1):
        tops.append(np.convolve(tops[-1], [low, high]))
        bottoms.append(np.convolve(bottoms[-1], [1.0, 1.0]))
    return np.array([np.convolve(top, bottom) for top, bottom in zip(tops, reversed(bottoms), strict=True)])


def _sign_changes(rows: Floats) -> Ints:
    last_nonzero = np.maximum.accumulate((rows != 0) * np.arange(rows.shape[-1]), axis=-1)
    signs = np.sign(np.take_along_axis(rows, last_nonzero, axis=-1))
    changes: Ints = (signs[:, 1:] * signs[:, :-1] < 0).sum(axis=-1)
    return changes


def _bisect(function: Callable[[Floats], Floats], first_sign: Floats, low: float, high: float) -> Floats:
    x, step = np.full(len(first_sign), (low + high) / 2), (high - low) / 4
    for _ in range(_HALVINGS):
        x, step = x + np.where(np.sign(function(x)) == first_sign, step, -step), step / 2
    return x
