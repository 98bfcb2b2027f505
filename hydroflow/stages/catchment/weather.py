"""A catchment's weather, from the files that a user has to consecutive days without gaps."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from hydroflow.arrays import Bools
from hydroflow.calendar import HOURS_PER_DAY
from hydroflow.checks import warning
from hydroflow.errors import InputError, at
from hydroflow.models.catchment.model import Weather
from hydroflow.readers import Inputs
from hydroflow.readers.gaps import daily_means, spans
from hydroflow.readers.headings import slug
from hydroflow.readers.questions import listed
from hydroflow.stages.catchment.section import Basin, CatchmentSection
from hydroflow.stages.shared.weather import refuse_implausible
from hydroflow.study.source import Source
from hydroflow.wording import counted

BRIDGED_DAYS = 15  # of the last 30, that may be filled before the model's state is in doubt
_MOST_FILLED_OF_A_YEAR = 0.25
_WARMTH_KEPT = 0.75  # of a day's departure from normal, on the next
# Patterns for the words of a heading, as `slug` spells it.
_NAMES = {
    "precipitation": r"prec\w*|prcp|ppt|pr?|tp|rr|ptot|rain\w*|niederschlag\w*|pluie|lluvia|chuva",
    "temperature": r"temp\w*|t(a|as|air|2m|avg|mean|moy)?|t(as)?(min|max)|t[nx]|airtemp\w*|lufttemp\w*",
}
_OTHER_THINGS = r"dew\w*|water|soil|wet|flags?|attributes"
_MOST, _LEAST = r"\w*max\w*|tx|high", r"\w*min\w*|tn|low"


def read_weather(inputs: Inputs, section: CatchmentSection, site: str | None, basin: Basin) -> tuple[Weather, Bools]:
    """Over the days that both records span, and whether each of those days has readings of both."""
    keys = {role: section.key_of(site, role) for role in _NAMES}
    given = pd.DataFrame({role: _daily(inputs, key, getattr(basin, role), role) for role, key in keys.items()})
    known = given.dropna().index
    if len(known) < 2 * 365:
        held = " and ".join(f"{role} {_span(series)}" for role, series in given.items())
        problem = f"the weather has {counted(len(known), 'day')} with both precipitation and temperature: {held}."
        raise InputError(f"{problem} Give the same years of each, and at least five.", keys["temperature"])
    given = given[known[0] : known[-1]].asfreq("D")
    for role, key in keys.items():
        _report_gaps(inputs, key, getattr(basin, role), given[role])
    assert basin.latitude is not None
    return _filled(given, basin.latitude), given.notna().all(axis=1).to_numpy()


def with_normal_days(weather: Weather, count: int) -> Weather:
    """It goes on for so many more days, as a gap is filled."""
    given = pd.DataFrame({role: getattr(weather, role) for role in _NAMES}, pd.DatetimeIndex(weather.days))
    return _filled(given.reindex(pd.date_range(given.index[0], periods=len(given) + count)), weather.latitude)


def is_trusted(is_read: Bools) -> Bools:
    """The days on which the model's state owes little to filled weather."""
    filled = pd.Series(~is_read, dtype=float)
    month, year = (filled.rolling(days, min_periods=1).sum().to_numpy() for days in (30, 365))
    return np.asarray((month <= BRIDGED_DAYS) & (year <= _MOST_FILLED_OF_A_YEAR * 365))


