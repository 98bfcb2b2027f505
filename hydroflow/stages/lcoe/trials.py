"""The trials of a block of sites and their statistics, so that nothing has to read the whole fleet's trials."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from hydroflow.arrays import Arrays, Floats
from hydroflow.models import lcoe
from hydroflow.models.lcoe.sampling import even_draws
from hydroflow.models.lcoe.spread import variance_shares
from hydroflow.models.statistics import quantiles
from hydroflow.seeds import stream
from hydroflow.stagekit.blocks import BlockInputs, Blocks, Datasets
from hydroflow.stages.lcoe.terms import Terms
from hydroflow.store.variables import Variable

INPUTS = ("capital", "om", "generation")
_BAND = (0.025, 0.5, 0.975)
_LIVES_AT_ONCE = 10_000  # bounds the memory of a site with very many trials
_NUMBERS = ("capacity", "mean_generation", "capital_cost", "om_cost", "capital_log_sd", "om_log_sd")


@dataclass(frozen=True)
class _Fleet:
    ids: list[str]
    numbers: Mapping[str, Floats]  # each of `_NUMBERS`, by site
    records: Mapping[str, Floats]
    plants: Mapping[str, int]  # the position of each site on the ensemble along `plant`
    terms: Terms
    seed: int

    def generator(self, site: int, purpose: str) -> np.random.Generator:
        """Keyed by the id, so that adding, removing or sorting sites changes no other site."""
        digest = hashlib.blake2b(self.ids[site].encode(), digest_size=12).digest()
        return stream(self.seed, f"lcoe {purpose}", int.from_bytes(digest))


def site_blocks(sites: pd.DataFrame, records: Mapping[str, Floats], terms: Terms, seed: int, years: int) -> Blocks:
    """`years` is the length of the ensemble's trajectories."""
    plants = {site: place for place, site in enumerate(sites.index[sites["source"] == "ensemble"])}
    fleet = _Fleet(
        sites.index.tolist(), {name: sites[name].to_numpy() for name in _NUMBERS}, records, plants, terms, seed
    )
    bytes_each = terms.trials * (32 * len(terms.interest_rates) + 120 + (4 * years if plants else 0))
    # Fitting is slow beside drawing: smaller blocks share it among the workers.
    most = 128 if records else 1024
    return Blocks("site", _variables(terms), partial(_compute, fleet), bytes_each, most, _inputs if plants else None)


def _inputs(earlier: Datasets) -> BlockInputs:
    return {"yearly_generation": earlier["lcoe"]["yearly_generation"]}


def _variables(terms: Terms) -> dict[str, Variable]:
    by_trial, by_rate, price = ("site", "trial"), ("interest_rate", "site"), terms.money.price_units
    return {
        "lcoe": Variable(("interest_rate", *by_trial), price, "levelised cost of energy"),
        "capital_cost": Variable(by_trial, terms.money.units, "capital cost drawn for the trial"),
        "om_cost": Variable(
            by_trial, f"{terms.money.units} yr-1", "yearly cost of operation and maintenance drawn for the trial"
        ),
        "generation": Variable(by_trial, "MWh yr-1", "yearly generation drawn for the trial"),
        "lcoe_low": Variable(by_rate, price, "2.5th percentile of the levelised cost"),
        "lcoe_median": Variable(by_rate, price, "median levelised cost"),
        "lcoe_high": Variable(by_rate, price, "97.5th percentile of the levelised cost"),
        "capital_part": Variable(by_rate, price, "capital's part of the median levelised cost"),
        "om_part": Variable(by_rate, price, "operation and maintenance's part of the median levelised cost"),
        "probability_below": Variable(
            (*by_rate, "price"), "1", "share of trials whose levelised cost is below the price"
        ),
        "variance_share": Variable(
            ("site", "input"),
            "1",
            "each input's share of the variance of the levelised cost, at the base interest rate",
        ),
        "mean_generation": Variable(("site",), "MWh yr-1", "mean generation of the trials"),
        "trials_without_energy": Variable(("site",), "1", "trials with no energy and so an infinite cost", "int32"),
        "fit_distance": Variable(
            ("site", "family"),
            "1",
            "Anderson-Darling statistic of each distribution fitted to the record of generation",
        ),
    }


