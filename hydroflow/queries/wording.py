"""Stored units and numbers, as a reader would write them."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from hydroflow.store.headline import format_cell

_MONEY = re.compile(r"(?:(?P<scale>1e\d+) )?(?P<currency>.+)_(?P<year>\d+)(?P<per>( \S+-1)*)")
_MONEY_SCALES = {1e9: "billion ", 1e6: "million ", 1e3: "thousand ", 1.0: ""}
_ENERGY_SCALES = {1e6: "TWh", 1e3: "GWh", 1.0: "MWh"}


class Scale(NamedTuple):
    factor: float  # from the stored unit
    unit: str


def readable(units: str) -> str:
    """CF's "m3 s-1" as "m³/s", and "USD_2012 MWh-1" as "2012 USD/MWh"."""
    if money := _MONEY.fullmatch(units):
        scale = _MONEY_SCALES.get(float(money["scale"] or 1), f"{money['scale']} ")
        units = f"{scale}{money['year']} {money['currency']}{money['per']}"
    return "" if units == "1" else re.sub(r" (\S+)-1\b", r"/\1", units).replace("m3", "m³")


def scale_for(values: Any, units: str) -> Scale:
    """The multiple of money or energy in which `values` have few digits."""
    sizes = np.abs(np.asarray(values, dtype=float))
    largest = float(sizes[np.isfinite(sizes)].max(initial=0))
    if (money := _MONEY.fullmatch(units)) and "MWh" not in money["per"]:
        stored = float(money["scale"] or 1)
        step = _step(largest * stored, _MONEY_SCALES)
        return Scale(stored / step, _MONEY_SCALES[step] + readable(units.removeprefix(f"{money['scale']} ")))
    if units.startswith("MWh"):
        step = _step(largest, _ENERGY_SCALES)
        return Scale(1 / step, readable(units.replace("MWh", _ENERGY_SCALES[step])))
    return Scale(1.0, readable(units))


def amount(value: Any, units: str) -> str:
    """A value with its unit, for a sentence: "−USD 1.25 billion". The caller gives the price year."""
    value = round(float(value), 9)  # rounding noise is zero
    if math.isinf(value):
        return "infinite"
    factor, unit = scale_for(value, units)
    number = format_cell(value * factor).replace("-", "−")
    if money := _MONEY.fullmatch(units):
        words = unit.partition(money["year"])[0]
        sign, digits = "−" * (value < 0), number.removeprefix("−")
        return f"{sign}{money['currency']} {digits} {words}".strip() + readable(money["per"])
    return f"{number} {unit}".strip()


def price_year(units: str) -> str:
    money = _MONEY.fullmatch(units)
    return money["year"] if money else ""


def percent(share: Any) -> str:
    """Never rounded to 0% or 100%, which would claim a certainty."""
    value = 100 * float(share)
    if 0 < value < 0.05:
        return "under 0.1%"
    if 99.5 <= value < 100:
        return "over 99%"
    return (f"{value:.1f}".removesuffix(".0") if abs(value) < 10 else f"{value:.0f}").replace("-", "−") + "%"


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def _step(size: float, scales: dict[float, str]) -> float:
    return next((step for step in scales if size >= step), 1.0)
