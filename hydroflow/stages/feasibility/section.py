"""The `[feasibility]` section."""

from collections.abc import Mapping
from typing import Annotated, Any, Generic, Literal, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, StrictBool, Tag, model_validator

from hydroflow.stages.shared.project_keys import (
    SUM_TOLERANCE,
    Amount,
    BuildSchedule,
    DamNames,
    Positive,
    Price,
    Priced,
    PricePath,
    Years,
)
from hydroflow.study.fields import Energy, Flow, Length, Rate, Section, Share

Value = TypeVar("Value")


class Opinion(Section, Generic[Value]):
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


def _weights_add_up(sources: list[Opinion[Any]]) -> list[Opinion[Any]]:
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
_BY_STAGE = Discriminator(lambda given: "taken" if given in ("design", "reservoirs") else "given")

_Name = Annotated[str, Tag("name")]
_Price = Annotated[Annotated[Price, Tag("number")] | _Name, _BY_NAME]
_Build = Annotated[Annotated[Years, Tag("number")] | _Name, _BY_NAME]
_FromDesign = Annotated[Literal["design"], Tag("designed")]
_FromStage = Annotated[Literal["design", "reservoirs"], Tag("taken")]

Amounts = Annotated[list[Opinion[Amount]], _SOURCES, _WEIGHTS]
Positives = Annotated[list[Opinion[Positive]], _SOURCES, _WEIGHTS]
Energies = Annotated[list[Opinion[Energy]], _SOURCES, _WEIGHTS]
Rates = Annotated[list[Opinion[Rate]], _SOURCES, _WEIGHTS]
Shares = Annotated[list[Opinion[Share]], _SOURCES, _WEIGHTS]
Durations = Annotated[list[Opinion[Years]], _SOURCES, _WEIGHTS]
Prices = Annotated[list[Opinion[_Price]], _SOURCES, _WEIGHTS]
Builds = Annotated[list[Opinion[_Build]], _SOURCES, _WEIGHTS]
Cover = Annotated[Positive, Field(ge=1)]


def _writes_off_all(shares: list[float]) -> list[float]:
    if abs(sum(shares) - 1) > SUM_TOLERANCE:
        raise ValueError(f"the shares add up to {sum(shares):g}. Make them add up to 1.")
    return shares


_Macrs = Literal["macrs-3", "macrs-5", "macrs-7", "macrs-10", "macrs-15", "macrs-20"]
_Depreciation = Annotated[
    Annotated[_Macrs, Tag("name")] | Annotated[list[Share], AfterValidator(_writes_off_all), Tag("shares")],
    Discriminator(lambda given: "shares" if isinstance(given, list) else "name"),
]


class EnergyErrors(Section):
    """Errors of the energy that last for the whole life. Each is a standard deviation, as a share of the energy."""

    measurement: Share = 0.0
    """Of the measured flow, and of carrying it to the intake."""
    plant: Share = 0.0
    """Of the plant's head, efficiency and losses."""


DEFAULT_GEARING = 0.9  # the cap on a loan that is sized without one
_LOANS = ("debt_share", "target_dscr", "max_gearing")

# A key that changes nothing without one of some others.
_NEEDS = {
    "ppa_price": ("ppa_share",),
    "ppa_years": ("ppa_share",),
    "depreciation_years": ("tax_rate",),
    "production_credit_years": ("production_credit",),
    "merchant_dscr": ("target_dscr",),
    **dict.fromkeys(("carry_losses", "depreciation", "investment_credit", "production_credit"), ("tax_rate",)),
    **dict.fromkeys(("loan_rate", "loan_years", "loan_rate_is_nominal", "repayment", "covenant"), _LOANS),
    **dict.fromkeys(("grace_years", "loan_fee", "commitment_fee", "reserve_months", "lockup"), _LOANS),
    "cover_after_tax": _LOANS,
}


