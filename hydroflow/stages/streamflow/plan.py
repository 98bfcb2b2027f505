"""The streamflow stage: synthetic flows at every site of a record."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Arrays, Ints
from hydroflow.calendar import year_of
from hydroflow.errors import at
from hydroflow.models import streamflow
from hydroflow.models.streamflow.ensemble import FlowEnsemble
from hydroflow.models.streamflow.patterns import step_edges
from hydroflow.stagekit.blocks import Blocks
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.streamflow.climate_trends import projected_trends
from hydroflow.stages.streamflow.interface import Streamflow, site_positions
from hydroflow.stages.streamflow.section import StreamflowSection
from hydroflow.stages.streamflow.summary import summarise
from hydroflow.store.variables import Variable, dates, labelled, trajectory_axis, year_axis

VARIABLES = {
    "flow": Variable(("trajectory", "time", "site"), "m3 s-1", "mean flow of the day or month"),
    "annual_flow": Variable(("trajectory", "year", "site"), "m3 s-1", "mean flow of the year"),
    "total_flow": Variable(("trajectory", "year"), "m3 s-1", "mean flow of the year, summed over all sites"),
}
# Later stages rebuild their flows from these.
DRAWS = {
    "donor_year": Variable(("trajectory", "year"), "1", "observed year that lent its pattern", "int16"),
    "donor_scale": Variable(("trajectory", "year"), "1", "year's total flow over that of its donor year", "float64"),
}
# `flow` and `annual_flow` share the dimension `site`, so `store_sites` cuts both. This keeps the other sites' years.
EVERY_SITE = {
    "annual_flow_all_sites": Variable(("trajectory", "year", "record_site"), "m3 s-1", "mean flow of the year"),
}


def plan(context: Context, section: StreamflowSection) -> Plan:
    study = context.study
    record, model = _fit(context, section)
    stationary = FlowEnsemble(model, tuple(record.columns), study.timeline, context.seed)
    change = section.what_if
    trends, followed = projected_trends(
        context, section, np.unique(year_of(record.index.to_numpy(), model.first_month))
    )
    ensemble = replace(stationary, trends=trends).what_if(
        change.volume_change, change.earlier_melt_days, change.warming_degc
    )
    if change.warming_degc and not study.section("demand"):
        context.warn(
            "unused_key",
            "streamflow.what_if.warming_degc changes nothing: it acts on demand, and there is no [demand].",
            key="streamflow.what_if.warming_degc",
        )
    names = list(dict.fromkeys(section.store_sites or ensemble.sites))
    stored = site_positions(ensemble, names, "streamflow.store_sites")
    frame = _frame(ensemble, names, study.trajectories).merge(followed)
    variables = VARIABLES | DRAWS | (EVERY_SITE if len(stored) < len(ensemble.sites) else {})
    size = 12 * frame.sizes["time"] * (len(stored) + 1) + 200 * study.years * len(ensemble.sites)
    blocks = Blocks("trajectory", variables, partial(_compute, ensemble, stored), size)
    summary = partial(summarise, ensemble, stationary, record, study.trajectories)
    return Plan(frame, summary, [blocks], Streamflow(ensemble, record, tuple(DRAWS)))


def _fit(context: Context, section: StreamflowSection) -> tuple[pd.DataFrame, streamflow.StreamflowModel]:
    key, first_month = "streamflow.record", section.year_start_month
    series = context.inputs.series(key, section.record, "flow")
    record = context.inputs.whole_years(key, section.record, series, first_month)
    if section.index_gauge:
        record = context.inputs.extended("streamflow.index_gauge", section.index_gauge, record, first_month)
    donors = np.arange(section.donor_years[0], section.donor_years[1] + 1) if section.donor_years else None
    with at(context.inputs.place(key, section.record)):
        model = streamflow.fit(
            record.index.to_numpy(),
            record.to_numpy(),
            first_month,
            section.neighbours,
            donors,
            distribution=section.distribution,
            blend_days=section.blend_days,
            record_uncertainty=section.record_uncertainty,
        )
    return record, model


def _frame(ensemble: FlowEnsemble, stored: list[str], trajectories: int) -> xr.Dataset:
    timeline, step = ensemble.timeline, ensemble.model.step
    return xr.Dataset(
        coords={
            "trajectory": trajectory_axis(trajectories),
            "time": dates("time", timeline.days[step_edges(timeline, step)[:-1]], f"start of the {step}"),
            "year": year_axis(timeline.labels),
            "site": labelled("site", stored, "1", "site whose flow is stored"),
            "record_site": labelled("record_site", ensemble.sites, "1", "site of the record"),
        }
    )


def _compute(ensemble: FlowEnsemble, stored: Ints, trajectories: range, arrays: Arrays) -> Arrays:
    draws = ensemble.draw(trajectories)
    annual = ensemble.annual_flow(trajectories, draws)
    return {
        "flow": ensemble.inflows(trajectories, draws).at_sites(stored),
        "annual_flow": annual[..., stored],
        "annual_flow_all_sites": annual,
        "total_flow": annual.sum(axis=-1),
        **draws,
    }
