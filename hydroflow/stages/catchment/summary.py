"""The stage's tables, and the figures that they share with its findings and charts."""

from calendar import month_name
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.calendar import MONTH_DAYS, calendar_day_of
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.findings import years
from hydroflow.stagekit.plan import Summary
from hydroflow.store.headline import Table, table_of

SOME_SNOW = 10.0  # mm at the usual year's peak, under which a catchment has none to speak of
_PARAMETER_UNITS = {
    "temperature_offset": "°C",
    "temperature_spread": "°C",
    "melt_rate": "mm a day and °C",
    **dict.fromkeys(("full_cover", "soil_size", "channel_size"), "mm"),
}


def summarise(stored: Datasets) -> Summary:
    data = stored["catchment"].compute()
    return Summary(tables=[*_changes(data), _scores(data), *_followers(data), _parameters(data)])


def has_changed_flows(tree: xr.DataTree) -> bool:
    data = tree["catchment"].to_dataset() if "catchment" in tree else xr.Dataset()
    return "seasonal_flow" in data and not np.array_equal(data["seasonal_flow"], data["changed_seasonal_flow"])


def snow_by_date(site: xr.Dataset) -> tuple[pd.Series, pd.DataFrame]:
    """The snow of the year up to today, and that of the years before as (calendar day, year)."""
    snow = site["snow"].to_series().dropna()[: site["today"].values[()]]
    earlier = snow.iloc[:-365]
    by_date = earlier.groupby([calendar_day_of(earlier.index.to_numpy()), earlier.index.year]).mean().unstack()
    return snow.iloc[-365:], by_date


def has_snow(by_date: pd.DataFrame) -> bool:
    return bool(by_date.median(axis=1).max() >= SOME_SNOW)


def water_year_start(data: xr.Dataset) -> int:
    """The month, in autumn, so that a winter and its melt lie in one year."""
    return 10 if data["latitude"].values.mean() >= 0 else 4


def centre_day(monthly: Floats, first_month: int) -> float:
    """The centre of mass of the months' mean flows, in days from the start of `first_month`."""
    flow, days = np.roll(monthly, 1 - first_month), np.roll(MONTH_DAYS, 1 - first_month)
    return float(np.average(days.cumsum() - days / 2, weights=flow * days))


def _changes(data: xr.Dataset) -> Iterator[Table]:
    if "volume_factor" in data:
        rows = []
        for name, label in (("volume_factor", "catchment"), ("regression_volume_factor", "yearly regression")):
            change, span = 100 * (data[name].values - 1), data["year"].values
            for when, own in {years(span): change.mean(axis=1), str(span[-1]): change[:, -1]}.items():
                rows.append([label, when, own.mean(), own.min(), own.max()])
        columns = ["model", "years", "mean of members (%)", "least (%)", "most (%)"]
        note = "The flows follow the catchment alone. The regression is the climate stage's, and has no what-if."
        yield Table("Projected change of yearly runoff", columns, rows, note)
    if "seasonal_flow" in data:
        pairs = np.column_stack([data["seasonal_flow"], data["changed_seasonal_flow"]])
        rows = [
            [name, before, after, 100 * (after / before - 1) if before > 0 else np.nan]
            for name, (before, after) in zip(
                ["whole year", *month_name[1:]], [np.average(pairs, axis=0, weights=MONTH_DAYS), *pairs], strict=True
            )
        ]
        yield Table("Flow before and after", ["period", "record (m3/s)", "changed (m3/s)", "change (%)"], rows)


def _scores(data: xr.Dataset) -> Table:
    rows = []
    for site in data["site"].values.tolist():
        for sample in ("unseen", "fitted"):
            row = data.sel(site=site, sample=sample)
            span = years([row["first_year"].item(), row["last_year"].item()])
            rows.append([site, f"{span}, {sample}", row["nse"].item(), row["kge"].item(), 100 * row["bias"].item()])
    note = f"Of {'monthly' if data['is_monthly'] else 'daily'} flow. NSE and KGE are 1 for a perfect match."
    if data["is_tested_apart"].any():
        note += " Where `fit_years` leaves under two years, the unseen scores are those of a fit to the earlier years."
    return Table("Fit of the catchment", ["site", "years", "NSE", "KGE", "error of volume (%)"], rows, note)


def _followers(data: xr.Dataset) -> Iterator[Table]:
    if "follower" in data.dims:
        columns = {"site": "follower", "follows": "followed_site", "correlation of monthly flow": "likeness"}
        yield table_of("Sites without a catchment", {heading: data[name] for heading, name in columns.items()})


def _parameters(data: xr.Dataset) -> Table:
    rows = []
    for name, values in zip(data["parameter"].values.tolist(), data["parameters"].values.T, strict=True):
        unit = f" ({_PARAMETER_UNITS[name]})" if name in _PARAMETER_UNITS else ""
        rows.append([name.replace("_", " ") + unit, *values])
    note = "Other sets fit about as well, so no single value describes the land."
    return Table("Parameters of the catchment", ["parameter", *data["site"].values.tolist()], rows, note)
