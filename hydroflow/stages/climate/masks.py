"""Basin masks, as the weight of each cell of a projection's grid in each region."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy import sparse

from hydroflow.arrays import Floats, Ints
from hydroflow.errors import InputError
from hydroflow.models.climate.basins import cell_widths, latitude_bands

_AREAS = ("cell_area", "areacella", "area")
_SHAPE = "Give one variable `mask`: shares by `region` and cell, or region numbers with flag_values and flag_meanings."


def mask_weights(masks: xr.Dataset, grid: xr.Dataset) -> tuple[list[str], tuple[str, ...], sparse.csr_array]:
    """The regions, the grid's dimensions, and weights by area (region, cell) that add up to one."""
    mask = _mask_variable(masks)
    dims = tuple(str(dim) for dim in mask.dims if dim != "region")
    places = [_places(masks, grid, dim) for dim in dims]
    cells = np.arange(np.prod([grid.sizes[dim] for dim in dims])).reshape([grid.sizes[dim] for dim in dims])
    outside = ~np.all(np.meshgrid(*[place >= 0 for place in places], indexing="ij"), axis=0)
    cell, area = cells[np.ix_(*places)], _areas(masks, grid, dims, places)
    names, rows = [], []
    for name, share in _layers(mask):
        inside = share > 0
        if share.min() < 0 or share.max() > 1.001 or not inside.any():
            raise InputError(f"region '{name}' must have shares from 0 to 1, and some above 0. Mend its mask.")
        if outside[inside].any():
            raise InputError(f"region '{name}' has cells that the projection lacks. Make the masks on its grid.")
        weight = share[inside] * area[inside]
        names.append(name)
        rows.append(sparse.csr_array((weight / weight.sum(), cell[inside], [0, len(weight)]), (1, cells.size)))
    return names, dims, sparse.vstack(rows, format="csr")


def names_along(dataset: xr.Dataset | xr.DataArray, dim: str) -> list[str]:
    names = [name.decode() if isinstance(name, bytes) else str(name) for name in dataset[dim].to_numpy().tolist()]
    if len(set(names)) < len(names):
        raise InputError(f"'{dim}' has the same name twice. Make its names differ.")
    return names


def _mask_variable(masks: xr.Dataset) -> xr.DataArray:
    names = [name for name in masks.data_vars if name not in _AREAS and masks[name].ndim > 1]
    if "mask" not in masks and len(names) != 1:
        raise InputError(f"the mask is not clear. {_SHAPE}")
    return masks["mask" if "mask" in masks else names[0]]


def _layers(mask: xr.DataArray) -> Iterator[tuple[str, Floats]]:
    """One region at a time, since all of them together may not fit in memory."""
    if "region" in mask.dims:
        for place, name in enumerate(names_along(mask, "region")):
            yield name, np.nan_to_num(mask.isel(region=place).to_numpy().astype(float))
        return
    numbers, names = np.atleast_1d(mask.attrs.get("flag_values", [])), mask.attrs.get("flag_meanings", "").split()
    if not names or len(numbers) != len(names):
        raise InputError(f"the mask does not name its regions. {_SHAPE}")
    labels = mask.to_numpy()
    for number, name in zip(numbers, names, strict=True):
        yield name, (labels == number).astype(float)


def _places(masks: xr.Dataset, grid: xr.Dataset, dim: str) -> Ints:
    """Where each of the masks' rows or columns lies in the grid, or -1. Order and the zero of longitude may differ."""
    if dim not in grid.dims:
        raise InputError(f"the projection has no dimension '{dim}'. Name the masks' dimensions as it does.")
    gap = masks[dim].to_numpy().astype(float)[:, None] - grid[dim].to_numpy()
    gap = np.abs((gap + 180) % 360 - 180 if _is(grid[dim], "lon") else gap)
    tolerance = 0.01 * cell_widths(grid[dim].to_numpy().astype(float)).min()
    return np.where(gap.min(axis=1) <= tolerance, gap.argmin(axis=1), -1)


def _areas(masks: xr.Dataset, grid: xr.Dataset, dims: tuple[str, ...], places: list[Ints]) -> Floats:
    """On the masks' cells."""
    for name in _AREAS:
        if name in masks.variables and set(masks[name].dims) == set(dims):
            return masks[name].transpose(*dims).to_numpy()
        if name in grid.variables and set(grid[name].dims) == set(dims):
            return grid[name].transpose(*dims).to_numpy()[np.ix_(*places)]
    if len(dims) != 2 or any(dim not in grid.coords for dim in dims):
        raise InputError("the cells' areas do not follow from the coordinates. Add a variable `cell_area`.")
    return np.outer(*(_widths(grid[dim])[place] for dim, place in zip(dims, places, strict=True)))


def _widths(axis: xr.DataArray) -> Floats:
    centres = axis.to_numpy().astype(float)
    if _is(axis, "lat"):
        return latitude_bands(centres)
    return cell_widths(np.unwrap(centres, period=360) if _is(axis, "lon") else centres)


def _is(axis: xr.DataArray, kind: str) -> bool:
    """Whether `axis` is "lat" or "lon", on the true or a rotated pole."""
    full, direction = {"lat": ("latitude", "_n"), "lon": ("longitude", "_e")}[kind]
    named = str(axis.name).lower() in (kind, f"r{kind}", full) or axis.attrs.get("standard_name", "").endswith(full)
    return named or axis.attrs.get("units", "").lower().startswith((f"degrees{direction}", f"degree{direction}"))
