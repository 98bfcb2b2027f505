"""The `[reservoirs]` section."""

from collections.abc import Sequence
from typing import Annotated, Self

from pydantic import Field, StrictBool, model_validator

from hydroflow.models.plant import DEFAULT_EFFICIENCY
from hydroflow.stages.reservoirs.fields import (
    BY_FORM,
    MANY,
    ONE,
    SOME,
    Areas,
    Content,
    Curve,
    Date,
    Days,
    Depths,
    Forebay,
    Mark,
    MinFlows,
    Outlets,
    SignedFlows,
    Tailwater,
    entries,
    rises,
)
from hydroflow.stages.reservoirs.rule_keys import ReleaseSection, WithdrawalSection
from hydroflow.stages.shared.flow_rules import percentage
from hydroflow.stages.shared.project_keys import EfficiencyPoint
from hydroflow.study.fields import Flow, Length, Month, Power, Section, Share, Volume, YearSpan
from hydroflow.study.source import Source

_POOL_KEYS = (
    *("dead_storage", "initial_storage", "operating_curve", "flood_curves", "refill_end"),
    *("release", "max_release", "min_power_level", "watch_levels"),
)
_PLANT_KEYS = ("head", "tailwater", "capacity", "spill_cap", "fish_spill", "min_power_level")


class FishSpillSection(Section):
    """Water that passes the turbines by, for migrating fish."""

    season: tuple[Date, Date]
    """The first and the last day, such as ["04-10", "08-31"]."""
    share: Share = 1.0
    """The share of the outflow that is spilled."""
    most: Flow | None = None
    """The most that is spilled for fish."""


class FloodCurveSection(Section):
    """The highest storage allowed when a given runoff is forecast."""

    runoff: Volume = 0.0
    """The natural runoff of the forecast season to which this curve belongs."""
    storage: Curve
    """Pairs of a date and a storage, a level or a percentage of full."""


