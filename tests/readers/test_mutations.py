"""Whatever is done to a table or a study file, it is read or refused: nothing ends in a traceback."""

import contextlib
import io
import random

import pandas as pd
import pytest
from helpers import made_up_flows

from hydroflow import InputError
from hydroflow.readers import Column
from hydroflow.study.loading import read_study, validate

TRIES = 25  # of each sample
FLOWS = made_up_flows(1, sites=("a_cfs", "b_cfs")).head(14)
MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
DAYS = ";".join(f"Vazao{day:02}" for day in range(1, 32))
HOURS = pd.Series(1.5, pd.date_range("2021-03-28", periods=9, freq="h", name="time (CET/CEST)"), name="q_cfs")


def packed(write):
    write(content := io.BytesIO())
    return content.getvalue()


TABLES = {
    "wide": FLOWS.to_csv(),
    "european": "Title\n" + FLOWS.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y"),
    "spaces": FLOWS.to_csv(sep=" ", date_format="%Y%m%d/1200"),
    "long": FLOWS.stack().rename_axis(["date", "site"]).rename("q").to_csv(quoting=1),
    "parts": FLOWS.to_csv(date_format="%Y,%m,%d", quoting=3, escapechar=" ").replace("date", "year,month,day"),
    "months": f"year,{MONTHS}\n" + "".join(f"{year}{',1.5' * 12}\n" for year in (2001, 2002)),
    "days": f"EstacaoCodigo;NivelConsistencia;Data;MediaDiaria;{DAYS}\n1;2;01/01/2001;1{';1,5' * 31}\n",
    "hours": HOURS.to_csv(date_format="%d%b%Y %H%M"),
    "parquet": packed(FLOWS.to_parquet),
    "workbook": packed(FLOWS.to_excel),
    "netcdf": bytes(FLOWS.to_xarray().to_netcdf(engine="scipy")),
}
KEYS = [
    *[{}] * 8,
    {"header": 0},
    {"header": 2},
    {"separator": " "},
    {"date_columns": [1]},
    {"date_columns": [1, 2]},
    {"date_columns": [1, 2, 3]},
    {"date_format": "%Y-%m-%d"},
    {"site_column": 2},
    {"water_year_start": 10},
    {"timezone": "Europe/Oslo"},
    {"value": 2, "area": "5 km2"},
]
STUDY = """
name = "a"
seed = 1
years = 4
[streamflow]
record = { path = "in.csv", unit = "cfs", columns = ["a"], header = 1, date_format = "%Y", area = "5 km2" }
fit_years = [1990, 2000]
[wind]
record = { path = "w.csv", timezone = "UTC", missing = [-1, "x"] }
nameplate = "200 MW"
exclude = [[2002-05-01, 2002-05-31]]
[climate]
observed = { path = "o.csv", encoding = "cp1251" }
periods = { late = [2031, 2060] }
"""
PIECES = [
    *'\n\r,;\t "#-.:/[]{}=%\\\0',
    *(
        "0000",
        "9999",
        "99999999999999999999",
        "1e999",
        "nan",
        "inf",
        "2400",
        "31",
        "00",
        "true",
        "²",
        "٣",
        "é",
        "\ufeff",
    ),
    *("Dry", "fev", "date", "year", "month", "site", "unit", "hour", "Total", "0000-01-01", "9999-12-31", "+99:99"),
]


def mutated(content, rng):
    content = content.encode() if isinstance(content, str) else content
    for _ in range(rng.randint(1, 3)):
        start, piece = rng.randrange(len(content) + 1), rng.choice(PIECES).encode()
        end, lines = start + rng.choice([0, 1, 2, 4, 10]), content.splitlines(keepends=True) or [b""]
        content = rng.choice(
            [
                content[:start] + piece + content[end:],
                content[:start] + piece + content[start + len(piece) :],
                content[:start] + rng.randbytes(1) + content[start + 1 :],
                content[:start] + content[end:],
                content[:start],
                content.replace(content[start:end] or b",", piece),
                b"".join(rng.choices(lines, k=len(lines))),
            ]
        )
    return content


@pytest.mark.parametrize("name", TABLES)
def test_a_mutated_table_is_read_or_refused(desk, name):
    for seed in range(TRIES):
        rng = random.Random(f"{name}{seed}")
        desk.write(mutated(TABLES[name], rng))
        keys = rng.choice(KEYS)
        with contextlib.suppress(InputError):
            found = desk.series(None, "flow", unit="cfs", **keys)
            assert found.notna().any().all()
            desk.inputs().whole_years("key", desk.source(None), found, 10)
        with contextlib.suppress(InputError):
            desk.inspect(**keys) if seed % 2 else desk.table(None, {"date": Column("date"), "q": Column()}, **keys)


def test_a_mutated_study_is_read_or_refused(tmp_path):
    file, valid = tmp_path / "study.toml", 0
    for seed in range(12 * TRIES):
        file.write_bytes(mutated(STUDY, random.Random(seed)))
        with contextlib.suppress(InputError):
            validate(read_study(str(file), None, {})[0], "study")
            valid += 1
    assert 0 < valid < 12 * TRIES
