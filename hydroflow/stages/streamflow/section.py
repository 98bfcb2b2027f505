"""The `[streamflow]` section."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, model_validator

from hydroflow.calendar import ByMonth
from hydroflow.study.fields import ONE_OR_TWELVE, Count, Month, Rate, Section, YearSpan
from hydroflow.study.keys import SetsTheYear
from hydroflow.study.source import Source


def _is_within_reach(degrees: float) -> float:
    if abs(degrees) > 15:
        raise ValueError(f"it should be from -15 to 15; found {degrees:g}. Give the change, and not a temperature.")
    return degrees


Degrees = Annotated[float, Field(strict=True), AfterValidator(_is_within_reach)]


class WhatIf(Section):
    """A stated change of climate, the same in every year. The random draws stay those of the plain ensemble."""

    volume_change: Rate = 0.0
    """The change in every flow, as a fraction: -0.1 is 10% less water."""
    earlier_melt_days: Annotated[int, Field(strict=True, ge=-90, le=90)] = 0
    """How many days earlier the year's flows come; negative for later."""
    warming_degc: Degrees | Annotated[list[Degrees], ONE_OR_TWELVE] = 0.0
    """Degrees Celsius added to every day, or twelve values from January. It acts on demand and on lakes' evaporation,
    and with `[catchment]` on the flows."""
    precipitation_change: Rate | Annotated[list[Rate], ONE_OR_TWELVE] = 0.0
    """The change in precipitation, as a fraction, or twelve values from January. It needs `[catchment]`."""
    variability_change: Annotated[float, Field(strict=True, ge=-0.9, le=2)] = 0.0
    """The change in the standard deviation of yearly flow, as a fraction. The mean stays."""
    persistence: Annotated[float, Field(strict=True, ge=-0.5, le=0.9)] | None = None
    """The correlation of one year's flow with the next's, in place of the record's. More makes droughts longer."""

    @property
    def warming(self) -> ByMonth:
        """It is false where no month has any."""
        months = self.warming_degc if isinstance(self.warming_degc, list) else [self.warming_degc]
        return tuple(months) if len(set(months)) > 1 else months[0]

    @property
    def changes_precipitation(self) -> bool:
        change = self.precipitation_change
        return any(change) if isinstance(change, list) else bool(change)

    @property
    def changes_weather(self) -> bool:
        return bool(self.warming) or self.changes_precipitation

    @property
    def reshapes_years(self) -> bool:
        return bool(self.variability_change) or self.persistence is not None

    @property
    def generator_keys(self) -> list[str]:
        """Those that it sets, and that only the long-term generator can follow."""
        is_set = {
            "earlier_melt_days": self.earlier_melt_days,
            "precipitation_change": self.changes_precipitation,
            "variability_change": self.variability_change,
            "persistence": self.persistence is not None,
        }
        return [f"what_if.{key}" for key, value in is_set.items() if value]


class Traces(Source):
    """Trajectories of flow that were made elsewhere: NetCDF, Zarr, SynHydro's HDF5 or a table."""

    member: str | None = None
    """The dimension or column that tells trajectories apart, if it is not called `trajectory`, `member` or the like."""
    site: str | None = None
    """The name to give the site of traces that have only one."""


_GENERATOR_KEYS = ("distribution", "blend_days", "record_uncertainty", "neighbours", "donor_years", "smoothing_years")


class StreamflowSection(Section, SetsTheYear):
    """Synthetic flows at every site of a record."""

    record: Source | None = None
    """Daily or monthly flow: a date column, then one column a site. Required unless `traces` is given."""
    traces: Traces | None = None
    """Your own trajectories, in place of the generator's. A `record` beside them is only compared and replayed."""
    index_gauge: Source | None = None
    """A long record of one gauge or a few. Years that `record` lacks are rebuilt from it."""
    year_start_month: Month = 1
    """The first month of the study's years. A year is named for the year it ends in."""
    fit_years: YearSpan | None = None
    """The first and last year of the record to use, for a river that has changed; by default all."""
    distribution: Literal["auto", "gamma", "empirical"] = "auto"
    """The distribution of annual totals. "auto" takes the gamma where it fits the record, and else the record's own."""
    blend_days: Annotated[int, Field(strict=True, ge=0, le=90)] = 15
    """The days over which a year fades in from the one before. 0 with "gamma" is the paper's plain method."""
    record_uncertainty: StrictBool = False
    """Whether each trajectory has its own mean, spread and memory, as far as the record leaves them open."""
    neighbours: Count | None = None
    """How many of the nearest observed years may lend their pattern; by default the root of their number."""
    donor_years: YearSpan | None = None
    """The first and last year that may lend its pattern; by default all. Annual totals are fitted to all years."""
    store_sites: Annotated[list[str], Field(min_length=1)] | None = None
    """The sites whose daily or monthly flow is stored; by default all. Later stages still see every site."""
    follow_climate: StrictBool | str = True
    """Whether the flows follow the projections of `[climate]`, if it has any; with several regions, the one's name."""
    smoothing_years: Annotated[Count, Field(le=101)] = 31
    """The span of the centred mean that takes a member's own weather out of its change. An even span gains a year."""
    what_if: WhatIf = WhatIf()
    """A stated change of climate. It comes on top of a projection that the flows follow."""

    @model_validator(mode="after")
    def _has_flows(self) -> Self:
        if not self.record and not self.traces:
            raise ValueError('`record` is missing. Add record = { path = "flows.csv" }, or your own `traces`.')
        if not self.record and (self.index_gauge or self.fit_years):
            key = "index_gauge" if self.index_gauge else "fit_years"
            raise ValueError(f"`{key}` applies to a record, and there is none. Remove it, or add `record`.")
        if self.traces:
            idle = [key for key in _GENERATOR_KEYS if getattr(self, key) != type(self).model_fields[key].default]
            idle += self.what_if.generator_keys
            idle += ["follow_climate"] * isinstance(self.follow_climate, str)
            if idle:
                raise ValueError(f"`{idle[0]}` acts on the generator, which `traces` replaces. Remove one of the two.")
        return self
