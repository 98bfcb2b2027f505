"""What a stage is given to plan with, and what it gives back.

Planning reads and checks the inputs and fits the models, for all stages, before anything is simulated or written.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from hydroflow.checks import Check
from hydroflow.readers import Inputs
from hydroflow.stagekit.blocks import Step
from hydroflow.stagekit.reductions import Stored
from hydroflow.stagekit.view import StudyView
from hydroflow.store.headline import Table


@dataclass(frozen=True)
class Context:
    """What a stage may know while it plans. All of it goes into the stage's fingerprint."""

    study: StudyView
    seed: int
    inputs: Inputs
    models: Mapping[str, Any]  # `Plan.model` of each earlier stage that this one uses and the study has

    def check(self, check: Check) -> None:
        """Record a check, which goes to the store and, unless it passes, to the screen."""
        self.inputs.check(check)

    def warn(self, name: str, message: str, /, **figures: Any) -> None:
        self.inputs.warn(name, message, **figures)


@dataclass(frozen=True)
class Summary:
    """What a stage adds once its arrays are stored."""

    dataset: xr.Dataset = field(default_factory=xr.Dataset)
    tables: Sequence[Table] = ()
    checks: Sequence[Check] = ()


@dataclass(frozen=True)
class Plan:
    """All that one stage will make.

    Parameters
    ----------
    frame
        A coordinate for every dimension of the steps, and any small variables that are known already.
    summarise
        Takes the stored datasets of this stage and of those that it uses. It runs in the driver, and reduces a
        large variable on the workers through `Stored.in_parts`.
    steps
        Each adds Dask arrays to the stage's dataset, and may use those of the steps before it.
    model
        What later stages are given while they plan.
    """

    frame: xr.Dataset
    summarise: Callable[[Stored], Summary]
    steps: Sequence[Step] = ()
    model: Any = None


def daily_series(dataset: xr.Dataset) -> list[str]:
    """The variables that a study with `store_daily = false` leaves out of its store."""
    daily = {name: array for name, array in dataset.data_vars.items() if {"trajectory", "time"} <= set(array.dims)}
    return [str(name) for name, array in daily.items() if not array.encoding.get("is_asked_for")]


def extended(dataset: xr.Dataset, more: xr.Dataset) -> xr.Dataset:
    """A variable that both have is the first one's."""
    return dataset.merge(more, compat="override", join="exact")
