"""The value of waiting as one input at a time is varied, on the same paths and on the lattice."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from hydroflow.arrays import Floats
from hydroflow.models.options import Arrivals, Decision, Lattice, solve_lattice
from hydroflow.models.options.futures import Futures
from hydroflow.models.options.lattice import RISKS
from hydroflow.models.options.stopping import without_waiting
from hydroflow.money import Money
from hydroflow.stages.options.section import Sweeps
from hydroflow.store.variables import labelled


@dataclass(frozen=True)
class Case:
    decision: Decision
    futures: Futures
    lattice: Lattice | None
    draws: Floats  # (path, date): the quantile of each year's breakthroughs

    def varied(self, key: str, value: float) -> "Case":
        """With `value` for one key of `Sweeps`."""
        if key != "breakthrough_probability":
            return replace(self, decision=_varied(self.decision, key, value))
        futures = replace(self.futures, breakthroughs=Arrivals(value).simulate(self.draws[:, :-1]).T)
        lattice = replace(self.lattice, breakthrough_probability=value) if self.lattice else None
        return replace(self, futures=futures, lattice=lattice)

    def on_lattice(self) -> Floats:
        """The expected levelised cost (risk, at once or with the option)."""
        lattices = [self.lattice.under(risk) for risk in RISKS] if self.lattice else []
        return np.array([solve_lattice(self.decision, lattice) for lattice in lattices]).reshape(-1, 2)

    def values(self) -> list[float]:
        """The value of waiting by Monte Carlo, then on the lattice under each risk."""
        costs = self.futures.costs(self.decision)
        value, _ = costs.least_squares(self.decision.fee).saving(without_waiting(costs.realised))
        return [value, *(now - flexible for now, flexible in self.on_lattice())]


def sweep(case: Case, sweeps: Sweeps, money: Money) -> xr.Dataset:
    axes = {
        "breakthrough_probability": ("year-1", "yearly probability of a breakthrough"),
        "heat_rate_gain": ("1", "multiple of each plant's heat-rate gain"),
        "retrofit_premium": ("1", "premium on the capital cost of a retrofit"),
        "fee": (f"{money.units} year-1", "fee for waiting"),
        "co2_price": (money.units, "price of a ton of CO2"),
    }
    dataset = xr.Dataset()
    for key, details in axes.items():
        if points := getattr(sweeps, key):
            values = [case.varied(key, point).values() for point in points]
            dataset.coords[key] = labelled(key, points, *details)
            dataset[f"sweep_{key}"] = labelled(
                (key, "solver"), values, money.price_units, f"value of waiting at each {details[1]}"
            )
    if dataset:
        solvers = ["Monte Carlo", *(f"lattice: {risk}" for risk in RISKS if case.lattice)]
        dataset.coords["solver"] = labelled("solver", solvers, "1", "solver, and the risk on the lattice")
    return dataset


def _varied(decision: Decision, key: str, value: float) -> Decision:
    if key == "fee":
        return replace(decision, fee=value)
    if key == "co2_price":
        return replace(decision, co2_price=value)
    plants = dict(decision.plants)
    for name, plant in decision.plants.items():
        if key == "heat_rate_gain":
            plants[name] = replace(plant, heat_rate_gain=plant.heat_rate_gain * value)
        elif plant.retrofit_premium is not None:
            plants[name] = replace(plant, retrofit_premium=value)
    return replace(decision, plants=plants)
