"""The `[options]` section."""

from collections.abc import Collection
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from hydroflow.errors import suggestion
from hydroflow.stages.shared.project_keys import Amount, Positive
from hydroflow.study.fields import (
    FALSE_DROPS_IT,
    FALSE_DROPS_ONE,
    Count,
    Power,
    Rate,
    Section,
    Share,
    Year,
    YearSpan,
    each_once,
)
from hydroflow.study.source import Source


def _path_kind(value: Any) -> str:
    return "file" if isinstance(value, Source) or (isinstance(value, dict) and "path" in value) else "points"


Whole = Annotated[int, Field(strict=True, ge=0)]
_EACH_ONCE, _SORTED = each_once("the list repeats a value. Give each once."), AfterValidator(sorted)
Amounts = Annotated[list[Amount], _EACH_ONCE, _SORTED]
PricePath = Annotated[
    Annotated[Source, Tag("file")] | Annotated[dict[int, Positive], Field(min_length=1), Tag("points")],
    Discriminator(_path_kind),
]

PARAMETERS = {"gbm": ("drift", "volatility"), "exp-ou": ("log_mean", "reversion", "volatility")}
_FOR_BOTH_USES = ("waiting_years", "fee", "asset_life", "sweeps")


class FuelPrice(Section):
    """The price of a million Btu. Parameters that are not given are fitted to `record`."""

    process: Literal["gbm", "exp-ou"] = "gbm"
    """How the price moves: "gbm" (geometric Brownian motion) wanders freely, and "exp-ou" returns to a mean."""
    ratio_to: str | None = None
    """The name of another fuel. The process then describes this price divided by that fuel's."""
    initial: Positive | None = None
    """The price itself, never the ratio, in the study's first year; by default the record's last."""
    drift: Rate | None = None
    """For "gbm": the continuous yearly growth of the mean."""
    log_mean: Annotated[float, Field(strict=True, ge=-20, le=20)] | None = None
    """For "exp-ou": the long-run mean of the price's natural logarithm."""
    reversion: Positive | None = None
    """For "exp-ou": the yearly rate at which the price's logarithm returns to `log_mean`."""
    volatility: Share | None = None
    """The standard deviation of shocks to the price's logarithm over a year, as a fraction."""
    record: Source | None = None
    """One column of past prices, by the year, month or day. A ratio needs the other price's record too."""
    fit_years: YearSpan | None = None
    """The first and last calendar year of the record to use; by default all."""
    inflation: Rate = 0.0
    """The yearly rate that brings the record to the money of the price year."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        own = PARAMETERS[self.process]
        for process, keys in PARAMETERS.items():
            if foreign := [key for key in keys if key not in own and getattr(self, key) is not None]:
                raise ValueError(f'{foreign[0]} belongs to process = "{process}". Set that, or remove it.')
        if self.record:
            return self
        if missing := [key for key in ("initial", *own) if getattr(self, key) is None]:
            raise ValueError(f"it lacks {' and '.join(missing)}. Give the missing keys, or a record to fit.")
        if self.fit_years or self.inflation:
            raise ValueError("fit_years and inflation apply to a record. Give one, or remove them.")
        return self


class Breakthroughs(Section):
    """Arrivals of better technology."""

    rate: Annotated[Amount, Field(le=20)] | None = None
    """The mean number of breakthroughs a year. The lattice takes it as the yearly probability of one."""
    record: Source | None = None
    """One column with the number of breakthroughs in each past year or month. Give it in place of `rate`."""
    most: Count | None = None
    """How many breakthroughs can improve one plant; by default their gains compound without limit."""

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if self.rate is None and self.record is None:
            raise ValueError("there is no rate. Give rate, or a record to fit.")
        return self


class PlantKind(Section):
    """One unit of a kind of plant."""

    output: Annotated[Power, Field(gt=0)]
    """Net output at full load."""
    capacity_factor: Annotated[Share, Field(gt=0)]
    """Yearly energy as a share of that at full load."""
    fuel: str | None = None
    """The name of the fuel in `prices`. Leave it out for a plant that burns nothing."""
    heat_rate_btu_per_kwh: Amount = 0.0
    """Fuel burned for each net kWh."""
    co2_tons_per_hour: Amount = 0.0
    """The CO2 emitted in an hour at full load, in the same kind of ton as `co2_price`."""
    operating_cost: Amount = 0.0
    """The cost of a year's operation and maintenance, without fuel."""
    annual_capital_cost: Amount = 0.0
    """The capital cost as a level yearly charge, paid in each year of the study in which the unit runs."""
    retrofit_premium: Amount | None = None
    """For a retrofit: the share by which its capital cost exceeds `annual_capital_cost`."""
    heat_rate_gain: Annotated[Rate, Field(ge=0)] = 0.0
    """The share of fuel and CO2 that each breakthrough saves a unit built after it."""

    @model_validator(mode="after")
    def _burns_what_it_buys(self) -> Self:
        if bool(self.fuel) != bool(self.heat_rate_btu_per_kwh):
            raise ValueError("fuel and heat_rate_btu_per_kwh go together. Give both or neither.")
        return self


