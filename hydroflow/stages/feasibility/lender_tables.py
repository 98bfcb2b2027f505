"""The tables for a lender and for the shareholders."""

from typing import Any

import xarray as xr

from hydroflow.models.feasibility.exceedance import Water
from hydroflow.models.feasibility.randomsets import Terms, uncertain_names
from hydroflow.money import Money
from hydroflow.stages.feasibility.pages import BREACHES, FINANCING
from hydroflow.stages.feasibility.terms import basis, cover_basis, tax_basis
from hydroflow.store.headline import Table, table_of
from hydroflow.wording import counted, percent


def breaches(results: xr.Dataset, terms: Terms, water: Water | None) -> Table:
    chances = {"breach_chance": "on the central inputs (%)"}
    if uncertain_names(terms):
        chances |= {"breach_belief": "at least (%)", "breach_plausibility": "at most (%)"}
    rows = [
        [f"{threshold:g}" + ", the covenant" * (place > 0), *(100 * results[name].values[place] for name in chances)]
        for place, threshold in enumerate(results["threshold"].values)
    ]
    note = f"Cover is a year's operating cash flow, {cover_basis(terms)}, over its interest and principal."
    if water is None:
        note += " The energy is the same in every year, so no dry year is allowed for."
    elif water.is_record:
        note += " The loan is tried from each year of the record."
    return Table(BREACHES, ["cover below", *chances.values()], rows, note)


def exceedance(results: xr.Dataset, terms: Terms, water: Water) -> Table:
    columns = {"case": results["p_level"].values.tolist()}
    spans = {span: words for span, words in ((1, "one year"), (10, "ten years")) if span <= water.energy.shape[1]}
    for span, words in spans.items():
        columns[f"energy, {words} (GWh/yr)"] = results["exceedance_energy"].sel(span=span).values / 1000
        if "exceedance_dscr" in results:
            columns[f"least cover, {words}"] = results["exceedance_dscr"].sel(span=span).values
    origin = "on record" if water.is_record else "simulated"
    note = f"P90 is exceeded nine times in ten. From {counted(water.energy.size, 'year')} {origin},"
    note += " with central inputs. This is the energy sold, after any energy_factor, and not the plant's gross energy."
    note += f" It allows for lasting errors of {percent(water.error)}." if water.error else ""
    note += f" Cover is {cover_basis(terms)}, with that energy in every year." * ("exceedance_dscr" in results)
    return table_of("Energy that can be counted on", columns, note)


def financing(results: xr.Dataset, terms: Terms, money: Money) -> Table:
    water = "on mean water, " * ("p_level" in results.dims)
    labels = {
        "debt": (f"loan drawn ({money.nominal_heading})", 1),
        "gearing": ("that over the cost of building (%)", 100),
        "gearing_with_interest": ("the same, both with interest (%)", 100),
        "dscr_after_tax": (f"least debt service cover, {water}after tax", 1),
        "equity_irr": (f"equity IRR, {basis(terms)} (%)", 100),
        "equity_irr_nominal": (f"equity IRR, nominal, {tax_basis(terms)} (%)", 100),
        "equity_npv": (f"equity NPV, {basis(terms)} ({money.heading})", 1),
    }
    if "inflation" not in terms:
        del labels["equity_irr_nominal"]
    shown = results.sel(case=results["case"] if uncertain_names(terms) else ["central"])
    rows: list[list[Any]] = [
        [label, *(factor * shown[name].values)] for name, (label, factor) in labels.items() if name in shown
    ]
    note = ""
    if "equity_irr_quantiles" in results and results["equity_irr_quantiles"].notnull().all():
        low, middle, high = 100 * results["equity_irr_quantiles"].sel(share=[0.05, 0.5, 0.95]).values
        note = f"In nine futures of ten, the central case's real equity IRR is {low:.1f}% to {high:.1f}%."
        note += f" Its median is {middle:.1f}%."
    return Table(FINANCING, ["figure", *shown["case"].values], rows, note)
