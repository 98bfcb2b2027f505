"""Writing one stored variable to a file."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

import xarray as xr

from hydroflow.errors import InputError
from hydroflow.queries import rows
from hydroflow.queries.checks import stand_in_notice
from hydroflow.queries.extract import Extract
from hydroflow.queries.files import replacing
from hydroflow.queries.selection import find_variable, select
from hydroflow.queries.writers import SHEET_ROWS, WRITERS
from hydroflow.store.groups import Store
from hydroflow.store.lifecycle import intact_place
from hydroflow.wording import counted, readable


@dataclass(frozen=True)
class Query:
    """Applied in this order: the selections, the resampling, the quantiles."""

    variable: str
    selections: Sequence[str] = ()
    resample: str | None = None
    statistic: str | None = None
    quantiles: str | None = None
    over: str | None = None


def export(store: str, query: Query, file: str) -> list[str]:
    """Write `file` in the format that its ending names. Returns any warnings, then a line on what was written."""
    ending = PurePosixPath(file).suffix.lower()
    if ending not in WRITERS:
        raise InputError(f"the name gives no known format. End it with one of {', '.join(WRITERS)}.", file)
    url = intact_place(store)
    stored = Store(url)
    run = stored.attributes()
    extract = _extract(url, run, query)
    notice = stand_in_notice({stage: stored.attributes(stage) for stage in run["stages"]})
    about = _about(extract, query, run, notice)
    with replacing(file) as draft:
        WRITERS[ending](extract, about, draft)
    unit = f" in {unit}" if (unit := readable(about["units"])) else ""
    done = f"Wrote {counted(math.prod(extract.sizes.values()), 'value')} of {extract.name}{unit} to {file}."
    return [*(f"warning: {text}" for text in _warnings(extract, query, ending)), done]


def _extract(url: str, run: dict[str, Any], query: Query) -> Extract:
    if query.statistic and not query.resample:
        raise InputError("--statistic says how to resample. Add --resample, or leave it out.")
    if query.over and query.quantiles is None:
        raise InputError("--over says where to take quantiles. Add --quantiles, or leave it out.")
    stored = find_variable(url, run["stages"], query.variable)
    extract = Extract.of(*select(stored, query.selections))
    if query.resample:
        extract = extract.resampled(query.resample, query.statistic or "mean", _first_month(stored), stored)
    return extract if query.quantiles is None else extract.with_quantiles(_levels(query.quantiles), query.over)


def _levels(text: str) -> list[float]:
    try:
        levels = [float(part) for part in text.split(",")]
    except ValueError:
        levels = [math.nan]
    if not all(0 <= level <= 1 for level in levels):
        raise InputError("give fractions from 0 to 1, as in 0.05,0.5,0.95.", f"--quantiles {text}")
    return levels


def _about(extract: Extract, query: Query, run: dict[str, Any], notice: str) -> dict[str, str]:
    facts = {
        "variable": query.variable,
        "selection": "; ".join(query.selections),
        "resampling": query.resample and f"{query.statistic or 'mean'} of each {query.resample}",
        "quantiles_over": extract.over,
        "study": run["study"]["name"],
        "seed": str(run["seed"]),
        "hydroflow": run["versions"]["hydroflow"],
        "notice": notice,
    }
    described = {key: extract.source.attrs.get(key, "") for key in ("long_name", "units")}
    return described | {key: value for key, value in facts.items() if value}


def _warnings(extract: Extract, query: Query, ending: str) -> Iterator[str]:
    if extract.bins and extract.bins.partial:
        yield f"the values cover only part of {counted(extract.bins.partial, str(query.resample))}."
    if ending == ".csv" and (length := rows.shape(extract)[0]) > SHEET_ROWS:
        yield f"a spreadsheet would open only {SHEET_ROWS:,} of these {length:,} rows."


def _first_month(stored: xr.DataArray) -> int:
    """That of the study's years, since every stored series starts with one."""
    return next((int(axis.dt.month[0]) for axis in stored.coords.values() if axis.dtype.kind == "M"), 1)
