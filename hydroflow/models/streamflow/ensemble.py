"""A fitted model on a study's years: all that a later stage needs to rebuild any trajectory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.calendar import SECONDS_PER_DAY, Timeline
from hydroflow.models.streamflow.disaggregation import Inflows, StreamflowModel, Years, draw_years, inflows
from hydroflow.models.streamflow.patterns import step_edges
from hydroflow.streams import stream


@dataclass(frozen=True)
class FlowEnsemble:
    model: StreamflowModel
    sites: tuple[str, ...]
    timeline: Timeline
    seed: int
    warming: float = 0.0  # degrees added to the donor year's temperature

    def years(self, trajectories: Sequence[int]) -> Years:
        generators = [stream(self.seed, "streamflow", index) for index in trajectories]
        return draw_years(self.model, self.timeline.years, generators)

    def inflows(self, trajectories: Sequence[int]) -> Inflows:
        """At the record's step."""
        return inflows(self.model, self.years(trajectories), self.timeline)

    def daily_inflows(self, trajectories: Sequence[int]) -> Inflows:
        """By day. A monthly record holds each month's flow for all its days."""
        flows = self.inflows(trajectories)
        if self.model.step == "day":
            return flows
        days = np.diff(step_edges(self.timeline, "month"))
        return Inflows(flows.table, np.repeat(flows.row, days, axis=1), np.repeat(flows.scale, days, axis=1))

    def annual_flow(self, trajectories: Sequence[int]) -> Floats:
        """Each year's mean flow: (trajectory, year, site) in m3/s."""
        years = self.years(trajectories)
        seconds = self.timeline.year_lengths * SECONDS_PER_DAY
        flow: Floats = self.model.volumes[years.donor] * (years.scale / seconds)[..., None]
        return flow
