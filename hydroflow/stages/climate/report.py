"""What the report says of the climate stage."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.models.climate.change import member_range, period_means, relative_change
from hydroflow.stagekit.findings import Finding, Report, Study, signed, span, years
from hydroflow.study.keys import StudyKeys
from hydroflow.wording import counted, percent

_REGIONS_AT_ONCE = 64


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    if "projections" in study["climate"] and (found := _projected(data, study)):
        yield found
    elif np.isfinite(r2 := data["r2"].values).any():
        share = span(r2, percent)
        text = f"Runoff explains {share} of the year-to-year variation in generation"
        text += f", in {counted(int(np.isfinite(r2).sum()), 'region')}."
        if np.isfinite(tested := data["cv_r2"].values).any():
            text += f" In years left out of the fit it explains {span(tested.clip(0), percent)}."
        yield Finding(share, text)


def _projected(data: xr.Dataset, study: Study) -> Finding | None:
    """In the study's own years, else in the last period that has a value; in generation if there is any."""
    baseline = years([data["first_year"].values[0], data["last_year"].values[0]])
    for name in ("generation", "runoff"):
        change, period = _in_study_years(data, name, study) or _in_last_period(data, name)
        if not len(regions := data["region"].values[np.isfinite(change[1])]):
            continue
        where = f"in {regions[0]}" if len(regions) == 1 else f"across {len(regions):,} regions"
        text = f"In {period}, yearly {name} changes by {span(change[1], _change)} {where}, against {baseline}."
        if (members := data.sizes["member"]) > 1:
            text += f" That is the median of {members:,} climate projections, which range from {span(change, _change)}."
        return Finding(span(change, _change), text)
    return None


def _in_study_years(data: xr.Dataset, name: str, study: Study) -> tuple[Floats, str] | None:
    """The change (least, median or most; region) and its years, if the projection has half of the study's."""
    timeline = {key: study[key] for key in ("start_year", "years")}
    by_default = all(value == StudyKeys.model_fields[key].default for key, value in timeline.items())
    if by_default and study["climate"].get("periods") and "streamflow" not in study:
        return None  # nothing is simulated in those years, and the study names the ones that it asks about
    labels, first = data["year"].values, timeline["start_year"]
    own = (labels >= first) & (labels < first + timeline["years"])
    baseline = (labels >= data["first_year"].values[0]) & (labels <= data["last_year"].values[0])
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
    return change[:, last], years([data["first_year"].values[last], data["last_year"].values[last]])


def _change(share: float) -> str:
    return signed(percent(share))


def limits(tree: xr.DataTree) -> Iterator[str]:
    if tree["climate"].dataset["slope"].notnull().any():
        yield "Generation follows runoff along a straight line from past years, with no change in plants or their use."
    if weak := int(tree["climate"].dataset["weak"].sum()):
        yield f"That line fits the past only weakly in {counted(weak, 'region')}."


REPORT = Report(
    "Climate and generation",
    "Yearly generation is fitted to runoff. R² is the share of its variation that the line explains; the left-out "
    "R² is that share in years withheld from the fit. A member is one climate projection.",
    rank=60,
    findings=findings,
    limits=limits,
)
