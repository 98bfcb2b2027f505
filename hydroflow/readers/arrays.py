"""CF NetCDF files and Zarr stores, in any calendar."""

import io
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from hydroflow.arrays import Dates, Floats
from hydroflow.calendar import stepped
from hydroflow.errors import InputError, RunError, suggestion
from hydroflow.readers import limits
from hydroflow.readers.agencies import stated
from hydroflow.readers.dates import make_dates, naive
from hydroflow.readers.files import File, is_url
from hydroflow.readers.formats import is_netcdf
from hydroflow.readers.headings import clean_name, role, split_unit
from hydroflow.readers.keys import positions_of
from hydroflow.readers.numbers import without_sentinels
from hydroflow.readers.traces import Trace, as_sites
from hydroflow.study.source import Source

_PIECE = 2_000_000  # values


def open_arrays(file: File, content: bytes | None = None, **options: Any) -> xr.Dataset:
    """Open a store, a file on disk, or the `content` of a file."""
    if content is None and not file.is_store and (is_url(file.url) or not is_netcdf(file.head())):
        content = file.content()
    if content is not None and not is_netcdf(content):
        raise InputError("it is neither NetCDF nor Zarr. Name a file in one of those formats.")
    if file.is_store:
        options |= {"engine": "zarr", "consolidated": None if file.url.startswith("http") else False}
    else:
        options["engine"] = "scipy" if (content or file.head()).startswith(b"CDF") else "h5netcdf"
    source: Any = file.url if content is None else io.BytesIO(content)
    if file.is_store and is_url(file.url):
        from hydroflow.readers.remote_stores import RemoteStore  # it imports Zarr

        source = RemoteStore(file.url)
    try:
        with warnings.catch_warnings(action="ignore", category=xr.SerializationWarning):
            return xr.open_dataset(source, **options)
    except RunError:
        raise
    except Exception as error:  # each back end has its own kinds
        if "decode time" in str(error):
            raise InputError(
                "its time axis cannot be decoded. Give it units such as 'days since 1950-01-01'."
            ) from None
        raise InputError("it is damaged, or not CF NetCDF or Zarr. Download or save it again.") from None


def chosen_part(dataset: xr.Dataset, source: Source) -> xr.Dataset:
    """What `where` chooses, by dimensions or by the labels along them."""
    for name, wanted in (source.where or {}).items():
        labels = [str(key) for key, axis in dataset.variables.items() if axis.ndim == 1] + list(map(str, dataset.dims))
        if name not in labels:
            raise InputError(f"`where` names '{name}', but there is no such dimension. {suggestion(name, labels)}")
        dim = str(dataset[name].dims[0])
        texts = names_along(dataset, dim) if name == dim else list(map(as_name, dataset[name].to_numpy().tolist()))
        dataset = dataset.isel({dim: positions_of(wanted, texts, name)})
    return dataset


def within_valid_range(dataset: xr.Dataset) -> xr.Dataset:
    """With NaN outside each variable's valid range. A large grid stays on disk."""
    for name, variable in dataset.data_vars.items():
        if variable.ndim and (ends := _valid_range(variable)):
            rows = max(_PIECE * len(variable) // max(variable.size, 1), 1)
            lazy = variable.chunk(variable.encoding.get("preferred_chunks") or {variable.dims[0]: rows})
            dataset = dataset.assign({name: lazy.copy(data=lazy.where((lazy >= ends[0]) & (lazy <= ends[1])).data)})
    return dataset


def _valid_range(variable: xr.DataArray) -> list[float]:
    """CF's `valid_range`, or `valid_min` and `valid_max`, which xarray does not heed. Empty if it has none."""
    attrs, packing = variable.attrs, variable.encoding
    ends = attrs.get("valid_range", (attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)))
    kinds = {np.asarray(attrs[key]).dtype.kind for key in ("valid_range", "valid_min", "valid_max") if key in attrs}
    if not kinds or not {*kinds, variable.dtype.kind} <= set("fiu") or np.size(ends) != 2:
        return []
    ends = np.asarray(ends, float)
    if "f" not in kinds or np.dtype(packing.get("dtype", float)).kind == "f":  # they are packed as the values are
        ends = ends + np.array([-0.5, 0.5]) * ("f" not in kinds and "scale_factor" in packing)
        ends = np.sort(ends * packing.get("scale_factor", 1) + packing.get("add_offset", 0))
    return list(map(float, ends.astype(variable.dtype) if variable.dtype.kind == "f" else ends))


