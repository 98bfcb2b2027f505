"""The `[demand]` section."""

from typing import Annotated

from pydantic import Field

from hydroflow.study.fields import Count, Rate, Section, Year
from hydroflow.study.source import Source


class DemandSection(Section):
    """Synthetic hourly load that follows the temperature."""

    record: Source
    """Hourly load: a time column and one column of power. Name it in `columns` if the file has more."""
    temperature: Source
    """Daily mean air temperature: a date column, then one column a city. It must overlap the load record."""
    populations: Annotated[dict[str, Annotated[float, Field(strict=True, gt=0)]], Field(min_length=1)] | None = None
    """The weight of each temperature column that is used, by its name. By default the weights are equal."""
    growth: Rate = 0.0
    """The yearly growth of load, as a fraction. It compounds."""
    base_year: Year | None = None
    """The year whose load is at the record's level. By default the study's first year."""
    hourly_trajectories: Annotated[Count, Field(le=20)] = 3
    """How many of the first trajectories are stored hour by hour."""
