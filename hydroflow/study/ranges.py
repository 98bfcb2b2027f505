"""The values between two bounds, written as a study writes them: numbers, quantities and days of the year."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Literal

from hydroflow.calendar import MONTH_STARTS
from hydroflow.errors import InputError
from hydroflow.units import recognise_unit, split_quantity

Bound = int | float | str
_NEW_YEAR = date(2001, 1, 1)  # of a year with 365 days


def date_number(text: str) -> int:
    """The place of a date such as "04-30" in a 365-day year, from 0."""
    try:
        if re.fullmatch(r"\d\d-\d\d", text):
            return (date.fromisoformat(f"{_NEW_YEAR.year}-{text}") - _NEW_YEAR).days
    except ValueError:
        pass
    raise ValueError(f"'{text}' is not a date that every year has. Write the month and the day, like \"04-30\".")


def date_text(number: int) -> str:
    return f"{_NEW_YEAR + timedelta(int(number) % 365):%m-%d}"


MID_MONTHS = [date_text(start + 14) for start in MONTH_STARTS[:12]]


@dataclass(frozen=True)
class Range:
    """A value has a position in it, from 0 at the lower bound to 1 at the upper."""

    low: float
    high: float
    kind: Literal["number", "whole", "day"]
    unit: str = ""
    decimals: int = 0

    @classmethod
    def between(cls, first: Bound, second: Bound, digits: int = 3) -> "Range":
        """Two whole numbers give whole numbers. Others are rounded to so many `digits` of the range's width."""
        if isinstance(first, str) and isinstance(second, str) and (days := _days(first, second)):
            return cls(*days, "day")
        low, unit = number_and_unit(first)
        if (high := _in_unit(second, unit)) is None or not low < high:
            raise InputError(f"the bounds are [{first!r}, {second!r}]. Give a lower and then a higher value.")
        if isinstance(first, int) and isinstance(second, int):
            return cls(low, high, "whole")
        return cls(low, high, "number", unit, digits - 1 - int(f"{high - low:e}".partition("e")[2]))

    @property
    def grain(self) -> float:
        """The step in which values are written."""
        return 10.0**-self.decimals

    def number(self, position: float) -> float:
        """In the unit of the bounds, and rounded as it is written."""
        exact = self.low + min(max(position, 0), 1) * (self.high - self.low)
        return float(min(max(round(exact, self.decimals), self.low), self.high))

    def value(self, position: float) -> Bound:
        """As a study writes it: what is tried is exactly what is saved."""
        number = self.number(position)
        if self.kind != "number":
            return date_text(int(number)) if self.kind == "day" else int(number)
        return f"{number:.12g}{'' if self.unit == '%' else ' '}{self.unit}" if self.unit else number

    def position(self, value: object) -> float | None:
        """It may lie outside 0 to 1. None for a value of another kind."""
        if self.kind == "day":
            days = _days(date_text(int(self.low)), value) if isinstance(value, str) else None
            number = float(days[1]) if days else None
        else:
            number = _in_unit(value, self.unit)
        return None if number is None else (number - self.low) / (self.high - self.low)


def number_and_unit(bound: Bound) -> tuple[float, str]:
    if not isinstance(bound, str):
        return bound, ""
    if not (parts := split_quantity(bound)) or not (parts[1][0].isalpha() or parts[1] == "%"):
        raise InputError(f'cannot read the bound {bound!r}. Write two numbers, or the like of "30 kcfs" or "04-30".')
    return parts


def _days(first: str, last: str) -> tuple[int, int] | None:
    """The span may cross the new year."""
    try:
        start, days = date_number(first), (date_number(last) - date_number(first)) % 365
    except ValueError:
        return None
    return start, start + days


def _in_unit(value: object, unit: str) -> float | None:
    if not isinstance(value, str):
        return value if isinstance(value, int | float) and not unit else None
    if not (parts := split_quantity(value)):
        return None
    if parts[1] == unit:
        return parts[0]
    given, wanted = recognise_unit(parts[1]), recognise_unit(unit)
    if not given or not wanted or (given.quantity, given.per) != (wanted.quantity, wanted.per):
        return None
    return (given.to_base(parts[0]) - wanted.offset) / wanted.factor
