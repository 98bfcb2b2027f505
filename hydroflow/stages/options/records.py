"""The processes and price paths of a study: as given, or fitted to its records."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hydroflow.arrays import Floats
from hydroflow.calendar import YEAR_DAYS
from hydroflow.errors import InputError, at
from hydroflow.models.options import Arrivals, GeometricBrownian, Lattice, MeanReverting
from hydroflow.models.options.processes import Market, last_value
from hydroflow.stagekit.plan import Context
from hydroflow.stages.options.checks import record_length
from hydroflow.stages.options.section import PARAMETERS, FuelPrice, OptionsSection, PricePath
from hydroflow.study.source import Source

Process = GeometricBrownian | MeanReverting
PROCESSES: dict[str, type[Process]] = {"gbm": GeometricBrownian, "exp-ou": MeanReverting}


def market_of(context: Context, section: OptionsSection) -> Market:
    prices, names = section.prices, list(section.prices)
    records = {name: _real_prices(context, section, name, p.record) for name, p in prices.items() if p.record}
    initial = {name: price.initial or last_value(records[name].to_numpy()) for name, price in prices.items()}
    processes = []
    for name, price in prices.items():
        start = initial[name] / (1 if price.ratio_to is None else initial[price.ratio_to])
        with at(f"options.prices.{name}.record"):
            processes.append(_process(context, price, start, name, records))
    return Market(
        tuple(processes), tuple(None if p.ratio_to is None else names.index(p.ratio_to) for p in prices.values())
    )


def arrivals_of(context: Context, section: OptionsSection) -> Arrivals:
    given, key = section.breakthroughs, "options.breakthroughs.record"
    if given is None:
        return Arrivals(0.0)
    if given.rate is not None:
        if given.record:
            context.warn("unused_key", f"{key} changes nothing, since a rate is given. Remove one of them.", key=key)
        return Arrivals(given.rate)
    assert given.record
    counts = _record(context, key, given.record)
    _warn_of_gaps(context, key, key, counts, "periods have no count and are left out. Write 0 for no breakthrough.")
    with at(context.inputs.place(key, given.record)):
        return Arrivals.fit(counts.to_numpy(), _step(counts))


def lattice_of(context: Context, section: OptionsSection, market: Market, arrivals: Arrivals) -> Lattice | None:
    given = section.lattice
    if given is None:
        return None
    if arrivals.rate > 1:
        problem = f"the lattice has at most one breakthrough a year, not {arrivals.rate:g}."
        raise InputError(f"{problem} Lower the rate, or set options.lattice = false.", "options.breakthroughs")
    means = [market.expected(market.initial, ahead) for ahead in range(context.study.years)]
    prices = np.array([means] * len(given.scenarios))
    for place, (scenario, paths) in enumerate(given.scenarios.items()):
        for name, path in paths.items():
            key = f"options.lattice.scenarios.{scenario}.{name}"
            prices[place, :, list(section.prices).index(name)] = _yearly_prices(context, key, path)
    chances = np.array([given.probabilities[name] if given.probabilities else 1 for name in given.scenarios])
    reference = list(given.scenarios).index(given.reference)
    return Lattice(prices, chances / chances.sum(), reference, arrivals.rate)


def _process(context: Context, price: FuelPrice, initial: float, name: str, records: dict[str, pd.Series]) -> Process:
    kind, keys = PROCESSES[price.process], PARAMETERS[price.process]
    given = {key: getattr(price, key) for key in keys if getattr(price, key) is not None}
    if len(given) == len(keys):
        return kind(initial, **given)
    series = records[name]
    if price.ratio_to is not None:
        if _step(series) != _step(records[price.ratio_to]):
            raise InputError(f"its time step is not that of {price.ratio_to}. Give both by the year, or by the month.")
        series = series / records[price.ratio_to].reindex(series.index)
    if set(keys) - set(given) != {"volatility"}:
        context.check(record_length(f"options.prices.{name}.record", series.count() * _step(series)))
    return replace(kind.fit(series.to_numpy(), _step(series)), initial=initial, **given)


def _real_prices(context: Context, section: OptionsSection, name: str, source: Source) -> pd.Series:
    """The years to fit, in the money of the price year."""
    key, price = f"options.prices.{name}.record", section.prices[name]
    series, place = _record(context, key, source), context.inputs.place(key, source)
    if price.fit_years:
        series = series[(series.index.year >= price.fit_years[0]) & (series.index.year <= price.fit_years[1])]
    if series.count() < 2:
        raise InputError("it has fewer than two prices to use. Give a longer record, or other fit_years.", place)
    _require_positive(series, place)
    words = "prices are missing. The changes to and from them are left out of the fit."
    _warn_of_gaps(context, key, place, series, words)
    middle = series.index.year + (series.index.day_of_year - 1) / YEAR_DAYS + _step(series) / 2
    assert section.price_year
    return series * (1 + price.inflation) ** (section.price_year + 0.5 - middle.to_numpy())


def _yearly_prices(context: Context, key: str, path: PricePath) -> Floats:
    if isinstance(path, Source):
        series = _record(context, key, path)
        if _step(series) != 1:
            raise InputError("it is not yearly. Give one price a year.", context.inputs.place(key, path))
        _require_positive(series, context.inputs.place(key, path))
        _warn_of_gaps(context, key, key, series, "years have no price, and take it from their neighbours.")
        path = {date.year: price for date, price in series.dropna().items()}
    years, labels = sorted(path), context.study.timeline.labels
    if years[0] > labels[0]:
        raise InputError(f"it starts in {years[0]}, after the study. Give a price for {labels[0]} or earlier.", key)
    return np.asarray(np.interp(labels, years, [path[year] for year in years]))


def _record(context: Context, key: str, source: Source) -> pd.Series:
    series = context.inputs.one_series(key, source, None)
    if series.count() < 2:
        raise InputError("it has fewer than two values. Give a longer record.", context.inputs.place(key, source))
    return series


def _warn_of_gaps(context: Context, key: str, place: str, series: pd.Series, words: str) -> None:
    if missing := int(series.isna().sum()):
        context.warn("missing_values", f"{place}: {missing} {words}", input=key, count=missing)


def _require_positive(prices: pd.Series, place: str) -> None:
    if prices.min() <= 0:
        problem = f"the price of {prices.idxmin():%Y-%m-%d} is {prices.min():g}, but prices must be above zero."
        raise InputError(f"{problem} Mend or empty that cell.", place)


def _step(series: pd.Series) -> float:
    """The years from one value to the next."""
    days = (series.index[1] - series.index[0]) / pd.Timedelta(days=1)
    return 1.0 if days > 360 else 1 / 12 if days > 27 else float(days) / YEAR_DAYS
