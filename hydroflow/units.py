"""Units. Each quantity is converted once, on the way in, to the first unit in its table below."""

import re
from dataclasses import dataclass
from typing import Literal, TypeVar

from hydroflow.arrays import Floats
from hydroflow.errors import InputError, suggestion

Quantity = Literal["flow", "volume", "length", "power", "energy", "temperature"]
Values = TypeVar("Values", float, Floats)

FOOT = 0.3048
CUBIC_FOOT = FOOT**3
ACRE_FOOT = 43_560 * CUBIC_FOOT

_FACTORS: dict[Quantity, dict[str, float]] = {
    "flow": {
        "m3/s": 1,
        "cfs": CUBIC_FOOT,
        "ft3/s": CUBIC_FOOT,
        "kcfs": 1000 * CUBIC_FOOT,
        "L/s": 1e-3,
        "ML/day": 1000 / 86_400,
    },
    "volume": {
        "m3": 1,
        "hm3": 1e6,
        "km3": 1e9,
        "af": ACRE_FOOT,
        "kaf": 1e3 * ACRE_FOOT,
        "maf": 1e6 * ACRE_FOOT,
    },
    "length": {"m": 1, "mm": 1e-3, "ft": FOOT, "in": FOOT / 12},
    "power": {"MW": 1, "kW": 1e-3, "GW": 1e3},
    "energy": {"MWh": 1, "kWh": 1e-3, "GWh": 1e3, "TWh": 1e6},
    "temperature": {"degC": 1, "degF": 5 / 9, "K": 1},
}
_OFFSETS = {"degF": -32 * 5 / 9, "K": -273.15}


@dataclass(frozen=True)
class Unit:
    name: str
    quantity: Quantity
    factor: float
    offset: float = 0.0

    def to_base(self, values: Values) -> Values:
        return values * self.factor + self.offset


def base_unit(quantity: Quantity) -> str:
    return next(iter(_FACTORS[quantity]))


def find_unit(name: str, quantity: Quantity) -> Unit:
    """The unit of `quantity` that is spelled `name`."""
    for known, factor in _FACTORS[quantity].items():
        if known.lower() == name.strip().lower():
            return Unit(known, quantity, factor, _OFFSETS.get(known, 0.0))
    raise InputError(f"'{name}' is not a known unit of {quantity}. {suggestion(name, list(_FACTORS[quantity]))}")


def parse_quantity(text: object, quantity: Quantity) -> float:
    """The value of a text such as "30 kcfs", in the base unit."""
    match = re.fullmatch(r"\s*([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s.,].*)", str(text))
    if not isinstance(text, str) or not match:
        raise InputError(f'{text!r} is not a number with a unit. Write it like "12.5 {base_unit(quantity)}".')
    return find_unit(match[2], quantity).to_base(float(match[1]))
