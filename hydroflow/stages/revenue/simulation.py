"""A block of trajectories, from energy to money."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from hydroflow.arrays import Arrays, Floats
from hydroflow.calendar import MONTH_LENGTHS
from hydroflow.models.inflow_source import Flows
from hydroflow.models.revenue import Contract, Prices, sell
from hydroflow.models.revenue.sales import sell_in_period
from hydroflow.money import Money
from hydroflow.seeds import stream
from hydroflow.stages.revenue.interface import Revenue
from hydroflow.stages.revenue.output import Output
from hydroflow.store.variables import Variable

_YEARLY, _MONTHLY = ("trajectory", "year"), ("trajectory", "month")
BASIS = "real, before tax"


def variables(money: Money, contract: Contract) -> dict[str, Variable]:
    amounts, prices = money.units, money.price_units
    always = {
        "energy": Variable(_YEARLY, "MWh", "energy generated in the year", "float64"),
        "revenue": Variable(_YEARLY, amounts, f"revenue of the year, {BASIS}", "float64"),
        "pv_revenue": Variable(("trajectory",), amounts, f"present value of the revenue, {BASIS}", "float64"),
        "market_value": Variable(_YEARLY, amounts, f"the year's energy at the market's prices, {BASIS}", "float64"),
        "market_price": Variable(_YEARLY, prices, "market price averaged over the year's days, real"),
        "captured_price": Variable(_YEARLY, prices, "market price weighted by the plant's output, real"),
        "seasonal_energy": Variable(_MONTHLY, "MWh", "energy of the calendar month, mean of the years"),
        "seasonal_price": Variable(_MONTHLY, prices, "market price of the calendar month, mean of the years, real"),
    }
    of_volume = {
        "volume_price": Variable(_YEARLY, prices, "market price of the contract's fixed volume, real", "float64"),
        "shortfall": Variable(_YEARLY, "MWh", "energy bought to deliver the contract's fixed volume"),
        "shortfall_cost": Variable(_YEARLY, amounts, f"cost of the shortfall, with any penalty, {BASIS}"),
    }
    of_penalty = {
        "short_months_volume": Variable(_YEARLY, "MWh", "contract's volume in the months that fall short", "float64"),
        "short_months_energy": Variable(_YEARLY, "MWh", "energy of the months that fall short", "float64"),
    }
    is_fined_monthly = contract.settle == "month" and np.any(contract.penalty)
    return always | (of_volume if any(contract.volume) else {}) | (of_penalty if is_fined_monthly else {})


class Sold(NamedTuple):
    """As (trajectory, year, month): MWh, the mean price, and the worth of the energy if it is not their product."""

    energy: Floats
    prices: Floats
    worth: Floats | None = None


def yearly_flows(flows: Flows, trajectories: range, draws: Arrays | None = None) -> Floats:
    """(trajectory, year): the mean flow of all sites together."""
    return flows.steps.yearly_mean(flows.inflows(trajectories, draws).total(np.arange(len(flows.sites))))


def drawn_prices(
    prices: Prices, flows: Flows | None, seed: int, trajectories: range, years: int, draws: Arrays
) -> Floats:
    """(trajectory, year, month), before escalation. `flows` are given where prices follow the water."""
    if not flows and not prices.is_random:
        return np.tile(prices.simulate(years, stream(seed, "revenue prices", 0)), (len(trajectories), 1, 1))
    water = yearly_flows(flows, trajectories, draws or None) if flows else [None] * len(trajectories)
    pairs = zip(trajectories, water, strict=True)
    return np.stack([prices.simulate(years, stream(seed, "revenue prices", index), flow) for index, flow in pairs])


@dataclass(frozen=True)
class MonthlySales:
    """Energy that earns its month's mean price."""

    output: Output
    prices: Prices
    escalation: Floats  # by year
    flows: Flows | None
    seed: int

    def sold(self, trajectories: range, arrays: Arrays) -> Sold:
        draws = {name: values for name, values in arrays.items() if name != "monthly_energy"}
        prices = drawn_prices(self.prices, self.flows, self.seed, trajectories, len(self.escalation), draws)
        return Sold(self.output.monthly(trajectories, arrays), prices * self.escalation[:, None])


@dataclass(frozen=True)
class RevenueModel:
    """All that a worker needs."""

    terms: Revenue
    sold: Callable[[range, Arrays], Sold]

    def compute(self, trajectories: range, arrays: Arrays) -> Arrays:
        (energy, prices, worth), terms = self.sold(trajectories, arrays), self.terms
        contract, scale, period = terms.contract(energy.shape[1]), terms.money.scale, terms.cut_period
        sales = (partial(sell_in_period, period=period) if period else sell)(energy, prices, contract, worth=worth)
        months, year_shares = (period.month_shares, period.year_shares) if period else (np.ones(12), 1.0)
        revenue = (sales.revenue + terms.capacity_payment * year_shares) / scale
        days, volume = months * MONTH_LENGTHS, (months * contract.volume).sum(axis=-1)
        is_short = energy < months * contract.volume
        return {
            "energy": sales.energy,
            "revenue": revenue,
            "pv_revenue": terms.present_value(revenue),
            "market_value": sales.market_value / scale,
            "market_price": (prices * days).sum(axis=-1) / days.sum(axis=-1),
            "captured_price": sales.market_value / np.where(sales.energy > 0, sales.energy, np.nan),
            "monthly_price": prices,
            "seasonal_energy": period.mean_month(energy) if period else energy.mean(axis=1),
            "seasonal_price": period.mean_month(prices) if period else prices.mean(axis=1),
            "volume_price": sales.volume_value / np.where(volume > 0, volume, np.nan),
            "shortfall": sales.shortfall,
            "shortfall_cost": sales.shortfall_cost / scale,
            "short_months_volume": (is_short * months * contract.volume).sum(axis=-1),
            "short_months_energy": (is_short * energy).sum(axis=-1),
        }

    def baseline(self, trajectories: range, arrays: Arrays) -> Arrays:
        """For a model on the flows without their projection."""
        found = self.compute(trajectories, arrays)
        return {f"baseline_{name}": found[name] for name in ("revenue", "pv_revenue")}
