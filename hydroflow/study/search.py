"""The `[search]` section."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StrictFloat, StrictInt, StrictStr, model_validator

from hydroflow.study.fields import Count, Section, Share

MOST_AIMS = 3
_Value = StrictInt | StrictFloat | StrictStr


class Measure(Section):
    """One number from a result: by default its mean over the trajectories and their years."""

    result: str
    """A stored variable, such as "revenue/pv_revenue", or a key of `vary`."""
    select: dict[str, _Value] = Field(default_factory=dict)
    """Labels to keep, such as { dam = "lake" }. They are written as for `hydroflow export --select`."""
    add_up: list[str] = Field(default_factory=list)
    """Dimensions to add up first, such as ["dam"]."""
    quantile: Share | None = None
    """A quantile in place of the mean. 0.1 gives the value that 90% of the trajectories, or their years, exceed."""
    worst: Annotated[Share, Field(gt=0)] | None = None
    """The mean of this worst share, in place of the mean of all."""

    @model_validator(mode="after")
    def _has_one_statistic(self) -> Self:
        if self.quantile is not None and self.worst is not None:
            raise ValueError("give either `quantile` or `worst`, not both.")
        return self


class Limit(Measure):
    """A requirement. It must hold for every label that `select` leaves, such as every dam."""

    at_least: StrictFloat | None = None
    """The lowest value allowed, in the result's stored unit."""
    at_most: StrictFloat | None = None
    """The highest value allowed, in the result's stored unit."""

    @model_validator(mode="after")
    def _has_one_side(self) -> Self:
        if (self.at_least is None) == (self.at_most is None):
            raise ValueError("give either `at_least` or `at_most`. For both, write two requirements.")
        return self


class Varied(Section):
    """The bounds of a key. Where the study gives that key a curve or a list, each of its values varies."""

    between: tuple[_Value, _Value]
    """The lowest and the highest value: numbers, quantities, or days such as "04-30"."""
    on: Annotated[list[str], Field(min_length=1)] | None = None
    """Days such as ["01-15", "07-15"]. The key becomes a curve with a value for each."""


class CostPart(Section):
    """A cost that follows a size: fixed + per_unit × size + factor × size ^ exponent."""

    size: str
    """A key of `vary`. It counts in the unit of its lower bound."""
    fixed: StrictFloat = 0.0
    """The part that no size changes."""
    per_unit: StrictFloat = 0.0
    """The part for each unit of size."""
    factor: StrictFloat = 0.0
    """The factor of the power law."""
    exponent: Annotated[StrictFloat, Field(gt=0, le=5)] = 1.0
    """The exponent of the power law."""

    @model_validator(mode="after")
    def _follows_the_size(self) -> Self:
        if not self.per_unit and not self.factor:
            raise ValueError("this cost is the same at every size. Give `per_unit`, or `factor` and `exponent`.")
        return self


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list) else [given]


def _as_aims(given: Any) -> Any:
    return [{"result": aim} if isinstance(aim, str) else aim for aim in _as_list(given)]


def _as_bounds(given: Any) -> Any:
    return given if isinstance(given, dict | Section) else {"between": given}


class SearchSection(Section):
    """What `hydroflow optimize` looks for. A run of the study leaves it aside."""

    maximize: Annotated[list[Measure], BeforeValidator(_as_aims)] = Field(default_factory=list)
    """A result or a varied key, by its name or as a table. Two or three aims in all give a trade-off."""
    minimize: Annotated[list[Measure], BeforeValidator(_as_aims)] = Field(default_factory=list)
    """Written as `maximize` is."""
    require: Annotated[list[Limit], BeforeValidator(_as_list)] = Field(default_factory=list)
    """The limits that the best must keep."""
    vary: Annotated[dict[str, Annotated[Varied, BeforeValidator(_as_bounds)]], Field(min_length=1)]
    """By dotted key in quotes: its lowest and its highest value."""
    costs: dict[str, Annotated[list[CostPart], BeforeValidator(_as_list)]] = Field(default_factory=dict)
    """By the dotted key of a cost, such as "feasibility.capex": one part, or a list of parts that are added up."""
    candidates: Annotated[Count, Field(ge=10, le=100_000)] | None = None
    """The most candidates to try; by default 700, and 4000 for a trade-off."""
    trajectories: Annotated[Count, Field(le=10_000)] = 100
    """Those on which candidates are compared. The results are reported on the study's own, which are others."""

    @model_validator(mode="after")
    def _has_aims(self) -> Self:
        if not 1 <= len(self.maximize) + len(self.minimize) <= MOST_AIMS:
            raise ValueError("give one to three aims in `maximize` and `minimize`. Write any others under `require`.")
        return self
