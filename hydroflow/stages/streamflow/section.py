"""The `[streamflow]` section."""

from typing import Annotated, Literal

from pydantic import Field, StrictBool

from hydroflow.study.fields import Count, Month, Rate, Section, YearSpan
from hydroflow.study.keys import SetsTheYear
from hydroflow.study.source import Source


class WhatIf(Section):
    """A stated change of climate, the same in every year. The random draws stay those of the plain ensemble."""

    volume_change: Rate = 0.0
    """The change in every flow, as a fraction: -0.1 is 10% less water."""
    earlier_melt_days: Annotated[int, Field(strict=True, ge=-90, le=90)] = 0
    """How many days earlier the year's flows come; negative for later."""
    warming_degc: Annotated[float, Field(strict=True, ge=-15, le=15)] = 0.0
    """Degrees Celsius added to the temperatures that drive demand. It changes no flow."""


class StreamflowSection(Section, SetsTheYear):
    """Synthetic flows at every site of a record."""

    record: Source
    """Daily or monthly flow: a date column, then one column a site."""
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
