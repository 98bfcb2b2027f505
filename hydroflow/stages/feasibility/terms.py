"""From the keys of `[feasibility]` to the model's random sets."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

from hydroflow.errors import InputError, suggestion
from hydroflow.models.feasibility.bounds import RATE, two_way_inputs
from hydroflow.models.feasibility.cashflow import Project
from hydroflow.models.feasibility.exceedance import Water
from hydroflow.models.feasibility.randomsets import Focal, Option, RandomSet, Terms, options_of, subdivided
from hydroflow.models.feasibility.sensitivity import COUNTS
from hydroflow.models.feasibility.tax import MACRS
from hydroflow.stages.feasibility.section import DEFAULT_GEARING, FeasibilitySection, Opinion
from hydroflow.stages.feasibility.supply import Supply
from hydroflow.stages.revenue.interface import Revenue
from hydroflow.stages.shared.project import prices_of, schedule_of

Named = TypeVar("Named")
# The keys that take one value, and are terms of the project under their own names.
_SINGLE = (
    *("max_gearing", "grace_years", "loan_fee", "commitment_fee", "reserve_months", "lockup"),
    *("investment_credit", "production_credit", "production_credit_years"),
)


def longest_life(section: FeasibilitySection) -> int:
    return max(_lives(section))


def terms_of(section: FeasibilitySection, supply: Supply | None, capex: float | None, start_year: int) -> Terms:
    """Every input that the section gives. What comes with the water is zero until `with_mean_water`."""
    terms: dict[str, RandomSet] = {}
    for key in [*(field.name for field in fields(Project)), RATE]:
        if key == "capex" and capex is not None:
            terms[key] = [Focal.certain(capex)]
        elif (key == "energy" and supply) or (key == "tariff" and section.takes_revenue):
            terms[key] = [Focal.certain(0.0)]
        elif isinstance(getattr(section, key, None), list):
            terms[key] = _random_set(section, key)
    _require_repayment(terms, section.grace_years or 0)
    fixed: dict[str, Any] = {
        "money_scale": section.money_scale,
        "price_age": start_year - section.money(start_year).price_year,
        "carries_losses": section.carry_losses is not False,
        "loan_rate_is_nominal": bool(section.loan_rate_is_nominal),
    }
    fixed |= {key: value for key in _SINGLE if (value := getattr(section, key)) is not None}
    if section.loan_years and not section.debt_share:
        fixed["debt_share"] = 1.0
    if section.has_default_cap:
        fixed["max_gearing"] = DEFAULT_GEARING
    if section.cover_after_tax:
        fixed["cover_after_tax"] = True
    if section.has_waterfall:
        fixed["shareholders_make_good"] = False
    if table := section.depreciation:
        fixed["depreciation_table"] = tuple([each / 100 for each in MACRS[table]] if isinstance(table, str) else table)
    if supply and supply.revenue:
        fixed |= _terms_of_sale(supply.revenue, supply.years, section.money_scale)
    terms |= {key: [Focal.certain(value)] for key, value in fixed.items()}
    return terms | {name: subdivided(terms[name]) for name in two_way_inputs(terms)}


def with_mean_water(terms: Terms, water: Water | None) -> Terms:
    return {**terms, **{name: [Focal.certain(mean, "mean")] for name, mean in (water.mean() if water else {}).items()}}


def basis(terms: Terms) -> str:
    """How the project's net amounts and rates are to be read."""
    return f"real, {tax_basis(terms)}"


def tax_basis(terms: Terms) -> str:
    return "after tax" if "tax_rate" in terms else "before tax"


def cover_basis(terms: Terms) -> str:
    return "after tax" if "cover_after_tax" in terms else "before tax"


def _terms_of_sale(revenue: Revenue, years: int, money_scale: float) -> dict[str, Any]:
    found: dict[str, Any] = {}
    if revenue.capacity_payment:
        found["capacity_payment"] = revenue.capacity_payment / money_scale
    if revenue.section.contract:
        contract = revenue.contract(years)
        found |= {"ppa_price": contract.price, "ppa_years": contract.years}
        found |= {"ppa_volume": sum(contract.volume)} if any(contract.volume) else {"ppa_share": contract.share}
        found |= {"ppa_penalty": contract.penalty} if revenue.section.contract.penalty else {}
    return found


def _lives(section: FeasibilitySection) -> list[int]:
    return [life for source in section.life for life in _values("life", source)]


def _values(key: str, source: Opinion[Any]) -> list[Any]:
    if source.low is None or source.high is None:
        return list(dict.fromkeys(source.scenarios or [source.value]))
    return list(range(source.low, source.high + 1)) if key in COUNTS else sorted({source.low, source.high})


def _random_set(section: FeasibilitySection, key: str) -> RandomSet:
    sources: list[Opinion[Any]] = getattr(section, key)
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


def _require_repayment(terms: Terms, grace_years: int) -> None:
    if "loan_years" not in terms:
        return
    if grace_years >= (shortest := min(option.value for option in options_of(terms["loan_years"]))):
        problem = f"the loan's {shortest} years include its {grace_years} of grace, so none is left to repay it in."
        raise InputError(f"{problem} Shorten the grace or lengthen the loan.", "feasibility.grace_years")
    built = max(option.value.building_years.item() for option in options_of(terms["construction"]))
    repaid = built + max(option.value for option in options_of(terms["loan_years"]))
    if repaid > (life := min(option.value for option in options_of(terms["life"]))):
        problem = f"the loan runs to year {repaid}, but the life ends with year {life}."
        raise InputError(f"{problem} Shorten the loan or lengthen the life.", "feasibility.loan_years")