class DamSection(Section):
    """One dam. It stores water if it has `full_storage`, and generates if it has `turbine_flow`."""

    downstream: str | None = None
    """The next dam; none for the last."""
    lag_days: Annotated[int, Field(strict=True, ge=0, le=365)] = 0
    """Travel time to the next dam."""
    sites: list[str] | None = None
    """The record's columns of local inflow, which enters below any dam upstream; by default the dam's name.
    A lone dam on a record of one site takes that site."""
    min_flow: MinFlows = 0.0
    """The least release: one flow, twelve from January, pairs of a date and the flow from that date on, or a record.
    A flow may be an exceedance of the record's natural flow on those dates, such as "Q95", or a share of the day's
    inflow, such as "30%". A dam without storage cannot keep it, and only counts the deficit."""
    withdrawals: dict[str, WithdrawalSection] | None = None
    """By a name of your choice. They are served after `min_flow`, in the order written."""
    area: Areas | None = None
    """The lake's surface, or pairs of a storage or a level and an area; by default the slope of `forebay`."""
    evaporation: Depths | None = None
    """Net of rain on the lake: a year's depth, or twelve months' depths from January."""
    evaporation_per_degc: Annotated[Share, Field(le=0.25)] | None = None
    """The share by which evaporation grows for each degree of `streamflow.what_if.warming_degc`, such as 0.03."""
    seepage: SignedFlows | None = None
    """Any other loss, written as `min_flow` is. A negative one is a gain. It is counted with evaporation."""

    turbine_flow: Flow | None = None
    """The flow of all turbines together."""
    efficiency: Annotated[Annotated[Share, ONE] | Annotated[list[EfficiencyPoint], SOME, MANY], BY_FORM] = (
        DEFAULT_EFFICIENCY
    )
    """Of turbines and generators together, or its curve."""
    head: Annotated[Length, Field(gt=0)] | None = None
    """A fixed head, in place of `forebay` and `tailwater`."""
    forebay: Forebay | None = None
    """The level above the dam, or pairs of a storage and a level."""
    tailwater: Tailwater | None = None
    """The level below the dam, or pairs of an outflow and a level."""
    capacity: Power | None = None
    """The plant's highest output."""
    min_power_level: Mark | None = None
    """The level, or the storage, below which the turbines stop. The outlets go on."""
    turbines_take_min_flow: bool = True
    """False where `min_flow` stays in the river bed, and so makes no power."""
    in_balancing_area: bool = True
    """Whether its output counts towards `hydro`, `must_run` and `max_output`."""
    spill_cap: Flow | None = None
    """The spill at which dissolved gas reaches its limit. Without one, none of the output is must-run."""
    fish_spill: FishSpillSection | None = None
    """Spill for fish passage."""

    full_storage: Volume | None = None
    """The content of the full pool."""
    dead_storage: Volume = 0.0
    """The content that cannot be released. All storages of a dam are on this one scale."""
    initial_storage: Content | None = None
    """The storage, level or percentage of full at the start; by default that of the operating curve. A new lake may
    start below dead storage."""
    operating_curve: Curve | None = None
    """The storage aimed for, as pairs such as ["04-30", "900 hm3"] joined by straight lines; by default full. A level
    or a percentage of full may stand for a storage."""
    flood_curves: list[FloodCurveSection] = Field(default_factory=list)
    """Upper limits on the storage aimed for, by rising runoff. The forecast interpolates between them."""
    forecast_season: tuple[Date, Date] = ("04-01", "08-31")
    """The first and the last day of the runoff that chooses the flood curve."""
    forecast_at: str | None = None
    """The dam whose natural runoff is forecast; by default this one."""
    refill_start: Date = "05-01"
    """From this day to `refill_end` the pool leaves its curves and stores a share of the flow."""
    refill_end: Date | None = None
    """The day on which refill reaches the operating curve. Without it there is no refill season."""
    release: ReleaseSection | None = None
    """A rule of release, in place of the approach to the curves and of refill."""
    follow_price: StrictBool = False
    """Whether it releases by the value of its water, at the prices of `[market]`, in place of its operating curve."""
    max_release: Outlets | None = None
    """What turbines and outlets can pass, or pairs of a storage or a level and that flow. A full pool overflows."""
    watch_levels: list[Mark] | None = None
    """Further levels or storages for which the chance of falling below is reported."""

    @model_validator(mode="after")
    def _has_a_whole_plant(self) -> Self:
        if self.turbine_flow is None:
            self._refuse(_PLANT_KEYS if self.full_storage else ("forebay", *_PLANT_KEYS), "turbine_flow")
        elif (self.head is None) != bool(self.forebay) or bool(self.forebay) != bool(self.tailwater):
            raise ValueError("a plant needs one head. Give either `head`, or both `forebay` and `tailwater`.")
        if self.full_storage is None and len(self.forebay or ()) > 1:
            raise ValueError(
                "`forebay` varies with storage, but the dam has none. Add `full_storage` or give one level."
            )
        if self.forebay and self.tailwater:
            above, below = max(level for _, level in self.forebay), min(level for _, level in self.tailwater)
            if above <= below:
                raise ValueError(
                    f"the plant has no head: `forebay` reaches {above:g} m, and `tailwater` is at least {below:g} m."
                    " Give both as heights above one datum, and check their units."
                )
        if isinstance(self.efficiency, list) and not rises([point.load for point in self.efficiency]):
            raise ValueError("the loads of `efficiency` do not rise. Put them in order, each once.")
        return self

    @model_validator(mode="after")
    def _has_a_whole_lake(self) -> Self:
        levels = [level for _, level in self.forebay or ()]
        if self.evaporation is not None and not self.area and not (len(levels) > 1 and rises(levels)):
            raise ValueError("`evaporation` is a depth, so it needs the lake's `area`, or a rising `forebay`. Add one.")
        if self.full_storage is None and len(self.area or ()) > 1:
            raise ValueError("`area` varies with storage, but the dam has none. Add `full_storage` or give one area.")
        return self

    @model_validator(mode="after")
    def _has_a_whole_pool(self) -> Self:
        if self.full_storage is None:
            self._refuse(_POOL_KEYS, "full_storage")
            return self
        if self.dead_storage > self.full_storage:
            raise ValueError("`dead_storage` is above `full_storage`. Check both and their units.")
        if not rises([curve.runoff for curve in self.flood_curves]):
            raise ValueError("the `runoff` of the flood curves must rise. Sort them and remove repeats.")
        if isinstance(self.initial_storage, float) and self.initial_storage > self.full_storage * (1 + 1e-9):
            raise ValueError("`initial_storage` is not between zero and `full_storage`. Check it and its unit.")
        for key, storage in self._storages():
            lowest, highest = self.dead_storage * (1 - 1e-9), self.full_storage * (1 + 1e-9)
            if isinstance(storage, float) and not lowest <= storage <= highest:
                raise ValueError(f"{key} is not between `dead_storage` and `full_storage`. Check it and its unit.")
        return self

    def _storages(self) -> list[tuple[str, float | str]]:
        found = [(f"`operating_curve` on {day}", storage) for day, storage in self.operating_curve or ()]
        return found + [(f"a flood curve on {day}", s) for curve in self.flood_curves for day, s in curve.storage]

    def _refuse(self, keys: Sequence[str], needed: str) -> None:
        for key in keys:
            if getattr(self, key):
                raise ValueError(f"`{key}` means nothing without `{needed}`. Add that, or remove `{key}`.")


