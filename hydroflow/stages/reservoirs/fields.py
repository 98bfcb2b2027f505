"""The forms in which a study writes a dam's dates, tables and flows."""

import re
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from hydroflow.calendar import MONTH_STARTS
from hydroflow.stages.shared.flow_rules import BY_MONTH_OR_FLOW, EnvironmentalFlow, FlowOrVolume, percentage
from hydroflow.study.fields import Area, Flow, Length, Share, Volume, reads, writes
from hydroflow.study.ranges import date_number, date_text
from hydroflow.study.source import Source
from hydroflow.units import PERIOD_SECONDS, parse_quantity, recognise_unit, split_quantity

Written = float | str | list[tuple[str, float | str]] | Source  # a flow in any of its forms


def entries(flows: Written) -> list[float | str]:
    """The flows and rules of a schedule, without their dates. A record has none."""
    return [flow for _, flow in flows] if isinstance(flows, list) else [] if isinstance(flows, Source) else [flows]


def rises(values: Sequence[Any]) -> bool:
    return all(first < second for first, second in pairwise(values))


def storage_or_level(text: object) -> tuple[float, bool]:
    """The value of a text such as "4 maf" or "3490 ft", and whether it is a level."""
    parts = split_quantity(text) if isinstance(text, str) else None
    unit = recognise_unit(parts[1]) if parts else None
    if not parts or not unit or unit.per or unit.quantity not in ("volume", "length"):
        raise ValueError(f'{text!r} is neither a storage nor a level. Write the like of "300 hm3", "452 m" or "45%".')
    return unit.to_base(parts[0]), unit.quantity == "length"


def _is_mark(text: object) -> object:
    if percentage(text) is None:
        storage_or_level(text)
    return text


def _volume_or_mark(text: object) -> str:
    parts = split_quantity(text) if isinstance(text, str) else None
    unit = recognise_unit(parts[1]) if parts else None
    return "mark" if parts and (parts[1] == "%" or (unit and unit.quantity == "length")) else "volume"


def _is_table(knots: list[Any]) -> list[Any]:
    if not rises([x for x, _ in knots]):
        raise ValueError("the first values of the pairs must rise. Sort the pairs and remove repeats.")
    return knots


def _has_distinct_dates(knots: list[Any]) -> list[Any]:
    if len(dict(knots)) < len(knots):
        raise ValueError("a date appears twice. For a step, use two dates a day apart.")
    return knots


def _is_twelve(values: list[Any]) -> list[Any]:
    if len(values) != 12:
        raise ValueError(f"there are {len(values)} values. Give twelve, from January to December.")
    return values


def _is_not_all_zero(values: list[float]) -> list[float]:
    if not any(values):
        raise ValueError("every month is zero. Give at least one a share.")
    return values


def _months_as_pairs(values: Any) -> Any:
    if not values or any(isinstance(value, list | tuple) for value in values):
        return values
    if isinstance(values[0], str) and re.fullmatch(r"\d\d-\d\d", values[0]):
        raise ValueError('each date and its flow go in a pair, as in [["04-01", "20 m3/s"], ["10-01", "8 m3/s"]].')
    return list(zip(map(date_text, MONTH_STARTS[:12]), _is_twelve(values), strict=True))


def _depth(period: str, text: object) -> float:
    """Metres in a `period`. A rate such as "4 mm/day" is no depth of 4 mm."""
    parts = split_quantity(text) if isinstance(text, str) else None
    unit = recognise_unit(parts[1]) if parts else None
    if unit and unit.per and unit.per != period == "month":
        raise ValueError(f'{text!r} is a rate. Give the whole depth of the month, as in "120 mm".')
    return parse_quantity(text, "length") * PERIOD_SECONDS[period] / PERIOD_SECONDS[(unit and unit.per) or period]


def _one_as_table(zero: str) -> BeforeValidator:
    return BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [(zero, value)])


def _form(value: Any) -> str:
    return "record" if isinstance(value, dict | Source) else _one_or_many(value)


def _one_or_many(value: Any) -> str:
    return "many" if isinstance(value, list | tuple) else "one"


# Choosing the form first gives one message, about the form that was written.
BY_FORM, ONE, MANY, SOME = Discriminator(_one_or_many), Tag("one"), Tag("many"), Field(min_length=1)
_RISING, _DATED, _MONTHS = AfterValidator(_is_table), AfterValidator(_has_distinct_dates), AfterValidator(_is_twelve)
_BY_MONTH = BeforeValidator(_months_as_pairs)

Date = Annotated[str, AfterValidator(lambda text: date_text(date_number(text)))]
Days = Annotated[float, Field(strict=True, ge=1)]
Number = Annotated[float, Field(strict=True, ge=0)]
Mark = Annotated[str, BeforeValidator(_is_mark)]  # a storage, a level or a percentage, as it was written
Content = Annotated[Annotated[Volume, Tag("volume")] | Annotated[Mark, Tag("mark")], Discriminator(_volume_or_mark)]
SignedFlow = Annotated[float, reads("flow"), writes("flow")]
SignedVolume = Annotated[float, reads("volume"), writes("volume")]
_YearsDepth = Annotated[float, BeforeValidator(partial(_depth, "year")), writes("length")]
_MonthsDepth = Annotated[float, BeforeValidator(partial(_depth, "month")), writes("length")]

Curve = Annotated[list[tuple[Date, Content]], SOME, _DATED]
Forebay = Annotated[list[tuple[Volume, Length]], SOME, _RISING, _one_as_table("0 m3")]
Tailwater = Annotated[list[tuple[Flow, Length]], SOME, _RISING, _one_as_table("0 m3/s")]
Areas = Annotated[list[tuple[Mark, Area]], SOME, _one_as_table("0 m3")]
Outlets = Annotated[list[tuple[Mark, Flow]], SOME, _one_as_table("0 m3")]
Hedging = Annotated[list[tuple[Mark, Share]], SOME]
InflowShares = Annotated[list[tuple[SignedVolume, Number]], SOME, _RISING, _one_as_table("0 m3")]
Marks = Annotated[list[tuple[Date, Mark]], SOME, _DATED, _one_as_table("01-01")]
Pattern = Annotated[list[Number], _MONTHS, AfterValidator(_is_not_all_zero)]
Depths = Annotated[Annotated[_YearsDepth, ONE] | Annotated[list[_MonthsDepth], _MONTHS, MANY], BY_FORM]

_RECORD, _BY_FORM_OR_RECORD = Tag("record"), Discriminator(_form)
_Signed = Annotated[Annotated[SignedFlow, Tag("flow")] | Annotated[str, Tag("rule")], BY_MONTH_OR_FLOW]
_DatedFlows = Annotated[list[tuple[Date, FlowOrVolume]], SOME, _DATED, _BY_MONTH, MANY]
_DatedRules = Annotated[list[tuple[Date, EnvironmentalFlow]], SOME, _DATED, _BY_MONTH, MANY]
_DatedSigned = Annotated[list[tuple[Date, _Signed]], SOME, _DATED, _BY_MONTH, MANY]
Flows = Annotated[Annotated[FlowOrVolume, ONE] | _DatedFlows | Annotated[Source, _RECORD], _BY_FORM_OR_RECORD]
MinFlows = Annotated[Annotated[EnvironmentalFlow, ONE] | _DatedRules | Annotated[Source, _RECORD], _BY_FORM_OR_RECORD]
SignedFlows = Annotated[Annotated[_Signed, ONE] | _DatedSigned, BY_FORM]
