"""The reservoirs stage: every trajectory's inflow, run through the dams."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from hydroflow.arrays import Arrays
from hydroflow.calendar import Timeline, means_between, year_of
from hydroflow.checks import Check
from hydroflow.errors import InputError
from hydroflow.models.outlook.ensemble import OutlookFlows
from hydroflow.models.reservoirs.ensemble import RiverEnsemble
from hydroflow.models.reservoirs.forecast import short_sighted_dams
from hydroflow.models.reservoirs.requirements import Requirement, requirements_of
from hydroflow.models.reservoirs.river import Knots, River
from hydroflow.models.streamflow.normals import normal_flow
from hydroflow.stagekit.blocks import BlockInputs, Blocks, Datasets
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.market.following import following_price
from hydroflow.stages.outlook.pools import Pools, from_todays_pools
from hydroflow.stages.reservoirs.checks import study_warnings, warming_checks
from hydroflow.stages.reservoirs.demands import Demands, read_demands
from hydroflow.stages.reservoirs.environmental import environmental_flows, exceedance_checks
from hydroflow.stages.reservoirs.river import consecutive_years, river_of
from hydroflow.stages.reservoirs.section import ReservoirsSection
from hydroflow.stages.reservoirs.sets import sources_of, spread_over_sets, with_sets
from hydroflow.stages.reservoirs.storages import levels_at
from hydroflow.stages.reservoirs.summary import summarise
from hydroflow.stages.reservoirs.supply import of_trajectories
from hydroflow.stages.reservoirs.thresholds import thresholds_of
from hydroflow.stages.reservoirs.variables import OF_RELEASES, VARIABLES, frame_of
from hydroflow.stages.shared.fitted_settings import learned_dams
from hydroflow.stages.shared.sources import Sources
from hydroflow.store.variables import labelled


@dataclass(frozen=True)
class Reservoirs:
    """What later stages use. Only `ensemble` should travel to workers."""

    ensemble: RiverEnsemble
    timeline: Timeline
    trajectories: int
    record: pd.DataFrame  # whole years of local inflow in m3/s, one column a site
    draws: Callable[[Datasets], BlockInputs] | None  # the inputs of a block that runs `ensemble`
    demands: Demands
    pools: Pools | None = None  # in an outlook

    @property
    def sources(self) -> Sources | None:
        """None unless the trajectories are spread over parameter sets."""
        return sources_of(self.ensemble, self.trajectories)


def plan(context: Context, section: ReservoirsSection) -> Plan:
    model = _model(context, section)
    if following := [name for name, dam in section.dams.items() if dam.follow_price]:
        model = replace(model, ensemble=following_price(context, following, model.ensemble, model.record))
    timeline, river = model.timeline, model.ensemble.river
    for check in (
        *study_warnings(section, river, model.record, is_resampled=model.draws is not None),
        *warming_checks(section, getattr(model.ensemble.flows, "warming", 0.0)),
        *exceedance_checks(section, river, model.record),
    ):
        context.check(check)
    thresholds, environmental = list(thresholds_of(section)), environmental_flows(section, river)
    levels = {name: dam.forebay for name, dam in section.dams.items() if dam.forebay}
    ensemble = replace(model.ensemble, daily_dams=list(dict.fromkeys(section.store_dams or ())))
    frame = frame_of(ensemble, model.trajectories, thresholds)
    has_release = any(requirement.kind == "release" for requirement in requirements_of(river))
    wanted = dict.fromkeys(OF_RELEASES, has_release) | {
        "monthly_level": any(dam.pool and dam.name in levels for dam in river.dams),
        "environmental_cost": bool(environmental),
    }
    variables = {n: v for n, v in VARIABLES.items() if set(v.dims) <= set(frame.dims) and wanted.get(n, True)}
    size = (64 + 80 * len(ensemble.daily_dams)) * len(timeline.days)
    size += timeline.years * (240 * len(river.dams) + 300 * frame.sizes.get("pool", 0))
    compute = partial(_compute, ensemble, levels, environmental)
    blocks = Blocks("trajectory", variables, compute, size, inputs=model.draws)
    if model.ensemble.departures:
        frame["has_departures"] = labelled((), 1, "1", "1: operators depart from the rules, which counts as hedging")
    whole = Plan(frame, partial(summarise, river, thresholds, section.firm_reliability), [blocks], model)
    return with_sets(whole, model.sources) if model.sources else whole


def _model(context: Context, section: ReservoirsSection) -> Reservoirs:
    if streamflow := context.models.get("streamflow"):
        for key in ("inflow", "inflow_years", "year_start_month"):
            if getattr(section, key):
                raise InputError("[streamflow] settles this. Remove one of the two.", f"reservoirs.{key}")
        record, flows, count = streamflow.record, streamflow.flows, context.study.trajectories
        draws = streamflow.draws
    else:
        record = _own_record(context, section)
        flows, count = consecutive_years(record, section.year_start_month or 1, context.check), 1
        draws = None
    demands = read_demands(context.inputs, section, flows.timeline.days)
    build = partial(_river, learned_dams(context.study.section("calibration")), record, demands)
    ensemble = RiverEnsemble(build(section), flows, context.seed)
    if isinstance(flows, OutlookFlows):
        ensemble, pools = from_todays_pools(context, section.dams, ensemble)
        return Reservoirs(ensemble, flows.timeline, count, record, draws, demands, pools)
    if streamflow:
        ensemble = _looking_ahead(context, replace(ensemble, start=streamflow.start, forecast=streamflow.forecast))
    ensemble = spread_over_sets(context, section, ensemble, build)
    return Reservoirs(ensemble, flows.timeline, count, record, draws, demands)


def _river(learned: Sequence[str], record: pd.DataFrame, demands: Demands, section: ReservoirsSection) -> River:
    """A `learned` rule knows no demand, unless the study gives it one."""
    dams = dict(section.dams)
    for name, dam in section.dams.items():
        if name in learned and dam.release and dam.release.demand is None:
            dams[name] = dam.model_copy(update={"release": dam.release.model_copy(update={"demand": 0.0})})
    return river_of(section.model_copy(update={"dams": dams}), record, demands)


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
    first_month = section.year_start_month or 1
    if section.inflow_years:
        (first, last), year = section.inflow_years, year_of(series.index.to_numpy(), first_month)
        if first < year[0] or last > year[-1]:
            problem = f"the record runs from {year[0]} to {year[-1]}. Choose years within those."
            raise InputError(problem, "reservoirs.inflow_years")
        series = series.iloc[slice(*np.searchsorted(year, [first, last + 1]))]
    return context.inputs.whole_years(key, section.inflow, series, first_month)


def _compute(
    ensemble: RiverEnsemble,
    levels: Mapping[str, Knots],
    environmental: Sequence[Requirement],
    trajectories: range,
    draws: Arrays,
) -> Arrays:
    operation, timeline = ensemble.power(trajectories, draws), ensemble.flows.timeline
    power = {"hydro": operation.hydro, "must_run": operation.must_run, "max_output": operation.max_output}
    means = {f"mean_{name}": means_between(power[name], timeline.year_starts) for name in ("hydro", "must_run")}
    monthly = {f"monthly_{name}": values for name, values in operation.monthly.items()}
    of_pools = [levels.get(dam.name) for dam in ensemble.river.dams if dam.pool]
    monthly["monthly_level"] = levels_at(monthly["monthly_storage"], of_pools)
    found = power | means | monthly | operation.yearly | of_trajectories(operation, timeline)
    if daily := operation.daily:
        level = levels_at(daily["storage"], [levels.get(name) for name in ensemble.daily_dams])
        found |= {"daily_storage": daily["storage"], "daily_level": level, "daily_outflow": daily["outflow"]}
    if environmental:
        without = replace(ensemble, waived=environmental, daily_dams=()).power(trajectories, draws)
        found["environmental_cost"] = (without.yearly["energy"] - operation.yearly["energy"]).sum(axis=2)
    return found
