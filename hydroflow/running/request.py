"""What a user asked to run, in values small and plain enough to be a Prefect parameter."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Request:
    study: str
    out: str | None = None
    data: str | None = None
    overrides: dict[str, Any] = field(default_factory=dict)
    workers: int | None = None
    scheduler: str | None = None
    overwrite: bool = False
