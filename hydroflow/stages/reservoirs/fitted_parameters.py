"""The values that calibration may move."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.errors import InputError, at, suggestion
from hydroflow.models.scheduling import Grid
from hydroflow.stages.reservoirs.section import FloodCurveSection, ReservoirsSection
from hydroflow.stages.shared.calibration_section import CalibrationSection, ParameterSection
from hydroflow.stages.shared.fitted_settings import with_settings
from hydroflow.study.dotted_keys import parts_of
from hydroflow.study.ranges import MID_MONTHS, Bound, Range, number_and_unit
from hydroflow.units import parse_quantity

GRID_KEYS = [f"oversupply.{field.name}" for field in fields(Grid)]
PLACE = "calibration.parameters"
_LEARNED_KEYS = ("operating_curve", "release", "seepage")
_DIFFERENCE = 0.03  # of a range: enough to see past the steps that dates and limits make in the misfit


@dataclass(frozen=True)
class Parameter:
    name: str
    keys: Sequence[str]
    range: Range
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
        grains = max((self.range.high - self.range.low) / self.range.grain, 1)
        return math.ceil(_DIFFERENCE * grains) / grains

    def value(self, position: float) -> Bound:
        return self.range.value(position)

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
            parameter = Parameter(name, section.keys, Range.between(*section.between))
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
    number, unit = number_and_unit(last_runoff)
    one = parse_quantity(f"1 {unit}", "volume")

    def exactly(storage: float | str) -> str:  # rounding could lift a full pool above `full_storage`
        if isinstance(storage, str):
            return storage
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


def size_of(parameters: Sequence[Parameter]) -> int:
    return sum(parameter.size for parameter in parameters)


def shares_of(parameters: Sequence[Parameter], point: Floats) -> list[tuple[Parameter, Floats]]:
    """Each parameter with its own part of a point of the unit cube."""
    ends = np.cumsum([parameter.size for parameter in parameters])
    return list(zip(parameters, np.split(point, ends[:-1]), strict=True))


def settings_at(parameters: Sequence[Parameter], point: Floats) -> dict[str, Any]:
    """Values by dotted key."""
    return {key: each.setting(positions) for each, positions in shares_of(parameters, point) for key in each.keys}
