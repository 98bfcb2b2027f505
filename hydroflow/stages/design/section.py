"""The `[design]` section."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Discriminator, Field, Tag, field_validator

from hydroflow.models.plant import DEFAULT_EFFICIENCY
from hydroflow.stages.shared.flow_rules import EnvironmentalFlow
from hydroflow.stages.shared.project_keys import (
    Amount,
    BuildSchedule,
    EfficiencyPoint,
    Positive,
    Price,
    Priced,
    PricePath,
    Years,
    require_rising,
)
from hydroflow.study.fields import ONE_OR_TWELVE, Flow, Length, Rate, Section, Share, each_once
from hydroflow.study.source import Source


def _form(value: Any) -> str:
    return "many" if isinstance(value, list | dict | Section) else "one"


def _is_positive(value: float) -> float:
    if value <= 0:
        raise ValueError("a plant makes no power with this at zero. Give a value above zero.")
    return value


# Choosing the form first gives one message, about the form that was written.
_BY_FORM = Discriminator(_form)
_ONE, _MANY, _SOME = Tag("one"), Tag("many"), Field(min_length=1)
_EACH_SITE_ONCE = each_once("a site is named twice, so its water would count twice. Name each once.")


class TailwaterPoint(Section):
    """A point of the tailwater curve."""

    flow: Flow
    """The river's whole flow."""
    level: Length
    """The water level below the plant."""


class DamCost(Section):
    """A point of the dam's cost curve."""

    level: Length
    """The operating level."""
    cost: Amount
    """The cost of a dam for that level."""


class Economics(Priced):
    """Costs and prices, by which the plants of the grid are ranked."""

    powerhouse_factor: Positive
    """The site factor k in Gordon's cost of the powerhouse. His own is 2.1 million US dollars of 1978."""
    dam_cost: Annotated[Annotated[Amount, _ONE] | Annotated[list[DamCost], _SOME, _MANY], _BY_FORM] = 0.0
    """One cost, or a curve that spans the operating levels."""
    other_costs: dict[str, Amount] = Field(default_factory=dict)
    """Capital costs that all the plants share, under names of your choice."""
    om_share: Share = 0.015
    """Yearly operation and maintenance as a share of the capital cost, from the first output."""
    construction: Annotated[Annotated[Years, _ONE] | Annotated[BuildSchedule, _MANY], _BY_FORM]
    """Years of even spending before full output, or a schedule."""
    life: Years
    """The years appraised, construction included."""
    tariff: Annotated[Annotated[Price, _ONE] | Annotated[PricePath, _MANY], _BY_FORM]
    """The price per MWh, or its path."""
    secondary_value: Share = 1.0
    """The share of the tariff that secondary energy earns."""
    discount_rates: Annotated[list[Rate], _SOME]
    """Real rates, in rising order. The best plant is found for each."""

    @field_validator("dam_cost")
    @classmethod
    def _levels_rise(cls, cost: float | list[DamCost]) -> float | list[DamCost]:
        require_rising([point.level for point in cost] if isinstance(cost, list) else [], "levels")
        return cost

    @field_validator("discount_rates")
    @classmethod
    def _rates_rise(cls, rates: list[float]) -> list[float]:
        require_rising(rates, "rates")
        return rates


class DesignSection(Section):
    """The capacity, energy and worth of a run-of-river plant, over a grid of sizes."""

    record: Source | None = None
    """Daily or monthly flow: a date column, then one column a site. By default the record of `[streamflow]`."""
    flows: Literal["record", "ensemble"] | None = None
    """What the plants run on; by default `record` if this section has one, else the study's ensemble."""
    sites: Annotated[list[str], _SOME, _EACH_SITE_ONCE] | None = None
    """The sites whose flows add up to the river at the plant. Needed where there are several."""
    operating_levels: Annotated[list[Length], _SOME]
    """The pool levels to try, in rising order."""
    design_discharges: Annotated[list[Annotated[Flow, AfterValidator(_is_positive)]], _SOME]
    """The greatest turbine flows to try, in rising order."""
    tailwater: Annotated[Annotated[Length, _ONE] | Annotated[list[TailwaterPoint], _SOME, _MANY], _BY_FORM]
    """The level below the plant, or its curve. With "0 m" the operating levels are gross heads."""
    head_loss: Annotated[Length, Field(ge=0)] = 0.0
    """The loss at the design discharge. It grows with the square of the turbines' flow."""
    efficiency: Annotated[Annotated[Share, _ONE] | Annotated[list[EfficiencyPoint], _SOME, _MANY], _BY_FORM] = (
        DEFAULT_EFFICIENCY
    )
    """Of turbine, generator and transformer together, or its curve."""
    min_load: Share = 0.0
    """The minimum turbine flow, as a share of the design discharge. Below it the plant stops."""
    unusable_flow: Annotated[
        Annotated[EnvironmentalFlow, _ONE] | Annotated[list[EnvironmentalFlow], _MANY], _BY_FORM, ONE_OR_TWELVE
    ] = 0.0
    """Flow kept for fish, locks or the river bed: one value, or twelve from January to December. A value may be an
    exceedance of the record, or of that month in it, such as "Q95", or a share of the river's flow, such as "30%".
    The energy that such a rule costs is reported."""
    firm_reliability: Share = 0.95
    """The share of the time for which firm power is there."""
    economics: Economics | None = None
    """Without it the stage gives capacity and energy alone."""

    @field_validator("operating_levels", "design_discharges")
    @classmethod
    def _values_rise(cls, values: list[float]) -> list[float]:
        require_rising(values, "values")
        return values

    @field_validator("tailwater")
    @classmethod
    def _flows_rise(cls, tailwater: float | list[TailwaterPoint]) -> float | list[TailwaterPoint]:
        require_rising([point.flow for point in tailwater] if isinstance(tailwater, list) else [], "flows")
        return tailwater

    @field_validator("efficiency")
    @classmethod
    def _works_at_full_load(cls, efficiency: float | list[EfficiencyPoint]) -> float | list[EfficiencyPoint]:
        require_rising([point.load for point in efficiency] if isinstance(efficiency, list) else [], "loads")
        _is_positive(efficiency[-1].efficiency if isinstance(efficiency, list) else efficiency)
        return efficiency

    @property
    def named_sites(self) -> list[str]:
        return self.sites or []
