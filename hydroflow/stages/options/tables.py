"""The headline results of the choice among fleets."""

from typing import Any

import xarray as xr

from hydroflow.money import Money
from hydroflow.stages.options.section import OptionsSection, Sweeps
from hydroflow.store.headline import Table, table_of


def fleet_tables(results: xr.Dataset, section: OptionsSection, money: Money) -> list[Table]:
    tables = [_values(results, money), _strategies(results, money), _thresholds(results, money)]
    if section.lattice:
        tables.append(_lattice(results, money))
    if "solver" in results.dims:
        tables.append(_sweeps(results, money))
    if any(price.record for price in section.prices.values()):
        tables.append(_processes(results, section))
    return tables


def _values(results: xr.Dataset, money: Money) -> Table:
    costs = {
        "value of waiting": results.value_of_waiting,
        "its standard error": results.standard_error,
        "value of the best plan fixed today": results.fixed_plan_value,
        "value with hindsight": results.hindsight_value,
        "mean LCOE of investing at once": results.lcoe_now.mean(),
        "mean LCOE with the option": results.lcoe.mean(),
    }
    rows: list[list[Any]] = [[f"{name} ({money.price_heading})", float(value)] for name, value in costs.items()]
    rows.append(["mean CO2 reduction (%)", 100 * results.co2_reduction.values.mean()])
    note = "Each decision uses only what is known by then. The value with hindsight is a bound that no one can earn."
    return Table("The option to wait", ["statistic", "Monte Carlo"], rows, note)


def _strategies(results: xr.Dataset, money: Money) -> Table:
    columns = {
        "strategy": results.strategy,
        f"mean LCOE ({money.price_heading})": results.strategy_lcoe_mean,
        f"5% VaR ({money.price_heading})": results.strategy_lcoe_var,
        "available (%)": 100 * results.strategy_available,
        "chosen (%)": 100 * results.strategy_probability,
    }
    return table_of("Strategies", columns, "A new technology's figures are for the futures in which it arrives.")


def _thresholds(results: xr.Dataset, money: Money) -> Table:
    names = [f"{threshold}, {rule}" for rule in results.rule.values for threshold in results.threshold.values]
    columns = {
        "threshold": names,
        f"fee ({money.scaled(1e6).heading} a year)": results.threshold_fee.values.ravel() / 1e6,
        f"mean LCOE ({money.price_heading})": results.threshold_lcoe_mean.values.ravel(),
        "CO2 reduction (%)": 100 * results.threshold_co2_mean.values.ravel(),
    }
    note = (
        "Up to the lower fee, the owner waits to the last year in 99% of the futures (n/a if no fee does that). "
        "From the upper fee, the owner invests at once in 99%."
    )
    return table_of("1% threshold fees", columns, note)


def _lattice(results: xr.Dataset, money: Money) -> Table:
    columns = {
        "risk": results.risk,
        f"value of flexibility ({money.price_heading})": results.flexibility,
        f"LCOE at once ({money.price_heading})": results.lattice_lcoe_now,
        f"LCOE with the option ({money.price_heading})": results.lattice_lcoe,
    }
    return table_of("Scenario lattice", columns, "With no risk, the value is that of putting off the cost.")


def _sweeps(results: xr.Dataset, money: Money) -> Table:
    rows = []
    for key in (key for key in Sweeps.model_fields if key in results.dims):
        for point, values in zip(results[key].values, results[f"sweep_{key}"].values, strict=True):
            rows.append([f"{key} = {point:,.12g}", *values])
    return Table(
        f"Value of waiting as inputs vary ({money.price_heading})", ["input", *map(str, results.solver.values)], rows
    )


def _processes(results: xr.Dataset, section: OptionsSection) -> Table:
    names = [f"{name} / {price.ratio_to}" if price.ratio_to else name for name, price in section.prices.items()]
    keys = ["initial", "drift", "log_mean", "reversion", "volatility"]
    return table_of("Price processes, by the year", {"price": names} | {key: results[key] for key in keys})
