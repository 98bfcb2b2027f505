"""The `[replay]` section."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hydroflow.study.fields import FALSE_DROPS_IT, Energy, Power, Section, YearSpan
from hydroflow.study.source import Source


class PeriodSection(Section):
    """Curtailment that was reported between two dates."""

    first: date
    """The first day, such as "2011-05-18"."""
    last: date
    """The last day."""
    energy: Energy
    """What was curtailed. It includes any other period that lies inside this one."""

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        if self.first > self.last:
            raise ValueError("`first` is after `last`. Swap them.")
        return self


class DamRecordsSection(Section):
    """What was observed at one dam, where it has files of its own. Each is one column, whatever its heading."""

    outflow: Source | None = None
    """Observed outflow."""
    storage: Source | None = None
    """Observed storage."""
    level: Source | None = None
    """Observed level. The dam needs a `forebay` table."""
    read_at: Literal["start", "end"] = "end"
    """When in its day or month a storage or a level was read."""


class ExportsSection(Section):
    """Observed exports. They show the limit only in hours of curtailment, so no other hour is scored."""

    record: Source
    """One column of hourly net exports."""
    shortfall: Annotated[Power, Field(gt=0)]
    """An hour of a period with curtailment counts if the record of `[wind]` is more than this below `replay.wind`.
    Choose it above the usual errors of the wind's schedule."""
    optional: Annotated[bool, Field(strict=True)] = False
    """Whether to warn and go on without them if they cannot be used, as suits a study that others extend."""


class ReplaySection(Section):
    """The observed flow, load and wind run through the model, and scored against what happened."""

    outflow: Source | None = None
    """Observed outflow. Each column is named for a dam, as in `upper` or `upper_cfs`."""
    spill: Source | None = None
    """Observed spill, with a column named for each dam. The sum over its dams is scored."""
    storage: Source | None = None
    """Observed storage at the end of each day or month, with a column named for each dam."""
    level: Source | None = None
    """Observed level at the end of each day or month, with a column named for each dam that has a `forebay` table."""
    dams: dict[str, DamRecordsSection] | None = None
    """Observations by dam, `[replay.dams.NAME]`, beside those above or in their place."""
    wind: Source | None = None
    """One column of hourly wind before curtailment, such as its schedule; by default the record of `[wind]`."""
    hydro: Source | None = None
    """One column of the balancing area's observed hydro output."""
    curtailment: dict[Annotated[int, Field(ge=1, le=9000)], Energy] = Field(default_factory=dict)
    """Reported curtailment by the study's year, as in `{ 2011 = "97.5 GWh" }`."""
    curtailment_periods: list[PeriodSection] = Field(default_factory=list)
    """Reported curtailment between dates, which tests its timing."""
    exports: Annotated[ExportsSection | None, FALSE_DROPS_IT] = None
    """Observed exports, which test the grid's. They need `wind` and `curtailment_periods`; false drops them."""
    score_years: YearSpan | None = None
    """The first and last calendar year to score; by default all."""
