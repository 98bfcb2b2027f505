"""What monthly energy earns on the market and under a contract."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Literal

import numpy as np

from hydroflow.arrays import Floats, as_floats
from hydroflow.calendar import Timeline, stepped


@dataclass(frozen=True)
class Contract:
    """Energy sold at an agreed price: a share of the output, or a fixed volume.

    Parameters
    ----------
    price
        Per MWh: one value, or one for each year.
    share
        Of whatever is made.
    volume
        MWh in each calendar month. A shortfall is bought on the market, and a surplus sold there.
    years
        The term, from the first year.
    settle
        By "month", each month's gap is traded at that month's price. By "year", only the year's total counts: a
        surplus fetches the output's mean price, and a shortfall costs the mean price of the volume.
    penalty
        Paid for each MWh of shortfall, beside its price: one value, or one for each year.
    """

    price: float | Floats = 0.0
    share: float = 0.0
    volume: tuple[float, ...] = (0.0,) * 12
    years: float = np.inf
    _: KW_ONLY
    settle: Literal["month", "year"] = "month"
    penalty: float | Floats = 0.0


@dataclass(frozen=True)
class Sales:
    """Totals as (..., year), in MWh and in the currency of the prices.

    Parameters
    ----------
    energy, market_value
        All that is made, and its worth as if there were no contract.
    revenue
        With the contract, and after paying for its shortfall.
    volume_value
        The worth of the contract's fixed volume on the market, within the term or not.
    shortfall, shortfall_cost
        The energy that is bought to deliver that volume, and its cost with any penalty.
    """

    energy: Floats
    market_value: Floats
    revenue: Floats
    volume_value: Floats
    shortfall: Floats
    shortfall_cost: Floats


def sell(energy: Floats, prices: Floats, contract: Contract, *, worth: Floats | None = None) -> Sales:
    """Sell each month's energy.

    Parameters
    ----------
    energy
        MWh as (..., year, calendar month).
    prices
        The market's, per MWh, in the same shape.
    contract
        `Contract()` sells all on the market.
    worth
        What each month's energy earns on the market, where that is not the month's price.

    Returns
    -------
    Sales
        Each year's totals.

    Examples
    --------
    >>> float(sell(np.full((1, 12), 10.0), np.full((1, 12), 50.0), Contract(price=70, share=0.5)).revenue[0])
    7200.0
    """
    energy, prices = as_floats(energy), as_floats(prices)
    volume, in_term = np.asarray(contract.volume), np.arange(energy.shape[-2]) < contract.years
    worth = energy * prices if worth is None else as_floats(worth)
    total, market, volume_value = energy.sum(axis=-1), worth.sum(axis=-1), (volume * prices).sum(axis=-1)
    due = volume.sum(axis=-1)
    if contract.settle == "year":
        short = (due - total).clip(min=0)
        bought = short * volume_value / np.where(due > 0, due, 1)
        volume_value = np.minimum(due, total) * market / np.where(total > 0, total, 1) + bought
    else:
        gaps = (volume - energy).clip(min=0)
        short, bought = gaps.sum(axis=-1), (gaps * prices).sum(axis=-1)
    fine = short * contract.penalty
    gain = contract.share * (total * contract.price - market) + due * contract.price - volume_value - fine
    return Sales(total, market, market + gain * in_term, volume_value, short * in_term, (bought + fine) * in_term)


def sell_in_period(
    energy: Floats, prices: Floats, contract: Contract, period: Timeline, *, worth: Floats | None = None
) -> Sales:
    """As `sell`, where years may be cut short. The term runs from the first day, and a volume is due day by day."""
    days, term = period.days, period.month_shares
    month = days[0].astype("datetime64[M]")
    if contract.years < period.years:
        end = stepped(month, round(12 * contract.years)).astype("datetime64[D]") + (days[0] - month)
        in_term = np.roll(period.monthly_totals((days < end).astype(float)), period.first_month - 1, axis=-1)
        term = term * in_term / np.roll(period.monthly_totals(np.ones(len(days))), period.first_month - 1, -1).clip(1)
    bound = np.divide(term, period.month_shares, out=np.zeros_like(term), where=term > 0)
    due: Any = term * contract.volume  # by year too
    whole: Any = period.month_shares * contract.volume
    under = sell(
        energy * bound,
        prices,
        replace(contract, volume=due, years=np.inf),
        worth=None if worth is None else worth * bound,
    )
    market = sell(energy, prices, Contract(), worth=worth)
    return Sales(
        market.energy,
        market.market_value,
        market.market_value + under.revenue - under.market_value,
        sell(energy, prices, replace(contract, volume=whole), worth=worth).volume_value,
        under.shortfall,
        under.shortfall_cost,
    )
