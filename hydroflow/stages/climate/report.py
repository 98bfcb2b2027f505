"""What the report says of the climate stage."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import Finding, Report, Study, signed, span, years
from hydroflow.wording import counted, percent


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    if "projections" in study["climate"] and data.sizes["period"] > 1:
        yield from _projected(data)
    elif np.isfinite(r2 := data["r2"].values).any():
        share = span(r2, percent)
        text = f"Runoff explains {share} of the year-to-year variation in generation"
        text += f", in {counted(int(np.isfinite(r2).sum()), 'region')}."
        if np.isfinite(tested := data["cv_r2"].values).any():
            text += f" In years left out of the fit it explains {span(tested.clip(0), percent)}."
        yield Finding(share, text)


def _projected(data: xr.Dataset) -> Iterator[Finding]:
    """The last period that has a value, in generation if there is any and else in runoff."""
    changes = {"generation": data["generation_change_range"], "runoff": data["runoff_change_range"].isel(season=0)}
    periods = [years(pair) for pair in zip(data["first_year"].values, data["last_year"].values, strict=True)]
    for name, array in changes.items():
        change = array.values  # (least, median or most; period; region)
        if not len(known := np.flatnonzero(np.isfinite(change[1, 1:]).any(axis=1))):
            continue
        last = change[:, known[-1] + 1]
        regions = data["region"].values[np.isfinite(last[1])]
        where = f"in {regions[0]}" if len(regions) == 1 else f"across {len(regions):,} regions"
        median = span(last[1], _change)
        text = f"By {periods[known[-1] + 1]}, yearly {name} changes by {median} {where}, against {periods[0]}."
        if (members := data.sizes["member"]) > 1:
            text += f" That is the median of {members:,} climate projections, which range from {span(last, _change)}."
        yield Finding(span(last, _change), text)
        return


def _change(share: float) -> str:
    return signed(percent(share))


def limits(tree: xr.DataTree) -> Iterator[str]:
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
