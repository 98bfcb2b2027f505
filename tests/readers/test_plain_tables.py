import numpy as np
import pandas as pd
import pytest

from hydroflow import InputError
from hydroflow.readers import Column

SITES = {
    "id": Column("text"),
    "capacity": Column(quantity="power"),
    "head": Column(quantity="length"),
    "mean_generation": Column(quantity="energy"),
    "capital_cost": Column(required=False, blanks=True),
}
HEAD = "id,capacity_mw,head_ft,mean_generation_mwh_per_yr"


@pytest.mark.parametrize(
    "text",
    [
        f"{HEAD}\n007,2,100,9000",
        "ID;Capacity (kW);Head [m];Mean generation (GWh/yr);head_source\n007;2000;30,48;9;survey",
        'id,capacity,head,mean generation\n,MW,ft,MWh\n="007",2,100,"9,000.0"',
    ],
)
def test_headings_carry_units_and_ids_stay_text(desk, text):
    (row,) = desk.table(text, SITES).to_dict("records")
    assert row == {"id": "007", "capacity": 2, "head": pytest.approx(30.48), "mean_generation": 9000}


def test_rows_are_indexed_by_their_line(desk):
    assert list(desk.table(f"Sites\n\n{HEAD}\na,1,1,1\n\nb,1,1,1\nTotal,2,,2\n", SITES).index) == [4, 6]
    assert desk.said("totals from line 7")


def test_every_faulty_column_is_reported_at_once(desk):
    with pytest.raises(InputError) as caught:
        desk.table("id,capacity_mw,head_ft\na,1,1\nb,two,\n", SITES)
    for words in ("line 3, column 'capacity_mw': 'two'", "line 3, column 'head_ft'", "no column 'mean_generation_mwh'"):
        assert words in str(caught.value)


@pytest.mark.parametrize(
    ("heading", "words"),
    [
        ("head", "unit of 'head' is not stated"),
        ("head_yd", "no known unit of length"),
        ("head_mw", "not a unit of length"),
    ],
)
def test_a_quantity_needs_its_unit(desk, heading, words):
    with pytest.raises(InputError, match=words):
        desk.table(f"{HEAD.replace('head_ft', heading)}\na,1,1,1", SITES)


@pytest.mark.parametrize("heading", ["captial_cost", "capital_cost_musd"])
def test_a_near_miss_of_an_optional_column_is_pointed_out(desk, heading):
    assert "capital_cost" not in desk.table(f"{HEAD},{heading}\na,1,1,1,1", SITES)
    assert desk.said(f"'{heading}' is not read")


def test_years_dates_and_blanks(desk):
    wanted = {
        "year": Column("integer"),
        "on": Column("date", blanks=True),
        "runoff": Column(quantity="length", blanks=True),
    }
    table = desk.table("water_year,on,runoff_mm\n1990,13.01.1990,500\n1991,,-999\n", wanted)
    assert (list(table["year"]), list(table["on"])) == ([1990, 1991], [pd.Timestamp("1990-01-13"), pd.NaT])
    np.testing.assert_allclose(table["runoff"], [0.5, np.nan])
    with pytest.raises(InputError, match=r"line 2, column 'year': '1990\.5' is not a whole number"):
        desk.table("year\n1990.5\n", {"year": Column("integer")})


def test_workbooks_and_parquet(desk):
    sites = pd.DataFrame([["007", 2.0, 100, 9000]], columns=HEAD.split(","))
    sites.to_parquet(desk.folder / "sites.parquet")
    with pd.ExcelWriter(desk.folder / "sites.xlsx") as book:
        pd.DataFrame({"notes": ["Made up."]}).to_excel(book, sheet_name="about")
        sites.assign(id=7).to_excel(book, sheet_name="sites", index=False)
        book.sheets["sites"]["A2"].number_format = "000"
    for name in ("sites.parquet", "sites.xlsx"):
        pd.testing.assert_frame_equal(desk.table(None, SITES, path=name), desk.table(sites.to_csv(), SITES))
