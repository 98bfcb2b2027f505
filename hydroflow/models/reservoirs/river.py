"""A river system, in m, m3, m3/s and MW. A date is a place in a 365-day year, 0 to 364."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from hydroflow.errors import InputError, suggestion

Knots = Sequence[tuple[float, float]]  # (x, y) with x rising, joined by straight lines
Season = tuple[int, int]  # the first and the last date; it may span the new year


@dataclass(frozen=True)
class FishSpill:
    season: Season
    share: float = 1.0  # of the outflow
    most: float = math.inf


@dataclass(frozen=True)
class Plant:
    turbine_flow: float
    efficiency: float
    forebay: Knots  # level against storage
    tailwater: Knots = ((0.0, 0.0),)  # level against outflow
    capacity: float = math.inf
    spill_cap: float = math.inf
    fish_spill: FishSpill | None = None
    in_balancing_area: bool = True


@dataclass(frozen=True)
class FloodControl:
    curves: Sequence[tuple[float, Knots]]  # a season's runoff, rising, and the highest storage by date
    season: Season
    forecast_at: str  # the dam whose natural flow is forecast


@dataclass(frozen=True)
class Pool:
    full: float
    dead: float = 0.0
    initial: float | None = None  # by default on the operating curve
    operating_curve: Knots = ()  # storage by date; by default full
    flood_control: FloodControl | None = None
    refill: Season | None = None


@dataclass(frozen=True)
class Dam:
    name: str
    sites: Sequence[int] = ()  # the columns of the inflow that enter above it
    downstream: str | None = None
    lag_days: int = 0
    min_flow: float = 0.0
    pool: Pool | None = None  # a dam without one passes its inflow
    plant: Plant | None = None


@dataclass(frozen=True)
class ControlPoint:
    at: str
    flood_limit: float = math.inf
    min_flow: float = 0.0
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
