"""The financed project: its accounts in the money of each year, and what the shareholders earn."""

from typing import Any

import numpy as np
import xarray as xr

from hydroflow.arrays import Arrays, Floats
from hydroflow.discounting import present_value
from hydroflow.models.feasibility.bounds import RATE, Case, project_of
from hydroflow.models.feasibility.cashflow import Project, cash_flow
from hydroflow.models.feasibility.equity import ledger
from hydroflow.models.feasibility.exceedance import Water
from hydroflow.models.feasibility.polynomials import least_positive_root
from hydroflow.models.feasibility.randomsets import Terms
from hydroflow.models.feasibility.sensitivity import central_case
from hydroflow.money import Money
from hydroflow.stages.feasibility.lender import central_project
from hydroflow.stages.feasibility.terms import basis, tax_basis
from hydroflow.store.variables import labelled


def results(cases: dict[str, Case], terms: Terms, rate: float | None, money: Money) -> xr.Dataset:
    """`rate` is the shareholders' own, if they have one."""
    projects = [project_of(case) for case in cases.values()]
    rates = np.array([case[RATE].value if rate is None else rate for case in cases.values()])
    lines = [_lines(project) for project in projects]
    real = np.array([each["equity"] / project.price_index for each, project in zip(lines, projects, strict=True)])
    irr, inflation = _highest_rates(real), np.array([project.inflation for project in projects])
    of_equity = "internal rate of return of the equity"
    found: dict[str, tuple[Any, str, str]] = {
        "equity_irr": (irr, "1", f"{of_equity}, {basis(terms)}"),
        "equity_irr_nominal": (irr + inflation + irr * inflation, "1", f"{of_equity}, nominal, {tax_basis(terms)}"),
        "equity_npv": (present_value(real, rates), money.units, f"net present value of the equity, {basis(terms)}"),
    }
    if "debt_share" in terms:
        debt, capital = (np.array([each[name].sum() for each in lines]) for name in ("loan", "capital"))
        found["debt"] = debt, money.nominal_units, "loan drawn, nominal"
        found["gearing"] = debt / -capital, "1", "loan drawn over the capital cost"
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


def on_trajectories(terms: Terms, water: Water, rate: float | None, money: Money) -> xr.Dataset:
    project = central_project(terms, water.futures())
    real = ledger(project).equity / project.price_index
    npv = present_value(real, central_case(terms)[RATE].value if rate is None else rate)
    of = f"of the equity in the central case, {basis(terms)}"
    return xr.Dataset(
        {
            "trajectory_equity_irr": labelled("trajectory", _highest_rates(real), "1", f"internal rate of return {of}"),
            "trajectory_equity_npv": labelled("trajectory", npv, money.units, f"net present value {of}"),
        }
    )


def _highest_rates(flows: Floats) -> Floats:
    return 1 / least_positive_root(flows)[0] - 1


def _lines(project: Project) -> Arrays:
    """The lines before `equity` add up to it. Those after it are not cash."""
    accounts, flows = ledger(project), cash_flow(project)
    loan = accounts.loan
    return {
        "revenue": flows.revenue * project.price_index,
        "operating_cost": 0 - flows.operating_cost * project.price_index,
        "salvage": accounts.salvage,
        "capital": 0 - accounts.capital,
        "loan": loan.drawn,
        "interest": 0 - loan.interest,
        "principal": loan.interest - loan.service,
        "tax": 0 - accounts.tax,
        "equity": accounts.equity,
        "depreciation": accounts.depreciation,
        "loan_balance": loan.balance,
    }
