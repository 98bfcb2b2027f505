"""Choosing columns, units, missing values, clocks and the gap rule."""

import numpy as np
import pandas as pd
import pytest
from helpers import FLOW_STUDY, made_up_flows

from hydroflow import InputError
from hydroflow.study.source import Source
from hydroflow.units import find_unit

CFS, ACRE_FOOT = 0.028316846592, 1233.48183754752
LONG = "date,dam,outflow_kcfs,spill_kcfs\n" + "".join(
    f"2001-01-0{day},{dam},{size * day},{day}\n" for day in (1, 2) for dam, size in (("upper", 10), ("lower", 20))
)


@pytest.mark.parametrize(
    ("heading", "quantity", "expected"),
    [
        ("detroit_cfs", "flow", 50 * CFS),
        ("Flow (m³/s)", "flow", 50),
        ("Q [m3 s-1]", "flow", 50),
        ("flow_m3_s", "flow", 50),
        ("Discharge in cubic feet per second", "flow", 50 * CFS),
        ("Flow (1000 cfs)", "flow", 50_000 * CFS),
        ("inflow_ML/d", "flow", 50 / 86.4),
        ("inflow (acre-feet)", "flow", 50 * ACRE_FOOT / 86_400),
        ("seattle_c", "temperature", 50),
        ("Boise (°F)", "temperature", 10),
        ("level_ft", "length", 15.24),
        ("output_mwh", "power", 50 / 24),
    ],
)
def test_a_heading_states_its_unit(desk, heading, quantity, expected):
    found = desk.series(f"date,{heading}\n2001-01-01,50\n2001-01-02,50\n", quantity)
    assert found[heading].tolist() == pytest.approx([expected] * 2)


def test_a_unit_must_be_stated_once_or_alike(desk):
    rows = "\n2001-01-01,50\n2001-01-02,50\n"
    with pytest.raises(InputError, match="gives 'a_cfs' in cfs, but the study says m3/s"):
        desk.series("date,a_cfs" + rows, "flow", unit="m3/s")
    with pytest.raises(InputError, match="unit of 'a' is not stated"):
        desk.series("date,a" + rows, "flow")
    assert desk.series("date,a_cfs" + rows, "flow", unit="ft3/s").iloc[0, 0] == pytest.approx(50 * CFS)
    assert desk.series("date,a\n,cfs" + rows, "flow").iloc[0, 0] == pytest.approx(50 * CFS)
    assert desk.series("Flows in kcfs\ndate,a" + rows, "flow").iloc[0, 0] == pytest.approx(50_000 * CFS)


def test_millimetres_are_not_megalitres_or_flows():
    assert find_unit("Mm3", "volume").factor == 1e6
    with pytest.raises(InputError, match="not a known unit of flow"):
        find_unit("mm", "flow")


def test_a_letter_that_labels_a_site_is_not_a_unit(desk):
    text = "date,site_a,site_b,site_c\n2001-01-01,50,50,50\n"
    assert desk.series(text, "flow", unit="m3/s").iloc[0].tolist() == [50] * 3
    assert desk.series(text, "temperature", unit="degF").iloc[0].tolist() == pytest.approx([10] * 3)


@pytest.mark.parametrize("unit", [None, "af", "af/month"])
def test_monthly_volumes_use_the_real_month(desk, unit):
    flow = desk.series("month,flow_af\n2000-01,100\n2000-02,100\n", "flow", unit=unit)
    np.testing.assert_allclose(flow["flow_af"], 100 * ACRE_FOOT / 86_400 / np.array([31, 29]))


def test_columns_are_found_in_any_case_and_named_as_asked(desk):
    text = "date, Load_MW ,wind_mw,broken\n2001-01-01,1,2,3x\n"
    assert desk.series(text, "power", columns=["wind_mw", "load_mw"]).iloc[0].to_dict() == {"wind_mw": 2, "load_mw": 1}


