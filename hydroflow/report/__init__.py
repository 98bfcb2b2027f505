"""The report: one HTML file that needs nothing beside it."""

import os
from typing import TYPE_CHECKING, Literal

from hydroflow.errors import InputError
from hydroflow.queries.files import replacing
from hydroflow.store import files, kept, searches, sweeps
from hydroflow.store.lifecycle import finished_place, open_finished

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["default_file", "write_report"]

MARK = b"hydroflow report"  # in every page, so that no other file is taken for one and replaced


def write_report(
    store: str | os.PathLike[str],
    file: str | os.PathLike[str],
    *,
    units: Literal["si", "us"] = "si",
    tree: "xr.DataTree | None" = None,
) -> None:
    """Write the report of a finished store, sweep or search.

    Parameters
    ----------
    store, file
        Each a path or a URL.
    units
        With "us", flows are in cubic feet a second, volumes in acre-feet, levels in feet and depths in inches.
    tree
        The store, where a run has it open already.
    """
    if units not in ("si", "us"):
        raise InputError(f"'{units}' is not a system of units. Choose si or us.")
    store, in_us_units = os.fspath(store), units == "us"
    if sweeps.is_sweep(store):
        from hydroflow.report import sweep
        from hydroflow.store.stacking import Sweep

        text = sweep.render(Sweep.open(store), in_us_units=in_us_units)
    elif kept.is_kept(store):
        from hydroflow.report import stress_test

        if in_us_units:
            raise InputError("the report of a sweep that keeps only named results is in SI units. Choose si.", store)
        text = stress_test.render(kept.open_kept(store))
    elif record := searches.read_search(store):
        from hydroflow.report import search

        text = search.render(files.absolute(store), record, in_us_units=in_us_units)
    else:
        from hydroflow.report import page

        tree = open_finished(store, as_dask=False) if tree is None else tree
        text = page.render(tree, in_us_units=in_us_units)
    with replacing(os.fspath(file)) as draft:
        draft.write_text(text, encoding="utf-8")


def default_file(store: str) -> str:
    """NAME.html, beside NAME.zarr. That of a sweep or a search lies in its folder."""
    if sweeps.is_sweep(store) or searches.is_search(store) or kept.is_kept(store):
        return f"{files.absolute(store)}/{sweeps.REPORT}"
    return finished_place(store).removesuffix(".zarr") + ".html"
