"""What a schedule carries from one issue to the next: a table of the figures of all issues so far.

Each store holds the whole table, so older stores may be removed.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

KEY = "outlook.earlier"
INFLOW, ENERGY, STORAGE, CHANCE = "inflow", "energy", "storage", "chance"
COLUMNS = {
    "issued": "day of an earlier issue",
    "measure": "a month's inflow in m3/s or energy in MWh, storage in m3, or a target's chance",
    "subject": "the pool, or what a target asks of it",
    "day": "the month's last day, or the target's",
    "low": "10% quantile that the issue gave",
    "median": "its median, or the chance",
    "high": "its 90% quantile",
}
TEXTS = ("issued", "measure", "subject", "day")
_MOST_MONTHS = 12
_ALL = "all"


def carried(data: xr.Dataset) -> pd.DataFrame:
    """From the stage's group in a store: its earlier issues, and its own."""
    return pd.concat(
        [earlier_rows(data)[list(COLUMNS)], own_rows(data)] if "earlier" in data.dims else [own_rows(data)]
    )


def earlier_rows(data: xr.Dataset) -> pd.DataFrame:
    return pd.DataFrame({name: data[f"earlier_{name}"].values for name in (*COLUMNS, "outcome")})


def own_rows(data: xr.Dataset) -> pd.DataFrame:
    issued = _text(data["time"].values[0])
    return pd.DataFrame([(issued, *row) for row in _figures(data)], columns=list(COLUMNS))


def _figures(data: xr.Dataset) -> Iterator[tuple[str | float, ...]]:
    """Only whole months compare from one issue to the next."""
    first, last = (pd.DatetimeIndex(data[name].values[:_MOST_MONTHS]) for name in ("month_start", "month_end"))
    fans = data[[name for name in ("inflow_fan", "energy_fan", "storage_fan") if name in data]].sel(
        quantile=[0.1, 0.5, 0.9]
    )
    for measure in (INFLOW, ENERGY):
        if f"{measure}_fan" in fans:
            values = fans[f"{measure}_fan"].values
            for month in np.flatnonzero(first.is_month_start & last.is_month_end):
                yield measure, _ALL, _text(last[month]), *values[:, month]
    if "storage_fan" in fans:
        ends = fans["storage_fan"].compute().sel(time=last[last.is_month_end])
        for pool, values in zip(ends["pool"].values, ends.values.T, strict=True):
            yield from ((STORAGE, pool, _text(day), *own) for day, own in zip(ends["time"].values, values, strict=True))
    if "chance" in data:
        for event, day, chance in zip(
            *(data[name].values for name in ("target_event", "target_day", "chance")), strict=True
        ):
            if np.isfinite(chance):
                yield CHANCE, event, _text(day), chance, chance, chance


def since_last_issue(data: xr.Dataset) -> pd.DataFrame:
    """The figures that this issue shares with the one before it, whose columns end in `_then`."""
    earlier = earlier_rows(data)
    last = earlier[earlier["issued"] == earlier["issued"].max()]
    return own_rows(data).merge(last, on=["measure", "subject", "day"], suffixes=("", "_then"))


def turned_out(data: xr.Dataset) -> pd.DataFrame:
    """Each earlier issue's nearest month and its targets, where their outcome is known."""
    rows = earlier_rows(data).sort_values(["issued", "day"], kind="stable")
    rows = rows.drop_duplicates(["issued", "measure", "subject"]).dropna(subset="outcome")
    slack = 1e-6 * rows["high"].abs()
    return rows.assign(held=(rows["outcome"] >= rows["low"] - slack) & (rows["outcome"] <= rows["high"] + slack))


def _text(day: object) -> str:
    return f"{pd.Timestamp(day):%Y-%m-%d}"
