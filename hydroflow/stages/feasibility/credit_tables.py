"""The tables of the report's credit page."""

from typing import Any

import numpy as np
import xarray as xr

from hydroflow.models.feasibility.randomsets import Terms
from hydroflow.money import Money
from hydroflow.stages.feasibility.pages import CASH, DEBT, FUNDING, STRESSES
from hydroflow.stages.feasibility.terms import basis, cover_basis
from hydroflow.store.headline import Table, table_of


def tables(results: xr.Dataset, terms: Terms, money: Money) -> list[Table]:
    if not results["debt"].sel(case="central") > 0:
        return []
    return [
        _debt(results, money),
        _funding(results, money),
        _stresses(results, terms, money),
        _cash(results, terms, money),
    ]


def _debt(results: xr.Dataset, money: Money) -> Table:
    central = results.sel(case="central")
    figures = {
        f"loan drawn ({money.nominal_heading})": central["debt"],
        f"owed as repayment starts, with interest ({money.nominal_heading})": central["debt_with_interest"],
        "that over the cost of building with interest (%)": 100 * central["gearing_with_interest"],
        "chance of a missed payment (%)": 100 * central["default_chance"],
        f"expected loss, with nothing recovered later ({money.heading})": central["expected_loss"],
        "that over the debt (%)": 100 * central["expected_loss_share"],
        f"expected loss, after arrears paid within the term ({money.heading})": central["expected_final_loss"],
    }
    note = "On the central inputs. A payment is missed when the year's cash, any locked-up dividends and any reserve"
    note += " fall short of it, and the shareholders add nothing."
    return Table(DEBT, ["figure", "value"], [[label, float(value)] for label, value in figures.items()], note)


def _funding(results: xr.Dataset, money: Money) -> Table:
    rows: list[list[Any]] = []
    for kind, amounts in (("use", results["uses_of_funds"]), ("source", results["sources_of_funds"])):
        total, names = float(amounts.sum()), amounts[amounts.dims[0]].values
        parts = [(f"{kind}: {name}", value) for name, value in zip(names, amounts.values, strict=True) if value]
        rows += [[label, value, 100 * value / total] for label, value in [*parts, (f"all {kind}s", total)]]
    note = "Until repayment starts, in the central case. The shareholders pay for any later spending."
    return Table(FUNDING, ["item", f"amount ({money.nominal_heading})", "share (%)"], rows, note)


def _stresses(results: xr.Dataset, terms: Terms, money: Money) -> Table:
    columns = {
        "stress": results["stress_description"].values,
        "least cover": results["stress_dscr"].values,
        "loan life cover": results["stress_llcr"].values,
        f"greatest arrears ({money.nominal_heading})": results["stress_arrears"].values,
        "equity IRR (%)": 100 * results["stress_equity_irr"].values,
    }
    note = "Each changes the central case alone, and the loan keeps its amount and dates. Arrears above 0 mean a missed"
    note += f" payment. A contract keeps its price. Cover is {cover_basis(terms)}, and the IRR is {basis(terms)}."
    if "drought" not in results["stress"]:
        note += " There is no stress of drought, since the energy has no record with dry years."
    return table_of(STRESSES, columns, note)


def _cash(results: xr.Dataset, terms: Terms, money: Money) -> Table:
    central = results.sel(case="central")
    line = dict(zip(central["line"].values, central["ledger"].values.T, strict=True))
    columns = {
        "cash for debt service": line["cash_for_debt"],
        "debt service": 0 - line["interest"] - line["principal"],
        "cover": central["annual_dscr"].values,
    }
    if "dscr_quantiles" in central:
        columns["cover, 1 in 20 lower"] = central["dscr_quantiles"].sel(share=0.05).values
        columns["chance of a miss (%)"] = 100 * central["annual_default_chance"].values
    held = {"reserve": "reserve_balance", "locked up": "locked_balance", "arrears": "arrears"}
    columns |= {label: line[name] for label, name in held.items() if line[name].any()}
    columns |= {"to shareholders": line["equity"], "debt": line["loan_balance"]}
    rows = [
        [int(central["year"][place]), *(round(values[place], 9) + 0.0 for values in columns.values())]
        for place in np.flatnonzero(columns["debt service"] > 0)
    ]
    water = " on mean water" * ("dscr_quantiles" in central)
    note = f"The central case{water}, in {money.nominal_heading}. Cash and cover are {cover_basis(terms)}."
    return Table(CASH, ["year", *columns], rows, f"{note} Balances are at the year's end.")
