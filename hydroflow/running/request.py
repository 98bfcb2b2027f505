"""What a user asked to run, in values small and plain enough to be a Prefect parameter."""

from dataclasses import dataclass, field
from typing import Any

from hydroflow.errors import InputError


@dataclass(frozen=True)
class Request:
    study: str
    out: str | None = None
    data: str | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    workers: int | None = None
    scheduler: str | None = None
    overwrite: bool = False
    report: bool = True

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler:
            raise InputError("a scheduler has workers of its own. Give --workers or --scheduler, not both.")
        if self.workers is not None and self.workers < 0:
            raise InputError(f"{self.workers} is not a number of workers. Give 0 or more.", "--workers")
