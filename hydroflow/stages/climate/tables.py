"""Tables with one row a region and year (and member, and month), as arrays."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.errors import InputError, at
from hydroflow.readers import Inputs, limits
from hydroflow.readers.headings import role as heading_role
from hydroflow.readers.inputs import Column
from hydroflow.readers.times import calendar_years
from hydroflow.stages.climate.measures import find_name
from hydroflow.stages.climate.scenarios import SCENARIO_NAMES
from hydroflow.stages.climate.section import ClimateSource
from hydroflow.units import recognise_unit

_LABELS = {
    "member": Column("text", required=False),
    **dict.fromkeys((*SCENARIO_NAMES, "model"), Column("text", required=False, blanks=True)),
    "region": Column("text", required=False),
    "year": Column("integer", required=False),
    "month": Column("integer", required=False),
    "date": Column("date", required=False),
}


def read_table(
    inputs: Inputs, key: str, source: ClimateSource, roles: Sequence[str], observed: bool = False
) -> xr.Dataset:
    """The columns of `roles` under their headings, along `year` or `time`, and `member` and `region` where given.

    A model's runoff may be a little below zero, and so may net generation. An `observed` year's runoff may not.
    """
    headings = inputs.headings(key, source)
    with at(inputs.place(key, source)):
        names = {role: name for role in roles if (name := find_name(role, source, headings))}
        if not names:
            raise InputError(f'no column holds runoff. Name one of {", ".join(headings)} with runoff = "...".')
        rows = inputs.table(key, source, _LABELS | dict.fromkeys(names.values(), Column(blanks=True)))
        for role, name in names.items():
            if role == "temperature" or (role != "generation" and observed):
                _require_plausible(rows, name, -100 if role == "temperature" else 0)
        rows = _in_calendar_years(inputs, key, source, rows, headings)
        labels = {name: rows[name] for name in ("member", "region") if name in rows} | _times(rows)
        runs = [name for name in ("model", "member", *SCENARIO_NAMES) if name in rows]
        if runs not in ([], ["member"]) and not observed and pd.DataFrame(labels).duplicated().any():
            first, *others = (rows[name].fillna("") for name in runs)
            labels["member"] = first.str.cat(others, sep=" ") if others else first
        dataset = _pivot(rows[list(names.values())], labels)
    for name, unit in inputs.stated_units(key, source).items():
        if name in dataset.data_vars and recognise_unit(unit):
            dataset[name].attrs["units"] = unit
    return dataset


def _require_plausible(rows: pd.DataFrame, name: str, lowest: float) -> None:
    wrong = rows[rows[name] < lowest]
    if len(wrong):
        region = f" for region '{wrong['region'].iloc[0]}'" if "region" in rows else ""
        raise InputError(f"line {wrong.index[0]}: {name} is {wrong[name].iloc[0]:g}{region}. Mend or empty that cell.")


def _in_calendar_years(
    inputs: Inputs, key: str, source: ClimateSource, rows: pd.DataFrame, headings: list[str]
) -> pd.DataFrame:
    """Months under their water year are moved to their calendar year, as in any record."""
    for name, most in {"year": 9000, "month": 12}.items():
        if name in rows and len(wrong := rows.index[~rows[name].between(1, most)]):
            raise InputError(f"line {wrong[0]}: the {name} is not a number from 1 to {most}. Mend it.")
    if "year" not in rows or "month" not in rows:
        return rows
    headed = "year" not in map(heading_role, headings)
    years, doubts = calendar_years(rows["year"].to_numpy(), rows["month"].to_numpy(), headed, source.water_year_start)
    for doubt in doubts:
        inputs.warn("input_reading", f"{inputs.place(key, source)}: {doubt}", input=key)
    return rows.assign(year=years)


def _times(rows: pd.DataFrame) -> dict[str, pd.Series]:
    if "year" in rows and "month" in rows:
        months = ((rows["year"] - 1970) * 12 + rows["month"] - 1).to_numpy(int).astype("datetime64[M]")
        return {"time": pd.Series(months.astype("datetime64[s]"), rows.index)}
    for heading, dim in {"date": "time", "year": "year"}.items():
        if heading in rows:
            return {dim: rows[heading]}
    raise InputError("no column says when. Add `year`, `year` and `month`, or `date`.")


def _pivot(values: pd.DataFrame, labels: dict[str, pd.Series]) -> xr.Dataset:
    """Members and regions keep the order of the file."""
    if len(repeats := np.flatnonzero(pd.DataFrame(labels).duplicated())):
        which = ", ".join(f"{dim} {column.iloc[repeats[0]]}" for dim, column in labels.items())
        remedy = "Keep one, choose rows with `where`, or tell them apart in a column `region`, `member` or `scenario`."
        raise InputError(f"line {values.index[repeats[0]]} repeats {which}. {remedy}")
    codes, coords = zip(*(pd.factorize(c, sort=dim in ("year", "time")) for dim, c in labels.items()), strict=True)
    limits.refuse_above(limits.MAX_CELLS, math.prod(map(len, coords)), "values")
    dataset = xr.Dataset(coords={dim: np.asarray(coord) for dim, coord in zip(labels, coords, strict=True)})
    for name in values:
        cube = np.full([len(coord) for coord in coords], np.nan)
        cube[codes] = values[name].to_numpy(float)
        dataset[name] = (tuple(labels), cube)
    return dataset