def test_columns_of_other_things_are_left_out(desk):
    flow = desk.series("date,q,stage,rain_mm,quality\n2001-01-01,1,2,3,4\n", "flow", unit="m3/s")
    assert list(flow) == ["q"]
    assert desk.said("left out the column 'stage', 'rain_mm', 'quality'")


def test_a_long_table_with_several_value_columns(desk):
    with pytest.raises(InputError, match='value = "outflow_kcfs"'):
        desk.series(LONG, "flow")
    assert desk.series(LONG, columns=["outflow_kcfs"]).to_dict("list") == {"upper": [10, 20], "lower": [20, 40]}
    assert desk.series(LONG, value="spill_kcfs", columns=["lower"]).to_dict("list") == {"lower": [1, 2]}


def test_a_grid_of_water_years(desk):
    head = "Water year,Oct,Nov,Dec,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Total\n"
    found = desk.series(head + "1991,10,11,12,1,2,3,4,5,6,7,8,9,78\nMean,10,11,12,1,2,3,4,5,6,7,8,9,78\n")
    assert (found.index[0], len(found)) == (pd.Timestamp("1990-10-01"), 12)
    assert found.iloc[:, 0].tolist() == list(found.index.month)


@pytest.mark.parametrize("mark", ["Ice", "Eqp", "", "-999", "-999999", "-99.99", "NaN", "inf", "#DIV/0!", "***"])
def test_marks_are_missing_and_never_converted(desk, mark):
    flow = desk.series(f"date,a_cfs\n2001-01-01,1\n2001-01-02,{mark}\n2001-01-03,3\n", "flow")
    np.testing.assert_allclose(flow["a_cfs"], [CFS, np.nan, 3 * CFS])


def test_further_marks_can_be_named(desk):
    text = "date,a\n2001-01-01,-1\n2001-01-02,<0.1\n2001-01-03,3\n"
    assert desk.series(text, missing=[-1, "<0.1"])["a"].isna().tolist() == [True, True, False]


def test_minus_999_among_its_neighbours_is_a_value(desk):
    days = pd.date_range("2001-01-01", periods=200)
    assert desk.series(pd.Series(np.arange(-1100, -900), days, name="local").to_csv())["local"].notna().all()


def test_a_site_with_no_values_does_not_cost_the_years(desk):
    flows = made_up_flows(3).assign(dead=np.nan)
    assert list(desk.series(flows.to_csv())) == ["upper", "lower"]
    assert desk.said("left out 'dead', which has no valid value")


