"""The change in each ensemble mean between two runs, with its standard error."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.models import risk
from hydroflow.queries.findings import report_of
from hydroflow.store.headline import Table
from hydroflow.wording import scale_for, with_unit

CHANCE_ERRORS = 2  # standard errors
CHANCE_NOTE = "A change within about two standard errors may be chance."


def ensemble_table(first: xr.DataTree, second: xr.DataTree) -> Table:
    """Runs with one seed share their draws, so the error is that of the draw-by-draw differences."""
    paired, cut = first.attrs["seed"] == second.attrs["seed"], False
    rows: list[list[Any]] = []
    measures = [(stage, measure) for stage in first.attrs["stages"] for measure in report_of(stage).measures]
    for stage, (variable, name, dim, select, needs) in measures:
        if needs and needs not in first.children:
            continue
        if not all(stage in tree.children and variable in tree[stage].data_vars for tree in (first, second)):
            continue
        pair = [select(tree[stage].to_dataset())[variable] for tree in (first, second)]
        if not all(dim in array.dims for array in pair):  # a single figure, which the stage's tables give
            continue
        if paired and pair[0].sizes[dim] != pair[1].sizes[dim]:
            cut, pair = True, [array.isel({dim: slice(min(a.sizes[dim] for a in pair))}) for array in pair]
        rows += _rows(name, pair, dim, paired)
    if paired:
        note = "The runs share their draws, so errors are paired." + " Only draws that both have are used." * cut
    else:
        note = "The seeds differ, so errors are unpaired. One seed for both runs would make them smaller."
    columns = ["mean", "first", "second", "change", "paired s.e." if paired else "s.e."]
    return Table("Ensemble means", columns, rows, f"{note} {CHANCE_NOTE}")


def _rows(name: str, pair: list[xr.DataArray], dim: str, paired: bool) -> Iterator[list[Any]]:
    units = [array.attrs["units"] for array in pair]
    if units[0] != units[1]:
        yield [f"{name}: not comparable", *(scale_for(0, unit).unit for unit in units), None, None]
        return
    if "site" in pair[0].dims:
        pair = list(xr.align(*pair, join="inner", exclude=[dim]))
        if not pair[0].size:
            return
    first, second = (by_draw(array, dim) for array in pair)
    factor, unit = scale_for([values.mean() for values in (*first.values(), *second.values())], units[0])
    for label, (old, new) in _matched(first, second).items():
        yield [with_unit(name, unit) + label, *(factor * figure for figure in change(old, new, paired))]


def by_draw(array: xr.DataArray, dim: str) -> dict[str, Floats]:
    """By scenario, or under an empty name."""
    others = [name for name in array.dims if name not in (dim, "scenario")]
    values = array.astype(float).mean(others, skipna=False).transpose(..., dim).values
    return dict(zip(array["scenario"].values, values, strict=True)) if values.ndim > 1 else {"": values}


def _matched(first: dict[str, Floats], second: dict[str, Floats]) -> dict[str, tuple[Floats, Floats]]:
    """Scenarios of one name; or, where the runs have none, those at one position."""
    if shared := [name for name in first if name in second]:
        return {name and f": {name}": (first[name], second[name]) for name in shared}
    return {f": {old} against {new}": (first[old], second[new]) for old, new in zip(first, second, strict=False)}


def change(old: Floats, new: Floats, paired: bool) -> list[float]:
    """Both means, the second less the first, and the standard error of that."""
    with np.errstate(invalid="ignore"):  # an infinite cost has no error
        before, after = risk.mean(old), risk.mean(new)
        error = risk.mean(new - old).error if paired else float(np.hypot(before.error, after.error))
    return [before.value, after.value, after.value - before.value, error]
