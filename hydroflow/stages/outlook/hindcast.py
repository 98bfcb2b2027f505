"""The same outlook, issued on the first of each month of the record's later years, and its scores."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from hydroflow.arrays import Arrays, Dates, Floats, Ints, with_gaps_bridged
from hydroflow.calendar import Timeline, month_of, stepped, year_of
from hydroflow.errors import InputError
from hydroflow.models.outlook.ensemble import OutlookFlows
from hydroflow.models.outlook.issue import Issue
from hydroflow.models.outlook.past import MOST_DAYS_STALE, Past, months_on
from hydroflow.models.outlook.scores import Score, earlier_years, score
from hydroflow.models.outlook.start import started
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.stagekit.blocks import Blocks
from hydroflow.stagekit.plan import Context
from hydroflow.stages.outlook.checks import storage_of
from hydroflow.stages.outlook.ledger import INFLOW
from hydroflow.stages.outlook.section import OutlookSection
from hydroflow.store.variables import Variable, dates, labelled, trajectory_axis

LEADS = np.array([1, 3, 6])  # months
MEMBERS = 200  # whatever the study's size: fewer would understate a range
_LATER_SHARE = 0.4
_WEEK = 7  # days: a pool that is read this often is scored
_BY_ISSUE = ("issued", "lead", "trajectory")
_FLOW = Variable((*_BY_ISSUE, "site"), "m3 s-1", "mean flow over the months ahead, from what was known then")
_STORAGE = Variable((*_BY_ISSUE, "pool"), "m3", "storage at the end of those months; NaN without an observed start")


@dataclass(frozen=True)
class Hindcast:
    """It has no official forecast, of which only today's is given."""

    flows: OutlookFlows  # today's, for its past, seed and sites
    issued: Dates
    dams: RiverEnsemble | None = None  # if any pool has a record
    storage: Floats | None = None  # as in `Pools`
    departs: bool = True

    @property
    def past(self) -> Past:
        return self.flows.issue.past

    def frame(self) -> xr.Dataset:
        return xr.Dataset(
            coords={
                "issued": dates("issued", self.issued, "day of a past issue"),
                "lead": labelled("lead", LEADS, "months", "time ahead"),
                "trajectory": trajectory_axis(MEMBERS),
                "site": labelled("site", self.flows.sites, "1", "site of the record"),
            }
        )

    def blocks(self) -> Blocks:
        variables = {"hindcast_flow": _FLOW} | ({"hindcast_storage": _STORAGE} if self.dams else {})
        return Blocks("issued", variables, self.compute, 16 * MEMBERS * len(self.flows.sites), most=32)

    def compute(self, places: range, arrays: Arrays) -> Arrays:
        flows, storages = zip(*(self._issue(self.issued[place]) for place in places), strict=True)
        return {"hindcast_flow": np.stack(flows), "hindcast_storage": np.stack(storages)}

    def _issue(self, day: np.datetime64) -> tuple[Floats, Floats]:
        issue, ends = Issue.of(self.past.before(day), self.flows.issue.seed), months_on(day, LEADS)
        assert issue
        period, lengths = Timeline.between(day, stepped(ends[-1], -1)), (ends - day).astype(int)
        flows = OutlookFlows.over(issue, self.flows.sites, period)
        flow = flows.flow(range(MEMBERS))
        totals = np.add.reduceat(flow, np.r_[0, lengths[:-1]], axis=1).cumsum(axis=1)
        return (totals / lengths[:, None]).swapaxes(0, 1), self._storage(flows, flow, stepped(ends, -1))

    def _storage(self, flows: OutlookFlows, flow: Floats, last_days: Dates) -> Floats:
        if self.dams is None or self.storage is None:
            return np.empty(0)
        known = self.storage[: self.past.position(flows.timeline.days[0])]
        if not (is_observed := np.isfinite(known[-_WEEK:]).any(axis=0)).any():
            return np.full((len(LEADS), MEMBERS, known.shape[1]), np.nan)
        known = np.where(np.isfinite(known[-1 - MOST_DAYS_STALE[False] :]).any(axis=0), known, np.nan)
        dams = started(replace(self.dams, flows=flows), known, departs=self.departs)
        monthly = dams.power(range(MEMBERS), {"flow": flow}).monthly["storage"]
        storage = monthly[:, year_of(last_days) - flows.timeline.start_year, month_of(last_days) - 1]
        return np.where(is_observed, storage.swapaxes(0, 1), np.nan)


