"""The `[catchment]` section."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hydroflow.study.fields import Area, Section, YearSpan
from hydroflow.study.source import Source

_REQUIRED = {
    "precipitation": '{ path = "weather.csv" }',
    "temperature": '{ path = "weather.csv" }',
    "area": '"445 km2"',
    "latitude": "46.5",
}


class Basin(Section):
    """The land that drains to one site of `streamflow.record`."""

    precipitation: Source | None = None
    """Each day's or hour's rain and snow, as a depth of water. Several columns are stations, and are averaged."""
    temperature: Source | None = None
    """Each day's or hour's air temperature. Several columns, such as the day's extremes, are averaged."""
    area: Annotated[Area, Field(gt=0, lt=1e13)] | None = None
    """The area that drains to the site, such as "445 km2". For a local inflow, only the part that gives it."""
    latitude: Annotated[float, Field(strict=True, ge=-90, le=90)] | None = None
    """Degrees north; negative in the south. It sets the sunshine, for melt and evaporation."""
    fit_years: YearSpan | None = None
    """The first and last year to fit. The others test the fit. By default the first 60% of the record."""


class CatchmentSection(Basin):
    """A daily model of snow and soil, fitted to a gauge. Outlooks, what-ifs and projections of weather use it."""

    sites: dict[str, Basin] = Field(default_factory=dict)
    """For a record of several sites, a catchment for some or all, by name. The keys above are their defaults."""

    @property
    def named_sites(self) -> list[str]:
        return list(self.sites)

    def basins(self) -> dict[str | None, Basin]:
        """Each with all its keys. One that names no site has None."""
        shared = {key: value for key in Basin.model_fields if (value := getattr(self, key)) is not None}
        return {
            name: basin.model_copy(update={key: value for key, value in shared.items() if getattr(basin, key) is None})
            for name, basin in self.sites.items() or [(None, Basin())]
        }

    def key_of(self, site: str | None, key: str) -> str:
        """Where the study gives a site's key, or would."""
        is_own = site in self.sites and (getattr(self.sites[site], key) is not None or getattr(self, key) is None)
        return f"catchment.sites.{site}.{key}" if is_own else f"catchment.{key}"

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        for site, basin in self.basins().items():
            if missing := [key for key in _REQUIRED if getattr(basin, key) is None]:
                whose = "it" if site is None else f"the site '{site}'"
                raise ValueError(
                    f"{whose} has no `{missing[0]}`. Add one, as in {missing[0]} = {_REQUIRED[missing[0]]}."
                )
        return self
