"""The climate stage: generation from runoff, in the record and under each member of a projection."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial

import numpy as np
import xarray as xr

from hydroflow.arrays import Bools, Ints
from hydroflow.calendar import in_span
from hydroflow.errors import InputError, suggestion
from hydroflow.models.climate import Relation, change
from hydroflow.stagekit.blocks import Blocks
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.catchment.yearly import observed_in_catchments
from hydroflow.stages.climate import compute, fits
from hydroflow.stages.climate.baseline import Span, periods_of, projection_of
from hydroflow.stages.climate.measures import CF_UNITS
from hydroflow.stages.climate.observed import read_observed, relations_of
from hydroflow.stages.climate.projection import Correction, Projection, WeatherRunoff
from hydroflow.stages.climate.section import ClimateSection
from hydroflow.stages.climate.sources import observed_fields, open_fields
from hydroflow.stages.climate.summary import summarise
from hydroflow.store.variables import labelled, year_axis

_STAND_IN = "The projection is a made-up stand-in, not the output of any climate model."


@dataclass(frozen=True)
class Climate:
    """What the streamflow stage follows."""

    projection: Projection
    correction: Correction
    regions: list[str]

    @property
    def has_weather(self) -> bool:
        """Whether precipitation and temperature are projected, and not runoff itself."""
        return isinstance(self.projection.source, WeatherRunoff)

    @property
    def member_labels(self) -> Ints:
        """Numbers where every member is named by one, else the names."""
        names = self.projection.members
        numbered = all(name.isdecimal() and len(name) < 10 and name == str(int(name)) for name in names)
        return np.array(names).astype(int) if numbered else np.array(names)


def plan(context: Context, section: ClimateSection) -> Plan:
    inputs = context.inputs
    observed = read_observed(inputs, section.observed) if section.observed else None
    if section.projections:
        fields = open_fields(inputs, section, section.projections, observed)
        if not observed and "runoff" not in fields.by_role and len(fields.regions) == 1:
            observed = observed_in_catchments(context, fields.regions[0], section.year_start_month)
    else:
        assert observed
        fields = observed_fields(observed)
    quantity = observed.quantity if observed else fields.first.measure.quantity
    relations = relations_of(inputs, section, observed, fields.regions, quantity)
    periods = periods_of(section, fields, observed)
    climate = Climate(*projection_of(section, fields, observed, periods["baseline"], context.check), fields.regions)
    unit = CF_UNITS[quantity]
    parts = [_coordinates(section, climate, periods), fits.relation_variables(relations, unit)]
    if observed:
        parts += [fits.evidence(section, observed, relations, unit), fits.later_scores(section, observed, relations)]
    if isinstance(climate.projection.source, WeatherRunoff):
        parts.append(fits.weather_variables(climate.projection.source.models))
    note = _STAND_IN if section.projections and section.projections.path.startswith("stand-in:") else ""
    generates = (fields.first.weights.sum(axis=1) > 0) & np.array([relation is not None for relation in relations])
    groups = [_group(name, patterns, fields.regions, generates) for name, patterns in section.groups.items()]
    blocks = _blocks(climate, relations, periods, groups, unit)
    summary = partial(summarise, bool(section.projections), note)
    return Plan(xr.merge(parts), summary, blocks, climate if section.projections else None)


def _coordinates(section: ClimateSection, climate: Climate, periods: dict[str, Span]) -> xr.Dataset:
    first, last = zip(*periods.values(), strict=True)
    seasons = ["annual", *(change.SEASONS if climate.projection.monthly else ())]
    coords = {
        "member": labelled("member", climate.member_labels, "1", "member of the projection"),
        "year": year_axis(climate.projection.years),
        "region": labelled("region", climate.regions, "1", "region"),
        "period": labelled("period", list(periods), "1", "period"),
        "season": labelled("season", seasons, "1", "the whole year, or the initials of three months"),
        "statistic": labelled("statistic", list(change.STATISTICS), "1", "statistic over members"),
        "quantile": labelled("quantile", change.YEAR_QUANTILES, "1", "probability of a lower year"),
    }
    if section.groups:
        coords["group"] = labelled("group", list(section.groups), "1", "group of regions")
    spans = {"first_year": first, "last_year": last}
    return xr.Dataset({n: labelled("period", v, "1", f"{n[:-5]} year of the period") for n, v in spans.items()}, coords)


def _blocks(
    climate: Climate, relations: list[Relation | None], periods: dict[str, Span], groups: list[Ints], unit: str
) -> list[Blocks]:
    projection, raw_unit = climate.projection, CF_UNITS[climate.projection.quantity]
    spans = [in_span(projection.years, span) for span in periods.values()]
    analysis = compute.Analysis(climate.correction, relations, spans, projection.monthly, raw_unit == unit)
    read = partial(compute.read_members, projection, len(climate.regions))
    each_member = 48 * len(climate.regions) * len(projection.years) * (12 if projection.monthly else 1)
    each_region = 80 * len(projection.members) * len(projection.years)
    blocks = [
        Blocks("member", compute.member_variables(raw_unit, projection.monthly), read, each_member, most=16),
        Blocks(
            "region",
            compute.region_variables(unit),
            partial(compute.project_regions, analysis),
            each_region,
            inputs=analysis.inputs,
        ),
    ]
    if groups:
        add = partial(compute.describe_groups, spans)
        blocks.append(
            Blocks(
                "group",
                compute.generation_variables("group"),
                add,
                each_region,
                8,
                partial(compute.group_totals, groups),
            )
        )
    return blocks


def _group(name: str, patterns: list[str], regions: list[str], generates: Bools) -> Ints:
    """The positions of a group's regions, each once."""
    key, places = f"climate.groups.{name}", set()
    for pattern in patterns:
        found = [at for at, region in enumerate(regions) if fnmatchcase(region, pattern.replace("[", "[[]"))]
        if not found:
            raise InputError(f"there is no region '{pattern}'. {suggestion(pattern, regions)}", key)
        places.update(found)
    if missing := [regions[place] for place in sorted(places) if not generates[place]]:
        raise InputError(
            f"region '{missing[0]}' lacks a line or a projection, so has no generation to add. Leave it out.", key
        )
    return np.array(sorted(places))