class PriceScenarios(Section):
    """A second way to value waiting, in which prices jump each year between a few scenarios."""

    scenarios: Annotated[dict[str, dict[str, PricePath]], Field(min_length=1)]
    """By name, the path of each price: a yearly file, or points such as `{ 2026 = 4.4, 2040 = 8.2 }` to join with
    straight lines. The last value holds for later years. A price that is left out follows its process's mean."""
    reference: str = "reference"
    """The scenario of the first year, and of the cases without fuel risk."""
    probabilities: dict[str, Share] | None = None
    """The yearly chance of each scenario; by default equal."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        _require_among("reference", [self.reference], self.scenarios, "scenario")
        chances = self.probabilities
        if chances is not None and (set(chances) != set(self.scenarios) or abs(sum(chances.values()) - 1) > 1e-3):
            raise ValueError(f"probabilities must add up to 1. Give one for each of {', '.join(self.scenarios)}.")
        return self


class Sweeps(Section):
    """Values at which to solve again, one input at a time."""

    breakthrough_probability: Annotated[list[Share], _EACH_ONCE, _SORTED] = Field(default_factory=list)
    """Yearly chances of a breakthrough to try in place of `breakthroughs.rate`."""
    heat_rate_gain: Amounts = Field(default_factory=list)
    """Multiples to try of every plant's `heat_rate_gain`: 1.2 is a fifth more."""
    retrofit_premium: Amounts = Field(default_factory=list)
    """Values to try in place of every plant's `retrofit_premium`."""
    fee: Amounts = Field(default_factory=list)
    """Yearly fees for waiting to try. This is the only sweep that applies to the mitigations of `[oversupply]`."""
    co2_price: Amounts = Field(default_factory=list)
    """Prices of a ton of CO2 to try in place of `co2_price`."""


