"""The stage's own input files: past prices, and must-run hydro for a study without reservoirs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydroflow.arrays import Arrays, Floats
from hydroflow.calendar import Timeline, calendar_day_of, in_span, year_of
from hydroflow.errors import InputError
from hydroflow.models.prices import Prices
from hydroflow.seeds import stream
from hydroflow.stagekit.plan import Context
from hydroflow.stages.oversupply.checks import record_length
from hydroflow.stages.oversupply.section import OversupplySection, PriceRecord
from hydroflow.stages.shared.period import period_of
from hydroflow.study.source import Source


def price_model(context: Context, section: OversupplySection) -> Prices:
    drawn = section.resampled_prices
    levels = (
        _yearly_prices(context, drawn, section.price_year, section.currency)
        if drawn
        else np.array([section.energy_price])
    )
    return Prices(levels[:, None], volatility=section.price_volatility)


def _yearly_prices(context: Context, prices: PriceRecord, price_year: int, currency: str) -> Floats:
    key = "oversupply.resampled_prices.record"
    series = context.inputs.prices(key, prices.record, currency).to_frame()
    is_yearly = series.index.is_year_start.all() and not series.index.year.duplicated().any()
    if prices.years:
        series = series[in_span(series.index.year, prices.years)]
    if not is_yearly and not series.empty:
        series = context.inputs.whole_years(key, prices.record, series, 1)
    means = series.iloc[:, 0].groupby(series.index.year).mean().dropna()
    absent = sorted(set(range(prices.years[0], prices.years[1] + 1)) - set(means.index)) if prices.years else []
    if absent or means.empty:
        which = f"the whole of {', '.join(map(str, absent))}" if absent else "one whole year"
        problem = f"the prices do not cover {which}. Choose other years, or give a longer record."
        raise InputError(problem, context.inputs.place(key, prices.record))
    context.check(record_length(key, len(means)))
    real: Floats = means.to_numpy() * (1 + prices.inflation) ** (price_year - means.index.to_numpy())
    return real


@dataclass(frozen=True)
class ResampledMustRun:
    """Observed years of must-run hydro, drawn at random."""

    years: Floats  # (observed year, calendar day) in MW
    timeline: Timeline
    seed: int

    def __call__(self, trajectories: range, arrays: Arrays) -> Arrays:
        draws = np.stack([stream(self.seed, "must-run", i).random(self.timeline.years) for i in trajectories])
        donor = (draws * len(self.years)).astype(int)[:, self.timeline.year_index]
        return {"must_run": self.years[donor, calendar_day_of(self.timeline.days)]}


def resampled_must_run(context: Context, source: Source) -> ResampledMustRun:
    key, timeline = "oversupply.must_run", period_of(context)
    series = context.inputs.one_series(key, source, "power").to_frame()
    record = context.inputs.whole_years(key, source, series, timeline.first_month)
    days, values = record.index.to_numpy(), record.iloc[:, 0].to_numpy()
    labels, year = np.unique(year_of(days, timeline.first_month), return_inverse=True)
    if record.empty or len(record) < 365 * len(labels) or values.min() < 0:
        problem = "this is not a whole year of daily output at or above zero. Give a daily or hourly record."
        raise InputError(problem, context.inputs.place(key, source))
    context.check(record_length(key, len(labels)))
    years = pd.Series(values).groupby([year, calendar_day_of(days)]).mean().unstack().to_numpy()
    return ResampledMustRun(years, timeline, context.seed)
