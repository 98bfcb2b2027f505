"""The reservoirs stage: every trajectory's inflow, run through the dams."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from hydroflow.arrays import Arrays
from hydroflow.calendar import Timeline
from hydroflow.checks import Check
from hydroflow.errors import InputError, at
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.models.reservoirs.forecast import short_sighted_dams
from hydroflow.models.reservoirs.river import Knots
from hydroflow.models.streamflow.normals import normal_flow
from hydroflow.stagekit.blocks import BlockInputs, Blocks, Datasets
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.reservoirs.checks import study_warnings
from hydroflow.stages.reservoirs.demands import Demands, read_demands
from hydroflow.stages.reservoirs.river import consecutive_years, river_of
from hydroflow.stages.reservoirs.section import ReservoirsSection
from hydroflow.stages.reservoirs.sets import sources_of, spread_over_sets, with_sets
from hydroflow.stages.reservoirs.summary import summarise
from hydroflow.stages.reservoirs.thresholds import Threshold, thresholds_of
from hydroflow.stages.reservoirs.variables import VARIABLES, frame_of
from hydroflow.stages.shared.sources import Sources


@dataclass(frozen=True)
class Reservoirs:
    """What later stages use. Only `ensemble` should travel to workers."""

    ensemble: RiverEnsemble
    timeline: Timeline
    trajectories: int
    record: pd.DataFrame  # whole years of local inflow in m3/s, one column a site
    draws: Callable[[Datasets], BlockInputs] | None  # the inputs of a block that runs `ensemble`
    demands: Demands

    @property
    def sources(self) -> Sources | None:
        """None unless the trajectories are spread over parameter sets."""
        return sources_of(self.ensemble, self.trajectories)


def plan(context: Context, section: ReservoirsSection) -> Plan:
    model = _model(context, section)
    timeline, river = model.timeline, model.ensemble.river
    for check in study_warnings(section, river, model.record, is_resampled=model.draws is not None):
        context.check(check)
    thresholds: list[Threshold] = []
    for name, dam in section.dams.items():
        with at(f"reservoirs.dams.{name}.watch_levels"):
            thresholds += thresholds_of(name, dam)
    levels = [section.dams[dam.name].forebay for dam in river.dams if dam.pool]
    frame = frame_of(model.ensemble, model.trajectories, thresholds)
    variables = {name: variable for name, variable in VARIABLES.items() if set(variable.dims) <= set(frame.dims)}
    if not any(levels):
        variables.pop("monthly_level", None)
    size = 64 * len(timeline.days) + timeline.years * (220 * len(river.dams) + 300 * len(levels))
    blocks = Blocks("trajectory", variables, partial(_compute, model.ensemble, levels), size, inputs=model.draws)
    whole = Plan(frame, partial(summarise, river, thresholds, section.firm_reliability), [blocks], model)
    return with_sets(whole, model.sources) if model.sources else whole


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
    demands = read_demands(context.inputs, section, flows.timeline.days)
    build = partial(river_of, sites=list(record.columns), demands=demands)
    ensemble = RiverEnsemble(build(section), flows, context.seed)
    if streamflow:
        ensemble = _looking_ahead(context, replace(ensemble, start=streamflow.start, forecast=streamflow.forecast))
    ensemble = spread_over_sets(context, section, ensemble, build)
    return Reservoirs(ensemble, flows.timeline, count, record, draws, demands)


def _looking_ahead(context: Context, ensemble: RiverEnsemble) -> RiverEnsemble:
    """Where a season has dates that the flows lack in every year, the rules expect the record's mean on those."""
    days, foreseen = ensemble.flows.timeline.days, (ensemble.forecast or ensemble.flows).timeline.days
    if not (dams := short_sighted_dams(ensemble.river, days, days[0], foreseen)):
        return ensemble
    found = (
        f"reservoirs: the rules of {', '.join(dams)} need a season's runoff outside {foreseen[0]} to {foreseen[-1]}."
    )
    if (history := context.models["streamflow"].history) is None:
        remedy = "Give streamflow.record, whose mean flow they will then expect."
        context.warn("season_outside_run", f"{found} The nearest day's flow stands for it. {remedy}", dams=dams)
        return ensemble
    context.check(Check("season_outside_run", "pass", f"{found} They expect the record's mean flow.", {"dams": dams}))
    return replace(ensemble, normal=normal_flow(history.index.to_numpy(), history.to_numpy()))


def _own_record(context: Context, section: ReservoirsSection) -> pd.DataFrame:
    key = "reservoirs.inflow"
    if not section.inflow:
        raise InputError("the dams have no inflow. Add a [streamflow] section, or name a record here.", key)
    series = context.inputs.series(key, section.inflow, "flow")
    return context.inputs.whole_years(key, section.inflow, series, section.year_start_month or 1)


def _compute(ensemble: RiverEnsemble, levels: Sequence[Knots | None], trajectories: range, draws: Arrays) -> Arrays:
    operation, timeline = ensemble.power(trajectories, draws), ensemble.flows.timeline
    power = {"hydro": operation.hydro, "must_run": operation.must_run, "max_output": operation.max_output}
    means = {
        f"mean_{name}": np.add.reduceat(power[name], timeline.year_starts[:-1], axis=1) / timeline.year_lengths
        for name in ("hydro", "must_run")
    }
    monthly = {f"monthly_{name}": values for name, values in operation.monthly.items()}
    level = monthly["monthly_level"] = np.full_like(storage := monthly["monthly_storage"], np.nan)
    for pool, table in enumerate(levels):
        if table:
            level[..., pool] = np.interp(storage[..., pool], *np.transpose(table))
    worst = {name: operation.failures[name].max(axis=1) for name in ("longest_failure", "worst_deficit")}
    return power | means | monthly | operation.yearly | operation.failures | worst
