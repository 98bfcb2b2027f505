"""Made-up sample inputs, so that a copy of any catalog study runs without the real records."""

import numpy as np
import pandas as pd

# What `hydroflow init` puts in place of a real input, by its key and the start of its path.
_STAND_INS = {
    ("streamflow.record", "columbia/"): "columbia-flow",
    ("demand.record", "columbia/"): "bpa-load",
    ("demand.temperature", "columbia/"): "bpa-temperature",
    ("wind.record", "columbia/"): "bpa-wind",
    ("wind.capacity", "columbia/"): "bpa-wind-capacity",
    ("oversupply.resampled_prices.record", "columbia/"): "sample-prices",
    ("streamflow.record", "gauges/danube"): "sample-large-river",
    ("market.price", "markets/"): "sample-market",
    ("market.solar.record", "markets/"): "sample-market",
    ("lcoe.sites", "sites/"): "sample-sites",
    ("lcoe.generation", "sites/"): "sample-generation",
    ("climate.observed", "runoff/regional"): "sample-regions",
    ("climate.observed", "runoff/colorado"): "sample-basin",
    ("climate.projections", "runoff/lees_ferry"): "sample-projections",
    ("streamflow.record", "runoff/lees_ferry"): "sample-monthly-flow",
    ("streamflow.record", "reservoirs/"): "my-lake-inflow",
    ("reservoirs.inflow", "reservoirs/"): "my-lake-inflow",
    ("outlook.storage", "reservoirs/"): "my-lake-storage",
    ("streamflow.record", "basins/"): "sample-catchment",
    ("catchment.precipitation", "basins/"): "sample-catchment",
    ("catchment.temperature", "basins/"): "sample-catchment",
}
_HM3_A_DAY = 0.0864  # of 1 m3/s
_SITES = [f"{number:03}" for number in range(1, 21)]


def in_place_of(key: str, path: str) -> str | None:
    """The name of the stand-in for the real input that a catalog study names at `key`."""
    return next((name for (known, start), name in _STAND_INS.items() if key == known and path.startswith(start)), None)


def table(name: str) -> pd.DataFrame:
    """The sample called `name`, laid out like a user's file."""
    return _MAKERS[name](np.random.default_rng(list(name.encode())))


def _persistent(rng: np.random.Generator, count: int, memory: float) -> np.ndarray:
    """Noise of unit variance, in which each value keeps about the share `memory` of the last."""
    smooth = pd.Series(rng.normal(size=count)).ewm(alpha=1 - memory).mean().to_numpy()
    return np.asarray((smooth - smooth.mean()) / smooth.std())


def _river(rng: np.random.Generator) -> pd.DataFrame:
    """Thirty water years of a snow-fed river and its rain-fed tributary."""
    days = pd.date_range("1990-10-01", "2020-09-30")
    day = days.day_of_year.to_numpy()
    wetness = np.interp(np.arange(len(days)) / 365.25, np.arange(30) + 0.6, 0.22 * _persistent(rng, 30, 0.25))
    seasons = {
        "main_stem_m3s": 40 + 170 * np.exp(-(((day - 155) / 38) ** 2)),
        "tributary_m3s": 14 + 9 * np.cos(2 * np.pi * (day - 30) / 365.25),
    }
    flows = {site: usual * np.exp(wetness + 0.2 * _persistent(rng, len(days), 0.9)) for site, usual in seasons.items()}
    return pd.DataFrame({"date": days} | {site: flow.round(1) for site, flow in flows.items()})


def _slow(rng: np.random.Generator, count: int, memory: float) -> np.ndarray:
    """`_persistent` without its first values, which swing far wider where the memory is long."""
    values = _persistent(rng, 2 * count, memory)[count:]
    return np.asarray((values - values.mean()) / values.std())


