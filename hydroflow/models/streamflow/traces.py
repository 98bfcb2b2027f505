"""Trajectories of flow that were made elsewhere, as `Flows`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydroflow.arrays import Arrays, Floats, Ints
from hydroflow.calendar import ByMonth, Steps, Timeline
from hydroflow.errors import InputError
from hydroflow.models.inflow_source import DONORS_WANTED
from hydroflow.models.streamflow.disaggregation import Inflows, by_day
from hydroflow.models.streamflow.patterns import Step, steps_of


@dataclass(frozen=True)
class TraceEnsemble:
    """A trajectory's draw is its `flow` itself. One beyond the last starts again with the first."""

    read: Callable[[Ints], Floats]  # gives those trajectories as (trajectory, step, site) in m3/s, float32
    count: int
    sites: tuple[str, ...]
    timeline: Timeline
    step: Step
    weather_years: Ints | None = None  # (trajectory, year): the observed year that goes with each
    warming: ByMonth = 0.0
    volume: float = 1.0  # a factor on every flow

    @cached_property
    def steps(self) -> Steps:
        return steps_of(self.timeline, self.step)

    @cached_property
    def donor_years(self) -> Ints:
        return np.array([], int) if self.weather_years is None else np.unique(self.weather_years)

    def members(self, trajectories: Sequence[int]) -> None:
        return None

    def donors(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Ints:
        if self.weather_years is None:
            raise InputError(f"the traces have no donor years. {DONORS_WANTED}", "streamflow.traces")
        return np.asarray(np.searchsorted(self.donor_years, self.weather_years[np.asarray(trajectories) % self.count]))

    def flow(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Floats:
        """(trajectory, step, site) in m3/s."""
        if draws and "flow" in draws:
            return draws["flow"]
        return self.read(np.asarray(trajectories) % self.count) * np.float32(self.volume)

    def inflows(
        self, trajectories: Sequence[int], draws: Arrays | None = None, *, sites: Ints | None = None
    ) -> Inflows:
        flow = self.flow(trajectories, draws)
        return Inflows.of(flow if sites is None else flow.take(sites, axis=-1))

    def daily_inflows(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Inflows:
        return by_day(self.inflows(trajectories, draws), self.timeline, self.step)
