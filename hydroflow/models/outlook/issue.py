"""One issue of an outlook: daily flow at every site, from the end of the record on.

The first twelve months come from a regression. A second one runs to the end of that year of the study, and from there
the long-term generator goes on, starting from the wetness of each member's own year.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import SECONDS_PER_DAY, Timeline, stepped, year_of
from hydroflow.models.outlook.days import daily_flow, daily_memory, joined
from hydroflow.models.outlook.official import SeasonForecast
from hydroflow.models.outlook.past import Past, months_on
from hydroflow.models.outlook.regression import FEWEST_YEARS, MonthlyOutlook, regress, same_dates, whole_stretches
from hydroflow.models.streamflow import StreamflowModel, Years
from hydroflow.models.streamflow.disaggregation import by_day, inflows
from hydroflow.models.streamflow.donors import choose_donors
from hydroflow.seeds import stream

# Multiples of these fill a square evenly, however many are taken (Roberts' R2 sequence).
_STRIDES = 1 / 1.324717957244746 ** np.array([1, 2])
_RANKED_MEMBERS, _AT_ONCE = 1024, 128
_SHORTEST_MONTH = 15  # days
_SCORES = np.linspace(-4, 4, 81)


class Picks(NamedTuple):
    """Each member's two past years, as positions in a `MonthlyOutlook`."""

    own: Ints  # which also lends its days
    other: Ints
    sign: Floats


@dataclass(frozen=True)
class Handover:
    """How an outlook goes on after its first twelve months."""

    rest_of_year: MonthlyOutlook | None
    generator: StreamflowModel
    years: Timeline  # the generator's


@dataclass(frozen=True)
class Issue:
    """Its flows start at `past.end`, which may be some days before the day of issue."""

    past: Past
    seed: int
    first_year: MonthlyOutlook
    handover: Handover | None = None
    official: SeasonForecast | None = None

    @classmethod
    def of(cls, past: Past, seed: int) -> "Issue | None":
        """For twelve months. None if the past has too few years."""
        first_year = regress(past, _month_edges(past, 12))
        return cls(past, seed, first_year) if first_year else None

    @staticmethod
    def is_possible(past: Past) -> bool:
        return bool(whole_stretches(past, same_dates(past)[0], _month_edges(past, 12)).sum() >= FEWEST_YEARS)

    def reaching(self, last_day: np.datetime64, generator: StreamflowModel) -> "Issue | None":
        """The same first twelve months, and more until at least `last_day`."""
        edges, month = _month_edges(self.past, 24)[12:], generator.first_month
        first, last = year_of(np.array([stepped(self.past.end, edges[0] - 1), last_day]), month).tolist()
        years = Timeline(first + 1, max(last - first, 1), month)
        end, rest = self.past.position(years.days[0]) - len(self.past), None
        if end > edges[0]:
            rest = regress(self.past, np.r_[edges[0], edges[1:][edges[1:] <= end - _SHORTEST_MONTH], end])
            if rest is None:
                return None
        return replace(self, handover=Handover(rest, generator, years))

    def conditioned(self, forecast: SeasonForecast) -> "Issue":
        """A member's rank is taken among a fixed set of members, so that it does not depend on the study's size."""
        blocks = np.arange(_RANKED_MEMBERS).reshape(-1, _AT_ONCE).tolist()
        volumes = np.sort(np.concatenate([forecast.volumes(self.flow(block, forecast.end)) for block in blocks]))
        return replace(self, official=replace(forecast, unconditioned=volumes))

    def picks(self, members: Sequence[int]) -> Picks:
        """They cover the pairs of years evenly, and a member keeps its own from one issue to the next."""
        offset, count = stream(self.seed, "outlook", 0).random(2), len(self.first_year.rows)
        own, other = ((offset + np.asarray(members)[:, None] * _STRIDES) % 1 * [count, 2 * count]).astype(int).T
        return Picks(own, other % count, np.where(other < count, 1.0, -1.0))

    def flow(self, members: Sequence[int], days: int) -> Floats:
        """The first `days` as (member, day, site) in m3/s, float32. A day's flow does not depend on their number."""
        flow = self._regressed(members, days)
        if days > flow.shape[1]:
            assert self.handover
            generator, years = self.handover.generator, self.handover.years
            drawn = inflows(generator, self._generated_years(members, flow), years)
            later = by_day(drawn, years, generator.step).at_sites()
            if not self.past.is_monthly:
                memory = daily_memory(self.past, self.first_year.starts + flow.shape[1] % 365)
                later = joined(later, later[:, 0], flow[:, -1], memory, years.month_starts)
            flow = np.concatenate([flow, later], axis=1)
        return flow[:, :days]

    def source_years(self, members: Sequence[int], years: Timeline) -> Ints:
        """The observed year that lends its days to each member in each of the `years`: (member, year)."""
        lent = years.labels - self.first_year.years_back[self.picks(members).own, None]
        if self.handover and (later := years.labels >= self.handover.years.start_year).any():
            drawn = self._generated_years(members, self._regressed(members, 2 * 366))
            lent[:, later] = self.handover.generator.donor_years[drawn.donor[:, : later.sum()]]
        return np.asarray(lent)

    def _regressed(self, members: Sequence[int], days: int) -> Floats:
        picks = self.picks(members)
        flow = daily_flow(self.past, self.first_year, picks.own, self.first_year.members(*picks), self.past.flow[-1])
        if self.official:
            flow = self.official.applied(flow)
        if days <= flow.shape[1] or not (self.handover and (rest := self.handover.rest_of_year)):
            return flow
        same = self._same_years(rest)
        months = rest.members(same[picks.own], same[picks.other], picks.sign)
        return np.concatenate([flow, daily_flow(self.past, rest, same[picks.own], months, flow[:, -1])], axis=1)

    def _same_years(self, rest: MonthlyOutlook) -> Ints:
        """Each year's position in `rest`. One whose sequel the record lacks takes the one that ended most alike."""
        first = self.first_year
        has_sequel = np.isin(first.years_back, rest.years_back)
        unlike = np.square(first.rows[:, None, -3:] - first.rows[has_sequel, -3:]).sum(axis=(2, 3))
        if not has_sequel.any():
            return np.arange(len(has_sequel)) % len(rest.rows)
        return np.asarray(np.searchsorted(rest.years_back, first.years_back[has_sequel][unlike.argmin(axis=1)]))

    def _generated_years(self, members: Sequence[int], flow: Floats) -> Years:
        """Their annual totals go on from that of the last year of `flow`."""
        assert self.handover
        generator, annual = self.handover.generator, self.handover.generator.annual
        generators = [stream(self.seed, "streamflow", member) for member in members]
        noise = np.stack([each.standard_normal((1 + self.handover.years.years, 2)) for each in generators])
        total = flow[:, -365:].sum(axis=(1, 2), dtype=float) * SECONDS_PER_DAY
        noise[:, 0, 0] = np.interp(total, annual.distribution(_SCORES), _SCORES)
        totals = annual.totals(noise[..., 0], annual.parameters(generators))
        return choose_donors(generator, totals[:, 1:], ndtr(noise[:, 1:, 1]))


def _month_edges(past: Past, months: int) -> Ints:
    return np.asarray(past.position(months_on(past.end, np.arange(months + 1))) - len(past))
