"""Units. Each quantity is converted once, on the way in, to the first unit in its table below."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, TypeVar

from hydroflow.arrays import Floats
from hydroflow.errors import InputError, suggestion

Quantity = Literal["flow", "volume", "length", "area", "power", "energy", "temperature", "price"]
Values = TypeVar("Values", float, Floats)

FOOT = 0.3048
CUBIC_FOOT = FOOT**3
ACRE_FOOT = 43_560 * CUBIC_FOOT
US_GALLON = 231 * (FOOT / 12) ** 3

PERIOD_SECONDS = {"s": 1, "min": 60, "h": 3600, "day": 86_400, "month": 2_629_800, "year": 31_557_600}

_FACTORS: dict[Quantity, dict[str, float]] = {
    "flow": {
        "m3/s": 1,
        "cfs": CUBIC_FOOT,
        "ft3/s": CUBIC_FOOT,
        "kcfs": 1000 * CUBIC_FOOT,
        "L/s": 1e-3,
        "ML/day": 1000 / 86_400,
        "af/day": ACRE_FOOT / 86_400,
        "mgd": 1e6 * US_GALLON / 86_400,
        "gpm": US_GALLON / 60,
    },
    "volume": {
        "m3": 1,
        "L": 1e-3,
        "ML": 1e3,
        "dam3": 1e3,
        "GL": 1e6,
        "hm3": 1e6,
        "km3": 1e9,
        "ft3": CUBIC_FOOT,
        "af": ACRE_FOOT,
        "kaf": 1e3 * ACRE_FOOT,
        "maf": 1e6 * ACRE_FOOT,
        "ksfd": 1e3 * CUBIC_FOOT * 86_400,
    },
    "length": {"m": 1, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": FOOT, "in": FOOT / 12},
    "area": {"m2": 1, "km2": 1e6, "ha": 1e4, "acre": 43_560 * FOOT**2, "mi2": (5280 * FOOT) ** 2},
    "power": {"MW": 1, "kW": 1e-3, "GW": 1e3},
    "energy": {"MWh": 1, "kWh": 1e-3, "GWh": 1e3, "TWh": 1e6},
    "temperature": {"degC": 1, "degF": 5 / 9, "K": 1},
    "price": {"per MWh": 1},  # in a study's currency; readers/prices.py knows how files write them
}
_OFFSETS = {"degF": -32 * 5 / 9, "K": -273.15}

# Patterns for other spellings, in lower case and without spaces.
_METRE = "met(?:er|re)s?"
_SPELLINGS = {
    "m3/s": "m3p?s|m3/?se[cgk]|cms|cumecs?|cbms|\u043c3/\u0441",
    "ft3/s": "ft3s|cusecs?",
    "L/s": "lps",
    "ML/day": "mld",
    "m3": f"cubic{_METRE}|cum|cbm|m\ufffd",
    "L": "lit(?:er|re)s?",
    "ML": "megalit(?:er|re)s?",
    "GL": "gigalit(?:er|re)s?",
    "hm3": "mcm|mm3",
    "km3": "bcm",
    "ft3": "cubicf(?:ee|oo)?t|cuft",
    "af": "ac(?:re)?f(?:ee|oo)?t",
    "kaf": "taf",
    "m": _METRE,
    "mm": f"milli{_METRE}",
    "ft": "feet|foot",
    "in": "inch(?:es)?",
    "km2": f"sqkm|squarekilo{_METRE}",
    "ha": "hectares?",
    "acre": "acres",
    "mi2": "sqmi|squaremiles?",
    "MW": "megawatts?|amw|mwa|mwmed",
    "kW": "kilowatts?",
    "MWh": "megawatthours?",
    "degC": "(?:deg(?:rees?)?)?(?:c|celsius)",
    "degF": "(?:deg(?:rees?)?)?(?:f|fahrenheit)",
    "K": "kelvin|degk",
}
_PERIODS = {
    "s": "s|sec|second",
    "min": "min|minute",
    "h": "h|hr|hour",
    "day": "d|day",
    "month": "mo|mon|month",
    "year": "a|y|yr|year|annum",
}
_MULTIPLES = {1e3: r"thousands?(?:of)?|x?1,?000|103", 1e6: r"millions?(?:of)?|mio|106|1e6"}


@dataclass(frozen=True)
class Unit:
    name: str
    quantity: Quantity
    factor: float
    offset: float = 0.0
    per: str | None = None  # the period of an amount, as in "af/month" or "mm/day"

    def to_base(self, values: Values) -> Values:
        return values * self.factor + self.offset


_UNITS = {
    name.lower(): Unit(name, quantity, factor, _OFFSETS.get(name, 0.0))
    for quantity, factors in _FACTORS.items()
    for name, factor in factors.items()
}


def base_unit(quantity: Quantity) -> str:
    return next(iter(_FACTORS[quantity]))


@lru_cache(maxsize=4096)
def recognise_unit(text: str) -> Unit | None:
    """The unit that `text` spells, such as "m³/s", "m3 s-1", "1000 acre-feet" or "mwh_per_yr"."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).lower().replace("°", "deg").replace("−", "-")
    text = re.sub(r"\^|\*\*", "", text.strip("()[] "))
    text = re.sub(r"^kg[ ._]?(m-2|/m2)", "mm", text)  # climate models give water as a mass on an area
    text = re.sub(r"[ .*·]*(s|h|d|day|month|a|yr|year)-1$", r"/\1", text)
    text = re.sub(r"[-_.\s]+", " ", text).replace(" per ", "/").strip()
    if unit := _simple_unit(text):
        return unit
    amount, _, period = text.rpartition("/" if "/" in text else " ")
    per = next((name for name, pattern in _PERIODS.items() if re.fullmatch(pattern, period.strip())), None)
    unit = _simple_unit(amount)
    if not unit or not per or unit.quantity not in ("volume", "length", "energy"):
        return None
    name = f"{unit.name}/{per}"
    if unit.quantity == "volume" and per not in ("month", "year"):
        return Unit(name, "flow", unit.factor / PERIOD_SECONDS[per])
    is_usual = per in ("day", "month", "year") or (unit.quantity == "length" and per in ("s", "h"))
    return replace(unit, name=name, per=per) if is_usual else None


