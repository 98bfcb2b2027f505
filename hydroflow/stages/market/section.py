"""The `[market]` section."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer, StrictBool, model_validator

from hydroflow.stages.shared.project_keys import Amount, Currency, DamNames, require_one_plant
from hydroflow.study.fields import Energy, Flow, Length, Power, Section, Share, YearSpan
from hydroflow.study.source import Source
from hydroflow.units import split_quantity

_HOURS = {"h": 1, "hour": 1, "hours": 1, "d": 24, "day": 24, "days": 24}
_TAKEN_NAMES = ("hydro", "pond", "solar", "wind")


def _hours(text: object) -> float:
    if not isinstance(text, str) or not (parts := split_quantity(text)) or parts[1] not in _HOURS:
        raise ValueError(f'{text!r} is not a time. Write it like "6 h" or "2 days".')
    return parts[0] * _HOURS[parts[1]]


def _is_a_store_name(name: str) -> str:
    if name in _TAKEN_NAMES or not re.fullmatch(r"[^\W\d_][\w -]*", name):
        raise ValueError(f"'{name}' cannot name a store. Use letters and digits, and not {', '.join(_TAKEN_NAMES)}.")
    return name


Hours = Annotated[float, Field(ge=0), BeforeValidator(_hours), PlainSerializer(lambda h: f"{h!r} h", return_type=str)]


class RenewableKeys(Section):
    """A wind farm, or what it shares with a solar plant. Its output may be curtailed."""

    capacity: Power
    """Its greatest output."""
    record: Source | None = None
    """Hourly output of the same years as the prices, as power or as shares of capacity. Without a `timezone` it has
    that of the prices."""
    record_capacity: Annotated[Power, Field(gt=0)] | None = None
    """The capacity behind a record of power; by default each year's 99.9th percentile of output."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.record is None) == (getattr(self, "weather", None) is None):
            either = "either `record` or `weather`" if hasattr(self, "weather") else "a `record`"
            raise ValueError(f'give {either}, as in record = {{ path = "hours.csv" }}.')
        if self.record_capacity and not self.record:
            raise ValueError("`record_capacity` has no effect without `record`. Remove it.")
        return self


class SolarKeys(RenewableKeys):
    """A solar plant, from a record of output or from the weather."""

    weather: Source | None = None
    """An EPW or TMY3 file, or an hourly table with `ghi` and any of `dni`, `dhi`, `temp_air` and `wind_speed`, in
    W/m², °C and m/s. It needs the extra `hydroflow[solar]`."""
    latitude: Annotated[float, Field(strict=True, ge=-90, le=90)] | None = None
    """Degrees north, for a table of weather."""
    longitude: Annotated[float, Field(strict=True, ge=-180, le=180)] | None = None
    """Degrees east, for a table of weather."""
    tilt: Annotated[float, Field(strict=True, ge=0, le=90)] = 25.0
    """The panels' degrees from level."""
    azimuth: Annotated[float, Field(strict=True, ge=0, le=360)] | None = None
    """The degrees east of north that the panels face; by default towards the equator."""
    dc_ratio: Annotated[float, Field(strict=True, gt=0, le=3)] = 1.25
    """The panels' rating over `capacity`, which is the inverters'."""

    @model_validator(mode="after")
    def _has_weather_to_act_on(self) -> Self:
        given = [key for key in ("latitude", "longitude", "azimuth") if getattr(self, key) is not None]
        if given and not self.weather:
            raise ValueError(f"`{given[0]}` has no effect without `weather`. Remove it.")
        if not self.weather and (self.tilt, self.dc_ratio) != (25.0, 1.25):
            raise ValueError("`tilt` and `dc_ratio` have no effect without `weather`. Remove them.")
        return self


class StoreKeys(Section):
    """A battery, or a closed loop of pumps and turbines."""

    power: Power
    """The most that it takes or gives."""
    energy: Energy
    """What it holds."""
    round_trip: Annotated[Share, Field(gt=0)]
    """The share of the energy that comes back, such as 0.87 for a battery and 0.76 for pumping."""
    wear: Amount = 0.0
    """The cost of each MWh that it gives."""


class MarketSection(Section):
    """One plant behind one connection, run hour by hour for price. `[revenue]` sets its money and level of prices."""

    price: Source
    """Hourly prices of one or more whole years. They may be negative."""
    years: YearSpan | None = None
    """The first and the last year of the record to draw from; by default all."""
    currency: Currency | None = None
    """The currency's code; by default that of `[revenue]`, or else the one in the price's `unit`, or else USD."""
    export_limit: Annotated[Power, Field(gt=0)]
    """The most that the connection takes."""
    import_limit: Power = 0.0
    """The most that the stores may draw from the grid."""
    foresight: Literal["day_ahead", "perfect"] = "day_ahead"
    """Whether a day is planned from what is known a day ahead, or with all prices known, which gives a bound."""
    realised_gain: Share = 1.0
    """The share of the gain from the pond and the stores that is achieved. Real fleets reach about 0.55."""
    pond: Hours | None = None
    """The water that may be held back, in hours of full output. By default there is none, unless a dam has
    `follow_price`: the day's release then leaves in its dearest hours."""
    min_flow: Flow = 0.0
    """The least flow through a designed plant in any hour. Dams keep their own `min_flow`."""
    solar: SolarKeys | None = None
    """Solar behind the same connection."""
    wind: RenewableKeys | None = None
    """Wind behind the same connection."""
    stores: dict[Annotated[str, AfterValidator(_is_a_store_name)], StoreKeys] = Field(default_factory=dict)
    """Batteries and pumped stores, under names of your choice."""
    appraise: Annotated[list[str], Field(min_length=1)] | None = None
    """The parts to be built, among "hydro", "pond", "solar", "wind" and the stores. `[revenue]` and `[feasibility]`
    then count only what these add to the rest. By default they count the whole plant."""
    energy: Literal["reservoirs", "design"] | None = None
    """Whose turbines these are; by default as in `[revenue]`, or else the dams' if there are any."""
    dams: DamNames | None = None
    """The dams behind the connection; by default as in `[revenue]`, or else all that have turbines."""
    operating_level: Length | None = None
    """Chooses the plant of `[design]`, where its grid has several levels."""
    design_discharge: Flow | None = None
    """Chooses the plant of `[design]`, where its grid has several discharges."""
    shortcut: StrictBool = True
    """Whether each day is interpolated from dispatches at constant flows. If false, every hour of every trajectory is
    dispatched, which takes about a hundred times as long for a thousand of them."""

    @property
    def renewables(self) -> dict[str, RenewableKeys]:
        return {name: keys for name, keys in (("solar", self.solar), ("wind", self.wind)) if keys}

    @model_validator(mode="after")
    def _names_one_plant(self) -> Self:
        require_one_plant(self)
        return self