def array_traces(dataset: xr.Dataset, source: Source) -> list[Trace]:
    """A series for each site of each variable that runs over time."""
    dataset = chosen_part(dataset, source)
    time = next((name for name, axis in dataset.variables.items() if axis.ndim == 1 and _is_time(name, axis)), None)
    if time is None:
        if bare := [name for name, axis in dataset.variables.items() if axis.ndim == 1 and role(str(name)) == "date"]:
            problem = f"its time axis '{bare[0]}' has no units that give dates"
            raise InputError(f"{problem}. Give it the attribute `units`, in the form 'days since 1950-01-01'.")
        raise InputError("it has no time axis. For a store of results, name a group in it, or export a trajectory.")
    axis, bounds = dataset[time], dataset[time].attrs.get("bounds")
    moments = dataset[bounds].to_numpy()[:, 0] if bounds in dataset else axis.to_numpy()
    names = [name for name, variable in dataset.data_vars.items() if axis.dims[0] in variable.dims]
    names = [name for name in names if dataset[name].dtype.kind in "fiu" and name not in (time, bounds)]
    fields = _calendar_fields(moments)
    return [
        _on_real_calendar(trace, fields, getattr(moments[0], "calendar", "standard"))
        for name in names
        for trace in _variable_traces(dataset, str(name), str(axis.dims[0]), source)
    ]


def unit_attribute(variable: xr.DataArray) -> str:
    """CF calls it `units`, but `unit` and `Units` are common too."""
    found = {str(name).lower(): str(text).strip() for name, text in variable.attrs.items()}
    return found.get("units") or found.get("unit") or ""


def _is_time(name: object, axis: xr.Variable) -> bool:
    if axis.dtype.kind in "iu":
        return role(str(name)) in ("year", "water_year") and axis.dims == (name,)
    dated = axis.dtype.kind == "M" or (axis.dtype.kind == "O" and axis.size > 0 and hasattr(axis.values[0], "calendar"))
    return dated and (axis.dims == (name,) or role(str(name)) == "date")


def _variable_traces(dataset: xr.Dataset, name: str, time: str, source: Source) -> Iterator[Trace]:
    variable = dataset[name]
    written = unit_attribute(variable)
    unit = stated(written) or split_unit(name)[1]
    empty = Trace(name, None, naive(np.array([])), np.array([]), np.arange(variable.sizes[time]) + 1, unit)
    notes = "\n".join(str(text) for text in (variable.attrs.get("long_name", ""), dataset.attrs.get("title", "")))
    empty = replace(
        empty, said=("" if written == "1" else written, str(variable.attrs.get("currency", "")), name), notes=notes
    )
    others = [str(dim) for dim in variable.dims if dim != time and variable.sizes[dim] > 1]
    if len(others) > 1:
        problem = f"'{name}' varies over {' and '.join(others)} as well as time. Save one series for each site."
        yield replace(empty, values=np.full(len(empty.lines), np.nan), problem=InputError(problem))
        return
    across = others[0] if others else next((str(dim) for dim in variable.dims if role(str(dim)) == "site"), None)
    empty = replace(empty, warnings=[as_sites(dim) for dim in others if role(dim) == "member"])
    if source.unit and not unit and written not in ("", "1", "-", source.unit):
        unknown = f"'{name}' states the unit '{written[:40]}', which is not known. It is read as {source.unit}."
        empty = replace(empty, warnings=[*empty.warnings, unknown])
    sites: Sequence[str | None] = names_along(dataset, across) if across else _single_site(variable)
    limits.refuse_above(limits.MAX_SITES, len(sites), "sites")
    limits.refuse_above(limits.MAX_CELLS, variable.size, "values")
    low, high = _valid_range(variable) or (-np.inf, np.inf)
    for site, values in zip(sites, variable.transpose(..., time).to_numpy().reshape(len(sites), -1), strict=True):
        outside = (values < low) | (values > high)
        numbers = without_sentinels(np.where(outside, np.nan, values.astype(float)), source.missing or [])
        flags = numbers.flags | ({"outside valid_range": int(outside.sum())} if outside.any() else {})
        yield replace(empty, site=site, values=numbers.values, flags=flags, lesser=role(name) == "flag")