def issue_days(context: Context, section: OutlookSection, past: Past) -> Dates:
    """Those whose first month the record holds, with enough years before them."""
    years = year_of(past.days[[int((1 - _LATER_SHARE) * len(past)), -1]]).tolist()
    first, last = section.hindcast_years or years
    days = Timeline(first, last - first + 1).month_edges[:-1]
    days = days[(days > past.first_day) & (months_on(days, 1) <= past.end)]
    days = days[[not (known := past.before(day)).is_stale(day) and Issue.is_possible(known) for day in days]]
    if section.hindcast_years and not len(days):
        problem = f"no outlook can be issued in {first}-{last} from the record of {past.first_day} to {past.end}."
        raise InputError(f"{problem} Choose later years of it, such as {years}.", "outlook.hindcast_years")
    return np.asarray(days)


def scores_of(hindcast: Hindcast, data: xr.Dataset, sites: Ints, pools: dict[str, float]) -> xr.Dataset:
    """Of the `sites` together, and of each pool that has a record. `pools` gives their full storage."""
    today = month_of(hindcast.flows.timeline.days[:1])
    in_season = (month_of(hindcast.issued) - today + 1) % 12 <= 2
    subjects: dict[str, list[tuple[Score, Score]]] = {}
    for subject, members, rivals, truth, slack in _cases(hindcast, data, sites, pools):
        whole, season = (
            score(hindcast.issued[part], members[part], rivals[part], truth[part], slack)
            for part in (slice(None), in_season)
        )
        subjects.setdefault(subject, []).append((whole, season))
    subjects = {name: leads for name, leads in subjects.items() if name == INFLOW or leads[0][0].issues}
    skill, is_better, held, count = np.moveaxis(np.array(list(subjects.values()), float), -1, 0)
    dims = ("scored", "lead")
    return xr.Dataset(
        {
            "skill": labelled(dims, skill[..., 0], "1", "1 less the hindcasts' error (CRPS) over that of past years"),
            "season_skill": labelled(dims, skill[..., 1], "1", "skill of the issues within a month of today's date"),
            "has_skill": labelled(dims, is_better[..., 0].astype(int), "1", "1 where the skill is beyond chance"),
            "range_held": labelled(dims, held[..., 0], "1", "share of outcomes within the hindcasts' 80% range"),
            "scored_issues": labelled(dims, count[..., 0].astype(int), "1", "hindcasts whose outcome is known"),
        },
        {"scored": labelled("scored", list(subjects), "1", "what is scored: the inflow, or a pool's storage")},
    )


def _cases(
    hindcast: Hindcast, data: xr.Dataset, sites: Ints, pools: dict[str, float]
) -> Iterator[tuple[str, Floats, Floats, Floats, float]]:
    """For each lead, what `score` takes. A pool's rival is its storage at the issue plus each earlier year's change."""
    past = hindcast.past
    days = np.column_stack([hindcast.issued, earlier_years(hindcast.issued, past.first_day)])
    first, ends = past.position(days), [past.position(months_on(days, lead)) for lead in LEADS]
    flow = data["hindcast_flow"].values[..., sites].sum(axis=-1)
    for lead, end in enumerate(ends):
        real = past.mean(first, end)[..., sites].sum(axis=-1)
        yield INFLOW, flow[:, lead], real[:, 1:], real[:, 0], 1e-6 * past.scale[sites].sum()
    if hindcast.storage is None:
        return
    storage = data["hindcast_storage"].values
    mornings = np.pad(with_gaps_bridged(hindcast.storage, _WEEK), [(1, 1), (0, 0)], constant_values=np.nan)
    for pool, (name, full) in enumerate(pools.items()):
        for lead, end in enumerate(ends):
            before, after = (mornings[at.clip(0, len(mornings) - 1), pool] for at in (first, end))
            rivals = (before[:, :1] + (after - before)[:, 1:]).clip(0, full)
            yield storage_of(name), storage[:, lead, :, pool], rivals, after[:, 0], 0.002 * full
