"""Stored units and numbers, as a reader would write them."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hydroflow.errors import first_few
from hydroflow.money import SCALE_WORDS, Money
from hydroflow.store.headline import format_cell

_ENERGY_SCALES = {1e6: "TWh", 1e3: "GWh", 1.0: "MWh"}
_NOMINAL_MONEY = re.compile(r"(1e\d+ )?[A-Z]{3}")


class Scale(NamedTuple):
    factor: float  # from the stored unit
    unit: str


def readable(units: str) -> str:
    """CF's "m3 s-1" as "m³/s", and "USD_2012 MWh-1" as "2012 USD/MWh"."""
    if found := Money.parse(units):
        units = found[0].heading + found[1]
    return "" if units == "1" else re.sub(r" (\S+)-1\b", r"/\1", units).replace("m3", "m³")


def scale_for(values: Any, units: str) -> Scale:
    """The multiple of money or energy in which `values` have few digits."""
    sizes = np.abs(np.asarray(values, dtype=float))
    largest = float(sizes[np.isfinite(sizes)].max(initial=0))
    if (found := Money.parse(units)) and "MWh" not in found[1]:
        money, per = found
        step = _step(largest * money.scale, SCALE_WORDS)
        return Scale(money.scale / step, readable(money.scaled(step).units + per))
    if _NOMINAL_MONEY.fullmatch(units) and (found := Money.parse(f"{units}_1")):  # no price year is spelled
        step = _step(largest * found[0].scale, SCALE_WORDS)
        return Scale(found[0].scale / step, found[0].scaled(step).nominal_heading)
    if units.startswith("MWh"):
        step = _step(largest, _ENERGY_SCALES)
        return Scale(1 / step, readable(units.replace("MWh", _ENERGY_SCALES[step])))
    return Scale(1.0, readable(units))


def amount(value: Any, units: str) -> str:
    """A value with its unit, for a sentence: "−USD 1.25 billion". The caller gives the price year."""
    value = round(float(value), 9)  # rounding noise is zero
    if math.isinf(value):
        return "infinite" if value > 0 else "infinitely negative"
    if _NOMINAL_MONEY.fullmatch(units):
        units += "_1"  # any price year will do, since none is spelled
    factor, unit = scale_for(value, units)
    number = format_cell(value * factor).replace("-", "−")
    if found := Money.parse(units):
        (money, per), sign = found, "−" * (value < 0)
        words = unit.partition(str(money.price_year))[0]
        return f"{sign}{money.currency} {number.removeprefix('−')} {words}".strip() + readable(per)
    return f"{number} {unit}".strip()


def price_year(units: str) -> str:
    found = Money.parse(units)
    return str(found[0].price_year) if found else ""


def percent(share: Any) -> str:
    """Never rounded to 0% or 100%, which would claim a certainty."""
    value = 100 * float(share)
    if 0 < value < 0.05:
        return "under 0.1%"
    if 99.5 <= value < 100:
        return "over 99%"
    return (f"{value:.1f}".removesuffix(".0") if abs(value) < 10 else f"{value:.0f}").replace("-", "−") + "%"


def in_words(names: Sequence[str], most: int | None = None) -> str:
    """As in "a, b and c", or beyond `most` names, "a, b and 3 more"."""
    if most and len(names) > most:
        return first_few(names, most)
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def too_high_or_low(bias: float) -> str:
    return f"{percent(abs(bias))} too {'high' if bias > 0 else 'low'}"


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def with_unit(name: str, unit: str) -> str:
    """As a heading has it."""
    return f"{name} ({unit})" if unit else name


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, this leaves the other letters as they are."""
    return text[:1].upper() + text[1:]


def _step(size: float, scales: dict[float, str]) -> float:
    return next((step for step in scales if size >= step), 1.0)
