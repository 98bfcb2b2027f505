"""What the report says of the streamflow stage."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import Finding, Measure, Report, Study, years
from hydroflow.stages.shared.period import has_part_year, span, whole_years
from hydroflow.store.headline import format_cell
from hydroflow.wording import amount

_MOST_TRAJECTORIES = 10_000  # as in the stage's table
_SHORT_RECORD = 30  # years


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    if has_part_year(data):
        flow = amount(data["period_flow"].values, "m3 s-1")
        text = f"The flow averages {flow} from {span(data)}"
        if "normal_flow" in data:
            text += f", against {amount(data['normal_flow'].values, 'm3 s-1')} on those dates in the record"
        yield Finding(flow, f"{text}.")
        return
    flow = amount(data["total_flow"][:_MOST_TRAJECTORIES].values.mean(dtype=float), "m3 s-1")
    subject = "The given trajectories average" if "trace" in data else "The simulated river averages"
    text = f"{subject} {flow} in {years(data['year'])}"
    if "observed_flow" in data:
        observed = format_cell(float(data["annual_mean"].sel(origin="observed")))
        text += f", against {observed} m³/s in the record of {years(data['record_year'])}"
    text += "."
    if "own_mean" in data:
        means = np.quantile(data["own_mean"][:_MOST_TRAJECTORIES].values.astype(float), [0.05, 0.95])
        low, high = map(format_cell, means.tolist())
        text += f" A record of this length leaves the long-run mean open between {low} and {high} m³/s (90% range)."
    yield Finding(flow, text)


def limits(tree: xr.DataTree) -> Iterator[str]:
    data = tree["streamflow"]
    if has_part_year(data):
        yield f"The run is from {span(data)}. A part year counts in no statistic of a year."
    if "trace" in data:
        yield "The flows are the study's own trajectories, each taken as equally likely. Their quality is not tested."
        if "observed_flow" not in data and "lcoe" in tree:
            yield "There is no flow record, so a plant on these flows is sized on the first trajectory."
        return
    if has_part_year(data):
        return
    what_if = tree.attrs["study"]["streamflow"].get("what_if", {})
    if "member" not in data and not (what_if.get("volume_change") or what_if.get("earlier_melt_days")):
        scope = "warming changes demand alone" if what_if.get("warming_degc") else "no change of climate is included"
        yield f"The future river is taken to behave like the past one: {scope}."
    if "own_mean" not in data and (count := int(data["observed_flow"].count())) < _SHORT_RECORD:
        yield (
            f"The mean and spread of only {count} observed years are taken as known, so the ranges are too narrow. "
            "Set streamflow.record_uncertainty = true to widen them."
        )


REPORT = Report(
    "River flow",
    "Flows are summed over all sites, and include any change of climate that the study sets. Futures that are made "
    "from a record keep its statistics, but order wet and dry years anew. Their agreement with that record shows a "
    "sound fit, not a forecast.",
    rank=90,
    findings=findings,
    limits=limits,
    measures=[Measure("total_flow", "mean flow", select=whole_years)],
    simulates_futures=True,
    is_background=True,
)
