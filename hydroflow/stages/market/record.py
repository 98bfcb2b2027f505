"""Reading the hourly prices, sun and wind into whole years."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import HOURS_PER_DAY, Timeline, year_of
from hydroflow.checks import Check, warning
from hydroflow.errors import InputError
from hydroflow.models.hybrid.parts import WIND
from hydroflow.models.hybrid.years import RecordedYears, RunDays
from hydroflow.readers import Inputs
from hydroflow.readers.cldr import CURRENCY_CODES
from hydroflow.readers.gaps import spans
from hydroflow.readers.headings import split_unit
from hydroflow.stages.market.section import MarketSection, RenewableKeys, SolarKeys
from hydroflow.stages.market.weather import output_from_weather
from hydroflow.stages.revenue.section import RevenueSection
from hydroflow.stages.shared.hourly import require_hourly
from hydroflow.study.fields import is_written
from hydroflow.study.source import Source
from hydroflow.wording import counted, percent

PRICE = "market.price"
MOST_MISSING = 0.03  # of a year's hours
_SHORT_GAP = 3  # hours, which a straight line fills
_PEAK = 0.999  # the quantile of a year's output that stands for the capacity behind it


def currency_of(section: MarketSection, revenue: RevenueSection | None) -> str:
    stated = revenue.currency if revenue and is_written(revenue, "currency") else None
    if stated and section.currency and stated != section.currency:
        raise InputError(f"[revenue] is in {stated}. Give both the same, or remove this key.", "market.currency")
    words = re.findall("[A-Z]+", (section.price.unit or "").upper().replace("€", " EUR ").replace("£", " GBP "))
    return stated or section.currency or next((word for word in words if word in CURRENCY_CODES), "USD")


def read_years(inputs: Inputs, section: MarketSection, currency: str, run: RunDays) -> RecordedYears:
    """The years that have prices, and sun and wind if the plant has those."""
    place = inputs.place(PRICE, section.price)
    price = inputs.prices(PRICE, section.price, currency)
    require_hourly(price, place)
    # Calendar years serve a study of water years too, where cutting the record anew would lose one.
    cuts = {month: _chosen(_whole(price, month), section) for month in (run.first_month, 1)}
    month = (
        run.first_month if np.isin(run.years, cuts[run.first_month]).all() else max(cuts, key=lambda m: len(cuts[m]))
    )
    if not len(years := cuts[month]):
        found = f"it runs from {price.index[0]:%Y-%m-%d} to {price.index[-1]:%Y-%m-%d}"
        within = f" in {section.years[0]}-{section.years[1]}" if section.years else ""
        need = f"a price in {percent(1 - MOST_MISSING)} of its hours"
        raise InputError(f"{found}, but no year{within} has {need}. Give at least one whole year.", place)
    shares = {
        name: _shares(inputs, name, each, section.price.timezone, price.index)
        for name, each in section.renewables.items()
    }
    for series in shares.values():
        years = shared if len(shared := np.intersect1d(years, _whole(series, month))) else years
    _report_years(inputs, place, _chosen(np.unique(year_of(price.index.to_numpy(), month)), section), years, shares)
    calendar = RunDays.of_years(years, month)
    by_day = {name: _with_prices(inputs, name, series, calendar) for name, series in shares.items()}
    return RecordedYears(calendar, _filled(inputs, PRICE, price, calendar), by_day)


def require_positive_means(record: RecordedYears, consequence: str) -> None:
    """Before each year's prices are divided by their mean."""
    if record.mean_price.min() <= 0:
        problem = f"the mean price of {record.years[record.mean_price.argmin()]} is not above zero"
        raise InputError(f"{problem}, so {consequence}. Leave it out with market.years.", PRICE)


def _chosen(years: Ints, section: MarketSection) -> Ints:
    return years[(years >= section.years[0]) & (years <= section.years[1])] if section.years else years


def _whole(series: pd.Series, first_month: int) -> Ints:
    years, counts = np.unique(year_of(series.dropna().index.to_numpy(), first_month), return_counts=True)
    hours = np.array([len(Timeline(int(year), 1, first_month).days) for year in years]) * HOURS_PER_DAY
    return np.asarray(years[counts >= (1 - MOST_MISSING) * hours])


