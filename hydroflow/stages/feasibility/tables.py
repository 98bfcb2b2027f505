"""The headline results of the feasibility stage."""

from typing import Any

import numpy as np
import xarray as xr

from hydroflow.models.feasibility.bounds import Bounds
from hydroflow.models.feasibility.exceedance import Water
from hydroflow.models.feasibility.randomsets import ProbabilityBox, Terms, count_combinations, uncertain_names
from hydroflow.money import Money
from hydroflow.stages.feasibility import credit_tables, lender_tables
from hydroflow.stages.feasibility.cases import COVERS, INDICATORS, break_even_names, describe
from hydroflow.stages.feasibility.focal import units_of
from hydroflow.stages.feasibility.terms import basis, cover_basis
from hydroflow.store.headline import Table, format_cell, table_of

_MOST_CRITICAL = 5
_CERTAIN = "No input is given as uncertain, so the verdict is only the sign of the NPV."
_VERDICTS = {
    "accept": "Even the greatest probability of a loss is within the accepted risk.",
    "reject": "Even the least probability of a loss is above the accepted risk.",
    "undecided": "The sources allow a probability of a loss on either side of the accepted risk.",
}


def headline(
    results: xr.Dataset, bounds: Bounds, box: ProbabilityBox, water: Water | None, money: Money
) -> list[Table]:
    """`box` is the one that is judged: the ensemble's, where there is one."""
    terms, tables = bounds.terms, [_verdict(float(results["accepted_risk"]), bounds, box, money)]
    if "debt_share" in terms:
        tables.append(lender_tables.breaches(results, terms, water))
        tables += credit_tables.tables(results, terms, money)
    if water:
        tables.append(lender_tables.exceedance(results, terms, water))
    tables.append(_cases(results, bounds, water, money))
    if {"debt_share", "inflation"} & terms.keys():
        tables.append(lender_tables.financing(results, terms, money))
    if uncertain_names(terms) and (bounds.npv.lower < 0).any():
        tables.append(_critical(results, bounds, money))
    if "input" in results.dims:
        tables.append(_narrowing(results, bounds, money))
    if results.sizes.get("sales", 0) > 1:
        tables.append(_contract(results, terms, money))
    return tables


def _verdict(risk: float, bounds: Bounds, box: ProbabilityBox, money: Money) -> Table:
    boxes = {"inputs": box} if box is bounds.npv else {"inputs and water": box, "inputs, on mean water": bounds.npv}
    rows = [
        [name, each.verdict(risk), *each.below(0), each.lower.min(), each.upper.max()] for name, each in boxes.items()
    ]
    chances = ["P(loss) at least", "P(loss) at most"]
    columns = ["uncertainty", "verdict", *chances, f"least NPV ({money.heading})", "greatest NPV"]
    is_certain = box is bounds.npv and not uncertain_names(bounds.terms)
    note = _CERTAIN if is_certain else _VERDICTS[box.verdict(risk)]
    return Table(f"Feasibility, at an accepted risk of {risk:g} ({basis(bounds.terms)})", columns, rows, note)


def _cases(results: xr.Dataset, bounds: Bounds, water: Water | None, money: Money) -> Table:
    shown = slice(None) if uncertain_names(bounds.terms) else slice(1, 2)
    rows = [_indicator_row(results, name, bounds.terms, money) for name in INDICATORS | COVERS if name in results]
    labels, per_mwh = {}, money.price_heading
    rows.append([f"levelised cost to the equity ({per_mwh})", *results["levelised_cost"].values])
    if {"ppa_share", "ppa_volume", "capacity_payment", "tariff_factor"} & bounds.terms.keys():
        rows.append([f"break-even price, all in ({per_mwh})", *results["break_even_price"].values])
        labels["tariff"] = "market price alone"
    for name in break_even_names(bounds.terms):
        unit = units_of(name, money)[1]
        label = f"break-even {labels.get(name, name)}" + (f" ({unit})" if unit else "")
        rows.append([label, *results[f"break_even_{name}"].values])
    names, inputs = results["case"].values[shown], results["case_inputs"].values[shown]
    note = " ".join(f"{name.title()}: {text}." for name, text in zip(names, inputs, strict=True) if text)
    note += " A break-even value is the same in every year."
    if labels:
        note += " All in is one price for every MWh, with no other revenue. The market price alone keeps the contract."
    if water:
        mean = "the record's mean energy" if water.is_record else "the ensemble's mean energy of each year"
        note += f" These take {mean}, which hides the dry years."
    return Table(
        f"Indicators of the project, {basis(bounds.terms)}",
        ["indicator", *names],
        [[row[0], *row[1:][shown]] for row in rows],
        note.strip(),
    )


