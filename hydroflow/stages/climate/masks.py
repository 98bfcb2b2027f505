"""Basin masks, as the weight of each cell of a projection's grid in each region."""

from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from scipy import sparse

from hydroflow.arrays import Floats, Ints
from hydroflow.errors import InputError
from hydroflow.models.climate.basins import cell_widths, latitude_bands
from hydroflow.readers.codes import sentinels
from hydroflow.stages.climate.positions import grid_cells, is_axis, position_names

_AREAS = ("cell_area", "areacella", "area")
_SHAPE = "Give one variable `mask`: shares by `region` and cell, or region numbers with flag_values and flag_meanings."


def mask_weights(
    masks: xr.Dataset, grid: xr.Dataset, missing: Sequence[float | str] = ()
) -> tuple[list[str], tuple[str, ...], sparse.csr_array]:
    """The regions, the grid's dimensions, and weights by area (region, cell) that add up to one."""
    mask = _mask_variable(masks)
    own = tuple(str(dim) for dim in mask.dims if dim != "region")
    dims, cell = grid_cells(masks, own, grid)
    size, area = int(np.prod([grid.sizes[dim] for dim in dims])), _areas(masks, own, grid, dims, cell)
    names, rows = [], []
    for name, layer in _layers(mask):
        share = np.where(sentinels(layer, missing), 0, layer)
        inside = share > 0
        if share.min() < 0 or share.max() > 1.001 or not inside.any():
            raise InputError(f"region '{name}' must have shares from 0 to 1, and some above 0. Mend its mask.")
        if (cell[inside] < 0).any():
            raise InputError(f"region '{name}' has cells that the projection lacks. Make the masks on its grid.")
        if not (area[inside] > 0).all() or sentinels(area[inside], missing).any():
            raise InputError(f"region '{name}' has cells without an area. Mend `cell_area`.")
        weight = share[inside] * area[inside]
        names.append(name)
        rows.append(sparse.csr_array((weight / weight.sum(), cell[inside], [0, len(weight)]), (1, size)))
    return names, dims, sparse.vstack(rows, format="csr")


def names_along(dataset: xr.Dataset | xr.DataArray, dim: str) -> list[str]:
    names = [name.decode() if isinstance(name, bytes) else str(name) for name in dataset[dim].to_numpy().tolist()]
    if len(set(names)) < len(names):
        raise InputError(f"'{dim}' has the same name twice. Make its names differ.")
    return names


def _mask_variable(masks: xr.Dataset) -> xr.DataArray:
    names = [name for name in masks.data_vars if name not in (*_AREAS, *position_names(masks)) and masks[name].ndim > 1]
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


def _areas(masks: xr.Dataset, own: tuple[str, ...], grid: xr.Dataset, dims: tuple[str, ...], cell: Ints) -> Floats:
    """On the masks' cells."""
    for name in _AREAS:
        if name in masks.variables and set(masks[name].dims) == set(own):
            return masks[name].transpose(*own).to_numpy()
        if name in grid.variables and set(grid[name].dims) == set(dims):
            return grid[name].transpose(*dims).to_numpy().ravel()[cell]
    if len(dims) != 2 or any(dim not in grid.coords for dim in dims):
        raise InputError("the cells' areas do not follow from the coordinates. Add a variable `cell_area`.")
    rows, columns = np.divmod(cell, grid.sizes[dims[1]])
    areas: Floats = _widths(grid[dims[0]])[rows] * _widths(grid[dims[1]])[columns]
    return areas


def _widths(axis: xr.DataArray) -> Floats:
    centres = axis.to_numpy().astype(float)
    if is_axis(axis, "lat"):
        return latitude_bands(centres)
    return cell_widths(np.unwrap(centres, period=360) if is_axis(axis, "lon") else centres)
