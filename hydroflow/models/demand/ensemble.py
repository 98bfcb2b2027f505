"""A fitted model on a study's years: all that a worker needs to make any trajectory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Arrays, Floats
from hydroflow.calendar import MONTH_LENGTHS, ByMonth, Timeline, calendar_day_of
from hydroflow.models.demand.peaks import DemandModel
from hydroflow.models.demand.temperature import AtRandom, TemperatureYears, WithFlow
from hydroflow.seeds import stream


@dataclass(frozen=True)
class DemandEnsemble:
    model: DemandModel
    temperatures: TemperatureYears
    choose_years: WithFlow | AtRandom
    timeline: Timeline
    seed: int
    growth: Floats | float = 1.0  # each year's level over the record's
    warming: ByMonth = 0.0  # degrees added to every day

    def peaks(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Floats:
        """(trajectory, day) in MW, float32."""
        days, year = self.timeline.days, self.timeline.year_index
        warming = np.broadcast_to(self.warming, 12).repeat(MONTH_LENGTHS)
        response = self.model.response(self.temperatures.values + warming).ravel()
        calendar_day, (mean, deviation) = calendar_day_of(days), self.model.departures(days)
        growth = np.broadcast_to(self.growth, self.timeline.years)[year]
        peaks = np.empty((len(trajectories), len(days)), np.float32)
        for out, index, chosen in zip(peaks, trajectories, self.choose_years(trajectories, draws), strict=True):
            residual = self.model.residuals(len(days), stream(self.seed, "demand", index))
            out[:] = growth * (response[chosen[year] * 365 + calendar_day] + mean + deviation * residual)
        return np.maximum(peaks, 0, out=peaks)

    def loads(self, trajectories: Sequence[int]) -> Floats:
        """(trajectory, hour) in MW, float32."""
        return self.model.hourly(self.timeline.days, self.peaks(trajectories))
