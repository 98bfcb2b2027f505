"""Which column or variable holds a climate quantity, and what its unit makes of a year."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.calendar import SECONDS_PER_DAY, YEAR_DAYS
from hydroflow.errors import InputError, suggestion
from hydroflow.stages.climate.section import ClimateSource
from hydroflow.units import PERIOD_SECONDS, Quantity, Unit, base_unit, recognise_unit

MONTHLY = YEAR_DAYS / 12
CF_UNITS = {"length": "mm", "volume": "m3", "flow": "m3 s-1"}

_NAMES = {
    "runoff": ("runoff", "total_runoff", "mrro", "flow", "streamflow", "natural_flow", "inflow", "discharge"),
    "generation": ("generation",),
    "precipitation": ("precipitation", "precip", "pr"),
    "temperature": ("temperature", "temp", "tas"),
}
_QUANTITIES: dict[str, tuple[Quantity, ...]] = {
    "runoff": ("length", "volume", "flow"),
    "generation": ("energy",),
    "precipitation": ("length",),
    "temperature": ("temperature",),
}
_EXAMPLES = {"runoff": "mm, mm/day, maf or m3/s", "generation": "GWh", "precipitation": "mm", "temperature": "degC"}


@dataclass(frozen=True)
class ClimateMeasure:
    """A unit. Years come out as a depth in mm, a volume in m3, energy in MWh, or a mean in m3/s or °C."""

    unit: Unit
    period: float | None = None  # in days, for an amount that is stated per unit of time

    @property
    def quantity(self) -> Quantity:
        return self.unit.quantity

    @property
    def annual_unit(self) -> str:
        return "mm" if self.quantity == "length" else base_unit(self.quantity)

    def parts(self, means: Floats, days: Floats, step: float) -> Floats:
        """From the `means` of values `step` days apart, in parts of a year `days` long, to what each adds to it."""
        values = self.unit.to_base(means) * (1000 if self.quantity == "length" else 1)
        period = YEAR_DAYS if self.quantity in ("flow", "temperature") else self.period or step
        parts: Floats = values * (12 / len(days) if period == MONTHLY else days / period)
        return parts

    def conflicts_with(self, other: "ClimateMeasure") -> bool:
        periods = {self.period, other.period} - {None}
        return len(periods) > 1 or (self.quantity, self.unit.factor) != (other.quantity, other.unit.factor)

    def annual(self, values: Floats) -> Floats:
        return self.parts(values, np.array([YEAR_DAYS]), YEAR_DAYS)


def find_name(role: str, source: ClimateSource, names: Sequence[str]) -> str | None:
    """The column or variable that the study names for `role`, or else the one that has a usual name for it."""
    if asked := getattr(source, role):
        if not (found := [name for name in names if name.lower() == asked.lower()]):
            raise InputError(f"there is no '{asked}'. {suggestion(asked, names)}")
        return found[0]
    pattern = rf"({'|'.join(_NAMES[role])})([ _(\[].*)?"
    found = [name for name in names if re.fullmatch(pattern, name.lower())]
    if len(found) > 1:
        raise InputError(f'{", ".join(found)} could each be the {role}. Choose one with {role} = "{found[0]}".')
    return found[0] if found else None


def measure_of(role: str, source: ClimateSource, name: str, stated: str | None = None) -> ClimateMeasure:
    """From the study's `unit`, the unit `stated` in the file, or the end of the `name`. They must not disagree."""
    words = re.split(r"[ _(\[]+", name.rstrip(")]"))
    spellings = [stated] if stated else ["_".join(words[start:]) for start in range(1, len(words))]
    if stated and (unit := recognise_unit(stated)) and unit.quantity not in _QUANTITIES[role]:
        raise InputError(f"'{name}' is in {unit.name}, which is not a unit of {role}. Name another with `{role}`.")
    found = next(filter(None, (_measure(role, text) for text in spellings)), None)
    if role == "runoff" and source.unit:
        given = _measure(role, source.unit)
        if not given:
            raise InputError(f"'{source.unit}' is not a known unit of runoff. Use one such as {_EXAMPLES[role]}.")
        if found and found.conflicts_with(given):
            raise InputError(f"'{name}' states another unit than '{source.unit}'. Remove `unit`, or mend the file.")
        return found if found and found.period else given
    if not found:
        remedy = "Give `unit`" if role == "runoff" else "State it in the file"
        raise InputError(f"the unit of '{name}' is not known ({stated or 'not stated'}). {remedy}: {_EXAMPLES[role]}.")
    return found


def _measure(role: str, text: str) -> ClimateMeasure | None:
    unit = recognise_unit(text)
    if not unit or unit.quantity not in _QUANTITIES[role]:
        return None
    return ClimateMeasure(unit, PERIOD_SECONDS[unit.per] / SECONDS_PER_DAY if unit.per else None)
