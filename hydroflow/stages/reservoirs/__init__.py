"""The reservoirs stage: every trajectory's inflow, run through the dams."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.calendar import Timeline, calendar_day_of
from hydroflow.errors import InputError
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.models.reservoirs.rules import initial_storage
from hydroflow.running.plan import Arrays, Blocks, Context, Plan
from hydroflow.stages.reservoirs.river import consecutive_years, river_of
from hydroflow.stages.reservoirs.summary import summarise
from hydroflow.store.groups import Store
from hydroflow.store.variables import Variable, dates, labelled, trajectory_axis, year_axis
from hydroflow.study.reservoirs import ReservoirsSection

_BY_DAY, _BY_DAM = ("trajectory", "time"), ("trajectory", "year", "dam")
VARIABLES = {
    "hydro": Variable(_BY_DAY, "MW", "daily mean hydro output of the balancing area, before any spill for oversupply"),
    "must_run": Variable(_BY_DAY, "MW", "hydro output that cannot be spilled within the gas caps"),
    "max_output": Variable(_BY_DAY, "MW", "output of all usable turbines at the day's heads"),
    "mean_hydro": Variable(("trajectory", "year"), "MW", "yearly mean of hydro"),
    "mean_must_run": Variable(("trajectory", "year"), "MW", "yearly mean of must_run"),
    "energy": Variable(_BY_DAM, "MWh", "energy generated in the year"),
    "inflow": Variable(_BY_DAM, "m3", "water that reached the dam in the year"),
    "outflow": Variable(_BY_DAM, "m3", "water that passed the dam in the year, spill included"),
    "spill": Variable(_BY_DAM, "m3", "outflow that did not pass the turbines"),
    "shortfall": Variable(_BY_DAM, "m3", "negative inflow that found no water to take"),
    "min_flow_deficit": Variable(_BY_DAM, "m3", "water by which the outflow missed the minimum flow"),
    "storage": Variable(_BY_DAM, "m3", "storage at the end of the year"),
}


@dataclass(frozen=True)
class Reservoirs:
    """What later stages use. Only `ensemble` should travel to workers."""

    ensemble: RiverEnsemble
    timeline: Timeline
    trajectories: int
    record: pd.DataFrame  # whole years of local inflow in m3/s, one column a site


def plan(context: Context) -> Plan:
    model = _model(context)
    timeline, river = model.timeline, model.ensemble.river
    used = {site for dam in river.dams for site in dam.sites}
    if unused := [str(site) for place, site in enumerate(model.record.columns) if place not in used]:
        context.warn(f"No dam takes the flow of {', '.join(unused)}. To use it, add it to a dam's `sites`.")
    initial = initial_storage(river, calendar_day_of(timeline.days[:1])[0])
    in_area = [int(bool(dam.plant and dam.plant.in_balancing_area)) for dam in river.dams]
    frame = xr.Dataset(
        {
            "initial_storage": labelled("dam", initial, "m3", "storage at the start of the first year"),
            "in_balancing_area": labelled("dam", in_area, "1", "1 where the dam's output counts towards hydro"),
        },
        coords={
            "trajectory": trajectory_axis(model.trajectories),
            "time": dates("time", timeline.days, "start of the day"),
            "year": year_axis(timeline.labels),
            "dam": labelled("dam", river.names, "1", "dam"),
        },
    )
    size = 64 * len(timeline.days) + 100 * timeline.years * len(river.dams)
    return Plan(frame, summarise, [Blocks("trajectory", VARIABLES, partial(_compute, model.ensemble), size)], model)


def _model(context: Context) -> Reservoirs:
    section = context.study.reservoirs
    assert section
    if streamflow := context.models.get("streamflow"):
        for key in ("inflow", "year_start_month"):
            if getattr(section, key):
                raise InputError("[streamflow] settles this. Remove one of the two.", f"reservoirs.{key}")
        record, flows, count = streamflow.record, streamflow.ensemble, context.study.trajectories
    else:
        record = _own_record(context, section)
        flows, count = consecutive_years(record, section.year_start_month or 1, context.warn), 1
    ensemble = RiverEnsemble(river_of(section, list(record.columns)), flows, context.seed)
    return Reservoirs(ensemble, flows.timeline, count, record)


def _own_record(context: Context, section: ReservoirsSection) -> pd.DataFrame:
    key = "reservoirs.inflow"
    if not section.inflow:
        raise InputError("the dams have no inflow. Add a [streamflow] section, or name a record here.", key)
    series = context.inputs.series(key, section.inflow, "flow")
    return context.inputs.whole_years(key, section.inflow, series, section.year_start_month or 1)


def _compute(ensemble: RiverEnsemble, trajectories: range, store: Store) -> Arrays:
    operation, timeline = ensemble.power(trajectories), ensemble.flows.timeline
    power = {"hydro": operation.hydro, "must_run": operation.must_run, "max_output": operation.max_output}
    means = {
        f"mean_{name}": np.add.reduceat(power[name], timeline.year_starts[:-1], axis=1) / timeline.year_lengths
        for name in ("hydro", "must_run")
    }
    return power | means | operation.yearly
