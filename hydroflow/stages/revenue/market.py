"""From the study's `price` to the model of prices, with the checks of a record and of its fit to the water."""

import numpy as np
import pandas as pd

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import Timeline, year_of
from hydroflow.checks import Check, judged
from hydroflow.errors import InputError
from hydroflow.models.prices import Prices, WaterLink, fit_water_link, stated_link
from hydroflow.money import Money
from hydroflow.stagekit.plan import Context
from hydroflow.stages.revenue.section import PriceProcess, RevenueSection
from hydroflow.stages.revenue.simulation import yearly_flows
from hydroflow.stages.shared.period import require_whole_years
from hydroflow.stages.streamflow.interface import Streamflow
from hydroflow.stages.streamflow.record import annual_means
from hydroflow.study.source import Source
from hydroflow.wording import counted

KEY = "revenue.price"
FEWEST_TO_FIT = 5
ENOUGH_YEARS = 10
WETTER = 0.1  # the slope is put in words for a year with this much more water
_USUAL_TRACES = 50  # a fixed number, so that a trajectory does not depend on the size of the ensemble
_LEAST_COVERAGE = 0.5  # of a month's days or hours; markets close at weekends
_FAR_YEARS = 3  # from the price year, beyond which inflation matters


def prices_of(
    context: Context,
    section: RevenueSection,
    money: Money,
    first_month: int,
    run: Ints,
    hourly: tuple[Ints, Floats] | None = None,
) -> Prices:
    """`run` names the years that the plant runs. `hourly` gives the years of `[market]`, and their monthly means."""
    if isinstance(section.price, PriceProcess):
        return _stated(context, section.price, first_month)
    if not isinstance(section.price, Source | str):
        return Prices(_pattern(section.price))
    if isinstance(section.price, Source):
        years, observed = _whole_years(context, section.price, money, first_month, run)
    elif hourly:
        years, observed = hourly
    else:
        raise InputError("there are no hourly prices. Add a [market] section, or give a price.", KEY)
    observed = observed * inflation_factors(context, section, money, years)[:, None]
    if not section.follow_water and np.isin(run, years).all():
        message = f"{KEY}: the record covers all of {run[0]}-{run[-1]}, so each year takes its own prices."
        context.check(Check("price_record_years", "pass", message, {"first_year": run[0], "last_year": run[-1]}))
        return Prices(observed[np.searchsorted(years, run)], in_order=True)
    if years[-1] > run[0] >= context.study.start_year and not section.follow_water:
        context.warn(
            "price_record_years",
            f"{KEY}: the record of {years[0]}-{years[-1]} covers only some of {run[0]}-{run[-1]}, so its years are"
            " drawn at random. If it is a forecast, extend it to every year, and each will take its own prices.",
            first_year=years[0],
            last_year=years[-1],
        )
    prices = _following_water(context, years, observed, first_month) if section.follow_water else Prices(observed)
    context.check(_length_check(len(prices.patterns)))
    return prices


def inflation_factors(context: Context, section: RevenueSection, money: Money, years: Ints) -> Floats:
    """They bring the prices of recorded years to the price year."""
    if section.record_inflation is None and money.price_year - years[0] > _FAR_YEARS:
        context.warn(
            "price_record_inflation",
            f"{KEY}: the prices of {years[0]}-{years[-1]} are taken to be in the money of {money.price_year}."
            " Set revenue.record_inflation to the inflation since then, or to 0 if they are.",
            first_year=years[0],
            price_year=money.price_year,
        )
    return np.asarray((1.0 + (section.record_inflation or 0)) ** (money.price_year - years))


def require_simulated_water(section: RevenueSection, streamflow: Streamflow | None, period: Timeline | None) -> None:
    if section.water_key and streamflow is None:
        remedy = "Run the plant on the ensemble of a [streamflow] section, or remove this key."
        raise InputError(f"prices follow simulated water only. {remedy}", section.water_key)
    if section.water_key and period:
        require_whole_years(period, section.water_key)


def _pattern(price: float | list[float]) -> Floats:
    return np.broadcast_to(np.asarray(price, dtype=float), (1, 12)).copy()


def _stated(context: Context, process: PriceProcess, first_month: int) -> Prices:
    link, usual = None, 1.0
    if process.water_elasticity:
        flows = _usual_flows(context.models["streamflow"], first_month)
        if not flows.any():
            raise InputError("the river has no water for prices to follow. Remove this key.", f"{KEY}.water_elasticity")
        link, usual = stated_link(process.water_elasticity, flows)
    return Prices(_pattern(process.mean) / usual, link, volatility=process.volatility, persistence=process.persistence)


def _usual_flows(streamflow: Streamflow, first_month: int) -> Floats:
    """Each year's mean flow, on which a process has its mean: the record's, or else that of the first traces."""
    if streamflow.history is not None:
        return annual_means(streamflow.record, first_month)[0]
    return yearly_flows(streamflow.flows, range(_USUAL_TRACES)).ravel()


