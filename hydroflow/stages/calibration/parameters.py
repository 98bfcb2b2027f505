"""The values that calibration may move, and the river and grid that follow from them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

from pydantic import ValidationError

from hydroflow.errors import InputError, at, combined
from hydroflow.models.reservoirs import River
from hydroflow.models.scheduling import Grid
from hydroflow.stages.calibration.section import Bound, ParameterSection
from hydroflow.stages.reservoirs.fields import date_number, date_text
from hydroflow.stages.reservoirs.plan import Reservoirs
from hydroflow.stages.reservoirs.river import river_of
from hydroflow.study.keys import StudyKeys
from hydroflow.study.loading import set_key
from hydroflow.study.problems import problems_of
from hydroflow.study.schema import Study
from hydroflow.units import split_quantity

_GRID_KEYS = [f"oversupply.{field.name}" for field in fields(Grid)]
_PLACE = "calibration.parameters"


@dataclass(frozen=True)
class Parameter:
    name: str
    keys: Sequence[str]
    low: float
    high: float
    written: Callable[[float], Bound]

    def value(self, position: float) -> Bound:
        """The value at a position from 0 to 1, as a study writes it: what is tried is exactly what is saved."""
        return self.written(self.low + position * (self.high - self.low))


def parameters_of(sections: Mapping[str, ParameterSection]) -> list[Parameter]:
    parameters: list[Parameter] = []
    for name, section in sections.items():
        with at(f"{_PLACE}.{name}"):
            for key in section.keys:
                _check_key(key, parameters)
            parameters.append(Parameter(name, section.keys, *_scale(*section.between)))
    return parameters


def _check_key(key: str, earlier: Sequence[Parameter]) -> None:
    if key == "reservoirs.forecast_error":
        raise InputError(f"a replay has perfect forecasts, so it cannot fit {key}. Remove it.")
    if not key.startswith("reservoirs.") and key not in _GRID_KEYS:
        raise InputError(f"a replay does not depend on {key}. Fit keys of [reservoirs], or {', '.join(_GRID_KEYS)}.")
    if owners := [parameter.name for parameter in earlier if key in parameter.keys]:
        raise InputError(f"{key} is fitted by {owners[0]} already. Remove one of the two.")


def _scale(first: Bound, second: Bound) -> tuple[float, float, Callable[[float], Bound]]:
    """Two bounds as numbers, and the way back."""
    if isinstance(first, str) and isinstance(second, str) and (dates := _dates(first, second)):
        return *dates, lambda number: date_text(round(number))
    (low, unit), (high, other_unit) = _number_and_unit(first), _number_and_unit(second)
    if unit != other_unit or not low < high:
        raise InputError(f"`between` is [{first!r}, {second!r}]. Give a lower and then a higher value in one unit.")
    if isinstance(first, int) and isinstance(second, int):
        return low, high, round
    return low, high, partial(_rounded, low, high, unit)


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


def _rounded(low: float, high: float, unit: str, number: float) -> Bound:
    """In steps of 0.1% to 1% of the range."""
    decimals = 2 - int(f"{high - low:e}".partition("e")[2])
    rounded = float(min(max(round(number, decimals), low), high))
    return f"{rounded:.12g} {unit}" if unit else rounded


def settings_at(parameters: Sequence[Parameter], positions: Sequence[float]) -> dict[str, Bound]:
    """Values by dotted key."""
    return {key: p.value(position) for p, position in zip(parameters, positions, strict=True) for key in p.keys}


def river_and_grid(
    study: StudyKeys, reservoirs: Reservoirs, grid: Grid | None, settings: Mapping[str, Any]
) -> tuple[River, Grid | None]:
    """The study's river and grid with these settings, which are validated as if the study held them."""
    names = [key.removeprefix("oversupply.") for key in settings if key in _GRID_KEYS]
    if names and not grid:
        raise InputError(f"the study has no [oversupply] whose {names[0]} to fit. Remove that.", _PLACE)
    keys = study.model_dump(mode="json", include={"name", "reservoirs", "oversupply"}, exclude_none=True)
    for key, value in settings.items():
        set_key(keys, key, value)
    try:
        changed = Study.model_validate(keys)
    except ValidationError as error:
        raise combined(problems_of(error, Study, keys, _PLACE), _PLACE) from None
    limits = {name: getattr(changed.section("oversupply"), name) for name in names}
    river = river_of(changed.section("reservoirs"), list(reservoirs.record.columns), reservoirs.demands)
    return river, grid and replace(grid, **limits)
