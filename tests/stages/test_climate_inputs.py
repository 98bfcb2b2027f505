"""Projections and masks follow the rules of any other input."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hydroflow
from hydroflow import InputError
from hydroflow.engine.request import Request
from hydroflow.readers import Inputs
from hydroflow.study.source import Source

YEARS = np.arange(1991, 2011)
STUDY = '[climate]\ncorrect_bias = false\nbaseline_years = [1991, 2000]\nprojections = { path = "%s" %s }\n'
MASKS = 'masks = { path = "masks.nc" }\n'


@pytest.fixture
def runoff(tmp_path):
    """The annual runoff in mm that the stage reads, by year."""

    def read(path, keys="", more=""):
        (tmp_path / "study.toml").write_text(STUDY % (path, keys) + more)
        return hydroflow.lazy(tmp_path / "study.toml")["climate/raw_runoff"].compute().squeeze().to_series()

    return read


def depths(values, units="mm", first="1991-01-01", step="YS", **coords):
    time = pd.date_range(first, periods=len(values), freq=step)
    return xr.DataArray(values, {"time": time, **coords}, name="mrro", attrs={"units": units})


def slanted_grid():
    """Each cell's runoff is its own number."""
    y, x = np.mgrid[:4, :4]
    places = {"lat": (("y", "x"), 40 + y + 0.1 * x), "lon": (("y", "x"), 350.0 + x)}
    cells = xr.DataArray(4.0 * y + x, places, ("y", "x"))
    grid = (depths(np.ones(20)) * cells).assign_attrs(units="mm").to_dataset(name="mrro")
    return grid.assign(cell_area=xr.ones_like(cells)), xr.ones_like(cells).expand_dims(region=["a"]).rename("mask")


def test_a_cropped_mask_is_placed_by_latitude_and_longitude(runoff, tmp_path):
    grid, whole = slanted_grid()
    grid.to_netcdf(tmp_path / "p.nc")
    mask = whole.isel(y=[3, 2], x=[1, 2])
    mask.assign_coords(lon=mask.lon - 360).rename(y="row", x="column").to_netcdf(tmp_path / "masks.nc")
    np.testing.assert_allclose(runoff("p.nc", more=MASKS), np.mean([9, 10, 13, 14]))
    mask.assign_coords(lat=mask.lat + 0.5).to_netcdf(tmp_path / "shifted.nc")
    with pytest.raises(InputError, match="cells that the projection lacks"):
        runoff("p.nc", more=MASKS.replace("masks.nc", "shifted.nc"))
    mask.drop_vars(["lat", "lon"]).to_netcdf(tmp_path / "bare.nc")
    with pytest.raises(InputError, match="nothing says where they lie"):
        runoff("p.nc", more=MASKS.replace("masks.nc", "bare.nc"))


@pytest.mark.parametrize(("mark", "keys"), [(-9999, ""), (1e36, ""), (-1.1, ", missing = [-1.1]")])
def test_marks_in_a_grid_or_a_mask_are_missing(runoff, tmp_path, mark, keys):
    grid, mask = slanted_grid()
    grid["mrro"][:, 0, 0], mask[0, 0, 1] = mark, -9999
    grid.astype("float32").to_netcdf(tmp_path / "p.nc")
    mask.to_netcdf(tmp_path / "masks.nc")
    np.testing.assert_allclose(runoff("p.nc", keys, MASKS), np.arange(2, 16).mean(), rtol=1e-6)


@pytest.mark.parametrize("units", ["kg m-2 s-1", "mm", "mm/month"])
def test_each_file_is_converted_by_its_own_unit(runoff, tmp_path, units):
    days = np.tile([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31], 10)
    depths(np.full(120, 2.0), "mm/day", step="MS").to_netcdf(tmp_path / "p_1.nc")
    later = np.full(120, 2 / 86_400) if units.startswith("kg") else 2 * days
    depths(later, units, "2001-01-01", "MS").to_netcdf(tmp_path / "p_2.nc")
    np.testing.assert_allclose(runoff("p_*.nc"), 730.5, rtol=1e-6)


def test_files_of_different_kinds_of_unit_are_refused(runoff, tmp_path):
    depths(np.ones(10)).to_netcdf(tmp_path / "p_1.nc")
    depths(np.ones(10), "m3/s", "2001-01-01").to_netcdf(tmp_path / "p_2.nc")
    with pytest.raises(InputError, match=r"'m3/s' in p_2.nc, and 'mm' in p_1.nc"):
        runoff("p_*.nc")


