"""Three single projects out of the random sets, each with its cash flow, indicators and break-even values."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.discounting import discount_factors
from hydroflow.models.feasibility.bounds import RATE, Bounds, Case, project_of
from hydroflow.models.feasibility.cashflow import cash_flow
from hydroflow.models.feasibility.debt import debt_service, service_cover
from hydroflow.models.feasibility.indicators import indicators
from hydroflow.models.feasibility.randomsets import Terms, uncertain_names
from hydroflow.models.feasibility.sensitivity import COUNTS, break_even, central_case
from hydroflow.money import Money
from hydroflow.stages.feasibility.focal import units_of
from hydroflow.store.variables import labelled

# Field of `Indicators`: its units, where they are not money, and its long name.
INDICATORS = {
    "npv": ("", "net present value"),
    "irr": ("1", "internal rate of return"),
    "bcr": ("1", "benefit-cost ratio"),
    "payback": ("year", "payback"),
    "discounted_payback": ("year", "discounted payback"),
    "roi": ("1", "return on investment"),
    "profitability_index": ("1", "profitability index"),
}
COVERS = {
    "dscr": ("1", "least annual debt service cover"),
    "llcr": ("1", "loan life cover"),
    "plcr": ("1", "project life cover"),
}


def results(bounds: Bounds, money: Money) -> xr.Dataset:
    cases = {
        "worst": bounds.extreme_case(int(bounds.npv.lower.argmin()), worst=True),
        "central": central_case(bounds.terms),
        "best": bounds.extreme_case(int(bounds.npv.upper.argmax()), worst=False),
    }
    found = xr.Dataset(coords={"case": labelled("case", list(cases), "1", "case, by its NPV")})
    described = [describe(case, uncertain_names(bounds.terms)) for case in cases.values()]
    found["case_inputs"] = labelled("case", described, "1", "the uncertain inputs of the case")
    has_debt = "debt_share" in bounds.terms
    found.update(_yearly(list(cases.values()), money, has_debt))
    found.update(_indicators(list(cases.values()), money, has_debt))
    for name in break_even_names(bounds.terms):
        values = [break_even(project_of(case), case[RATE].value, name) for case in cases.values()]
        long_name = f"{name}, the same in every year, at which the NPV is zero"
        found[f"break_even_{name}"] = labelled("case", values, units_of(name, money)[0], long_name)
    return found


def describe(case: Case, names: Iterable[str]) -> str:
    return ", ".join(f"{name} {case[name]}" + (" MWh" if name == "energy" else "") for name in names)


def break_even_names(terms: Terms) -> list[str]:
    """The discount rate is not among them: it breaks even at the IRR."""
    names = dict.fromkeys(["capex", "energy", "tariff", *uncertain_names(terms)])
    return [name for name in names if name not in (*COUNTS, RATE, "debt_share", "loan_rate")]


def _indicators(cases: list[Case], money: Money, has_debt: bool) -> dict[str, xr.Variable]:
    each = [indicators(project_of(case), case[RATE].value) for case in cases]
    found = {
        name: labelled("case", [getattr(one, name) for one in each], units or money.units, long_name)
        for name, (units, long_name) in (INDICATORS | (COVERS if has_debt else {})).items()
    }
    counts = [len(one.internal_rates) for one in each]
    return found | {"irr_count": labelled("case", counts, "1", "number of internal rates of return")}


def _yearly(cases: list[Case], money: Money, has_debt: bool) -> xr.Dataset:
    projects, ledgers = [project_of(case) for case in cases], [_ledger(case, has_debt) for case in cases]
    amounts = np.array([list(ledger.values()) for ledger in ledgers]).swapaxes(1, 2)
    generation = [cash_flow(project).generation for project in projects]
    found = xr.Dataset(
        {
            "cash_flow": labelled(("case", "year", "item"), amounts, money.units, "cash flow, with costs negative"),
            "generation": labelled(("case", "year"), generation, "MWh", "energy sold"),
        },
        {"item": labelled("item", list(ledgers[0]), "1", "line of the cash flow")},
    )
    if has_debt:
        cover = [service_cover(project, cash_flow(project)) for project in projects]
        found["annual_dscr"] = labelled(("case", "year"), cover, "1", "debt service cover of the year")
    return found


def _ledger(case: Case, has_debt: bool) -> dict[str, Floats]:
    project = project_of(case)
    flows = cash_flow(project)
    discounted = flows.net * discount_factors(case[RATE].value, len(project.year))
    lines = {
        "capital": 0 - flows.capital,
        "operating_cost": 0 - flows.operating_cost,
        "revenue": flows.revenue,
        "net": flows.net,
        "cumulative": flows.net.cumsum(),
        "discounted": discounted,
        "cumulative_discounted": discounted.cumsum(),
    }
    if not has_debt:
        return lines
    return lines | {"loan": project.debt_share * flows.capital, "debt_service": 0 - debt_service(project, flows)}
