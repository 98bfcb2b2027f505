"""What several sections say alike about a project: its money, its schedule and its prices."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hydroflow.money import Money
from hydroflow.study.fields import Count, Section, Share, Year, each_once

MAX_LIFE = 100
SUM_TOLERANCE = 1e-6
_SCALES = {"ones": 1.0, "thousands": 1e3, "millions": 1e6, "billions": 1e9}

Amount = Annotated[float, Field(strict=True, ge=0)]
Price = Annotated[float, Field(strict=True)]  # a market's may be negative
Positive = Annotated[float, Field(strict=True, gt=0)]
Years = Annotated[Count, Field(le=MAX_LIFE)]
Currency = Annotated[str, Field(pattern=r"^[A-Za-z]+$")]
DamNames = Annotated[list[str], Field(min_length=1), each_once("a dam is named twice. Name each once.")]

PLANT_CHOICE = ("energy", "dams", "operating_level", "design_discharge")  # the keys that say whose energy is sold


def names_designed_plant(keys: Mapping[str, Any]) -> bool:
    sizes = keys.get("operating_level"), keys.get("design_discharge")
    return keys.get("energy") == "design" or sizes != (None, None)


def names_dams(keys: Mapping[str, Any]) -> bool:
    return bool(keys.get("dams")) or keys.get("energy") == "reservoirs"


def require_one_plant(section: Section) -> None:
    if names_designed_plant(keys := dict(section)) and names_dams(keys):
        raise ValueError("this names both dams and a designed plant. Keep the keys of one.")


def require_rising(values: Sequence[float], what: str) -> None:
    if any(first >= second for first, second in itertools.pairwise(values)):
        raise ValueError(f"the {what} do not rise. Put them in order, each once.")


class Priced(Section):
    """The money of a section."""

    currency: Currency = "USD"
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


class EfficiencyPoint(Section):
    """A point of the efficiency curve."""

    load: Share
    """The turbines' flow as a share of their greatest: a dam's `turbine_flow`, or a plant's design discharge."""
    efficiency: Share
    """The efficiency at that load."""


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
