"""The values that calibration may move."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.calendar import MONTH_STARTS
from hydroflow.errors import InputError, at, suggestion
from hydroflow.models.scheduling import Grid
from hydroflow.stages.reservoirs.fields import date_number, date_text
from hydroflow.stages.reservoirs.section import FloodCurveSection, ReservoirsSection
from hydroflow.stages.shared.calibration_section import Bound, CalibrationSection, ParameterSection
from hydroflow.stages.shared.fitted_settings import with_settings
from hydroflow.study.dotted_keys import parts_of
from hydroflow.units import parse_quantity, split_quantity

GRID_KEYS = [f"oversupply.{field.name}" for field in fields(Grid)]
PLACE = "calibration.parameters"
MID_MONTHS = [date_text(start + 14) for start in MONTH_STARTS[:12]]
_LEARNED_KEYS = ("operating_curve", "release", "seepage")
_DIFFERENCE = 0.03  # of a range: enough to see past the steps that dates and limits make in the misfit


@dataclass(frozen=True)
class Parameter:
    name: str
    keys: Sequence[str]
    low: float
    high: float
    written: Callable[[float], Bound]
    grain: float  # the step in which it is written
    flood_curves: Sequence[FloodCurveSection] = ()  # if its value is the runoff of the last of these

    @property
    def is_curve(self) -> bool:
        return self.keys[0].endswith(".operating_curve")

    @property
    def size(self) -> int:
        """Its number of values."""
        return len(MID_MONTHS) if self.is_curve else 1

    @property
    def step(self) -> float:
        """A change of position by whole grains, which rounding therefore keeps."""
        grains = max((self.high - self.low) / self.grain, 1)
        return math.ceil(_DIFFERENCE * grains) / grains

    def value(self, position: float) -> Bound:
        """The value at a position from 0 to 1, as a study writes it: what is tried is exactly what is saved."""
        return self.written(self.low + min(max(position, 0), 1) * (self.high - self.low))

    def setting(self, positions: Floats) -> Any:
        values = [self.value(position) for position in positions.tolist()]
        if self.flood_curves:
            return _rescaled(self.flood_curves, str(values[0]))
        return [list(pair) for pair in zip(MID_MONTHS, values, strict=True)] if self.is_curve else values[0]


def parameters_of(sections: Mapping[str, ParameterSection], reservoirs: ReservoirsSection) -> list[Parameter]:
    parameters: list[Parameter] = []
    for name, section in sections.items():
        with at(f"{PLACE}.{name}"):
            for key in section.keys:
                _check_key(key, parameters)
            parameter = Parameter(name, section.keys, *_scale(*section.between))
            if any(key.endswith(".flood_curves") for key in section.keys):
                parameter = replace(parameter, flood_curves=_flood_curves(section, reservoirs))
            parameters.append(parameter)
    return parameters


def _flood_curves(section: ParameterSection, reservoirs: ReservoirsSection) -> list[FloodCurveSection]:
    if len(section.keys) > 1 or len(parts := parts_of(section.keys[0])) != 4:
        raise InputError("each dam's flood curves need a parameter of their own: reservoirs.dams.NAME.flood_curves.")
    _check_dam(parts[2], reservoirs)
    if len(curves := reservoirs.dams[parts[2]].flood_curves) < 2:
        raise InputError(f"{parts[2]} has no choice of flood curves, so no runoff to fit. Give it two or more.")
    if parse_quantity(section.between[0], "volume") <= 0:
        raise InputError("`between` bounds the runoff of the last flood curve. Give two volumes above zero.")
    return curves


def _rescaled(curves: Sequence[FloodCurveSection], last_runoff: str) -> list[dict[str, Any]]:
    """The curves with their runoffs in the same proportions. An agency's forecast is seldom of the study's inflow."""
    number, unit = _number_and_unit(last_runoff)
    one = parse_quantity(f"1 {unit}", "volume")

    def exactly(storage: float) -> str:  # rounding could lift a full pool above `full_storage`
        text = f"{storage / one:.12g} {unit}"
        return text if parse_quantity(text, "volume") == storage else f"{storage!r} m3"

    return [
        {
            "runoff": f"{number * curve.runoff / curves[-1].runoff:.6g} {unit}",
            "storage": [[date, exactly(storage)] for date, storage in curve.storage],
        }
        for curve in curves
    ]


def check_calibration(calibration: CalibrationSection, reservoirs: ReservoirsSection) -> None:
    """Refuse a dam, a key or a bound that could not be fitted, whether or not the study is being fitted now."""
    for name in calibration.learn:
        with at("calibration.learn"):
            _check_dam(name, reservoirs)
            if (dam := reservoirs.dams[name]).full_storage is None or dam.full_storage <= dam.dead_storage:
                raise InputError(f"{name} stores no water, so it has no rule to learn. Give it a `full_storage`.")
    parameters = parameters_of(calibration.parameters, reservoirs)
    for parameter in parameters:
        for parts in map(parts_of, parameter.keys):
            if parts[1:2] == ["dams"] and len(parts) > 3:
                with at(f"{PLACE}.{parameter.name}"):
                    _check_dam(parts[2], reservoirs)
                    if parts[2] in calibration.learn and parts[3] in _LEARNED_KEYS:
                        raise InputError(f"`learn` fits the {parts[3]} of {parts[2]} already. Remove one of the two.")
    for end in (0.0, 1.0) if parameters else ():
        with_settings(reservoirs, "reservoirs", settings_at(parameters, np.full(size_of(parameters), end)), PLACE)


def _check_dam(name: str, reservoirs: ReservoirsSection) -> None:
    if name not in reservoirs.dams:
        raise InputError(f"there is no dam '{name}'. {suggestion(name, list(reservoirs.dams))}")


def _check_key(key: str, earlier: Sequence[Parameter]) -> None:
    if key == "reservoirs.forecast_error":
        raise InputError(f"a replay has perfect forecasts, so it cannot fit {key}. Remove it.")
    if not key.startswith("reservoirs.") and key not in GRID_KEYS:
        raise InputError(f"a replay does not depend on {key}. Fit keys of [reservoirs], or {', '.join(GRID_KEYS)}.")
    if owners := [parameter.name for parameter in earlier if key in parameter.keys]:
        raise InputError(f"{key} is fitted by {owners[0]} already. Remove one of the two.")


def _scale(first: Bound, second: Bound) -> tuple[float, float, Callable[[float], Bound], float]:
    """Two bounds as numbers, the way back, and its grain."""
    if isinstance(first, str) and isinstance(second, str) and (dates := _dates(first, second)):
        return *dates, lambda number: date_text(round(number)), 1
    (low, unit), (high, other_unit) = _number_and_unit(first), _number_and_unit(second)
    if unit != other_unit or not low < high:
        raise InputError(f"`between` is [{first!r}, {second!r}]. Give a lower and then a higher value in one unit.")
    if isinstance(first, int) and isinstance(second, int):
        return low, high, round, 1
    decimals = 2 - int(f"{high - low:e}".partition("e")[2])  # steps of 0.1% to 1% of the range
    return low, high, partial(_rounded, low, high, decimals, unit), 10.0**-decimals


def _dates(first: str, last: str) -> tuple[int, int] | None:
    """The span may cross the new year."""
    try:
        return date_number(first), date_number(first) + (date_number(last) - date_number(first)) % 365
    except ValueError:
        return None


def _number_and_unit(bound: Bound) -> tuple[float, str]:
    if not isinstance(bound, str):
        return bound, ""
    if not (parts := split_quantity(bound)) or not parts[1][0].isalpha():
        raise InputError(f'cannot read the bound {bound!r}. Write two numbers, or the like of "30 kcfs" or "04-30".')
    return parts


def _rounded(low: float, high: float, decimals: int, unit: str, number: float) -> Bound:
    rounded = float(min(max(round(number, decimals), low), high))
    return f"{rounded:.12g} {unit}" if unit else rounded


def size_of(parameters: Sequence[Parameter]) -> int:
    return sum(parameter.size for parameter in parameters)


def shares_of(parameters: Sequence[Parameter], point: Floats) -> list[tuple[Parameter, Floats]]:
    """Each parameter with its own part of a point of the unit cube."""
    ends = np.cumsum([parameter.size for parameter in parameters])
    return list(zip(parameters, np.split(point, ends[:-1]), strict=True))


def settings_at(parameters: Sequence[Parameter], point: Floats) -> dict[str, Any]:
    """Values by dotted key."""
    return {key: each.setting(positions) for each, positions in shares_of(parameters, point) for key in each.keys}
