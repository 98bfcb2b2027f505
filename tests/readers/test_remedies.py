"""Each refusal's remedy, applied, gives the record that was written."""

import io
import re
import tomllib

import numpy as np
import pandas as pd
import pytest

from hydroflow import InputError

DAYS = pd.date_range("2001-01-01", periods=12)  # too few to tell the day from the month
RIVER, OTHER = np.random.default_rng(0).uniform(2, 9, (2, 12)).round(3)


def lines(head, row):
    return "\n".join([head, *(row.format(d=d, q=q, o=o) for d, q, o in zip(DAYS, RIVER, OTHER, strict=True))])


def two_sheets():
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        for name, values in {"observed": RIVER, "planned": OTHER}.items():
            pd.DataFrame({"date": DAYS, "upper_m3s": values}).to_excel(writer, sheet_name=name, index=False)
    return book.getvalue()


def refusal(desk, content, **keys):
    with pytest.raises(InputError) as error:
        desk.series(content, "flow", **keys)
    return error.value.message


def assert_is_the_river(found):
    assert list(found.index) == list(DAYS)
    np.testing.assert_allclose(found, RIVER[:, None])


@pytest.mark.parametrize(
    ("key", "content"),
    [
        ("unit", lines("date,q", "{d:%Y-%m-%d},{q}")),
        ("date_order", lines("date,q_m3s", "{d:%d/%m/%Y},{q}")),
        ("decimal", lines("date;q_m3s", "{d:%Y-%m-%d};{q:.3f}").replace(".", ",")),
        ("value", lines("date,dam,spill_m3s,natural_m3s,inflow_m3s", "{d:%Y-%m-%d},a,{o},{o},{q}")),
        ("columns", lines("date,inflow_m3s,natural_inflow_m3s,outflow_m3s", "{d:%Y-%m-%d},{q},{o},{o}")),
        ("where", lines("date,k,q_m3s", "{d:%Y-%m-%d},7.1,{q}\n{d:%Y-%m-%d},7.2,{o}")),
        # The first column is the likeliest, but it cannot be read.
        ("value", lines("date,dam,inflow_m3s,flow_m3s", "{d:%Y-%m-%d},a,<{o},{q}")),
        ("date_format", pd.DataFrame({"time": DAYS.as_unit("s").astype(int), "q_m3s": RIVER}).to_csv(index=False)),
    ],
    ids=lambda value: value[:11],
)
def test_a_remedy_that_is_spelled_out_can_be_pasted(desk, key, content):
    pasted = tomllib.loads(re.search(rf'{key} = (\[.*\]|{{.*}}|"[^"]*")', refusal(desk, content))[0])
    assert_is_the_river(desk.series(None, "flow", **pasted))


@pytest.mark.parametrize(
    ("content", "remedy"),
    [
        (lines("date~q_m3s", "{d:%Y-%m-%d}~{q}"), {"separator": "~"}),
        (lines("date,q_m3s", "{d:%Y_%j},{q}"), {"date_format": "%Y_%j"}),
        (lines("j,k,l,q_m3s", "{d:%d},{d:%m},{d:%Y},{q}"), {"date_columns": ["l", "k", "j"]}),
        (lines("date,q_m3s", "{d:%Y-%m-%d},{q}") + "\n2001-01-12,<0.1", {"missing": ["<0.1"]}),
        (lines("date,q (mm/day)", "{d:%Y-%m-%d},{q}"), {"area": "86.4 km2"}),
        (lines("DATE AVG FLOW m3/s QUAL", "{d:%Y%m%d} {q} 1"), {"header": 0, "columns": [2], "unit": "m3/s"}),
        (two_sheets(), {"sheet": "observed"}),
    ],
    ids=lambda value: next(iter(value)) if isinstance(value, dict) else "",
)
def test_the_key_that_a_refusal_names_mends_it(desk, content, remedy):
    key = next(iter(remedy))
    assert re.search(f"`{key}`|{key} = ", refusal(desk, content))
    assert_is_the_river(desk.series(None, "flow", **remedy))


def test_no_key_is_proposed_if_none_works(desk):
    message = refusal(desk, lines("date,dam,inflow_m3s,flow_m3s", "{d:%Y-%m-%d},a,<{o},<{q}"))
    assert "value =" not in message
    assert "is not a number" in message


def test_removing_a_unit_that_disagrees_keeps_that_of_the_file(desk):
    assert "Remove `unit`" in refusal(desk, lines("date,q_m3s", "{d:%Y-%m-%d},{q}"), unit="cfs")
    assert_is_the_river(desk.series(None, "flow"))


def test_with_spaces_a_last_column_of_remarks_may_be_blank(desk):
    assert_is_the_river(desk.series(lines("date q_m3s remarque", "{d:%Y-%m-%d} {q}") + " MC", "flow"))


def test_years_of_another_era_are_reported(desk):
    desk.series(lines("date,q_m3s", "2544-{d:%m-%d},{q}"), "flow")
    assert desk.said("subtract 543")
