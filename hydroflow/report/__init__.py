"""The report: one HTML file that needs nothing beside it."""

import os
from typing import Literal

from hydroflow.errors import InputError
from hydroflow.queries.files import replacing
from hydroflow.store import files, sweeps
from hydroflow.store.lifecycle import finished_place, open_finished

__all__ = ["default_file", "write_report"]


def write_report(
    store: str | os.PathLike[str], file: str | os.PathLike[str], *, units: Literal["si", "us"] = "si"
) -> None:
    """Write the report of a finished store or sweep.

    Parameters
    ----------
    store, file
        Each a path or a URL.
    units
        With "us", flows are in cubic feet a second, volumes in acre-feet, levels in feet and depths in inches.
    """
    from hydroflow.report import page, sweep
    from hydroflow.store.stacking import Sweep

    if units not in ("si", "us"):
        raise InputError(f"'{units}' is not a system of units. Choose si or us.")
    if sweeps.is_sweep(os.fspath(store)):
        text = sweep.render(Sweep.open(os.fspath(store)), in_us_units=units == "us")
    else:
        text = page.render(open_finished(os.fspath(store)), in_us_units=units == "us")
    with replacing(os.fspath(file)) as draft:
        draft.write_text(text, encoding="utf-8")


def default_file(store: str) -> str:
    """NAME.html, beside NAME.zarr. A sweep's report lies in its folder."""
    if sweeps.is_sweep(store):
        return f"{files.absolute(store)}/{sweeps.REPORT}"
    return finished_place(store).removesuffix(".zarr") + ".html"
