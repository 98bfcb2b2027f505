"""The `[revenue]` section."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, StrictBool, Tag, model_validator

from hydroflow.stages.shared.project_keys import Amount, DamNames, Price, Priced, require_one_plant
from hydroflow.study.fields import ONE_OR_TWELVE, Count, Energy, Flow, Length, Power, Rate, Section, Share
from hydroflow.study.source import Source


def _form(value: Any) -> str:
    if isinstance(value, PriceProcess) or (isinstance(value, dict) and _is_process(value)):
        return "process"
    if isinstance(value, str) and value == "market":
        return "hourly"
    return "monthly" if isinstance(value, list) else "recorded" if isinstance(value, dict | Source) else "one"


def _is_process(keys: Mapping[str, Any]) -> bool:
    return not keys.keys() & {"path", "table"} and bool(keys.keys() & PriceProcess.model_fields.keys())


_BY_FORM = Discriminator(_form)
_BY_LENGTH = Discriminator(lambda value: "monthly" if isinstance(value, list) else "one")
_ONE, _MONTHLY = Tag("one"), Tag("monthly")


class PriceProcess(Section):
    """A market price that wanders about its mean, and needs no record."""

    mean: Annotated[Annotated[Amount, _ONE] | Annotated[list[Price], ONE_OR_TWELVE, _MONTHLY], _BY_LENGTH]
    """The mean price per MWh in every year, before escalation: one value, or twelve from January to December."""
    volatility: Share = 0.0
    """The standard deviation of a year's shock to the price's logarithm."""
    persistence: Share = 0.0
    """The share of a departure from the mean that lasts into the next year. With 1 a shock lasts for ever."""
    water_elasticity: Annotated[float, Field(strict=True, ge=-5, le=5)] = 0.0
    """The percent by which a year's price moves with 1% more water than the mean. Wet years are cheap below 0."""

    @model_validator(mode="after")
    def _has_shocks_to_last(self) -> Self:
        if self.persistence and "volatility" not in self.model_fields_set:
            raise ValueError("`persistence` has no effect without `volatility`. Add that.")
        return self


class ContractKeys(Section):
    """A power purchase agreement, for a share of the output or for a fixed volume."""

    price: Amount
    """The price per MWh, in the money of `price_year`."""
    share: Share | None = None
    """The share of whatever is made that earns this price."""
    volume: Annotated[Annotated[Energy, _ONE] | Annotated[list[Energy], ONE_OR_TWELVE, _MONTHLY], _BY_LENGTH] | None = (
        None
    )
    """Energy to deliver: a year's, evenly by day, or twelve months' from January. A shortfall is bought in."""
    years: Count | None = None
    """The term, from the first output; by default it never ends."""
    escalation: Rate = 0.0
    """The price's real growth a year, from `price_year`. A price that inflation wears down has a negative one."""
    settle: Literal["month", "year"] = "month"
    """Whether the `volume` is due in each month, or only the year's total is."""
    penalty: Amount = 0.0
    """Paid for each MWh short of the `volume`, beside the cost of buying it in. It grows as the price does."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if (self.share is None) == (self.volume is None):
            raise ValueError('give either `share`, such as 0.7, or `volume`, such as "100 GWh".')
        if self.volume is None and (self.penalty or self.settle != "month"):
            key = "penalty" if self.penalty else "settle"
            raise ValueError(f"`{key}` has no effect on a `share`, which is never short. Give a `volume` instead.")
        return self


class RevenueSection(Priced):
    """What the energy of dams, or of the designed plant, earns. All money is real and before tax."""

    price: Annotated[
        Annotated[Amount, _ONE]
        | Annotated[list[Price], ONE_OR_TWELVE, _MONTHLY]
        | Annotated[Source, Tag("recorded")]
        | Annotated[PriceProcess, Tag("process")]
        | Annotated[Literal["market"], Tag("hourly")],
        _BY_FORM,
    ]
    """The market's price per MWh: one value, twelve from January to December, a record by date, or a process.
    With a `[market]` section it sets each year's level, and "market" keeps the levels of that section's record."""
    escalation: Rate = 0.0
    """The market price's real growth a year, from `price_year`."""
    record_inflation: Rate | None = None
    """The inflation a year that brings a record's prices to `price_year`; 0 if they are in its money already."""
    follow_water: StrictBool = False
    """Whether prices move with the year's water, as fitted from the records of price and flow."""
    discount_rate: Rate
    """The real rate."""
    energy: Literal["reservoirs", "design"] | None = None
    """Whose energy is sold; by default the dams', unless there are none or a designed plant is chosen here."""
    dams: DamNames | None = None
    """The dams whose energy is sold; by default all that have turbines."""
    operating_level: Length | None = None
    """Chooses the plant of `[design]`, where its grid has several levels."""
    design_discharge: Flow | None = None
    """Chooses the plant of `[design]`, where its grid has several discharges."""
    contract: ContractKeys | None = None
    """Without it all the energy is sold on the market."""
    capacity_payment: Amount = 0.0
    """A yearly payment for each kW of `capacity`, in ones of the currency."""
    capacity: Power | None = None
    """The capacity that is paid for; by default the plant's rating."""
    risk_level: Annotated[Share, Field(ge=0.5, lt=1)] = 0.95
    """The confidence of the revenue at risk."""

    @property
    def water_key(self) -> str | None:
        """The key by which prices move with the water, if one does."""
        if isinstance(self.price, PriceProcess) and self.price.water_elasticity:
            return "revenue.price.water_elasticity"
        return "revenue.follow_water" if self.follow_water else None

    @model_validator(mode="after")
    def _keys_come_together(self) -> Self:
        if isinstance(self.price, PriceProcess) and self.follow_water:
            raise ValueError("`follow_water` fits a record of prices. For a process, give price.water_elasticity.")
        has_record = isinstance(self.price, Source) or self.price == "market"
        if not has_record and (self.follow_water or self.record_inflation is not None):
            key = "follow_water" if self.follow_water else "record_inflation"
            raise ValueError(f'`{key}` needs a record of prices. Write price = {{ path = "prices.csv" }}.')
        if self.capacity is not None and "capacity_payment" not in self.model_fields_set:
            raise ValueError("`capacity` has no effect without `capacity_payment`. Add that.")
        require_one_plant(self)
        return self