def names_along(dataset: xr.Dataset, dim: str) -> list[str]:
    """From CF's ids, the coordinate or a variable of sites; failing those, the positions."""
    along = {str(name): axis for name, axis in dataset.variables.items() if axis.dims == (dim,)}
    ids = [axis for axis in along.values() if axis.attrs.get("cf_role") == "timeseries_id"]
    ids += [axis for name, axis in along.items() if name == dim] + [a for n, a in along.items() if role(n) == "site"]
    return list(map(as_name, ids[0].to_numpy().tolist() if ids else range(dataset.sizes[dim])))


def _single_site(variable: xr.DataArray) -> list[str | None]:
    ids = [
        as_name(axis.item()) for name, axis in variable.coords.items() if axis.size == 1 and role(str(name)) == "site"
    ]
    return [ids[0] if ids else None]


def as_name(value: object) -> str:
    return clean_name(value.decode(errors="replace") if isinstance(value, bytes) else str(value))


def _calendar_fields(moments: Dates) -> Any:
    """Rows of year, month, day and second; or real dates, where the axis holds them already."""
    if moments.dtype.kind == "M":
        if np.isnat(moments).any():
            raise InputError("its time axis has missing values. Remove those steps.")
        return (moments + np.timedelta64(500, "ms")).astype("datetime64[s]")
    if moments.dtype.kind in "iu":
        return (moments.astype(np.int64) - 1970).astype("datetime64[Y]")
    return np.array([(m.year, m.month, m.day, m.hour * 3600 + m.minute * 60 + m.second) for m in moments])


def _on_real_calendar(trace: Trace, fields: Any, calendar: str) -> Trace:
    if fields.ndim == 1:
        return replace(trace, stamps=naive(fields))
    year, month, day, second = fields.T
    dates = make_dates(year, month, day)
    months = make_dates(year, month, np.ones_like(day)).astype("datetime64[M]")
    if len(np.unique(months)) == len(months):
        return replace(trace, stamps=naive(months))
    if calendar not in ("360_day", "all_leap") and not np.isnat(dates).any():
        return replace(trace, stamps=naive(dates + second.astype("timedelta64[s]")))
    days, values, lines = [], [], []
    for rows in np.split(order := np.argsort(months, kind="stable"), np.flatnonzero(np.diff(months[order])) + 1):
        real = np.arange(months[rows[0]], stepped(months[rows[0]], 1), dtype="datetime64[D]")
        length = 30 if calendar == "360_day" else 29 if month[rows[0]] == 2 else len(real)
        with np.errstate(invalid="ignore"):
            daily = np.bincount(day[rows] - 1, trace.values[rows], length) / np.bincount(day[rows] - 1, None, length)
        days.append(real)
        values.append(_stretched(daily, len(real)))
        lines.append(np.full(len(real), trace.lines[rows[0]]))
    warning = f"spread each month of its {calendar} calendar over the real month, keeping the month's mean."
    trace = replace(trace, as_stored=trace.values, values=np.concatenate(values), lines=np.concatenate(lines))
    return replace(trace, stamps=naive(np.concatenate(days)), warnings=[*trace.warnings, warning])


def _stretched(values: Floats, length: int) -> Floats:
    """`values` over `length` equal steps, each the mean of the part that it covers."""
    stretched: Floats = np.repeat(values, length).reshape(length, len(values)).mean(axis=1)
    return stretched