def _indicator_row(results: xr.Dataset, name: str, terms: Terms, money: Money) -> list[Any]:
    values, label = results[name].values, (INDICATORS | COVERS)[name][1]
    label += ", on mean water" * (name in COVERS and "p_level" in results.dims)
    if "tax_rate" in terms and name in ("bcr", *COVERS):
        label += ", before tax" if name == "bcr" else f", {cover_basis(terms)}"
    if name == "irr":
        counts = results["irr_count"].values
        return [f"{label} (%)", *(_irr_cell(rate, count) for rate, count in zip(values, counts, strict=True))]
    if name.endswith("payback"):
        return [f"{label} (years)", *("never" if np.isnan(year) else int(year) for year in values)]
    return [f"{label} ({money.heading})" if name == "npv" else label, *values]


def _irr_cell(rate: float, count: int) -> float | str:
    return 100 * rate if count == 1 else f"{100 * rate:.1f}, the highest of {count}" if count else "none"


def _critical(results: xr.Dataset, bounds: Bounds, money: Money) -> Table:
    npv, names = bounds.npv, uncertain_names(bounds.terms)
    losing = [int(focal) for focal in np.argsort(npv.lower, kind="stable") if npv.lower[focal] < 0]
    rows = [
        [describe(bounds.extreme_case(focal, worst=True), names), npv.lower[focal], npv.mass[focal]]
        for focal in losing[:_MOST_CRITICAL]
    ]
    note = (
        f"Each is the worst point of one combination of sources; {len(losing):,} of the {len(npv.mass):,} allow a loss."
        f" {int((results['corner_npv'] < 0).sum()):,} of the {count_combinations(bounds.terms):,} corners lose."
    )
    note += " All are on mean water." * ("p_level" in results.dims)
    return Table(
        f"Critical combinations, {basis(bounds.terms)}", ["inputs", f"NPV ({money.heading})", "weight"], rows, note
    )


def _narrowing(results: xr.Dataset, bounds: Bounds, money: Money) -> Table:
    columns = {
        "input": results["input"].values,
        "width removed (%)": 100 * results["width_removed"].values,
        "P(loss) at least": results["narrowed_belief"].values,
        "P(loss) at most": results["narrowed_plausibility"].values,
    }
    width = f"{format_cell(bounds.npv.width)} ({money.heading}, {basis(bounds.terms)})"
    note = "Each range of that input is taken at its middle, and its scenarios as equally likely."
    note += f" The NPV's bounds are now {width} apart on average."
    return table_of("If one input were known precisely", columns, note)


def _contract(results: xr.Dataset, terms: Terms, money: Money) -> Table:
    swings = (results["risk_npv_upper"] - results["risk_npv_lower"]).values
    risks = zip(results["risk"].values, 100 * results["risk_uncertainty"].values, swings, strict=True)
    rows = [[risk, uncertainty, without, planned] for risk, uncertainty, (planned, without) in risks]
    columns = ["risk", "uncertainty (± %)", f"swing without the contract ({money.heading})", "with it"]
    note = "A swing is how far the NPV moves as that risk alone varies. For the water it spans nine futures in ten."
    note += " It includes any change of price that comes with the water." * ("yearly_prices" in results["risk"].values)
    return Table(f"What the contract removes, {basis(terms)}", columns, rows, note)
