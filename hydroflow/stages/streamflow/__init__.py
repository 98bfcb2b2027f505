"""The streamflow stage: synthetic flows at every site of a record."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Ints
from hydroflow.calendar import year_of
from hydroflow.errors import InputError, at, suggestion
from hydroflow.models import streamflow
from hydroflow.models.streamflow.ensemble import FlowEnsemble
from hydroflow.models.streamflow.patterns import step_edges
from hydroflow.running.plan import Arrays, Blocks, Context, Plan
from hydroflow.stages.streamflow.following import follow
from hydroflow.stages.streamflow.summary import summarise
from hydroflow.store.groups import Store
from hydroflow.store.variables import Variable, dates, labelled, trajectory_axis, year_axis
from hydroflow.study.streamflow import StreamflowSection

VARIABLES = {
    "flow": Variable(("trajectory", "time", "site"), "m3 s-1", "mean flow of the day or month"),
    "annual_flow": Variable(("trajectory", "year", "site"), "m3 s-1", "mean flow of the year"),
    "total_flow": Variable(("trajectory", "year"), "m3 s-1", "mean flow of the year, summed over all sites"),
    "donor_year": Variable(("trajectory", "year"), "1", "observed year that lent its pattern", "int16"),
}
# `flow` and `annual_flow` share the dimension `site`, so `store_sites` cuts both. This keeps the other sites' years.
EVERY_SITE = {
    "annual_flow_all_sites": Variable(("trajectory", "year", "record_site"), "m3 s-1", "mean flow of the year"),
}


@dataclass(frozen=True)
class Streamflow:
    """What later stages use. Only `ensemble` should travel to workers."""

    ensemble: FlowEnsemble
    record: pd.DataFrame  # whole years in m3/s, one column a site


def plan(context: Context) -> Plan:
    study, section = context.study, context.study.streamflow
    assert section
    record, model = _fit(context, section)
    plain = FlowEnsemble(model, tuple(record.columns), study.timeline, context.seed)
    change = section.what_if
    trends, followed = follow(context, section, np.unique(year_of(record.index.to_numpy(), model.first_month)))
    ensemble = replace(plain, trends=trends).what_if(
        change.volume_change, change.earlier_melt_days, change.warming_degc
    )
    if change.warming_degc and not study.demand:
        context.warn("streamflow.what_if.warming_degc changes nothing: it acts on demand, and there is no [demand].")
    names = list(dict.fromkeys(section.store_sites or ensemble.sites))
    stored = site_positions(ensemble, names, "streamflow.store_sites")
    frame = _frame(ensemble, names, study.trajectories).merge(followed)
    variables = VARIABLES | (EVERY_SITE if len(stored) < len(ensemble.sites) else {})
    size = 12 * frame.sizes["time"] * (len(stored) + 1) + 200 * study.years * len(ensemble.sites)
    blocks = Blocks("trajectory", variables, partial(_compute, ensemble, stored), size)
    summary = partial(summarise, ensemble, plain, record, study.trajectories)
    return Plan(frame, summary, [blocks], Streamflow(ensemble, record))


def site_positions(ensemble: FlowEnsemble, names: list[str], key: str) -> Ints:
    """Where the sites that the study names at `key` lie in the record."""
    for name in names:
        if name not in ensemble.sites:
            raise InputError(f"the flow record has no site '{name}'. {suggestion(name, ensemble.sites)}", key)
    return np.array([ensemble.sites.index(name) for name in names], dtype=int)


def _fit(context: Context, section: StreamflowSection) -> tuple[pd.DataFrame, streamflow.StreamflowModel]:
    key, first_month = "streamflow.record", section.year_start_month
    series = context.inputs.series(key, section.record, "flow")
    record = context.inputs.whole_years(key, section.record, series, first_month)
    if section.index_gauge:
        record = context.inputs.extended("streamflow.index_gauge", section.index_gauge, record, first_month)
    donors = np.arange(section.donor_years[0], section.donor_years[1] + 1) if section.donor_years else None
    with at(context.inputs.place(key, section.record)):
        model = streamflow.fit(record.index.to_numpy(), record.to_numpy(), first_month, section.neighbours, donors)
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


def _compute(ensemble: FlowEnsemble, stored: Ints, trajectories: range, store: Store) -> Arrays:
    annual = ensemble.annual_flow(trajectories)
    return {
        "flow": ensemble.inflows(trajectories).at_sites(stored),
        "annual_flow": annual[..., stored],
        "annual_flow_all_sites": annual,
        "total_flow": annual.sum(axis=-1),
        "donor_year": ensemble.model.donor_years[ensemble.years(trajectories).donor],
    }