def _whole_years(context: Context, source: Source, money: Money, first_month: int, run: Ints) -> tuple[Ints, Floats]:
    """The years that have a price in every month, and those prices per MWh as (year, calendar month)."""
    series, place = context.inputs.prices(KEY, source, money.currency), context.inputs.place(KEY, source)
    step = series.index.freqstr
    monthly = _monthly((_between_years(context, series, run) if step.startswith("Y") else series).dropna(), step)
    table = pd.DataFrame(
        {"year": year_of(monthly.index.to_numpy(), first_month), "month": monthly.index.month, "price": monthly.array}
    ).pivot(index="year", columns="month", values="price")
    table = table.reindex(columns=range(1, 13))
    whole = table.dropna()
    if whole.empty:
        raise InputError("no year has a price in all its twelve months. Give a longer record, or twelve prices.", place)
    if left_out := table.index.difference(whole.index).tolist():
        message = f"{place}: left out {', '.join(map(str, left_out))}, without a price in every month."
        is_at_ends = set(left_out) <= {table.index[0], table.index[-1]}  # as when water years cut calendar years
        context.check(Check("price_years_left_out", "pass" if is_at_ends else "warn", message, {"years": left_out}))
    return whole.index.to_numpy(), whole.to_numpy(dtype=float)


def _between_years(context: Context, prices: pd.Series, run: Ints) -> pd.Series:
    """A forecast of some years, such as every fifth, is joined by straight lines. Gaps in a past record stay."""
    known = prices.dropna().index.year
    gaps = prices.index.year[prices.isna() & (prices.index.year > known[0]) & (prices.index.year < known[-1])]
    is_forecast = known[-1] >= run[-1] or len(gaps) >= len(known)
    if not is_forecast or not np.isin(gaps, run).any():
        return prices
    message = f"{KEY}: took the prices of {counted(len(gaps), 'year')} from straight lines between those given."
    context.check(Check("price_years_interpolated", "pass", message, {"years": gaps.tolist()}))
    return prices.interpolate(limit_area="inside")


def _monthly(prices: pd.Series, step: str) -> pd.Series:
    if step.startswith("Y"):
        months = pd.date_range(prices.index[0], prices.index[-1] + pd.DateOffset(months=11), freq="MS")
        return prices.reindex(months, method="ffill", limit=11)
    by_month = prices.resample("MS")
    means = by_month.mean()
    expected = 1 if step == "MS" else means.index.days_in_month * (24 if step == "h" else 1)
    return means.where(by_month.count() >= _LEAST_COVERAGE * expected)


def _following_water(context: Context, years: Ints, observed: Floats, first_month: int) -> Prices:
    key, record = "revenue.follow_water", context.models["streamflow"].observed("revenue.follow_water")
    every_flow, flow_years = annual_means(record, first_month)
    shared, in_prices, in_flows = np.intersect1d(years, flow_years, return_indices=True)
    if len(shared) < FEWEST_TO_FIT:
        problem = f"the records of price and flow share {counted(len(shared), 'whole year')}"
        raise InputError(f"{problem}, and the fit needs {FEWEST_TO_FIT}. Give longer records, or remove this key.", key)
    observed, flows = observed[in_prices], every_flow[in_flows]
    means = observed.mean(axis=1)
    if means.min() <= 0:
        problem = f"the mean price of {shared[means.argmin()]} is not above zero, so it has no logarithm to fit."
        raise InputError(f"{problem} Leave that year out of the record, or remove this key.", key)
    if not np.ptp(flows):
        raise InputError("every year has the same water, so there is no link to fit. Remove this key.", key)
    link = fit_water_link(means, flows, every_flow)
    context.check(_link_check(link))
    return Prices.following(observed, flows, link)


def _length_check(years: int) -> Check:
    found = f"{KEY}: prices are drawn from {counted(years, 'year')} of record."
    remedy = f"That shows too little of their spread, so the revenue at risk is rough. Give {ENOUGH_YEARS} or more."
    return judged("price_record_length", "pass" if years >= ENOUGH_YEARS else "warn", found, remedy, years=years)


def _link_check(link: WaterLink) -> Check:
    low, high = link.interval
    change, least, most = np.expm1(WETTER * np.array([link.slope, low, high]))
    message = (
        f"revenue: {WETTER:.0%} more water moves the year's price by {change:+.1%} ({least:+.1%} to {most:+.1%} at 95%"
        f" confidence; a correlation of {link.correlation:.2f} over {link.years} years)."
    )
    if low <= 0 <= high:
        message += " The record cannot tell that from no link. Compare a run with follow_water = false."
    elif low > 0:
        message += " Wet years were dearer, which hydro does not cause. Look for a trend in the prices."
    figures = {"slope": link.slope, "low": low, "high": high, "correlation": link.correlation, "years": link.years}
    return Check("price_water_link", "pass" if high < 0 else "warn", message, figures)
