"""A table gives the same result however it was saved, and an ambiguous one is refused by name."""

import csv
import gzip
import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydroflow import InputError
from hydroflow.readers import Column, Inputs
from hydroflow.study.source import Source

DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y", "%B %d, %Y", "%d-%b-%Y", "%Y%m%d"]
DATES += ["%Y-%m-%d 00:00:00", "%Y-%m-%dT09:00:00+10:00", "%A, %d %B %Y", "%m/%d/%Y 12:00 AM"]
dialects = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "marks": st.sampled_from([("", "."), (",", "."), ("", ","), (".", ","), ("\u00a0", ","), ("'", ".")]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "end": st.sampled_from(["\n", "\r\n", "\r"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "title": st.sampled_from([[], [["River data"], []], [["Exported", "2024-05-06"], ["# by hand"]]]),
        "footer": st.sampled_from([[], [[], ["Source: a made-up agency"]], [["Total", "", "12"]]]),
        "case": st.sampled_from([str, str.upper, str.title]),
        "pad": st.sampled_from(["", " "]),
        "gzip": st.booleans(),
    }
)


def number(value, dialect):
    group, decimal = dialect["marks"]
    return "" if np.isnan(value) else f"{value:,.2f}".translate({44: group, 46: decimal})


def saved(headings, rows, dialect, rng):
    rows = [[f"{cell}{dialect['pad']}" for cell in row] for row in [map(dialect["case"], headings), *rows]]
    rows.insert(rng.integers(1, len(rows)), [])
    text = io.StringIO()
    writer = csv.writer(text, delimiter=dialect["separator"], quoting=dialect["quoting"], lineterminator=dialect["end"])
    writer.writerows(dialect["title"] + rows + dialect["footer"])
    content = text.getvalue().encode(dialect["encoding"])
    return gzip.compress(content) if dialect["gzip"] else content


def read(content, method, *arguments, **keys):
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "in").write_bytes(content)
        return getattr(Inputs(folder, lambda message: None), method)("key", Source(path="in", **keys), *arguments)


@given(dialects, st.sampled_from(DATES), st.booleans(), st.integers(0, 2**32))
def test_a_record_in_any_dialect(dialect, spelling, long, seed):
    rng, sites = np.random.default_rng(seed), ["00123", "Köfering"]
    days = pd.date_range(pd.Timestamp("1890-01-01") + pd.Timedelta(days=rng.integers(45_000)), periods=40, unit="us")
    values = np.where(rng.random((40, 2)) < 0.1, np.nan, rng.uniform(-50, 90_000, (40, 2)).round(2))
    rows = [[day.strftime(spelling), *(number(v, dialect) for v in row)] for day, row in zip(days, values, strict=True)]
    if long:
        rows = [[site, row[0], row[1 + place]] for row in rows for place, site in enumerate(sites)]
    headings = ["station", "date", "flow"] if long else ["date", *sites]
    content = saved(headings, [rows[place] for place in rng.permutation(len(rows))], dialect, rng)
    found = read(content, "series", "flow", unit="m3/s", columns=sites)
    pd.testing.assert_frame_equal(found, pd.DataFrame(values, days, sites))


@given(dialects, st.integers(0, 2**32))
def test_a_plain_table_in_any_dialect(dialect, seed):
    rng = np.random.default_rng(seed)
    ids, names, heads = ["007", "010", "A1"], ["Mühle", "Dam, No. 2", 'The "Falls"'], rng.uniform(1, 2000, 3).round(2)
    rows = list(zip(ids, names, [number(head, dialect) for head in heads], strict=True))
    wanted = {"id": Column("text"), "name": Column("text"), "head": Column(quantity="length")}
    found = read(saved(["id", "name", "head_ft"], rows, dialect, rng), "table", wanted)
    assert (list(found["id"]), list(found["name"])) == (ids, names)
    np.testing.assert_allclose(found["head"], heads * 0.3048)


@given(st.lists(st.text('0123456789,;.-/:" \tadeQ#', max_size=14), max_size=6), st.sampled_from(["", "2001-01-13,"]))
def test_any_text_is_read_or_gets_a_message(lines, start):
    content = "\n".join(["date,a", *(start + line for line in lines)]).encode()
    for method, argument in (("series", None), ("table", {"a": Column()})):
        try:
            assert len(read(content, method, argument)) > 0
        except InputError as error:
            assert error.place == "in (key)"


