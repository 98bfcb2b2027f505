"""What the bulletin needs of each future, and that other stages do not store."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from hydroflow.arrays import Arrays, Floats, Ints
from hydroflow.calendar import MONTH_LENGTHS, SECONDS_PER_DAY, Timeline, means_between, month_of, stepped, year_of
from hydroflow.models.outlook.ensemble import OutlookFlows, flow_over
from hydroflow.models.outlook.past import months_on
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.stagekit.blocks import Blocks
from hydroflow.stages.outlook.targets import Goal
from hydroflow.stages.revenue.interface import Revenue
from hydroflow.store.variables import Variable

MOST_FUTURES = 10_000
COMING_MONTHS = 3
_VARIABLES = {
    "inflow": Variable(("future", "month_start"), "m3 s-1", "mean inflow of the month's days in the outlook"),
    "coming_inflow": Variable(("future",), "m3 s-1", "mean inflow of the first three months, or of all if fewer"),
    "rest_of_year": Variable(("future",), "m3", "inflow from the end of the record to that of the year of issue"),
}
_STORAGE = Variable(("future", "time", "pool"), "m3", "storage at the end of the day")
_MET = Variable(("future", "target"), "1", "1 where the target is met", "int8")


@dataclass(frozen=True)
class Futures:
    """A future is the study's trajectory of that number."""

    flows: OutlookFlows
    sites: Ints  # whose sum is the inflow
    dams: RiverEnsemble | None  # if any has a pool
    goals: Sequence[Goal]

    @property
    def coming_days(self) -> int:
        days = self.flows.timeline.days
        return int((days < months_on(days[0], COMING_MONTHS)).sum())

    @property
    def year(self) -> Timeline:
        """The whole year of the study in which the outlook is issued."""
        return Timeline(self.flows.timeline.start_year, 1, self.flows.timeline.first_month)

    def blocks(self) -> Blocks:
        variables = _VARIABLES | ({"storage": _STORAGE} if self.dams else {}) | ({"met": _MET} if self.goals else {})
        size = 64 * (len(self.flows.timeline.days) + 2 * 366) * len(self.flows.sites)
        return Blocks("future", variables, self.compute, size, most=256)

    def compute(self, futures: range, arrays: Arrays) -> Arrays:
        period, issue = self.flows.timeline, self.flows.issue
        flow = self.flows.flow(futures)
        inflow = flow[..., self.sites].sum(axis=-1, dtype=float)
        rest = Timeline.between(max(issue.past.end, self.year.days[0]), self.year.days[-1])
        to_come = flow_over(issue, rest, np.asarray(futures))[..., self.sites]
        found = {
            "inflow": means_between(inflow, period.month_starts),
            "coming_inflow": inflow[:, : self.coming_days].mean(axis=1),
            "rest_of_year": to_come.sum(axis=(1, 2), dtype=float) * SECONDS_PER_DAY,
        }
        if self.dams:
            pools = [dam.name for dam in self.dams.river.dams if dam.pool]
            storage = replace(self.dams, daily_dams=pools).power(futures, {"flow": flow}).daily["storage"]
            found |= {
                "storage": storage,
                "met": np.transpose([goal.is_met(period.days, storage) for goal in self.goals]),
            }
        return found


def by_period_month(values: Floats, period: Timeline) -> Floats:
    """From (future, year, month from January) to the period's months, in their order."""
    first_days = period.month_edges[:-1]
    return values[:, year_of(first_days, period.first_month) - period.start_year, month_of(first_days) - 1]


def monthly_revenue(terms: Revenue, energy: Floats, sales: xr.Dataset, period: Timeline) -> Floats:
    """As (future, month of the period), in the stored money. What is paid by the year is spread over its days."""
    prices, contract = sales["monthly_price"].values.astype(float), terms.contract(period.years)
    first_days, agreed = period.month_edges[:-1], np.resize(contract.price, period.years)[:, None]
    contracted = contract.share * energy + period.month_shares * contract.volume
    in_term = first_days < stepped(period.days[0], round(min(contract.years, 100) * MONTH_LENGTHS.sum()))
    market, gain = (by_period_month(each, period) for each in (energy * prices, contracted * (agreed - prices)))
    monthly = (market + gain * in_term) / terms.money.scale
    year = year_of(first_days, period.first_month) - period.start_year
    left = sales["revenue"].values - np.add.reduceat(monthly, np.unique(year, return_index=True)[1], axis=1)
    return np.asarray(monthly + left[:, year] * np.diff(period.month_starts) / period.year_lengths[year])
