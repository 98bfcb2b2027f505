"""Planning the choice among fleets of plants, and drawing its paths."""

from dataclasses import asdict
from functools import partial

import numpy as np
import xarray as xr

from hydroflow.arrays import Arrays
from hydroflow.models.options import Arrivals, Decision, GeometricBrownian, Plant
from hydroflow.models.options.processes import Market
from hydroflow.money import Money
from hydroflow.seeds import stream
from hydroflow.stagekit.blocks import Blocks
from hydroflow.stagekit.plan import Context, Plan
from hydroflow.stages.options.checks import price_growth
from hydroflow.stages.options.fleet_summary import FleetSummariser
from hydroflow.stages.options.records import arrivals_of, lattice_of, market_of
from hydroflow.stages.options.section import OptionsSection, PlantKind
from hydroflow.store.variables import Variable, labelled, trajectory_axis, year_axis

PATHS_A_BLOCK = 5000
_PARAMETERS = {
    "initial": ("1", "first value of the fuel price process: a price per million Btu, or a ratio"),
    "drift": ("year-1", "drift of the fuel price under geometric Brownian motion"),
    "log_mean": ("1", "long-run mean of the logarithm of the fuel price"),
    "reversion": ("year-1", "rate at which the fuel price reverts to its mean"),
    "volatility": ("1", "standard deviation of a year's shocks to the logarithm of the fuel price"),
}


def plan_fleets(context: Context, section: OptionsSection, waiting_years: int) -> Plan:
    assert section.price_year
    decision = _decision(section, context.study.years, waiting_years)
    market, arrivals = market_of(context, section), arrivals_of(context, section)
    lattice = lattice_of(context, section, market, arrivals)
    for (fuel, price), process in zip(section.prices.items(), market.processes, strict=True):
        if isinstance(process, GeometricBrownian) and price.ratio_to is None:
            context.check(price_growth(fuel, process.drift, decision.discount_rate))
    money = Money(section.currency, section.price_year)
    variables = {
        "breakthroughs": Variable(
            ("trajectory", "decision_year"), "1", "number of technology breakthroughs before the year", "int32"
        ),
        "breakthrough_draw": Variable(
            ("trajectory", "decision_year"), "1", "quantile drawn for the year's number of breakthroughs", "float64"
        ),
    }
    if section.prices:
        variables["price"] = Variable(
            ("trajectory", "year", "fuel"), f"{money.units} MMBtu-1", "price of the fuel", "float64"
        )
    compute = partial(_draw, market, arrivals, decision.years, decision.dates, context.seed)
    blocks = Blocks("trajectory", variables, compute, 50 * decision.years * (len(section.prices) + 1), PATHS_A_BLOCK)
    summarise = FleetSummariser(section, decision, market, lattice, context.study.start_year, money)
    return Plan(_frame(context, section, decision, market, arrivals), summarise, [blocks])


def _decision(section: OptionsSection, years: int, waiting_years: int) -> Decision:
    assert section.discount_rate is not None
    return Decision(
        {name: _plant(kind, list(section.prices)) for name, kind in section.plants.items()},
        section.existing,
        section.alternatives,
        years,
        waiting_years,
        section.discount_rate,
        section.fee,
        section.co2_price,
        section.breakthroughs.most if section.breakthroughs else None,
    )


def _plant(kind: PlantKind, fuels: list[str]) -> Plant:
    return Plant(
        output=kind.output,
        capacity_factor=kind.capacity_factor,
        fuel=fuels.index(kind.fuel) if kind.fuel else None,
        fuel_rate=kind.output * kind.heat_rate_btu_per_kwh / 1000,  # million Btu an hour
        co2_rate=kind.co2_tons_per_hour,
        operating_cost=kind.operating_cost,
        capital_cost=kind.annual_capital_cost,
        retrofit_premium=kind.retrofit_premium,
        heat_rate_gain=kind.heat_rate_gain,
    )


def _draw(
    market: Market, arrivals: Arrivals, years: int, dates: int, seed: int, paths: range, arrays: Arrays
) -> Arrays:
    normals, uniforms = np.empty((len(paths), years - 1, len(market.processes))), np.empty((len(paths), dates))
    for place, path in enumerate(paths):
        generator = stream(seed, "options", path)
        generator.standard_normal(out=normals[place])
        generator.random(out=uniforms[place])
    return {
        "price": market.simulate(normals),
        "breakthroughs": arrivals.simulate(uniforms[:, :-1]),
        "breakthrough_draw": uniforms,
    }


def _frame(
    context: Context, section: OptionsSection, decision: Decision, market: Market, arrivals: Arrivals
) -> xr.Dataset:
    """The coordinates, and the parameters that were used. One that a process lacks is NaN."""
    years = context.study.timeline.labels
    frame = xr.Dataset(
        {"breakthrough_rate": labelled((), arrivals.rate, "year-1", "mean number of technology breakthroughs a year")},
        {
            "trajectory": trajectory_axis(context.study.trajectories),
            "year": year_axis(years),
            "decision_year": labelled("decision_year", years[: decision.dates], "1", "year at whose start one decides"),
            "alternative": labelled(
                "alternative", list(decision.alternatives), "1", "name of the fleet that may be invested in"
            ),
        },
    )
    if section.prices:
        frame.coords["fuel"] = labelled("fuel", list(section.prices), "1", "name of the fuel")
        for name, details in _PARAMETERS.items():
            frame[name] = labelled("fuel", [asdict(p).get(name, np.nan) for p in market.processes], *details)
    return frame
