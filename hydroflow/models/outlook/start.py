"""The dams on the day of issue: their observed storage, what their rules remember, and their operators' habits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hydroflow.arrays import Bools, Floats, Ints, with_gaps_bridged
from hydroflow.calendar import Timeline, month_of, stepped
from hydroflow.models.outlook.departures import Departures
from hydroflow.models.outlook.ensemble import OutlookFlows, unbroken
from hydroflow.models.outlook.issue import Issue
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.models.reservoirs.forecast import Forecast, looks_ahead
from hydroflow.models.reservoirs.river import River
from hydroflow.models.reservoirs.river_state import RiverState
from hydroflow.models.reservoirs.rules import initial_storage
from hydroflow.models.reservoirs.simulation import as_inflows, operate
from hydroflow.models.streamflow import Inflows

_YEAR = 366
_LEAST_RUN_IN, _MOST_RUN_IN = 2 * _YEAR, 30 * _YEAR
_LONGEST_GAP = 35  # days of storage that a straight line bridges, as between month ends
_AT_ONCE = 256
_BASE = 0.5  # of the mean release. A departure is in proportion to this and the release of its day together.


@dataclass(frozen=True)
class Start:
    """Records that end before the day of issue leave days between, through which each member runs on its own."""

    flows: OutlookFlows
    state: RiverState  # of one trajectory, on the first day that a record lacks
    between: Floats  # (day from then until the issue, pool): m3 at the day's end, or NaN
    departures: Sequence[Departures | None]  # by pool, from the state's day on
    growth: Floats  # by pool, as `operate` takes it

    def __call__(self, river: River, members: Sequence[int]) -> RiverState:
        if not len(self.between):
            return self.state.take(np.zeros(len(members), int))
        parts = [self._bridged(members[first : first + _AT_ONCE]) for first in range(0, len(members), _AT_ONCE)]
        memory = {name: np.concatenate([part.memory[name] for part in parts]) for name in self.state.memory}
        return replace(parts[0], memory=memory).restarted()

    def departures_of(self, members: Sequence[int]) -> Floats:
        """(member, day of the outlook, pool) in m3/s."""
        return self._drawn(members, len(self.between) + len(self.flows.timeline.days))[:, len(self.between) :]

    def _drawn(self, members: Sequence[int], days: int) -> Floats:
        issue, drawn = self.flows.issue, np.zeros((len(members), days, len(self.departures)), np.float32)
        years_back = issue.first_year.years_back[issue.picks(members).own]
        for pool, departures in enumerate(self.departures):
            if departures:
                drawn[..., pool] = departures.drawn(np.asarray(members), years_back, days)
        return drawn

    def _bridged(self, members: Sequence[int]) -> RiverState:
        foreseen, days = foresight_of(self.flows), stepped(self.state.day, np.arange(len(self.between)))
        forecast = Forecast(foreseen.timeline.days[0], foreseen.daily_inflows(members))
        known, own = forecast.inflows, forecast.position(days[0]) + np.arange(len(days))
        after = operate(
            self.state.river,
            days,
            Inflows(known.table, known.row[:, own], known.scale[:, own]),
            self.flows.timeline.first_month,
            state=self.state.take(np.zeros(len(members), int)),
            forecast=forecast,
            departures=self._drawn(members, len(days)),
            growth=self.growth,
            observed=self.between,
        ).state
        assert after
        return after


def foresight_of(flows: OutlookFlows) -> OutlookFlows:
    """The same members from a year before to a year after, or as far as they reach: seasons overlap both ends."""
    issue, period = flows.issue, flows.timeline
    reach = (
        stepped(period.days[-1], _YEAR) if issue.handover else stepped(issue.past.end, issue.first_year.edges[-1] - 1)
    )
    return OutlookFlows.over(issue, flows.sites, Timeline.between(stepped(issue.past.end, -_YEAR), reach))


def started(ensemble: RiverEnsemble, storage: Floats, *, departs: bool) -> RiverEnsemble:
    """An ensemble on an outlook's flows, from the pools' `storage` in m3 by (day, pool).

    That runs from the past's first day to the eve of the issue. A pool without any starts at its initial storage.
    """
    river, flows = ensemble.river, ensemble.flows
    assert isinstance(flows, OutlookFlows)
    past, is_recorded = flows.issue.past, np.isfinite(storage).any(axis=0)
    is_read, storage = np.isfinite(storage), with_gaps_bridged(storage, _LONGEST_GAP)
    known = np.isfinite(storage[:, is_recorded])
    end = int(np.min(len(storage) - known[::-1].argmax(axis=0), initial=len(past)))
    first = max(min(np.min(known.argmax(axis=0), initial=end), end - _LEAST_RUN_IN), end - _MOST_RUN_IN, 0)
    _hold_unrecorded(river, storage, np.flatnonzero(~is_recorded), flows.timeline.days[0], end)
    days, inflow = past.days[first:end], unbroken(past.flow[first:])
    run_in = operate(
        river,
        days,
        as_inflows(inflow[: len(days)]),
        flows.timeline.first_month,
        forecast=Forecast(days[0], as_inflows(np.concatenate([inflow, _expected(flows.issue)]))),
        daily=[dam.name for dam in river.dams if dam.pool],
        observed=storage[first:end],
    )
    assert run_in.state
    # A day's departure is known only if its inflow is, and the storage at both its ends.
    mornings = np.vstack([np.full(storage.shape[1], np.nan), storage[first : end - 1]])
    is_known = np.isfinite(mornings + storage[first:end] + past.flow[first:end].sum(axis=1, keepdims=True))
    more, outflow = run_in.daily["departure"][0], run_in.daily["outflow"][0]
    # Operators stray further from a flood's release than from a drought's, and would else drain a low pool.
    growth = 1 / (_BASE * outflow.mean(axis=0, dtype=float)).clip(1e-6)
    found = np.where(is_known & is_recorded & departs, more / (1 + growth * (outflow - more).clip(0)), np.nan)
    is_month_end = month_of(days) != month_of(stepped(days, 1))
    departures = [
        Departures.of(days, _between_readings(own, is_month_end if past.is_monthly else ends), run_in.state.day)
        for own, ends in zip(found.T, is_read[first:end].T, strict=True)
    ]
    start = Start(flows, run_in.state.restarted(), storage[end:], departures, growth)
    return replace(
        ensemble,
        start=start,
        departures=start.departures_of if any(departures) else None,
        growth=growth,
        forecast=foresight_of(flows) if looks_ahead(river) else None,
    )


def _between_readings(departures: Floats, ends: Bools) -> Floats:
    """Records by the week or the month tell only of the mean departure from one reading to the next."""
    stretch = np.cumsum(ends) - ends
    return np.asarray((np.bincount(stretch, departures) / np.bincount(stretch))[stretch])


def _hold_unrecorded(river: River, storage: Floats, pools: Ints, issued: np.datetime64, end: int) -> None:
    """Bring these pools to their initial storage. One that chooses its tier once a year has stood there all year."""
    initial = initial_storage(river, issued)
    starts = [(dam.pool.release, initial[place]) for place, dam in enumerate(river.dams) if dam.pool]
    for pool in pools:
        rule, start = starts[pool]
        storage[max(end - (_YEAR if rule and rule.tier_date is not None else _LONGEST_GAP), 0) :, pool] = start


def _expected(issue: Issue) -> Floats:
    """What operators foresaw in the record's last months: the outlook's mean, by (day, site)."""
    months = issue.first_year
    years = np.arange(len(months.rows))
    return np.asarray(months.members(years, years, np.zeros(len(years))).mean(axis=0).repeat(np.diff(months.edges), 0))
