"""The user's own trajectories, cut to the study's years, which they may hold in part, in place of the generator."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Arrays, Bools, Dates, Ints
from hydroflow.calendar import Timeline, month_of, stepped
from hydroflow.checks import Check
from hydroflow.errors import InputError, at, suggestion
from hydroflow.models.streamflow.patterns import Step, step_starts, year_edges
from hydroflow.models.streamflow.traces import TraceEnsemble
from hydroflow.readers.ensembles import DONOR_YEAR, Ensemble, open_ensemble, record_use
from hydroflow.stagekit.blocks import Blocks
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.streamflow.interface import Streamflow
from hydroflow.stages.streamflow.part_years import summarise_part_years
from hydroflow.stages.streamflow.record import within_fit_years
from hydroflow.stages.streamflow.section import StreamflowSection, Traces
from hydroflow.stages.streamflow.summary import summarise_traces
from hydroflow.stages.streamflow.variables import annual_arrays, flow_frame, flow_variables, stored_sites
from hydroflow.store.variables import labelled

KEY = "streamflow.traces"
UNNAMED_SITE = "flow"
MOST_CHECKED_AT_ONCE = 5_000_000  # values. A larger file is read, and checked for gaps, block by block.


def plan_traces(context: Context, section: StreamflowSection, source: Traces, history: pd.DataFrame | None) -> Plan:
    study, change = context.study, section.what_if
    given = open_ensemble(context.inputs, KEY, source, source.member)
    step: Step = "month" if given.is_monthly else "day"
    with at(given.place):
        period = _period(context, given)
        steps = _study_steps(context, given, period, step)
        sites, weather_years = _sites(given, source, history), _weather_years(given, period, steps, context)
    if given.values.size <= MOST_CHECKED_AT_ONCE:
        given.read(np.arange(study.trajectories), steps)
        given = replace(given, values=given.values.compute())
    record_use(context.inputs, KEY, given, steps)
    if context.models.get("climate") and section.follow_climate:
        remedy = "Set streamflow.follow_climate = false to say that this is meant."
        context.warn(
            "traces_ignore_climate", f"streamflow: traces are used as they are, whatever [climate] says. {remedy}"
        )
    read = partial(given.read, steps=steps)
    plain = TraceEnsemble(read, study.trajectories, sites, period, step, weather_years)
    flows = replace(plain, warming=change.warming, volume=1 + change.volume_change)
    history = None if history is None else history[list(sites)]
    record = None if history is None else within_fit_years(history, section)
    summary = partial(summarise_part_years if period.has_part_year else summarise_traces, flows, record)
    if record is None:
        record = pd.DataFrame(plain.flow([0])[0].astype(float), _index(period, step), list(sites))
    plan = plan_period(context, section, flows, record, history)
    names = labelled("trajectory", given.members[: study.trajectories], "1", "name of the trajectory in the traces")
    return replace(plan, frame=plan.frame.assign(trace=names), summarise=summary)


def plan_period(
    context: Context,
    section: StreamflowSection,
    flows: TraceEnsemble,
    record: pd.DataFrame,
    history: pd.DataFrame | None,
) -> Plan:
    """For flows that the generator did not make. They are summarised beside the same dates of the record."""
    # Not from `flows.steps`, which would be cached and travel to every worker.
    stored, size = stored_sites(flows, section), 32 * len(step_starts(flows.timeline, flows.step)) * len(flows.sites)
    frame = flow_frame(flows, flows.step, stored, context.study.trajectories)
    blocks = Blocks("trajectory", flow_variables(flows, stored), partial(_compute, flows, stored), size)
    # Later stages read the store where it has every site, and otherwise make the flows again.
    draw_names = ("flow",) if np.array_equal(stored, np.arange(len(flows.sites))) else ()
    summary = partial(summarise_part_years, flows, record)
    return Plan(frame, summary, [blocks], Streamflow(flows, record, draw_names, history=history))


def _index(timeline: Timeline, step: Step) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(step_starts(timeline, step).astype("datetime64[us]"), freq="D" if step == "day" else "MS")


def _period(context: Context, given: Ensemble) -> Timeline:
    """The study's years, as far as the traces reach into the first and the last of them."""
    study, years, count = context.study, context.study.timeline, len(given.members)
    first, end = np.array([given.starts[0], stepped(given.starts[-1], 1)]).astype("datetime64[D]")
    last = end if _is_leap_day(np.array([end]))[0] else stepped(end, -1)
    held = Timeline.between(first, last, years.first_month)
    # Part years are offered only where there is nothing else.
    offered = held.labels[held.is_whole_year] if held.is_whole_year.any() else held.labels
    span = f"the years {offered[0]}-{offered[-1]}" if held.is_whole_year.any() else f"{first} to {last}"
    holds = f"{count:,} trajector{'y' if count == 1 else 'ies'} of {span}"
    used = f"{study.trajectories:,} of {years.labels[0]}-{years.labels[-1]}"
    keys = f"trajectories = {count}, start_year = {offered[0]} and years = {len(offered)} at the top of the study"
    if study.trajectories > count or not np.isin(years.labels, held.labels).all():
        raise InputError(f"it holds {holds}, but the study asks for {used}. Set {keys}.")
    figures = {"trajectories": count, "first_year": offered[0], "last_year": offered[-1]}
    if study.trajectories < count or not np.isin(offered, years.labels).all():
        message = f"streamflow: the traces hold {holds}, and the study uses the first {used}. For all, set {keys}."
        context.check(Check("traces_used", "warn", message, figures))
    else:
        context.check(Check("traces_used", "pass", f"streamflow: the flows are the given {holds}.", figures))
    period = Timeline.between(max(first, years.days[0]), min(last, years.days[-1]), years.first_month)
    if period.has_part_year:
        context.check(_part_year_check(period))
    return period


