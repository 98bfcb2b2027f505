"""A whole group as one NetCDF file that follows the CF conventions, which a store's own attributes do not in all."""

import re
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hydroflow.queries.extract import Extract
from hydroflow.wording import readable

CONVENTIONS = "CF-1.9"  # the first to allow 64-bit integers
_EPOCH = np.datetime64("1970-01-01")
_MONEY = re.compile(r"(?:(?P<scale>1e\d+) )?(?P<currency>[A-Za-z]+)(?:_(?P<price_year>\d+))?(?P<per>(?: \S+-1)*)")
_PHYSICAL = re.compile(r"(1|%|k?m|mm|hm|MWh?|GWh|K|degC|s|h|d|days?|months?|yr|years?|degrees?(_north|_east)?)(-?\d)?")
_STANDARD_NAMES = {"degrees_north": "latitude", "degrees_east": "longitude"}


def write_group(data: xr.Dataset, about: Mapping[str, str], path: Path) -> None:
    """A dimension of names has no coordinate of its own, which CF keeps for numbers. Its names are in DIM_label."""
    import h5netcdf
    import h5py  # type: ignore[import-untyped,unused-ignore]

    is_axis = {name: name in data.dims and _is_monotonic(data[name].values) for name in data.variables}
    names = {name: _cf_name(name) + "_label" * (name in data.dims and not is_axis[name]) for name in data.variables}
    times = {dim for dim in data.dims if data[dim].dtype.kind == "M"}
    with h5netcdf.File(path, "w") as file:
        source = f"hydroflow {about['hydroflow']}"
        title, history = f"{about['study']}: {about['group']}", f"Exported by {source}"
        file.attrs.update({"Conventions": CONVENTIONS, "title": title, "source": source, "history": history, **about})
        file.dimensions = {_cf_name(dim): size for dim, size in data.sizes.items()}
        for name, variable in data.variables.items():
            dims = sorted(variable.dims, key=times.__contains__)  # CF puts time after what is not a place
            kind = variable.dtype.kind
            dtype = h5py.string_dtype() if kind in "OTU" else {"M": float, "b": np.int8}.get(kind, variable.dtype)
            gaps = {"fillvalue": np.nan} if kind == "f" and not is_axis[name] else {}
            written = file.create_variable(names[name], tuple(map(_cf_name, dims)), dtype, **gaps)
            written.attrs.update(_attributes(name, variable))
            labels = (other for other in data[name].coords if not is_axis[other] and name not in data.coords)
            if coordinates := " ".join(names[other] for other in labels):
                written.attrs["coordinates"] = coordinates
            order = [variable.dims.index(dim) for dim in dims]
            for region, tile in Extract.of(data[name], set()).tiles() if variable.size else ():
                written[tuple(region[str(dim)] for dim in dims)] = _plain(tile.transpose(order))


def _is_monotonic(labels: NDArray[Any]) -> bool:
    return labels.dtype.kind in "iufM" and bool((labels[1:] > labels[:-1]).all() or (labels[1:] < labels[:-1]).all())


def _cf_name(name: Hashable) -> str:
    return re.sub(r"\W+", "_", str(name), flags=re.ASCII).strip("_")


def _plain(values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind == "M":
        return np.asarray((values - _EPOCH) / np.timedelta64(1, "h"))
    return values.astype({"T": object, "U": object, "b": np.int8}.get(values.dtype.kind, values.dtype), copy=False)


def _attributes(name: Hashable, variable: xr.Variable) -> dict[str, str]:
    """CF takes its units from UDUNITS, which knows no money. So a sum is a pure number, whose currency stands apart."""
    long_name, units = variable.attrs.get("long_name", str(name)), variable.attrs.get("units", "1")
    if variable.dtype.kind == "M":
        units = f"hours since {_EPOCH} 00:00:00"
        return {"long_name": long_name, "standard_name": "time", "units": units, "calendar": "proleptic_gregorian"}
    if variable.dtype.kind in "OTU":
        return {"long_name": long_name}
    if all(map(_PHYSICAL.fullmatch, units.split())):
        place = {"standard_name": _STANDARD_NAMES[units]} if units in _STANDARD_NAMES else {}
        return {"long_name": long_name, "units": _udunits(units)} | place
    described = {"long_name": f"{long_name} ({readable(units)})", "stored_units": units}
    if (money := _MONEY.fullmatch(units)) and all(map(_PHYSICAL.fullmatch, money["per"].split())):
        terms = {key: money[key] for key in ("currency", "price_year") if money[key]}
        return described | terms | {"units": _udunits(f"{money['scale'] or ''}{money['per']}".strip() or "1")}
    return described | {"units": "1"}


def _udunits(units: str) -> str:
    """UDUNITS has no watt-hour: "MWh-1" is "MW-1 h-1"."""
    return re.sub(r"Wh(-?\d)?", r"W\1 h\1", units)
