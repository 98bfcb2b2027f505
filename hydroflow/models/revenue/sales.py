"""What monthly energy earns on the market and under a contract."""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats, as_floats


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
        MWh in each calendar month. A shortfall is bought at that month's market price, and a surplus sold at it.
    years
        The term, from the first year.
    """

    price: float | Floats = 0.0
    share: float = 0.0
    volume: tuple[float, ...] = (0.0,) * 12
    years: float = np.inf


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
        The energy that is bought to deliver that volume, and its cost.
    """

    energy: Floats
    market_value: Floats
    revenue: Floats
    volume_value: Floats
    shortfall: Floats
    shortfall_cost: Floats


def sell(energy: Floats, prices: Floats, contract: Contract) -> Sales:
    """Sell each month's energy.

    Parameters
    ----------
    energy
        MWh as (..., year, calendar month).
    prices
        The market's, per MWh, in the same shape.
    contract
        `Contract()` sells all on the market.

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
    total, market, volume_value = energy.sum(axis=-1), (energy * prices).sum(axis=-1), (volume * prices).sum(axis=-1)
    gain = contract.share * (total * contract.price - market) + volume.sum() * contract.price - volume_value
    short = (volume - energy).clip(min=0) * in_term[:, None]
    return Sales(
        total, market, market + gain * in_term, volume_value, short.sum(axis=-1), (short * prices).sum(axis=-1)
    )
