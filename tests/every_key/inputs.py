"""Made-up inputs for the studies. Each file has a twin with other values, in the folder `other`."""

import numpy as np
import pandas as pd
import xarray as xr
from helpers import made_up_flows
from market_inputs import made_up_hours
from scipy.special import ndtr
from slow_catchment import made_up_gauge, made_up_weather
from weather_records import hours_of, made_up_load, made_up_temperature, red_noise

TWINS = "other"


def write_inputs(folder):
    for seed, place in enumerate((folder, folder / TWINS)):
        place.mkdir(exist_ok=True)
        for name, table in {**_river(seed), **_hours(seed), **_climate(seed), **_money(seed), **_market(seed)}.items():
            table.round(3).to_csv(place / f"{name}.csv")
        _grid(place, seed)
    with pd.ExcelWriter(folder / "months.xlsx") as workbook:
        for seed, sheet in enumerate(("first", "second")):
            months = _river(seed)["months"]
            months.set_axis(months.index.strftime("%d/%m/%Y")).to_excel(workbook, sheet_name=sheet)


def _river(seed):
    flows, seen = made_up_flows(seed=seed), made_up_flows(4, ["upper"], "1998-01-01", seed + 2)
    long = made_up_flows(20, ["gauge"], "1982-01-01", seed)
    long.loc["1990":, "gauge"] = made_up_flows()["upper"]
    months = pd.date_range("2026", periods=48, freq="MS")
    traces = pd.MultiIndex.from_product([range(6), months], names=["future", "date"])
    by_month = flows.resample("MS").mean()
    by_month.iloc[17, 0] = 123  # for the key `missing` to name
    return {
        "flows": flows,
        "snow_weather": made_up_weather(6, seed=seed),
        "snow_river": made_up_gauge(made_up_weather(6)),
        "months": by_month,
        "gauge": long.resample("MS").mean(),
        "inflow": flows.loc[:"1993"],
        "traces": pd.Series(np.random.default_rng(seed).uniform(10, 90, len(traces)), traces, name="flow"),
        "outflow": seen,
        "spill": seen / 10,
        "storage": 500 - seen / 2,
        "level": 300 - seen / 50,
        "snow": flows[["upper"]].shift(-120).dropna(),
        "issues": pd.DataFrame(
            {"measure": "inflow", "subject": "all", "day": "2001-01-31", "low": 90, "median": 150 + seed, "high": 200},
            pd.Index(["2001-01-01"], name="issued"),
        ),
        "pool": 500 - flows[["upper"]].rolling(30).mean().dropna() / 2 + seed,
        "lower_level": 300 - seen.rename(columns={"upper": "lower"}) / 50,
        "hydro": 3 * seen.rename(columns={"upper": "hydro"}),
    }


def _hours(seed):
    city, hours = made_up_temperature(1990, 12), hours_of(2000, 1)
    wind = pd.Series(1500 * ndtr(red_noise(len(hours), 0.95, seed)) ** 2, hours, name="wind")
    days = pd.DatetimeIndex(["1999-12-31", "2000-12-31"], name="date")
    return {
        "temperature": pd.DataFrame({"city": city, "town": city + 2 * red_noise(len(city), 0.5, seed + 5)}),
        "load": made_up_load(city.loc["2000":"2001"]) * (1 + seed / 10),
        "wind": wind,
        "utc_wind": wind.tz_localize("UTC"),
        "capacity": pd.Series([1600, 1800 + 100 * seed], days, name="capacity"),
    }


def _market(seed):
    hours = made_up_hours(2021, 2, seed)
    return {
        "market_prices": hours["price"],
        **{f"market_{name}": 150 * hours[name].rename(f"{name}_mw") for name in ("solar", "wind")},
        "market_weather": pd.DataFrame({"ghi": 900 * hours["solar"], "temp_air": 10.0}),
    }


def _climate(seed):
    """Each quantity is there twice, as `a` and `b`. Generation follows two years of runoff."""
    rng = np.random.default_rng(seed)

    def table(index):
        rain, air = rng.normal(800, 80, (2, len(index))), rng.normal(9, 1, (2, len(index)))
        runoff = 300 * (1 + 2 * (rain / 800 - 1) - 0.05 * (air - 9))
        energy = 1.5 * (runoff + np.roll(runoff, 1, axis=1)) + rng.normal(0, 10, runoff.shape)
        columns = {"{}_mm": runoff, "{}_gwh": energy, "rain_{}_mm": rain, "air_{}_degc": air}
        return pd.DataFrame({k.format(name): v[at] for k, v in columns.items() for at, name in enumerate("ab")}, index)

    projected = table(pd.MultiIndex.from_product([["m0", "m1"], range(1971, 2061)], names=["member", "year"]))
    lines = {"mean_runoff_mm": 360, "mean_generation_twh": 2 + seed, "window": 1, "slope": 0.8, "intercept": 0.2}
    return {
        "observed": table(pd.RangeIndex(1971, 2011, name="year")),
        "projected": projected[["a_mm", "b_mm"]],
        "weather": projected.filter(regex="rain|air"),
        "relations": pd.DataFrame(
            lines | {"r2": 0.9, "source": "made up"}, pd.Index(["north", "south"], name="region")
        ),
    }


def _grid(folder, seed):
    cells, time = {"lat": [40.0, 45.0], "lon": [235.0, 240.0]}, pd.date_range("1990", "2014-12", freq="MS")
    values = np.random.default_rng(seed).gamma(4, 0.25, (len(time), 2, 2))
    xr.DataArray(values, {"time": time, **cells}, name="mrro", attrs={"units": "mm/day"}).to_netcdf(folder / "grid.nc")
    shares = [[[0.0, seed], [1, 1]], [[1, 1 - seed], [0, 0]]]
    xr.DataArray(shares, {"region": ["north", "south"], **cells}, name="mask").to_netcdf(folder / "masks.nc")


def _money(seed):
    rng, years = np.random.default_rng(seed), pd.RangeIndex(1990, 2002, name="year")
    months = pd.date_range("1990", "2001-12", freq="MS", name="date")
    site = {"capacity_mw": 10 + seed, "head_ft": 50, "mean_generation_mwh_per_yr": 48_000}
    return {
        "prices": pd.Series(np.repeat(rng.lognormal(3.5, 0.2, 12), 12), months, name="price"),
        "breakthroughs": pd.Series(rng.poisson(0.5 + seed, 12), years, name="count"),
        "sites": pd.DataFrame(site, pd.Index(["A"], name="id")),
        "generation": pd.DataFrame({"id": "A", "generation_mwh": rng.normal(48_000, 5000, 12)}, years),
    }
