"""Synthetic flows that follow a projection through their catchments."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydroflow.arrays import Arrays, Floats, Ints
from hydroflow.calendar import Steps
from hydroflow.models.catchment.change import Response, carried
from hydroflow.models.streamflow.disaggregation import Inflows
from hydroflow.models.streamflow.ensemble import FlowEnsemble
from hydroflow.models.streamflow.patterns import monthly_means

DAILY_KNOTS = 36  # in a year. The factors are means of 15 days, so little lies between these.


@dataclass(frozen=True)
class Responses:
    """What each member's climate of each study year does to each observed year."""

    timing: Floats  # (catchment, member, study year, observed year, knot)
    volume: Floats  # (catchment, member, study year, observed year)
    observed_years: Ints
    of_site: Ints  # the catchment that each site follows


def knots_of(steps: Steps) -> Ints:
    """The steps at which factors are kept, as (year, knot): every month, or days that are evenly spread."""
    lengths = np.diff(steps.year_starts, append=len(steps.month))
    count = min(DAILY_KNOTS, lengths[0])
    return np.asarray(steps.year_starts[:, None] + (lengths[:, None] * (np.arange(count) + 0.5) / count).astype(int))


@dataclass(frozen=True, kw_only=True)
class ProjectedEnsemble(FlowEnsemble):
    """The draws are those of the record's climate. Each year then takes its donor's response to its member."""

    responses: Responses

    def members(self, trajectories: Sequence[int]) -> Ints:
        return np.asarray(np.asarray(trajectories) % self.responses.volume.shape[1])

    def flow(self, trajectories: Sequence[int], draws: Arrays | None, sites: Ints) -> Floats:
        draws, responses = draws or self.draw(trajectories), self.responses
        flow, followed = super().flow(trajectories, draws, sites), responses.of_site[sites]
        donors, years = np.searchsorted(responses.observed_years, draws["donor_year"]), np.arange(self.timeline.years)
        for own, member, donor in zip(flow, self.members(trajectories), donors, strict=True):
            for catchment in np.unique(followed):
                at, columns = (catchment, member, years, donor), followed == catchment
                timing = np.interp(np.arange(len(own)), self._knots, responses.timing[at].ravel())
                own[:, columns] = carried(own.T[columns], Response(timing, responses.volume[at]), self.steps).T
        return flow

    def inflows(
        self, trajectories: Sequence[int], draws: Arrays | None = None, *, sites: Ints | None = None
    ) -> Inflows:
        return Inflows.of(self.flow(trajectories, draws, self._every_site if sites is None else sites))

    def annual_flow(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Floats:
        flow = self.flow(trajectories, draws, self._every_site)
        return np.stack([self.steps.yearly_mean(own.T).T for own in flow])

    def monthly_flow(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Floats:
        return monthly_means(self.flow(trajectories, draws, self._every_site), self.timeline, self.model.step)

    @cached_property
    def _knots(self) -> Ints:
        return knots_of(self.steps).ravel()

    @property
    def _every_site(self) -> Ints:
        return np.arange(len(self.sites))
