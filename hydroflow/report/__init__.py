"""The report: one HTML file that needs nothing beside it."""

import os

from hydroflow.queries.files import replacing
from hydroflow.store.lifecycle import finished_place, open_finished

__all__ = ["default_file", "write_report"]


def write_report(store: str | os.PathLike[str], file: str | os.PathLike[str]) -> None:
    """Write the report of a finished store to `file`, a path or a URL."""
    from hydroflow.report.page import render

    page = render(open_finished(os.fspath(store)))
    with replacing(os.fspath(file)) as draft:
        draft.write_text(page, encoding="utf-8")


def default_file(store: str) -> str:
    """NAME.html, beside NAME.zarr."""
    return finished_place(store).removesuffix(".zarr") + ".html"
