"""The `[cluster]` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hydroflow.study.fields import Count, Section


class ClusterSection(Section):
    """Where the study's blocks are computed. It changes no result, and is not kept in the store."""

    kind: Literal["local", "slurm", "pbs", "sge", "lsf", "oar", "moab", "htcondor", "kubernetes"] = "local"
    """This machine, a job queue (needs the extra `jobqueue`) or Kubernetes (needs the extra `kubernetes`)."""
    workers: Count | None = None
    """How many worker processes to start; on this machine, by default one a core."""
    wait_seconds: Annotated[float, Field(gt=0)] | None = None
    """How long to wait for a scheduler or a first worker: by default 30, and 1800 for a cluster that the run starts."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Arguments of the cluster's class in dask-jobqueue or dask-kubernetes, such as `cores`, `memory` or `image`."""

    @model_validator(mode="after")
    def _suits_its_kind(self) -> Self:
        if self.kind == "local" and self.options:
            raise ValueError('a local cluster takes no options. Remove them, or add a kind such as kind = "slurm".')
        if self.kind != "local" and self.workers is None:
            raise ValueError(f"a {self.kind} cluster needs a size. Add one, such as workers = 8.")
        return self
