"""The observed record of each region, and its relation between runoff and generation."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import in_span
from hydroflow.checks import Check, Level
from hydroflow.errors import InputError, at
from hydroflow.models import climate
from hydroflow.models.climate import Relation
from hydroflow.readers import Inputs
from hydroflow.readers.inputs import Column
from hydroflow.readers.questions import listed
from hydroflow.stages.climate.measures import find_name, measure_of
from hydroflow.stages.climate.section import ClimateSection, ClimateSource
from hydroflow.stages.climate.tables import read_table
from hydroflow.study.source import Source
from hydroflow.units import Quantity

KEY = "climate.observed"
UNNAMED = "basin"
_ROLES = ("runoff", "generation", "precipitation", "temperature")
_PUBLISHED = {
    "region": Column("text"),
    "mean_runoff": Column(quantity="length"),
    "mean_generation": Column(quantity="energy"),
    "window": Column("integer"),
    "slope": Column(),
    "intercept": Column(),
    "r2": Column(),
}


@dataclass(frozen=True)
class Observed:
    place: str  # how messages name the file
    regions: list[str]
    years: Ints  # without breaks
    quantity: Quantity  # of runoff
    series: dict[str, Floats]  # (region, year) by role; all NaN for a role that the file lacks

    def within(self, role: str, span: tuple[int, int] | None) -> Floats:
        """The series with NaN outside the years of `span`."""
        return np.where(in_span(self.years, span or self.years), self.series[role], np.nan)


@contextmanager
def in_region(place: str, region: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"region '{region}': {error.message}", place) from None


def warn_unused(inputs: Inputs, key: str, reason: str) -> None:
    inputs.warn("unused_key", f"{key} changes nothing: {reason}. Remove the key.", key=key)


def read_observed(inputs: Inputs, source: ClimateSource) -> Observed:
    table, place = read_table(inputs, KEY, source, _ROLES, observed=True), inputs.place(KEY, source)
    with at(place):
        if set(table.dims) - {"region"} != {"year"}:
            raise InputError("observations must be annual. Give one row a region and `year`, with no month or member.")
        if "region" not in table.dims:
            table = table.expand_dims(region=[source.region or UNNAMED])
        elif source.region:
            warn_unused(inputs, f"{KEY}.region", "the regions are named in the file")
        years = np.arange(int(table.year[0]), int(table.year[-1]) + 1)
        table = table.reindex(year=years)
        names = {role: name for role in _ROLES if (name := find_name(role, source, list(map(str, table))))}
        if "runoff" not in names:
            raise InputError('no column holds runoff. Add one such as runoff_mm, or name yours with runoff = "...".')
        measures = {
            role: measure_of(role, source, name, table[name].attrs.get("units")) for role, name in names.items()
        }
    series = {role: np.full((table.sizes["region"], len(years)), np.nan) for role in _ROLES}
    series |= {role: measures[role].annual(table[name].to_numpy()) for role, name in names.items()}
    regions = [str(name) for name in table.region.values]
    for role, name in names.items():
        for region, values in zip(regions, series[role], strict=True):
            inputs.used(KEY, f"{region}: {name}", measures[role].annual_unit, years.tolist(), values)
    return Observed(place, regions, years, measures["runoff"].quantity, series)


def relations_of(
    inputs: Inputs, section: ClimateSection, observed: Observed | None, regions: list[str], quantity: Quantity
) -> list[Relation | None]:
    """Each region's own fit if it has generation, else its published line, if any. Runoff is a `quantity`."""
    fitted = _fit_all(section, observed) if observed else {}
    published = _published(inputs, section.relations) if len(fitted) < len(regions) else {}
    borrowed = [region for region in regions if region in published and region not in fitted]
    if borrowed and quantity != "length":
        message = f"region '{borrowed[0]}' has a published line for a depth of runoff, not a {quantity}."
        raise InputError(f"{message} Give its runoff in mm, or its observed generation.")
    relations = [fitted.get(region) or published.get(region) for region in regions]
    if missing := [region for region, relation in zip(regions, relations, strict=True) if not relation]:
        message = f"no generation is observed or published for {listed(missing)}"
        if not section.projections and len(missing) == len(regions):
            remedy = f"Add a column such as generation_gwh, or name the regions as published: {listed([*published])}."
            raise InputError(f"{message}. {remedy}", observed.place if observed else None)
        has_generation = observed and not np.isnan(observed.series["generation"]).all()
        # A study that brings no generation at all asks for runoff alone.
        expected = has_generation or "relations" in section.model_fields_set or len(missing) < len(regions)
        level: Level = "warn" if expected else "pass"
        found = f"climate: {message}, so only runoff is given there."
        inputs.check(Check("no_generation", level, found, {"regions": missing}))
    _warn_of_weak_fits(inputs, regions, relations)
    return relations


def _fit_all(section: ClimateSection, observed: Observed) -> dict[str, Relation]:
    runoff, generation = observed.series["runoff"], observed.within("generation", section.fit_years)
    fitted = {}
    for place in np.flatnonzero(np.isfinite(observed.series["generation"]).any(axis=1)):
        with in_region(observed.place, observed.regions[place]):
            fitted[observed.regions[place]] = climate.fit(runoff[place], generation[place], section.longest_window)
    return fitted


def _published(inputs: Inputs, source: Source) -> dict[str, Relation]:
    key, relations = "climate.relations", {}
    for row in inputs.table(key, source, _PUBLISHED).itertuples():
        if row.region in relations or min(row.mean_runoff, row.mean_generation, row.window) <= 0:
            problem = f"line {row.Index}: give region '{row.region}' once, with positive means and window."
            raise InputError(problem, inputs.place(key, source))
        line = (int(row.window), row.slope, row.intercept, row.r2)
        relations[row.region] = Relation(1000 * row.mean_runoff, row.mean_generation, *line)
    return relations


def _warn_of_weak_fits(inputs: Inputs, regions: list[str], relations: list[Relation | None]) -> None:
    weak = [name for name, line in zip(regions, relations, strict=True) if line and line.weak]
    if weak:
        inputs.warn(
            "weak_fit", f"climate: weak fit in {listed(weak)}. Runoff says little about generation there.", regions=weak
        )
