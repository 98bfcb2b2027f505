"""A sweep's folder: a store for each point of the grid, and a record that names them."""

import json
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, StringConstraints, ValidationError, model_validator

from hydroflow.errors import InputError
from hydroflow.store import files, lock, replacing
from hydroflow.store.shared_stages import POINT_NAME
from hydroflow.wording import counted

RECORD = "sweep.json"
REPORT = "report.html"
Label = bool | int | float | str  # a varied value, as a coordinate shows it


class PointRecord(BaseModel):
    store: Annotated[str, StringConstraints(pattern=f"^{POINT_NAME.pattern}$")]
    settings: dict[str, Label]
    failure: str = ""
    fingerprints: dict[str, str] = {}  # of the stages that its settings gave

    @property
    def label(self) -> str:
        return spelled_settings(self.settings)


class SweepRecord(BaseModel):
    format_version: Literal[1] = 1
    state: Literal["unfinished", "complete"]  # a complete sweep has tried every point, and some may have failed
    run: str  # new each time that it is run
    study: str
    seed: int  # for points whose study gives none
    vary: dict[str, list[Label]]
    points: list[PointRecord]  # the last key changes fastest
    former: list[PointRecord] = []  # those of an earlier grid, which stay until every point has succeeded

    @model_validator(mode="after")
    def _fills_the_grid(self) -> Self:
        if len(self.points) != math.prod(self.shape):
            raise ValueError("the points do not fill the grid")
        return self

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.vary.values()))

    @property
    def failed(self) -> list[PointRecord]:
        return [point for point in self.points if point.failure]

    @property
    def failures(self) -> list[tuple[str, str]]:
        """Each cause of failure once, after the points that it stopped."""
        stopped: dict[str, list[str]] = {}
        for point in self.failed:
            stopped.setdefault(point.failure, []).append(point.label)
        return [
            (first + f" and {counted(len(others), 'other point')}" * bool(others), failure)
            for failure, (first, *others) in stopped.items()
        ]

    @property
    def warnings(self) -> list[str]:
        return [f"there are no results at {where}: {failure}" for where, failure in self.failures]

    def write(self, folder: str) -> None:
        files.write({f"{folder}/{RECORD}": json.dumps(self.model_dump(), indent=1).encode()})


def spelled_label(value: Label) -> str:
    return (
        str(value).lower() if isinstance(value, bool) else f"{value:.12g}" if isinstance(value, float) else str(value)
    )


def spelled_settings(labels: Mapping[str, Label]) -> str:
    return ", ".join(f"{key} = {spelled_label(label)}" for key, label in labels.items())


def is_sweep(location: str) -> bool:
    return files.is_file(f"{files.absolute(location)}/{RECORD}")


def read_record(folder: str) -> SweepRecord:
    try:
        return SweepRecord.model_validate(files.read_json(f"{folder}/{RECORD}"))
    except ValidationError:
        problem = "this is not the record of a sweep that this hydroflow can read."
        raise InputError(f"{problem} Restore it, or sweep into another --out.", f"{folder}/{RECORD}") from None


def finished_record(folder: str) -> SweepRecord:
    record = read_record(folder)
    if record.state != "complete":
        raise lock.unfinished("sweep", folder)
    return record


def stores_of(location: str) -> list[str]:
    """The stores of a finished sweep's points, or else `location` itself."""
    if not is_sweep(location):
        return [location]
    folder = files.absolute(location)
    return [store_of(folder, point) for point in finished_record(folder).points if not point.failure]


def store_of(folder: str, point: PointRecord) -> str:
    """Refuses a store that holds other results than those of the point's label."""
    url = f"{folder}/{point.store}"
    root = files.attributes(replacing.current(url))
    if root.get("state") == "complete" and not _is_of(point, root):
        remedy = "Move it out of the folder if you need it, and run the sweep again with --overwrite."
        raise InputError(f"this store is not the sweep's point {point.label}: another run replaced it. {remedy}", url)
    return url


def _is_of(point: PointRecord, root: Mapping[str, Any]) -> bool:
    if point.fingerprints:
        return bool(root.get("fingerprints") == point.fingerprints)
    for key, label in point.settings.items():  # the sweep of an earlier release has only its labels
        stored = root.get("study")
        for name in key.split("."):
            stored = stored.get(name) if isinstance(stored, dict) else None
        if isinstance(stored, int | float) and isinstance(label, int | float) and stored != label:
            return False
    return True
