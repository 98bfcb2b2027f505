"""Fitted values by dotted key: laying them over a section, and telling whether a study still holds them."""

import hashlib
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError, create_model

from hydroflow.errors import combined
from hydroflow.stages.shared.calibration_section import CalibrationSection, FittedSection
from hydroflow.study.dotted_keys import parts_of, set_key
from hydroflow.study.problems import problems_of

Keys = TypeVar("Keys", bound=BaseModel)


def with_settings(section: Keys, name: str, settings: Mapping[str, Any], place: str) -> Keys:
    """The section `name` with those of the settings that are its own, validated as if the study held them."""
    if not (own := {key: value for key, value in settings.items() if key.startswith(f"{name}.")}):
        return section
    keys = {name: section.model_dump(mode="json", exclude_unset=True, exclude_none=True)}
    for key, value in own.items():
        set_key(keys, key, value)
    study = _study_of_one_section(name, type(section))
    try:
        changed: Keys = getattr(study.model_validate(keys), name)
    except ValidationError as error:
        raise combined(problems_of(error, study, keys, place), place) from None
    return changed


@cache
def _study_of_one_section(name: str, section: type[BaseModel]) -> type[BaseModel]:
    """So that a problem is named by its whole key."""
    fields: dict[str, Any] = {name: (section, ...)}
    return create_model("Study", **fields)


def checksum(section: BaseModel, key: str) -> str:
    """Of the value at `key` to six digits, so that neither its unit nor its last digit matters."""
    value: Any = section
    for part in parts_of(key)[1:]:
        value = value.get(part) if isinstance(value, dict) else getattr(value, part, None)
    return hashlib.sha256(_spelled(value).encode()).hexdigest()[:8]


def _spelled(value: Any) -> str:
    if isinstance(value, BaseModel):
        return _spelled([each for _, each in value])
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_spelled, value))}]"
    return f"{value:.6g}" if isinstance(value, int | float) else str(value)


def changed_keys(fitted: FittedSection, name: str, section: BaseModel) -> list[str]:
    """The fitted keys of the section `name` that no longer hold their fitted value."""
    return [key for key, known in fitted.checksums if key.startswith(f"{name}.") and checksum(section, key) != known]


def learned_dams(calibration: CalibrationSection | None) -> list[str]:
    """Those whose rule a fit wrote. Only its record tells, since a study may extend a fit and name none to learn."""
    keys = [key for key, _ in calibration.fitted.checksums] if calibration and calibration.fitted else []
    return [str(parts_of(key)[2]) for key in keys if key.endswith(".release.normal_inflow")]


def sections_of_sets(calibration: CalibrationSection | None, name: str, section: Keys) -> list[Keys]:
    """The section in each parameter set, with the study's own first. A value changed since the fit holds in all."""
    if not (calibration and calibration.fitted and calibration.sets > 1):
        return [section]
    held = changed_keys(calibration.fitted, name, section)
    others = calibration.fitted.other_sets[: calibration.sets - 1]
    free = ({key: value for key, value in settings.items() if key not in held} for settings in others)
    return [section, *(with_settings(section, name, each, "calibration.fitted.other_sets") for each in free)]