@pytest.mark.parametrize(
    ("text", "words", "settings"),
    [
        ("date,a\n03/04/2001,1\n04/04/2001,2", "date_order", {"dmy": "2001-04-03", "mdy": "2001-03-01"}),
        ("date;a\n2001-01-01;1,234\n2001-01-02;2,345", "decimal", {",": 1.234, ".": 1234}),
        ('date,a\n2001-01-01,"1,234"\n2001-01-02,"2,345"', "decimal", {",": 1.234, ".": 1234}),
        ("date;a\n2001-01-01;1.234\n2001-01-02;987", "decimal", {".": 1.234, ",": 1234}),
    ],
)
def test_an_ambiguous_file_names_the_key_that_settles_it(desk, text, words, settings):
    with pytest.raises(InputError, match=f"line 2.*ambiguous.*{words} ="):
        desk.series(text)
    for setting, expected in settings.items():
        found = desk.series(text, **{words: setting})
        assert expected in (f"{found.index[0]:%F}", found["a"].iloc[0])


def test_one_column_settles_the_decimal_mark_of_another(desk):
    assert desk.series("date;a;b\n2001-01-01;1,234;0,5\n2001-01-02;2,345;1")["a"].iloc[0] == 1.234


def test_another_code_page_is_pointed_out_and_can_be_named(desk):
    content = "date,Ангара\n2001-01-01,1\n".encode("cp1251")
    desk.series(content)
    assert desk.said("set `encoding`")
    assert list(desk.series(content, encoding="cp1251")) == ["Ангара"]


@pytest.mark.parametrize(
    ("rows", "first", "step"),
    [
        ("year,a\n1990,1\n1991,2", "1990-01-01", "YS-JAN"),
        ("Water Year,a\n1990/91,1\n1991/92,2", "1991-01-01", "YS-JAN"),
        ("month,a\n2011-01,1\n2011-02,2", "2011-01-01", "MS"),
        ("month,a\n201101,1\n201102,2", "2011-01-01", "MS"),
        ("date,a\n2011-01-31,1\n2011-02-28,2", "2011-01-01", "MS"),
        ("date,a\nDec-99,1\nJan-00,2", "1999-12-01", "MS"),
        ("year,month,a\n2011,Dec,1\n2012,Jan,2", "2011-12-01", "MS"),
        ("water_year,month,a\n2011,9,1\n2012,10,2", "2011-09-01", "MS"),
        ("year,doy,a\n2012,366,1\n2013,1,2", "2012-12-31", "D"),
        ("date,a\n36892,1\n36893,2", "2001-01-01", "D"),
        ("date,a\n12/31/68,1\n1/1/69,2", "1968-12-31", "D"),
        ("Datum;a\n1. März 1850;1\n2. März 1850;2", "1850-03-01", "D"),
        (",date,a\n0,2001-01-01,1\n1,2001-01-02,2", "2001-01-01", "D"),
        ("a,date\n1,2001-01-01\n2,2001-01-02", "2001-01-01", "D"),
        (",a\n2001-01-01,1\n2001-01-02,2", "2001-01-01", "D"),
        ("date,year,month,a\n2001-01-01,2001,1,1\n2001-01-02,2001,1,2", "2001-01-01", "D"),
        ("date,time,a\n2001-01-01,11:00 PM,1\n2001-01-02,12:00 AM,2", "2001-01-01 23:00", "h"),
        ("date,hour,a\n2001-01-01,24,1\n2001-01-02,1,2", "2001-01-01 23:00", "h"),
        ("time  a\n2001-01-01 05:00  1\n2001-01-01 06:00  2", "2001-01-01 05:00", "h"),
    ],
)
def test_ways_to_give_the_time(desk, rows, first, step):
    found = desk.series(rows)
    assert (found.index[0], found.index.freqstr) == (pd.Timestamp(first), step)
    assert found.to_dict("list") == {"a": [1, 2]}


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("2001-01-02,1O", "line 3, column 'a': '1O' is not a number"),
        ("2001-02-30,1", "line 3, column 'date': '2001-02-30' is not a date"),
        ("2OO1-01-02,1", "line 3: '2OO1-01-02' is not a date"),
        (",1", "line 3: the date is blank"),
        ("2001-01-02,1,234", "line 3 has 3 cells under 2 headings"),
        ('2001-01-02,"1', "line 3: a quotation mark is not closed"),
        ("2001-01-01,7", "two values for 2001-01-01, 5 on line 2 and 7 on line 3"),
        ("9001-01-01,7", "limit of 3,000 years"),
    ],
)
def test_a_faulty_row_is_named(desk, rows, words):
    with pytest.raises(InputError, match=words):
        desk.series(f"date,a\n2001-01-01,5\n{rows}\n2001-01-03,6\n")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "empty"),
        (b"date,a\n", "no rows"),
        (b"<!DOCTYPE html><p>Not found", "web page"),
        (gzip.compress(b"date,a\n2001-01-01,5\n" * 99, mtime=0)[:-20], "cut short"),
        (b"PAR1 and no more", "damaged"),
        (b"\x89HDF\r\n\x1a\n and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0 and no more", "damaged"),
        (b"date,a,A\n2001-01-01,1,2\n", "both called"),
    ],
)
def test_a_file_that_is_no_record_gets_a_message(desk, content, words):
    with pytest.raises(InputError, match=words):
        desk.series(content)
