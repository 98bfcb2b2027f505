"""The demand stage: a daily peak for every trajectory, and the profile that spreads it over the hours."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.arrays import Arrays, Floats
from hydroflow.calendar import Timeline, year_of
from hydroflow.errors import InputError, at, suggestion
from hydroflow.models import demand
from hydroflow.models.demand.ensemble import DemandEnsemble
from hydroflow.models.demand.temperature import AtRandom, TemperatureYears, WithFlow, lay_out, most_similar_years
from hydroflow.models.inflow_source import DONORS_WANTED
from hydroflow.stagekit.blocks import Blocks, Datasets
from hydroflow.stagekit.plan import Context, Plan, Summary
from hydroflow.stages.demand.checks import daily_cycle, load_growth
from hydroflow.stages.demand.section import DemandSection
from hydroflow.stages.shared.hourly import Subject, compare, first_hours, hour_axis, hourly_record
from hydroflow.stages.shared.period import period_of, year_coordinates
from hydroflow.stages.shared.weather import refuse_implausible
from hydroflow.stages.streamflow.interface import Streamflow
from hydroflow.store.variables import Variable, dates, labelled, trajectory_axis

VARIABLES = {
    "peak": Variable(("trajectory", "time"), "MW", "peak load of the day"),
    "temperature_year": Variable(("trajectory", "year"), "1", "observed year whose temperature is used", "int16"),
}
LOAD = Subject("demand", "load", "MW", "load", "Check that the load record's years were usual, or give a longer one.")
YEARS_COMPARED = 200
MOST_GROWTH = 1000
TEMPERATURE = "demand.temperature"


@dataclass(frozen=True)
class Demand:
    """What later stages use. Only `ensemble` should travel to workers."""

    ensemble: DemandEnsemble
    record: pd.Series  # hourly load in MW


def plan(context: Context, section: DemandSection) -> Plan:
    study, key = context.study, "demand.record"
    record, temperature = hourly_record(context.inputs, key, section.record), _temperature(context, section)
    with at(context.inputs.place(key, section.record)):
        model = _fit(context, record, temperature)
    timeline, years = period_of(context), _temperature_years(context, section, temperature)
    growth = _growth(section, timeline)
    context.check(daily_cycle(record, context.inputs.place(key, section.record)))
    context.check(load_growth(growth))
    streamflow: Streamflow | None = context.models.get("streamflow")
    warming = streamflow.flows.warming if streamflow else 0.0
    choice = _choice(context, years)
    ensemble = DemandEnsemble(model, years, choice, timeline, context.seed, growth, warming)
    draws = streamflow.draws if streamflow and isinstance(choice, WithFlow) else None
    blocks = Blocks("trajectory", VARIABLES, partial(_compute, ensemble), 12 * len(timeline.days), inputs=draws)
    summarise = partial(_summarise, ensemble, record, min(section.hourly_trajectories, study.trajectories))
    return Plan(_frame(ensemble, study.trajectories), summarise, [blocks], Demand(ensemble, record))


def _fit(context: Context, record: pd.Series, temperature: pd.Series) -> demand.DemandModel:
    by_hour = temperature.reindex(record.index.normalize())
    if unmatched := int((by_hour.isna() & record.notna().to_numpy()).groupby(level=0).any().sum()):
        context.warn(
            "days_without_temperature",
            f"{TEMPERATURE} lacks {unmatched:,} of the load record's days, which are left out of the fit.",
            days=unmatched,
        )
    return demand.fit(record.index.to_numpy(), record.to_numpy(), by_hour.to_numpy())


def _growth(section: DemandSection, timeline: Timeline) -> Floats:
    """Each year's level of load over the record's."""
    base_year = section.base_year or timeline.start_year
    logarithm: Floats = np.log1p(section.growth) * (timeline.labels - base_year)
    if np.abs(logarithm).max() > np.log(MOST_GROWTH):
        problem = f"{section.growth:g} a year from {base_year} changes the load more than {MOST_GROWTH:,}-fold."
        raise InputError(f"{problem} Check it, as a fraction, and demand.base_year.", "demand.growth")
    return np.exp(logarithm)


def _temperature(context: Context, section: DemandSection) -> pd.Series:
    """The population-weighted temperature of each day, in degC; NaN where a city lacks one."""
    cities = context.inputs.series(TEMPERATURE, section.temperature, "temperature")
    weights = pd.Series(section.populations or dict.fromkeys(cities.columns, 1.0))
    if unknown := [name for name in weights.index if name not in cities]:
        remedy = suggestion(unknown[0], list(cities.columns))
        raise InputError(f"the temperature record has no column '{unknown[0]}'. {remedy}", "demand.populations")
    with at(context.inputs.place(TEMPERATURE, section.temperature)):
        if cities.index.freqstr != "D":
            raise InputError("the record is not daily. Give each day's mean temperature.")
        refuse_implausible(cities[weights.index], "temperature")
    return cities[weights.index] @ (weights / weights.sum())


def _temperature_years(context: Context, section: DemandSection, temperature: pd.Series) -> TemperatureYears:
    # A synthetic 29 February repeats the 28th, so a record without leap days has no gap.
    leap_day = (temperature.index.month == 2) & (temperature.index.day == 29)
    series, first_month = temperature.mask(leap_day, temperature.shift()).to_frame(), context.study.timeline.first_month
    whole = context.inputs.whole_years(TEMPERATURE, section.temperature, series, first_month)
    if whole.empty:
        place = context.inputs.place(TEMPERATURE, section.temperature)
        raise InputError(f"the record has no whole year that starts in month {first_month}. Give a longer one.", place)
    return lay_out(whole.index.to_numpy(), whole.to_numpy()[:, 0], first_month)


def _choice(context: Context, years: TemperatureYears) -> WithFlow | AtRandom:
    """How each synthetic year gets its temperature."""
    timeline = period_of(context)
    at_random = AtRandom(len(years.labels), timeline.years, context.seed)
    if "streamflow" not in context.models:
        return at_random
    flows, record = context.models["streamflow"].flows, context.models["streamflow"].history
    donors = flows.donor_years
    if not len(donors):
        message = "demand: the flows have no donor years, so temperature and load do not depend on them."
        context.warn("load_independent_of_flow", f"{message} {DONORS_WANTED}")
        return at_random
    recorded = donors[:0] if record is None else np.unique(year_of(record.index.to_numpy(), timeline.first_month))
    if not np.isin(years.labels, np.union1d(recorded, donors)).any():
        context.warn(
            "load_independent_of_flow",
            f"{TEMPERATURE} shares no whole year with the flow record, so load does not depend on flow.",
        )
        return at_random
    stand_ins, missing = donors.copy(), ~np.isin(donors, years.labels)
    if missing.any():
        if np.isin(donors[missing], recorded).all() and np.isin(years.labels, recorded).any():
            days, total = record.index.to_numpy(), record.to_numpy().sum(axis=1)
            stand_ins[missing] = most_similar_years(days, total, timeline.first_month, donors[missing], years.labels)
            how = "the year most like it in the timing of flow. To avoid that, set streamflow.donor_years."
        else:
            stand_ins[missing] = np.resize(years.labels, missing.sum())
            how = "an unrelated year. Give a longer temperature record, or their flows as streamflow.record."
        context.warn(
            "borrowed_temperature",
            f"{TEMPERATURE} covers {years.labels[0]} to {years.labels[-1]} and lacks {missing.sum()} of the flow's "
            f"{len(donors)} donor years. Each borrows the temperature of {how}",
            years=missing.sum(),
        )
    return WithFlow(flows, np.searchsorted(years.labels, stand_ins))


def _frame(ensemble: DemandEnsemble, trajectories: int) -> xr.Dataset:
    model, observed = ensemble.model, ensemble.temperatures.values
    degrees = np.unique([observed.min(), *model.response.knots, observed.max()])
    return xr.Dataset(
        {
            "profile": labelled(("calendar_day", "hour"), model.profile, "1", "hourly load divided by the day's peak"),
            "growth": labelled("year", ensemble.growth, "1", "load as a multiple of the record's level"),
            "response": labelled(
                "temperature",
                model.response(degrees),
                "MW",
                "daily peak load at each temperature, without the effects of month and weekday",
            ),
        },
        {
            "trajectory": trajectory_axis(trajectories),
            "time": dates("time", ensemble.timeline.days, "start of the day"),
            **year_coordinates(ensemble.timeline),
            "calendar_day": labelled("calendar_day", np.arange(1, 366), "1", "day of a year of 365 days"),
            "hour": hour_axis(),
            "temperature": labelled("temperature", degrees, "degC", "population-weighted daily mean temperature"),
        },
    )


def _compute(ensemble: DemandEnsemble, trajectories: range, draws: Arrays) -> Arrays:
    return {
        "peak": ensemble.peaks(trajectories, draws),
        "temperature_year": ensemble.temperatures.labels[ensemble.choose_years(trajectories, draws)],
    }


def _summarise(ensemble: DemandEnsemble, record: pd.Series, hourly: int, stored: Datasets) -> Summary:
    # The fit is judged on whole years, as the record has them.
    years = replace(ensemble.timeline, first_day=None, last_day=None)
    unchanged = replace(ensemble, timeline=years, growth=1.0, warming=0.0)
    summary = compare(LOAD, record, unchanged.loads, years, YEARS_COMPARED)
    hours = first_hours(LOAD, ensemble.loads(range(hourly)), ensemble.timeline)
    return replace(summary, dataset=summary.dataset.merge(hours))
