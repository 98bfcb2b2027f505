"""The central project on several cases of energy, stored so that its workbook can be written from the store alone."""

from dataclasses import fields, replace
from typing import Any

import numpy as np
import xarray as xr

from hydroflow.arrays import Arrays
from hydroflow.models.feasibility.bounds import RATE
from hydroflow.models.feasibility.cashflow import Project
from hydroflow.models.feasibility.debt import repaying, with_fixed_loan
from hydroflow.models.feasibility.equity import ledger
from hydroflow.models.feasibility.exceedance import LEVELS, Water
from hydroflow.models.feasibility.randomsets import Terms
from hydroflow.models.feasibility.sensitivity import central_case, central_project
from hydroflow.money import Money
from hydroflow.store.variables import labelled

DRY_SHARE = 0.05  # of the futures have less energy than the dry one


def results(terms: Terms, water: Water | None, equity_rate: float | None, money: Money) -> xr.Dataset:
    project, rate = central_project(terms), central_case(terms)[RATE].value
    if "debt_limit" in terms:
        project = replace(with_fixed_loan(project), drawing_years=0.0)
    cases: dict[str, Any] = _energy_cases(project, water, "debt_share" in terms) if water else {"stated": {}}
    projects = [replace(project, **yearly) for yearly in cases.values()]
    rates = {RATE: rate, "equity_rate": rate if equity_rate is None else equity_rate}
    inputs = [_by_year(each, rates) for each in projects]
    lines = [list(ledger(each).lines().values()) for each in projects]
    return xr.Dataset(
        {
            "model_input": labelled(
                ("energy_case", "term", "year"),
                [list(each.values()) for each in inputs],
                "1",
                "input of the lender's workbook, in the unit of its term",
            ),
            "model_ledger": labelled(
                ("energy_case", "year", "line"),
                np.swapaxes(lines, 1, 2),
                money.nominal_units,
                "accounts of the central inputs on that energy, nominal, with payments negative",
            ),
        },
        {
            "energy_case": labelled("energy_case", list(cases), "1", "energy that the workbook offers"),
            "term": labelled("term", list(inputs[0]), "1", "term of the project"),
        },
    )


def _energy_cases(project: Project, water: Water, has_loan: bool) -> dict[str, Arrays]:
    futures = water.futures()
    at_stake = repaying(project) if has_loan else (project.loan_age > 0) & (project.year <= project.life)
    ranked = np.argsort(futures["energy"] @ at_stake, kind="stable")
    dry = {name: values[ranked[int(DRY_SHARE * len(ranked))]] for name, values in futures.items()}
    return {
        "mean": water.mean(),
        **{name: water.exceeded(LEVELS[name], 1) or {} for name in ("P50", "P90")},
        "dry": dry,
    }


def _by_year(project: Project, rates: dict[str, float]) -> Arrays:
    count, values = len(project.year), {field.name: getattr(project, field.name) for field in fields(project)}
    values |= {name: getattr(project.construction, name) for name in ("spending", "commissioning")} | rates
    values["depreciation_table"] = np.pad(np.array(project.depreciation_table, float), (0, count))[:count]
    del values["construction"], values["drawing_years"]
    return {name: np.broadcast_to(np.asarray(value, dtype=float), count) for name, value in values.items()}
