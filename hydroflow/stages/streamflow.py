"""The streamflow stage: synthetic flows at every site of a record."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Ints
from hydroflow.errors import InputError, at, suggestion
from hydroflow.models import streamflow
from hydroflow.models.streamflow.ensemble import FlowEnsemble
from hydroflow.models.streamflow.patterns import step_edges
from hydroflow.running.plan import Arrays, Blocks, Context, Plan, Summary
from hydroflow.store.groups import Store
from hydroflow.store.headline import Table
from hydroflow.store.variables import Variable, dates, labelled, trajectory_axis, year_axis

VARIABLES = {
    "flow": Variable(("trajectory", "time", "site"), "m3 s-1", "mean flow of the day or month"),
    "annual_flow": Variable(("trajectory", "year", "site"), "m3 s-1", "mean flow of the year"),
    "donor_year": Variable(("trajectory", "year"), "1", "observed year that lent its pattern", "int16"),
}


@dataclass(frozen=True)
class Streamflow:
    """What later stages use. Only `ensemble` should travel to workers."""

    ensemble: FlowEnsemble
    record: pd.DataFrame  # whole years in m3/s, one column a site


def plan(context: Context) -> Plan:
    study, section, key = context.study, context.study.streamflow, "streamflow.record"
    assert section
    series = context.inputs.series(key, section.record, "flow")
    record = context.inputs.whole_years(key, section.record, series, section.year_start_month)
    with at(context.inputs.place(key, section.record)):
        model = streamflow.fit(record.index.to_numpy(), record.to_numpy(), section.year_start_month, section.neighbours)
    ensemble = FlowEnsemble(model, tuple(record.columns), study.timeline, context.seed)
    stored = site_positions(ensemble, section.store_sites or list(ensemble.sites), "streamflow.store_sites")
    time = ensemble.timeline.days[step_edges(ensemble.timeline, model.step)[:-1]]
    frame = xr.Dataset(
        coords={
            "trajectory": trajectory_axis(study.trajectories),
            "time": dates("time", time, f"start of the {model.step}"),
            "year": year_axis(ensemble.timeline.labels),
            "site": labelled("site", np.array(ensemble.sites)[stored], "1", "site"),
        }
    )
    blocks = Blocks("trajectory", VARIABLES, partial(_compute, ensemble, stored), 12 * len(time) * len(stored))
    return Plan(frame, _summarise, [blocks], Streamflow(ensemble, record))


def site_positions(ensemble: FlowEnsemble, names: list[str], key: str) -> Ints:
    """Where the sites that the study names at `key` lie in the record."""
    for name in names:
        if name not in ensemble.sites:
            raise InputError(f"the flow record has no site '{name}'. {suggestion(name, ensemble.sites)}", key)
    return np.array([ensemble.sites.index(name) for name in names], dtype=int)


def _compute(ensemble: FlowEnsemble, stored: Ints, trajectories: range, store: Store) -> Arrays:
    return {
        "flow": ensemble.inflows(trajectories).at_sites(stored),
        "annual_flow": ensemble.annual_flow(trajectories)[..., stored],
        "donor_year": ensemble.model.donor_years[ensemble.years(trajectories).donor],
    }


def _summarise(store: Store) -> Summary:
    total = store.read("streamflow/annual_flow").sum(axis=-1, dtype=float)
    rows = [["mean annual flow (m3/s)", total.mean()], ["standard deviation (m3/s)", total.std()]]
    return Summary(tables=[Table("Streamflow, all sites together", ["statistic", "synthetic"], rows)])
