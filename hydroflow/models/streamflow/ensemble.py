"""A fitted model on a study's years: all that a later stage needs to rebuild any trajectory."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hydroflow.arrays import Arrays, Floats, Ints
from hydroflow.calendar import SECONDS_PER_DAY, ByMonth, Steps, Timeline
from hydroflow.models.statistics import ratio
from hydroflow.models.streamflow.disaggregation import Inflows, by_day, inflows, site_flows
from hydroflow.models.streamflow.donors import Years, draw_years
from hydroflow.models.streamflow.model import StreamflowModel
from hydroflow.models.streamflow.patterns import steps_of
from hydroflow.models.streamflow.volumes import annual_flow, monthly_totals, monthly_volumes
from hydroflow.seeds import stream
from hydroflow.units import PERIOD_SECONDS


@dataclass(frozen=True)
class Trends:
    """How each member of a climate projection changes the flow, as factors on the record's climate."""

    volume: Floats  # (member, year)
    seasons: Floats | None = None  # (member, year, month of the study's year); only their proportions count

    def members(self, trajectories: Sequence[int]) -> Ints:
        """Trajectories take the members in turn, so each member gets its share however large the ensemble."""
        member: Ints = np.asarray(trajectories) % len(self.volume)
        return member


@dataclass(frozen=True)
class FlowEnsemble:
    """The generator's `Flows`."""

    model: StreamflowModel
    sites: tuple[str, ...]
    timeline: Timeline
    seed: int
    warming: ByMonth = 0.0  # degrees added to the donor year's temperature
    volume: float = 1.0  # a factor on every flow
    trends: Trends | None = None
    drawn_from: StreamflowModel | None = None  # where `model` holds changed years: the same as observed

    def what_if(self, volume_change: float, earlier_days: int, warming: ByMonth) -> "FlowEnsemble":
        """The same draws under a stated change, so that differences from this ensemble are paired."""
        model = self.model.earlier(earlier_days) if earlier_days else self.model
        return replace(self, model=model, volume=self.volume * (1 + volume_change), warming=warming)

    def members(self, trajectories: Sequence[int]) -> Ints | None:
        """The position of each trajectory's climate member; None without a projection."""
        return None if self.trends is None else self.trends.members(trajectories)

    @property
    def donor_years(self) -> Ints:
        return self.model.donor_years

    @cached_property
    def steps(self) -> Steps:
        return steps_of(self.timeline, self.model.step)

    def draw(self, trajectories: Sequence[int]) -> Arrays:
        """What settles each year's flows, as (trajectory, year)."""
        drawn = draw_years(self.drawn_from or self.model, self.timeline.years, self._generators(trajectories))
        scale = drawn.scale * self.volume
        if self.trends is not None:
            scale = scale * self.trends.volume[self.trends.members(trajectories)]
        return {"donor_year": self.donor_years[drawn.donor], "donor_scale": scale}

    def donors(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Ints:
        return np.searchsorted(self.donor_years, (draws or self.draw(trajectories))["donor_year"])

    def years(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Years:
        draws = draws or self.draw(trajectories)
        years = Years(self.donors(trajectories, draws), draws["donor_scale"])
        if self.trends is None or self.trends.seasons is None:
            return years
        return replace(years, seasons=self._keeping_volume(self.trends.seasons[self.members(trajectories)], years))

    def inflows(
        self, trajectories: Sequence[int], draws: Arrays | None = None, *, sites: Ints | None = None
    ) -> Inflows:
        """At the record's step."""
        return inflows(self.model, self.years(trajectories, draws), self.timeline, sites=sites)

    def daily_inflows(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Inflows:
        """By day. A monthly record holds each month's flow for all its days."""
        return by_day(self.inflows(trajectories, draws), self.timeline, self.model.step)

    def flow(self, trajectories: Sequence[int], draws: Arrays | None, sites: Ints) -> Floats:
        """(trajectory, step, site) in m3/s. Only these sites' joins are blended."""
        chosen = None if np.array_equal(sites, np.arange(len(self.sites))) else sites
        return site_flows(self.model, self.years(trajectories, draws), self.timeline, chosen)

    def annual_flow(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Floats:
        """Each year's mean flow: (trajectory, year, site) in m3/s."""
        return annual_flow(self.model, self.years(trajectories, draws), self.timeline)

    def monthly_flow(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Floats:
        """Each month's mean flow: (trajectory, year, month of the study's year, site) in m3/s."""
        monthly = monthly_volumes(self.model, self.years(trajectories, draws), self.timeline)
        monthly /= np.diff(self.timeline.month_starts).reshape(-1, 12, 1) * SECONDS_PER_DAY
        return monthly

    def own_parameters(self, trajectories: Sequence[int]) -> Arrays:
        """Each trajectory's mean and standard deviation of annual flow in m3/s, and its memory, if it has its own."""
        own = self.model.annual.parameters(self._generators(trajectories))
        if own is None:
            return {}
        mean, deviation = np.array(self.model.annual.moments(own)) / PERIOD_SECONDS["year"]
        return {"own_mean": mean, "own_deviation": deviation, "own_correlation": own.correlation}

    def _generators(self, trajectories: Sequence[int]) -> list[np.random.Generator]:
        return [stream(self.seed, "streamflow", index) for index in trajectories]

    def _keeping_volume(self, factors: Floats, years: Years) -> Floats:
        """Monthly `factors`, scaled so that they leave each year's total over all sites as it is."""
        months = monthly_totals(self.model, years, self.timeline)
        before, after = months.sum(axis=-1, keepdims=True), (months * factors).sum(axis=-1, keepdims=True)
        # Factors that remove all of a donor's water cannot be scaled back up: it keeps its own seasons.
        return ratio(factors * before, after, otherwise=1)
