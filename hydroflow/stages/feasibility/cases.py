"""Three single projects out of the random sets, each with its cash flow, indicators and break-even values."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.discounting import discount_factors
from hydroflow.models.feasibility.bounds import RATE, Bounds, Case, project_of
from hydroflow.models.feasibility.cashflow import cash_flow
from hydroflow.models.feasibility.debt import debt_service, loan_of, service_cover
from hydroflow.models.feasibility.indicators import indicators
from hydroflow.models.feasibility.randomsets import Terms, uncertain_names
from hydroflow.models.feasibility.sensitivity import COUNTS, break_even, break_even_price, central_case
from hydroflow.money import Money
from hydroflow.stages.feasibility.focal import units_of
from hydroflow.stages.feasibility.terms import basis, cover_basis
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


def three_cases(bounds: Bounds) -> dict[str, Case]:
    return {
        "worst": bounds.extreme_case(int(bounds.npv.lower.argmin()), worst=True),
        "central": central_case(bounds.terms),
        "best": bounds.extreme_case(int(bounds.npv.upper.argmax()), worst=False),
    }


def results(cases: dict[str, Case], terms: Terms, money: Money) -> xr.Dataset:
    found = xr.Dataset(coords={"case": labelled("case", list(cases), "1", "case, by its NPV")})
    described = [describe(case, uncertain_names(terms)) for case in cases.values()]
    found["case_inputs"] = labelled("case", described, "1", "the uncertain inputs of the case")
    found.update(_yearly(list(cases.values()), terms, money))
    found.update(_indicators(list(cases.values()), terms, money))
    for name in break_even_names(terms):
        values = [break_even(project_of(case), case[RATE].value, name) for case in cases.values()]
        long_name = f"{name}, the same in every year, at which the NPV is zero, {basis(terms)}"
        found[f"break_even_{name}"] = labelled("case", values, units_of(name, money)[0], long_name)
    prices = [break_even_price(project_of(case), case[RATE].value) for case in cases.values()]
    long_name = f"one price for all the energy, with no contract, at which the NPV is zero, {basis(terms)}"
    found["break_even_price"] = labelled("case", prices, money.price_units, long_name)
    return found


def describe(case: Case, names: Iterable[str]) -> str:
    return ", ".join(f"{name} {case[name]}" + (" MWh" if name == "energy" else "") for name in names)


def break_even_names(terms: Terms) -> list[str]:
    """The discount rate is not among them: it breaks even at the IRR."""
    names = dict.fromkeys(["capex", "energy", "tariff", *uncertain_names(terms)])
    return [name for name in names if name not in (*COUNTS, RATE, "debt_share", "loan_rate", "inflation")]


def _indicators(cases: list[Case], terms: Terms, money: Money) -> dict[str, xr.Variable]:
    each = [indicators(project_of(case), case[RATE].value) for case in cases]
    net = dict.fromkeys(INDICATORS, basis(terms)) | {"bcr": "before tax"} | dict.fromkeys(COVERS, cover_basis(terms))
    found = {
        name: labelled("case", [getattr(one, name) for one in each], units or money.units, f"{long_name}, {net[name]}")
        for name, (units, long_name) in (INDICATORS | (COVERS if "debt_share" in terms else {})).items()
    }
    counts = [len(one.internal_rates) for one in each]
    return found | {"irr_count": labelled("case", counts, "1", "number of internal rates of return")}


def _yearly(cases: list[Case], terms: Terms, money: Money) -> xr.Dataset:
    projects, ledgers = [project_of(case) for case in cases], [_ledger(case) for case in cases]
    amounts = np.array([list(ledger.values()) for ledger in ledgers]).swapaxes(1, 2)
    generation = [cash_flow(project).generation for project in projects]
    found = xr.Dataset(
        {
            "cash_flow": labelled(
                ("case", "year", "item"), amounts, money.units, f"cash flow, with costs negative, {basis(terms)}"
            ),
            "generation": labelled(("case", "year"), generation, "MWh", "energy sold"),
        },
        {"item": labelled("item", list(ledgers[0]), "1", "line of the cash flow")},
    )
    if "debt_share" in terms:
        cover = [service_cover(project, cash_flow(project)) for project in projects]
        found["annual_dscr"] = labelled(
            ("case", "year"), cover, "1", f"debt service cover of the year, {cover_basis(terms)}"
        )
    return found


def _ledger(case: Case) -> dict[str, Floats]:
    project = project_of(case)
    flows = cash_flow(project)
    discounted = flows.net * discount_factors(case[RATE].value, len(project.year))
    lines = {
        "capital": 0 - flows.capital,
        "operating_cost": 0 - flows.operating_cost,
        "revenue": flows.revenue,
        **({"salvage": np.asarray(flows.salvage)} if "salvage" in case else {}),
        **({"tax": 0 - np.asarray(flows.tax)} if "tax_rate" in case else {}),
        "net": flows.net,
        "cumulative": flows.net.cumsum(),
        "discounted": discounted,
        "cumulative_discounted": discounted.cumsum(),
    }
    if "debt_share" not in case:
        return lines
    return lines | {
        "loan": loan_of(project).drawn / project.price_index,
        "debt_service": 0 - debt_service(project, flows),
    }
