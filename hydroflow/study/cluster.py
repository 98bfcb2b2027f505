"""The `[cluster]` section."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hydroflow.study.fields import Count, Section

_MEMORY = re.compile(r"(\d+(?:\.\d+)?) ?([MGT])(i?)B", re.IGNORECASE)
_LEAST_MEMORY = 400e6  # a worker's imports alone take most of this
_LOCAL_KEYS = ("memory_limit", "dashboard_port", "log")


class ClusterSection(Section):
    """Where the study's blocks are computed. It changes no result, and is not kept in the store."""

    kind: Literal["local", "slurm", "pbs", "sge", "lsf", "oar", "moab", "htcondor", "kubernetes"] = "local"
    """This machine, a job queue (needs the extra `jobqueue`) or Kubernetes (needs the extra `kubernetes`)."""
    workers: Count | None = None
    """How many worker processes to start; on this machine, by default one a core."""
    wait_seconds: Annotated[float, Field(gt=0)] | None = None
    """How long to wait for a scheduler, or with no worker: by default 30 at an address, and otherwise 1800."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Arguments of the cluster's class in dask-jobqueue or dask-kubernetes, such as `cores`, `memory` or `image`."""
    memory_limit: str | None = None
    """The most memory for each local worker, such as "2GB". One that takes more is stopped and started again."""
    dashboard_port: Annotated[int, Field(strict=True, ge=0, le=65535)] | None = None
    """Serves a local cluster's dashboard at this port of 127.0.0.1, or with 0 at any. Needs the extra `dashboard`."""
    log: str | None = None
    """A file, such as "dask.log", to which a local cluster's log is added."""

    @field_validator("memory_limit")
    @classmethod
    def _is_enough_memory(cls, limit: str | None) -> str | None:
        if limit is None:
            return None
        if not (match := _MEMORY.fullmatch(limit)):
            raise ValueError(f"'{limit}' is not an amount of memory. Write it as in \"2GB\".")
        if float(match[1]) * (1024 if match[3] else 1000) ** ("MGT".index(match[2].upper()) + 2) < _LEAST_MEMORY:
            raise ValueError(f"a worker cannot start in {limit}. Give it at least 400MB.")
        return limit

    @field_validator("log")
    @classmethod
    def _names_a_log(cls, file: str | None) -> str | None:
        if file is not None and (not file.endswith(".log") or "://" in file):  # so that no other file is written to
            raise ValueError('a log is a local file whose name ends in .log. Give one such as "dask.log".')
        return file

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        if self.kind == "local" and self.options:
            raise ValueError('a local cluster takes no options. Remove them, or add a kind such as kind = "slurm".')
        if self.kind != "local" and self.workers is None:
            raise ValueError(f"a {self.kind} cluster needs a size. Add one, such as workers = 8.")
        if self.kind != "local" and (local := [key for key in _LOCAL_KEYS if getattr(self, key) is not None]):
            raise ValueError(f"{local[0]} is for a local cluster. A {self.kind} cluster takes its own in `options`.")
        return self
