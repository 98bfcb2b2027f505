"""The baseline and the periods, and the projection and correction that rest on them."""

from collections.abc import Callable

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import in_span
from hydroflow.checks import Check, warning
from hydroflow.errors import InputError
from hydroflow.models.climate import RunoffModel, fit_runoff
from hydroflow.models.climate.correction import MIN_BASELINE
from hydroflow.models.climate.regression import WEAK_R2, require_variation
from hydroflow.models.climate.series import mean_of_present
from hydroflow.readers.inputs import series_used
from hydroflow.readers.questions import listed
from hydroflow.stages.climate.field import LEAST_AREA
from hydroflow.stages.climate.observed import Observed, in_region
from hydroflow.stages.climate.projection import Correction, Projection, WeatherRunoff
from hydroflow.stages.climate.section import ClimateSection
from hydroflow.stages.climate.sources import KEY, Fields
from hydroflow.units import base_unit

Record = Callable[[Check], None]
Span = tuple[int, int]
NORMAL = 30  # years


def periods_of(section: ClimateSection, fields: Fields, observed: Observed | None) -> dict[str, Span]:
    """The baseline first."""
    first, last = (int(year) for year in fields.first.times.years[[0, -1]])
    baseline = section.baseline_years or _default_baseline(fields, observed)
    starts = range(baseline[1] + 1, last - MIN_BASELINE + 2, NORMAL) if section.projections else ()
    usual = [(start, min(start + NORMAL - 1, last)) for start in starts]
    periods = {"baseline": baseline} | (section.periods or {f"{start}-{end}": (start, end) for start, end in usual})
    for name, (start, end) in periods.items():
        if start < first or end > last:
            problem = f"the runoff of {listed(fields.regions)} covers {first}-{last}, which does not overlap all of"
            raise InputError(f"{problem} the period '{name}' ({start}-{end}). Choose years within it.", fields.place)
    return periods


def _default_baseline(fields: Fields, observed: Observed | None) -> Span:
    years = fields.first.times.years
    if not observed:
        return int(years[0]), int(years[:NORMAL][-1])
    seen = observed.years[np.isfinite(observed.series["runoff"]).any(axis=0)]
    if not len(shared := np.intersect1d(years, seen)):
        problem = f"the years of {listed(fields.regions)} ({years[0]}-{years[-1]}) do not overlap the observed runoff."
        remedy = "Add the historical run, or set correct_bias = false and give baseline_years."
        raise InputError(f"{problem} {remedy}", fields.place)
    return int(shared[0]), int(shared[-1])


def projection_of(
    section: ClimateSection, fields: Fields, observed: Observed | None, baseline: Span, check: Record
) -> tuple[Projection, Correction]:
    years, projected = fields.first.times.years, np.flatnonzero(fields.first.weights.sum(axis=1))
    corrects = bool(section.projections and section.correct_bias)
    if corrects and not observed:
        check(
            warning(
                "uncorrected_bias",
                "climate: the projections keep their bias. Give `observed` runoff, or set correct_bias = false.",
            )
        )
    target = _observed_baseline(observed, baseline, projected, check) if corrects and observed else None
    if runoff := fields.by_role.get("runoff"):
        projection = Projection(runoff, fields.members, years, runoff.measure.quantity, len(runoff.times.part_days) > 1)
    elif observed:
        weather = _weather_runoff(section, fields, observed, baseline, projected, check)
        projection = Projection(weather, fields.members, years, observed.quantity, monthly=False)
    else:
        raise InputError("it has no runoff. Add `observed` runoff, precipitation and temperature to fit.", fields.place)
    if observed and target is None and projection.quantity != observed.quantity:
        problem = "its runoff is not of the observed kind (depth, volume or flow)"
        raise InputError(f"{problem}. Convert one of them, or let correct_bias do so.", fields.place)
    if section.masks:
        _check_area(fields, projected, baseline, check)
    if section.projections:
        _check_baseline(projection, fields, projected, baseline, check)
    return projection, Correction(in_span(years, baseline), target)


def _require_baseline(values: Floats, what: str, span: Span) -> None:
    count = int(np.isfinite(values).sum(axis=-1).max())
    if count < MIN_BASELINE:
        problem = f"too few years: {what} has {count} in" if count else f"the years of {what} do not overlap"
        raise InputError(
            f"{problem} the baseline {span[0]}-{span[1]}. Choose baseline_years with {MIN_BASELINE} or more."
        )


