"""The stored matrix for decisions: each risk's uncertainty and its consequence, with and without the contract."""

import numpy as np
import xarray as xr

from hydroflow.arrays import Arrays
from hydroflow.models.feasibility.exceedance import Water
from hydroflow.models.feasibility.matrix import (
    Exposure,
    chance_exposure,
    input_exposure,
    split_by_water,
    without_contract,
)
from hydroflow.models.feasibility.randomsets import Terms, uncertain_names
from hydroflow.money import Money
from hydroflow.stages.feasibility.terms import basis
from hydroflow.store.variables import labelled


def results(terms: Terms, water: Water | None, has_random_prices: bool, money: Money) -> xr.Dataset:
    """The risks come with the greatest consequence first."""
    futures = water.futures() if water else {}
    sales = {"as planned": terms}
    if "ppa_share" in terms or "ppa_volume" in terms:
        sales["no contract"] = without_contract(terms)
    each = [_exposures(one, uncertain_names(terms), futures, has_random_prices) for one in sales.values()]
    if not (risks := sorted(each[0], key=lambda risk: each[0][risk].least_npv - each[0][risk].greatest_npv)):
        return xr.Dataset()
    uncertainty, least, greatest = np.array([[found[risk] for found in each] for risk in risks]).transpose(2, 0, 1)
    dims, alone = ("risk", "sales"), f"NPV as the risk alone varies, {basis(terms)}"
    return xr.Dataset(
        {
            "risk_uncertainty": labelled("risk", uncertainty[:, 0], "1", "half of the risk's range, over its middle"),
            "risk_npv_lower": labelled(dims, least, money.units, f"least {alone}"),
            "risk_npv_upper": labelled(dims, greatest, money.units, f"greatest {alone}"),
        },
        {
            "risk": labelled("risk", risks, "1", "uncertain input, the water or the years' prices"),
            "sales": labelled("sales", list(sales), "1", "how the energy is sold"),
        },
    )


def _exposures(terms: Terms, inputs: list[str], futures: Arrays, has_random_prices: bool) -> dict[str, Exposure]:
    found = {name: input_exposure(terms, name) for name in inputs}
    if has_random_prices:
        futures, prices = split_by_water(futures)
        found["yearly_prices"] = chance_exposure(terms, prices, prices["tariff"])
    return found | ({"water": chance_exposure(terms, futures, futures["energy"])} if futures else {})
