"""What the report says of the climate stage."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.calendar import in_span
from hydroflow.models.climate.change import member_range, period_means, relative_change
from hydroflow.stagekit.findings import CHANGE, RATIO, Finding, Headline, Report, Study, years
from hydroflow.stages.climate.checks import later_years
from hydroflow.study.keys import StudyKeys
from hydroflow.wording import counted

_REGIONS_AT_ONCE = 64


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    if "projections" in study["climate"] and (found := _projected(data, study)):
        yield found
        if "later_r2" not in data:
            return
    if np.isfinite(data["r2"].values).any():
        yield _skill(data)


def _skill(data: xr.Dataset) -> Finding:
    """The sternest test leads. Years left out one at a time are like their neighbours, and later ones may not be."""

    def score(key: str, name: str, basis: str, variable: str) -> Iterator[Headline]:
        if variable in data and len(values := data[variable].values[np.isfinite(data[variable].values)]):
            yield Headline(key, name, (values.min(), values.max()), RATIO, basis, "higher")

    count = int(np.isfinite(data["r2"].values).sum())
    where = f"across {count:,} regions, " * (count > 1)
    first, *quoted = (
        *score("later_r2", "score of runoff as a guide to later generation", where + _after(data), "later_r2"),
        *score("fitted_r2", "score of runoff as a guide to past generation", f"{where}in the years fitted", "r2"),
        *score("left_out_r2", "score in a year left out", "with one fitted year left out at a time", "cv_r2"),
    )
    note = "A score (R²) of 1 is perfect, and one below 0 is worse than guessing those years' mean."
    if others := [f"{each} {each.basis.removeprefix(where)}" for each in quoted]:
        note += f" The score is {', and '.join(others)}."
    if "later_bias" in data and np.isfinite(misses := data["later_bias"].values).any():
        ends = np.nanmin(misses), np.nanmax(misses)
        quoted.append(Headline("later_bias", "error in later generation", ends, CHANGE, _after(data), None))
        note += f" The total generation of {later_years(data)} is out by {quoted[-1]}."
    return Finding.of(first, note=note, quoted=quoted)


def _after(data: xr.Dataset) -> str:
    return f"in {later_years(data)}, after the fit" if "later_r2" in data else ""


def _projected(data: xr.Dataset, study: Study) -> Finding | None:
    """In the study's own years, else in the last period that has a value; in generation if there is any."""
    baseline = years(_period(data, 0))
    for name in ("generation", "runoff"):
        change, period = _in_study_years(data, name, study) or _in_last_period(data, name)
        if not len(regions := data["region"].values[np.isfinite(change[1])]):
            continue
        where = f"in {regions[0]}" if len(regions) == 1 else f"across {len(regions):,} regions"
        basis, members = f"in {period} {where}, against {baseline}", data.sizes["member"]
        median, every = ((np.nanmin(values), np.nanmax(values)) for values in (change[1], change))
        first = Headline(f"{name}_change", f"change in yearly {name}", median, CHANGE, basis, "higher")
        if members == 1:
            return Finding.of(first)
        spread = Headline(f"{name}_change_range", f"range of the change in {name}", every, CHANGE, basis, "higher")
        note = f"That is the median of {members:,} climate projections, which range from {spread}."
        return Finding.of(first, note=note, quoted=[spread])
    return None


def _period(data: xr.Dataset, place: int) -> list[int]:
    return [data["first_year"].values[place], data["last_year"].values[place]]


def _in_study_years(data: xr.Dataset, name: str, study: Study) -> tuple[Floats, str] | None:
    """The change (least, median or most; region) and its years, if the projection has half of the study's."""
    timeline = {key: study[key] for key in ("start_year", "years")}
    by_default = all(value == StudyKeys.model_fields[key].default for key, value in timeline.items())
    if by_default and study["climate"].get("periods") and "streamflow" not in study:
        return None  # nothing is simulated in those years, and the study names the ones that it asks about
    labels, first = data["year"].values, timeline["start_year"]
    own = (labels >= first) & (labels < first + timeline["years"])
    baseline = in_span(labels, _period(data, 0))
    if 2 * own.sum() < timeline["years"] or baseline[own].all():
        return None
    series = data[name].transpose("member", "region", "year")
    parts = (series[:, at : at + _REGIONS_AT_ONCE].values for at in range(0, data.sizes["region"], _REGIONS_AT_ONCE))
    means = np.concatenate([period_means(part, [baseline, own]) for part in parts], axis=1)
    change = member_range(relative_change(means)[..., 1])
    return (change, years(labels[own])) if np.isfinite(change).any() else None


def _in_last_period(data: xr.Dataset, name: str) -> tuple[Floats, str]:
    change = data[f"{name}_change_range"].isel(season=0, missing_dims="ignore").values
    if not len(known := np.flatnonzero(np.isfinite(change[1, 1:]).any(axis=1))):
        return np.full_like(change[:, 0], np.nan), ""
    last = known[-1] + 1
    return change[:, last], years(_period(data, last))


def limits(tree: xr.DataTree) -> Iterator[str]:
    if tree["climate"].dataset["slope"].notnull().any():
        yield "Generation follows runoff along a straight line from past years, with no change in plants or their use."
    if weak := int(tree["climate"].dataset["weak"].sum()):
        yield f"That line fits the past only weakly in {counted(weak, 'region')}."


REPORT = Report(
    "Climate and generation",
    "A member is one climate projection. Where yearly generation is fitted to runoff, R² is the share of its "
    "variation that the line explains. The left-out R² is that share with one fitted year withheld at a time, and "
    "the later R² in the years after the fit.",
    rank=60,
    findings=findings,
    limits=limits,
)