def _lake_inflow(rng: np.random.Generator) -> pd.DataFrame:
    """Thirty years of winter rain and spring melt, which end in the middle of a winter."""
    days = pd.date_range("1995-10-01", "2026-01-31")
    usual = 30 + 170 * np.exp(-(((days.day_of_year.to_numpy() - 115) / 65) ** 2))
    wetness = 0.45 * _slow(rng, len(days), 0.995) + 0.25 * _slow(rng, len(days), 0.85)
    return pd.DataFrame({"date": days, "inflow_m3s": (usual * np.exp(wetness)).round(1)})


def _lake_storage(rng: np.random.Generator) -> pd.DataFrame:
    """A lake of 1200 hm3 on that inflow. Its operator keeps loosely to the rule of the study `my-outlook`."""
    inflow = table("my-lake-inflow")
    aims = np.interp(inflow["date"].dt.day_of_year, [60, 152, 213, 335], [750, 1200, 1200, 750])
    whims, storage, storages = 15 * _slow(rng, len(inflow), 0.97), 700.0, []
    for flow, aim, whim in zip(inflow["inflow_m3s"], aims, whims, strict=True):
        release = max(65 * min(storage / 600, 1) + max(storage - aim, 0) / 10 / _HM3_A_DAY + whim, 10)
        storages.append(storage := min(max(storage + (flow - release) * _HM3_A_DAY, 0), 1200))
    return inflow[["date"]].assign(storage_hm3=np.round(storages, 1))


def _catchment(rng: np.random.Generator) -> pd.DataFrame:
    """Thirty water years of mountain weather, and the catchment model's flow from 830 km2, with some error."""
    from hydroflow.models.catchment.model import Parameters, Weather, simulate

    days = pd.date_range("1990-10-01", "2020-09-30")
    winter = np.cos(2 * np.pi * (days.day_of_year.to_numpy() - 10) / 365.25)
    storms = (_persistent(rng, len(days), 0.5) + 0.5 * winter + 0.12 * _persistent(rng, len(days), 0.995)).clip(0)
    rain, heat = (7 * storms**1.5).round(1), (2 - 10 * winter + 3.5 * _persistent(rng, len(days), 0.8)).round(1)
    weather = Weather(days.to_numpy().astype("datetime64[D]"), rain, heat, 48.0)
    runoff = simulate(Parameters(1, 1, 0, 4, 3.5, 0.5, 300, 200, 120, 1.2, 0.2, 150), weather).runoff
    flow = runoff * 830 / 86.4 * np.exp(0.2 * _persistent(rng, len(days), 0.9))
    return pd.DataFrame({"date": days, "flow_m3s": flow.round(2), "precipitation_mm": rain, "temperature_c": heat})


def _prices(rng: np.random.Generator) -> pd.DataFrame:
    months = pd.period_range("2002-01", "2016-12", freq="M")
    spring = np.exp(-(((months.month.to_numpy() - 5.5) / 1.5) ** 2))
    price = (42 - 15 * spring) * np.exp(0.3 * _persistent(rng, len(months), 0.7))
    return pd.DataFrame({"month": months.astype(str), "price_usd_mwh": price.round(2)})


def _large_river(rng: np.random.Generator) -> pd.DataFrame:
    river = _river(rng)
    return river[["date"]].assign(flow_m3s=(river["main_stem_m3s"] + 8 * river["tributary_m3s"]).round(1))


