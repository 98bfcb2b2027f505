"""The matrix for decisions of Beisler (2010, section 5.6): how uncertain each input is, and what it does to the NPV."""

from typing import NamedTuple

import numpy as np

from hydroflow.arrays import Arrays, Floats
from hydroflow.models.feasibility.bounds import propagate
from hydroflow.models.feasibility.randomsets import Focal, Terms, options_of
from hydroflow.models.feasibility.sensitivity import central_case, central_npv, size_of

_NINE_IN_TEN = (0.05, 0.95)


class Exposure(NamedTuple):
    """One risk, with all else at its central value."""

    uncertainty: float  # half of its range, over the range's middle
    least_npv: float
    greatest_npv: float


def input_exposure(terms: Terms, name: str) -> Exposure:
    """Over all that the sources allow for one input."""
    central = {key: [Focal.certain(option.value)] for key, option in central_case(terms).items()}
    npv = propagate(central | {name: terms[name]}).npv
    sizes = np.array([size_of(option.value) for option in options_of(terms[name])])
    return Exposure(_relative_spread(sizes.min(), sizes.max()), npv.lower.min(), npv.upper.max())


def chance_exposure(terms: Terms, yearly: Arrays, measure: Floats) -> Exposure:
    """Over nine futures in ten.

    `yearly` holds terms of the project as (future, year), and `measure` the one whose spread is the uncertainty.
    """
    npv = central_npv(terms, yearly)
    life_means = measure[:, : int(central_case(terms)["life"].value)].mean(axis=1)
    return Exposure(_relative_spread(*np.quantile(life_means, _NINE_IN_TEN)), *np.quantile(npv, _NINE_IN_TEN))


def split_by_water(futures: Arrays) -> tuple[Arrays, Arrays]:
    """The energy with the prices to be expected of it, and the prices with that part taken out. All are (future, year).

    A fixed volume is bought in when water is short. If prices are high just then, that is a risk of the water.
    """
    surplus = futures["energy"] - futures["energy"].mean(axis=0)
    water, rest = {"energy": futures["energy"]}, {}
    for name in sorted(futures.keys() - water.keys()):
        mean = futures[name].mean(axis=0)
        cause = surplus * mean  # so that one slope serves years of different prices
        effect = cause * ((futures[name] - mean) * cause).sum() / (np.square(cause).sum() or 1)
        water[name], rest[name] = mean + effect, futures[name] - effect
    return water, rest


def without_contract(terms: Terms) -> Terms:
    """The same project, with all its energy sold at the market's price."""
    return {**terms, **{name: [Focal.certain(0.0)] for name in ("ppa_share", "ppa_volume") if name in terms}}


def _relative_spread(low: float, high: float) -> float:
    return (high - low) / (abs(high) + abs(low)) if high > low else 0.0