def local_hours(zone, step="h"):
    """A year of local clock times; the value is the hour of the year in standard time."""
    times = pd.date_range("2021-01-01", "2022-01-01", freq=step, tz=zone, inclusive="left", name="time")
    return pd.DataFrame({"load_mw": (times - times[0]) // pd.Timedelta(hours=1)}, times)


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Europe/Vienna"])
@pytest.mark.parametrize("form", ["clock", "clock, zone unknown", "newest first", "offsets", "utc", "half hours"])
def test_no_hour_is_lost_or_counted_twice(desk, zone, form):
    load = local_hours(zone, "30min" if form == "half hours" else "h")
    written = load if form == "offsets" else load.tz_convert("UTC") if form == "utc" else load.tz_localize(None)
    written = written[::-1] if form == "newest first" else written
    found = desk.series(
        written.to_csv(), "power", timezone=None if form in ("clock, zone unknown", "offsets") else zone
    )
    assert found.index[0] == pd.Timestamp("2021-01-01")
    np.testing.assert_array_equal(found["load_mw"], np.arange(8760))


def test_hours_in_standard_time_stay_as_they_are(desk):
    load = pd.Series(np.arange(8760), pd.date_range("2021-01-01", periods=8760, freq="h"), name="a")
    np.testing.assert_array_equal(desk.series(load.to_csv(), timezone="America/Los_Angeles")["a"], load)
    assert desk.said("read as standard time")


def whole(desk, frame, first_month=1):
    return desk.inputs().whole_years("key", Source(path="in.csv"), desk.series(frame.to_csv()), first_month)


def test_seven_days_are_filled_and_eight_drop_the_year(desk):
    days = pd.date_range("2001-01-01", "2003-12-31")
    line = pd.DataFrame({"a": np.arange(len(days), dtype=float), "b": 1.0}, days)
    holed = line.copy()
    holed.loc["2001-05-01":"2001-05-07", "a"] = holed.loc["2002-05-01":"2002-05-08", "b"] = np.nan
    np.testing.assert_allclose(whole(desk, holed), line[days.year != 2002])
    assert desk.said("filled 7 missing values at 'a'")
    assert desk.said("dropped 1 of 3 years for long or many gaps: 2002 at 'b'")


def test_many_short_gaps_drop_the_year(desk):
    flows = made_up_flows(2)
    flows.iloc[5:300:3] = np.nan
    assert set(whole(desk, flows).index.year) == {1991}


@pytest.mark.parametrize(("first_month", "years"), [(1, 5), (2, 4), (4, 4), (10, 4)])
def test_part_years_are_dropped_and_reported(desk, first_month, years):
    kept = whole(desk, made_up_flows(5), first_month)
    start = pd.Timestamp(1990, first_month, 1)
    assert (kept.index[0], kept.index[-1] + pd.Timedelta(days=1)) == (start, start + pd.DateOffset(years=years))
    assert desk.said("incomplete years at the ends of the record: 1990, 1995") == (first_month > 1)


def test_a_file_without_29_february(desk):
    assert len(whole(desk, made_up_flows(4).drop(pd.Timestamp("1992-02-29")))) == 1461
    assert desk.said("no 29 February")


def test_hours_of_flow_become_days(desk):
    hours = pd.date_range("2001-01-01", periods=8760 // 6, freq="6h")
    days = whole(desk, pd.DataFrame({"a": hours.hour + hours.day_of_year}, hours))
    np.testing.assert_allclose(days["a"], np.arange(1, 366) + 9)


def test_the_store_keeps_what_the_gap_rule_did(run_study, tmp_path):
    flows = made_up_flows()
    flows.iloc[400:403, 0] = np.nan
    flows.to_csv(tmp_path / "flows.csv")
    warnings = run_study(FLOW_STUDY)["streamflow"].attrs["warnings"]
    assert any("filled 3 missing values at 'upper'" in warning for warning in warnings)


def test_a_grid_with_a_row_for_each_month(desk):
    months = pd.date_range("1990-01-01", periods=12, freq="MS").strftime("%B")
    found = desk.series("month,1990,1991\n" + "".join(f"{name},{n},{n + 12}\n" for n, name in enumerate(months)))
    assert (found.index[0], found.iloc[:, 0].tolist()) == (pd.Timestamp("1990-01-01"), list(range(24)))


def test_whole_numbers_on_a_repeated_date_are_not_taken_for_site_ids(desk):
    with pytest.raises(InputError, match="1 on line 2 and 5 on line 3"):
        desk.series("date,a,b\n2001-01-13,1,2\n2001-01-13,5,7\n2001-01-14,2,3\n")


def test_spaces_between_cells_and_decimal_commas(desk):
    assert desk.series("date a\n13.01.2001 1,5\n14.01.2001 2,5\n")["a"].tolist() == [1.5, 2.5]


def test_a_column_with_its_unit_in_every_cell_is_not_passed_over(desk):
    with pytest.raises(InputError, match="'2 cfs' is not a number"):
        desk.series("date,a,b\n2001-01-13,1,2 cfs\n2001-01-14,2,3 cfs\n")


def test_local_midnights_written_in_utc(desk):
    found = desk.series("date,a\n2001-01-13T23:00Z,1\n2001-01-14T23:00Z,2\n", timezone="Europe/Vienna")
    assert list(found.index.day) == [14, 15]


def test_a_site_that_is_mostly_flagged_is_not_taken_for_text(desk):
    rows = "".join(f"2001-01-{day},1,{'unrated' if day > 13 else 2}\n" for day in range(13, 23))
    assert desk.series("date,a,b\n" + rows)["b"].count() == 1
    assert desk.said("'unrated' (9)")
