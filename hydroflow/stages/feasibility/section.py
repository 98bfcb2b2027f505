"""The `[feasibility]` section."""

from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from hydroflow.stages.shared.project_keys import (
    SUM_TOLERANCE,
    Amount,
    BuildSchedule,
    Positive,
    Priced,
    PricePath,
    Years,
)
from hydroflow.study.fields import Energy, Flow, Length, Rate, Section, Share

Value = TypeVar("Value")


class Evidence(Section, Generic[Value]):
    """What one source says of an input: an interval, one value, or scenarios."""

    low: Value | None = None
    """The interval's lower end."""
    high: Value | None = None
    """The interval's upper end."""
    value: Value | None = None
    """One value."""
    scenarios: Annotated[list[Value], Field(min_length=1)] | None = None
    """Values or names, any of which may come true."""
    weight: Annotated[Share, Field(gt=0)] | None = None
    """The source's credibility. An input's weights add up to 1; without any they are equal."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        given = [key for key in ("low", "high", "value", "scenarios") if getattr(self, key) is not None]
        if given not in (["low", "high"], ["value"], ["scenarios"]):
            raise ValueError("give either `low` and `high`, or `value`, or `scenarios`.")
        low: Any = self.low
        if isinstance(low, str) or isinstance(self.high, str):
            raise ValueError('an interval takes numbers. Write names as scenarios = ["one", "other"].')
        if low is not None and low > self.high:
            raise ValueError(f"low ({low:,.10g}) is above high ({self.high:,.10g}). Swap them.")
        return self


def _as_sources(given: Any) -> Any:
    if isinstance(given, list) and not all(isinstance(item, dict | Section) for item in given):
        raise ValueError("a list holds one table for each source. Write [{ low = ..., high = ..., weight = ... }].")
    return given if isinstance(given, list) else [given if isinstance(given, dict | Section) else {"value": given}]


def _weights_add_up(sources: list[Evidence[Any]]) -> list[Evidence[Any]]:
    weights = [source.weight for source in sources if source.weight is not None]
    if not sources:
        raise ValueError("the list is empty. Give a value or at least one source.")
    if weights and len(weights) < len(sources):
        raise ValueError("only some sources have a weight. Give each one, or none for equal weights.")
    if weights and abs(sum(weights) - 1) > SUM_TOLERANCE:
        raise ValueError(f"the weights add up to {sum(weights):g}. Make them add up to 1, or omit them to be equal.")
    return sources


_SOURCES, _WEIGHTS = BeforeValidator(_as_sources), AfterValidator(_weights_add_up)
_BY_NAME = Discriminator(lambda given: "name" if isinstance(given, str) else "number")
_BY_ORIGIN = Discriminator(lambda given: "designed" if given == "design" else "given")

_Name = Annotated[str, Tag("name")]
_Price = Annotated[Annotated[Amount, Tag("number")] | _Name, _BY_NAME]
_Build = Annotated[Annotated[Years, Tag("number")] | _Name, _BY_NAME]
_FromDesign = Annotated[Literal["design"], Tag("designed")]

Amounts = Annotated[list[Evidence[Amount]], _SOURCES, _WEIGHTS]
Positives = Annotated[list[Evidence[Positive]], _SOURCES, _WEIGHTS]
Energies = Annotated[list[Evidence[Energy]], _SOURCES, _WEIGHTS]
Rates = Annotated[list[Evidence[Rate]], _SOURCES, _WEIGHTS]
Shares = Annotated[list[Evidence[Share]], _SOURCES, _WEIGHTS]
Durations = Annotated[list[Evidence[Years]], _SOURCES, _WEIGHTS]
Prices = Annotated[list[Evidence[_Price]], _SOURCES, _WEIGHTS]
Builds = Annotated[list[Evidence[_Build]], _SOURCES, _WEIGHTS]


class FeasibilitySection(Priced):
    """Whether a project pays. Each key from `capex` to `loan_years` is one value, or a list of sources."""

    capex: Annotated[Annotated[Positives, Tag("given")] | _FromDesign, _BY_ORIGIN] = "design"
    """The capital cost, or "design" for that of the chosen plant of `[design]`."""
    capex_factor: Positives | None = None
    """Multiplies the capital cost, as an overrun does; by default 1."""
    construction: Builds
    """Years of even spending before full output, or the name of one of `schedules`."""
    life: Durations
    """The years appraised, construction included."""
    energy: Annotated[Annotated[Energies, Tag("given")] | _FromDesign, _BY_ORIGIN] = "design"
    """A year's full output, or "design" for that of the chosen plant: year by year if it ran on the ensemble."""
    energy_factor: Amounts | None = None
    """Multiplies the energy, as outages do; by default 1."""
    tariff: Prices
    """The market's price per MWh, or the name of one of `price_paths`."""
    om_share: Shares | None = None
    """Yearly operation and maintenance as a share of the capital cost, from the first output; by default 0."""
    om_cost: Amounts | None = None
    """Further yearly operation and maintenance, as an amount; by default 0."""
    decommissioning: Amounts | None = None
    """A cost in the last year; by default 0."""
    ppa_share: Shares | None = None
    """The share of the energy that is sold under a purchase agreement; by default 0."""
    ppa_price: Prices | None = None
    """The agreement's price per MWh, or the name of one of `price_paths`."""
    ppa_years: Durations | None = None
    """The agreement's term, from the first output; by default the whole life."""
    discount_rate: Rates
    """The real rate."""
    debt_share: Shares | None = None
    """The share of the capital cost that is borrowed. It bears on the cover ratios alone."""
    loan_rate: Rates | None = None
    """The loan's real rate of interest."""
    loan_years: Durations | None = None
    """The years of repayment, from the one after the last spending."""

    schedules: dict[str, BuildSchedule] = Field(default_factory=dict)
    """Construction schedules, under names of your choice."""
    price_paths: dict[str, PricePath] = Field(default_factory=dict)
    """Prices that change over the years, under names of your choice."""
    operating_level: Length | None = None
    """Chooses the plant of `[design]`, where its grid has several levels."""
    design_discharge: Flow | None = None
    """Chooses the plant of `[design]`, where its grid has several discharges."""
    accepted_risk: Share = 0.2
    """The greatest probability of a loss with which the project is accepted."""

    @model_validator(mode="after")
    def _terms_come_together(self) -> Self:
        for key, needed in (("ppa_share", "ppa_price"), ("debt_share", "loan_rate"), ("debt_share", "loan_years")):
            if getattr(self, key) and not getattr(self, needed):
                raise ValueError(f"`{key}` needs `{needed}`. Add it.")
        for key in ("ppa_price", "ppa_years", "loan_rate", "loan_years"):
            needed = "ppa_share" if key.startswith("ppa") else "debt_share"
            if getattr(self, key) and not getattr(self, needed):
                raise ValueError(f"`{key}` has no effect without `{needed}`. Add that.")
        return self
