"""The replay stage: the observed record, run through the model and scored against what happened."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from hydroflow.calendar import year_of
from hydroflow.errors import InputError
from hydroflow.models.reservoirs import River
from hydroflow.models.scheduling import Grid
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Context, Plan, Summary
from hydroflow.stages.replay.history import History, Replayed, hours_on
from hydroflow.stages.replay.observations import Record, read_records
from hydroflow.stages.replay.scores import ALL, FITTED, HELD_OUT, Scoring
from hydroflow.stages.replay.section import ReplaySection
from hydroflow.stages.reservoirs.river import consecutive_years
from hydroflow.store.variables import dates, labelled, year_axis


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
    river, history = context.models["reservoirs"].ensemble.river, _history(context)
    grid = context.models["oversupply"].grid if "oversupply" in context.models else None
    records = read_records(context.inputs, section, river.names)
    observations = [observation for record in records for observation in record.observations()]
    scoring = Scoring(observations, dict(sorted(section.curtailment.items())), _periods(context, section, history))
    _check_overlap(scoring, history, grid)
    replay = Replay(history, scoring, river, grid)
    return Plan(_frame(replay, records), partial(_summarise, replay), model=replay)


def _history(context: Context) -> History:
    reservoirs = context.models["reservoirs"]
    # Alone, the reservoirs' stage has warned of the same missing years.
    check = context.check if "streamflow" in context.models else lambda check: None
    streamflow = context.models.get("streamflow")
    record = streamflow.observed("replay") if streamflow else reservoirs.record
    flows = consecutive_years(record, reservoirs.timeline.first_month, check)
    days = flows.timeline.days
    load, wind = (context.models[name].record if name in context.models else None for name in ("demand", "wind"))
    return History(days, flows.timeline.first_month, flows.flow, hours_on(days, load), hours_on(days, wind))


def _periods(context: Context, section: ReplaySection, history: History) -> dict[str, list[int]]:
    first, last = section.score_years or year_of(history.days[[0, -1]])
    years = [int(year) for year in np.unique(year_of(history.days)) if first <= year <= last]
    if not (calibration := context.study.section("calibration")):
        return {ALL: years}
    first, last = calibration.fit_years
    return {
        FITTED: [year for year in years if first <= year <= last],
        HELD_OUT: [year for year in years if not first <= year <= last],
    }


def _check_overlap(scoring: Scoring, history: History, grid: Grid | None) -> None:
    scored = history.days[np.isin(year_of(history.days), [y for years in scoring.periods.values() for y in years])]
    for observation in scoring.observations:
        if not observation.values.index.isin(pd.DatetimeIndex(scored)).any():
            span = f"the flow record runs from {history.days[0]} to {history.days[-1]}"
            message = f"no {observation.label} was observed on a scored day: {span}. Check the dates and score_years."
            raise InputError(message, f"replay.{observation.kind}")
    scheduled = year_of(history.days[history.can_schedule], history.first_month)
    for year in scoring.reported:
        if not grid or year not in scheduled:
            needs = "That needs [oversupply], and records of flow, load and wind in that year"
            raise InputError(f"{year} cannot be replayed. {needs}. Add them, or remove it.", "replay.curtailment")


def _frame(replay: Replay, records: Sequence[Record]) -> xr.Dataset:
    days, dams = replay.history.days, replay.river.names
    years = np.unique(year_of(days, replay.history.first_month))
    observed = {}
    for record in records:
        frame, name = record.frame.reindex(days).astype(np.float32), f"observed_{record.kind}"
        if record.kind == "hydro":
            observed[name] = labelled("time", frame.iloc[:, 0], "MW", "observed hydro output")
        else:
            values = frame.reindex(columns=dams).to_numpy(np.float32)
            observed[name] = labelled(("time", "dam"), values, "m3 s-1", f"observed {record.kind}")
    if replay.scoring.reported:
        reported = [replay.scoring.reported.get(year, np.nan) for year in years]
        observed["observed_curtailment"] = labelled("year", reported, "MWh", "reported curtailment")
    axes = {
        "time": dates("time", days, "start of the day"),
        "year": year_axis(years),
        "dam": labelled("dam", dams, "1", "dam"),
    }
    return xr.Dataset(observed, axes)


def _summarise(replay: Replay, stored: Datasets) -> Summary:
    replayed = replay.history.replay(replay.river, replay.grid)
    scores = replay.scoring.scores(replayed)
    return Summary(scores.assign(_variables(replayed)), replay.scoring.tables(replayed, scores))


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
