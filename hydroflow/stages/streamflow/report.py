"""What the report says of the streamflow stage."""

from collections.abc import Iterator

import xarray as xr

from hydroflow.stagekit.findings import Finding, Measure, Report, Study, years
from hydroflow.store.headline import format_cell
from hydroflow.wording import amount

_MOST_TRAJECTORIES = 10_000  # as in the stage's table


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    synthetic = data["total_flow"][:_MOST_TRAJECTORIES].values.mean(dtype=float)
    observed = float(data["annual_mean"].sel(origin="observed"))
    flow = amount(synthetic, "m3 s-1")
    text = f"The simulated river averages {flow} in {years(data['year'])}, against {format_cell(observed)} m³/s"
    yield Finding(flow, f"{text} in the record of {years(data['record_year'])}.")


def limits(tree: xr.DataTree) -> Iterator[str]:
    if "member" not in tree["streamflow"] and not any(tree.attrs["study"]["streamflow"].get("what_if", {}).values()):
        yield "The future river is taken to behave like the past one: no change of climate is included."


REPORT = Report(
    "River flow",
    "Synthetic futures keep the record's statistics, but order wet and dry years anew. Flows are summed over all "
    "sites, and include any change of climate that the study sets. The model was fitted to this record, so "
    "agreement with it shows a sound fit, not a forecast.",
    rank=90,
    findings=findings,
    limits=limits,
    measures=[Measure("total_flow", "mean flow")],
    simulates_futures=True,
    is_background=True,
)
