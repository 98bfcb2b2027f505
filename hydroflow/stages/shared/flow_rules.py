"""Flows that a study writes as a rule: a month's volume, an exceedance of the record, or a share of the inflow."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Discriminator, Tag

from hydroflow.study.fields import Flow
from hydroflow.units import recognise_unit, split_quantity


def percentage(text: object) -> float | None:
    """0.45 for "45%", and None for any other form."""
    parts = split_quantity(text) if isinstance(text, str) else None
    if not parts or parts[1] != "%":
        return None
    if not 0 <= parts[0] <= 100:
        raise ValueError(f"{text!r} is not between 0% and 100%. Check it.")
    return parts[0] / 100


def exceedance(text: object) -> float | None:
    """0.95 for "Q95", and None for any other form."""
    if not isinstance(text, str) or not (match := re.fullmatch(r"\s*[Qq] ?(\d+(?:\.\d+)?)\s*", text)):
        return None
    if not 0 < float(match[1]) < 100:
        raise ValueError(f'{text!r} is no share of the time. "Q95" is the flow that is exceeded 95% of the time.')
    return float(match[1]) / 100


def monthly_volume(text: object) -> float | None:
    """The m3 of a text such as "10 hm3/month", and None for any other form."""
    parts = split_quantity(text) if isinstance(text, str) else None
    unit = recognise_unit(parts[1]) if parts else None
    return unit.to_base(parts[0]) if parts and unit and (unit.quantity, unit.per) == ("volume", "month") else None


def follows_the_river(value: object) -> bool:
    """Whether it is written as an exceedance or as a share."""
    return isinstance(value, str) and bool(re.fullmatch(r"\s*[Qq] ?[\d.]+\s*|.*%\s*", value))


def _is_rule(text: str) -> str:
    if (monthly_volume(text) or 0) < 0:
        raise ValueError(f"{text!r} is negative. Check its sign.")
    if follows_the_river(text) and percentage(text) is None and exceedance(text) is None:
        raise ValueError(f'cannot read {text!r}. Write the like of "Q95" or "30%".')
    return text


def _form(value: Any) -> str:
    return "flow" if monthly_volume(value) is None else "rule"


def _environmental_form(value: Any) -> str:
    return "rule" if follows_the_river(value) else _form(value)


# A flow is held in m3/s, and a rule as it was written.
_FlowOrRule = Annotated[Flow, Tag("flow")] | Annotated[str, AfterValidator(_is_rule), Tag("rule")]
FlowOrVolume = Annotated[_FlowOrRule, Discriminator(_form)]
EnvironmentalFlow = Annotated[_FlowOrRule, Discriminator(_environmental_form)]
BY_MONTH_OR_FLOW = Discriminator(_form)