class ControlPointSection(Section):
    """A place whose flow all the pools above it regulate together, as far as they have room and water."""

    at: str
    """The dam whose outflow is regulated."""
    flood_limit: Flow | None = None
    """The flow to stay under."""
    min_flow: MinFlows = 0.0
    """The flow to stay above, written as a dam's is, but not as a share."""
    priority: list[str] | None = None
    """The pools that act first, in this order, each as far as it can. The others share what is left, in proportion to
    the water that each can give or hold back."""
    reserve_days: Days = 1.0
    """In one day a pool gives at most one part in this many of its empty space to holding water back."""
    damping: Share = 0.0
    """The share of the flow's departure from its running mean that each pool offsets."""
    memory_days: Days = 100.0
    """The time over which that running mean forgets."""

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if any(percentage(flow) is not None for flow in entries(self.min_flow)):
            raise ValueError("a control point's `min_flow` cannot be a share. Give a flow, or give the share to a dam.")
        if self.priority and len(set(self.priority)) < len(self.priority):
            raise ValueError("`priority` names a pool twice. Name each once.")
        highest = max((flow for flow in entries(self.min_flow) if isinstance(flow, float)), default=0)
        if self.flood_limit is not None and highest > self.flood_limit:
            raise ValueError("`min_flow` is above `flood_limit`. Check both and their units.")
        return self


class ReservoirsSection(Section):
    """Daily operation of a tree of dams."""

    dams: Annotated[dict[str, DamSection], Field(min_length=1)]
    """One table for each dam, `[reservoirs.dams.NAME]`, in any order."""
    inflow: Source | None = None
    """Daily or monthly local inflow, run as one trajectory. Only for a study without `[streamflow]`."""
    inflow_years: YearSpan | None = None
    """The first and the last year of `inflow` to run; by default all."""
    year_start_month: Month | None = None
    """The first month of the years of `inflow`; by default January."""
    usable_turbine_share: Share = 1.0
    """The share of every plant's turbine flow that outages and reserves leave in use."""
    unmodelled_share: Annotated[Share, Field(lt=1)] = 0.0
    """The share of the balancing area's hydro from plants not listed. They follow those that are."""
    approach_days: Days = 14.0
    """Each day a pool closes one part in this many of the gap to its target."""
    look_ahead_days: Annotated[int, Field(strict=True, ge=0, le=180)] = 0
    """Pools aim at their curves' values this many days on, and so do not trail behind them."""
    steady_refill: Share = 0.0
    """At 0 a refilling pool stores a fixed share of the flow; at 1 it releases the same every day."""
    smoothing_days: Annotated[float, Field(strict=True, ge=0)] = 0.0
    """The mean delay with which releases follow their plan."""
    forecast_error: Share = 0.0
    """The standard deviation of the logarithm of forecast over true runoff."""
    control_point: ControlPointSection | None = None
    """Limits on the flow at one dam downstream."""
    firm_reliability: Annotated[Share, Field(gt=0)] = 0.95
    """The share of years in which a dam's firm energy is reached."""
    store_dams: list[str] | None = None
    """The dams whose daily storage, level and outflow are stored, even with `store_daily = false`."""

    @property
    def named_sites(self) -> list[str]:
        return [site for name, dam in self.dams.items() for site in ([name] if dam.sites is None else dam.sites)]
