"""An issue's members as `Flows`, over any period that it reaches."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hydroflow.arrays import Arrays, Floats, Ints
from hydroflow.calendar import ByMonth, Timeline
from hydroflow.models.outlook.issue import Issue
from hydroflow.models.streamflow.traces import TraceEnsemble

_ENDLESS = 2**62


@dataclass(frozen=True, kw_only=True)
class OutlookFlows(TraceEnsemble):
    issue: Issue

    @classmethod
    def over(cls, issue: Issue, sites: Sequence[str], timeline: Timeline, warming: ByMonth = 0.0) -> "OutlookFlows":
        read = partial(flow_over, issue, timeline)
        return cls(read, _ENDLESS, tuple(sites), timeline, "day", warming=warming, issue=issue)

    @cached_property
    def donor_years(self) -> Ints:
        lent, handover = self.timeline.labels - self.issue.first_year.years_back[:, None], self.issue.handover
        if handover is None:
            return np.unique(lent)
        is_generated = self.timeline.labels >= handover.years.start_year
        return np.union1d(lent[:, ~is_generated], handover.generator.donor_years[: None if is_generated.any() else 0])

    def donors(self, trajectories: Sequence[int], draws: Arrays | None = None) -> Ints:
        return np.searchsorted(self.donor_years, self.issue.source_years(trajectories, self.timeline))


def flow_over(issue: Issue, timeline: Timeline, members: Ints) -> Floats:
    """(member, day, site) in m3/s. Days that lie in the past have the record's flow in every member."""
    first, end = issue.past.position(timeline.month_edges[[0, -1]]) - len(issue.past)
    flow = issue.flow(members.tolist(), max(end, 0))[:, max(first, 0) :]
    if first >= 0:
        return flow
    known = unbroken(issue.past.flow)[first:][: end - first].astype(np.float32)
    return np.concatenate([np.broadcast_to(known, (len(members), *known.shape)), flow], axis=1)


def unbroken(flow: Floats) -> Floats:
    """For a dam's rule to run through a long gap in (day, site), each site keeps its last flow."""
    if (known := np.isfinite(flow)).all():
        return flow
    last = np.maximum.accumulate(np.where(known, np.arange(len(flow))[:, None], 0), axis=0)
    return np.asarray(np.nan_to_num(np.take_along_axis(flow, last, axis=0)))
