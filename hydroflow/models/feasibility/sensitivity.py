"""What the result turns on: where each input breaks even, and which is worth knowing better."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hydroflow.arrays import Arrays, Floats
from hydroflow.discounting import present_value
from hydroflow.models.feasibility.bounds import RATE, Case, project_of, propagate
from hydroflow.models.feasibility.cashflow import Project, Schedule, cash_flow
from hydroflow.models.feasibility.randomsets import Option, ProbabilityBox, RandomSet, Terms, narrowed

COUNTS = ("construction", "life", "ppa_years", "loan_years", "depreciation_years")  # with no values in between
SHARES = ("om_share", "ppa_share", "tax_rate")
_DOUBLINGS = 30


def break_even(project: Project, rate: float, name: str) -> float:
    """The value of the term `name`, the same in every year, at which the NPV is zero; NaN if none is possible.

    Parameters
    ----------
    project
        With no leading axes.
    rate
        The real discount rate, as a fraction.
    name
        A field of `Project` that is not a count of years.

    Returns
    -------
    float
        In that field's unit.

    Examples
    --------
    >>> round(break_even(Project(100.0, Schedule.even(1, 3), life=3, energy=10.0, tariff=6.0), 0.0, "tariff"), 6)
    5.0
    """

    def npv(value: Any) -> float:
        changes = dict.fromkeys([name, *["ppa_market_price"] * (name == "tariff")], value)  # there is one market
        return float(present_value(cash_flow(replace(project, **changes)).net, rate))

    # Before tax the NPV is linear in the term. A step of the term's own size keeps the difference clear of rounding.
    step = max(float(np.max(getattr(project, name))), 1.0)
    if project.is_taxed or np.any(project.ppa_penalty):
        return _first_root(npv, step * 2.0 ** np.arange(1 if name in SHARES else _DOUBLINGS))
    start, end = npv(0.0), npv(step)
    value = step * start / (start - end) if start != end else np.nan
    return value if 0 <= value <= (1 if name in SHARES else np.inf) else np.nan


def break_even_price(project: Project, rate: float) -> float:
    """The one real price, for every MWh and with no other revenue, at which the NPV is zero."""
    merchant = replace(project, ppa_share=0.0, ppa_volume=0.0, capacity_payment=0.0, tariff_factor=1.0)
    return break_even(merchant, rate, "tariff")


def _first_root(function: Callable[[float], float], reaches: Floats) -> float:
    """A root between zero and the first of `reaches` at which the sign differs; NaN if it never does."""
    from scipy.optimize import brentq  # slow to import, and only a taxed project needs it

    start = np.sign(function(0.0))
    end = next((reach for reach in reaches if np.sign(function(reach)) != start), None)
    return np.nan if end is None else float(brentq(function, 0.0, end, xtol=1e-14))


def npv_if_precise(terms: Terms, name: str) -> ProbabilityBox:
    """The bounds that would be left if every source of one input were precise."""
    return propagate({**terms, name: narrowed(terms[name])}).npv


def central_case(terms: Terms) -> Case:
    """Each input's weighted mean. For a schedule or a count of years it is the middle option by weight."""
    return {name: _middle(s) if name in COUNTS else _mean(s) for name, s in terms.items()}


def central_project(terms: Terms, yearly: Mapping[str, Any] | None = None) -> Project:
    """That of the central case, with any terms that differ by year or by future."""
    return replace(project_of(central_case(terms)), **(yearly or {}))


def central_npv(terms: Terms, futures: Arrays) -> Floats:
    """Of each future, whose terms are (future, year)."""
    return present_value(cash_flow(central_project(terms, futures)).net, central_case(terms)[RATE].value)


def _mean(random_set: RandomSet) -> Option:
    points = narrowed(random_set)
    if len(points) == 1:
        return points[0].options[0]
    mean = sum(point.weight * point.options[0].value for point in points)
    return Option(mean, "mean path" if np.ndim(mean) else "")


def _middle(random_set: RandomSet) -> Option:
    points = sorted(narrowed(random_set), key=lambda point: size_of(point.options[0].value))
    halfway = np.searchsorted(np.cumsum([point.weight for point in points]), 0.5 - 1e-9)
    return points[halfway].options[0]


def size_of(value: Any) -> float:
    """An input as one number: a schedule's years of building, or the mean of a path."""
    return float(value.building_years.item() if isinstance(value, Schedule) else np.mean(value))
