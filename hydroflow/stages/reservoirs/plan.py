"""The reservoirs stage: every trajectory's inflow, run through the dams."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Arrays
from hydroflow.calendar import Timeline, calendar_day_of
from hydroflow.errors import InputError
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.models.reservoirs.rules import initial_storage
from hydroflow.stagekit.blocks import BlockInputs, Blocks, Datasets
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.reservoirs.river import consecutive_years, river_of
from hydroflow.stages.reservoirs.section import ReservoirsSection
from hydroflow.stages.reservoirs.summary import summarise
from hydroflow.store.variables import Variable, dates, labelled, trajectory_axis, year_axis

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
    draws: Callable[[Datasets], BlockInputs] | None  # the inputs of a block that runs `ensemble`


def plan(context: Context, section: ReservoirsSection) -> Plan:
    model = _model(context, section)
    timeline, river = model.timeline, model.ensemble.river
    used = {site for dam in river.dams for site in dam.sites}
    if unused := [str(site) for place, site in enumerate(model.record.columns) if place not in used]:
        context.warn(
            "unused_sites",
            f"No dam takes the flow of {', '.join(unused)}. To use it, add it to a dam's `sites`.",
            sites=unused,
        )
    for name, dam in section.dams.items():
        for key, needed in dam.unused_keys().items():
            place = f"reservoirs.dams.{name}.{key}"
            context.warn(
                "unused_key", f"{place} changes nothing without `{needed}`. Add that, or remove it.", key=place
            )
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
    blocks = Blocks("trajectory", VARIABLES, partial(_compute, model.ensemble), size, inputs=model.draws)
    return Plan(frame, summarise, [blocks], model)


def _model(context: Context, section: ReservoirsSection) -> Reservoirs:
    if streamflow := context.models.get("streamflow"):
        for key in ("inflow", "year_start_month"):
            if getattr(section, key):
                raise InputError("[streamflow] settles this. Remove one of the two.", f"reservoirs.{key}")
        record, flows, count = streamflow.record, streamflow.flows, context.study.trajectories
        draws = streamflow.draws
    else:
        record = _own_record(context, section)
        flows, count = consecutive_years(record, section.year_start_month or 1, context.check), 1
        draws = None
    ensemble = RiverEnsemble(river_of(section, list(record.columns)), flows, context.seed)
    return Reservoirs(ensemble, flows.timeline, count, record, draws)


def _own_record(context: Context, section: ReservoirsSection) -> pd.DataFrame:
    key = "reservoirs.inflow"
    if not section.inflow:
        raise InputError("the dams have no inflow. Add a [streamflow] section, or name a record here.", key)
    series = context.inputs.series(key, section.inflow, "flow")
    return context.inputs.whole_years(key, section.inflow, series, section.year_start_month or 1)


def _compute(ensemble: RiverEnsemble, trajectories: range, draws: Arrays) -> Arrays:
    operation, timeline = ensemble.power(trajectories, draws), ensemble.flows.timeline
    power = {"hydro": operation.hydro, "must_run": operation.must_run, "max_output": operation.max_output}
    means = {
        f"mean_{name}": np.add.reduceat(power[name], timeline.year_starts[:-1], axis=1) / timeline.year_lengths
        for name in ("hydro", "must_run")
    }
    return power | means | operation.yearly