def _market(rng: np.random.Generator) -> pd.DataFrame:
    """Six years of hours. Prices have a morning and an evening peak, and fall with sun and wind."""
    hours = pd.date_range("2019", "2025", freq="h", inclusive="left", tz="Etc/GMT-1")
    hour, winter = hours.hour.to_numpy(), np.cos(2 * np.pi * (hours.day_of_year.to_numpy() + 10) / 365.25)
    clear = (0.7 + 0.2 * _persistent(rng, len(hours) // 24, 0.5)).clip(0.15, 1).repeat(24)
    sun = (np.cos(2 * np.pi * (hour - 11.5) / 24) - 0.35 * winter).clip(0) * clear / 1.35
    wind = 1 / (1 + np.exp(1 - 0.4 * winter - 1.2 * _persistent(rng, len(hours), 0.97)))
    peaks = 22 * np.exp(-(((hour - 8) / 2) ** 2)) + 45 * np.exp(-(((hour - 19) / 2.2) ** 2))
    price = 92 + 8 * winter + peaks - 12 * (hours.day_of_week.to_numpy() > 4) - 75 * sun - 55 * wind
    price = (price + 9 * _persistent(rng, len(hours), 0.8)) * rng.lognormal(0, 0.2, 6)[hours.year - 2019]
    columns = {"price": price.round(2), "solar_mw": (100 * sun).round(1), "wind_mw": (100 * wind).round(1)}
    return pd.DataFrame({"time_utc": hours.tz_convert(None)} | columns)


def _sites(rng: np.random.Generator) -> pd.DataFrame:
    capacity, head = (rng.lognormal(np.log(usual), 0.6, len(_SITES)).round(1) for usual in (5, 40))
    generation = (capacity * 8760 * rng.uniform(0.3, 0.6, len(_SITES))).round()
    columns = {"capacity_mw": capacity, "head_ft": head, "mean_generation_mwh_per_yr": generation}
    return pd.DataFrame({"id": _SITES} | columns)


def _generation(rng: np.random.Generator) -> pd.DataFrame:
    years = table("sample-sites").merge(pd.DataFrame({"year": range(1990, 2009)}), how="cross")
    generation = years["mean_generation_mwh_per_yr"] * rng.uniform(0.7, 1.3, len(years))
    return years[["id", "year"]].assign(generation_mwh=generation.round())


def _regions(rng: np.random.Generator) -> pd.DataFrame:
    regions = ["columbia", "snake_idaho", "california", "colorado"]
    rows = pd.MultiIndex.from_product([regions, range(1980, 2019)], names=["region", "year"]).to_frame(index=False)
    runoff = 300 * rng.lognormal(0, 0.2, len(rows))
    generation = (5000 + 50 * runoff) * rng.lognormal(0, 0.05, len(rows))
    return rows.assign(runoff_mm=runoff.round(), generation_gwh=generation.round())


def _monthly_flow(rng: np.random.Generator) -> pd.DataFrame:
    months = pd.period_range("1941-01", "2020-12", freq="M")
    season = 0.45e6 + 3.2e6 * np.exp(-(((months.month.to_numpy() - 5.8) / 1.6) ** 2))
    wetness = 0.25 * _persistent(rng, len(months) // 12, 0.25).repeat(12) + 0.1 * rng.normal(size=len(months))
    return pd.DataFrame({"month": months.astype(str), "natural_flow_acre_ft": (season * np.exp(wetness)).round()})


def _basin(rng: np.random.Generator) -> pd.DataFrame:
    flow = table("sample-monthly-flow")["natural_flow_acre_ft"].to_numpy().reshape(-1, 12).sum(axis=1) / 1e6
    generation = (5000 + 350 * flow) * rng.lognormal(0, 0.05, len(flow))
    columns = {"natural_flow_calendar_year_maf": flow.round(2), "generation_az_nv_gwh": generation.round()}
    return pd.DataFrame({"year": range(1941, 2021)} | columns)


def _projections(rng: np.random.Generator) -> pd.DataFrame:
    rows = pd.MultiIndex.from_product([range(1, 11), range(1950, 2100)], names=["member", "year"]).to_frame(index=False)
    change = rng.normal(-0.05, 0.1, 11)[rows["member"]] * (rows["year"] - 2000).clip(lower=0) / 100
    return rows.assign(flow_maf=(14.5 * (1 + change) * rng.lognormal(0, 0.25, len(rows))).round(2))


_MAKERS = {
    "my-river": _river,
    "my-lake-inflow": _lake_inflow,
    "my-lake-storage": _lake_storage,
    "sample-catchment": _catchment,
    "sample-prices": _prices,
    "sample-large-river": _large_river,
    "sample-market": _market,
    "sample-sites": _sites,
    "sample-generation": _generation,
    "sample-regions": _regions,
    "sample-monthly-flow": _monthly_flow,
    "sample-basin": _basin,
    "sample-projections": _projections,
}
NAMES = tuple(_MAKERS)