def _compute(fleet: _Fleet, sites: range, arrays: Arrays) -> Arrays:
    terms = fleet.terms
    chance = np.stack([even_draws(terms.trials, fleet.generator(site, "inputs")).T for site in sites], axis=1)
    capital, om = _draw_cost(fleet, sites, "capital", chance[0]), _draw_cost(fleet, sites, "om", chance[1])
    energy, distances = _draw_generation(fleet, sites, chance[2], arrays)
    cost = lcoe.levelised_cost(capital, om, energy, terms.fixed_charge_rates[:, None, None]).astype(np.float32)
    low, median, high = quantiles(cost, _BAND)
    return {
        "lcoe": cost,
        "capital_cost": capital,
        "om_cost": om,
        "generation": energy,
        "lcoe_low": low,
        "lcoe_median": median,
        "lcoe_high": high,
        "probability_below": np.stack([(cost < price).mean(axis=-1) for price in terms.prices], axis=-1),
        "variance_share": variance_shares(cost[terms.base], [capital, om, energy]),
        "mean_generation": energy.mean(axis=-1),
        "trials_without_energy": (energy == 0).sum(axis=-1),
        "fit_distance": distances,
    } | _parts(fleet, sites, median)


def _draw_cost(fleet: _Fleet, sites: range, name: str, chance: Floats) -> Floats:
    median, log_sd = (fleet.numbers[f"{name}_{number}"][sites, None] for number in ("cost", "log_sd"))
    return np.asarray(median * np.exp(log_sd * ndtri(chance)))


def _draw_generation(fleet: _Fleet, sites: range, chance: Floats, arrays: Arrays) -> tuple[Floats, Floats]:
    """Energy (site, trial), and how far each family is from the record (site, family)."""
    terms = fleet.terms
    energy = np.repeat(fleet.numbers["mean_generation"][sites, None], terms.trials, axis=1)
    distances = np.full((len(sites), len(terms.families)), np.nan)
    for row, site in enumerate(sites):
        if (name := fleet.ids[site]) in fleet.records:
            model = lcoe.fit(fleet.records[name], fleet.numbers["capacity"][site], terms.families)
            energy[row] = (
                _lives(model, terms, fleet.generator(site, "years")) if terms.lifetime else model.quantile(chance[row])
            )
            for fit in model.fits:
                distances[row, terms.families.index(fit.family)] = fit.distance
        elif name in fleet.plants:
            energy[row] = _from_ensemble(arrays["yearly_generation"][fleet.plants[name]], terms, chance[row])
    return energy, distances


def _lives(model: lcoe.GenerationModel, terms: Terms, generator: np.random.Generator) -> Floats:
    """Each trial's levelised generation over a life of independent years."""
    batches = [min(_LIVES_AT_ONCE, terms.trials - done) for done in range(0, terms.trials, _LIVES_AT_ONCE)]
    lives = (lcoe.simulate(model, trials, terms.finance.life_years, generator) for trials in batches)
    return np.concatenate([terms.finance.levelised(years) for years in lives])


def _from_ensemble(yearly: Floats, terms: Terms, chance: Floats) -> Floats:
    life = yearly[:, : terms.finance.life_years]
    if terms.lifetime:
        return terms.finance.levelised(life)
    year = (chance * life.shape[1]).astype(int)
    return np.asarray(life[np.arange(terms.trials), year])


def _parts(fleet: _Fleet, sites: range, median: Floats) -> dict[str, Floats]:
    """The median, split as the median yearly costs are. The medians of the two parts would not add up to it."""
    capital = fleet.terms.fixed_charge_rates[:, None] * fleet.numbers["capital_cost"][sites]
    om = fleet.numbers["om_cost"][sites]
    with np.errstate(invalid="ignore"):
        return {
            name: np.where(part > 0, median * part / (capital + om), 0)
            for name, part in (("capital_part", capital), ("om_part", om))
        }
