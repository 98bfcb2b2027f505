"""The streamflow stage: synthetic flows at every site of a record, or the user's own."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hydroflow.arrays import Arrays, Ints
from hydroflow.checks import Check
from hydroflow.errors import InputError, at
from hydroflow.models import streamflow
from hydroflow.models.catchment.projected import ProjectedEnsemble
from hydroflow.models.streamflow.annual import reshaped
from hydroflow.models.streamflow.ensemble import FlowEnsemble
from hydroflow.stagekit.blocks import Blocks
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.catchment.change import Change
from hydroflow.stages.outlook.source import plan_outlook
from hydroflow.stages.streamflow.climate_trends import projected_trends
from hydroflow.stages.streamflow.interface import Streamflow
from hydroflow.stages.streamflow.record import (
    KEY,
    annual_means,
    change_checks,
    length_check,
    read_record,
    within_fit_years,
)
from hydroflow.stages.streamflow.section import StreamflowSection
from hydroflow.stages.streamflow.summary import summarise
from hydroflow.stages.streamflow.traces import plan_traces
from hydroflow.stages.streamflow.variables import annual_arrays, flow_frame, flow_variables, stored_sites
from hydroflow.store.variables import Variable

# Later stages rebuild their flows from these.
DRAWS = {
    "donor_year": Variable(("trajectory", "year"), "1", "observed year that lent its pattern", "int16"),
    "donor_scale": Variable(("trajectory", "year"), "1", "year's total flow over that of its donor year", "float64"),
}
OWN_PARAMETERS = {
    "own_mean": Variable(("trajectory",), "m3 s-1", "trajectory's long-run mean flow, in the record's climate"),
    "own_deviation": Variable(("trajectory",), "m3 s-1", "trajectory's long-run standard deviation of annual flow"),
    "own_correlation": Variable(("trajectory",), "1", "trajectory's lag-1 correlation of the years' normal scores"),
}


def _has_lakes(context: Context) -> bool:
    reservoirs = context.study.section("reservoirs")
    return bool(reservoirs) and any(dam.evaporation is not None for dam in reservoirs.dams.values())


def _catchment_change(context: Context) -> Change:
    return context.models["catchment"].change if "catchment" in context.models else Change()


def _check_weather_keys(context: Context, section: StreamflowSection) -> None:
    if not section.what_if.changes_weather or _catchment_change(context).record is not None:
        return
    key, has_catchment = "streamflow.what_if.warming_degc", "catchment" in context.models
    if section.what_if.changes_precipitation and not context.study.section("outlook"):
        problem = "only a catchment can turn precipitation into flow. Add [catchment], or give `volume_change` instead."
        raise InputError(problem, "streamflow.what_if.precipitation_change")
    if has_catchment:
        message = f"{key} changes no flow: a catchment carries it into neither `traces` nor an outlook."
        context.warn("unused_key", message, key=key)
    elif not (context.study.section("demand") or _has_lakes(context)):
        message = (
            f"{key} changes nothing: it acts on [catchment], [demand] and lakes' evaporation, and the study has none."
        )
        context.warn("unused_key", message, key=key)


def plan(context: Context, section: StreamflowSection) -> Plan:
    _check_weather_keys(context, section)
    if outlook := context.study.section("outlook"):
        return plan_outlook(context, section, outlook, partial(_fit, section))
    history = read_record(context, section, section.record) if section.record else None
    if section.traces:
        return plan_traces(context, section, section.traces, history)
    assert section.record
    assert history is not None
    record = within_fit_years(history, section)
    with at(context.inputs.place(KEY, section.record)):
        model = _fit(section, record)
    return _plan_generator(context, section, model, record, history)


def _fit(section: StreamflowSection, record: pd.DataFrame) -> streamflow.StreamflowModel:
    return streamflow.fit(
        record.index.to_numpy(),
        record.to_numpy(),
        section.year_start_month,
        section.neighbours,
        np.arange(section.donor_years[0], section.donor_years[1] + 1) if section.donor_years else None,
        distribution=section.distribution,
        blend_days=section.blend_days,
        record_uncertainty=section.record_uncertainty,
    )


def _plan_generator(
    context: Context,
    section: StreamflowSection,
    model: streamflow.StreamflowModel,
    record: pd.DataFrame,
    history: pd.DataFrame,
) -> Plan:
    study = context.study
    observed, years = annual_means(record, model.first_month)
    length = length_check(observed, section.record_uncertainty)
    for check in (_distribution_check(section, model, years), length, *change_checks(observed, years)):
        context.check(check)
    stationary = FlowEnsemble(model, tuple(record.columns), study.timeline, context.seed)
    carried = _catchment_change(context)
    trends, followed = projected_trends(context, section, years, carried.volume)
    ensemble = unchanged = _what_if(section, stationary, carried.record)
    if carried.responses:  # they hold the what-if's weather too, and the regression's trends stay out
        plain = _what_if(section, stationary, None)
        ensemble = ProjectedEnsemble(**vars(plain), responses=carried.responses)
    elif trends:
        ensemble = replace(unchanged, trends=trends)
    stored = stored_sites(ensemble, section)
    frame = flow_frame(ensemble, model.step, stored, study.trajectories).merge(followed)
    variables = flow_variables(ensemble, stored) | DRAWS | (OWN_PARAMETERS if model.annual.posterior else {})
    size = 12 * frame.sizes["time"] * (len(stored) + 1) + 200 * study.years * len(ensemble.sites)
    blocks = Blocks("trajectory", variables, partial(_compute, ensemble, stored), size)
    summary = partial(summarise, ensemble, stationary, record, study.trajectories)
    shared = Streamflow(
        ensemble,
        record,
        tuple(DRAWS),
        history=history,
        without_projection=unchanged if trends else None,
        in_other_weather=carried.record is not None,
    )
    return Plan(frame, summary, [blocks], shared)


def _what_if(section: StreamflowSection, ensemble: FlowEnsemble, changed: pd.DataFrame | None) -> FlowEnsemble:
    """The years of a `changed` record take the place of the donors, which are drawn as they were observed."""
    change, model = section.what_if, ensemble.model
    with at("streamflow.what_if"):
        if change.reshapes_years:
            model = replace(model, annual=reshaped(model.annual, change.variability_change, change.persistence))
        ensemble = replace(ensemble, model=model)
        if changed is not None:
            donors = _fit(section, changed)
            if not np.array_equal(donors.donor_years, model.donor_years):
                raise InputError("it changes which years add up to any flow. Leave those out with `donor_years`.")
            ensemble = replace(ensemble, model=replace(donors, annual=model.annual), drawn_from=model)
    return ensemble.what_if(change.volume_change, change.earlier_melt_days, change.warming)


def _distribution_check(section: StreamflowSection, model: streamflow.StreamflowModel, years: Ints) -> Check:
    """Says which was chosen, and why. Whether it keeps the record is for the checks of the fit to say."""
    name = model.annual.distribution.name
    if section.distribution != "auto":
        reason = "as the study asks"
    elif name == "gamma":
        reason = "which fits them"
    else:
        reason = f"as a gamma misses their {model.annual.gamma_misses}"
    found = f"streamflow: annual totals follow the {name} distribution of the years {years[0]}-{years[-1]}, {reason}."
    return Check("annual_distribution", "pass", found, {"distribution": name, "years": len(years)})


def _compute(ensemble: FlowEnsemble, stored: Ints, trajectories: range, arrays: Arrays) -> Arrays:
    draws = ensemble.draw(trajectories)
    return {
        "flow": ensemble.flow(trajectories, draws, stored),
        **annual_arrays(ensemble.annual_flow(trajectories, draws), stored),
        **draws,
        **ensemble.own_parameters(trajectories),
    }
