"""The whole study: its own keys, and one section for each stage that it runs."""

from typing import Annotated

from pydantic import Field

from hydroflow.calendar import Timeline
from hydroflow.study.calibration import CalibrationSection
from hydroflow.study.climate import ClimateSection
from hydroflow.study.cluster import ClusterSection
from hydroflow.study.demand import DemandSection
from hydroflow.study.design import DesignSection
from hydroflow.study.feasibility import FeasibilitySection
from hydroflow.study.fields import Count, Section, Year
from hydroflow.study.lcoe import LcoeSection
from hydroflow.study.options import OptionsSection
from hydroflow.study.oversupply import OversupplySection
from hydroflow.study.replay import ReplaySection
from hydroflow.study.reservoirs import ReservoirsSection
from hydroflow.study.streamflow import StreamflowSection
from hydroflow.study.wind import WindSection

MAX_TRAJECTORIES = 1_000_000
MAX_YEARS = 500


class Study(Section):
    """One study file."""

    name: str
    """By default the file's name."""
    description: str = ""
    """One line on what the study asks."""
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] | None = None
    """Settles every random draw. Without it a seed is made up and stored."""
    trajectories: Annotated[Count, Field(le=MAX_TRAJECTORIES)] = 1000
    """The number of synthetic futures."""
    start_year: Year = 2026
    """The first year of every trajectory."""
    years: Annotated[Count, Field(le=MAX_YEARS)] = 25
    """The length of every trajectory."""
    chunk_size: Count | None = None
    """Trajectories (or sites) in one task and one chunk; by default what fits in memory. Changes no result."""

    climate: ClimateSection | None = None
    streamflow: StreamflowSection | None = None
    demand: DemandSection | None = None
    wind: WindSection | None = None
    reservoirs: ReservoirsSection | None = None
    oversupply: OversupplySection | None = None
    replay: ReplaySection | None = None
    lcoe: LcoeSection | None = None
    design: DesignSection | None = None
    feasibility: FeasibilitySection | None = None
    options: OptionsSection | None = None
    calibration: CalibrationSection | None = None
    cluster: ClusterSection | None = None

    @property
    def timeline(self) -> Timeline:
        first_month = self.streamflow.year_start_month if self.streamflow else 1
        return Timeline(self.start_year, self.years, first_month)
