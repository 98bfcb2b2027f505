"""The `[reservoirs]` section."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hydroflow.models.plant import DEFAULT_EFFICIENCY
from hydroflow.study.fields import Flow, Length, Month, Power, Section, Share, Volume
from hydroflow.study.source import Source

_NEW_YEAR = date(2001, 1, 1)  # of a year with 365 days


def date_number(text: str) -> int:
    """The place of a date such as "04-30" in a 365-day year, from 0."""
    try:
        if re.fullmatch(r"\d\d-\d\d", text):
            return (date.fromisoformat(f"{_NEW_YEAR.year}-{text}") - _NEW_YEAR).days
    except ValueError:
        pass
    raise ValueError(f"'{text}' is not a date that every year has. Write the month and the day, like \"04-30\".")


def date_text(number: int) -> str:
    return f"{_NEW_YEAR + timedelta(number % 365):%m-%d}"


def _rises(values: Sequence[Any]) -> bool:
    return all(first < second for first, second in pairwise(values))


def _is_table(knots: list[Any]) -> list[Any]:
    if not _rises([x for x, _ in knots]):
        raise ValueError("the first values of the pairs must rise. Sort the pairs and remove repeats.")
    return knots


def _has_distinct_dates(knots: list[Any]) -> list[Any]:
    if len(dict(knots)) < len(knots):
        raise ValueError("a date appears twice. For a step, use two dates a day apart.")
    return knots


def _level_as_table(zero: str) -> BeforeValidator:
    return BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [(zero, value)])


Date = Annotated[str, AfterValidator(lambda text: date_text(date_number(text)))]
Days = Annotated[float, Field(strict=True, ge=1)]
Curve = Annotated[list[tuple[Date, Volume]], Field(min_length=1), AfterValidator(_has_distinct_dates)]
Forebay = Annotated[
    list[tuple[Volume, Length]], Field(min_length=1), AfterValidator(_is_table), _level_as_table("0 m3")
]
Tailwater = Annotated[
    list[tuple[Flow, Length]], Field(min_length=1), AfterValidator(_is_table), _level_as_table("0 m3/s")
]

_POOL_KEYS = ("dead_storage", "initial_storage", "operating_curve", "flood_curves", "refill_end")
_PLANT_KEYS = ("head", "forebay", "tailwater", "capacity", "spill_cap", "fish_spill")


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
    """Pairs of a date and a storage."""


class DamSection(Section):
    """One dam. It stores water if it has `full_storage`, and generates if it has `turbine_flow`."""

    downstream: str | None = None
    """The next dam; none for the last."""
    lag_days: Annotated[int, Field(strict=True, ge=0, le=365)] = 0
    """Travel time to the next dam."""
    sites: list[str] | None = None
    """The record's columns of local inflow, which enters below any dam upstream; by default the dam's name."""
    min_flow: Flow = 0.0
    """The least release. A dam without storage cannot keep it, and only counts the deficit."""

    turbine_flow: Flow | None = None
    """The flow of all turbines together."""
    efficiency: Share = DEFAULT_EFFICIENCY
    """Of turbines and generators together."""
    head: Annotated[Length, Field(gt=0)] | None = None
    """A fixed head, in place of `forebay` and `tailwater`."""
    forebay: Forebay | None = None
    """The level above the dam, or pairs of a storage and a level."""
    tailwater: Tailwater | None = None
    """The level below the dam, or pairs of an outflow and a level."""
    capacity: Power | None = None
    """The plant's highest output."""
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
    initial_storage: Volume | None = None
    """The content at the start; by default that of the operating curve."""
    operating_curve: Curve | None = None
    """The storage aimed for, as pairs such as ["04-30", "900 hm3"] joined by straight lines; by default full."""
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

    @model_validator(mode="after")
    def _has_a_whole_plant(self) -> Self:
        if self.turbine_flow is None:
            self._refuse(_PLANT_KEYS, "turbine_flow")
        elif (self.head is None) != bool(self.forebay) or bool(self.forebay) != bool(self.tailwater):
            raise ValueError("a plant needs one head. Give either `head`, or both `forebay` and `tailwater`.")
        if self.full_storage is None and len(self.forebay or ()) > 1:
            raise ValueError(
                "`forebay` varies with storage, but the dam has none. Add `full_storage` or give one level."
            )
        return self

    @model_validator(mode="after")
    def _has_a_whole_pool(self) -> Self:
        if self.full_storage is None:
            self._refuse(_POOL_KEYS, "full_storage")
            return self
        if self.dead_storage > self.full_storage:
            raise ValueError("`dead_storage` is above `full_storage`. Check both and their units.")
        if not _rises([curve.runoff for curve in self.flood_curves]):
            raise ValueError("the `runoff` of the flood curves must rise. Sort them and remove repeats.")
        for key, storage in self._storages():
            if not self.dead_storage * (1 - 1e-9) <= storage <= self.full_storage * (1 + 1e-9):
                raise ValueError(f"{key} is not between `dead_storage` and `full_storage`. Check it and its unit.")
        return self

    def unused_keys(self) -> dict[str, str]:
        """Keys that are written but change nothing, each with the key that it needs."""
        needs = {
            "refill_start": "refill_end",
            "forecast_season": "flood_curves",
            "forecast_at": "flood_curves",
            "efficiency": "turbine_flow",
            "lag_days": "downstream",
        }
        return {key: other for key, other in needs.items() if key in self.model_fields_set and not getattr(self, other)}

    def _storages(self) -> list[tuple[str, float]]:
        found = [] if self.initial_storage is None else [("`initial_storage`", self.initial_storage)]
        found += [(f"`operating_curve` on {day}", storage) for day, storage in self.operating_curve or ()]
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
    min_flow: Flow = 0.0
    """The flow to stay above."""
    reserve_days: Days = 1.0
    """In one day a pool gives at most one part in this many of its empty space to holding water back."""
    damping: Share = 0.0
    """The share of the flow's departure from its running mean that each pool offsets."""
    memory_days: Days = 100.0
    """The time over which that running mean forgets."""

    @model_validator(mode="after")
    def _leaves_room(self) -> Self:
        if self.flood_limit is not None and self.min_flow > self.flood_limit:
            raise ValueError("`min_flow` is above `flood_limit`. Check both and their units.")
        return self


class ReservoirsSection(Section):
    """Daily operation of a tree of dams."""

    dams: Annotated[dict[str, DamSection], Field(min_length=1)]
    """One table for each dam, `[reservoirs.dams.NAME]`, in any order."""
    inflow: Source | None = None
    """Daily or monthly local inflow, run as one trajectory. Only for a study without `[streamflow]`."""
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
