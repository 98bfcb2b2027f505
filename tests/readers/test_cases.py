"""The files of tests/cases, each with the count, first date and mean that are right."""

import pytest

from hydroflow import InputError

CFS = 0.028316846592
M3S = {"unit": "m3/s"}
HYDROLOGICAL_YEAR = {"header": False, "date_columns": [4, 10, 6], "water_year_start": 11, "value": 8}


@pytest.mark.parametrize(
    ("name", "keys", "count", "first", "mean", "factor"),
    [
        ("station_id.csv", M3S, 120, "2001-01-01", 59.553, 1),
        ("days_in_month.csv", M3S, 120, "2001-01-01", 62.928, 1),
        ("storage_and_flows.csv", M3S, 120, "2001-01-01", 57.552, 1),
        ("inflow_and_releases.csv", {"columns": ["Inflow** (cfs)"]}, 120, "2001-01-01", 58.034, CFS),
        ("depth_unit_attr.nc", {"area": "86.4 km2"}, 90, "2001-01-01", 1.871, 1),
        ("dry_word.csv", {}, 144, "1990-01-01", 96.876, 1),
        ("positive_sentinel.csv", {}, 119, "2001-01-01", 61.105, CFS),
        ("month_rows_vazao.csv", {}, 730, "2001-01-01", 59.308, 1),
        ("month_rows_two_levels.csv", {}, 730, "2001-01-01", 59.308, 1),
        ("date_and_hhmm.csv", {}, 720, "2001-01-01", 59.369, CFS),
        ("cdec_daily.csv", {}, 60, "2001-01-01", 58.813, CFS),
        ("slash_time.txt", M3S, 60, "2001-01-01", 61.78, 1),
        ("end_of_day_2400.csv", {}, 120, "1990-01-01", 100, 1),
        ("interval_load.csv", {}, 72, "2019-01-13", 58.640, 1),
        ("interval_generation.csv", {}, 72, "2019-01-13", 60.301, 1),
        ("portuguese_months.xlsx", M3S, 365, "2001-01-01", 61.230, 1),
        ("month_name_column.csv", M3S, 60, "2001-09-01", 60.123, 1),
        ("long_estacion.csv", {"columns": ["A"]}, 60, "2001-01-01", 59.65, 0.001),
        ("headerless_site_dmy.txt", M3S | {"date_columns": [4, 3, 2], "site_column": 1}, 90, "2001-01-01", 61.221, 1),
        ("headerless_hydro_year.csv", M3S | HYDROLOGICAL_YEAR, 61, "2001-11-01", 62.508, 1),
    ],
)
def test_a_file_gives_its_right_values(desk, cases, name, keys, count, first, mean, factor):
    quantity = "power" if name.startswith("interval") else "flow"
    desk.series(None, quantity, path=str(cases / "files" / name), **keys)
    (used,) = desk.used
    assert (used["count"], used["first"]) == (count, first)
    assert used["mean"] / factor == pytest.approx(mean, abs=5e-3 if name.startswith("long") else 5e-4)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("inflow_and_releases.csv", {}, r'columns = \["Inflow\*\* \(cfs\)"\]'),
        ("coded_columns.csv", M3S, "'SDI_1001'.*'SDI_1003'.*`columns`"),
        ("two_sheets_one_site.xlsx", M3S, "`sheet`"),
        ("two_sheets_one_site.xlsx", M3S | {"value": "Upper.Inflow"}, "`sheet`"),
        ("depth_unit_attr.nc", M3S, "`area`"),
        ("headerless_site_dmy.txt", M3S, "`header`, `date_columns`"),
        ("time_without_units.nc", {}, "'time' has no units"),
        ("year_zero.csv", {}, "line 2: its year"),
    ],
)
def test_a_file_that_leaves_something_open_asks(desk, cases, name, keys, message):
    with pytest.raises(InputError, match=message):
        desk.series(None, "flow", path=str(cases / "files" / name), **keys)
