"""The `[replay]` section."""

from typing import Annotated

from pydantic import Field

from hydroflow.study.fields import Energy, Section, YearSpan
from hydroflow.study.source import Source


class ReplaySection(Section):
    """The observed flow, load and wind run through the model, and scored against what happened."""

    outflow: Source | None = None
    """Observed outflow. Each column is named for a dam, as in `upper` or `upper_cfs`."""
    spill: Source | None = None
    """Observed spill, named likewise. The sum over its dams is scored."""
    hydro: Source | None = None
    """One column of the balancing area's observed hydro output."""
    curtailment: dict[Annotated[int, Field(ge=1, le=9000)], Energy] = Field(default_factory=dict)
    """Reported curtailment by the study's year, as in `{ 2011 = "97.5 GWh" }`."""
    score_years: YearSpan | None = None
    """The first and last calendar year to score; by default all."""
