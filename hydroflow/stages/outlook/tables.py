"""The bulletin's tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.stages.outlook import ledger
from hydroflow.stages.outlook.checks import skilful_leads, storage_of
from hydroflow.stages.outlook.days import month_name, spelled
from hydroflow.store.headline import Table, format_cell, table_of
from hydroflow.wording import scale_for

_RANGE = ["P90", "P50", "P10"]
_EXCEEDED = "P90 is exceeded in 90% of futures, and P10 in 10%."
_MOST_POOLS, _MOST_ROWS, _MONTHS_COMPARED = 3, 12, 6
_UNITS = {
    ledger.INFLOW: (1, "m³/s"),
    ledger.ENERGY: (1e-3, "GWh"),
    ledger.STORAGE: (1e-6, "hm³"),
    ledger.CHANCE: (100, "%"),
}


def tables_of(data: xr.Dataset) -> Iterator[Table]:
    if "chance" in data:
        yield _targets(data)
    names = list(map(month_name, data["month_start"].values, data["month_end"].values))
    yield _inflow(data, names)
    for pool in leading_pools(data)[:_MOST_POOLS]:
        if has_level(row := data.isel(pool=pool)):
            yield _pool(row, "level", 1, "m")
        yield _pool(row, "storage", 1e-6, "hm³")
    for measure in ("energy", "revenue"):
        if f"{measure}_fan" in data:
            fan = np.column_stack([three(data[f"{measure}_fan"]), three(data[f"total_{measure}_fan"])])
            factor, unit = scale_for(fan[:, :-1], data[f"{measure}_fan"].attrs["units"])
            rows = [[name, *values] for name, values in zip([*names, "whole outlook"], factor * fan.T, strict=True)]
            note = f"{_EXCEEDED} The months' values do not add up to those of the whole."
            decimals = len(format_cell(float(factor * np.abs(fan[:, :-1]).max())).partition(".")[2])
            yield Table(f"{measure.capitalize()} by month, in {unit}", ["month", *_RANGE], rows, note, decimals)
    yield _year(data)
    if "earlier" in data.dims:
        yield from (table for table in (_changes(data), _outcomes(data)) if table.rows)
    if "skill" in data:
        yield _skill(data)


def in_memory(data: xr.Dataset) -> xr.Dataset:
    """The stage's results, without the bulky ones that only the summary reads."""
    return data.drop_vars(["storage", "hindcast_flow", "hindcast_storage"], errors="ignore").compute()


def three(fan: xr.DataArray) -> Floats:
    """The 10, 50 and 90% quantiles."""
    return np.asarray(fan.sel(quantile=[0.1, 0.5, 0.9]).values, float)


def leading_pools(data: xr.Dataset) -> list[int]:
    """Those with a target first, and then the largest."""
    if "pool" not in data.dims:
        return []
    aimed_at = data["target_pool"].values.tolist() if "target" in data.dims else []
    return list(dict.fromkeys([*aimed_at, *np.argsort(-data["full_storage"].values, kind="stable").tolist()]))


def has_level(pool: xr.Dataset) -> bool:
    return "start_level" in pool and bool(np.isfinite(pool["start_level"].values))


def lacks_skill(data: xr.Dataset, subject: str) -> bool:
    """A pool that was not scored goes by its inflow."""
    if "skill" not in data:
        return False
    scored = data["scored"].values.tolist()
    return not skilful_leads(data.isel(scored=scored.index(subject) if subject in scored else 0))


def _targets(data: xr.Dataset) -> Table:
    pools = data["pool"].values[data["target_pool"].values]
    is_rough = np.array([lacks_skill(data, storage_of(pool)) for pool in pools])
    chances = _number(100 * np.where(is_rough, data["chance"].values.round(1), data["chance"].values))
    note = "Where the hindcasts show no skill, a chance is rounded to tenths." * bool(is_rough.any())
    return table_of("Targets", {"target": data["target"], "event": data["target_wording"], "chance (%)": chances}, note)


def _inflow(data: xr.Dataset, names: list[str]) -> Table:
    fan, note = three(data["inflow_fan"]), _EXCEEDED
    if "skill" in data:
        reach = max(skilful_leads(data.isel(scored=0)), default=0)
        later = np.arange(len(names)) >= reach
        fan[:, later] = np.vectorize(lambda value: float(f"{value:.2g}"), otypes=[float])(fan[:, later])
        if later.any():
            note += f" From {names[reach]} on, the hindcasts show no skill, so the figures are rounded."
    rows = [[name, *values] for name, *values in zip(names, *fan, data["normal_inflow"].values, strict=True)]
    return Table("Inflow by month, in m³/s", ["month", *_RANGE, "record's mean"], rows, note)