def _simple_unit(text: str) -> Unit | None:
    text = text.replace(" ", "")
    name = next((name for name, pattern in _SPELLINGS.items() if re.fullmatch(pattern, text)), text)
    if name.lower() in _UNITS:
        return _UNITS[name.lower()]
    for multiple, pattern in _MULTIPLES.items():
        if (match := re.fullmatch(f"(?:{pattern})(\\D.*)", text)) and (unit := _simple_unit(match[1])):
            return replace(unit, name=f"{multiple:.0f} {unit.name}", factor=multiple * unit.factor)
    return None


def find_unit(name: str, quantity: Quantity) -> Unit:
    """The unit of `quantity` that is spelled `name`. As a flow, a volume a month or year is spread over a mean one."""
    unit = recognise_unit(name)
    if unit and unit.quantity == quantity:
        return unit
    if unit and unit.per and (unit.quantity, quantity) == ("volume", "flow"):
        return Unit(unit.name, "flow", unit.factor / PERIOD_SECONDS[unit.per])
    known = list(_FACTORS[quantity])
    advice = f"Choose from {', '.join(known)}." if unit else suggestion(name, known)
    raise InputError(f"'{name}' is not a known unit of {quantity}. {advice}")


def split_quantity(text: str) -> tuple[float, str] | None:
    """The number and the unit's spelling in a text such as "30 kcfs"."""
    match = re.fullmatch(r"\s*([-+]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)", text)
    return (float(match[1]), match[2].strip()) if match else None


def parse_quantity(text: object, quantity: Quantity) -> float:
    """The value of a text such as "30 kcfs", in the base unit."""
    if not isinstance(text, str) or not (parts := split_quantity(text)):
        raise InputError(f'{text!r} is not a number with a unit. Write it like "12.5 {base_unit(quantity)}".')
    return find_unit(parts[1], quantity).to_base(parts[0])
