"""The lender's workbook, recalculated by LibreOffice, against the stored ledger and against reruns."""

import os
import shutil
import subprocess
import zipfile

import numpy as np
import openpyxl
import pytest
from helpers import FLOW_STUDY, command, made_up_flows

import hydroflow
from hydroflow.queries.workbook import export_model

pytestmark = pytest.mark.skipif(
    not (shutil.which("soffice") or os.environ.get("HYDROFLOW_REQUIRE_ROOT")),  # .ci/run installs it, and never skips
    reason="needs LibreOffice: run .ci/install-packages",
)

SCHEME = (
    'name = "=1+1"\ndescription = "=HYPERLINK(A1)"'
    + FLOW_STUDY.replace("years = 4", "years = 16")
    + """
[design]
sites = ["upper"]
operating_levels = ["50 m"]
design_discharges = ["200 m3/s"]
tailwater = "0 m"

[revenue]
price = { mean = [90, 90, 70, 40, 20, 10, 40, 70, 80, 90, 90, 90], volatility = 0.2, water_elasticity = -0.5 }
contract = { price = 60, volume = "380 GWh", years = 8, penalty = 20 }
capacity_payment = 10
discount_rate = 0.06

[feasibility]
amounts_in = "millions"
tariff = "revenue"
energy_factor = 0.96
capex = 230
construction = "staged"
schedules.staged = { spending = [0.3, 0.4, 0.2, 0, 0, 0, 0, 0, 0.1], commissioning = [0, 0, 0.3, 1] }
life = 16
om_share = 0.01
om_cost = 1
salvage = 30
decommissioning = 4
discount_rate = 0.05
equity_rate = 0.08
inflation = 0.02
tax_rate = 0.25
depreciation = "macrs-15"
investment_credit = 0.02
production_credit = 1
production_credit_years = 4
debt_share = 0.8
max_gearing = 0.78
loan_rate = 0.06
loan_rate_is_nominal = true
loan_years = 11
grace_years = 1
loan_fee = 0.02
commitment_fee = 0.01
reserve_months = 2
lockup = 1.3
"""
)
PLAIN = """
[feasibility]
capex = 1e8
energy = "200 GWh"
tariff = 60
ppa_share = 0.5
ppa_price = 80
ppa_years = 6
construction = 2
life = 25
discount_rate = 0.06
"""
SCULPTED = {"target_dscr": 1.6, "merchant_dscr": 2.2, "repayment": "sculpted", "loan_rate": 0.04, "loan_years": 15}
SCULPTED |= {
    "tax_rate": 0.3,
    "depreciation_years": 5,
    "carry_losses": False,
    "cover_after_tax": True,
    "inflation": 0.03,
}
CHANGES = {"tariff_factor": 0.9, "capex": 210, "loan_rate": 0.07}
CASES = ("P50", "P90", "dry")


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    """By name, a run's results and its recalculated workbook. LibreOffice starts once for all."""
    folder, runs = tmp_path_factory.mktemp("workbooks"), {}
    made_up_flows(years=15, sites=["upper"]).to_csv(folder / "flows.csv")
    studies = {
        "scheme": (SCHEME, {}),
        "changed": (SCHEME, CHANGES),
        "plain": (PLAIN, {}),
        "sculpted": (PLAIN, SCULPTED),
    }
    for name, (text, keys) in studies.items():
        (study := folder / f"{name}.toml").write_text(text)
        overrides, store = {f"feasibility.{key}": value for key, value in keys.items()}, folder / f"{name}.zarr"
        tree = hydroflow.run(study, store, overrides=overrides, workers=0, prefect=False, report=False)
        runs[name] = tree["feasibility"].to_dataset().compute()
        export_model(str(store), str(folder / f"{name}.xlsx"))
    for name, cells in {"changed": CHANGES, **{case: {"energy_case": case} for case in CASES}}.items():
        book = openpyxl.load_workbook(folder / "scheme.xlsx")
        for cell, value in cells.items():
            named(book, cell).value = value
        book.save(folder / f"{name}.xlsx")
    options = [f"-env:UserInstallation={(folder / 'profile').as_uri()}", "--headless", "--convert-to", "xlsx"]
    subprocess.run(
        ["soffice", *options, "--outdir", folder / "worked", *folder.glob("*.xlsx")], check=True, timeout=900
    )
    worked = {file.stem: openpyxl.load_workbook(file, data_only=True) for file in (folder / "worked").iterdir()}
    return {name: (runs.get(name, runs["scheme"]), book) for name, book in worked.items()} | {"folder": folder}


def named(book, name):
    ((sheet, place),) = book.defined_names[name].destinations
    return book[sheet][place]


def assert_ledger(book, ledger):
    rows = {row[0]: row[4:] for row in book["Ledger"].iter_rows(values_only=True)}
    for line in ledger["line"].values:
        np.testing.assert_allclose(
            rows[line], ledger.sel(line=line), atol=1e-9 * float(abs(ledger).max()), err_msg=line
        )
    assert named(book, "checks").value == 0
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "e"]


@pytest.mark.parametrize("name", ["scheme", "changed", "plain", "sculpted"])
def test_the_workbook_equals_the_run_and_after_a_change_the_rerun(books, name):
    found, book = books[name]
    central = found.sel(case="central")
    assert_ledger(book, central["ledger"])
    figures = ["npv", "irr", "equity_npv", "equity_irr", "equity_irr_nominal", "levelised_cost"]
    figures += ["debt", "debt_with_interest", "gearing_with_interest", "dscr", "llcr", "plcr"] * (name != "plain")
    for figure in figures:
        assert named(book, figure).value == pytest.approx(central[figure].item(), rel=1e-6), figure
    assert (named(book, "change_from_run").value < 1e-4) == (name != "changed")
    if name != "plain":
        assert named(book, "uses").value == pytest.approx(found["uses_of_funds"].sum().item())


@pytest.mark.parametrize("case", CASES)
def test_each_choice_of_energy_equals_the_model_on_it(books, case):
    found, book = books[case]
    assert_ledger(book, found["model_ledger"].sel(energy_case=case))
    assert found["model_ledger"].any(["energy_case", "year"]).all()  # between them, the cases try every line
    if case != "dry":
        cover = found["exceedance_dscr"].sel(span=1, p_level=case).item()
        assert named(book, "dscr").value == pytest.approx(cover)


def test_calculations_are_formulas_and_text_stays_text(books):
    file = books["folder"] / "scheme.xlsx"
    book = openpyxl.load_workbook(file)
    for sheet in set(book.sheetnames) - {"Assumptions", "Yearly inputs"}:
        cells = [cell for row in book[sheet].iter_rows() for cell in row if cell.value is not None]
        assert {cell.data_type for cell in cells} == {"s", "f"}
    texts = {cell.value for row in books["scheme"][1]["Assumptions"].iter_rows() for cell in row}
    assert {"=1+1", "=HYPERLINK(A1)", "feasibility.reserve_months"} <= texts
    assert not book.calculation.iterate
    assert not [name for name in zipfile.ZipFile(file).namelist() if "vba" in name.lower()]


def test_the_command_writes_it_and_names_a_mistake(books):
    folder = books["folder"]
    assert command("export", "plain.zarr", "--model", "out/model.xlsx", cwd=folder).returncode == 0
    assert named(openpyxl.load_workbook(folder / "out/model.xlsx"), "tariff").value == 60
    with pytest.raises(hydroflow.InputError, match=r"End the name with \.xlsx"):
        export_model(str(folder / "plain.zarr"), str(folder / "model.csv"))
