"""The `[climate]` section."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hydroflow.study.fields import Count, Month, Section, YearSpan
from hydroflow.study.source import Source


class ClimateSource(Source):
    """A table, or for projections also a NetCDF file or Zarr store. `unit` is that of its runoff."""

    region: str | None = None
    """The name of the region, for a file that holds one and does not name it."""
    runoff: str | None = None
    """The column or variable of runoff (a depth, volume or flow); by default one like `runoff_mm` or `flow_maf`."""
    generation: str | None = None
    """The column of annual generation; by default one like `generation_gwh`."""
    precipitation: str | None = None
    """The column or variable of precipitation; by default one like `precipitation_mm` or `pr`."""
    temperature: str | None = None
    """The column or variable of mean temperature; by default one like `temperature_degc` or `tas`."""

    @model_validator(mode="after")
    def _names_by_role(self) -> Self:
        if self.columns or self.value:
            raise ValueError('`columns` and `value` do not apply here. Name each by its role, as in runoff = "...".')
        if self.area:
            raise ValueError("`area` does not apply here, since runoff may be a depth. Remove it.")
        return self


class ClimateSection(Section):
    """Annual generation from runoff, and its change under a projection."""

    observed: ClimateSource | None = None
    """One row a region and year: `region`, `year`, runoff, and any of generation, precipitation and temperature.
    For projected weather of one region, by default the years of `[catchment]`."""
    fit_years: YearSpan | None = None
    """The first and last year of the regressions; by default all. A running mean may reach further back."""
    longest_window: Annotated[Count, Field(le=10)] = 6
    """The longest running mean of runoff to try, in years."""
    relations: Source = Source(path="catalog:tables/federal_areas.csv")
    """Published lines, for regions with no observed generation; by default the 18 US federal areas of Kao et al."""
    projections: ClimateSource | None = None
    """Runoff, or precipitation and temperature, by `member`, `region` and `year` (and `month`), or on a grid."""
    masks: Source | None = None
    """For gridded projections, a NetCDF file or Zarr store with the share of each cell that lies in each region."""
    year_start_month: Month = 1
    """The month in which the observed years start; daily and monthly projections are added up to such years."""
    baseline_years: YearSpan | None = None
    """The years from which change is measured; by default those both observed and projected, else the first 30."""
    correct_bias: Annotated[bool, Field(strict=True)] = True
    """Whether each member is mapped onto the observed runoff of the baseline."""
    periods: dict[str, YearSpan] = Field(default_factory=dict)
    """Named periods, such as `{ near = [2025, 2054] }`; by default each 30 projected years after the baseline."""
    groups: dict[str, Annotated[list[str], Field(min_length=1)]] = Field(default_factory=dict)
    """Regions whose generation is added up, such as `{ BPA = ["BPA-*"] }`; `*` stands for any text."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not (self.observed or self.projections):
            raise ValueError("there is no runoff. Add `observed`, `projections` or both.")
        if self.masks and not self.projections:
            raise ValueError("`masks` has no grid to average. Add `projections`, or remove it.")
        if "baseline" in self.periods:
            raise ValueError("the period 'baseline' is set by `baseline_years`. Give this one another name.")
        return self
