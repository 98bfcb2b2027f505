"""Stand-in records, for studies that must run without outside files. None of their values was observed.

They are drawn from summary statistics of the real records, which `stand_in_statistics.py` makes. Their dates are
only labels: the stand-in 1997 was no flood year.
"""

import json
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hydroflow.arrays import Floats
from hydroflow.errors import InputError, suggestion
from hydroflow.seeds import stream

STATISTICS = Path(__file__).resolve().parent / "tables" / "stand_in_statistics.json"
SEED = 2  # picked for a run of wet and dry years as persistent as the real one
FIRST_MONTH = 10
PERIODS = 24  # half months, from the first of October
DAYS = pd.date_range("1956-10-01", "2016-09-30", name="date")
HOURS = pd.date_range("2011-01-01", "2015-12-31 23:00", freq="h", name="time")  # local standard time
WIND_SHARES = np.sin(np.linspace(0, np.pi / 2, 21)) ** 2  # closer together in the tails


def table(name: str) -> pd.DataFrame:
    """The stand-in called `name`, laid out like a user's file."""
    if name not in NAMES:
        raise InputError(f"there is no stand-in '{name}'. {suggestion(name, NAMES)}")
    if name == "climate-projection":
        from hydroflow.catalog.stand_in_climate import projection

        return projection()
    return _MAKERS[name]().reset_index()


def period_of(days: pd.DatetimeIndex) -> Floats:
    """The middle of each day, in half months since the start of the first day's year."""
    months = (days.year - days.year[0]) * 12 + days.month - FIRST_MONTH + 12 * (days.month[0] < FIRST_MONTH)
    return np.asarray(2 * (months + (days.day - 0.5) / days.days_in_month))


def _flow() -> pd.DataFrame:
    """Each site's usual season, times the anomaly of its part of the basin."""
    flow, period = _statistics()["flow"], period_of(DAYS)
    columns: dict[str, Floats] = {}
    for (name, part), slow in zip(flow["parts"].items(), _slow_anomalies(flow), strict=True):
        fast = _red_noise(name, len(DAYS), part["daily_correlation"]) * _seasonal(part["daily_deviation"], period)
        anomaly = np.exp(np.interp(period, np.arange(len(slow)) + 0.5, slow) + fast)
        anomaly /= _seasonal(pd.Series(anomaly).groupby(period.astype(int) % PERIODS).mean(), period)
        columns |= dict.fromkeys(part["sites"], anomaly)
    means = flow["mean_cfs"]
    return pd.DataFrame({site: (columns[site] * _seasonal(means[site], period)).round() for site in means}, DAYS)


def _slow_anomalies(flow: dict[str, Any]) -> Floats:
    """The logarithm of each half month's anomaly (part, period), from the ways in which real years differ."""
    years, total = len(DAYS) // 365, 0
    for number, (mode, memory) in enumerate(zip(flow["modes"], flow["mode_correlation"], strict=True)):
        rank = _red_noise(f"mode {number}", years, max(memory, 0)).argsort().argsort()
        total += np.multiply.outer(ndtri((rank + 0.5) / years), mode)  # even quantiles, so no year is a freak
    return np.reshape(total, (years, -1, PERIODS)).transpose(1, 0, 2).reshape(-1, years * PERIODS)


@cache
def _temperature() -> pd.DataFrame:
    """Each city's usual season, with weather that is partly shared."""
    stated, period = _statistics()["temperature"], period_of(DAYS)
    shared, alike = _red_noise("weather", len(DAYS), stated["daily_correlation"]), stated["city_correlation"]
    columns = {}
    for city, mean in stated["mean_degc"].items():
        own = _red_noise(city, len(DAYS), stated["daily_correlation"])
        weather = np.sqrt(alike) * shared + np.sqrt(1 - alike) * own
        columns[city] = _seasonal(mean, period) + _seasonal(stated["deviation_degc"][city], period) * weather
    return pd.DataFrame(columns, DAYS).round(2)


def _load() -> pd.DataFrame:
    """A daily peak that follows the stand-in temperature, times each month's profile."""
    stated, days = _statistics()["load"], HOURS[::24]
    month, warmth = days.month.to_numpy() - 1, _temperature().loc[days].mean(axis=1)
    peak = np.interp(warmth, stated["temperature_degc"], stated["peak_mw"]) + np.take(stated["month_mw"], month)
    peak += np.take(stated["weekday_mw"], days.day_of_week)
    peak += stated["deviation_mw"] * _red_noise("load", len(days), stated["daily_correlation"])
    return pd.DataFrame({"load_mw": (peak[:, None] * np.array(stated["profile"])[month]).ravel().round()}, HOURS)


def _wind() -> pd.DataFrame:
    """Smooth noise and a daily cycle, ranked onto each month's distribution of capacity factors."""
    stated, month = _statistics()["wind"], HOURS.month.to_numpy() - 1
    weather = _smoothed(_red_noise("wind", len(HOURS), stated["correlation_at_24_hours"] ** (1 / 24)), 0.5)
    score = pd.Series(weather + np.array(stated["diurnal_score"])[month, HOURS.hour])
    rank, factor = score.groupby(month).rank(pct=True).to_numpy(), np.empty(len(HOURS))
    for number, quantiles in enumerate(stated["capacity_factor_quantiles"]):
        factor[month == number] = np.interp(rank[month == number], WIND_SHARES, quantiles)
    return (_wind_capacity().reindex(HOURS, method="ffill").mul(factor, axis=0).round()).set_axis(["wind_mw"], axis=1)


def _wind_capacity() -> pd.DataFrame:
    months = pd.date_range(HOURS[0], HOURS[-1], freq="MS", name="date")
    first, last = _statistics()["wind"]["first_and_last_capacity_mw"]
    return pd.DataFrame({"wind_capacity_mw": np.linspace(first, last, len(months)).round()}, months)


@cache
def _statistics() -> dict[str, Any]:
    return dict(json.loads(STATISTICS.read_text(encoding="utf-8")))


def _seasonal(by_period: Any, period: Floats) -> Floats:
    """A value for each half month, joined up by straight lines."""
    return np.asarray(np.interp(period % PERIODS, np.arange(-1, PERIODS + 1) + 0.5, np.pad(by_period, 1, "wrap")))


def _red_noise(purpose: str, count: int, correlation: float) -> Floats:
    """A lag-1 autoregression. It starts from raw bits, which NumPy keeps the same in all its versions."""
    warm_up = 200
    bits = stream(SEED, f"stand-in {purpose}", 0).bit_generator.random_raw(warm_up + count) >> np.uint64(32)
    return _smoothed(ndtri((bits + 0.5) / 2**32), correlation, warm_up)


def _smoothed(values: Floats, memory: float, skip: int = 0) -> Floats:
    """An exponential moving average, brought to zero mean and unit variance."""
    smooth = pd.Series(values).ewm(alpha=1 - memory, adjust=False).mean().to_numpy()[skip:]
    return np.asarray((smooth - smooth.mean()) / smooth.std())


_MAKERS: dict[str, Callable[[], pd.DataFrame]] = {
    "columbia-flow": _flow,
    "bpa-temperature": _temperature,
    "bpa-load": _load,
    "bpa-wind": _wind,
    "bpa-wind-capacity": _wind_capacity,
}
NAMES = (*_MAKERS, "climate-projection")
