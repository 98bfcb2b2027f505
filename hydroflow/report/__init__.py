"""The report: one HTML file that needs nothing beside it."""

import os

import hydroflow.api
from hydroflow.queries.files import replacing

__all__ = ["default_file", "write_report"]


def write_report(store: str | os.PathLike[str], file: str | os.PathLike[str]) -> None:
    """Write the report of a finished store to `file`, a path or a URL."""
    from hydroflow.report.page import render

    page = render(hydroflow.api.open(store))
    with replacing(os.fspath(file)) as draft:
        draft.write_text(page, encoding="utf-8")


def default_file(store: str) -> str:
    """NAME.html, beside NAME.zarr."""
    if "://" not in store and os.path.basename(store.rstrip("/")) in (".", ".."):  # noqa: PTH119 - Path drops a "."
        store = os.path.realpath(store)
    return store.rstrip("/").removesuffix(".zarr") + ".html"
