"""What the report says of the streamflow stage."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import Finding, Headline, Measure, Report, Study, years
from hydroflow.stages.catchment.summary import has_changed_flows
from hydroflow.stages.shared.period import has_part_year, span, whole_years

_MOST_TRAJECTORIES = 10_000  # as in the stage's table
_SHORT_RECORD = 30  # years


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    if "period_flow" in data:
        flow = _flow(
            "mean_flow", "mean flow", data["period_flow"], f"{'from' if has_part_year(data) else 'in'} {span(data)}"
        )
        if "normal_flow" not in data:
            yield Finding.of(flow)
            return
        normal = _flow("record_flow", "recorded mean flow", data["normal_flow"], "on the same dates")
        yield Finding.of(flow, note=f"On those dates in the record it is {normal}.", quoted=[normal])
        return
    mean = data["total_flow"][:_MOST_TRAJECTORIES].values.mean(dtype=float)
    which = "the given trajectories" if "trace" in data else "the simulated futures"
    flow, quoted, note = _flow("mean_flow", "mean flow", mean, f"over {which} of {span(data)}"), [], ""
    if "observed_flow" in data:
        period, mean = f"in {years(data['record_year'])}", data["annual_mean"].sel(origin="observed")
        quoted.append(_flow("record_flow", "recorded mean flow", mean, period))
        note += f" The record's is {quoted[-1]}, {period}."
    if "own_mean" in data:
        ends = np.quantile(data["own_mean"][:_MOST_TRAJECTORIES].values.astype(float), [0.05, 0.95])
        quoted.append(_flow("long_run_flow", "long-run mean flow", ends, "90% range"))
        note += f" A record of this length leaves the long-run mean open from {quoted[-1]} (90% range)."
    yield Finding.of(flow, note=note, quoted=quoted)


def _flow(key: str, name: str, value: Any, basis: str) -> Headline:
    return Headline(key, name, value, "m3 s-1", basis, None)


def limits(tree: xr.DataTree) -> Iterator[str]:
    data = tree["streamflow"]
    if has_part_year(data):
        yield f"The run is from {span(data)}. A part year counts in no statistic of a year."
    if "trace" in data:
        yield "The flows are the study's own trajectories, each taken as equally likely. Their quality is not tested."
        if "observed_flow" not in data and "lcoe" in tree:
            yield "There is no flow record, so a plant on these flows is sized on the first trajectory."
        return
    if "period_flow" in data:
        return
    what_if = tree.attrs["study"]["streamflow"].get("what_if", {})
    is_changed = any(map(what_if.get, ("volume_change", "earlier_melt_days", "variability_change")))
    is_changed = is_changed or has_changed_flows(tree)
    if "member" not in data and not is_changed and "persistence" not in what_if:
        scope = (
            "warming does not move its flow"
            if np.any(what_if.get("warming_degc"))
            else "no change of climate is included"
        )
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
