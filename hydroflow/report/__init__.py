"""The report: one HTML file that needs nothing beside it."""

import os
from typing import Literal

from hydroflow.errors import InputError
from hydroflow.queries.files import replacing
from hydroflow.store.lifecycle import finished_place, open_finished

__all__ = ["default_file", "write_report"]


def write_report(
    store: str | os.PathLike[str], file: str | os.PathLike[str], *, units: Literal["si", "us"] = "si"
) -> None:
    """Write the report of a finished store.

    Parameters
    ----------
    store, file
        Each a path or a URL.
    units
        With "us", flows are in cubic feet a second, volumes in acre-feet, levels in feet and depths in inches.
    """
    from hydroflow.report.page import render

    if units not in ("si", "us"):
        raise InputError(f"'{units}' is not a system of units. Choose si or us.")
    page = render(open_finished(os.fspath(store)), in_us_units=units == "us")
    with replacing(os.fspath(file)) as draft:
        draft.write_text(page, encoding="utf-8")


def default_file(store: str) -> str:
    """NAME.html, beside NAME.zarr."""
    return finished_place(store).removesuffix(".zarr") + ".html"
