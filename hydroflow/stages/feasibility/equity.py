"""The financed project: its accounts in the money of each year, and what the shareholders earn."""

from typing import Any

import numpy as np
import xarray as xr

from hydroflow.discounting import nominal_rate, present_value
from hydroflow.models.feasibility.bounds import RATE, Case, project_of
from hydroflow.models.feasibility.cashflow import Project
from hydroflow.models.feasibility.equity import ledger, levelised_costs
from hydroflow.models.feasibility.exceedance import Water
from hydroflow.models.feasibility.indicators import highest_rates
from hydroflow.models.feasibility.randomsets import Terms
from hydroflow.models.feasibility.sensitivity import central_case, central_project
from hydroflow.models.risk import QUANTILES
from hydroflow.money import Money
from hydroflow.stages.feasibility.lender import share_axis
from hydroflow.stages.feasibility.terms import basis, tax_basis
from hydroflow.store.variables import labelled


def results(cases: dict[str, Case], terms: Terms, rate: float | None, money: Money) -> xr.Dataset:
    """`rate` is the shareholders' own, if they have one."""
    projects = [project_of(case) for case in cases.values()]
    rates = np.array([case[RATE].value if rate is None else rate for case in cases.values()])
    lines = [ledger(project).lines() for project in projects]
    real = np.array([each["equity"] / project.price_index for each, project in zip(lines, projects, strict=True)])
    irr, inflation = highest_rates(real), np.array([project.inflation for project in projects])
    of_equity = "internal rate of return of the equity"
    found: dict[str, tuple[Any, str, str]] = {
        "equity_irr": (irr, "1", f"{of_equity}, {basis(terms)}"),
        "equity_irr_nominal": (nominal_rate(irr, inflation), "1", f"{of_equity}, nominal, {tax_basis(terms)}"),
        "equity_npv": (present_value(real, rates), money.units, f"net present value of the equity, {basis(terms)}"),
    }
    costs = np.array([levelised_costs(*pair) for pair in zip(projects, rates, strict=True)])
    of_cost = f"levelised cost of energy to the equity, {tax_basis(terms)}"
    found["levelised_cost"] = costs[:, 0], money.price_units, f"{of_cost}, real"
    found["levelised_cost_nominal"] = costs[:, 1], f"{money.currency} MWh-1", f"{of_cost}, nominal"
    if "debt_share" in terms:
        debt, interest = (np.array([each[name].sum() for each in lines]) for name in ("loan", "capitalised_interest"))
        capital = np.array([_cost_of_building(project) for project in projects])
        found["debt"] = debt, money.nominal_units, "loan drawn, nominal"
        found["gearing"] = debt / capital, "1", "loan drawn over the capital cost of building"
        found["debt_with_interest"] = debt + interest, money.nominal_units, "debt as repayment starts, nominal"
        geared = (debt + interest) / (capital + interest)
        found["gearing_with_interest"] = geared, "1", "debt over the cost of building, both with their interest"
    if "debt_share" in terms and "tax_rate" in terms:
        covers = [ledger(project).least_cover_after_tax for project in projects]
        found["dscr_after_tax"] = covers, "1", "least annual debt service cover, after tax"
    amounts = np.array([list(each.values()) for each in lines]).swapaxes(1, 2)
    long_name = "accounts with the loan and the tax, nominal, with payments negative"
    return xr.Dataset(
        {name: labelled("case", *parts) for name, parts in found.items()}
        | {"ledger": labelled(("case", "year", "line"), amounts, money.nominal_units, long_name)},
        {"line": labelled("line", list(lines[0]), "1", "line of the accounts")},
    )


def on_futures(terms: Terms, water: Water, rate: float | None, money: Money) -> xr.Dataset:
    project = central_project(terms, water.futures())
    real = ledger(project).equity / project.price_index
    irr, npv = highest_rates(real), present_value(real, central_case(terms)[RATE].value if rate is None else rate)
    of, shares = f"of the equity in the central case, {basis(terms)}", list(QUANTILES.values())
    ranked = np.where(np.isnan(irr) & (real.sum(axis=-1) < 0), -1.0, irr)  # all is lost, and that is no rate
    found = xr.Dataset(
        {"equity_irr_quantiles": labelled("share", np.quantile(ranked, shares), "1", f"internal rate of return {of}")},
        {"share": share_axis()},
    )
    if not water.is_record:
        found["trajectory_equity_irr"] = labelled("trajectory", irr, "1", f"internal rate of return {of}")
        found["trajectory_equity_npv"] = labelled("trajectory", npv, money.units, f"net present value {of}")
    return found


def _cost_of_building(project: Project) -> float:
    return float(ledger(project).capital[project.loan_age <= 0].sum())
