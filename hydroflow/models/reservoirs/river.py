"""A river system, in m, m3, m3/s and MW. A date is a place in a 365-day year, 0 to 364."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from graphlib import CycleError, TopologicalSorter

from hydroflow.arrays import Dates, Floats
from hydroflow.errors import InputError, suggestion
from hydroflow.models.plant import Curve

Knots = Sequence[tuple[float, float]]  # (x, y) with x rising, joined by straight lines
Season = tuple[int, int]  # the first and the last date; it may span the new year
Schedule = float | Sequence[tuple[int, float]]  # one flow, or dates and the flow that holds from each to the next


@dataclass(frozen=True)
class FishSpill:
    season: Season
    share: float = 1.0  # of the outflow
    most: float = math.inf


@dataclass(frozen=True)
class Plant:
    turbine_flow: float
    efficiency: float | Curve  # a curve is by the turbines' flow as a share of `turbine_flow`
    forebay: Knots  # level against storage
    tailwater: Knots = ((0.0, 0.0),)  # level against outflow
    capacity: float = math.inf
    spill_cap: float = math.inf
    fish_spill: FishSpill | None = None
    in_balancing_area: bool = True
    _: KW_ONLY
    min_storage: float = 0.0  # the minimum power pool, below which the turbines stop


@dataclass(frozen=True)
class FloodControl:
    curves: Sequence[tuple[float, Knots]]  # a season's runoff, rising, and the highest storage by date
    season: Season
    forecast_at: str  # the dam whose natural flow is forecast


@dataclass(frozen=True, kw_only=True)
class Tier:
    """A release that takes the place of the usual one while storage is low."""

    below: Knots  # storage by date
    flow: Schedule


@dataclass(frozen=True, kw_only=True)
class ReleaseRule:
    """A release by date, storage and recent inflow. docs/methods/release-rules.md gives the equation."""

    flow: Schedule = 0.0
    tiers: Sequence[Tier] = ()  # the last one that the storage is below holds
    tier_date: int | None = None  # on which the tier is chosen for a year; by default every day
    hedging: Knots = ((0.0, 1.0),)  # the share of the flow that is released, against storage
    taper: float = math.inf  # the flow falls in a line to nothing at this volume below the target
    approach_days: float | None = None  # over which water above the target leaves; by default the river's
    inflow_share: Knots = ((0.0, 0.0),)  # of recent inflow, against storage less the target
    inflow_days: float = 1.0  # the memory of recent inflow
    wetness_share: float = 0.0  # of the last season's inflow above `normal_inflow`
    normal_inflow: Schedule = 0.0
    least: float = 0.0
    most: float = math.inf


@dataclass(frozen=True)
class Pool:
    full: float
    dead: float = 0.0
    initial: float | None = None  # by default on the operating curve
    operating_curve: Knots = ()  # storage by date; by default full
    flood_control: FloodControl | None = None
    refill: Season | None = None
    _: KW_ONLY
    release: ReleaseRule | None = None  # in place of the approach to the target, and of refill
    max_release: Knots = ()  # what turbines and outlets can pass, against storage; a full pool overflows regardless


@dataclass(frozen=True, kw_only=True)
class Evaporation:
    """Net evaporation, which is negative where more rain falls on the lake."""

    area: Knots  # m2 against storage
    depths: Sequence[float]  # m: one for the year, or twelve from January


@dataclass(frozen=True, kw_only=True)
class Withdrawal:
    """Water taken from a pool or a river, once the dam's minimum flow is provided for."""

    name: str
    flow: Schedule
    record: tuple[Dates, Floats] | None = None  # rising days, and the flows that replace `flow` on them
    returns: float = 0.0  # the share that comes back to the river below the dam
    min_storage: float = 0.0  # of the intake, which is never below dead storage


@dataclass(frozen=True)
class Dam:
    name: str
    sites: Sequence[int] = ()  # the columns of the inflow that enter above it
    downstream: str | None = None
    lag_days: int = 0
    min_flow: Schedule = 0.0
    pool: Pool | None = None  # a dam without one passes its inflow
    plant: Plant | None = None
    _: KW_ONLY
    evaporation: Evaporation | None = None
    seepage: Schedule = 0.0  # any other loss, or a gain if negative
    withdrawals: Sequence[Withdrawal] = ()  # served in this order


@dataclass(frozen=True)
class ControlPoint:
    at: str
    flood_limit: float = math.inf
    min_flow: Schedule = 0.0
    reserve_days: float = 1.0
    damping: float = 0.0
    memory_days: float = 100.0


@dataclass(frozen=True)
class River:
    dams: Sequence[Dam]  # in any order, which results keep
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
            return list(graph.static_order())
        except CycleError as error:
            loop = " -> ".join(self.names[place] for place in error.args[1])
            raise InputError(f"the river flows in a loop: {loop}. Mend `downstream` at one of these dams.") from None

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
