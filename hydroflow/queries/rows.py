"""An extract as the rows of a table."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hydroflow.errors import InputError
from hydroflow.queries.extract import Extract

BATCH_CELLS = 500_000


class Rows(NamedTuple):
    """A table that comes in batches."""

    batches: Iterable[pd.DataFrame]
    shape: tuple[int, int]  # without the heading
    is_hourly: bool = False


def rows_of(extract: Extract) -> Rows:
    is_hourly = any(c.dtype.kind == "M" and (c.dt.hour > 0).any() for c in extract.coords.coords.values())
    return Rows(batches(extract), shape(extract), is_hourly)


def shape(extract: Extract) -> tuple[int, int]:
    """Rows and columns, without the heading."""
    rows = math.prod(size for dim, size in extract.sizes.items() if dim != extract.spread)
    return rows, len(_labels(extract)) + (extract.sizes[extract.spread] if extract.spread else 1) + 1


def batches(extract: Extract) -> Iterator[pd.DataFrame]:
    """A series has a column for each site or dam, as a flow record does. Anything else has a row for each value."""
    labels, dims = _labels(extract), [dim for dim in extract.dims if dim != extract.spread]
    headings = list(map(str, extract.coords[extract.spread].values)) if extract.spread else [extract.name]
    if clash := set(headings) & {*labels, "units"}:
        raise InputError(f"two columns would be named '{clash.pop()}'. Export to .nc instead.")
    step = max(BATCH_CELLS // shape(extract)[1], 1)
    for region, tile in extract.tiles():
        values = tile.reshape(-1, len(headings))
        for first in range(0, len(values), step):
            part = values[first : first + step]
            inside = np.unravel_index(np.arange(first, first + len(part)), tile.shape[: len(dims)] or (1,))
            places = {dim: region[dim].start + at for dim, at in zip(dims, inside, strict=False)}
            frame = pd.DataFrame(part.tolist() if part.dtype.kind == "T" else part, columns=headings)
            for position, (name, (dim, column)) in enumerate(labels.items()):
                frame.insert(position, name, column[places.get(dim, np.zeros(len(part), int))])
            yield frame.assign(units=extract.source.attrs.get("units", ""))


def _labels(extract: Extract) -> dict[str, tuple[str, NDArray[Any]]]:
    """The columns that say which row is which, each with its dimension: also the settings that vary along one."""
    coords = {str(name): coord for name, coord in extract.coords.coords.items() if name != extract.name}
    labels = {
        dim: ("", _plain(coords[dim].values[None])) for dim in extract.fixed if dim in coords and not extract.spread
    }
    for dim in (dim for dim in extract.dims if dim != extract.spread):
        along = {name: coords[name].values for name in (dim, *coords) if name in coords and coords[name].dims == (dim,)}
        labels |= {name: (dim, _plain(v)) for name, v in along.items() if name == dim or (v != v[0]).any()}
    return labels


def _plain(labels: NDArray[Any]) -> NDArray[Any]:
    return labels.astype(object) if labels.dtype.kind in "TU" else labels
