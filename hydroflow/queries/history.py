"""The runs that lie under a folder or a URL."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from hydroflow.errors import InputError, RunError
from hydroflow.queries.findings import report_of
from hydroflow.store import files, lock, replacing, shared_stages
from hydroflow.store.headline import format_cell

_DEPTH = 3
_MOST_CELLS = 4


@dataclass(frozen=True)
class PastRun:
    store: str
    study: str
    started: str
    finished: str | None
    state: str  # complete, running or unfinished
    headline: str


def past_runs(location: str) -> list[PastRun]:
    """The runs at `location` and up to three folders below it, oldest first."""
    url = files.absolute(location)
    if files.is_local(url) and not files.locate(url)[0].isdir(url):
        raise InputError("no such folder. Give one that holds stores.", location)
    found = [_describe(place, attributes) for place, attributes in _stores(url, _DEPTH)]
    return sorted(found, key=lambda run: (run.started, run.store))


def _stores(url: str, depth: int) -> Iterator[tuple[str, dict[str, Any]]]:
    if root := files.read_json(f"{url}/{files.METADATA}"):
        if replacing.is_store(root.get("attributes", {})):
            yield url, root["attributes"]
        return
    for name, is_folder in files.entries(url).items() if depth else ():
        if is_folder and not name.startswith("."):
            try:
                yield from _stores(f"{url}/{name}", depth - 1)
            except RunError:
                if not files.is_local(url):  # a local folder may be someone else's
                    raise


def _describe(url: str, attributes: dict[str, Any]) -> PastRun:
    study, started = attributes["study"]["name"], attributes["started"]
    if attributes["state"] == "complete":
        return PastRun(url, study, started, attributes["finished"], "complete", _headline(url, attributes))
    running = lock.is_held(url.removesuffix(replacing.REPLACEMENT))
    return PastRun(url, study, started, None, "running" if running else "unfinished", "")


def _headline(url: str, root: dict[str, Any]) -> str:
    """The first row of the first table of the last stage that has one and is no test of the model."""
    lent = shared_stages.owners(url, root)
    for stage in [name for name in reversed(root["stages"]) if not report_of(name).tests_the_model]:
        for table in files.attributes(f"{lent.get(stage, url)}/{stage}").get("tables", []):
            for row in table["rows"]:
                cells = [f"{name}: {format_cell(cell)}" for name, cell in zip(table["columns"], row, strict=True)]
                return "; ".join(cells[:_MOST_CELLS])
    return ""
