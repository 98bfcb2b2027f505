"""The `[outlook]` section."""

import re
from datetime import date, datetime, time
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, StrictBool, create_model, model_validator

from hydroflow.stages.reservoirs.fields import Mark
from hydroflow.study.fields import Count, Section, Volume, YearSpan
from hydroflow.study.ranges import date_number
from hydroflow.study.source import Source


def _whole_date(value: object) -> date:
    if isinstance(value, datetime) and value.time() == time():
        return value.date()
    if type(value) is date:
        return value
    try:
        return date.fromisoformat(value if isinstance(value, str) else "")
    except ValueError:
        raise ValueError(f"{value} is not a date. Write the like of 2026-02-01.") from None


def _day(value: object) -> str:
    if isinstance(value, str) and re.fullmatch(r"\d\d-\d\d", value):
        date_number(value)
        return value
    try:
        return _whole_date(value).isoformat()
    except ValueError:
        raise ValueError(f'{value} is not a day. Write "07-01" for the next 1 July, or 2026-07-01.') from None


Day = Annotated[str, BeforeValidator(_day)]  # a month and a day, or a whole date


class Target(Section):
    """Something that a pool may or may not do. Without `by` or `on`, it has until the outlook's end."""

    dam: str
    """The dam whose pool it is."""
    above: Mark | None = None
    """A storage, a level or a share of the full pool, to reach or pass."""
    below: Mark | None = None
    """One to fall to or under."""
    by: Day | None = None
    """It counts on any day up to this one: "07-01" for the next 1 July, or a whole date."""
    on: Day | None = None
    """It counts at the end of this day alone."""

    @model_validator(mode="after")
    def _is_one_event(self) -> Self:
        if (self.above is None) == (self.below is None):
            raise ValueError('a target needs one mark. Give either `above` or `below`, as in above = "97%".')
        if self.by and self.on:
            raise ValueError("it has both `by` and `on`. Keep one.")
        return self


# Python reserves the word `from`, so a class body cannot declare it.
_FROM: dict[str, Any] = {"from": (Day, Field(description='The first day of the season: "04-01", or a whole date.'))}
_Season = create_model("_Season", __base__=Section, __module__=__name__, **_FROM)


class OfficialForecast(_Season):  # type: ignore[misc,valid-type]
    """An agency's forecast of a season's inflow, with any part of it that has passed."""

    to: Day
    """Its last day. With a whole date, a schedule cannot carry the forecast into the next year."""
    low: Volume
    """The volume that is exceeded with a chance of 90%."""
    median: Annotated[Volume, Field(gt=0)]
    """That which is exceeded with a chance of 50%."""
    high: Volume
    """That which is exceeded with a chance of 10%."""
    sites: Annotated[list[str], Field(min_length=1)] | None = None
    """The sites whose sum is forecast; by default all."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if not self.low <= self.median <= self.high:
            raise ValueError("the volumes must rise from `low` to `median` to `high`. Check their order and units.")
        return self


class OutlookSection(Section):
    """The coming months, from the end of `streamflow.record`. They take the place of `start_year` and `years`."""

    issued: Annotated[date, BeforeValidator(_whole_date)] | None = None
    """The first day; by default the day after the record ends. Nothing from that day on is used."""
    months: Annotated[Count, Field(le=60)] = 12
    """The length of the outlook."""
    storage: Source | None = None
    """Observed storage at the end of each day or month, one column a pool. Others start at `initial_storage`."""
    level: Source | None = None
    """Observed levels, for pools that `storage` lacks."""
    departures: StrictBool = True
    """Whether operators depart from the rules as they have in those records. Turn it off to try another rule."""
    targets: dict[str, Target] | None = None
    """By a name of your choice. The report leads with the chance of each."""
    forecast: OfficialForecast | None = None
    """An official forecast, to which the season's volumes are scaled."""
    predictors: Source | None = None
    """Series that tell of coming flow, such as snow. A monthly value counts as known once its month is over."""
    hindcast: StrictBool = True
    """Whether the outlook is also issued on the first of each past month, and scored."""
    hindcast_years: YearSpan | None = None
    """The first and last calendar year of those issues; by default the record's last 40%."""
    earlier: Source | None = None
    """A table of earlier issues, to compare with. `hydroflow schedule` keeps it, and sets this key."""