def _report_years(inputs: Inputs, place: str, touched: Ints, kept: Ints, shares: Mapping[str, pd.Series]) -> None:
    if len(left_out := np.setdiff1d(touched, kept)):
        lacking = " or ".join(["prices", *shares])
        message = f"{place}: left out {spans(left_out)}, with over {percent(MOST_MISSING)} of the {lacking} missing."
        is_at_ends = set(left_out) <= {touched[0], touched[-1]}
        inputs.check(Check("market_years_left_out", "pass" if is_at_ends else "warn", message, {"years": left_out}))


def _shares(inputs: Inputs, name: str, keys: RenewableKeys, zone: str | None, hours: pd.DatetimeIndex) -> pd.Series:
    """Hourly output as a share of capacity. The `zone` and the `hours` are those of the prices."""

    def in_zone(source: Source) -> Source:
        return source.model_copy(update={"timezone": source.timezone or zone})

    if isinstance(keys, SolarKeys) and keys.weather:
        return output_from_weather(inputs, keys, in_zone(keys.weather), zone, hours)
    assert keys.record
    key, source = f"market.{name}.record", in_zone(keys.record)
    place = inputs.place(key, source)
    series = inputs.one_series(key, source, "power" if keys.record_capacity else None)
    require_hourly(series, place)
    if not series.max() > 0:
        raise InputError("it has no output in any hour. Check `columns`.", place)
    stated = split_unit(source.unit or str(series.name))[1]
    if keys.record_capacity:
        if series.quantile(_PEAK) > 1.05 * keys.record_capacity:
            problem = f"the record reaches {series.quantile(_PEAK):,.4g} MW. Give at least that."
            raise InputError(problem, f"market.{name}.record_capacity")
        series = series / keys.record_capacity
    elif series.max() > 1.05 or (stated and stated.unit.quantity in ("power", "energy")):
        series = series / series.groupby(series.index.year).transform("quantile", _PEAK).where(lambda peak: peak > 0)
        factor = series.clip(0, 1).mean()
        message = (
            f"{place}: each year's peak is taken for the capacity behind it, which gives a capacity factor of"
            f" {percent(factor)}. A fleet peaks well below its capacity: if that is too high, set `record_capacity`."
        )
        inputs.warn("capacity_from_peak", message, input=key, capacity_factor=factor)
    return series.clip(0, 1)


def _with_prices(inputs: Inputs, name: str, series: pd.Series, calendar: RunDays) -> Floats:
    """As (day, hour). A series without the prices' years lends its own in turn."""
    key = f"market.{name}"
    if np.isin(calendar.years, _whole(series, calendar.first_month)).all():
        return _filled(inputs, key, series, calendar)
    cuts = {month: _whole(series, month) for month in (1, calendar.first_month)}
    month = max(cuts, key=lambda each: len(cuts[each]))
    if not len(cuts[month]):
        raise InputError(f"no year has a value in {percent(1 - MOST_MISSING)} of its hours. Give a whole year.", key)
    message = (
        f"{key}: its weather is not that of the prices' years, {spans(calendar.years)}. Prices fall when it is sunny or"
        " windy, so the price captured is too high: for wind, by 10% to 64% in four markets. Give the same years."
    )
    inputs.check(warning("weather_of_other_years", message, input=key).affecting(impact=0.3 if name == WIND else 0.05))
    own = RunDays.of_years(cuts[month], month)
    lender = RecordedYears(own, _filled(inputs, key, series, own), {})
    return np.asarray(lender.price[lender.rows_of(calendar, np.arange(len(calendar.years)) % len(own.years))])


def _filled(inputs: Inputs, key: str, series: pd.Series, calendar: RunDays) -> Floats:
    values = series.set_axis(series.index.floor("h")).reindex(calendar.hours.astype("datetime64[s]"))
    if missing := int((gaps := values.isna()).sum()):
        is_short = gaps.groupby((~gaps).cumsum()).transform("sum") <= _SHORT_GAP
        values = values.where(~is_short, values.interpolate(limit_direction="both"))
        longer = int(values.isna().sum())
        how = f"{counted(longer, 'hour')} of longer gaps from the day before" if longer else ""
        how = " and ".join(
            filter(None, [f"{counted(missing - longer, 'hour')} by straight lines" * (missing > longer), how])
        )
        inputs.check(Check("hours_filled", "warn" if longer else "pass", f"{key}: filled {how}.", {"hours": missing}))
    return np.ascontiguousarray(
        pd.DataFrame(values.to_numpy().reshape(-1, HOURS_PER_DAY)).ffill().bfill().to_numpy(float)
    )
