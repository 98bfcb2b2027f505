"""Arithmetic on rows, which hold a value for each lane."""

from typing import Any

from hydroflow.arrays import Floats, Ints
from hydroflow.models.reservoirs.routing.state import (
    ZERO,
    step,
)


@step
def interpolate(knots: Floats, span: Ints, x: Floats, y: Floats, lanes: int) -> None:
    """As `np.interp`, but a segment at a time for all lanes."""
    start = knots[1, span[0]]
    for k in range(lanes):
        y[k] = start
    for knot in range(span[0] + 1, span[1]):
        left, width = knots[0, knot - 1], knots[0, knot] - knots[0, knot - 1]
        slope = (knots[1, knot] - knots[1, knot - 1]) / width
        for k in range(lanes):
            y[k] += slope * clip(x[k] - left, ZERO, width)


@step
def has_table(span: Ints) -> Any:
    return span[1] > span[0]


@step
def feasible(release: Any, min_flow: Any, most: Any, water: Any, overflow: Any) -> Any:
    return max(min(min(max(release, min_flow), most), water), max(overflow, ZERO))


@step
def clip(value: Any, lowest: Any, highest: Any) -> Any:
    return min(max(value, lowest), highest)


@step
def copy(source: Floats, target: Floats, lanes: int) -> None:
    for k in range(lanes):
        target[k] = source[k]


@step
def move(source: Floats, target: Floats, lanes: int) -> None:
    for k in range(lanes):
        target[k], source[k] = source[k], ZERO


@step
def add(source: Floats, target: Floats, lanes: int) -> None:
    for k in range(lanes):
        target[k] += source[k]
