"""The keys of a dam's release rule and of its withdrawals."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hydroflow.stages.reservoirs.fields import (
    Date,
    Days,
    Flows,
    Hedging,
    InflowShares,
    Mark,
    Marks,
    Number,
    Pattern,
    SignedFlows,
)
from hydroflow.study.fields import Flow, Section, Share, Volume


class WithdrawalSection(Section):
    """Water taken at a dam. It keeps its size whatever the river or the climate does."""

    flow: Flows
    """One flow, twelve from January, pairs of a date and the flow from that date on, or a record."""
    pattern: Pattern | None = None
    """Twelve weights from January, which share one flow's yearly volume among the months."""
    returns: Share = 0.0
    """The share that comes back to the river below the dam."""
    stops_below: Mark | None = None
    """The storage or level of the intake; by default dead storage."""

    @model_validator(mode="after")
    def _has_one_flow_to_shape(self) -> Self:
        if self.pattern and not isinstance(self.flow, float | str):
            raise ValueError("`pattern` shapes one flow, but `flow` varies already. Remove one of the two.")
        return self


class TierSection(Section):
    """A release that takes the place of the usual one while a pool is low."""

    below: Marks
    """A storage, a level or a percentage of full, or pairs of a date and one, joined by straight lines."""
    at: str | None = None
    """The dam whose pool is read; by default the rule's own."""
    flow: Flows
    """Written as the rule's own `flow`."""
    balance_limit: Flow | None = None
    """Takes the place of the rule's own while this tier holds."""


class ReleaseSection(Section):
    """A release by date, storage and recent inflow. Water above the dam's curves is released on top of it."""

    flow: Flows = 0.0
    """The usual release: one flow such as "8.23 maf/year", twelve from January, pairs of a date and a flow, or a
    record."""
    demand: Flows | None = None
    """What supply is scored against; by default `flow`, before any cut. With "0 m3/s" it is not scored, and nor is
    a learned rule without one."""
    pattern: Pattern | None = None
    """Twelve weights from January, which share the yearly volume of `flow` and of each tier among the months."""
    tiers: list[TierSection] = Field(default_factory=list)
    """For each pool from the highest to the lowest. The last one that holds sets the flow."""
    tier_date: Date | None = None
    """The day whose opening storage settles the tier for a year; by default each day settles its own."""
    hedging: Hedging | None = None
    """Pairs of a storage or a level and the share of the flow that is released there, joined by straight lines."""
    taper: Annotated[Volume, Field(gt=0)] | None = None
    """Below the dam's curves the flow falls in a straight line, and reaches nothing at this volume below them."""
    approach_days: Days | None = None
    """Each day one part in this many of the water above the curves is released; by default as for all dams."""
    balance_with: str | None = None
    """Another dam, below this one or beside it. The release is raised or lowered to keep their pools equally full:
    each day by one part in `approach_days` of the water that lies in the wrong pool."""
    balance_limit: Flow | None = None
    """The most by which balancing raises or lowers the release."""
    inflow_share: InflowShares | None = None
    """The share of recent inflow that is released too, or pairs of a volume above the curves and that share."""
    inflow_days: Days = 1.0
    """The memory of recent inflow. At 1 it is the day's own."""
    wetness_share: Number = 0.0
    """The share of the last 90 days' inflow above `normal_inflow` that is released too. A dry spell takes it off."""
    normal_inflow: SignedFlows | None = None
    """The usual inflow, written as `flow` is."""
    least: Flow = 0.0
    """The least that the rule asks for."""
    most: Flow | None = None
    """The most that the rule asks for. A full pool still overflows."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.pattern and not all(
            isinstance(flow, float | str) for flow in (self.flow, *(t.flow for t in self.tiers))
        ):
            raise ValueError("`pattern` shapes single flows, but a `flow` varies already. Remove one of the two.")
        if self.wetness_share and self.normal_inflow is None:
            raise ValueError("`wetness_share` needs `normal_inflow`. Add that, or remove `wetness_share`.")
        if self.tier_date and not self.tiers:
            raise ValueError("`tier_date` means nothing without `tiers`. Add them, or remove `tier_date`.")
        limits = [self.balance_limit, *(tier.balance_limit for tier in self.tiers)]
        if not self.balance_with and any(limit is not None for limit in limits):
            raise ValueError("`balance_limit` means nothing without `balance_with`. Add that, or remove the limit.")
        if self.most is not None and self.least > self.most:
            raise ValueError("`least` is above `most`. Check both and their units.")
        return self
