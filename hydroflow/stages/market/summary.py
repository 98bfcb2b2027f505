"""The market's means, what each part adds, and one trajectory dispatched in full."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.calendar import HOURS_PER_DAY, weekday_of
from hydroflow.checks import Check, judged
from hydroflow.models.hybrid.parts import HYDRO, Days, Parts
from hydroflow.stagekit.blocks import Datasets
from hydroflow.stagekit.plan import Summary
from hydroflow.stages.market.hours import hours_of, trajectory_days
from hydroflow.stages.market.lakes import lake_results
from hydroflow.stages.market.simulation import MarketModel
from hydroflow.stages.revenue.simulation import BASIS
from hydroflow.stages.shared.period import is_whole_year, span, whole_years, whole_years_if_any
from hydroflow.store.headline import Table, table_of
from hydroflow.store.variables import dates, labelled, year_axis
from hydroflow.wording import percent

SHORTCUT_TOLERANCE = 0.015
_ADDED_TOLERANCE = 0.05  # a difference of two revenues errs more
_DECIDING_RATIO = 2  # between what a part adds on the best and on the worst recorded year
_SPILLING = 0.1  # of the turbines' energy
_WEEK = 7


def summarise(model: MarketModel, stored: Datasets) -> Summary:
    yearly = [name for name, array in stored["market"].data_vars.items() if "year" in array.dims]
    data = stored["market"][yearly].drop_dims("month", errors="ignore").compute()
    first = data.isel(trajectory=0)
    days = trajectory_days(model.record, model.run, first, *(each[0] for each in model.daily(range(1), {})))
    results = xr.Dataset(_means(data, model) | _by_recorded_year(data, model) | _sample(model, days, first))
    results.update(_typical_week(model, hours_of(model.parts, days, model.run, first)))
    results.update(lake_results(model, data, stored))
    tables = [_parts_table(results, data, model), _additions_table(results, data, model), _years_table(results, model)]
    return Summary(results, tables, list(_checks(results, model)))


def _per_year(array: xr.DataArray) -> xr.DataArray:
    """Each trajectory's mean of the whole years, or without any its total."""
    array = array.astype(float)
    found: xr.DataArray = whole_years(array).mean("year") if is_whole_year(array).any() else array.sum("year")
    return found


def _ratio(above: xr.DataArray, below: xr.DataArray) -> xr.DataArray:
    return above / below.where(below > 0)


def _means(data: xr.Dataset, model: MarketModel) -> dict[str, xr.Variable]:
    money, found = model.money, {}
    each = "a year" if is_whole_year(data).any() else "in the period"
    for name in (
        "energy",
        "revenue",
        "shifting_gain",
        "output",
        "curtailed",
        "charged",
        "part_revenue",
        "added_revenue",
    ):
        mean, attributes = _per_year(data[name]).mean("trajectory"), data[name].attrs
        dims = tuple(map(str, mean.dims))
        found[f"mean_{name}"] = labelled(dims, mean, attributes["units"], f"mean {each}: {attributes['long_name']}")
    total = data[["sales", "output", "curtailed"]].astype(float).sum(["trajectory", "year"])
    price = np.average(data["market_price"].values.mean(axis=0, dtype=float), weights=model.run.month_days.sum(axis=1))
    captured = _ratio(total["sales"] * money.scale, total["output"])
    curtailed = _ratio(total["curtailed"], total["output"] + total["curtailed"])
    low, high = _per_year(data["added_revenue"]).quantile([0.05, 0.95], "trajectory").values
    paired = f"of the trajectories' mean added revenue {each}, {BASIS}"
    return found | {
        "mean_market_price": labelled((), price, money.price_units, "mean market price, real"),
        "captured_price": labelled("part", captured, money.price_units, "price weighted by the part's output, real"),
        "curtailed_share": labelled("part", curtailed, "1", "share of the part's energy that is curtailed"),
        "added_revenue_low": labelled("addition", low, money.units, f"5% quantile {paired}"),
        "added_revenue_high": labelled("addition", high, money.units, f"95% quantile {paired}"),
    }