def _daily(inputs: Inputs, key: str, source: Source, role: str) -> pd.Series:
    """In mm or degC."""
    place, is_rain = inputs.place(key, source), role == "precipitation"
    chosen = source if source.columns or source.value else _with_usual_columns(inputs, key, source, role)
    frame = 1000 * inputs.depths(key, chosen) if is_rain else inputs.series(key, chosen, "temperature", are_added=False)

    def warn(message: str) -> None:
        inputs.warn("input_reading", f"{place}: {message}", input=key)

    with at(place):
        names = list(frame.columns)
        if len(names) > 1 and not (chosen.columns or chosen.value):
            raise InputError(f"it has several series ({listed(names)}). Name those of {role} in `columns`.")
        if frame.index.freqstr == "h":
            frame = daily_means(frame, warn) * (HOURS_PER_DAY if is_rain else 1)
        elif frame.index.freqstr != "D":
            raise InputError(f"it is not daily, and snow and storms need days. Give each day's {role}.")
        refuse_implausible(frame, role)
        if is_rain and len(names) > 1 and (snow := _named(names, r"snow\w*")) and _named(names, r"rain\w*"):
            raise InputError(f"'{snow[0]}' would be averaged with rain. Give one column of both, as water.")
    most, least = _named(names, _MOST), _named(names, _LEAST)
    if not is_rain and len(most) != len(least):
        warn(f"it has {listed(most or least)} without the day's other extreme. Give both, or the day's mean.")
    elif len(names) > 1 and not source.columns and not most:
        warn(f"averaged {listed(names)}. `columns` can choose among them.")
    return _averaged(frame.clip(lower=0) if is_rain else frame, is_rain)


def _with_usual_columns(inputs: Inputs, key: str, source: Source, role: str) -> Source:
    """One file often holds both, and more. The day's mean temperature goes before its extremes, if as whole."""
    counts = pd.Series(dtype=int)
    with suppress(InputError):  # reading it in earnest will say what is wrong
        counts = replace(inputs.quiet(), hashes={}).series(key, source, None, are_added=False).count()
    names = list(counts.index)
    fitting = [name for name in _named(names, _NAMES[role]) if name not in _named(names, _OTHER_THINGS)]
    if role == "precipitation" and _named(fitting, r"rain\w*"):  # a total goes before its parts
        fitting = [name for name in fitting if not _named([name], r"rain\w*")] or fitting + _named(names, "snow(fall)?")
    elif role == "temperature":
        extremes = _named(fitting, f"{_MOST}|{_LEAST}")
        means = [name for name in fitting if name not in extremes]
        fitting = means if not extremes or counts[means].max() >= 0.95 * counts[extremes].min() else extremes
    return source.model_copy(update={"columns": fitting}) if fitting else source


def _named(names: list[str], pattern: str) -> list[str]:
    return [name for name in names if any(re.fullmatch(pattern, word) for word in slug(name).split("_"))]


def _averaged(frame: pd.DataFrame, is_rain: bool) -> pd.Series:
    """Where a column lacks a day, the others keep their usual relation to the mean of all."""
    if frame.shape[1] == 1:
        return frame.iloc[:, 0]
    shared = frame.dropna() if len(frame.dropna()) >= 365 else frame
    usual = shared.groupby(shared.index.month).mean().reindex(frame.index.month).set_axis(frame.index)
    usual = usual.fillna(frame.mean())
    own, overall = usual.where(frame.notna()).mean(axis=1), usual.mean(axis=1)
    return frame.mean(axis=1) * (overall / own).where(own > 0, 1) if is_rain else frame.mean(axis=1) + (overall - own)


def _filled(given: pd.DataFrame, latitude: float) -> Weather:
    """With the month's normal. The last day's warmth fades into it, so no filled day knows the next."""
    normal = given.groupby(given.index.month).transform("mean").fillna(given.mean())
    place = pd.Series(np.arange(len(given)), given.index)
    age = place - place.where(given["temperature"].notna()).ffill()
    departure = (given["temperature"] - normal["temperature"]).ffill() * _WARMTH_KEPT**age
    whole = given.fillna(normal.assign(temperature=normal["temperature"] + departure))
    days = given.index.to_numpy().astype("datetime64[D]")
    return Weather(days, whole["precipitation"].to_numpy(), whole["temperature"].to_numpy(), latitude)


def _report_gaps(inputs: Inputs, key: str, source: Source, series: pd.Series) -> None:
    if not (count := int(series.isna().sum())):
        return
    message = f"{inputs.place(key, source)}: filled {counted(count, 'missing day')} with the month's normal."
    if len(doubted := np.unique(series.index.year[~is_trusted(series.notna().to_numpy())])):
        message += f" Long gaps leave parts of {spans(doubted)} out of the fit."
    inputs.check(warning("input_reading", message, input=key).affecting(impact=count / len(series)))


def _span(series: pd.Series) -> str:
    return f"from {series.first_valid_index():%Y-%m-%d} to {series.last_valid_index():%Y-%m-%d}"
