"""The replay stage: the observed record, run through the model and scored against what happened."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.calendar import year_of
from hydroflow.checks import warning
from hydroflow.errors import InputError
from hydroflow.models.reservoirs import River
from hydroflow.models.scheduling import Grid
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Context, Plan, Summary
from hydroflow.stages.replay.checks import ALL, curtailment_checks, false_curtailment_checks, fit_check, skill_checks
from hydroflow.stages.replay.curtailment_periods import periods_of
from hydroflow.stages.replay.exports import LimitedExports, limited_exports
from hydroflow.stages.replay.history import History, Replayed, hours_on
from hydroflow.stages.replay.learned import recent_storage_checks
from hydroflow.stages.replay.observations import Observation, ReplayRecord, read_records
from hydroflow.stages.replay.scores import Scoring
from hydroflow.stages.replay.section import ReplaySection
from hydroflow.stages.reservoirs.river import consecutive_years
from hydroflow.stages.reservoirs.section import DamSection
from hydroflow.stages.reservoirs.storages import levels_at
from hydroflow.stages.shared.calibration_section import FittedSection
from hydroflow.stages.shared.fitted_settings import changed_keys, learned_dams
from hydroflow.stages.shared.hourly import require_hourly
from hydroflow.store.variables import dates, labelled, year_axis
from hydroflow.study.source import Source

_UNITS = {"outflow": "m3 s-1", "spill": "m3 s-1", "storage": "m3", "level": "m"}


@dataclass(frozen=True)
class Replay:
    """What calibration uses."""

    history: History
    scoring: Scoring
    river: River
    grid: Grid | None


def plan(context: Context, section: ReplaySection) -> Plan:
    if "reservoirs" not in context.models:
        raise InputError("there are no dams to run the record through. Add a [reservoirs] section.")
    river = context.models["reservoirs"].ensemble.river
    grid = context.models["oversupply"].grid if "oversupply" in context.models else None
    dams = context.study.section("reservoirs").dams
    if following := [name for name, dam in dams.items() if dam.follow_price]:
        problem = f"replay: the record goes through {', '.join(following)} by the curves, and not by price."
        context.warn("replay_without_price", f"{problem} So it is no test of `follow_price`.", dams=following)
    records = read_records(context.inputs, section, dams)
    observations = [observation for record in records for observation in record.observations(dams)]
    history = _history(context, section, observations)
    first, last = section.score_years or year_of(history.days[[0, -1]])
    years = [int(year) for year in np.unique(year_of(history.days)) if first <= year <= last]
    reported, spells = dict(sorted(section.curtailment.items())), periods_of(section.curtailment_periods)
    scoring = Scoring(observations, reported, {ALL: years}, spells)
    _check_overlap(scoring, history, grid)
    scoring = replace(scoring, exports=_exports(context, section, history, scoring))
    if fit_years := _years_of_a_real_fit(context):
        scoring = scoring.split(fit_years)
    replay, learned = Replay(history, scoring, river, grid), learned_dams(context.study.section("calibration"))
    return Plan(_frame(replay, records), partial(_summarise, replay, dams, learned), model=replay)


def _history(context: Context, section: ReplaySection, observations: Sequence[Observation]) -> History:
    reservoirs, dams = context.models["reservoirs"], context.study.section("reservoirs").dams
    # Alone, the reservoirs' stage has warned of the same missing years.
    check = context.check if "streamflow" in context.models else lambda check: None
    streamflow = context.models.get("streamflow")
    record = streamflow.observed("replay") if streamflow else reservoirs.record
    flows = consecutive_years(record, reservoirs.timeline.first_month, check)
    days = flows.timeline.days
    load, wind = (context.models[name].record if name in context.models else None for name in ("demand", "wind"))
    if section.wind:
        wind = _hourly(context, "replay.wind", section.wind)
    # With [streamflow], `initial_storage` is that of the futures' first day, and not of the record's.
    storage = {
        seen.dams[0]: pd.Series(seen.as_storage(seen.values.to_numpy()), seen.values.index)
        for seen in observations
        if seen.term == "storage" and ("streamflow" in context.models or dams[seen.dams[0]].initial_storage is None)
    }
    return History(days, flows.timeline.first_month, flows.flow, hours_on(days, load), hours_on(days, wind), storage)


def _exports(context: Context, section: ReplaySection, history: History, scoring: Scoring) -> LimitedExports | None:
    if not (keys := section.exports):
        return None
    try:
        if not (section.wind and any(spell.reported for spell in scoring.spells)):
            raise InputError(
                "exports count only in hours of curtailment. To find those, give the wind's schedule as replay.wind, "
                "and curtailment_periods with some energy.",
                "replay.exports",
            )
        exports = hours_on(history.days, _hourly(context, "replay.exports.record", keys.record))
        curtailed = history.wind - hours_on(history.days, context.models["wind"].record) > keys.shortfall
        return limited_exports(history, exports, curtailed, scoring.spells, scoring.years)
    except InputError as error:
        if not keys.optional:
            raise
        context.check(warning("exports_unused", f"Observed exports are neither scored nor fitted. {error}"))
        return None


def _hourly(context: Context, key: str, source: Source) -> pd.Series:
    series = context.inputs.one_series(key, source, "power")
    require_hourly(series, context.inputs.place(key, source))
    return series


def _years_of_a_real_fit(context: Context) -> tuple[int, int] | None:
    """Those of the study's record of a fit, if it still holds the fitted values."""
    if not (calibration := context.study.section("calibration")):
        return None
    fitted: FittedSection | None = calibration.fitted
    sections = {name: context.study.section(name) for name in ("reservoirs", "oversupply")} if fitted else {}
    changed = [key for name, keys in sections.items() if fitted and keys for key in changed_keys(fitted, name, keys)]
    context.check(fit_check(calibration, changed))
    return fitted.years if fitted and not changed else None


