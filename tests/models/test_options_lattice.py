from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydroflow.models.options import Decision, Lattice, Plant, solve_lattice
from hydroflow.models.options import lattice as lattice_module
from hydroflow.models.options.lattice import RISKS

PLANTS = {
    "old": Plant(100, 0.7, 0, 1000, 90, 5e6, heat_rate_gain=0.1),
    "capture": Plant(70, 0.7, 0, 950, 10, 4e6, 3e6, 0.5, 0.2),
    "gas": Plant(130, 0.8, 1, 800, 50, 3e6, 6e6, None, 0.06),
    "dam": Plant(150, 0.5, operating_cost=2e6, capital_cost=30e6),
}
FLEETS = {"a": {"old": 1, "capture": 1}, "b": {"gas": 2}, "c": {"dam": 2}, "d": {"old": 3}}


def case(seed, waiting_years=3, **changes):
    rng = np.random.default_rng(seed)
    decision = Decision(PLANTS, {"old": 2}, FLEETS, 7, waiting_years, 0.08, rng.uniform(0, 1e6), rng.uniform(0, 10))
    prices = np.array([[2.4, 2.5], [3, 5], [3.6, 7.5]])[:, None] * rng.uniform(0.8, 1.2, (3, 7, 2))
    return replace(decision, **changes), Lattice(prices, rng.dirichlet([3, 3, 3]), 1, rng.uniform(0.3, 0.6))


def leaf(decision, lattice, scenarios, date, fleet, breakthroughs):
    """The levelised cost of one whole history, a year and a unit at a time."""
    cost = energy = 0
    for year in range(decision.years):
        prices, factor = lattice.prices[scenarios[min(year, len(scenarios) - 1)], year], 1.08 ** -(year + 1)
        cost += factor * decision.fee * (year < date)
        for name, units in (decision.existing if year < date else fleet).items():
            plant = decision.plants[name]
            for unit in range(units):
                gains = min(breakthroughs, decision.most_breakthroughs or 99) * (unit >= decision.existing.get(name, 0))
                hourly = plant.fuel_rate * prices[plant.fuel or 0] + plant.co2_rate * decision.co2_price
                cost += factor * hourly * 8760 * plant.capacity_factor * (1 - plant.heat_rate_gain) ** gains
                cost += factor * (plant.operating_cost + plant.capital_cost * (1 + (plant.retrofit_premium or 0)))
                energy += factor * plant.output * 8760 * plant.capacity_factor
    return cost / energy


def enumerated(decision, lattice):
    """Every branch of the tree, with none recombined."""

    def invested(scenarios, *choice):
        if len(scenarios) == decision.dates:
            return leaf(decision, lattice, scenarios, *choice)
        return sum(chance * invested([*scenarios, s], *choice) for s, chance in enumerate(lattice.probabilities))

    def node(scenarios, count):
        now = min(invested(scenarios, len(scenarios) - 1, fleet, count) for fleet in decision.alternatives.values())
        if len(scenarios) == decision.dates:
            return now, now
        arrival = lattice.breakthrough_probability
        wait = sum(
            chance * odds * node([*scenarios, s], count + more)[1]
            for s, chance in enumerate(lattice.probabilities)
            for more, odds in enumerate((1 - arrival, arrival))
        )
        return now, min(now, wait)

    return node([lattice.reference], 0)


@pytest.mark.parametrize("risk", RISKS)
@pytest.mark.parametrize("seed", range(3))
def test_the_lattice_equals_its_enumerated_tree(seed, risk):
    decision, lattice = case(seed)
    assert solve_lattice(decision, lattice.under(risk)) == pytest.approx(
        enumerated(decision, lattice.under(risk)), 1e-12
    )


@pytest.mark.parametrize("waiting_years", [0, 1, 4])
def test_so_it_does_for_any_wait_and_with_a_limit_on_gains(waiting_years):
    decision, lattice = case(4, waiting_years, most_breakthroughs=1, fee=0)
    now, flexible = solve_lattice(decision, lattice)
    assert (now, flexible) == pytest.approx(enumerated(decision, lattice), 1e-12)
    assert (flexible < now) == (waiting_years > 0)


def test_each_risk_removes_the_other():
    _, lattice = case(0)
    assert (lattice.under("technology").probabilities == [0, 1, 0]).all()
    assert lattice.under("technology").breakthrough_probability > lattice.under("fuel").breakthrough_probability == 0
    assert (lattice.under("fuel").probabilities == lattice.probabilities).all()


def test_a_grid_of_histories_is_close_to_all_of_them(monkeypatch):
    decision, lattice = case(4, 6, fee=0)
    exact = solve_lattice(decision, lattice)
    monkeypatch.setattr(lattice_module, "MOST_HISTORIES", 20)
    assert solve_lattice(decision, lattice) == pytest.approx(exact, 1e-5)


@given(st.integers(0, 1000))
def test_flexibility_is_never_negative_and_falls_to_zero_with_the_fee(seed):
    decision, lattice = case(seed)
    values = [np.subtract(*solve_lattice(replace(decision, fee=fee), lattice)) for fee in (0, 1e5, 1e6, 5e6, 2e7, 1e9)]
    assert (np.diff(values) <= 0).all()
    assert values[-1] == 0
