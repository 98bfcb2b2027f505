"""Rows told apart by several columns, time made of parts on either axis, and what is said of all that is not read."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hydroflow import InputError
from hydroflow.readers.ensembles import open_ensemble

HOURS = pd.date_range("2021-01-13", periods=72, freq="h")
DAYS = pd.date_range("2003-01-01", "2005-12-31")


def numbered(times):
    return pd.Series(np.arange(len(times)) + 0.5, times)


def rows(head, pattern, times):
    return "\n".join([head, *(pattern.format(t=t, v=v, n=t.hour + 1) for t, v in numbered(times).items())])


def assert_holds(found, times):
    pd.testing.assert_series_equal(
        found.squeeze(axis=1), numbered(times), check_names=False, check_freq=False, check_index_type=False
    )


NODES = rows(
    "start,node,part,value",
    "\n".join(f"{{t}},{node},{part},{{v}}{digit}" for node, part, digit in ["At0", "Ae1", "Bt2", "Be3"]),
    HOURS,
)


def test_the_key_is_found_and_offered(desk):
    assert desk.inspect(NODES)["key"] == {"node": ["A", "B"], "part": ["t", "e"]}
    with pytest.raises(InputError, match=r"'node' \('A', 'B'\) and 'part' \('t', 'e'\).*where = { part = \"t\" }"):
        desk.series(NODES, "flow", unit="m3/s")
    assert_holds(desk.series(NODES, where={"node": "a", "part": "t"}, value="value"), HOURS)
    assert list(desk.series(NODES, where={"part": ["e"]})) == ["A", "B"]
    with pytest.raises(InputError, match="no row with node = 'C'"):
        desk.series(NODES, where={"node": "C"})


def test_where_chooses_along_a_dimension(desk):
    values = np.stack([np.zeros(72), numbered(HOURS)])
    xr.DataArray(values, {"lead": [0, 6], "time": HOURS}, name="q").to_netcdf(desk.folder / "in.nc")
    assert_holds(desk.series(path="in.nc", where={"lead": 6}), HOURS)


def test_a_guessed_site_column_can_be_turned_off(desk):
    text = rows("time,name,q", "{t},gauge {t.day},{v}", HOURS)
    assert len(desk.series(text).columns) == 3
    assert_holds(desk.series(text, site_column=False), HOURS)


@pytest.mark.parametrize(
    ("head", "pattern", "times"),
    [
        (";Hours;q", "{t:%d-%m-%Y};{t:%H}\xa0-\xa0{n:02};{v}", HOURS),
        ("date,time,q", "{t:%F},{t:%H}:00-{n:02}:00,{v}", HOURS),
        ("date,hour,q", "{t:%F},{t.hour}h-{n}h,{v}", HOURS),
        ("time,q", "{t:%F %H}:00-{n:02}:00,{v}", HOURS),
        ("time,q", "{t:%F %H}-{n:02},{v}", HOURS),
        ("time,q", "{t:%FT%H}:00/{t:%FT%H}:59,{v}", HOURS),
        ("date,Settlement Period,q", "{t:%F},{n},{v}", HOURS),
        ("fetched,fecha,q", "2022-01-01T04:00:00,{t:%F},{v}", DAYS),
        ("dam;anomes;q", "101;{t:%Y%m};{v}", pd.date_range("2001", periods=30, freq="MS")),
    ],
)
def test_time_in_parts(desk, head, pattern, times):
    assert_holds(desk.series(rows(head, pattern, times)), times)


@pytest.mark.parametrize(
    ("head", "pattern"),
    [
        ("year,week,q", "{t:%G},{t:%V},{v}"),
        ("date,q", "{t:%G-W%V},{v}"),
        ("yearweek,q", "{t:%G%V},{v}"),
        ("week,q", "{t:%V-%G},{v}"),
    ],
)
def test_weeks_are_those_of_iso_8601(desk, head, pattern):
    mondays = pd.date_range("2003-12-29", periods=60, freq="7D")
    found = desk.series(rows(head, pattern, mondays))
    assert_holds(found[::7], mondays)
    assert found.count().item() == 420


@pytest.mark.parametrize("keys", [{}, {"date_columns": ["Day", "Hour Ending", "Interval"]}])
def test_intervals_within_an_hour(desk, keys):
    quarters = "\n".join(f"{{t:%m/%d/%Y}},{{n}},{k},HUB,{{v}}" for k in (1, 2, 3, 4))
    text = rows("Day,Hour Ending,Interval,Point,Price", quarters, HOURS)
    assert_holds(desk.series(text, **keys), HOURS)
    assert desk.inspect(text, **keys)["series"][0]["step"] == "15 minutes"


@pytest.mark.parametrize("across", [False, True])
def test_days_of_23_and_25_numbered_hours_come_in_standard_time(desk, across):
    local = pd.date_range("2021-03-20", "2021-11-03", freq="h", tz="Europe/Madrid", inclusive="left")
    frame = pd.DataFrame({"date": local.date, "q": numbered(local).to_numpy()})
    frame["hour"] = frame.groupby("date").cumcount() + 1
    text = frame.pivot(index="date", columns="hour", values="q").to_csv() if across else frame.to_csv(index=False)
    assert_holds(desk.series(text), local.tz_convert("Etc/GMT-1").tz_localize(None))


@pytest.mark.parametrize(
    "heading", ["{n}", "h{n}", "HE{n:02}", "{h}", "{h:02}:00", "{h:02}-{n:02}", "{n:02}00", "q_h{n}", "{h} Uhr"]
)
def test_hours_as_headings_are_one_series(desk, heading):
    headings = [heading.format(h=hour, n=hour + 1) for hour in range(24)]
    text = pd.DataFrame(numbered(HOURS).to_numpy().reshape(3, 24), HOURS[::24].rename("date"), headings).to_csv()
    assert_holds(desk.series(text, "flow", unit="m3/s"), HOURS)
    assert list(desk.series(text, columns=headings[:2])) == headings[:2]


@pytest.mark.parametrize("side", [{"month": "%m", "day": "%d"}, {"date": "%d-%b"}, {"doy": "%j"}, {"day": "%d.%m."}])
def test_years_as_headings_are_one_series(desk, side):
    frame = pd.DataFrame({name: DAYS.strftime(code) for name, code in side.items()})
    frame = frame.assign(year=DAYS.year, q=numbered(DAYS).to_numpy())
    assert_holds(desk.series(frame.pivot(index=list(side), columns="year", values="q").to_csv()), DAYS)


def test_dates_as_headings_over_rows_of_sites(desk):
    found = desk.series("Flows in cfs\n,2001-01,2001-02,2001-03\nupper,1,2,3\nlower,4,5,6\nTotal,5,7,9\n")
    assert found.to_dict("list") == {"upper": [1, 2, 3], "lower": [4, 5, 6]}
    assert desk.said("totals on line 5")


def test_summaries_between_blocks_are_reported(desk):
    block = "{0},2001,1,2\n{0},2002,3,4\n{0},mean(2001 - 2002),2,3\n"
    found = desk.series("site,year,a,b\n" + block.format("Upper") + block.format("Lower"), value="a")
    assert found.to_dict("list") == {"Upper": [1, 3], "Lower": [1, 3]}
    assert desk.said("on line 4, 7.")


def test_a_file_from_which_nothing_is_read_is_reported(desk):
    desk.write(rows("date,q_m3s", "{t:%F},{v}", DAYS), "a.csv")
    desk.write(rows("date,h_m", "{t:%F},{v}", DAYS), "b.csv")
    assert_holds(desk.series(None, "flow", path="*.csv"), DAYS)
    assert desk.said("nothing was read from b.csv")


def test_an_empty_column_beside_a_sites_values_is_no_rival(desk):
    head = "agency_cd\tsite_no\tparameter_cd\tts_id\tloc_web_ds\tyear_nu\tmonth_nu\tmean_va"
    months = pd.date_range("2001", periods=24, freq="MS")
    found = desk.series(rows(head, "USGS\t01234567\t00060\t77\t\t{t.year}\t{t.month}\t{v}", months), "flow")
    assert_holds(found / 0.3048**3, months)


@pytest.mark.parametrize("members", [[f"m{n}" for n in range(1, 6)], range(1, 25), range(1991, 1996)])
def test_the_headings_of_a_wide_ensemble_are_its_members(desk, members):
    source = desk.source(pd.DataFrame(1.5, DAYS.rename("date"), members).to_csv(), unit="m3/s")
    assert open_ensemble(desk.inputs(), "key", source, None).members == list(map(str, members))


@pytest.mark.parametrize(
    ("side", "top", "times"),
    [
        ({"year": "%G"}, "W%V", pd.date_range("2018-01-01", periods=104, freq="7D")),
        ({"year": "%Y"}, "flow_%b", pd.date_range("2018-01-01", periods=36, freq="MS")),
        ({"site": "a"}, "%Y%m", pd.date_range("2018-01-01", periods=36, freq="MS")),
        ({"hour": "%H"}, "%F", HOURS),
    ],
)
def test_other_times_as_headings(desk, side, top, times):
    frame = pd.DataFrame({name: times.strftime(code) for name, code in (side | {"top": top}).items()})
    text = frame.assign(q=numbered(times).to_numpy()).pivot_table("q", list(side), "top", sort=False).to_csv()
    assert_holds(desk.series(text, "flow", unit="m3/s").loc[times], times)


@pytest.mark.parametrize(
    "text", ["year,Q1,Q2,Q3,Q4\n2001,90,182,276,368\n", "year,quarter,q\n2001,1,90\n2001,2,182\n2001,3,276\n2001,4,368"]
)
def test_a_quarters_volume_is_spread_over_its_days(desk, text):
    found = desk.series(text, "flow", unit="hm3").squeeze(axis=1)
    np.testing.assert_allclose(found, np.repeat([1, 2, 3, 4], 3) * 1e6 / 86_400)


def test_month_13_is_a_reported_total(desk):
    months = pd.date_range("2001", periods=12, freq="MS")
    assert_holds(desk.series(rows("YYYYMM,q", "{t:%Y%m},{v}", months) + "\n200113,72"), months)
    assert desk.said("month 13, from line 14")


def test_parts_of_a_month_are_not_added_up_as_sites(desk):
    text = rows("date,dekad,q", "{t:%Y-%m},1,{v}\n{t:%Y-%m},2,{v}1", pd.date_range("2001", periods=24, freq="MS"))
    with pytest.raises(InputError, match="'dekad' seems to count times"):
        desk.series(text, "flow", unit="m3/s")


def test_a_column_of_units_counts_under_any_heading(desk):
    assert_holds(desk.series(rows("date,q,Measure", "{t:%F},{v},cfs", DAYS), "flow") / 0.3048**3, DAYS)
    assert_holds(desk.series(rows("date,q_m3s,estado", "{t:%F},{v},Acre", DAYS), "flow"), DAYS)


def test_a_column_for_the_hour_that_the_clocks_repeat(desk):
    hours = pd.date_range("2021-10-29 23:00", periods=73, freq="h")  # standard time, from midnight in summer time
    cells = np.insert(numbered(hours).to_numpy(), [3, 52], np.nan).reshape(3, 25)
    headings = [f"Hour {number}" for number in (1, 2, "3A", "3B", *range(4, 25))]
    assert_holds(desk.series(pd.DataFrame(cells, pd.date_range("2021-10-30", periods=3), headings).to_csv()), hours)
