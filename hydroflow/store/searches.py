"""The folder of a search: what it holds, and the record of its outcome."""

import json
from dataclasses import asdict, dataclass
from typing import Any

from hydroflow.checks import json_value
from hydroflow.store import files

RECORD, PROGRESS = "search.json", "progress.json"
BEST_STUDY, BEST_STORE, CANDIDATES, FRONT = "best.toml", "best.zarr", "candidates.csv", "front"


@dataclass(frozen=True)
class SearchRecord:
    """All that the report shows."""

    state: str
    run: str
    study: str
    question: str
    answer: list[str]
    doubts: list[str]  # about the search itself
    keeps_limits: bool  # on the fresh trajectories
    tables: list[dict[str, Any]]
    method: str
    aims: list[str]  # names, with units
    signs: list[int]  # 1 where more is better
    tried: list[list[Any]]  # for each candidate: whether it met the limits, and its aims on the search's trajectories
    front: list[list[float]]  # the aims of each point of a trade-off, on the fresh trajectories
    start: list[float]  # the aims of the starting study, and
    best: list[float]  # those of the best, on the fresh trajectories

    def write(self, folder: str) -> None:
        files.write(
            {f"{folder}/{RECORD}": json.dumps({key: json_value(each) for key, each in asdict(self).items()}).encode()}
        )


def is_search(folder: str) -> bool:
    return any(files.is_file(f"{files.absolute(folder)}/{name}") for name in (RECORD, PROGRESS))


def read_search(folder: str) -> SearchRecord | None:
    """None until a search has finished there."""
    found = files.read_json(f"{files.absolute(folder)}/{RECORD}")
    return SearchRecord(**found) if found else None