def _part_year_check(period: Timeline) -> Check:
    (first, last), parts = period.days[[0, -1]], period.labels[~period.is_whole_year].tolist()
    message = (
        f"streamflow: the run is from {first} to {last}, so it holds only part of {' and '.join(map(str, parts))}."
        " Statistics of a year leave part years out."
    )
    own = int(month_of(period.days[:1])[0])
    if Timeline.between(first, last, own).is_whole_year.sum() > period.is_whole_year.sum():
        message += f" For more whole years, set streamflow.year_start_month = {own}."
    return Check("part_year", "warn", message, {"first_day": str(first), "last_day": str(last), "part_years": parts})


def _study_steps(context: Context, given: Ensemble, period: Timeline, step: Step) -> Ints:
    """The position in the traces of each of the period's days or months."""
    wanted = step_starts(period, step).astype(given.starts.dtype)
    steps = np.searchsorted(given.starts, wanted, "right") - 1
    absent = wanted[given.starts[steps] != wanted]
    if len(gaps := absent[~_is_leap_day(absent)]):
        raise InputError(f"it has no flow for {gaps[0]} ({len(gaps):,} {step}s are missing in all). Fill the gaps.")
    if len(absent):
        message = f"{given.place}: it has no 29 February in {len(absent)} years; that day repeats the 28th."
        context.warn("input_reading", message, input=KEY)
    return steps


def _is_leap_day(dates: Dates) -> Bools:
    days = dates.astype("datetime64[D]")
    is_leap: Bools = (month_of(days) == 2) & (days - days.astype("datetime64[M]") == np.timedelta64(28, "D"))
    return is_leap


def _sites(given: Ensemble, source: Traces, history: pd.DataFrame | None) -> tuple[str, ...]:
    observed = [] if history is None else [str(name) for name in history.columns]
    if source.site and len(given.sites or ()) > 1:
        raise InputError("`site` names the only site, but it has several. Remove it, or choose one with `columns`.")
    sites = [source.site] if source.site else given.sites or (observed if len(observed) == 1 else [UNNAMED_SITE])
    if missing := [name for name in sites if observed and name not in observed]:
        remedy = 'Name it as the record does, with site = "...".' if len(sites) == 1 else "Give both the same names."
        raise InputError(
            f"streamflow.record lacks its site '{missing[0]}'. {remedy} {suggestion(missing[0], observed)}"
        )
    return tuple(sites)


def _weather_years(given: Ensemble, timeline: Timeline, steps: Ints, context: Context) -> Ints | None:
    """(trajectory, year), if the traces say which observed year goes with each."""
    if (donors := given.donor_years) is None:
        return None
    if "time" in donors.dims:
        firsts = year_edges(timeline, "month" if given.is_monthly else "day")[:-1]
        donors = donors.isel(time=xr.Variable("year", steps[firsts]))
    elif "year" in donors.dims:
        donors = donors.reindex(year=timeline.labels)
    else:
        donors = donors.expand_dims(year=timeline.years)
    years = donors.transpose("member", "year").to_numpy()[: context.study.trajectories]
    if len(wrong := np.argwhere(~((years >= 1) & (years <= 9000) & (years == np.round(years))))):
        member, year = wrong[0]
        problem = f"'{DONOR_YEAR}' names no year for {timeline.labels[year]} of trajectory '{given.members[member]}'"
        raise InputError(f"{problem}. Give it one for every year, or remove it.")
    return years.astype(int)


def _compute(flows: TraceEnsemble, stored: Ints, trajectories: range, arrays: Arrays) -> Arrays:
    flow = flows.flow(trajectories)
    annual = np.stack([flows.steps.yearly_mean(trajectory.T).T for trajectory in flow])
    return {"flow": flow[..., stored], **annual_arrays(annual, stored)}
