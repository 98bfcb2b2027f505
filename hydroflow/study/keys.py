"""A study's own keys. `schema` adds a section for each stage."""

from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from hydroflow.calendar import Timeline
from hydroflow.study.fields import Count, Section, Year

MAX_TRAJECTORIES = 1_000_000
MAX_YEARS = 500


class SetsTheYear:
    """Marks a section whose `year_start_month` holds for the whole study."""

    if TYPE_CHECKING:
        year_start_month: int


class StudyKeys(Section):
    """One study file."""

    name: str
    """By default the file's name."""
    description: str = ""
    """One line on what the study asks."""
    caveats: list[str] | None = None
    """What a reader must know of the study's data or source. Each sentence stands beside the answer."""
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] | None = None
    """Settles every random draw. Without it a seed is made up and stored."""
    trajectories: Annotated[Count, Field(le=MAX_TRAJECTORIES)] = 1000
    """The number of synthetic futures."""
    start_year: Year = 2026
    """The first year of every trajectory."""
    years: Annotated[Count, Field(le=MAX_YEARS)] = 25
    """The length of every trajectory."""
    chunk_size: Count | None = None
    """Trajectories (or sites) in one block and one chunk; by default what fits in memory. Changes no result."""

    store_daily: Annotated[bool, Field(strict=True)] = True
    """Whether every trajectory's daily series are stored. They are most of a store. Changes no other result."""

    def section(self, name: str) -> Any:
        """The section of that name, or None if the study lacks it."""
        return getattr(self, name, None)

    @property
    def timeline(self) -> Timeline:
        months = (section.year_start_month for _, section in self if isinstance(section, SetsTheYear))
        return Timeline(self.start_year, self.years, next(months, 1))
