"""The `[lcoe]` section."""

from typing import Annotated, Literal, Self, TypeVar

from pydantic import AfterValidator, Field, model_validator

from hydroflow.models.lcoe.costs import CAPITAL, OM
from hydroflow.models.lcoe.families import FAMILIES, Family
from hydroflow.models.lcoe.finance import Finance
from hydroflow.money import Money
from hydroflow.stages.shared.project_keys import Amount, Currency
from hydroflow.study.fields import Count, Energy, Length, Power, Rate, Section, Share, Year
from hydroflow.study.source import Source

MAX_TRIALS = 1_000_000
MAX_LOG_SD = 3
Item = TypeVar("Item", float, str)


def _is_above_zero(value: float) -> float:
    if value <= 0:
        raise ValueError(f"it is {value:g}. Give a value above zero.")
    return value


def _is_below_one(value: float) -> float:
    if value >= 1:
        raise ValueError(f"it is {value:g}. Give a fraction below 1.")
    return value


def _is_log_sd(value: float) -> float:
    if value > MAX_LOG_SD:
        raise ValueError(f"this is the standard deviation of a logarithm. Write {value / 100:g} for {value:g}%.")
    return value


def _has_no_repeat(items: list[Item]) -> list[Item]:
    if repeated := [item for item in items if items.count(item) > 1]:
        raise ValueError(f"{repeated[0]!r} is listed twice. Remove one.")
    return items


AboveZero = AfterValidator(_is_above_zero)
BelowOne = AfterValidator(_is_below_one)
NoRepeat = AfterValidator(_has_no_repeat)
Number = Annotated[float, Field(strict=True)]
Exponent = Annotated[Number, Field(ge=-3, le=3)]
LogSd = Annotated[Amount, AfterValidator(_is_log_sd)]


class CapitalEquation(Section):
    """The median capital cost: `coefficient` × MW ^ `capacity_exponent` × feet of head ^ `head_exponent`."""

    coefficient: Amount = CAPITAL.coefficient
    """The cost of 1 MW at one foot of head. The default is in 2014 US dollars."""
    capacity_exponent: Exponent = CAPITAL.capacity_exponent
    """The exponent of the capacity in MW."""
    head_exponent: Exponent = CAPITAL.head_exponent
    """The exponent of the head in feet, whatever unit the sites give it in."""
    log_sd: LogSd = CAPITAL.log_sd
    """The standard deviation of the cost's logarithm; 0 makes the cost certain."""


class OmEquation(Section):
    """The median cost of a year's operation and maintenance, as an equation in capacity and head."""

    coefficient: Amount = OM.coefficient
    """The cost of 1 MW at one foot of head. The default is in 2014 US dollars."""
    capacity_exponent: Exponent = OM.capacity_exponent
    """The exponent of the capacity in MW."""
    head_exponent: Exponent = OM.head_exponent
    """The exponent of the head in feet."""
    log_sd: LogSd = OM.log_sd
    """The standard deviation of the cost's logarithm; 0 makes the cost certain."""


class LcoePlant(Section):
    """One site. Each key is also a column that the table of sites may have."""

    name: str | None = None
    """A name to show beside the id."""
    capacity: Annotated[Power, AboveZero] | None = None
    """The installed capacity, such as "10 MW". Without it, a plant that has a flow is sized from that flow."""
    head: Annotated[Length, AboveZero] | None = None
    """The head, such as "50 ft". It is needed to turn flow into energy, and by the equation of capital cost."""
    mean_generation: Energy | None = None
    """The energy of a mean year, such as "48 GWh". Used where the site has no record."""
    flow_column: str | None = None
    """The plant's column of `flows`; by default the one named by its id."""
    inflows: Annotated[list[str], Field(min_length=1), NoRepeat] | None = None
    """The sites of the study's streamflow ensemble whose flows add up to the plant's. In a table, join them by +."""
    capital_cost: Amount | None = None
    """The site's own median capital cost, in place of the equation's."""
    om_cost: Amount | None = None
    """The site's own median cost of a year's operation and maintenance."""
    capital_log_sd: LogSd | None = None
    """The standard deviation of the logarithm of the site's capital cost; by default the equation's."""
    om_log_sd: LogSd | None = None
    """The standard deviation of the logarithm of the site's running cost; by default the equation's."""
    latitude: Annotated[Number, Field(ge=-90, le=90)] | None = None
    """The site's latitude in degrees north, for the map."""
    longitude: Annotated[Number, Field(ge=-180, le=360)] | None = None
    """The site's longitude in degrees east, for the map."""


