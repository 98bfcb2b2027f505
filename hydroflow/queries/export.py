"""Writing a variable, a whole group or the headline figures of a run or a sweep to a file."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

import xarray as xr

from hydroflow.errors import InputError, at, suggestion
from hydroflow.queries import rows
from hydroflow.queries.cf_netcdf import write_group
from hydroflow.queries.exported import Exported
from hydroflow.queries.extract import Extract
from hydroflow.queries.files import replacing
from hydroflow.queries.selection import find_variable, select
from hydroflow.queries.writers import SHEET_ROWS, TABLE_WRITERS, write_netcdf
from hydroflow.wording import counted, readable

HEADLINES = "headlines"  # in place of a variable
_NETCDF = ".nc"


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
    ending = _ending(file, [*TABLE_WRITERS, _NETCDF])
    source = Exported(store)
    stage, _, name = query.variable.strip("/").partition("/")
    if stage == HEADLINES and stage not in source.stages:
        lines = _export_headlines(source, query, file, ending)
    elif stage not in source.stages:
        remedy = f"Write GROUP/VARIABLE, or {HEADLINES}. {suggestion(stage, source.stages)}"
        raise InputError(f"this run has no group '{stage}'. {remedy}", source.url)
    elif not name and ending == _NETCDF:
        lines = _export_group(source, stage, query, file)
    else:
        with at(source.url):
            stored = find_variable(source.group(stage), stage, name)
        lines = _export_variable(source, stored, query, file, ending)
    return [*(f"warning: {text}" for text in source.warnings), *lines]


def export_hours(store: str, hours: xr.Dataset, file: str) -> str:
    """Write a trajectory's rebuilt hours, with a column for each series. Returns a line on what was written."""
    ending = _ending(file, list(TABLE_WRITERS))
    headings = {name: f"{name} ({readable(series.attrs['units'])})" for name, series in hours.items()}
    table = hours.to_pandas().rename(columns=headings).round(4).reset_index()
    about = Exported(store).about | {key: str(value) for key, value in hours.attrs.items()}
    with replacing(file) as draft:
        TABLE_WRITERS[ending](rows.Rows([table], table.shape, is_hourly=True), about, draft)
    return f"Wrote {counted(len(table), 'hour')} to {file}."


def _ending(file: str, known: Sequence[str]) -> str:
    if (ending := PurePosixPath(file).suffix.lower()) not in known:
        raise InputError(f"the name gives no known format. End it with one of {', '.join(known)}.", file)
    return ending


def _export_variable(source: Exported, stored: xr.DataArray, query: Query, file: str, ending: str) -> list[str]:
    source.require_one_unit(stored)
    extract = _extract(stored if ending == _NETCDF else source.with_numbers(stored), query, source.sweep is not None)
    about = _about(extract, query) | source.about
    with replacing(file) as draft:
        if ending == _NETCDF:
            write_netcdf(extract, about, draft)
        else:
            TABLE_WRITERS[ending](rows.rows_of(extract), about, draft)
    unit = f" in {unit}" if (unit := readable(about["units"])) else ""
    done = f"Wrote {counted(math.prod(extract.sizes.values()), 'value')} of {extract.name}{unit} to {file}."
    return [*(f"warning: {text}" for text in _warnings(extract, query, ending)), done]


def _export_group(source: Exported, stage: str, query: Query, file: str) -> list[str]:
    if query != Query(query.variable, query.selections):
        raise InputError(f"a whole group takes only --select. To resample, or for quantiles, name {stage}/VARIABLE.")
    data, _ = select(source.group(stage), query.selections)
    for array in data.data_vars.values():
        source.require_one_unit(array)
    about = {"group": stage} | ({"selection": "; ".join(query.selections)} if query.selections else {})
    with replacing(file) as draft:
        write_group(data, about | source.about, draft)
    return [f"Wrote {counted(len(data.data_vars), 'variable')} of {stage} to {file}."]


def _export_headlines(source: Exported, query: Query, file: str, ending: str) -> list[str]:
    if ending == _NETCDF or replace(query, selections=tuple(query.selections)) != Query(query.variable):
        raise InputError(f"the headlines are one small table. Write it whole, as {', '.join(TABLE_WRITERS)}.")
    table = source.headlines()
    with replacing(file) as draft:
        TABLE_WRITERS[ending](rows.Rows([table], table.shape), source.about, draft)
    return [f"Wrote {counted(len(table), 'headline figure')} to {file}."]


def _extract(stored: xr.DataArray, query: Query, is_tidy: bool) -> Extract:
    if query.statistic and not query.resample:
        raise InputError("--statistic says how to resample. Add --resample, or leave it out.")
    if query.over and query.quantiles is None:
        raise InputError("--over says where to take quantiles. Add --quantiles, or leave it out.")
    extract = replace(Extract.of(*select(stored, query.selections)), is_tidy=is_tidy)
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


def _about(extract: Extract, query: Query) -> dict[str, str]:
    facts = {
        "variable": query.variable,
        "selection": "; ".join(query.selections),
        "resampling": query.resample and f"{query.statistic or 'mean'} of each {query.resample}",
        "quantiles_over": extract.over,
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