def _by_recorded_year(data: xr.Dataset, model: MarketModel) -> dict[str, xr.Variable]:
    """At one mean price, so that only the shapes differ."""
    data = whole_years_if_any(data)
    drawn, price = data["recorded_year"].values, data["market_price"].values.astype(float)
    years, added = np.unique(drawn), data["added_revenue"].values.astype(float)
    levels = np.array([price[drawn == year].mean() for year in years])
    means = np.array([added[drawn == year].mean(axis=0) for year in years])
    means *= price.mean() / np.where(levels > 0, levels, np.nan)[:, None]
    long_name = f"mean added revenue in the years that take this recorded year, scaled to one mean price, {BASIS}"
    return {
        "drawn_year": year_axis(years, "drawn_year"),
        "added_by_drawn_year": labelled(("drawn_year", "addition"), means, model.money.units, long_name),
    }


def _sample(model: MarketModel, days: Days, first: xr.Dataset) -> dict[str, xr.Variable]:
    """The first trajectory, with every hour dispatched."""

    def revenue(parts: Parts) -> float:
        accounts = parts.accounts(days, in_full=False)
        sales = accounts["sales", ""] * first["price_factor"].values[model.run.year_index]
        return float((sales - accounts["wear", ""]).sum()) / model.money.scale

    def excess(value: float, base: float) -> float:
        return (value - base) / abs(base) if base else 0.0

    direct = revenue(model.parts)
    error = excess(float(first["revenue"].sum()), direct)
    bound = excess(revenue(replace(model.parts, foresight="perfect")), direct)
    found = {
        "shortcut_error": labelled((), error, "1", "relative error of the first trajectory's revenue"),
        "foresight_gain": labelled((), bound, "1", "relative rise of that revenue with perfect foresight"),
    }
    if model.appraised and model.table:
        added = direct - revenue(model.parts.without(model.appraised))
        error = excess(float(first["appraised_revenue"].sum()), added)
        found["appraised_error"] = labelled((), error, "1", "relative error of what the parts appraised add to it")
    return found


def _typical_week(model: MarketModel, hours: xr.Dataset) -> xr.Dataset:
    """Of the first trajectory's weeks from a Monday, the one nearest the middle in energy and in spread of prices."""
    days, length = model.run.days, min(_WEEK, len(model.run.days))
    starts = np.flatnonzero(weekday_of(days[: len(days) - length + 1]) == 0)
    weeks = (starts if len(starts) else np.zeros(1, int))[:, None] * HOURS_PER_DAY + np.arange(length * HOURS_PER_DAY)
    measures = np.array([hours["export"].values[weeks].sum(axis=1), hours["price"].values[weeks].std(axis=1)])
    from_middle = np.abs(measures.argsort().argsort() - (len(weeks) - 1) / 2).max(axis=0)
    week = hours.isel(time=weeks[from_middle.argmin()])
    nothing = xr.zeros_like(week["export"])
    power: Floats = np.array([week[name] - week.get(f"{name}_charge", nothing) for name in model.parts.names]).T
    return xr.Dataset(
        {
            "week_price": labelled(
                "week_time", week["price"], model.money.price_units, "price in a typical week, real"
            ),
            "week_output": labelled(("week_time", "part"), power, "MW", "output in that week, negative for charging"),
        },
        {"week_time": dates("week_time", week["time"], "start of the hour, in local standard time")},
    )


def _when(data: xr.Dataset) -> str:
    return "a year" if is_whole_year(data).any() else span(data)


