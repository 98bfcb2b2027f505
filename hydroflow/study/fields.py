"""The building blocks of every section of a study."""

from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer

from hydroflow.units import Quantity, base_unit, parse_quantity


class Section(BaseModel):
    """A table of the study file. The text under each key becomes its entry in the manual."""

    # Built on first use: only the whole study is validated, and commands that read a store validate nothing.
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def is_written(section: Section, key: str) -> bool:
    """A study as a store keeps it spells out every default, which then shows no intent."""
    defaults = {name: field.default for name, field in type(section).model_fields.items()}
    is_spelled_out = all(name in section.model_fields_set for name, default in defaults.items() if default is not None)
    value = getattr(section, key)
    return key in section.model_fields_set and bool(value) and not (is_spelled_out and value == defaults[key])


def reads(quantity: Quantity) -> BeforeValidator:
    return BeforeValidator(partial(parse_quantity, quantity=quantity))


def writes(quantity: Quantity) -> PlainSerializer:
    # With its unit, so that the study in a store loads again.
    return PlainSerializer(lambda value: f"{value!r} {base_unit(quantity)}", return_type=str)


def _is_rate(value: float) -> float:
    if value >= 1:
        raise ValueError(f"rates are fractions. Write {value / 100:g} for {value:g}%.")
    if value <= -1:
        raise ValueError(f"rates are fractions above -1. Write {value / 100:g} for {value:g}%.")
    return value


def _is_share(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError(f"{value:g} is not a fraction between 0 and 1. Write 0.25 for 25%.")
    return value


def _is_ordered(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError(f"the first year is after the last. Write [{span[1]}, {span[0]}].")
    return span


def _has_every_month(values: Any) -> Any:
    if isinstance(values, list) and len(values) != 12:
        raise ValueError(f"there are {len(values)} values. Give one, or twelve from January to December.")
    return values


def each_once(message: str) -> AfterValidator:
    """Refuses a list that repeats a value."""

    def checked(values: list[Any]) -> list[Any]:
        if len(set(values)) < len(values):
            raise ValueError(message)
        return values

    return AfterValidator(checked)


def _without_dropped(value: Any) -> Any:
    return {name: keys for name, keys in value.items() if keys is not False} if isinstance(value, dict) else value


ONE_OR_TWELVE = AfterValidator(_has_every_month)
# TOML has no null, so `false` drops what a study inherits: a key, or one of a table's named entries.
FALSE_DROPS_IT = BeforeValidator(lambda value: None if value is False else value)
FALSE_DROPS_ONE = BeforeValidator(_without_dropped)

# Written as "30 kcfs" in the file, held as a float in the base unit.
Flow = Annotated[float, Field(ge=0), reads("flow"), writes("flow")]
Volume = Annotated[float, Field(ge=0), reads("volume"), writes("volume")]
Length = Annotated[float, reads("length"), writes("length")]
Area = Annotated[float, Field(ge=0), reads("area"), writes("area")]
Power = Annotated[float, Field(ge=0), reads("power"), writes("power")]
Energy = Annotated[float, Field(ge=0), reads("energy"), writes("energy")]

Rate = Annotated[float, Field(strict=True), AfterValidator(_is_rate)]
Share = Annotated[float, Field(strict=True), AfterValidator(_is_share)]
Count = Annotated[int, Field(strict=True, ge=1)]
Month = Annotated[int, Field(strict=True, ge=1, le=12)]
Year = Annotated[int, Field(strict=True, ge=1, le=9000)]
YearSpan = Annotated[tuple[Year, Year], AfterValidator(_is_ordered)]
