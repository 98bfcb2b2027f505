"""A river system, in m, m3, m3/s and MW. A date is a place in a 365-day year, 0 to 364."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import compress

from hydroflow.arrays import Dates, Floats
from hydroflow.errors import InputError, suggestion
from hydroflow.models.plant import Curve

Knots = Sequence[tuple[float, float]]  # (x, y) with x rising, joined by straight lines
Season = tuple[int, int]  # the first and the last date; it may span the new year
Dated = float | Sequence[tuple[int, float]]  # one value, or dates and the value that holds from each to the next


@dataclass(frozen=True, kw_only=True)
class CalendarFlow:
    """A flow that is not the same in every year.

    Parameters
    ----------
    flow
        In m3/s.
    monthly_volume
        In m3 over each real month, on top of `flow`.
    record
        Rising days, and the flows in m3/s that hold on them instead.
    """

    flow: Dated = 0.0
    monthly_volume: Dated = 0.0
    record: tuple[Dates, Floats] | None = None


Schedule = Dated | CalendarFlow


@dataclass(frozen=True)
class FishSpill:
    """Water that passes the turbines by, for migrating fish.

    Parameters
    ----------
    season
        The first and the last date, as places in a 365-day year from 0.
    share
        The share of the outflow that is spilled.
    most
        The most that is spilled for fish, in m3/s.
    """

    season: Season
    share: float = 1.0
    most: float = math.inf


@dataclass(frozen=True)
class Plant:
    """A dam's turbines, whose power is density × gravity × head × efficiency × flow.

    Parameters
    ----------
    turbine_flow
        The flow of all turbines together, in m3/s.
    efficiency
        One share, or a curve by the turbines' flow as a share of `turbine_flow`.
    forebay
        Pairs of a storage in m3 and the level above the dam in m.
    tailwater
        Pairs of an outflow in m3/s and the level below the dam in m.
    capacity
        The highest output, in MW.
    spill_cap
        The spill in m3/s at which dissolved gas reaches its limit. Outflow above it is must-run.
    fish_spill
        Spill for fish passage.
    in_balancing_area
        Whether its output counts towards the river's daily series.
    min_storage
        The minimum power pool in m3, below which the turbines stop.
    takes_min_flow
        Whether the dam's minimum flow may pass the turbines.
    """

    turbine_flow: float
    efficiency: float | Curve
    forebay: Knots
    tailwater: Knots = ((0.0, 0.0),)
    capacity: float = math.inf
    spill_cap: float = math.inf
    fish_spill: FishSpill | None = None
    in_balancing_area: bool = True
    _: KW_ONLY
    min_storage: float = 0.0
    takes_min_flow: bool = True


@dataclass(frozen=True)
class FloodControl:
    """Room that a pool keeps for floods, by the runoff that is forecast.

    Parameters
    ----------
    curves
        For each of some rising runoffs of the season in m3, pairs of a date and the highest storage in m3.
    season
        The first and the last date of that runoff.
    forecast_at
        The dam whose natural flow is forecast.
    """

    curves: Sequence[tuple[float, Knots]]
    season: Season
    forecast_at: str


@dataclass(frozen=True, kw_only=True)
class Tier:
    """A release that takes the place of the usual one while storage is low.

    Parameters
    ----------
    below
        Pairs of a date and the storage in m3 below which the tier holds.
    flow
        In m3/s: one flow, or pairs of a date and the flow from then on.
    at
        The dam whose storage is read, as it was that morning; by default the rule's own.
    balance_limit
        Takes the place of the rule's own.
    """

    below: Knots
    flow: Schedule
    at: str | None = None
    balance_limit: float | None = None


@dataclass(frozen=True, kw_only=True)
class ReleaseRule:
    """A release by date, storage and recent inflow. docs/methods/reservoirs.md describes it.

    Parameters
    ----------
    flow
        The usual release in m3/s: one flow, or pairs of a date and the flow from then on.
    tiers
        The last one that the storage is below takes the place of `flow`.
    tier_date
        The date on which the tier is chosen for a year; by default every day.
    hedging
        Pairs of a storage in m3 and the share of the flow that is released there.
    taper
        The flow falls in a line to nothing at this many m3 below the pool's target.
    approach_days
        The days over which water above the target leaves; by default the river's.
    inflow_share
        Pairs of the storage less the target in m3, and the share of recent inflow that is released too.
    inflow_days
        The memory of recent inflow, in days.
    wetness_share
        The share of the last 90 days' inflow above `normal_inflow` that is released too.
    normal_inflow
        The usual inflow in m3/s, written as `flow` is.
    least, most
        The limits in m3/s of what the rule asks for.
    demand
        The flow against which supply is scored; by default `flow`, or a tier's where that is more. At 0 none is.
    balance_with
        Another dam. The release also closes the gap between the two pools' shares of their live storage.
    balance_limit
        The most in m3/s by which that raises or lowers the release.
    """

    flow: Schedule = 0.0
    tiers: Sequence[Tier] = ()
    tier_date: int | None = None
    hedging: Knots = ((0.0, 1.0),)
    taper: float = math.inf
    approach_days: float | None = None
    inflow_share: Knots = ((0.0, 0.0),)
    inflow_days: float = 1.0
    wetness_share: float = 0.0
    normal_inflow: Schedule = 0.0
    least: float = 0.0
    most: float = math.inf
    demand: Schedule | None = None
    balance_with: str | None = None
    balance_limit: float = math.inf


@dataclass(frozen=True)
class Pool:
    """The water that a dam stores. Its target is the lower of the operating curve and the flood curve.

    Parameters
    ----------
    full, dead
        The content of the full pool, and the content that cannot be released, in m3.
    initial
        The content at the start in m3; by default that of the operating curve.
    operating_curve
        Pairs of a date and the storage aimed for in m3; by default full.
    flood_control
        Upper limits on the storage aimed for.
    refill
        The first and the last date on which the pool stores a share of the flow, so as to fill on time.
    release
        A rule in place of the approach to the target, and of refill.
    max_release
        Pairs of a storage in m3 and the m3/s that turbines and outlets can pass. A full pool overflows regardless.
    """

    full: float
    dead: float = 0.0
    initial: float | None = None
    operating_curve: Knots = ()
    flood_control: FloodControl | None = None
    refill: Season | None = None
    _: KW_ONLY
    release: ReleaseRule | None = None
    max_release: Knots = ()


@dataclass(frozen=True, kw_only=True)
class Evaporation:
    """Net evaporation, which is negative where more rain falls on the lake.

    Parameters
    ----------
    area
        Pairs of a storage in m3 and the lake's surface in m2.
    depths
        In m: one for the year, or twelve from January.
    per_degree
        The share by which a loss grows for each degree that an ensemble's flows are warmer than the record.
    """

    area: Knots
    depths: Sequence[float]
    per_degree: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Withdrawal:
    """Water taken from a pool or a river, once the dam's minimum flow is provided for.

    Parameters
    ----------
    name
        How results name it.
    flow
        In m3/s: one flow, or pairs of a date and the flow from then on.
    record
        Rising days, and the flows in m3/s that replace `flow` on them.
    returns
        The share that comes back to the river below the dam.
    min_storage
        The storage in m3 at the intake, which is never below dead storage.
    """

    name: str
    flow: Schedule
    record: tuple[Dates, Floats] | None = None
    returns: float = 0.0
    min_storage: float = 0.0


@dataclass(frozen=True)
class Dam:
    """One place on the river, which may store water, generate, lose it or give it.

    Parameters
    ----------
    name
        Its name, which no other dam of the river has.
    sites
        The columns of the inflow that enter above it.
    downstream, lag_days
        The next dam, and the days that water takes to reach it.
    min_flow
        The least release in m3/s: one flow, or pairs of a date and the flow from then on.
    pool, plant
        Its storage and its turbines. A dam without a pool passes its inflow.
    evaporation
        The loss from its lake.
    seepage
        Any other loss in m3/s, written as `min_flow` is. A negative one is a gain.
    withdrawals
        They are served in this order.
    min_flow_share
        The share of the day's inflow that is released at least: one, or pairs of a date and the share from then on.
    """

    name: str
    sites: Sequence[int] = ()
    downstream: str | None = None
    lag_days: int = 0
    min_flow: Schedule = 0.0
    pool: Pool | None = None
    plant: Plant | None = None
    _: KW_ONLY
    evaporation: Evaporation | None = None
    seepage: Schedule = 0.0
    withdrawals: Sequence[Withdrawal] = ()
    min_flow_share: Dated = 0.0


@dataclass(frozen=True)
class ControlPoint:
    """A place whose flow all the pools above it regulate together, allowing for travel time.

    Parameters
    ----------
    at
        The dam whose outflow is regulated.
    flood_limit, min_flow
        The flows in m3/s to stay under and above. `min_flow` is written as a dam's is.
    reserve_days
        In one day a pool gives at most one part in this many of its empty space to holding water back.
    damping
        The share of the flow's departure from its running mean that each pool offsets.
    memory_days
        The days over which that running mean forgets.
    priority
        The pools that act first, in this order. The others share what is left, each in proportion to what it can do.
    """

    at: str
    flood_limit: float = math.inf
    min_flow: Schedule = 0.0
    reserve_days: float = 1.0
    damping: float = 0.0
    memory_days: float = 100.0
    _: KW_ONLY
    priority: Sequence[str] = ()

    def rank(self, name: str) -> int:
        """0 for the pool that acts first."""
        return self.priority.index(name) if name in self.priority else len(self.priority)


@dataclass(frozen=True)
class River:
    """A tree of dams, and the settings that they share. docs/methods/reservoirs.md gives the equations.

    Parameters
    ----------
    dams
        In any order, which results keep.
    usable_turbine_share
        The share of every plant's turbine flow that is in use.
    unmodelled_share
        The share of the balancing area's hydro from plants not listed.
    approach_days
        Each day a pool closes one part in this many of the gap to its target.
    look_ahead_days
        Pools aim at their curves' values this many days on.
    steady_refill
        At 0 a refilling pool stores a fixed share of the flow; at 1 it releases the same every day.
    smoothing_days
        The mean delay with which releases follow their plan.
    forecast_error
        The standard deviation of the logarithm of forecast over true runoff.
    control_point
        Limits on the flow at one dam downstream.
    """

    dams: Sequence[Dam]
    usable_turbine_share: float = 1.0
    unmodelled_share: float = 0.0
    approach_days: float = 14.0
    look_ahead_days: int = 0
    steady_refill: float = 0.0
    smoothing_days: float = 0.0
    forecast_error: float = 0.0
    control_point: ControlPoint | None = None

    @property
    def names(self) -> list[str]:
        return [dam.name for dam in self.dams]

    def position(self, name: str) -> int:
        if name not in self.names:
            raise InputError(f"there is no dam '{name}'. {suggestion(name, self.names)}")
        return self.names.index(name)

    def flow_order(self) -> list[int]:
        """The position of every dam, each before the one that it flows into."""
        graph: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(len(self.dams)), ()))
        for place, dam in enumerate(self.dams):
            if dam.downstream is not None:
                graph.add(self.position(dam.downstream), place)
        try:
            graph.prepare()
        except CycleError as error:
            loop = " -> ".join(self.names[place] for place in error.args[1])
            raise InputError(f"the river flows in a loop: {loop}. Mend `downstream` at one of these dams.") from None
        order: list[int] = []
        while ready := graph.get_ready():
            order += self._in_turn(ready)
            graph.done(*ready)
        return order

    def _in_turn(self, places: Sequence[int]) -> list[int]:
        """Dams side by side hear of each other's plans for a control point. Their listing must not say who is first."""
        if not (point := self.control_point):
            return list(places)

        def turn(place: int) -> tuple[int, float, str]:
            dam = self.dams[place]
            return (point.rank(dam.name), -dam.pool.full, dam.name) if dam.pool else (-1, 0.0, dam.name)

        acts = [bool(d.pool or d.withdrawals or d.evaporation or d.seepage) for d in (self.dams[p] for p in places)]
        in_turn = iter(sorted(compress(places, acts), key=turn))
        return [next(in_turn) if moves else place for place, moves in zip(places, acts, strict=True)]

    def catchment(self, name: str) -> list[Dam]:
        """The named dam and all above it."""
        found = [self.dams[self.position(name)]]
        for below in found:
            found += [dam for dam in self.dams if dam.downstream == below.name]
        return found

    def travel_days(self, name: str) -> dict[str, int]:
        """The days that water takes to reach the named dam, from itself and from each dam above it."""
        days = {name: 0}
        for dam in self.catchment(name)[1:]:
            days[dam.name] = dam.lag_days + days[str(dam.downstream)]
        return days
