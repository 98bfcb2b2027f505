"""From the keys of `[feasibility]` to the model's random sets."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

from hydroflow.errors import InputError, suggestion
from hydroflow.models.feasibility.bounds import RATE
from hydroflow.models.feasibility.cashflow import Project
from hydroflow.models.feasibility.randomsets import Focal, Option, RandomSet, Terms, options_of
from hydroflow.models.feasibility.sensitivity import COUNTS
from hydroflow.stages.feasibility.plant import Plant
from hydroflow.stages.feasibility.section import Evidence, FeasibilitySection
from hydroflow.stages.shared.project import prices_of, schedule_of

Named = TypeVar("Named")


def longest_life(section: FeasibilitySection) -> int:
    return max(_lives(section))


def terms_of(section: FeasibilitySection, plant: Plant | None) -> Terms:
    """Every input that the section gives. Energy from the design is zero until that stage has run."""
    terms: dict[str, RandomSet] = {}
    for key in [*(field.name for field in fields(Project)), RATE]:
        given = getattr(section, key, None)
        if isinstance(given, list):
            terms[key] = _random_set(section, key)
        elif plant and given == "design":
            terms[key] = [Focal.certain(plant.capex) if key == "capex" else Focal.certain(0.0, "design")]
    _require_repayment(terms)
    return terms | {"money_scale": [Focal.certain(section.money_scale)]}


def _lives(section: FeasibilitySection) -> list[int]:
    return [life for source in section.life for life in _values("life", source)]


def _values(key: str, source: Evidence[Any]) -> list[Any]:
    if source.low is None or source.high is None:
        return list(dict.fromkeys(source.scenarios or [source.value]))
    return list(range(source.low, source.high + 1)) if key in COUNTS else sorted({source.low, source.high})


def _random_set(section: FeasibilitySection, key: str) -> RandomSet:
    sources: list[Evidence[Any]] = getattr(section, key)
    total = sum(source.weight or 1 for source in sources)
    return [
        Focal(
            (source.weight or 1) / total,
            tuple(_option(section, key, value) for value in _values(key, source)),
            is_interval=source.low != source.high and key not in COUNTS,
        )
        for source in sources
    ]


def _option(section: FeasibilitySection, key: str, value: Any) -> Option:
    place, lives = f"feasibility.{key}", _lives(section)
    if key == "construction":
        named = isinstance(value, str)
        construction = _look_up(section.schedules, value, "schedules", place) if named else value
        return Option(schedule_of(construction, min(lives), max(lives), place), value if named else f"{value} years")
    if isinstance(value, str):
        return Option(prices_of(_look_up(section.price_paths, value, "price_paths", place), max(lives)), value)
    return Option(value)


def _look_up(known: Mapping[str, Named], name: str, table: str, place: str) -> Named:
    if name not in known:
        remedy = suggestion(name, list(known)) if known else "Add it there, or give a number without quotes."
        raise InputError(f"'{name}' is not in feasibility.{table}. {remedy}", place)
    return known[name]


def _require_repayment(terms: Terms) -> None:
    if "loan_years" not in terms:
        return
    built = max(option.value.last_spending_year.item() for option in options_of(terms["construction"]))
    repaid = built + max(option.value for option in options_of(terms["loan_years"]))
    if repaid > (life := min(option.value for option in options_of(terms["life"]))):
        problem = f"the loan runs to year {repaid}, but the life ends with year {life}."
        raise InputError(f"{problem} Shorten the loan or lengthen the life.", "feasibility.loan_years")
