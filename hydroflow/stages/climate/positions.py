"""Which cell of a projection's grid lies where each cell of a mask does."""

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats, Ints
from hydroflow.errors import InputError
from hydroflow.models.climate.basins import cell_widths

_NEAR = 0.1  # of the distance to the next cell


def grid_cells(masks: xr.Dataset, own: tuple[str, ...], grid: xr.Dataset) -> tuple[tuple[str, ...], Ints]:
    """The grid's dimensions, and for each cell of the masks its flat index in them, or -1."""
    here, there = position_names(masks), position_names(grid)
    if here and there and {dim for name in here for dim in masks[name].dims} == set(own):
        pairs = list(zip(here, there, strict=True))
        are_axes = all(masks[a].ndim == grid[b].ndim == 1 for a, b in pairs)
        if not are_axes or len(own) != 2 or grid[there[0]].dims == grid[there[1]].dims:
            dims = tuple(dict.fromkeys(str(dim) for name in there for dim in grid[name].dims))
            shape = [masks.sizes[dim] for dim in own]
            return dims, _nearest(_points(masks, here, own), _points(grid, there, dims)).reshape(shape)
        axes = {masks[a].dims[0]: (masks[a], grid[b]) for a, b in pairs}
        dims, places = tuple(str(axes[dim][1].dims[0]) for dim in own), [_along(*axes[dim]) for dim in own]
    else:
        dims, places = own, [_along_shared(masks, grid, dim) for dim in own]
    mesh = np.meshgrid(*places, indexing="ij")
    flat = np.ravel_multi_index(tuple(mesh), [grid.sizes[dim] for dim in dims], mode="clip")
    return dims, np.where(np.all(np.array(mesh) >= 0, axis=0), flat, -1)


def position_names(dataset: xr.Dataset) -> tuple[str, ...]:
    """The variables that give the true latitude and longitude of the cells, or nothing."""
    true = [
        str(name) for name, variable in dataset.variables.items() if variable.ndim and not _is_rotated(name, variable)
    ]
    true = [name for name in true if "b" not in name.lower() and "vert" not in name.lower()]  # bounds and vertices
    found = [next((name for name in true if is_axis(dataset[name], kind)), None) for kind in ("lat", "lon")]
    return tuple(filter(None, found)) if all(found) else ()


def is_axis(axis: xr.DataArray, kind: str) -> bool:
    """Whether `axis` is "lat" or "lon", on the true or a rotated pole."""
    full, direction = {"lat": ("latitude", "_n"), "lon": ("longitude", "_e")}[kind]
    named = str(axis.name).lower() in (kind, f"r{kind}", f"nav_{kind}", f"x{full[: 3 + (kind == 'lon')]}", full)
    in_degrees = str(axis.attrs.get("units", "")).lower().startswith((f"degrees{direction}", f"degree{direction}"))
    return named or in_degrees or str(axis.attrs.get("standard_name", "")).endswith(full)


def _is_rotated(name: object, variable: xr.Variable) -> bool:
    return name in ("rlat", "rlon") or str(variable.attrs.get("standard_name", "")).startswith("grid_")


def _along_shared(masks: xr.Dataset, grid: xr.Dataset, dim: str) -> Ints:
    if dim not in grid.dims:
        raise InputError(f"the projection has no dimension '{dim}'. Name the masks' dimensions as it does.")

    placed = dim in masks.coords and dim in grid.coords and not _only_counts(masks[dim])
    if not placed and masks.sizes[dim] != grid.sizes[dim]:
        problem = f"the masks have {masks.sizes[dim]} cells along '{dim}' and the projection {grid.sizes[dim]}"
        raise InputError(f"{problem}, and nothing says where they lie. Give both their latitude and longitude.")
    return _along(masks[dim], grid[dim]) if placed else np.arange(grid.sizes[dim])


def _only_counts(axis: xr.DataArray) -> bool:
    is_bare = not axis.attrs and not is_axis(axis, "lat") and not is_axis(axis, "lon")
    return is_bare and np.array_equal(axis, np.arange(axis.size))


def _along(own: xr.DataArray, axis: xr.DataArray) -> Ints:
    """Where each of the masks' rows or columns lies in the grid, or -1. Order and the zero of longitude may differ."""
    if own.dtype.kind not in "iuf" or axis.dtype.kind not in "iuf":
        known = {name: place for place, name in enumerate(axis.to_numpy().tolist())}
        return np.array([known.get(name, -1) for name in own.to_numpy().tolist()])
    gap = own.to_numpy().astype(float)[:, None] - axis.to_numpy()
    gap = np.abs((gap + 180) % 360 - 180 if is_axis(axis, "lon") else gap)
    tolerance = 0.01 * cell_widths(axis.to_numpy().astype(float)).min()
    return np.where(gap.min(axis=1) <= tolerance, gap.argmin(axis=1), -1)


def _points(dataset: xr.Dataset, names: tuple[str, ...], dims: tuple[str, ...]) -> Floats:
    """Each cell as a point on the unit sphere."""
    both = xr.broadcast(*(dataset[name] for name in names))
    lat, lon = (np.radians(angle.transpose(*dims).to_numpy().astype(float)).ravel() for angle in both)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _nearest(wanted: Floats, cells: Floats) -> Ints:
    from scipy.spatial import KDTree

    distance, place = KDTree(np.nan_to_num(cells, nan=9)).query(np.nan_to_num(wanted, nan=-9), k=2)
    return np.where(distance[:, 0] <= _NEAR * np.minimum(distance[:, 1], 0.1), place[:, 0], -1)