def _observed_baseline(observed: Observed, span: Span, projected: Ints, check: Record) -> Floats:
    runoff = observed.series["runoff"][:, in_span(observed.years, span)]
    for region in projected:
        with in_region(observed.place, observed.regions[region]):
            _require_baseline(runoff[region], "observed runoff", span)
            require_variation(runoff[region][np.isfinite(runoff[region])], "runoff")
    if partial := [observed.regions[r] for r in projected if np.isfinite(runoff[r]).sum() <= span[1] - span[0]]:
        check(
            warning(
                "partial_baseline",
                f"climate: some of the baseline's years are not observed in {listed(partial)}; the rest stand for it.",
                regions=partial,
            )
        )
    return runoff


def _check_baseline(projection: Projection, fields: Fields, projected: Ints, span: Span, check: Record) -> None:
    """A file of arrays may be too large to read twice, so its first member stands for the rest."""
    members = range(len(fields.members) if fields.in_memory else 1)
    runoff = projection.read(members, projected, until=span[1])[:, :, in_span(projection.years, span)].sum(-1)
    for place, region in enumerate(projected):
        with in_region(fields.place, fields.regions[region]):
            _require_baseline(runoff[:, place], "the projection" if fields.in_memory else "the first member", span)
        name = f"{fields.regions[region]}: runoff of member {fields.members[0]} in the baseline"
        unit = "mm" if projection.quantity == "length" else base_unit(projection.quantity)
        if used := series_used(KEY, name, unit, range(span[0], span[1] + 1), runoff[0, place]):
            check(used)


def _check_area(fields: Fields, projected: Ints, span: Span, check: Record) -> None:
    area = fields.first.sums(range(1), projected, until=span[0] + 1)[1][0].max(axis=-1)
    short = {fields.regions[region]: share for region, share in zip(projected, area, strict=True) if 0 < share < 0.99}
    for name, share in short.items():
        if share < LEAST_AREA:
            raise InputError(f"region '{name}': only {share:.0%} of its area has values. Check its mask.", fields.place)
    if short:
        part = f"only part of {listed(list(short))} (as little as {min(short.values()):.0%})"
        check(
            warning(
                "partial_area",
                f"climate: the grid has values for {part}; that part stands for the whole.",
                regions=list(short),
                least_share=min(short.values()),
            )
        )


def _weather_runoff(
    section: ClimateSection, fields: Fields, observed: Observed, span: Span, projected: Ints, check: Record
) -> WeatherRunoff:
    fitted = [observed.within(role, section.fit_years) for role in ("runoff", "precipitation", "temperature")]
    if missing := [role for role in ("precipitation", "temperature") if np.isnan(observed.series[role]).all()]:
        remedy = "Add columns such as precipitation_mm and temperature_degc."
        raise InputError(
            f"the projection has no runoff, and no {missing[0]} is observed to fit it to. {remedy}", observed.place
        )
    normals = np.stack([observed.within(role, span) for role in ("precipitation", "temperature")])
    models: list[RunoffModel | None] = [None] * len(fields.regions)
    for region in projected:
        with in_region(observed.place, fields.regions[region]):
            models[region] = fit_runoff(*(series[region] for series in fitted))
            if section.correct_bias:
                _require_baseline(normals[:, region].sum(axis=0), "observed precipitation and temperature", span)
    _warn_of_weather_fits({name: model for name, model in zip(fields.regions, models, strict=True) if model}, check)
    moved = mean_of_present(normals) if section.correct_bias else None
    baseline = in_span(fields.first.times.years, span)
    return WeatherRunoff(fields.by_role["precipitation"], fields.by_role["temperature"], models, baseline, moved)


def _warn_of_weather_fits(models: dict[str, RunoffModel], check: Record) -> None:
    if weak := [name for name, model in models.items() if model.r2 < WEAK_R2]:
        check(
            warning(
                "weak_weather_fit",
                f"climate: precipitation and temperature explain little of the runoff in {listed(weak)}.",
                regions=weak,
            )
        )
    if unsure := [name for name, model in models.items() if abs(model.sensitivity) < 2 * model.sensitivity_error]:
        check(
            warning(
                "uncertain_warming_effect",
                f"climate: the effect of warming on runoff is within its error in {listed(unsure)}, "
                "yet it is projected.",
                regions=unsure,
            )
        )