@pytest.mark.parametrize(("first", "step"), [("1990-10-01", "YS-OCT"), ("1991-09-30", "YE-SEP"), ("1991", "YS")])
def test_a_water_year_is_named_for_its_end_wherever_it_is_stamped(runoff, tmp_path, first, step):
    depths(1.0 * YEARS, first=first, step=step).to_netcdf(tmp_path / "p.nc")
    found = runoff("p.nc", more="year_start_month = 10")
    np.testing.assert_array_equal([found, found.index], [YEARS, YEARS])


def test_the_content_tells_the_format_and_a_negative_month_counts_in_any(runoff, tmp_path):
    monthly = depths(np.tile([-0.5, *[1.0] * 11], 20), step="MS")
    monthly.to_netcdf(tmp_path / "p.h5", engine="h5netcdf")
    (tmp_path / "p.gz").write_bytes(gzip.compress((tmp_path / "p.h5").read_bytes()))
    monthly.to_series().rename("runoff_mm").rename_axis("date").to_csv(tmp_path / "table.nc")
    for name in ("p.h5", "p.gz", "table.nc"):
        np.testing.assert_allclose(runoff(name), 10.5)


def test_a_table_of_months_under_their_water_years(runoff, tmp_path):
    lines = [f"{year},{(month + 9) % 12 + 1},{year}\n" for year in YEARS for month in range(12)]
    (tmp_path / "p.csv").write_text("year,month,runoff\n,,mm\n" + "".join(lines))
    np.testing.assert_array_equal(runoff("p.csv", more="year_start_month = 10"), 12 * YEARS)


def test_a_year_of_negative_net_generation_is_fitted(tmp_path):
    flow = 100.0 + 10 * np.arange(20)
    table = pd.DataFrame({"year": YEARS, "runoff_mm": flow, "generation_mwh": 2 * flow - 210})
    table.to_csv(tmp_path / "o.csv", index=False)
    (tmp_path / "study.toml").write_text('[climate]\nobserved = { path = "o.csv" }\nlongest_window = 1')
    assert hydroflow.lazy(tmp_path / "study.toml")["climate/mean_generation"].item() == pytest.approx(180)


@pytest.fixture
def case(cases):
    return lambda name: str(cases / "studies" / name / "study.toml")


@pytest.mark.parametrize(
    ("name", "change"),
    [("cropped-mask", -0.2), ("grid-fill-value", -0.2), ("mixed-units", 0), ("negative-runoff", -0.197)],
)
def test_the_change_in_runoff_of_a_shared_case(case, name, change):
    found = hydroflow.lazy(case(name))["climate/runoff_change"].sel(period="late", season="annual")
    assert found.compute().item() == pytest.approx(change, abs=1e-3)


def test_the_drought_of_a_shared_case_is_in_its_water_year(case):
    assert hydroflow.lazy(case("annual-water-years"))["climate/raw_runoff"].compute().idxmin("year").item() == 2050


def test_a_month_that_was_dry_grows_as_far_as_the_cap(case):
    planned = Request(case("dry-month-grows")).plan()
    assert planned.tree()["streamflow/season_factor"].isel(month=7).max() == 5
    assert "seasonal_factor_cap" in [check.name for check in planned.checks["streamflow"]]


def test_a_cost_under_another_heading_is_reported(case):
    said = [check.message for check in Request(case("cost-column-ignored")).plan().checks["lcoe"]]
    for heading in ("capex", "capital_cost_per_kw"):
        assert any(f"'{heading}' is not read. If it is meant as 'capital_cost'" in message for message in said)


def test_a_capacity_holds_at_its_date(case):
    wind = Request(case("year-end-capacity")).plan().plans["wind"].model
    assert (wind.record / wind.capacity).mean() == pytest.approx(0.345, abs=1e-3)


