"""What several sections say alike about a project: its money, its schedule and its prices."""

import itertools
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from hydroflow.money import Money
from hydroflow.study.fields import Count, Section, Share, Year

MAX_LIFE = 100
SUM_TOLERANCE = 1e-6
_SCALES = {"ones": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}

Amount = Annotated[float, Field(strict=True, ge=0)]
Price = Annotated[float, Field(strict=True)]  # a market's may be negative
Positive = Annotated[float, Field(strict=True, gt=0)]
Years = Annotated[Count, Field(le=MAX_LIFE)]


def _names_each_once(names: list[str]) -> list[str]:
    if len(set(names)) < len(names):
        raise ValueError("a dam is named twice. Name each once.")
    return names


DamNames = Annotated[list[str], Field(min_length=1), AfterValidator(_names_each_once)]


def require_rising(values: Sequence[float], what: str) -> None:
    if any(first >= second for first, second in itertools.pairwise(values)):
        raise ValueError(f"the {what} do not rise. Put them in order, each once.")


class Priced(Section):
    """The money of a section."""

    currency: Annotated[str, Field(pattern=r"^[A-Za-z]+$")] = "USD"
    """The currency's code, in letters."""
    price_year: Year | None = None
    """The year whose prices all money is in; by default the study's first."""
    amounts_in: Literal["ones", "thousands", "millions", "billions"] = "ones"
    """The scale of every cost and result. Prices per MWh are always in ones."""

    @property
    def money_scale(self) -> float:
        return _SCALES[self.amounts_in]

    def money(self, start_year: int) -> Money:
        return Money(self.currency, self.price_year or start_year, self.money_scale)


class BuildSchedule(Section):
    """How a project is built, year by year from its first."""

    spending: Annotated[list[Share], Field(min_length=1)]
    """Each year's share of the capital cost. They add up to 1."""
    commissioning: Annotated[list[Share], Field(min_length=1)]
    """Each year's share of the full output. The last holds for the rest of the life."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if abs(sum(self.spending) - 1) > SUM_TOLERANCE:
            raise ValueError(f"the shares of `spending` add up to {sum(self.spending):g}. Make them add up to 1.")
        if self.commissioning[-1] == 0:
            raise ValueError("`commissioning` ends with 0, which would hold for ever. End it with the lasting share.")
        return self


class PricePath(Section):
    """A price that changes: straight between the years given, and level before and after them."""

    years: Annotated[list[Count], Field(min_length=1)]
    """Years of the project, whose first is 1."""
    prices: list[Price]
    """The price per MWh in each of those years."""

    @model_validator(mode="after")
    def _is_a_path(self) -> Self:
        if len(self.years) != len(self.prices):
            raise ValueError(f"there are {len(self.years)} years and {len(self.prices)} prices. Give one price a year.")
        if max(self.years) > MAX_LIFE:
            raise ValueError(f"year {max(self.years)} is past any project's life. Count its years from 1.")
        require_rising(self.years, "years")
        return self
