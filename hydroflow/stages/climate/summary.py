"""The climate stage's tables and checks, from its small variables."""

from typing import Any

import numpy as np
import xarray as xr

from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Summary
from hydroflow.stages.climate.checks import all_checks, later_years
from hydroflow.store.headline import Table

MOST_ROWS = 40


def summarise(projected: bool, note: str, stored: Datasets) -> Summary:
    """`projected` is false where the one member is the record. `note` goes under every table of the projection."""
    data = stored["climate"]
    note = note if projected else "What the plants of the fitted years would have made of the observed runoff."
    future = [_generation(data, "region", note), _generation(data, "group", note), _runoff(data, note)]
    tables = [*future, _bias(data), _fits(data), _weather(data)] if projected else [_fits(data), *future]
    return Summary(tables=[table for table in tables if table.rows], checks=all_checks(data, projected))


def _table(title: str, columns: dict[str, Any], keep: Any, note: str) -> Table:
    """The columns are broadcast against each other, and cut to the rows where `keep` holds."""
    kept, *cells = (array.ravel() for array in np.broadcast_arrays(keep, *map(np.asarray, columns.values())))
    rows = np.flatnonzero(kept)
    if len(rows) > MOST_ROWS:
        note = f"{note} The first {MOST_ROWS} of {len(rows):,} rows; the store has them all."
    return Table(title, list(columns), [[column[row] for column in cells] for row in rows[:MOST_ROWS]], note.strip())


def _names(data: xr.Dataset, dim: str) -> Any:
    return np.array(data[dim].values.tolist())


def _period_names(data: xr.Dataset) -> Any:
    spans = [f"{first}-{last}" for first, last in zip(data.first_year.values, data.last_year.values, strict=True)]
    return np.array([s if s == name else f"{name} {s}" for name, s in zip(_names(data, "period"), spans, strict=True)])


def _fits(data: xr.Dataset) -> Table:
    source = np.where(data.fitted_years > 0, "fitted", "published")
    columns = {
        "region": _names(data, "region"),
        "R²": data.r2,
        "left-out R²": data.cv_r2,
        **({"later R²": data.later_r2, "later bias (%)": 100 * data.later_bias} if "later_r2" in data else {}),
        "window (years)": data.window,
        "slope": data.slope,
        "intercept": data.intercept,
        "mean (GWh a year)": data.mean_generation / 1000,
        "line": np.char.add(source, np.where(data.weak, ", weak", "")),
    }
    note = "G/G0 = slope × Q/Q0 + intercept." + (
        f" The later years are {later_years(data)}." if "later_r2" in data else ""
    )
    return _table("Generation against runoff", columns, data.window.values > 0, note)


def _generation(data: xr.Dataset, dim: str, note: str) -> Table:
    if dim not in data.dims:
        return Table("", [], [])
    prefix = "group_" if dim == "group" else ""
    # The baseline goes last, since the first row is the headline.
    data = data.isel(period=np.roll(np.arange(data.sizes["period"]), -1))
    level, change, years = (
        data[f"{prefix}generation_{name}"].transpose(..., dim, "period").values
        for name in ("range", "change_range", "years")
    )
    columns = {
        dim: _names(data, dim)[:, None],
        "period": _period_names(data),
        "GWh a year": level[1] / 1000,
        **(_changes(data, change) if data.sizes["period"] > 1 else {}),
        "5% year (GWh)": years[0] / 1000,
        "95% year (GWh)": years[1] / 1000,
    }
    if data.sizes["member"] > 1:
        note = f"Median, lowest and highest of {data.sizes['member']} members; changes are from the baseline. {note}"
    return _table(f"Generation from runoff, by {dim}", columns, np.isfinite(level[1]), note)


def _changes(data: xr.Dataset, change: Any) -> dict[str, Any]:
    extremes = {"lowest (%)": 100 * change[0], "highest (%)": 100 * change[2]} if data.sizes["member"] > 1 else {}
    return {"change (%)": 100 * change[1]} | extremes


def _runoff(data: xr.Dataset, note: str) -> Table:
    data = data.isel(period=slice(1, None))
    if not data.sizes["period"]:
        return Table("", [], [])
    change, share = (
        data[name].transpose(..., "region", "period", "season").values
        for name in ("runoff_change_range", "significant_share")
    )
    members = data.period_members.values.T[..., None]
    columns = {
        "region": _names(data, "region")[:, None, None],
        "period": _period_names(data)[:, None],
        "season": _names(data, "season"),
        **_changes(data, change),
        "members": members,
        "significant": np.rint(np.nan_to_num(share) * members).astype(int),
    }
    note = f"Significant: the members whose change passes a two-sample t-test at 5%. {note}"
    return _table("Change in runoff from the baseline", columns, members > 0, note)


def _bias(data: xr.Dataset) -> Table:
    raw, corrected = data.raw_bias.values, data.bias.values
    columns = {
        "region": _names(data, "region"),
        "lowest as given (%)": 100 * np.fmin.reduce(raw),
        "highest as given (%)": 100 * np.fmax.reduce(raw),
        "largest once corrected (%)": (100 * np.fmax.reduce(np.abs(corrected))).round(4),
    }
    return _table("Bias of the members' mean runoff in the baseline", columns, np.isfinite(corrected).any(axis=0), "")


def _weather(data: xr.Dataset) -> Table:
    if "runoff_elasticity" not in data:
        return Table("", [], [])
    columns = {
        "region": _names(data, "region"),
        "R²": data.runoff_r2,
        "left-out R²": data.runoff_cv_r2,
        "for 1% more precipitation (%)": data.runoff_elasticity,
        "for 1 °C (%)": 100 * data.runoff_sensitivity,
        "its standard error": 100 * data.runoff_sensitivity_error,
    }
    return _table("Runoff against precipitation and temperature", columns, np.isfinite(data.runoff_r2.values), "")
