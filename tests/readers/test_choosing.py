"""Several columns are sites only when they are alike, and the advice of a refusal gives the right result."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from hydroflow import InputError
from hydroflow.study.source import Source

MONTHS = pd.date_range("2001-01-01", periods=36, freq="MS", name="date")
RIVER, OTHER = np.random.default_rng(0).uniform(20, 90, (2, 36)).round(1)


def table(**columns):
    return pd.DataFrame(columns, MONTHS).to_csv()


def following_advice(desk, content, **keys):
    """Add the keys that each message spells out, until the file is read."""
    for _ in range(3):
        try:
            return desk.series(content, "flow", **keys)
        except InputError as error:
            keys |= tomllib.loads(re.search(r'\w+ = (\[.*\]|"[^"]*")', error.message)[0])
    raise AssertionError(keys)


@pytest.mark.parametrize(
    "columns",
    [
        {"gauge_id": 4711, "flow": RIVER},
        {"cod_posto": 4711, "vazao": RIVER},
        {"n_days": MONTHS.days_in_month, "flow": RIVER},
        {"Storage": 50 * OTHER, "Inflow": RIVER, "Outflow": OTHER, "Evap": OTHER / 50},
        {"Afluencia": RIVER, "Defluencia": OTHER, "Cota": OTHER + 600},
        {"Q_out": OTHER, "Q_in": RIVER},
        {"Total Release": OTHER, "Unregulated Inflow": OTHER + 1, "Inflow": RIVER},
        {"storage_hm3": OTHER, "flow": RIVER},
        {"流入量(m3/s)": RIVER, "放流量(m3/s)": OTHER, "貯水位(m)": OTHER + 600},
        {"총방류량": OTHER, "유입량": RIVER},
        {"Odpływ": OTHER, "Dopływ": RIVER},
    ],
)
def test_following_the_advice_gives_the_river_alone(desk, columns):
    np.testing.assert_array_equal(following_advice(desk, table(**columns)), RIVER[:, None])


def test_the_advice_for_a_long_table_names_the_inflow(desk):
    text = table(dam="a", spill_m3s=OTHER, natural_m3s=OTHER, inflow_m3s=RIVER)
    np.testing.assert_array_equal(following_advice(desk, text)["a"], RIVER)


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"a": RIVER, "kennung": 4711}, "'kennung' seems to be an id"),
        ({"a": RIVER, "dager": MONTHS.days_in_month}, "part of the calendar"),
        ({"a": RIVER, "lfd": np.arange(1, 37)}, "number of the row"),
        ({"a": RIVER, "b": 2e5 * OTHER}, "times 'a'"),
        ({"a": RIVER, "b": OTHER, "system": RIVER + OTHER}, "'system' is the sum"),
        ({"a": RIVER, "a_outflow": OTHER}, "a release"),
        ({"a": RIVER, "fb": 4000 + OTHER}, "like a level"),
        ({"a": RIVER, "kum": RIVER.cumsum()}, "like a running total"),
        ({"a": RIVER, "lower_ci": OTHER}, "a statistic"),
        ({"Caudal 06h": RIVER, "Caudal 18h": OTHER}, "a sequence of times"),
        ({"2001": RIVER, "2002": OTHER, "2003": OTHER + 1}, "a sequence of times"),
        ({"a_observed": RIVER, "a_simulated": RIVER + 2}, "of one place"),
    ],
)
def test_unlike_columns_are_listed_and_can_be_chosen(desk, columns, reason):
    with pytest.raises(InputError, match=f"{reason}.*`columns`"):
        desk.series(table(**columns), "flow", unit="m3/s")
    np.testing.assert_array_equal(desk.series(None, "flow", unit="m3/s", columns=[*columns][:1]), RIVER[:, None])
    assert list(desk.series(None, "flow", unit="m3/s", columns=[*columns])) == [*columns]


@pytest.mark.parametrize("names", [("Rainy River", "Long Lake"), ("upper_inflow", "lower_inflow"), ("q1", "q2")])
def test_sites_that_are_alike_raise_no_alarm(desk, names):
    found = desk.series(table(**dict(zip(names, (RIVER, 300 * OTHER), strict=True))), "flow", unit="m3/s")
    assert (tuple(found), desk.warnings) == (names, [])


@pytest.mark.parametrize(
    ("columns", "reason"),
    [
        ({"a_m3s": RIVER, "b": OTHER}, "states no unit"),
        ({"a": RIVER, "Stage Road": OTHER}, "no flow"),
        ({"a_observed": RIVER, "a_simulated": OTHER}, "of one place"),
        ({"flow": RIVER, "nitrate": OTHER}, "names no place"),
        ({"a": RIVER, "kod": 1 + np.arange(36) % 3}, "like a code"),
        ({"q05": RIVER, "q95": RIVER + OTHER}, "quantiles"),
        ({"Inflow (m3/s)": RIVER, "Gate flow (m3/s)": OTHER}, "names no place"),
    ],
)
def test_a_name_alone_gives_a_warning_and_every_column(desk, columns, reason):
    assert list(desk.series(table(**columns), "flow", unit="m3/s")) == [*columns]
    assert desk.said(reason)


def test_a_dams_log_in_words_that_are_not_known_is_reported(desk):
    desk.series(table(**{"Htl (m)": 600 + OTHER, "Qve (m3/s)": RIVER, "Qxa (m3/s)": OTHER}), "flow")
    assert desk.said("into and out of one dam")


@pytest.mark.parametrize("other", ["storage", "outflow", "stage", "max"])
def test_a_column_that_the_study_names_as_a_site_is_never_in_doubt(run_study, tmp_path, other):
    (tmp_path / "in.csv").write_text(table(inflow=RIVER, **{other: OTHER}))
    study = f"""
        [design]
        record = {{ path = "in.csv", unit = "m3/s" }}
        sites = ["inflow", "{other}"]
        operating_levels = ["20 m"]
        design_discharges = ["1 m3/s"]
        tailwater = "0 m"
    """
    checks = run_study(study)["design"].attrs["checks"]
    assert [check["figures"]["series"] for check in checks if "series" in check["figures"]] == ["inflow", other]
    assert "input_reading" not in [check["name"] for check in checks]


@pytest.mark.parametrize("names", [("Εισροή", "Εκροή"), ("Debit intrat", "Debit evacuat"), ("Inflow", "Canal")])
def test_headings_that_may_not_be_sites_are_reported(desk, names):
    desk.series(table(**{f"{names[0]} (m3/s)": RIVER, f"{names[1]} (m3/s)": OTHER}), "flow")
    assert desk.said("for the names of sites")


def test_inflow_is_not_taken_where_a_release_is_wanted(desk):
    desk.write(table(inflow_m3s=RIVER, outflow_m3s=OTHER))
    with pytest.raises(InputError, match="`columns`"):
        desk.inputs().series("replay.outflow", Source(path="in.csv"), "flow")


def test_storage_alone_is_no_flow(desk):
    with pytest.raises(InputError, match="no column holds flow"):
        desk.series(table(storage_af=RIVER), "flow")


def test_files_named_for_what_they_measure_are_not_sites(desk):
    for name, values in {"inflow": RIVER, "outflow": OTHER}.items():
        desk.write(table(value_m3s=values), f"{name}.csv")
    with pytest.raises(InputError, match="'outflow' seems to be a release"):
        desk.series(None, "flow", path="*.csv")


def test_each_series_used_is_recorded_in_the_base_unit(desk):
    desk.series(table(**{"a (L/s)": np.where(np.arange(36) < 2, np.nan, 500)}), "flow")
    figures = {"first": "2001-03-01", "last": "2003-12-01", "count": 34, "mean": 0.5, "unit": "m3/s"}
    assert desk.used == [{"input": "key", "series": "a (L/s)", **figures}]


def test_dry_is_zero_unless_it_is_listed_as_missing(desk):
    text = table(q=["Dry", *RIVER[1:]], stage=["Dry", *OTHER[1:]])
    np.testing.assert_array_equal(desk.series(text).iloc[0], [0, np.nan])
    assert np.isnan(desk.series(text, missing=["dry"])["q"].iloc[0])


@pytest.mark.parametrize(("mark", "is_missing"), [(99999, True), (9999.9, True), (-901, True), (2345.6, False)])
def test_a_code_far_from_the_rest_is_missing(desk, mark, is_missing):
    assert np.isnan(desk.series(table(q=[mark, *RIVER[1:]]))["q"].iloc[0]) == is_missing


def test_a_code_among_its_neighbours_is_a_flood_and_an_absurd_value_is_reported(desk):
    assert desk.series(table(q=[9999, *100 * RIVER[1:]]))["q"].iloc[0] == 9999
    desk.series(table(q=[1234567, *RIVER[1:]]))
    assert desk.said("set missing = [1234567]")


def test_a_depth_needs_an_area_whatever_its_attribute_is_called(desk):
    depth = xr.DataArray(RIVER, {"time": MONTHS.to_numpy()}, name="q", attrs={"Unit": "mm/month"})
    depth.to_netcdf(desk.folder / "q.nc")
    with pytest.raises(InputError, match="`area`"):
        desk.series(None, "flow", path="q.nc", unit="m3/s")
    found = desk.series(None, "flow", path="q.nc", area="86.4 km2")["q"]
    np.testing.assert_allclose(found, RIVER / MONTHS.days_in_month)


def test_a_code_page_is_suggested_and_the_suggestion_works(desk):
    text = "Среднемесячные расходы воды по данным наблюдений\n" + table(**{"Приток воды": RIVER, "Уровень воды": OTHER})
    np.testing.assert_array_equal(following_advice(desk, text.encode("cp1251")), RIVER[:, None])