def takes_revenue(keys: Mapping[str, Any]) -> bool:
    """Whether the tariff is that of the revenue stage. A price path of that name comes first."""
    return [source.get("value") for source in keys["tariff"]] == ["revenue"] and "revenue" not in keys.get(
        "price_paths", ()
    )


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
    energy: Annotated[Annotated[Energies, Tag("given")] | _FromStage, _BY_STAGE] | None = None
    """A year's full output, "design" or "reservoirs". By default that of `[revenue]` with its tariff, else "design"."""
    energy_factor: Amounts | None = None
    """Multiplies the energy, as outages do; by default 1."""
    tariff: Prices
    """The market's price per MWh, one of `price_paths`, or "revenue" for the prices and contract of `[revenue]`."""
    tariff_factor: Amounts | None = None
    """Multiplies the market's prices in every year, but not a contract's; by default 1."""
    om_share: Shares | None = None
    """Yearly operation and maintenance as a share of the capital cost, from the first output; by default 0."""
    om_cost: Amounts | None = None
    """Further yearly operation and maintenance, as an amount; by default 0."""
    decommissioning: Amounts | None = None
    """A cost in the last year; by default 0."""
    salvage: Amounts | None = None
    """What the plant is sold for in the last year; by default 0."""
    ppa_share: Shares | None = None
    """The share of the energy that is sold under a purchase agreement; by default 0."""
    ppa_price: Prices | None = None
    """The agreement's price per MWh, or the name of one of `price_paths`."""
    ppa_years: Durations | None = None
    """The agreement's term, from the first output; by default the whole life."""
    discount_rate: Rates
    """The real rate."""
    inflation: Rates | None = None
    """The yearly rise of prices, which wears down the loan and the depreciation; by default 0."""
    tax_rate: Shares | None = None
    """The tax on income. With it the NPV and the IRR are after tax."""
    depreciation_years: Durations | None = None
    """The years over which the capital cost is written off for tax, in a straight line; by default 20."""
    debt_share: Shares | None = None
    """The share of the cost of building that is borrowed. With `target_dscr` it is the most that may be."""
    loan_rate: Rates | None = None
    """The loan's rate of interest, which is real unless `loan_rate_is_nominal` is true."""
    loan_years: Durations | None = None
    """The years of repayment, from the one after building. They include any `grace_years`."""

    loan_rate_is_nominal: StrictBool | None = None
    """Whether `loan_rate` includes inflation, as a bank's quote does; by default it does not."""
    target_dscr: Cover | None = None
    """Sizes the loan so that every year has at least this debt service cover in the `sizing_case`."""
    merchant_dscr: Cover | None = None
    """The cover on revenue that no contract secures. `target_dscr` is then the cover on the rest."""
    max_gearing: Share | None = None
    """Caps the debt as a share of the cost of building, both with their interest. Without `debt_share` it is 0.9."""
    repayment: Literal["level", "sculpted"] | None = None
    """Equal nominal payments, which is the default, or payments that follow the cash flow of the `sizing_case`."""
    sizing_case: Literal["P50", "P75", "P90", "P99"] | None = None
    """The energy on which the loan is sized or sculpted; by default P90."""
    sizing_years: Literal[1, 10] | None = None
    """Whether the `sizing_case` is that of one year, which is the default, or of the mean of ten."""
    covenant: Cover | None = None
    """The least debt service cover that the lender allows in any year."""
    cover_after_tax: StrictBool | None = None
    """Whether tax is paid before the lender, and so comes off the cash for debt service; by default it is not."""
    reserve_months: Annotated[Amount, Field(le=36)] | None = None
    """Months of the next year's debt service that are kept in reserve. The shareholders fund it as building ends."""
    lockup: Cover | None = None
    """In a year whose cover is below this, dividends are held back, and serve the debt if need be."""
    grace_years: Annotated[int, Field(strict=True, ge=0)] | None = None
    """The first years of the loan's payments, in which only interest is paid; by default 0."""
    loan_fee: Share | None = None
    """A share of the debt with its interest of building, which is paid with the first drawing; by default 0."""
    commitment_fee: Share | None = None
    """A yearly rate on the part of the loan that is still to be drawn; by default 0."""
    depreciation: _Depreciation | None = None
    """In place of `depreciation_years`: a US table such as "macrs-20", or each year's share of the cost."""
    investment_credit: Share | None = None
    """A tax credit of this share of the cost of building, in the year after. Half of it is not depreciated."""
    production_credit: Amount | None = None
    """A tax credit for each MWh, in the money of `price_year`."""
    production_credit_years: Years | None = None
    """The years of output that earn it; by default 10."""
    carry_losses: StrictBool | None = None
    """Whether a tax loss or credit waits for profits, which is the default. If false it lowers other tax at once."""
    energy_errors: EnergyErrors | None = None
    """Errors beside the water's own spread. They widen P50 to P99, and every future of the project draws its own."""
    equity_rate: Rate | None = None
    """The real rate for the equity's NPV; by default `discount_rate`."""
    dams: DamNames | None = None
    """With `energy = "reservoirs"`, the dams whose energy is sold; by default all that have turbines."""
    schedules: dict[str, BuildSchedule] = Field(default_factory=dict)
    """Construction schedules, under names of your choice."""
    price_paths: dict[str, PricePath] = Field(default_factory=dict)
    """Prices that change over the years, under names of your choice."""
    operating_level: Length | None = None
    """Chooses the plant of `[design]`, where its grid has several levels."""
    design_discharge: Flow | None = None
    """Chooses the plant of `[design]`, where its grid has several discharges."""
    accepted_risk: Share = 0.2
    """The greatest probability of a loss, or of a breach of the loan's cover, that is accepted."""

    @property
    def takes_revenue(self) -> bool:
        return takes_revenue(self.model_dump(include={"tariff", "price_paths"}))

    @property
    def sizes_loan(self) -> bool:
        return self.target_dscr is not None or self.repayment == "sculpted"

    @property
    def has_waterfall(self) -> bool:
        """Whether the loan stands on the project's cash alone. Otherwise the shareholders make good a shortfall."""
        return self.reserve_months is not None or self.lockup is not None

    @property
    def has_default_cap(self) -> bool:
        return self.target_dscr is not None and not self.debt_share and self.max_gearing is None

    @model_validator(mode="after")
    def _terms_come_together(self) -> Self:
        loan = [(key, needed) for key in _LOANS for needed in ("loan_rate", "loan_years")]
        for key, needed in [("ppa_share", "ppa_price"), *loan]:
            if getattr(self, key) not in (None, []) and not getattr(self, needed):
                raise ValueError(f"`{key}` needs `{needed}`. Add it.")
        for key, others in _NEEDS.items():
            if getattr(self, key) is not None and not any(getattr(self, other) for other in others):
                raise ValueError(f"`{key}` has no effect without `{'` or `'.join(others)}`. Add that.")
        for key in ("sizing_case", "sizing_years"):
            if getattr(self, key) and not self.sizes_loan:
                raise ValueError(f'`{key}` has no effect without `target_dscr` or repayment = "sculpted". Add one.')
            if getattr(self, key) and isinstance(self.energy, list):
                raise ValueError(f'`{key}` needs years of water. Set energy = "design" or "reservoirs".')
        if self.depreciation and self.depreciation_years:
            raise ValueError("`depreciation` takes the place of `depreciation_years`. Remove one of the two.")
        if self.cover_after_tax and not self.tax_rate:
            raise ValueError("`cover_after_tax` has no effect without `tax_rate`. Add that.")
        if self.energy_errors and isinstance(self.energy, list):
            raise ValueError("`energy_errors` needs years of water. Give a stated `energy` a range instead.")
        prices = [price for source in self.tariff for price in (source.value, *(source.scenarios or ()))]
        if "revenue" in prices and "revenue" not in self.price_paths and not self.takes_revenue:
            raise ValueError('write tariff = "revenue" alone, and give the range of its prices as `tariff_factor`.')
        if self.dams and self.energy != "reservoirs":
            raise ValueError('`dams` has no effect without energy = "reservoirs". Add that.')
        if isinstance(self.energy, list) and self.takes_revenue:
            raise ValueError('tariff = "revenue" comes with the energy of [revenue]. Remove `energy`, or give a price.')
        return self