@pytest.mark.parametrize(("growth", "level"), [(1.4, "warn"), (1, "pass")])
def test_a_fleet_that_grew_is_reported_and_the_remedy_gives_todays_generation(run_study, tmp_path, growth, level):
    years, random = np.arange(1971, 2011), np.random.default_rng(0)
    runoff = random.gamma(20, 20, 40)
    made = 2 * runoff * np.where(years >= 1991, growth, 1) * random.normal(1, 0.03, 40)
    pd.DataFrame({"year": years, "runoff_mm": runoff, "generation_gwh": made}).to_csv(tmp_path / "o.csv", index=False)
    study = 'climate.observed.path = "o.csv"\n'
    (check,) = [check for check in run_study(study)["climate"].attrs["checks"] if check["name"] == "generation_change"]
    assert check["level"] == level
    if level == "warn":
        assert "rose in a step in 1991" in check["message"]
        mended = run_study(study + check["message"].partition(", set ")[2].rstrip("."))["climate"]
        assert mended["mean_generation"].values / mended["mean_runoff"].values == pytest.approx(2000 * growth, rel=0.02)


def write_run(path, first, values, **attrs):
    path.parent.mkdir(exist_ok=True)
    depths(np.asarray(values, float), first=f"{first}-01-01").to_dataset().assign_attrs(attrs).to_netcdf(path)


@pytest.mark.parametrize("name", ["mrro_x_{}_2001-2010.nc", "{}/mrro.nc"])
def test_scenarios_in_files_share_the_historical_run(runoff, tmp_path, name):
    for run, first, value in [("historical", 1991, 100), ("ssp126", 2001, 95), ("ssp585", 2001, 70)]:
        write_run(tmp_path / name.format(run), first, [value] * (12 if first == 1991 else 10))
    found = runoff("**/*.nc").unstack("member")
    assert found.to_dict("list") == {"ssp126": [100] * 10 + [95] * 10, "ssp585": [100] * 10 + [70] * 10}


def test_each_model_keeps_its_own_historical_run(runoff, tmp_path):
    runs = [("a", "historical", 1), ("a", "ssp126", 2), ("b", "historical", 3), ("b", "ssp126", 4), ("b", "ssp585", 5)]
    rows = [(m, s, year + 10 * (s != "historical"), value) for m, s, value in runs for year in YEARS[:10]]
    table = pd.DataFrame(rows, columns=["member", "scenario", "year", "runoff_mm"])
    table.to_csv(tmp_path / "p.csv", index=False)
    table.set_index(["member", "scenario", "year"]).to_xarray().to_netcdf(tmp_path / "whole.nc")
    for model, scenario, value in runs:
        first = 1991 if scenario == "historical" else 2001
        write_run(tmp_path / f"f{value}.nc", first, [value] * 10, source_id=model, experiment_id=scenario)
    for path in ("p.csv", "f*.nc", "whole.nc"):
        found = runoff(path).unstack("member").dropna(axis=1).loc[[2000, 2001]].to_dict("list")
        assert found == {"a ssp126": [1, 2], "b ssp126": [3, 4], "b ssp585": [3, 5]}


def test_files_of_one_run_may_overlap_only_with_the_same_values(runoff, tmp_path):
    write_run(tmp_path / "p_1991-2002.nc", 1991, range(12))
    write_run(tmp_path / "p_2001-2010.nc", 2001, range(10, 20))
    np.testing.assert_allclose(runoff("p_*.nc"), range(20))
    write_run(tmp_path / "other" / "p_2001-2010.nc", 2001, range(10))
    (tmp_path / "other" / "p_1991-2002.nc").write_bytes((tmp_path / "p_1991-2002.nc").read_bytes())
    with pytest.raises(InputError, match=r"p_1991-2002\.nc and p_2001-2010\.nc both cover 2001-2002"):
        runoff("other/*.nc")


@pytest.mark.parametrize(
    ("attrs", "packing"),
    [
        ({"valid_range": [0.0, 500.0]}, {}),
        ({"valid_max": np.int16(1000)}, {"dtype": "int16", "scale_factor": 0.5, "_FillValue": -1}),
    ],
)
def test_values_outside_the_valid_range_are_missing(runoff, tmp_path, attrs, packing):
    values = depths(np.r_[[100.0] * 17, 500, 777, 100]).assign_attrs(attrs)
    values.to_netcdf(tmp_path / "p.nc", encoding={"mrro": packing})
    record = Inputs(str(tmp_path), lambda check: None).series("key", Source(path="p.nc"), None)["mrro"]
    for found in (runoff("p.nc"), record):
        np.testing.assert_allclose(found[-3:], [500, np.nan, 100])
