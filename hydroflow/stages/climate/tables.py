"""Tables with one row a region and year (and member, and month), as arrays."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.errors import InputError, at
from hydroflow.readers import Inputs
from hydroflow.readers.inputs import Column
from hydroflow.stages.climate.measures import find_name
from hydroflow.stages.climate.section import ClimateSource

_LABELS = {
    "member": Column("text", required=False),
    "region": Column("text", required=False),
    "year": Column("integer", required=False),
    "month": Column("integer", required=False),
    "date": Column("date", required=False),
}


def read_table(inputs: Inputs, key: str, source: ClimateSource, roles: Sequence[str]) -> xr.Dataset:
    """The columns of `roles` under their headings, along `year` or `time`, and `member` and `region` where given."""
    headings = inputs.headings(key, source)
    with at(inputs.place(key, source)):
        names = {role: name for role in roles if (name := find_name(role, source, headings))}
        if not names:
            raise InputError(f'no column holds runoff. Name one of {", ".join(headings)} with runoff = "...".')
        rows = inputs.table(key, source, _LABELS | dict.fromkeys(names.values(), Column(blanks=True)))
        for role, name in names.items():
            _require_plausible(rows, name, -100 if role == "temperature" else 0)
        labels = {name: rows[name] for name in ("member", "region") if name in rows} | _times(rows)
        return _pivot(rows[list(names.values())], labels)


def _require_plausible(rows: pd.DataFrame, name: str, lowest: float) -> None:
    wrong = rows[(rows[name] < lowest) | np.isinf(rows[name])]
    if len(wrong):
        region = f" for region '{wrong['region'].iloc[0]}'" if "region" in rows else ""
        raise InputError(f"line {wrong.index[0]}: {name} is {wrong[name].iloc[0]:g}{region}. Mend or empty that cell.")


def _times(rows: pd.DataFrame) -> dict[str, pd.Series]:
    for name, most in {"year": 9000, "month": 12}.items():
        if name in rows and len(wrong := rows.index[~rows[name].between(1, most)]):
            raise InputError(f"line {wrong[0]}: the {name} is not a number from 1 to {most}. Mend it.")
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
        remedy = "Keep one, or tell them apart by `region` or `member`."
        raise InputError(f"line {values.index[repeats[0]]} repeats {which}. {remedy}")
    codes, coords = zip(*(pd.factorize(c, sort=dim in ("year", "time")) for dim, c in labels.items()), strict=True)
    dataset = xr.Dataset(coords={dim: np.asarray(coord) for dim, coord in zip(labels, coords, strict=True)})
    for name in values:
        cube = np.full([len(coord) for coord in coords], np.nan)
        cube[codes] = values[name].to_numpy(float)
        dataset[name] = (tuple(labels), cube)
    return dataset
