"""What the report says of the reservoirs stage."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from hydroflow.stagekit.findings import Finding, Measure, Report, Study
from hydroflow.stages.shared.sources import between_sets
from hydroflow.wording import amount


def findings(data: xr.Dataset, study: Study) -> Iterator[Finding]:
    yearly = data["mean_hydro"].values
    mean, (low, high) = yearly.mean(dtype=float), np.quantile(yearly, [0.05, 0.95])
    if mean:
        text = f"Hydro output averages {amount(mean, 'MW')}."
        spread = f" In nine years of ten it lies between {amount(low, 'MW')} and {amount(high, 'MW')}."
        sets = between_sets(data, "hydro", lambda value: amount(value, "MW"))
        yield Finding(amount(mean, "MW"), text + spread * bool(low < high) + sets)


REPORT = Report(
    "Dams",
    "Each day's water is routed through the dams. Must-run output is what they cannot avoid making.",
    rank=80,
    findings=findings,
    measures=[Measure("mean_hydro", "mean hydro"), Measure("mean_must_run", "mean must-run")],
    is_background=True,
)
