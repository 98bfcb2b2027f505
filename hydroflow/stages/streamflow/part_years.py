"""The summary of flows that start or end within a year. They are set beside the same dates of the record."""

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.calendar import calendar_day_of, means_between
from hydroflow.models.inflow_source import Flows
from hydroflow.models.streamflow.normals import normal_flow
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Summary
from hydroflow.stages.shared.period import year_names
from hydroflow.stages.streamflow.summary import stored_totals
from hydroflow.store.headline import table_of
from hydroflow.store.variables import labelled


def summarise_part_years(flows: Flows, record: pd.DataFrame | None, stored: Datasets) -> Summary:
    data, period = stored["streamflow"], flows.timeline
    totals = stored_totals(stored)
    columns = {
        "mean": totals.mean(axis=0),
        **dict(zip(("5%", "95%"), np.quantile(totals, [0.05, 0.95], axis=0), strict=True)),
    }
    mean = np.average(columns["mean"], weights=period.year_lengths)
    results = xr.Dataset({"period_flow": labelled((), mean, "m3 s-1", "mean flow of the period, all sites together")})
    if record is not None:
        normal = normal_flow(record.index.to_numpy(), record.to_numpy()).sum(axis=1)[calendar_day_of(period.days)]
        columns["record, same dates"] = means_between(normal, period.year_starts)
        results["normal_flow"] = labelled((), normal.mean(), "m3 s-1", "record's mean flow on the period's dates")
    note = f"From {period.days[0]} to {period.days[-1]}."
    table = table_of("Streamflow, all sites together", {"mean flow (m3/s)": year_names(data), **columns}, note)
    return Summary(results, [table])
