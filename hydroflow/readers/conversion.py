"""From a file's unit to the base unit of the quantity that a stage asks for."""

import math
from dataclasses import replace

from hydroflow.arrays import Floats
from hydroflow.errors import InputError
from hydroflow.readers.headings import Stated
from hydroflow.readers.questions import Question
from hydroflow.units import PERIOD_SECONDS, Quantity, Unit, base_unit, find_unit, recognise_unit

# The amount that each rate delivers, and the seconds in the rate's unit of time.
_AMOUNTS: dict[Quantity, tuple[Quantity, int]] = {"flow": ("volume", 1), "power": ("energy", 3600)}
SUMMED = ("volume", "energy")
ASK_FOR_AREA = 'A depth of runoff gives a flow once the area of its basin is known: add `area`, in the form "250 km2".'


def can_give(unit: Unit, quantity: Quantity) -> bool:
    """Whether a series in `unit` gives `quantity`: a volume in each step gives a flow, and the reverse."""
    pairs = [{rate, amount} for rate, (amount, _) in _AMOUNTS.items()]
    return unit.quantity == quantity or {unit.quantity, quantity} in pairs


def agreed_unit(
    name: str, stated: Stated | None, given: str | None, quantity: Quantity, step: str = "", example: str = ""
) -> Unit:
    """The unit of the series `name`. The file and the study may both state it, but must then agree."""
    ours = None
    if given:
        found = recognise_unit(given)
        if found and (found.quantity, quantity) == ("length", "flow"):
            raise InputError(f"'{given}' is not a known unit of flow. {ASK_FOR_AREA}")
        ours = found if found and can_give(found, quantity) else find_unit(given, quantity)
    if stated and can_give(stated.unit, quantity):
        if ours and not _same(stated.unit, ours, step):
            problem = f"the file gives '{name}' in {stated.unit.name}, but the study says {given}"
            raise InputError(f"{problem}. Remove `unit`, or mend the one that is wrong.")
        return stated.unit
    if stated and stated.sure:
        remedy = ASK_FOR_AREA if (stated.unit.quantity, quantity) == ("length", "flow") else ""
        problem = f"'{name}' is in {stated.unit.name}, which is not a unit of {quantity}"
        raise InputError(f"{problem}. {remedy or 'Name another column.'}")
    if not ours:
        remedy = "Add the one it is in to the study, as in {}, or to the heading."
        raise Question(f"the unit of '{name}' is not stated.", remedy, [{"unit": example or base_unit(quantity)}])
    return ours


def over_area(depth: Unit, area: float) -> Unit:
    """The unit of volume that a `depth` gives over `area` square metres."""
    return replace(depth, quantity="volume", factor=depth.factor * area)


def to_base(values: Floats, unit: Unit, quantity: Quantity, step: str, seconds: Floats, written: float) -> Floats:
    """`values` in the base unit. Each is the mean, over a step of `seconds`, of readings `written` seconds apart."""
    values = unit.to_base(values)
    if unit.per and unit.per != step:
        values = values * seconds / PERIOD_SECONDS[unit.per]
    elif unit.quantity in SUMMED and step in ("h", "day"):
        values = values * seconds / written
    if unit.quantity != quantity and quantity in _AMOUNTS:
        values = values * _AMOUNTS[quantity][1] / seconds
    elif unit.quantity != quantity:
        values = values * seconds / _AMOUNTS[unit.quantity][1]
    return values


def _same(first: Unit, second: Unit, step: str) -> bool:
    def size(unit: Unit) -> tuple[Quantity, float]:
        for rate, (amount, seconds) in _AMOUNTS.items():
            if unit.quantity == amount and step:
                return rate, unit.factor * seconds / PERIOD_SECONDS[unit.per or step]
        return unit.quantity, unit.factor

    (kind, factor), (other_kind, other_factor) = size(first), size(second)
    return kind == other_kind and math.isclose(factor, other_factor) and first.offset == second.offset