class LcoeSection(Section):
    """The levelised cost of energy of each site of a fleet, by Monte Carlo."""

    sites: Source | None = None
    """A table of sites: id, capacity_mw, head_ft (or head_m), mean_generation_mwh_per_yr, and any key of a plant."""
    plants: dict[str, LcoePlant] = Field(default={})
    """Sites written in the study, each under its id, such as [lcoe.plants.mill_weir]."""
    generation: Source | None = None
    """A table of past generation, to which distributions are fitted. Its columns are id, year and generation_mwh."""
    flows: Source | None = None
    """Daily or monthly flow: a date column, then one column a site."""
    trials: Annotated[Count, Field(le=MAX_TRIALS)] = 1000
    """The number of draws for each site. On the ensemble, trial i uses trajectory i."""
    generation_basis: Literal["one_year", "lifetime"] = "one_year"
    """Whether a trial draws one year's generation for the whole life, as in Chalise et al., or each year anew."""
    families: Annotated[list[Family], Field(min_length=1), NoRepeat] = Field(default=list(FAMILIES))
    """The distributions that are fitted to a record."""
    design_exceedance: Annotated[Share, AboveZero, BelowOne] = 0.3
    """The share of the time for which the flow exceeds what a sized plant's turbines take."""
    efficiency: Annotated[Share, AboveZero] = 0.85
    """The share of the water's power that becomes electricity, for plants on a flow record or on the ensemble."""

    capital: CapitalEquation = CapitalEquation()
    """The equation of capital cost."""
    om: OmEquation = OmEquation()
    """The equation of yearly operation and maintenance cost."""
    currency: Currency = "USD"
    """The currency of all costs and prices. Nothing is converted."""
    price_year: Year = 2014
    """The year in whose money all costs and prices are."""
    prices: Annotated[list[Amount], Field(min_length=1), NoRepeat] = Field(default=[50.0, 75.0, 100.0, 150.0, 200.0])
    """Prices per MWh. For each, the results give the total capacity whose energy costs less."""

    interest_rates: Annotated[list[Rate], Field(min_length=1), NoRepeat] = Field(default=[Finance.interest_rate])
    """Nominal interest on debt. Every rate is run on the same draws."""
    base_interest_rate: Rate | None = None
    """The interest rate of the headline results; by default 0.07 if that is listed, else the middle one."""
    inflation: Rate = Finance.inflation
    """Yearly inflation, which turns the nominal rates into real ones."""
    debt_share: Share = Finance.debt_share
    """The share of the capital that is borrowed."""
    return_on_equity: Rate = Finance.return_on_equity
    """The yearly return that the owners require, nominal and after tax."""
    tax_rate: Annotated[Share, BelowOne] = Finance.tax_rate
    """The rate of income tax. The default is the sum of 36% federal and 5.5% state tax."""
    life_years: Annotated[Count, Field(le=200)] = Finance.life_years
    """The years over which the capital is repaid and depreciated."""
    fixed_charge_rate: Annotated[Rate, AboveZero] | None = None
    """The yearly charge on capital, in place of the one that follows from the financial terms."""

    @property
    def named_sites(self) -> list[str]:
        return [site for plant in self.plants.values() for site in plant.inflows or ()]

    @property
    def money(self) -> Money:
        return Money(self.currency, self.price_year)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not self.sites and not self.plants:
            raise ValueError('there are no sites. Add sites = { path = "sites.csv" }, or [lcoe.plants.NAME].')
        if self.base_interest_rate not in (None, *self.interest_rates):
            raise ValueError(f"base_interest_rate is not among interest_rates. Add {self.base_interest_rate} to those.")
        if self.fixed_charge_rate and len(self.interest_rates) > 1:
            raise ValueError(
                "with a fixed_charge_rate, interest changes nothing. Remove it, or list one interest rate."
            )
        return self
