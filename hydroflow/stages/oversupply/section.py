"""The `[oversupply]` section."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from hydroflow.money import Money
from hydroflow.stages.reservoirs.fields import Date
from hydroflow.stages.shared.project_keys import Amount
from hydroflow.study.fields import (
    FALSE_DROPS_IT,
    FALSE_DROPS_ONE,
    Count,
    Energy,
    Power,
    Rate,
    Section,
    Share,
    Year,
    YearSpan,
)
from hydroflow.study.source import Source

NO_MITIGATION = "none"


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _all_differ(values: list[float]) -> list[float]:
    if not values or len(set(values)) < len(values):
        raise ValueError("the list is empty or repeats a value. Give each case once.")
    return values


Cases = Annotated[list[Power], BeforeValidator(_as_list), AfterValidator(_all_differ)]
Hour = Annotated[int, Field(strict=True, ge=0, le=23)]
SeasonFactor = Annotated[float, Field(strict=True, ge=-1, le=1)]


class FlexibleLoad(Section):
    """Load that can be brought forward into hours of surplus."""

    power: Power
    """The most that it takes or gives back in an hour."""
    energy: Energy
    """The most that it can have to give back."""


class Battery(FlexibleLoad):
    """Storage that charges from surplus only."""

    efficiency: Annotated[Share, Field(gt=0)] = 0.85
    """Over the round trip."""


class Mitigation(Section):
    """One investment against oversupply. It may have several parts."""

    transmission: Power = 0.0
    """A new line. It raises both `export_capacity` and `line_limit`."""
    battery: Battery | None = None
    """New storage."""
    flexible_load: FlexibleLoad | None = None
    """New flexible load."""
    spill_cap_factor: Annotated[float, Field(strict=True, ge=1)] = 1.0
    """What every dissolved-gas spill cap is multiplied by."""
    cost: Amount
    """The whole cost, paid at the start of the build year, in the money of the price year."""
    build_year: Year | None = None
    """The first year in service; by default the study's first."""

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        if not (self.transmission or self.battery or self.flexible_load or self.spill_cap_factor > 1):
            raise ValueError(
                "this builds nothing. Give transmission, battery, flexible_load or spill_cap_factor, or remove it: "
                "the case without mitigation is always run."
            )
        return self


class PriceRecord(Section):
    """Past prices, of which each simulated year draws one year's mean."""

    record: Source
    """One column of prices per MWh, by the year, month, day or hour."""
    years: YearSpan | None = None
    """The first and last calendar year to draw from; by default all that are complete."""
    inflation: Rate = 0.0
    """The yearly rate that brings each year's price to the money of the price year."""


class ObservedWind(Section):
    """The installed wind as it was last observed."""

    year: Year
    """When it was observed."""
    capacity: Annotated[Power, Field(gt=0)]
    """The nameplate capacity in the balancing area."""


class OversupplySection(Section):
    """Curtailed wind and its cost, for every case of wind capacity, wind growth and mitigation."""

    export_capacity: Power
    """What other areas take today, before the hour's share, the season and the wind."""
    high_load_share: Share = 0.9
    """The share of export capacity that is used in high-load hours."""
    low_load_share: Share = 0.7
    """The share that is used in the other hours."""
    high_load_hours: tuple[Hour, Hour] = (6, 22)
    """The first and last high-load hour, by its start in local standard time."""
    wind_export_share: Share = 0.0
    """The share of the available wind that brings its own exports. Hydro serves them if the wind is curtailed."""
    export_swing: Power = 0.0
    """How far exports rise where `export_season` is 1, and fall where it is -1."""
    export_season: list[tuple[Date, SeasonFactor]] = Field(default_factory=list)
    """Dates with factors from -1 to 1, joined by straight lines around the year: `[["05-01", -1], ["07-01", 1]]`."""
    line_limit: Annotated[Power | None, FALSE_DROPS_IT] = None
    """The most that today's lines carry in any hour; by default, or with false, they carry all that is wanted."""
    new_lines_high_load_only: Annotated[bool, Field(strict=True)] = False
    """Whether a mitigation's `transmission` stands idle outside `high_load_hours`."""
    thermal_minimum: Power = 0.0
    """Thermal output that cannot be turned down."""
    thermal_normal: Power = 0.0
    """Thermal output that gives way only once hydro is down to must-run. It changes no curtailment."""
    shaping_limit: Share = 0.05
    """The share by which an hour's must-run hydro may leave the day's mean."""
    pondage: Energy | None = None
    """Must-run energy that may be held back or run early across midnight; by default only the horizon limits it."""
    horizon_days: Annotated[Count, Field(le=31)] = 7
    """How far the scheduler sees, today included."""
    must_run: Source | None = None
    """Without `[reservoirs]`: one column of daily must-run hydro, of which each simulated year draws a year."""

    wind_capacity: Cases
    """Installed wind in `wind_capacity_year`. A list gives a scenario for each."""
    wind_capacity_year: Year | None = None
    """By default the study's first year."""
    wind_growth: Cases = [0.0]  # noqa: RUF012  (Pydantic copies defaults)
    """Wind added each year after that. A list gives a scenario for each."""
    wind_growth_spread: Share = 0.0
    """The standard deviation of growth between trajectories, as a share of it."""
    observed_wind: ObservedWind | None = None
    """It changes no result. The report says how far the cases of wind are from it."""
    mitigations: Annotated[dict[str, Mitigation], FALSE_DROPS_ONE] = Field(default_factory=dict)
    """By name. Each is a scenario beside every case of wind. `NAME = false` drops one that `extends` brought in."""

    energy_price: Annotated[float, Field(strict=True)] | None = None
    """What a MWh sells for in the price year."""
    resampled_prices: PriceRecord | None = None
    """Draws the price from a record, in place of `energy_price`."""
    credits: Amount = 0.0
    """Tax and renewable credits lost with each curtailed MWh; constant in real terms."""
    price_escalation: Rate = 0.0
    """Yearly real growth of the energy price from the price year."""
    price_volatility: Share = 0.0
    """The yearly standard deviation of a random walk in the logarithm of the energy price."""
    price_year: Year
    """The year whose money every sum is in."""
    currency: Annotated[str, Field(pattern=r"^[A-Za-z]{2,8}$")] = "USD"
    """A label for that money."""
    discount_rate: Rate = 0.04
    """The real rate. Present values are at the start of the study's first year."""
    risk_level: Annotated[Rate, Field(ge=0.5)] = 0.95
    """The level of the value at risk and the conditional value at risk."""

    @property
    def money(self) -> Money:
        return Money(self.currency, self.price_year)

    @field_validator("mitigations", mode="before")
    @classmethod
    def _has_no_reserved_name(cls, value: Any) -> Any:
        if isinstance(value, dict) and NO_MITIGATION in value:
            raise ValueError(f"'{NO_MITIGATION}' names the case without mitigation. Choose another name.")
        return value

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.energy_price is None and self.resampled_prices is None:
            raise ValueError("there is no price. Give energy_price or resampled_prices.")
        if self.high_load_hours[0] > self.high_load_hours[1]:
            raise ValueError("high_load_hours ends before it starts. Give the first hour, then the last.")
        if self.export_swing and not self.export_season:
            raise ValueError("export_swing has no dates to follow. Give export_season too.")
        if len(dict(self.export_season)) < len(self.export_season):
            raise ValueError("export_season has a date twice. For a step, use two dates a day apart.")
        return self
