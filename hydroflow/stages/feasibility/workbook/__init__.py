"""The lender's workbook: the central project as live formulas, from the energy and its prices onward."""

from pathlib import Path

import numpy as np
import xarray as xr

from hydroflow.errors import InputError
from hydroflow.money import Money
from hydroflow.stages.feasibility.workbook import formulas, inputs
from hydroflow.stages.feasibility.workbook.layout import Sheet, Unit, laid_out

_USUAL_RETURN = 0.05


def write(tree: xr.DataTree, notice: str, path: Path) -> None:
    """`notice` says which of the run's inputs are made up, if any are."""
    stored = tree["feasibility"].to_dataset()
    if "model_input" not in stored:
        raise InputError(
            "this store is of an earlier release, which kept no inputs for a workbook. Run the study again."
        )
    data = stored[["model_input", "model_ledger", "irr", "equity_irr", "npv"]].compute()
    rates = np.nan_to_num([data[name].sel(case="central") for name in ("irr", "equity_irr")], nan=_USUAL_RETURN)
    summary = formulas.summary(*rates)
    sheets = [
        Sheet(summary.title, [*[f"For illustration only. {notice}"] * bool(notice), *summary.lines]),
        inputs.assumptions(data, tree.attrs),
        inputs.yearly(data, tree.attrs["study"]),
        *(formulas.FUNDING, formulas.PROJECT, formulas.LOAN, formulas.TAX, formulas.WATERFALL, formulas.LEDGER),
        formulas.CHECKS,
    ]
    laid_out(sheets, tree.attrs["study"]["name"], data["year"].values.tolist(), _units(data)).save(path)


def _units(data: xr.Dataset) -> dict[str, Unit]:
    parsed = Money.parse(data["npv"].attrs["units"])
    assert parsed is not None
    money, digits = parsed[0], "#,##0" if np.abs(data["model_ledger"]).max() > 1e5 else "#,##0.000"
    return {
        "nominal": Unit(money.nominal_heading, digits),
        "real": Unit(money.heading, digits),
        "price": Unit(money.price_heading, "#,##0.00"),
        "MWh": Unit("MWh", "#,##0"),
        "rate": Unit("%", "0.00%"),
        "factor": Unit("factor", "#,##0.0000"),
        "times": Unit("times", "0.00"),
        "years": Unit("years", "0"),
        "months": Unit("months", "0.0"),
        "count": Unit("number", "#,##0"),
        "flag": Unit("1 for yes, 0 for no", "0"),
        "check": Unit("share", "0.00000000"),
        "text": Unit("", "General"),
    }
