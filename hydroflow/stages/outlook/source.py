"""The streamflow stage of a study that has an outlook."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from hydroflow.calendar import SECONDS_PER_DAY, Timeline, stepped
from hydroflow.checks import Check, Level, judged
from hydroflow.errors import InputError, at
from hydroflow.models.outlook.ensemble import OutlookFlows
from hydroflow.models.outlook.issue import Issue
from hydroflow.models.outlook.official import SeasonForecast
from hydroflow.models.outlook.past import months_on
from hydroflow.models.outlook.regression import FEWEST_PREDICTOR_YEARS, FEWEST_YEARS
from hydroflow.models.streamflow import StreamflowModel
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.catchment.for_outlook import outlook_check, with_catchments
from hydroflow.stages.outlook.days import next_day
from hydroflow.stages.outlook.record import read_past
from hydroflow.stages.outlook.section import OfficialForecast, OutlookSection
from hydroflow.stages.streamflow.interface import site_positions
from hydroflow.stages.streamflow.record import KEY, within_fit_years
from hydroflow.stages.streamflow.section import StreamflowSection
from hydroflow.stages.streamflow.traces import plan_period
from hydroflow.wording import amount

_FORECAST = "outlook.forecast"
_ADVISABLE_YEARS = 15
_FARTHEST_SEASON_DAYS = 200
_UNLIKE = 3.0  # times the outlook's own median


def plan_outlook(
    context: Context,
    section: StreamflowSection,
    outlook: OutlookSection,
    fit: Callable[[pd.DataFrame], StreamflowModel],
) -> Plan:
    """`fit` gives the long-term generator of a record's whole years."""
    _refuse_other_rivers(context, section)
    assert section.record
    past, issued, history = read_past(context, section, section.record, outlook)
    if catchments := context.models.get("catchment"):
        past = with_catchments(past, catchments, list(history.columns))
    period = Timeline.between(issued, stepped(months_on(issued, outlook.months), -1), section.year_start_month)
    record = within_fit_years(history, section)
    with at(context.inputs.place(KEY, section.record)):
        # The dams' rules look up to a year beyond the period.
        issue = (first := Issue.of(past, context.seed)) and first.reaching(stepped(period.days[-1], 366), fit(record))
        if issue is None:
            raise InputError(
                f"an outlook needs {FEWEST_YEARS + 1} earlier years without a long gap, and the record has "
                f"fewer before {issued}. Give a longer one, or extend it with streamflow.index_gauge."
            )
    for check in _checks(issue) + ([outlook_check(issue, catchments)] if catchments else []):
        context.check(check)
    flows = OutlookFlows.over(issue, list(record.columns), period)
    if outlook.forecast:
        issue = _conditioned(context, flows, outlook.forecast)
    flows = OutlookFlows.over(issue, flows.sites, period, section.what_if.warming)
    return plan_period(context, section, flows, record, history)


def _refuse_other_rivers(context: Context, section: StreamflowSection) -> None:
    keys = ["traces"] * bool(section.traces) + ["what_if.volume_change"] * bool(section.what_if.volume_change)
    if keys := keys + section.what_if.generator_keys:
        raise InputError("[outlook] goes on from the observed river. Remove one of the two.", f"streamflow.{keys[0]}")
    if context.models.get("climate") and section.follow_climate:
        remedy = "Set streamflow.follow_climate = false to say that this is meant."
        context.warn("outlook_ignores_climate", f"streamflow: an outlook does not follow [climate]. {remedy}")


def _checks(issue: Issue) -> list[Check]:
    years = len(issue.first_year.rows)
    checks = [
        judged(
            "outlook_years",
            "pass" if years >= _ADVISABLE_YEARS else "warn",
            f"outlook: its ranges rest on {years} earlier years without a long gap.",
            "They are too few to show a rare drought or flood. Give a longer record, or streamflow.index_gauge.",
            years=years,
        )
    ]
    for name in (predictor.name for predictor in issue.past.predictors):
        is_used = name in issue.first_year.predictors
        found = f"outlook: it is {'' if is_used else 'not '}conditioned on {name}."
        remedy = f"Give a value in the last month, and at this time of {FEWEST_PREDICTOR_YEARS} earlier years."
        checks.append(judged("outlook_predictor", "pass" if is_used else "warn", found, remedy, predictor=name))
    return checks


def _conditioned(context: Context, flows: OutlookFlows, forecast: OfficialForecast) -> Issue:
    issue, issued, past = flows.issue, flows.timeline.days[0], flows.issue.past
    last = next_day(forecast.to, issued)
    first = next_day(getattr(forecast, "from"), stepped(months_on(last, -12), 1))
    season = f"the season from {first} to {last}"
    if first > last:
        raise InputError(f"{season} ends before it starts. Mend `from` or `to`.", _FORECAST)
    if last < issued or (first > stepped(issued, _FARTHEST_SEASON_DAYS) and forecast.to != str(last)):
        why = "is over" if last < issued else "is so far off that the forecast may be last year's"
        message = f"outlook: the official forecast is not used, as {season} {why}. Give the new one, with whole dates."
        context.warn("official_forecast", message)
        return issue
    start, end = past.position(np.array([first, stepped(last, 1)])) - len(past)
    if end > issue.first_year.edges[-1]:
        raise InputError(f"{season} ends over twelve months after the record. Give a nearer one.", _FORECAST)
    sites = np.unique(site_positions(flows, forecast.sites or list(flows.sites), f"{_FORECAST}.sites"))
    observed = float(past.flow[max(len(past) + start, 0) :, sites].sum() * SECONDS_PER_DAY)
    if np.isnan(observed):
        raise InputError(f"the record has a long gap in {season}, so what is left of it is unknown.", _FORECAST)
    if observed >= forecast.median:
        problem = f"{_volume(observed)} of {season} have come already, which is more than `median`."
        raise InputError(f"{problem} Give the whole season's volume, or move `from` to the forecast's day.", _FORECAST)
    quantiles = forecast.low, forecast.median, forecast.high
    issue = issue.conditioned(SeasonForecast(max(start, 0), end, sites, observed, quantiles, np.empty(0)))
    assert issue.official
    own = observed + float(np.median(issue.official.unconditioned))
    found = (
        f"outlook: {season} is scaled to the official forecast, whose median is {_volume(forecast.median)}. "
        f"The outlook's own was {_volume(own)}."
    )
    level: Level = "pass" if own / _UNLIKE < forecast.median < own * _UNLIKE else "warn"
    context.check(judged("official_forecast", level, found, "Check its unit, season and sites.", own_median=own))
    return issue


def _volume(value: float) -> str:
    return amount(value / 1e6, "hm3")