class OptionsSection(Section):
    """When to invest and in what: among `alternatives`, or without them in the mitigations of `[oversupply]`."""

    waiting_years: Whole | None = None
    """The longest delay in years; by default until the start of the study's last year."""
    fee: Amount = 0.0
    """The fee that is paid at the end of each year of waiting."""
    sweeps: Sweeps = Sweeps()
    """Inputs to vary one at a time, to see how the value of waiting changes."""
    asset_life: Count | dict[str, Count] | None = None
    """For mitigations: years of service, for all or by name; by default the study's length. The cost is spread over
    them, and years after the study are not charged."""

    existing: dict[str, Count] = Field(default_factory=dict)
    """The fleet that runs while the owner waits: the number of units of each of `plants`."""
    alternatives: Annotated[dict[str, dict[str, Whole]], FALSE_DROPS_ONE] = Field(default_factory=dict)
    """By name, the whole fleet after each investment. One must be chosen. `NAME = false` drops an inherited one."""
    plants: dict[str, PlantKind] = Field(default_factory=dict)
    """The kinds of plant, by name."""
    prices: dict[str, FuelPrice] = Field(default_factory=dict)
    """The price of each fuel, by the fuel's name."""
    breakthroughs: Annotated[Breakthroughs | None, FALSE_DROPS_IT] = None
    """How often better technology arrives; by default it never does."""
    lattice: Annotated[PriceScenarios | None, FALSE_DROPS_IT] = None
    """Price scenarios on which waiting is also valued. `lattice = false` drops an inherited one."""
    co2_price: Amount = 0.0
    """The price of each ton of CO2 emitted, before and after investing."""
    discount_rate: Rate | None = None
    """The real discount rate; required with `alternatives`."""
    price_year: Year | None = None
    """The year whose money every sum is in; required with `alternatives`."""
    currency: Annotated[str, Field(pattern=r"^[A-Za-z]{2,8}$")] = "USD"
    """The currency of every sum. Nothing is converted."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.alternatives:
            self._check_fleets()
            self._check_prices()
            self._check_sweeps()
            return self
        given = self.model_dump(exclude_defaults=True)
        unused = [key for key in given if key not in _FOR_BOTH_USES]
        if unused := unused + [f"sweeps.{key}" for key in given.get("sweeps", {}) if key != "fee"]:
            raise ValueError(
                f"{unused[0]} applies only with alternatives. Give those, or remove it to time the mitigations of "
                "[oversupply] at that section's rate and in its money."
            )
        return self

    def _check_fleets(self) -> None:
        if missing := [key for key in ("existing", "discount_rate", "price_year") if getattr(self, key) in (None, {})]:
            raise ValueError(f"alternatives need {' and '.join(missing)}. Add the missing keys.")
        if self.asset_life is not None:
            raise ValueError("asset_life applies to mitigations. Remove it: plants have an annual_capital_cost.")
        _require_among("existing", self.existing, self.plants, "plant")
        for name, fleet in self.alternatives.items():
            _require_among(f"alternatives.{name}", fleet, self.plants, "plant")
            if not any(fleet.values()):
                raise ValueError(f"alternatives.{name} has no plant. List the whole fleet after the investment.")

    def _check_prices(self) -> None:
        for name, plant in self.plants.items():
            _require_among(f"plants.{name}.fuel", [plant.fuel] if plant.fuel else [], self.prices, "price")
        for name, price in self.prices.items():
            if price.ratio_to is not None:
                _require_among(f"prices.{name}.ratio_to", [price.ratio_to], self.prices, "price")
                if self.prices[price.ratio_to].ratio_to is not None:
                    raise ValueError(f"prices.{name}.ratio_to names a ratio. Name a price that has no ratio_to.")
                if price.record and not self.prices[price.ratio_to].record:
                    raise ValueError(f"fitting the ratio of {name} needs prices.{price.ratio_to}.record too. Add it.")
        for name, paths in self.lattice.scenarios.items() if self.lattice else ():
            _require_among(f"lattice.scenarios.{name}", paths, self.prices, "price")

    def _check_sweeps(self) -> None:
        if self.sweeps.retrofit_premium and all(plant.retrofit_premium is None for plant in self.plants.values()):
            raise ValueError("sweeps.retrofit_premium has nothing to vary. Give a plant a retrofit_premium.")
        largest = max(plant.heat_rate_gain for plant in self.plants.values())
        if largest * max(self.sweeps.heat_rate_gain, default=0) >= 1:
            raise ValueError(f"sweeps.heat_rate_gain multiplies a gain of {largest:g} to 1 or more. Use less.")


def _require_among(key: str, names: Collection[str], known: Collection[str], kind: str) -> None:
    for name in names:
        if name not in known:
            remedy = suggestion(name, list(known)) if known else f"Describe it under {kind}s."
            raise ValueError(f"{key}: there is no {kind} '{name}'. {remedy}")
