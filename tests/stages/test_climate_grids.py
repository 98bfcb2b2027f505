import numpy as np
import pytest
import xarray as xr

import hydroflow
from hydroflow.stages.climate import field

STUDY = """
[climate]
projections = { path = "grid.nc" }
masks = { path = "masks.nc" }
correct_bias = false
baseline_years = [1991, 2002]
"""
LAT, LON = [15.0, 45.0, 75.0], [230.0, 240.0, 250.0, 260.0]
BANDS = np.diff(np.sin(np.radians([0, 30, 60, 90])))


def grid(frequency="MS", calendar="noleap"):
    """Runoff in mm a day."""
    time = xr.date_range("1991", "2005", freq=frequency, calendar=calendar, use_cftime=True, inclusive="left")
    values = np.random.default_rng(0).gamma(4, 0.25, (2, len(time), 3, 4))
    coords = {"member": ["a", "b"], "time": time, "lat": LAT, "lon": LON}
    return xr.DataArray(values, coords, name="runoff", attrs={"units": "mm/day"})


def masks():
    shares = np.zeros((2, 3, 4))
    shares[0, :, :2], shares[0, 0, 2], shares[1, 2, 3] = 1, 0.4, 1
    return xr.DataArray(shares, {"region": ["BPA-1", "BPA-2"], "lat": LAT, "lon": LON}, name="mask")


def slow_annual_runoff(runoff, mask, year_end="YE"):
    area = mask * xr.DataArray(BANDS, {"lat": LAT})
    monthly = runoff.weighted(area).mean(["lat", "lon"]).resample(time="MS").mean()
    days = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])[monthly.time.dt.month - 1]
    annual = (monthly * xr.DataArray(days, dims="time")).resample(time=year_end).sum(min_count=12)
    return annual.transpose("member", "time", "region")


@pytest.fixture(autouse=True)
def files(tmp_path):
    grid().to_netcdf(tmp_path / "grid.nc")
    masks().to_netcdf(tmp_path / "masks.nc")


@pytest.mark.parametrize(("frequency", "calendar"), [("MS", "noleap"), ("D", "360_day"), ("D", "standard")])
def test_a_grid_is_averaged_by_area_in_any_calendar(run_study, tmp_path, frequency, calendar):
    runoff = grid(frequency, calendar)
    (runoff / 86_400).assign_attrs(units="kg m-2 s-1").rename("mrro").to_netcdf(tmp_path / "grid.nc")
    result = run_study(STUDY + "year_start_month = 10")
    np.testing.assert_allclose(result["climate/runoff"], slow_annual_runoff(runoff, masks(), "YE-SEP"), rtol=1e-6)


def test_a_zarr_grid_is_read_in_tiles_and_only_where_a_mask_lies(run_study, tmp_path, monkeypatch):
    runoff, sizes, load = grid().transpose("lon", "time", "member", "lat"), [], field.Field._load
    runoff.chunk(lon=1, time=50, member=2, lat=2).to_zarr(tmp_path / "grid.zarr", consolidated=False, zarr_format=2)
    (tmp_path / "grid.zarr/runoff/3.0.0.0").write_bytes(b"outside every mask")
    monkeypatch.setattr(field, "TILE_VALUES", 200)
    monkeypatch.setattr(field.Field, "_load", lambda *given: sizes.append((tile := load(*given)).size) or tile)
    result = run_study(STUDY.replace("grid.nc", "grid.zarr"))
    np.testing.assert_allclose(result["climate/runoff"], slow_annual_runoff(runoff, masks()), rtol=1e-6)
    assert max(sizes) <= 200


def test_workers_read_a_grid_and_numbered_masks_in_another_order(run_study, tmp_path):
    numbers = ((masks() == 1) * xr.DataArray([7, 9], dims="region")).sum("region")
    numbers = numbers.assign_coords(lon=numbers.lon - 360).isel(lat=slice(None, None, -1)).rename("basin")
    numbers.assign_attrs(flag_values=[7, 9], flag_meanings="BPA-1 BPA-2").to_netcdf(tmp_path / "masks.nc")
    result = run_study(STUDY, workers=1)
    np.testing.assert_allclose(result["climate/runoff"], slow_annual_runoff(grid(), masks() == 1), rtol=1e-6)


def test_cells_without_values_are_reported_and_a_lost_month_loses_its_year(run_study, tmp_path):
    runoff = grid()
    runoff[:, :, 2, 0] = np.nan
    runoff[1, 14, :2] = np.nan
    runoff.to_netcdf(tmp_path / "grid.nc")
    result, expected = run_study(STUDY), slow_annual_runoff(runoff, masks())
    expected[1, 1, 0] = np.nan
    np.testing.assert_allclose(result["climate/runoff"], expected, rtol=1e-6)
    assert "only part of 'BPA-1' (as little as 94%)" in " ".join(result["climate"].attrs["warnings"])


@pytest.mark.parametrize(
    ("mask", "words"),
    [
        (masks().assign_coords(lon=np.add(LON, 5)), "region 'BPA-1' has cells that the projection lacks"),
        (masks() * 100, "region 'BPA-1' must have shares from 0 to 1"),
        (masks().rename(lat="y"), "no dimension 'y'"),
    ],
)
def test_a_wrong_mask_is_refused(run_study, tmp_path, mask, words):
    mask.to_netcdf(tmp_path / "masks.nc")
    with pytest.raises(hydroflow.InputError, match=words):
        run_study(STUDY)


def test_a_real_netcdf_file_of_daily_flow_at_stations(run_study, data):
    file = data / "runoff/streamflow_BCC-CSM1.1-m_rcp45.nc"
    result = run_study(f"[climate]\nprojections = {{ path = '{file}' }}\nbaseline_years = [1961, 1990]")
    with xr.open_dataset(file) as dataset:
        expected = dataset.streamflow.groupby("time.year").mean().T
    np.testing.assert_allclose(result["climate/runoff"][0], expected, rtol=0.01)
    assert result["climate/missing_years"].values.tolist() == [5, 5]
