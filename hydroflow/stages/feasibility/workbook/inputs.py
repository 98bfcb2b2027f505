"""The workbook's inputs, each with its unit and its source."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.stages.feasibility.section import takes_revenue
from hydroflow.stages.feasibility.workbook.layout import Figure, Row, Sheet

# By heading: each term's label and unit.
_SINGLE = {
    "Energy and prices": {
        "energy_factor": ("Factor on the energy", "factor"),
        "tariff_factor": ("Factor on market prices", "factor"),
        "ppa_share": ("Contracted share of the output", "rate"),
        "ppa_volume": ("Contracted volume a year", "MWh"),
        "ppa_years": ("Contract's term", "years"),
        "capacity_payment": ("Payment for capacity a year", "real"),
    },
    "Costs": {
        "capex": ("Capital cost", "real"),
        "capex_factor": ("Factor on the capital cost", "factor"),
        "om_share": ("Yearly O&M, as a share of the capital cost", "rate"),
        "om_cost": ("Further O&M a year", "real"),
        "decommissioning": ("Decommissioning", "real"),
        "salvage": ("Salvage", "real"),
    },
    "Time and money": {
        "life": ("Life, with building; at most the years shown", "years"),
        "discount_rate": ("Real discount rate", "rate"),
        "equity_rate": ("Real discount rate of the equity", "rate"),
        "inflation": ("Inflation", "rate"),
        "price_age": ("From the price year to the first year", "years"),
        "money_scale": ("Units of the currency in one amount", "count"),
    },
    "Loan": {
        "debt_share": ("Most that is borrowed of the cost of building", "rate"),
        "max_gearing": ("The same, both with interest", "rate"),
        "debt_limit": ("Most that is drawn", "nominal"),
        "loan_rate": ("Rate of interest", "rate"),
        "loan_rate_is_nominal": ("That rate is nominal", "flag"),
        "loan_years": ("Term, with any grace", "years"),
        "grace_years": ("Grace, with interest alone", "years"),
        "loan_fee": ("Fee on the debt", "rate"),
        "commitment_fee": ("Yearly fee on what is undrawn", "rate"),
        "reserve_months": ("Reserve", "months"),
        "lockup": ("Cover below which dividends are locked up", "times"),
        "cover_after_tax": ("Tax is paid before the lender", "flag"),
        "shareholders_make_good": ("The shareholders make good a shortfall", "flag"),
    },
    "Tax": {
        "tax_rate": ("Tax on income", "rate"),
        "depreciation_years": ("Straight line, where there is no table", "years"),
        "carries_losses": ("Losses and credits are carried forward", "flag"),
        "investment_credit": ("Credit on investment", "rate"),
        "production_credit": ("Credit on production", "price"),
        "production_credit_years": ("Its term", "years"),
    },
}
_OF_SALE = {
    "energy": ("Energy at full output", "MWh"),
    "tariff": ("Market price that the output captures", "price"),
    "ppa_price": ("Contract's price", "price"),
    "ppa_market_price": ("Market price of the contracted volume", "price"),
    "ppa_penalty": ("Penalty for shortfall", "price"),
    "ppa_short_volume": ("Volume due in the months that fall short", "MWh"),
    "ppa_short_share": ("Those months' share of the output", "rate"),
}
_SCHEDULES = {
    "spending": ("Share of the capital cost", "rate"),
    "commissioning": ("Share of the full output", "rate"),
    "repayment_shape": ("Proportions of the payments (the first column is the first)", "factor"),
    "depreciation_table": ("Table of depreciation (the first column is the first)", "rate"),
}
_FROM_REVENUE = {
    "tariff": "revenue.price",
    "capacity_payment": "revenue.capacity_payment",
    **dict.fromkeys(("ppa_share", "ppa_volume", "ppa_years", "ppa_price", "ppa_penalty"), "revenue.contract"),
    **dict.fromkeys(("ppa_market_price", "ppa_short_volume", "ppa_short_share"), "revenue.contract"),
}
_KEYS = {
    "carries_losses": "carry_losses",
    "money_scale": "amounts_in",
    "price_age": "price_year",
    "spending": "construction",
    "commissioning": "construction",
    "repayment_shape": "repayment",
    "depreciation_table": "depreciation",
}
_CASES = {
    "stated": "The energy that the study states.",
    "mean": "The mean of the futures, or of the record. This is the report's central case.",
    "P50": "In every year, the energy that half of all years exceed, at the prices of such years.",
    "P90": "In every year, the energy that nine years in ten exceed, at the prices of such years.",
    "dry": "One future, with its own prices: one in twenty has less energy while any loan is repaid.",
}


def assumptions(data: xr.Dataset, run: Mapping[Any, Any]) -> Sheet:
    cases, study = data["energy_case"].values.tolist(), run["study"]
    listed = ",".join(f'"{case}"' for case in cases)
    lines: list[Any] = [
        ("Blue cells are inputs, and black ones are formulas. Flows fall at the end of each year.",),
        "Choice of energy",
        Figure("energy_case", "Energy", "text", value=cases[0], source=f"one of: {', '.join(cases)}", choices=cases),
        Figure("energy_case_number", "Its place in that list", "count", f"MATCH(energy_case,{{{listed}}},0)"),
        *((f"{case}: {_CASES[case]}",) for case in cases),
    ]
    steady = {name: words for name, words in _OF_SALE.items() if not np.ptp(_values(data, name))}
    for heading, terms in _SINGLE.items():
        lines.append(heading)
        for name, (label, unit) in (terms | steady if "energy_factor" in terms else terms).items():
            value = float(_values(data, name)[0, 0])
            shown = value if np.isfinite(value) else "no limit" if name == "debt_limit" else data.sizes["year"]
            lines.append(Figure(name, label, unit, value=shown, source=_source(name, study)))
    lines += ["The run", ("Study", study["name"]), ("Description", study.get("description") or "")]
    lines += [("Seed", str(run["seed"])), ("hydroflow", run["versions"]["hydroflow"]), "Input files, and their hashes"]
    return Sheet("Assumptions", [*lines, *((str(file), str(digest)) for file, digest in run["inputs"].items())])


def yearly(data: xr.Dataset, study: Mapping[str, Any]) -> Sheet:
    cases, lines = data["energy_case"].values.tolist(), list[Any]()
    for name, (label, unit) in _OF_SALE.items():
        if np.ptp(values := _values(data, name)):
            lines += [f"{label}: {_source(name, study)}", *_by_case(name, label, unit, values, cases)]
        else:
            lines += [f"{label}: see Assumptions", Row(name, label, unit, name)]
    for name, (label, unit) in _SCHEDULES.items():
        lines += [f"Source: {_source(name, study)}", Row(name, label, unit, values=_values(data, name)[0].tolist())]
    stored = data["model_ledger"].sel(line="equity").values
    lines += [
        "What the run stored, for comparison only",
        *_by_case("stored_equity", "Equity", "nominal", stored, cases),
    ]
    return Sheet("Yearly inputs", lines)


def _by_case(name: str, label: str, unit: str, values: Floats, cases: list[str]) -> Iterator[Row]:
    if not np.ptp(values, axis=0).any():
        yield Row(name, label, unit, values=values[0].tolist())
        return
    for case, row in zip(cases, values, strict=True):
        yield Row(f"{name}_{case}", case, unit, values=row.tolist())
    yield Row(name, "as chosen", unit, f"CHOOSE(energy_case_number,{','.join(f'[{name}_{case}]' for case in cases)})")


def _values(data: xr.Dataset, name: str) -> Floats:
    """(case, year)."""
    return data["model_input"].sel(term=name).values


def _source(name: str, study: Mapping[str, Any]) -> str:
    keys, key = study["feasibility"], _KEYS.get(name, name)
    given, is_sized = keys.get(key), keys.get("target_dscr") or keys.get("repayment") == "sculpted"
    if name in _FROM_REVENUE and takes_revenue(keys) and (name == "tariff" or given is None):
        origin = _FROM_REVENUE[name]
        return origin if study["revenue"].get(origin.partition(".")[2]) else "default"
    if name in ("energy", "capex") and not isinstance(given, list):
        stage = "revenue" if name == "energy" and takes_revenue(keys) else given or "design"
        return f"worked out from [{stage}]"
    if is_sized and name in ("debt_share", "max_gearing", "debt_limit"):
        return "sized by the run, within the study's caps" if name == "debt_limit" else "not binding: the loan is fixed"
    if name == "shareholders_make_good":
        return "so unless feasibility.reserve_months or feasibility.lockup is given"
    if name == "debt_share" and given is None and keys.get("max_gearing"):
        return "not binding: see max_gearing"
    if given is None:
        return "default"
    sources = [each for each in given if isinstance(each, dict)] if isinstance(given, list) else []
    is_range = len(sources) > 1 or any(each.get("value") is None for each in sources)
    return f"feasibility.{key}" + ", the central value of its ranges" * is_range
