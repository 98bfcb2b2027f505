"""Choosing a variable, and part of it, by the words of the command line."""

import re
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from hydroflow.arrays import Bools
from hydroflow.errors import InputError, at, suggestion

_DATE = re.compile(r"\d{4}(-\d\d(-\d\d([T ]\d\d(:\d\d){0,2})?)?)?")
Selected = TypeVar("Selected", xr.DataArray, xr.Dataset)


def find_variable(data: xr.Dataset, stage: str, name: str) -> xr.DataArray:
    if name not in data.variables:
        problem = f"{stage} has no variable '{name}'." if name else f"name a variable, as in {stage}/VARIABLE."
        whole = " Only a .nc file takes a whole group." * (not name)
        raise InputError(f"{problem} {suggestion(name, sorted(map(str, data.data_vars)), most=60)}{whole}")
    return data[name]


def select(array: Selected, selections: Sequence[str]) -> tuple[Selected, set[str]]:
    """The part that meets every NAME=VALUE, and the dimensions that were cut. Values of one name add up."""
    masks: dict[str, Bools] = {}
    for text in selections:
        name, equals, values = (part.strip() for part in text.partition("="))
        with at(f"--select {text}"):
            if not equals:
                raise InputError("this has no value. Write DIM=VALUE, as in trajectory=0.")
            masks[name] = masks.get(name, False) | _matches(_labels(array, name), values)
    kept: dict[str, Bools] = {}
    for name, mask in masks.items():
        dim = str(array[name].dims[0])
        kept[dim] = kept.get(dim, True) & mask
        if not kept[dim].any():
            raise InputError(f"no {dim} meets all of {' and '.join(selections)}. Leave one out.")
    return array.isel({dim: _indexer(mask) for dim, mask in kept.items()}), set(kept)


def _labels(array: xr.DataArray | xr.Dataset, name: str) -> NDArray[Any]:
    names = list(dict.fromkeys(map(str, [*array.dims, *(key for key in array.coords if array[key].ndim == 1)])))
    if name not in names:
        remedy = suggestion(name, names, most=20) if names else "It is a single value: leave --select out."
        owner = array.name if isinstance(array, xr.DataArray) else "this group"
        raise InputError(f"{owner} has no dimension '{name}'. {remedy}")
    return array[name].values


def _matches(labels: NDArray[Any], text: str) -> Bools:
    """`text` is a label, a range FIRST..LAST, or several of them between commas. A name may hold commas itself."""
    if labels.dtype.kind in "iufM":
        return np.any([_in_range(labels, part.strip()) for part in text.split(",")], axis=0)  # type: ignore[no-any-return]
    names = [str(label) for label in labels]
    wanted = [text] if text in names else [part.strip() for part in text.split(",")]
    if any(name not in names for name in wanted):
        unknown = next(name for name in wanted if name not in names)
        raise InputError(f"there is no '{unknown}'. {suggestion(unknown, list(dict.fromkeys(names)))}")
    return np.isin(names, wanted)


def _in_range(labels: NDArray[Any], text: str) -> Bools:
    first, dots, last = text.partition("..")
    mask = np.ones(len(labels), bool)
    if first or not dots:
        mask &= np.greater_equal(*_comparable(labels, first))
    if last or not dots:
        mask &= np.less_equal(*_comparable(labels, last if dots else first))
    if not mask.any():
        present = np.unique(labels)
        choices = ", ".join(map(str, present)) if len(present) <= 12 else f"{present[0]} to {present[-1]}"
        raise InputError(f"nothing is at {text}. Choose from {choices}.")
    return mask


def _comparable(labels: NDArray[Any], text: str) -> tuple[NDArray[Any], Any]:
    """Labels and a value at one precision, so that "2035-06" stands for all of that month."""
    try:
        if labels.dtype.kind != "M":
            return labels.astype(float).round(9), round(float(text), 9)
        moment = np.datetime64(text if _DATE.fullmatch(text) else "?")
        return labels.astype(moment.dtype), moment
    except ValueError:
        kind, example = ("date", "2035-06 or 2035..2040") if labels.dtype.kind == "M" else ("number", "3 or 0..9")
        raise InputError(f"'{text}' is not a {kind}. Write it like {example}.") from None


def _indexer(mask: Bools) -> slice | NDArray[Any]:
    places = np.flatnonzero(mask)
    return slice(places[0], places[-1] + 1) if places[-1] - places[0] < len(places) else places