def _check_overlap(scoring: Scoring, history: History, grid: Grid | None) -> None:
    scored = history.days[np.isin(year_of(history.days), scoring.years)]
    for observation in scoring.observations:
        if not observation.values.index.isin(pd.DatetimeIndex(scored)).any():
            span = f"the flow record runs from {history.days[0]} to {history.days[-1]}"
            message = f"no {observation.label} was observed on a scored day: {span}. Check the dates and score_years."
            raise InputError(message, f"replay.{observation.kind}")
    scheduled = history.days[history.can_schedule & bool(grid)]
    needs = "That needs [oversupply], and records of flow, load and wind for it. Add them, or remove it."
    for year in scoring.reported:
        if year not in year_of(scheduled, history.first_month):
            raise InputError(f"{year} cannot be replayed. {needs}", "replay.curtailment")
    for spell in scoring.spells:
        if not np.isin(spell.days, scheduled).any():
            raise InputError(f"{spell.label} cannot be replayed. {needs}", "replay.curtailment_periods")


def _frame(replay: Replay, records: Sequence[ReplayRecord]) -> xr.Dataset:
    days, dams = replay.history.days, replay.river.names
    years = np.unique(year_of(days, replay.history.first_month))
    observed: dict[str, xr.Variable] = {}
    for record in records:
        frame, name = record.frame.astype(np.float32), f"observed_{record.kind}"
        if record.kind == "hydro":
            observed[name] = labelled("time", frame.iloc[:, 0].reindex(days), "MW", "observed hydro output")
        else:
            unseen = np.full((len(days), len(dams)), np.nan, np.float32)
            values = observed[name].values if name in observed else unseen
            values[:, [dams.index(dam) for dam in frame]] = frame.reindex(days)
            observed[name] = labelled(("time", "dam"), values, _UNITS[record.kind], f"observed {record.kind}")
    if replay.scoring.reported:
        reported = [replay.scoring.reported.get(year, np.nan) for year in years]
        observed["observed_curtailment"] = labelled("year", reported, "MWh", "reported curtailment")
    axes = {
        "time": dates("time", days, "start of the day"),
        "year": year_axis(years),
        "dam": labelled("dam", dams, "1", "dam"),
    }
    return xr.Dataset(observed, axes)


def _summarise(replay: Replay, dams: Mapping[str, DamSection], learned: Sequence[str], stored: Datasets) -> Summary:
    replayed, scoring = replay.history.replay(replay.river, replay.grid), replay.scoring
    scores, timing, variables = scoring.scores(replayed), scoring.timing(replayed), _variables(replayed)
    if any(seen.kind == "level" for seen in scoring.observations):
        levels = levels_at(variables["storage"].values, [dams[name].forebay for name in replayed.dams])
        variables["level"] = labelled(("time", "dam"), levels, "m", "level at the end of the day")
    if scoring.spells:
        variables["timing"] = labelled((), timing, "1", "share of curtailment that falls in its reported period")
    years = [year for year in scoring.reported if year in scoring.years]
    simulated, reported = scoring.curtailment(replayed, years)
    checks = [*skill_checks(scores), *curtailment_checks(float(simulated.sum()), float(reported.sum()), timing)]
    checks += false_curtailment_checks(years, simulated, reported)
    checks += recent_storage_checks(scoring, replayed, learned)
    checks += scoring.exports.checks(replayed, scoring.years) if scoring.exports else ()
    return Summary(scores.assign(variables), scoring.tables(replayed, scores), checks)


def _variables(replayed: Replayed) -> dict[str, xr.Variable]:
    operation, by_dam = replayed.operation, ("time", "dam")
    return {
        "outflow": labelled(by_dam, operation.daily["outflow"][0], "m3 s-1", "outflow, spill included"),
        "spill": labelled(by_dam, operation.daily["spill"][0], "m3 s-1", "spill for fish or for want of turbines"),
        "storage": labelled(by_dam, operation.daily["storage"][0], "m3", "storage at the end of the day"),
        "hydro": labelled("time", operation.hydro[0], "MW", "daily mean hydro output of the balancing area"),
        "must_run": labelled("time", operation.must_run[0], "MW", "hydro output that cannot be spilled"),
        "curtailment": labelled("year", replayed.yearly["curtailment"], "MWh", "wind curtailed on the scheduled days"),
        "scheduled_days": labelled("year", replayed.yearly["scheduled_days"], "1", "days with observed load and wind"),
    }