def _parts_table(results: xr.Dataset, data: xr.Dataset, model: MarketModel) -> Table:
    money = model.money
    rows = [["whole plant", float(results["mean_revenue"]), float(results["mean_energy"]) / 1e3, None, None]]
    for name in model.parts.names:
        part = results[["mean_part_revenue", "mean_output", "captured_price", "curtailed_share"]].isel(
            part=model.parts.names.index(name)
        )
        rows.append([name, *(np.array([float(each) for each in part.values()]) * [1, 1e-3, 1, 100])])
    columns = ["part", f"revenue ({money.heading})", "energy (GWh)", f"captured ({money.price_heading})"]
    note = (
        f"The market's mean price is {float(results['mean_market_price']):,.1f}. Every part is credited each hour's"
        " price, and a store pays it while it charges. The whole plant's energy is what it exports."
    )
    return Table(f"Revenue at hourly prices, {_when(data)}, {BASIS}", [*columns, "curtailed (%)"], rows, note)


def _additions_table(results: xr.Dataset, data: xr.Dataset, model: MarketModel) -> Table:
    columns = {
        "part": model.parts.removable,
        f"mean ({model.money.heading})": results["mean_added_revenue"],
        "5%": results["added_revenue_low"],
        "95%": results["added_revenue_high"],
    }
    note = "Each trajectory is run with and without the part. The range is of the trajectories' means."
    return table_of(f"What each part adds to the plant without it, {_when(data)}, {BASIS}", columns, note)


def _years_table(results: xr.Dataset, model: MarketModel) -> Table:
    pairs = zip(results["drawn_year"].values, results["added_by_drawn_year"].values, strict=True)
    title = f"What each part adds on each recorded year's shape ({model.money.heading})"
    note = "All years are scaled to one mean price."
    return Table(title, ["year", *model.parts.removable], [[year, *values] for year, values in pairs], note)


def _checks(results: xr.Dataset, model: MarketModel) -> Iterator[Check]:
    if model.table:
        yield _shortcut_check("market_shortcut", "the revenue", float(results["shortcut_error"]), SHORTCUT_TOLERANCE)
    if "appraised_error" in results:
        error = float(results["appraised_error"])
        yield _shortcut_check("appraised_shortcut", "what the parts appraised add", error, _ADDED_TOLERANCE)
    if results.sizes["drawn_year"] > 1 and set(model.parts.removable) - {HYDRO}:
        yield _shapes_check(results, model)
    if model.parts.turbines:
        lost = float(results["curtailed_share"][0].fillna(0))
        yield judged(
            "hydro_curtailed",
            "warn" if lost > _SPILLING else "pass",
            f"market: {percent(lost)} of the turbines' energy is spilled for a full line or a negative price.",
            "Check market.export_limit against the turbines' rating.",
            share=lost,
        )


def _shortcut_check(name: str, what: str, error: float, tolerance: float) -> Check:
    return judged(
        name,
        "warn" if abs(error) > tolerance else "pass",
        f"market: on the first trajectory, the shortcut puts {what} {percent(abs(error))}"
        f" {'above' if error > 0 else 'below'} a dispatch of every hour.",
        "Set market.shortcut = false to dispatch every hour of all.",
        error=error,
    ).affecting(impact=abs(error))


def _shapes_check(results: xr.Dataset, model: MarketModel) -> Check:
    added, years = results["added_by_drawn_year"].values, results["drawn_year"].values
    low, high = np.nanmin(added, axis=0), np.nanmax(added, axis=0)
    matters = (np.array(model.parts.removable) != HYDRO) & (high > 1e-3 * abs(float(results["mean_revenue"])))
    kept = np.where(matters, low / np.where(matters, high, 1), 1)
    worst, name = added[:, kept.argmin()], model.parts.removable[kept.argmin()]
    found = (
        f"market: at one mean price, '{name}' adds {percent(kept.min())} as much on the prices of"
        f" {years[np.nanargmin(worst)]} as on those of {years[np.nanargmax(worst)]}."
    )
    return judged(
        "price_shapes",
        "warn" if kept.min() < 1 / _DECIDING_RATIO else "pass",
        found if matters.any() else "market: no part adds enough for the shape of prices to matter.",
        "The choice of years decides the answer. Set market.years to those that you expect the future to be like.",
        part=name,
        least_over_greatest=kept.min(),
    ).affecting(*(() if model.appraised else ("added_revenue",)), impact=(1 - kept.min()) / (1 + abs(kept.min())))
