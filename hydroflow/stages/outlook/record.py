"""The flow record and the predictors, as they were known on the day of issue."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hydroflow.calendar import Timeline, in_span, stepped, year_of
from hydroflow.checks import Level, judged
from hydroflow.errors import InputError, at
from hydroflow.models.outlook.past import MOST_DAYS_STALE, Past, Predictor
from hydroflow.readers import gaps
from hydroflow.stagekit.plan import Context
from hydroflow.stages.outlook.days import ended_by
from hydroflow.stages.outlook.section import OutlookSection
from hydroflow.stages.reservoirs.demands import by_day
from hydroflow.stages.streamflow.record import KEY, whole_years_of
from hydroflow.stages.streamflow.section import StreamflowSection
from hydroflow.study.source import Source
from hydroflow.wording import counted

PREDICTORS = "outlook.predictors"
_FRESH_DAYS = {False: 7, True: 31}  # by whether the record is monthly
_RECENT_DAYS = 365
_PREDICTOR_LASTS_DAYS = 31
_INDEX_RIDGE = 3.0


def read_past(
    context: Context, section: StreamflowSection, source: Source, outlook: OutlookSection
) -> tuple[Past, np.datetime64, pd.DataFrame]:
    """What was known on the day of issue, that day, and the whole years before it."""
    series, place = context.inputs.series(KEY, source, "flow"), context.inputs.place(KEY, source)
    with at(place):
        series, filled, step = gaps.with_short_gaps_filled(
            _before(series, outlook), lambda message: context.warn("input_reading", f"{place}: {message}", input=KEY)
        )
    history = whole_years_of(context, section, source, _without_part_years(series, section.year_start_month))
    is_monthly = step == "MS"
    if len(rebuilt := history[(history.index < series.index[-1]) & ~history.index.isin(filled.dropna().index)]):
        filled = filled.combine_first(rebuilt)[series.columns].asfreq(series.index.freq)
    flow, is_read = by_day(filled), by_day(series.reindex(filled.index).notna()).all(axis=1).to_numpy()
    days = flow.index.to_numpy().astype("datetime64[D]")
    may_lend = in_span(year_of(days, section.year_start_month), section.fit_years) if section.fit_years else None
    past = Past.of(days[0], flow.to_numpy(), is_read=is_read, may_lend=may_lend, is_monthly=is_monthly)
    past = past.before(past.end)
    issued = np.datetime64(outlook.issued, "D") if outlook.issued else past.end
    _check_age(context, past, issued, series)
    if count := int((series.isna() & filled.notna())[history.index[-1] :].to_numpy().sum()):
        message = f"{place}: filled {counted(count, 'missing value')} since its last whole year by straight lines."
        context.warn("input_reading", message, input=KEY)
    if count := int(np.isnan(past.flow[-_RECENT_DAYS:]).any(axis=1).sum()):
        found = f"outlook: the record lacks {count} of its last {_RECENT_DAYS} days, which count as normal."
        context.warn("recent_gap", f"{found} Fill them if they were unusually wet or dry.", days=count)
    if outlook.predictors:
        past = replace(past, predictors=_predictors(context, outlook.predictors, past))
    return past, issued, history[history.index < past.end]


def _before(series: pd.DataFrame, outlook: OutlookSection) -> pd.DataFrame:
    if outlook.issued is None:
        return series
    if len(known := ended_by(series, outlook.issued)) < 3:
        problem = f"it starts on {series.index[0]:%Y-%m-%d}, and the outlook is issued on {outlook.issued}."
        raise InputError(f"{problem} Give a later outlook.issued.")
    return known


def _without_part_years(series: pd.DataFrame, first_month: int) -> pd.DataFrame:
    """The outlook itself uses the years at both ends, so the reader must not report them as dropped."""
    held = Timeline.between(series.index[0], series.index[-1] + series.index.freq - pd.Timedelta(days=1), first_month)
    whole = np.flatnonzero(np.isin(year_of(series.index.to_numpy(), first_month), held.labels[held.is_whole_year]))
    return series.iloc[whole[0] : whole[-1] + 1] if len(whole) else series


def _check_age(context: Context, past: Past, issued: np.datetime64, series: pd.DataFrame) -> None:
    age, last = int((issued - past.end).astype(int)), stepped(past.end, -1)
    ends = series.apply(pd.Series.last_valid_index)
    whose = f"the record of '{ends.idxmin()}'" if ends.min() < ends.max() else "the flow record"
    found = f"{whose} ends on {last}"
    if past.is_stale(issued):
        raise InputError(
            f"{found}, and lacks the {counted(age, 'day')} before {issued}. An outlook bridges at most "
            f"{MOST_DAYS_STALE[past.is_monthly]}. Bring streamflow.record up to date, or issue it on {past.end}.",
            "outlook.issued",
        )
    lost = 0 if ends.min() == ends.max() else (ends.max() - ends.min()).days
    found += f". The outlook itself bridges the {counted(age, 'day')} until {issued}" * bool(age)
    found += f". Other sites have {counted(lost, 'later day')}, which are not used" * bool(lost)
    level: Level = "warn" if max(age, lost) > _FRESH_DAYS[past.is_monthly] else "pass"
    context.check(judged("record_age", level, f"outlook: {found}.", "Bring the record up to date.", days=age))


def _predictors(context: Context, source: Source, past: Past) -> list[Predictor]:
    """Amounts, such as the snow at several places, count as one. An index with negative values counts by itself."""
    frame = context.inputs.series(PREDICTORS, source, None, are_added=False)
    known_on = (frame.index + frame.index.freq).ceil("D") - pd.Timedelta(days=1)
    days = pd.date_range(past.first_day, periods=len(past))
    latest = frame.groupby(known_on).last().reindex(days).ffill(limit=_PREDICTOR_LASTS_DAYS)
    # A snow pillow's reading drifts a little below zero in summer.
    is_index = latest.min() < -0.1 * latest.max()
    amounts, indices = latest.loc[:, ~is_index], latest.loc[:, is_index]
    found = [Predictor(", ".join(amounts), amounts.to_numpy().clip(0), is_amount=True)] if amounts.shape[1] else []
    return found + [Predictor(name, indices[[name]].to_numpy(), _INDEX_RIDGE) for name in indices]