def _pool(pool: xr.Dataset, kind: str, factor: float, unit: str) -> Table:
    ends = pool["month_end"].values
    fan = factor * three(pool[f"{kind}_fan"].compute().sel(time=ends))
    rows = [[spelled(day), *values] for day, values in zip(ends, fan.T, strict=True)]
    title = f"{kind.capitalize()} at {pool['pool'].item()}, in {unit}"
    return Table(title, ["day", *_RANGE], rows, _EXCEEDED, 1 if kind == "level" else None)


def _year(data: xr.Dataset) -> Table:
    so_far, whole = data["year_so_far"].item() / 1e6, three(data["year_fan"]) / 1e6
    normal_so_far, normal = data["normal_so_far"].item() / 1e6, data["normal_year"].item() / 1e6
    rows = [
        ["observed so far", so_far, so_far, so_far, normal_so_far],
        ["still to come", *(whole - so_far), normal - normal_so_far],
        ["whole year", *whole, normal],
    ]
    note = f"From {spelled(data['year_start'].item())} to {spelled(data['year_end'].item())}."
    if count := data["unobserved_days"].item():
        note += f" The record lacks {count} of its days so far, which count as normal."
    return Table("The year's inflow, in hm³", ["part", *_RANGE, "record's mean"], rows, note)


def _skill(data: xr.Dataset) -> Table:
    columns = [data[name].values for name in ("skill", "has_skill", "season_skill", "range_held", "scored_issues")]
    rows = []
    for place, subject in enumerate(data["scored"].values):
        for lead, skill, is_better, season, held, count in zip(
            data["lead"].values, *(c[place] for c in columns), strict=True
        ):
            skill, season, held = _number(np.array([skill, season, 100 * held]))
            rows.append([subject, lead, skill, "yes" if is_better else "no", season, held, count])
    first, last = pd.DatetimeIndex(data["issued"].values[[0, -1]]).year
    headings = ["skill", "beats past years", "skill in this season", "80% range held (%)", "issues"]
    note = (
        f"Issued on the first of each month in {first}–{last}, from what was known then. A skill of 0 is no better "
        "than the earlier years alone, and 1 is perfect. It beats them where chance is unlikely to explain its skill."
    )
    return Table("Skill of past outlooks", ["of", "months ahead", *headings], rows, note)


def _changes(data: xr.Dataset) -> Table:
    shared = _shown(ledger.since_last_issue(data), data).groupby(["measure", "subject"]).head(_MONTHS_COMPARED)
    rows = [
        [
            _figure(row),
            *(_UNITS[row.measure][0] * np.array([row.median_then, row.median, row.median - row.median_then])),
        ]
        for row in shared.sort_values(
            "measure", key=lambda measures: measures != ledger.CHANCE, kind="stable"
        ).itertuples()
    ]
    title = f"Change since the issue of {spelled(max(data['earlier_issued'].values))}"
    note = "Medians and chances. Both issues of a schedule have one seed, so a change comes from the new records."
    return Table(title, ["figure", "then", "now", "change"], rows, note)


def _outcomes(data: xr.Dataset) -> Table:
    known = _shown(ledger.turned_out(data), data).groupby(["measure", "subject"]).tail(_MOST_ROWS)
    rows = []
    for row in known.itertuples():
        low, median, high, outcome = _UNITS[row.measure][0] * np.array([row.low, row.median, row.high, row.outcome])
        if row.measure == ledger.CHANCE:
            rows.append([row.issued, _figure(row), "", median, "", "", "it did" if outcome else "it did not"])
        else:
            rows.append([row.issued, _figure(row), low, median, high, outcome, "within" if row.held else "outside"])
    return Table("How earlier issues have turned out", ["issued", "figure", *_RANGE, "observed", "outcome"], rows)


def _shown(rows: pd.DataFrame, data: xr.Dataset) -> pd.DataFrame:
    pools = [data["pool"].values[pool] for pool in leading_pools(data)[:_MOST_POOLS]]
    return rows[(rows["measure"] != ledger.STORAGE) | rows["subject"].isin(pools)]


def _figure(row: Any) -> str:
    unit, day = _UNITS[row.measure][1], pd.Timestamp(row.day)
    if row.measure == ledger.CHANCE:
        return f"chance that {row.subject}, {spelled(row.day)} ({unit})"
    if row.measure == ledger.STORAGE:
        return f"storage at {row.subject}, end of {day:%b %Y} ({unit})"
    return f"{row.measure} in {day:%b %Y} ({unit})"


def _number(values: Floats) -> list[float | None]:
    return [None if np.isnan(value) else float(value) for value in values]
