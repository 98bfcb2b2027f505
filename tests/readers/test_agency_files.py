"""Real downloads against their published summary, and made-up samples in the layouts of other families."""

import csv

import numpy as np
import pytest

from hydroflow import InputError
from hydroflow.readers.inspection import describe
from hydroflow.study.source import Source

CFS = 0.028316846592
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
GRDC = "# Title: GRDC STATION DATA FILE\n# missing values are indicated by -999.000\n# GRDC-No.:   1234567\n"
NEW_USGS = "x,y,id,monitoring_location_id,parameter_code,statistic_id,time,value,unit_of_measure,approval_status,"

# Each holds 1.5, a missing value and 2.5 for 13 to 15 January 2001: the name, m3/s in one unit, and the file.
SAMPLES = {
    "grdc": (
        "1234567",
        1,
        GRDC + "# Unit of measure:  m³/s\n# DATA\nYYYY-MM-DD;hh:mm; Value\n"
        "2001-01-13;--:--;      1.500\n2001-01-14;--:--;   -999.000\n2001-01-15;--:--;      2.500\n",
    ),
    "grdc, older": (
        "1234567",
        1,
        GRDC + "# Unit: m³/s\n#     YYYY-MM-DD - Date\n# DATA\nYYYY-MM-DD;hh:mm; Original; Calculated; Flag\n"
        "2001-01-13;--:--; 1.500; 1.500; -999\n2001-01-14;--:--; -999.000; -999.000; -999\n"
        "2001-01-15;--:--; -999.000; 2.500; 1\n",
    ),
    "nrfa": (
        "99001",
        1,
        "file,timestamp,2020-05-05T10:00:00\nstation,id,99001\nstation,name,Made Up at Nowhere\ndataType,id,gdf\n"
        "dataType,units,m3/s\ndata,first,2001-01-13\ndata,last,2001-01-15\n2001-01-13,1.500\n2001-01-14,,M\n"
        "2001-01-15,2.500\n",
    ),
    "usgs csv": (
        "01234567",
        CFS,
        NEW_USGS + "qualifier,last_modified\n"
        "-70.1,44.2,c3,USGS-01234567,00060,00003,2001-01-15,2.5,ft^3/s,Approved,,2025-03-10 20:11:05.5+00:00\n"
        "-70.1,44.2,a1,USGS-01234567,00060,00003,2001-01-13,1.5,ft^3/s,Approved,,2025-03-10 20:11:06.5+00:00\n"
        "-70.1,44.2,d4,USGS-01234567,00010,00003,2001-01-13,0.5,degC,Approved,,2025-03-10 20:11:05.5+00:00\n"
        "-70.1,44.2,b2,USGS-01234567,00060,00003,2001-01-14,,ft^3/s,Approved,ICE,2025-03-10 20:11:05.5+00:00\n",
    ),
    "usgs rdb with extremes": (
        "01234567",
        CFS,
        "# USGS\nagency_cd\tsite_no\tdatetime\t1_00060_00001\t1_00060_00001_cd\t2_00060_00003\t2_00060_00003_cd\n"
        "5s\t15s\t20d\t14n\t10s\t14n\t10s\nUSGS\t01234567\t2001-01-13\t9\tA\t1.5\tA\n"
        "USGS\t01234567\t2001-01-14\t9\tA\tIce\tP\nUSGS\t01234567\t2001-01-15\t9\tA\t2.5\tA\n",
    ),
    "ehyd": (
        "299999",
        1,
        "Messstelle:   ;Irgendwo\nHZB-Nummer:   ;299999\nPegelnullpunkt:\n gültig seit: ;Höhe [m ü.A.]:\n"
        "  01.01.1977  ;514,41\nEinheit:      ;[m³/s]\nExportzeitraum: ;13.01.2001 00:00; bis ;15.01.2001 00:00\n"
        "Werte:\n13.01.2001 00:00:00   ;  1,500\n14.01.2001 00:00:00   ;Lücke\n15.01.2001 00:00:00   ;  2,500\n",
    ),
    "ehyd, fixed width": (
        "299999",
        1,
        "Messstelle:   Ort (Steg)\nHZB-Nummer:   299999\n  gültig seit:  Höhe [m ü.A.]:\n   07.06.1950   516.00\n"
        "Exportzeitreihe:  Abfluss,I,Mit,T,1,M,Z,0,,,\nEinheit:      m³/s\nWerte:\n"
        "13.01.2001 00:00:00     1.500\n14.01.2001 00:00:00     Lücke\n15.01.2001 00:00:00     2.500\n",
    ),
    "gkd": (
        "19999999",
        1,
        'Zeitbezug:;MEZ\nMessstellen-Nr.:;19999999\n\n"Tageswerte Abfluss [m³/s]"\n'
        "Datum;Mittelwert;Maximum;Minimum;Prüfstatus\n2001-01-13;1,5;2;1;Geprueft\n2001-01-14;;;;Geprueft\n"
        "2001-01-15;2,5;3;2;Rohdaten\n",
    ),
    "zrxp": (
        "19999999",
        1,
        "#SANR19999999|*|SNAMEIrgendwo|*|\n#CUNITm3/s|*|RINVAL-777.0|*|\n"
        "200101131200 1.500000\n200101141200 -777.0\n200101151200 2.500000\n",
    ),
    "hydat with levels": (
        "09ZZ001",
        1,
        "Daily Discharge (m3/s) (PARAM = 1) and Daily Water Level (m) (PARAM = 2)\n ID,PARAM,Date,Value,SYM\n"
        "09ZZ001,1,2001/01/13,1.5,B\n09ZZ001,1,2001/01/14,,\n09ZZ001,1,2001/01/15,2.5,\n09ZZ001,2,2001/01/13,7.1,\n",
    ),
    "hydat, bilingual": (
        "09ZZ001",
        1,
        " ID,Date,Parameter/Paramètre,Value/Valeur,Symbol/Symbole\n09ZZ001,2001-01-13,discharge/débit,1.5,\n"
        "09ZZ001,2001-01-14,discharge/débit,,\n09ZZ001,2001-01-15,discharge/débit,2.5,E\n"
        "09ZZ001,2001-01-15,water level/niveau,7.5,\n",
    ),
    "bom, older": (
        "999999",
        1 / 86.4,
        '#,"Australian Bureau of Meteorology"\n#,"Daily streamflow (ML/day) and quality code"\n'
        '#,"Made Up Creek (999999)"\nDate,Q,QCode\n2001-01-13,1.5,10\n2001-01-14,,255\n2001-01-15,2.5,10\n',
    ),
    "bom, water data online": (
        "999999",
        1,
        "#Station Long Name,Made Up Creek\n#Station Number,999999\n#Parameter Type Name,Water Course Discharge\n"
        "#Timestamp,Value,Quality Code,Interpolation Type\n2001-01-13T00:00:00.000+10:00,1.5,10,603\n"
        "2001-01-14T00:00:00.000+10:00,,-1,603\n2001-01-15T00:00:00.000+10:00,2.5,10,603\n",
    ),
    "camels": (
        "01234567",
        CFS,
        "01234567 2001 01 13     1.50 A\n01234567 2001 01 14  -999.00 M\n01234567 2001 01 15     2.50 A:e\n",
    ),
    "camels-gb": (
        "discharge_vol",
        1,
        "date,precipitation,pet,temperature,discharge_spec,discharge_vol,humidity\n2001-01-13,1,1,4,0.3,1.5,5\n"
        "2001-01-14,1,1,4,NaN,NaN,5\n2001-01-15,1,1,4,0.5,2.5,5\n",
    ),
    "camels-br": (
        "streamflow_m3s",
        1,
        "year month day streamflow_m3s qual_control_by_ana qual_flag\n2001 1 13 1.5 1 1\n2001 1 14 nan 0 0\n"
        "2001 1 15 2.5 1 1\n",
    ),
    "lamah": ("qobs", 1, "YYYY;MM;DD;qobs;ckhs\n2001;1;13;1.500;1\n2001;1;14;-999;0\n2001;1;15;2.500;1\n"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
@pytest.mark.parametrize("family", SAMPLES)
def test_a_download_needs_only_its_path(desk, family, encoding):
    name, factor, text = SAMPLES[family]
    flow = desk.series(text.replace("\n", "\r\n").encode(encoding), "flow")
    assert (list(flow), list(flow.index.strftime("%F"))) == ([name], ["2001-01-13", "2001-01-14", "2001-01-15"])
    np.testing.assert_allclose(flow[name], np.array([1.5, np.nan, 2.5]) * factor)


def test_hydat_with_a_column_for_each_month(desk):
    def cells(day):
        return "".join(f",{month + day / 100}," if day <= last else ",," for month, last in enumerate(lengths, 1))

    lengths = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    head = "ID,PARAM,TYPE,YEAR,DD" + "".join(f",{month},SYM" for month in MONTHS)
    flow = desk.series("\n".join([head, *(f"09ZZ001,1,1,2001,{day}{cells(day)}" for day in range(1, 32))]), "flow")
    assert len(flow) == 365
    np.testing.assert_allclose(flow["09ZZ001"], flow.index.month + flow.index.day / 100)


def test_hydat_with_a_column_for_each_day(desk):
    head = "STATION_NUMBER,YEAR,MONTH,NO_DAYS" + "".join(f",FLOW{day},FLOW_SYMBOL{day}" for day in range(1, 32))
    rows = [f"09ZZ001,2001,{m},{n}" + "".join(f",{d}.5,B" for d in range(1, n + 1)) for m, n in ((1, 31), (2, 28))]
    flow = desk.series("\n".join([head, *rows]), "flow")
    assert len(flow) == 59
    np.testing.assert_allclose(flow["09ZZ001"], flow.index.day + 0.5)


def test_grdc_months_with_day_zero(desk):
    text = GRDC + "YYYY-MM-DD;hh:mm; Value\n2001-01-00;--:--; 1.500\n2001-02-00;--:--; 2.500\n"
    assert desk.series(text, "flow").index.freqstr == "MS"


def test_usgs_readings_name_their_zone(desk):
    stamps = ["00:30\tEDT", "01:00\tEDT", "01:30\tEDT", "01:00\tEST", "01:30\tEST"]
    rows = [f"USGS\t01234567\t2020-11-01 {stamp}\t{value}\tA" for value, stamp in enumerate(stamps)]
    flow = desk.series("\n".join(["agency_cd\tsite_no\tdatetime\ttz_cd\t7_00060\t7_00060_cd", *rows]), "flow")
    assert list(flow.index.hour) == [23, 0, 1]
    np.testing.assert_allclose(flow["01234567"], np.array([0, 1.5, 3.5]) * CFS)


def test_the_real_downloads_match_their_summary(data):
    with (data / "agency/expected.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 12
    for row in rows:
        series = describe(Source(path=str(data / "agency" / row["file"])))["series"]
        (found,) = (one for one in series if one["name"] in (row["site_id"], row["value_column"]))
        assert [found[key] for key in ("first", "last", "unit")] == [row["first_date"], row["last_date"], row["unit"]]
        counts = [int(row[key]) for key in ("n_valid", "n_missing", "n_days_absent")]
        assert [found[key] for key in ("valid", "missing", "absent")] == counts
        assert found["mean"] == (pytest.approx(float(row["mean"]), abs=1e-6) if row["mean"] else None)


def test_a_site_without_discharge_is_left_out_aloud(desk, data):
    path = str(data / "agency/usgs_rdb_two_sites.rdb")
    assert list(desk.series(None, "flow", path=path)) == ["09070500"]
    assert desk.said("left out the site '09071750', which has no flow")
    with pytest.raises(InputError, match="no column holds flow"):
        desk.series(None, "flow", path=path, columns=["09071750"])


def test_bpa_workbooks_agree_with_the_tidy_tables(desk, data):
    raw = desk.series(None, "flow", path=str(data / "columbia/raw/DET5A_daily.xls"))
    tidy = desk.series(None, "flow", path=str(data / "columbia/flow_willamette_daily_1928_2008.csv"))
    np.testing.assert_array_equal(raw.iloc[:, 0], tidy["detroit_cfs"])
    book = str(data / "columbia/raw/WindGenTotalLoadYTD_2014_short.xls")
    load = desk.series(None, "power", path=book, columns=["total bpa control area load"]).iloc[:, 0].dropna()
    hourly = desk.series(None, "power", path=str(data / "columbia/bpa_hourly_2011_2016.csv.gz"), columns=["load_mw"])
    assert len(load) == 264
    np.testing.assert_allclose(load, hourly["load_mw"][load.index], atol=0.06)


def test_a_usgs_file_with_its_columns_renamed(desk):
    text = "agency_cd,site_no,Date,Flow,Flow_cd\nUSGS,01234567,2001-01-13,100,A\n"
    assert desk.series(text, "flow", unit="cfs").to_dict("list") == {"01234567": [pytest.approx(100 * CFS)]}
