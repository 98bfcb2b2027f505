"""The keys that state a layout, the layouts of large hydropower systems, and the quick way for clean files."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from babel.dates import format_date
from helpers import made_up_flows

from hydroflow import InputError
from hydroflow.readers import Column, clean_csv, limits

DAYS = pd.date_range("2003-11-01", "2004-12-31")
VALUES = np.arange(len(DAYS)) % 97 + 0.5


def rows(pattern, days=DAYS):
    return "".join(
        day.strftime(pattern).replace("@", str(value)) + "\n" for day, value in zip(days, VALUES, strict=False)
    )


def assert_is_the_record(found):
    np.testing.assert_array_equal(found, VALUES[:, None])
    assert found.index[0] == DAYS[0]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("when~q\n" + rows("%Y-%m-%d~@"), {"separator": "~"}),
        ("when,q\nmade,up\n" + rows("%Y-%m-%d,@"), {"header": 1, "columns": ["q"]}),
        ("a title,of two cells\n" + rows("%Y-%m-%d,7,@"), {"header": False, "value": 3}),
        ("t,q\n" + rows("%d%m%Y,@"), {"date_format": "%d%m%Y"}),
        ("q;t\n" + rows("@;day %j of %Y"), {"date_format": "day %j of %Y"}),
        ("title\nr,k,p,q\n" + rows("%Y,%m,%d,@"), {"date_columns": ["r", "k", "p"]}),
        (rows("%d %m %Y @"), {"date_columns": [1, 2, 3], "date_order": "dmy"}),
        (rows("%b %d %y 2400 @"), {"date_columns": [1, 2, 3, 4], "date_format": "%b %d %y %H%M"}),
        ("date,x,q\n" + rows("%Y-%m-%d,17,@"), {"site_column": "x", "columns": ["17"]}),
        ("STATION_ID,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,VALUE,UNITS\n" + rows("X,76,INFLOW,%Y%m%d 0000,@,CFS"), {}),
        ("# NVE\n" + rows("%Y%m%d/1200 @"), {}),
        ("Tidspunkt;Vannføring (m³/s);Korrigert;Kontrollert\n" + rows("%Y-%m-%d 11:00:00Z;@;0;3"), {}),
        ("A,,RIVER\nB,,DAM\nC,,FLOW\nE,,\nF,,OBS\nUnits,,CFS\nType,,PER-AVER\n" + rows("1,%d%b%Y 2400,@"), {}),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_a_layout_gives_the_record(desk, text, keys):
    text = "".join(f"{n}{line[1:]}" if line[:2] == "1," else line for n, line in enumerate(io.StringIO(text), -6))
    assert_is_the_record(desk.series(text, **keys))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"header": 900}, "line 900 is blank or past the end"),
        ({"date_format": "%d.%m.%Y"}, "no row has a date such as"),
        ({"date_columns": ["when"]}, "no line has the heading 'when'"),
        ({"site_column": 7}, "`site_column` names '7'"),
    ],
)
def test_a_key_that_does_not_fit_is_named(desk, keys, message):
    with pytest.raises(InputError, match=message):
        desk.series("date,q\n" + rows("%Y-%m-%d,@"), **keys)


@pytest.mark.parametrize("locale", ["pt", "es", "fr", "de", "it", "nb", "pl", "ru", "tr"])
@pytest.mark.parametrize("pattern", ["d/MMM/yyyy", "d MMMM yyyy", "d;MMM;yyyy"])
def test_months_are_named_in_any_language(desk, locale, pattern):
    head = "day;month;year;q\n" if ";" in pattern else "date;q\n"
    lines = [f"{format_date(day, pattern, locale)};{value}\n" for day, value in zip(DAYS, VALUES, strict=True)]
    assert_is_the_record(desk.series(head + "".join(lines)))


@pytest.mark.parametrize("newest_first", [False, True])
def test_the_order_of_the_rows_shows_water_years(desk, newest_first):
    lines = [f"{day.year + (day.month >= 11)},{day.month},{day.day},{q}\n" for day, q in zip(DAYS, VALUES, strict=True)]
    assert_is_the_record(desk.series("year,month,day,q\n" + "".join(lines[:: -1 if newest_first else 1])))
    assert desk.said("start in month 11")


def test_a_row_for_each_month_with_checked_values_first(desk):
    text = "EstacaoCodigo;NivelConsistencia;Data;MediaDiaria;Maxima;" + ";".join(f"Vazao{d:02}" for d in range(1, 32))
    for month, flows in pd.Series(VALUES, DAYS).resample("MS"):
        for level in (2, 1) if month.month % 2 else (1,):
            cells = [str(flow + (level == 1 and month.month % 2)).replace(".", ",") for flow in flows]
            text += f"\n123;{level};{month:%d/%m/%Y};1;99;" + ";".join(cells)
    assert_is_the_record(desk.series(text, "flow"))


def test_a_long_table_of_brazils_system_operator(desk):
    head = "id_subsistema;nom_reservatorio;cod_usina;din_instante;"
    head += "val_nivelmontante;val_vazaoafluente;val_vazaodefluente\n"
    found = desk.series(head + rows("SE;FURNAS;6;%Y-%m-%d;760.5;@;3.5"), "flow")
    assert_is_the_record(found)
    assert list(found) == ["FURNAS"]


def test_intervals_on_the_european_clock_come_in_standard_time(desk):
    hours = pd.date_range("2019-10-26", periods=72, freq="h", tz="Europe/Berlin").tz_localize(None)
    head = '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - X","Actual Total Load [MW] - X"\n'
    lines = [
        f'"{h:%d.%m.%Y %H:%M} - {h + pd.Timedelta(hours=1):%d.%m.%Y %H:%M}","1","{n}"\n' for n, h in enumerate(hours)
    ]
    found = desk.series(head + "".join(lines), "power")
    assert (found.index[0], found.iloc[:, 0].tolist()) == (pd.Timestamp("2019-10-25 23:00"), list(range(72)))


@pytest.mark.parametrize("clock", ["{:02}00", "{}00"])
def test_a_column_of_times_without_a_colon(desk, clock):
    lines = [f"200101{day},{clock.format(hour)},{hour}.5\n" for day in (13, 14) for hour in range(1, 25)]
    found = desk.series("date,time,q\n" + "".join(lines))
    assert (found.index[0], found["q"].iloc[0], len(found)) == (pd.Timestamp("2001-01-13"), 1.5, 48)


def test_a_site_with_a_few_stray_rows_is_a_site(desk):
    found = desk.series("x,date,q\n" + rows("A,%Y-%m-%d,@") + rows("B,%Y-%m-%d,@", DAYS[::40][:3]))
    assert found.count().to_dict() == {"A": len(DAYS), "B": 3}


@pytest.mark.parametrize("flaw", ["", "\nTotal,1,2\n", "\n# a note\n", "1995-01-01,Ice,-999\n", "1995-01-01,,\r\n\r\n"])
def test_the_quick_way_reads_what_the_general_one_does(desk, monkeypatch, flaw):
    text = "Flows in cfs\n" + made_up_flows(5, sites=("007", "b")).to_csv() + flaw
    general = desk.series(text, "flow")
    warnings, desk.warnings = desk.warnings, []
    monkeypatch.setattr(clean_csv, "SMALLEST", 0)
    pd.testing.assert_frame_equal(desk.series(text, "flow"), general)
    assert desk.warnings == warnings
    assert (clean_csv.clean_table(text.encode(), desk.source(None)) is None) == any(c in flaw for c in "T#I")
    assert len(desk.table(text, {"b": Column(blanks=True)})) >= 1826


def test_ids_keep_the_leading_zeros_that_a_workbook_shows(desk):
    book = openpyxl.Workbook()
    for row in (["date", "site", "q"], ["2001-01-13", 7, 1.5], ["2001-01-14", 7, 2.5]):
        book.active.append(row)
        book.active.cell(book.active.max_row, 2).number_format = "000"
    book.save(desk.folder / "in.xlsx")
    assert list(desk.series(path="in.xlsx")) == ["007"]


def test_a_far_cell_is_refused_before_the_sheet_is_read(desk):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD20000"] = "date", 1
    book.save(desk.folder / "in.xlsx")
    with pytest.raises(InputError, match="row 20,000 and column 16,384"):
        desk.series(path="in.xlsx")


def test_limits_hold_with_spaces_and_in_parquet(desk, monkeypatch):
    monkeypatch.setattr(limits, "MAX_ROWS", 300)
    monkeypatch.setattr(limits, "MAX_CELLS", 1000)
    with pytest.raises(InputError, match="limit of 1,000 cells"):
        desk.series(rows("%Y-%m-%d" + " @" * 9, DAYS[:200]))
    pd.DataFrame({"date": DAYS, "q": VALUES}).to_parquet(desk.folder / "in.parquet")
    with pytest.raises(InputError, match="limit of 300 rows"):
        desk.series(path="in.parquet")
