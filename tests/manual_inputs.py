"""Made-up files for the studies in the manual, under the names and headings that it gives them."""

import numpy as np
import pandas as pd
import xarray as xr
from climate_inputs import observations, projections
from helpers import made_up_flows
from market_inputs import made_up_hours
from scipy.signal import lfilter
from slow_catchment import made_up_gauge, made_up_weather

REGIONS = ("columbia", "california")


def write_inputs(folder, study):
    """Write the files that the text of `study` names."""
    for name, write in WRITERS.items():
        if f'"{name}"' in study:
            write(folder / name, study)


def write_guide_inputs(folder, page):
    """Write the files that a guide asks of its reader."""
    rng, flow = np.random.default_rng(0), made_up_flows(years=30, sites=("inflow_m3s",), start="1971-01-01")
    hours = pd.date_range("1998", "2001", freq="h", inclusive="left", name="time")
    warmth = pd.Series(10 - 10 * np.cos(flow.index.day_of_year / 58.1) + rng.normal(0, 3, len(flow)), flow.index)
    load = 330 - 3 * warmth.reindex(hours, method="ffill") - 40 * np.cos(hours.hour.to_numpy() / 3.82)
    breeze = lfilter([0.25], [1, -0.97], rng.normal(size=len(hours)))
    runoff = [
        (f"model_{member}", year, 500 * (1 - 0.001 * member * max(year - 2000, 0)) * rng.lognormal(0, 0.1))
        for member in (2, 3, 4)
        for year in range(1971, 2061)
    ]
    tables = {
        "gauge.csv": (flow / 8).set_axis(["flow_m3s"], axis=1),
        "inflow.csv": flow,
        "hours.csv": made_up_hours().eval("solar_mw = 100 * solar")[["price", "solar_mw"]],
        "runoff.csv": pd.DataFrame(runoff, columns=["member", "year", "runoff_mm"]).set_index("member"),
        "temperature.csv": warmth.rename("city_degc"),
        "load.csv": (load + rng.normal(0, 5, len(hours))).rename("load_mw"),
        "wind.csv": pd.Series(200 / (1 + np.exp(1 - 1.5 * breeze)), hours, name="wind_mw"),
    }
    if "[catchment]" in page:
        tables = {"weather.csv": made_up_weather(12), "flow.csv": made_up_gauge(made_up_weather(12)).rename("flow_m3s")}
    for name, table in tables.items():
        if f"`{name}`" in page:
            table.round(2).to_csv(folder / name)


def _flows(file, study):
    sites = ("north_fork", "south_fork") if "north_fork" in study else ("upper", "lower")
    made_up_flows(sites=sites).to_csv(file)


def _projections(file, study):
    runoff = projections(REGIONS)
    earlier = runoff.isel(year=slice(11)).assign_coords(year=np.arange(1960, 1971))
    later = runoff.isel(year=slice(-9, None)).assign_coords(year=np.arange(2061, 2070))
    xr.concat([earlier, runoff, later], "year").to_dataframe().to_csv(file)


def _grid(file, study):
    time = pd.date_range("1960", "2020-12", freq="MS")
    values = np.random.default_rng(0).gamma(4, 0.25, (len(time), 2, 2))
    runoff = xr.DataArray(values, {"time": time, "lat": [40.0, 45.0], "lon": [235.0, 240.0]}, attrs={"units": "mm/day"})
    runoff.to_dataset(name="mrro").to_zarr(file, consolidated=False)


def _ensemble(file, study):
    time = pd.date_range("2027", "2027-12-31")
    flow = np.random.default_rng(0).gamma(4, 25, (51, len(time)))
    xr.DataArray(flow, {"member": range(51), "time": time}, name="flow", attrs={"units": "m3/s"}).to_netcdf(file)


def _masks(file, study):
    coords = {"region": list(REGIONS), "lat": [40.0, 45.0], "lon": [235.0, 240.0]}
    xr.DataArray([[[0.0, 0], [1, 1]], [[1, 1], [0, 0]]], coords, name="mask").to_netcdf(file)


def _sites(file, study):
    file.write_text("id,capacity_mw,head_ft,mean_generation_mwh_per_yr\nA,10,50,48000\nB,2,20,9000\n")


def _site_years(file, study):
    generation = np.random.default_rng(0).normal(48_000, 5000, 20).round()
    pd.DataFrame({"id": "A", "year": range(2000, 2020), "generation_mwh": generation}).to_csv(file, index=False)


def _prices(file, study):
    prices = np.exp(np.cumsum(np.random.default_rng(0).normal(0.02, 0.2, 30)))
    pd.DataFrame({"year": range(1990, 2020), "oil": prices}).to_csv(file, index=False)


def _gauge(file, study):
    flow = made_up_flows(years=25, sites=("flow",)).flow
    rows = "".join(f"USGS\t03335000\t{day:%Y-%m-%d}\t{value:.0f}\tA\n" for day, value in flow.items())
    heading = "agency_cd\tsite_no\tdatetime\t01_00060_00003\t01_00060_00003_cd\n5s\t15s\t20d\t14n\t10s\n"
    file.write_text(f"# Made up, in the layout of a USGS download\n{heading}{rows}")


WRITERS = {
    "ensemble.nc": _ensemble,
    "usgs_03335000.txt": _gauge,
    "usgs_14181500.txt": _gauge,
    "sites_2000_2009.csv": lambda file, study: made_up_flows().loc["1996":].to_csv(file),
    "flows.csv": _flows,
    "outflow.csv": lambda file, study: made_up_flows(sites=("upper",), seed=1).to_csv(file),
    "hydro.csv": lambda file, study: (made_up_flows(sites=("hydro",), seed=1) * 0.4).to_csv(file),
    "regions.csv": lambda file, study: observations(REGIONS).to_csv(file, index=False),
    "projections.csv": _projections,
    "runoff.zarr": _grid,
    "basins.nc": _masks,
    "sites.csv": _sites,
    "years.csv": _site_years,
    "prices.csv": _prices,
}
