"""Numbers that no study can mean. They would overflow far from the key that gave them."""

from collections.abc import Iterator
from typing import Any

from hydroflow.errors import InputError
from hydroflow.units import recognise_unit, split_quantity

_LARGEST = 1e30  # it leaves room for a number that stands for "no limit"
_LONGEST_METRES = 1e6
_TEXTS = ("name", "description", "path", "cluster", "checksums")


def absurd_values(value: Any, key: str = "") -> Iterator[InputError]:
    """A problem for each such number among a study's keys, as they were written."""
    if isinstance(value, dict):
        for name, child in value.items():
            if name not in _TEXTS:
                yield from absurd_values(child, f"{key}.{name}".lstrip("."))
    elif isinstance(value, list):
        for place, child in enumerate(value):
            yield from absurd_values(child, f"{key}[{place}]")
    elif _is_absurd(value):
        yield InputError(f"{key}: {str(value)[:40]} is far beyond any real value. Check its exponent and its unit.")


def _is_absurd(value: Any) -> bool:
    if isinstance(value, str) and (parts := split_quantity(value)) and (unit := recognise_unit(parts[1])):
        is_length = unit.quantity == "length" and not unit.per
        return abs(unit.to_base(parts[0])) > (_LONGEST_METRES if is_length else _LARGEST)
    return isinstance(value, int | float) and _LARGEST < abs(value) < float("inf")
