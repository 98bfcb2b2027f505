"""A price's unit and currency count wherever its file states them. Each file holds 5 and 7 in its own unit."""

import pandas as pd
import pytest
import xarray as xr

from hydroflow import InputError

PLACES = {
    "heading": "date,Price ({unit})\n2021-01-01,5\n2021-02-01,7\n",
    "long": "date,zone,Price ({unit})\n2021-01-01,A,5\n2021-02-01,A,7\n",
    "row": "date,North\n,{unit}\n2021-01-01,5\n2021-02-01,7\n",
    "column": "date,price,unit\n2021-01-01,5,{unit}\n2021-02-01,7,{unit}\n",
    "title": "Market prices in {unit}\ndate,North\n2021-01-01,5\n2021-02-01,7\n",
    "footnote": "date,North\n2021-01-01,5\n2021-02-01,7\nNote: all in {unit}\n",
    "corner": "{unit},2021,2022,2023\nNorth,5,7,7\n",
}


def prices(desk, content, currency="EUR", **keys):
    return desk.inputs().prices("key", desk.source(content, **keys), currency).tolist()[:2]


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize(
    ("unit", "expected"),
    [
        ("€/MWh", 1),
        ("ct/kWh", 10),
        ("cents per kilowatthour", 10),
        ("EUR/kWh", 1000),
        ("GBP/MWhe", "are in GBP"),
        ("øre/kWh", "are in NOK"),
        ("$/MWh", "are in USD"),
        ("EUR/MMBtu", "not understood"),
        ("kEUR/GWh", "not understood"),
        ("grosz/kWh", "in which coin"),
    ],
)
def test_a_unit_counts_in_any_place(desk, place, unit, expected):
    text = PLACES[place].format(unit=unit)
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            prices(desk, text)
    else:
        assert prices(desk, text) == pytest.approx([5 * expected, 7 * expected])


@pytest.mark.parametrize(
    ("heading", "currency", "factor"),
    [
        ("pris (øre/kWh)", "NOK", 10),
        ("paise per kWh", "INR", 10),
        ("Rp/kWh", "CHF", 10),
        ("Rp/kWh", "IDR", 1000),
        ("$/kWh", "USD", 1000),
        ("R$/MWh", "BRL", 1),
        ("price_pln_mwh", "PLN", 1),
        ("Eurocent/kWh", "euro", 10),
        ("kr/kWh", "kr", 1000),
        ("price", "EUR", 1),
        ("Price (DE/LU)", "EUR", 1),
        ("mid_c_mwh", "USD", 1),
        ("all hours (real)", "USD", 1),
        ("price_2012usd_per_mwh", "USD", 1),
    ],
)
def test_a_heading_gives_its_coin(desk, heading, currency, factor):
    assert prices(desk, f"year,{heading}\n2021,5\n2022,7\n", currency) == pytest.approx([5 * factor, 7 * factor])


def test_the_studys_unit_settles_a_question_but_cannot_overrule_the_file(desk):
    assert prices(desk, PLACES["heading"].format(unit="grosz/kWh"), "PLN", unit="cents/kWh") == [50, 70]
    with pytest.raises(InputError, match="but the study says EUR/MWh"):
        prices(desk, PLACES["row"].format(unit="ct/kWh"), unit="EUR/MWh")


def test_a_title_may_speak_of_other_things(desk):
    assert prices(desk, "A plant of 50 GWh; converted from NOK to EUR\nyear,North\n2021,5\n2022,7\n") == [5, 7]


@pytest.mark.parametrize(
    ("text", "other"),
    [
        ("year,area,PriceSEK,PriceEUR\n2021,A,55,5\n2022,A,77,7\n", {"value": "PriceSEK"}),
        ("year,currency,price\n2021,SEK,55\n2021,EUR,5\n2022,SEK,77\n2022,EUR,7\n", {"where": {"currency": "SEK"}}),
    ],
)
def test_of_several_currencies_the_studys_is_read(desk, text, other):
    assert prices(desk, text) == [5, 7]
    with pytest.raises(InputError, match="are in SEK"):
        prices(desk, text, **other)


def test_typed_formats_state_it_in_an_attribute(desk):
    series = pd.Series([5.0, 7.0], pd.date_range("2021", periods=2, name="time"), name="price")
    series.attrs["units"] = "ct/kWh"
    series.to_frame().to_parquet(desk.folder / "in.parquet")
    xr.DataArray(series, attrs=series.attrs).to_netcdf(desk.folder / "in.nc")
    assert prices(desk, None, path="in.parquet") == prices(desk, None, path="in.nc") == [50, 70]


@pytest.mark.parametrize(
    ("head", "cells", "expected"),
    [
        ("year,prix (c€ HT/kWh)", "5", 50),
        ("year,Price (Ct Per K Wh)", "5", 50),
        ("year,value,description", "5,Mean retail price of electricity in cents per kWh", 50),
        ("år,price,Measure", "5,ct/kWh", 50),
        ("year,price,Currency,Energy unit", "5,EUR,kWh", 5000),
        ("# currency: EUR\n# unit: kWh\nyear,price", "5", 5000),
        ("year,price,ccy", "5,GBP", "in GBP"),
        ("year,price", "£5", "in GBP"),
        ("year,Cena (Kč/MWh)", "5", "in CZK"),
        ("Prices in Swiss francs per MWh\nyear,price", "5", "in CHF"),
    ],
)
def test_less_usual_places_and_coins(desk, head, cells, expected):
    text = f"{head}\n2021,{cells}\n2022,{cells}\n"
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            prices(desk, text, "EUR")
    else:
        assert prices(desk, text, "EUR") == pytest.approx([expected] * 2)


def test_an_unknown_currency_is_reported(desk):
    assert prices(desk, "year,price (Birr/MWh)\n2021,5\n2022,7\n", "ETB") == [5, 7]
    assert desk.said("took 'Birr' for ETB")
