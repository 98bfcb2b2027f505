"""The `[streamflow]` section."""

from hydroflow.study.fields import Count, Month, Section
from hydroflow.study.source import Source


class StreamflowSection(Section):
    """Synthetic flows at every site of a record."""

    record: Source
    """Daily or monthly flow: a date column, then one column a site."""
    year_start_month: Month = 1
    """The first month of the study's years. A year is named for the year it ends in."""
    neighbours: Count | None = None
    """How many of the nearest observed years may lend their pattern; by default the root of their number."""
    store_sites: list[str] | None = None
    """The sites whose daily or monthly flow is stored; by default all."""
