"""The cost of a fleet of plants that must be changed into one of several others.

Date t is the start of year t, counted from 0, when that year's prices are known. A change is made overnight, with
the technology of its date, and costs fall at each year's end.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.calendar import HOURS_PER_YEAR
from hydroflow.discounting import discount_factors

Fleet = Mapping[str, int]  # units of each kind of plant


@dataclass(frozen=True)
class Plant:
    """One generating unit of a fleet.

    Parameters
    ----------
    output
        Net output at full load, in MW.
    capacity_factor
        Yearly energy as a share of that at full load.
    fuel
        The position of its fuel among the prices, or None if it burns nothing.
    fuel_rate
        Fuel for an hour at full load, in the unit that the fuel is priced in.
    co2_rate
        CO2 for an hour at full load, in the unit that CO2 is priced in.
    operating_cost
        The cost of a year's operation and maintenance, without fuel.
    capital_cost
        The capital cost as a level yearly charge, before any premium.
    retrofit_premium
        The share by which a retrofit's capital cost exceeds `capital_cost`.
    heat_rate_gain
        The share of fuel and CO2 that each breakthrough saves a unit built after it.
    """

    output: float
    capacity_factor: float
    fuel: int | None = None
    fuel_rate: float = 0.0
    co2_rate: float = 0.0
    operating_cost: float = 0.0
    capital_cost: float = 0.0
    retrofit_premium: float | None = None
    heat_rate_gain: float = 0.0

    @property
    def hours(self) -> float:
        return HOURS_PER_YEAR * self.capacity_factor

    @property
    def fixed_cost(self) -> float:
        return self.operating_cost + self.capital_cost * (1 + (self.retrofit_premium or 0))


@dataclass(frozen=True)
class Decision:
    """An owner's choice of when to change a fleet, and into what.

    Parameters
    ----------
    plants
        The kinds of plant, by name.
    existing
        The number of units of each kind that run while the owner waits.
    alternatives
        By name, the units of the whole fleet after each investment. One must be chosen.
    years
        The years over which costs are counted.
    waiting_years
        The longest delay.
    discount_rate
        The real rate, as a fraction a year.
    fee
        Paid at the end of each year of waiting.
    co2_price
        Paid for each unit of CO2.
    most_breakthroughs
        How many breakthroughs can improve one plant; by default any number.
    """

    plants: Mapping[str, Plant]
    existing: Fleet
    alternatives: Mapping[str, Fleet]
    years: int
    waiting_years: int
    discount_rate: float
    fee: float = 0.0
    co2_price: float = 0.0
    most_breakthroughs: int | None = None

    @property
    def dates(self) -> int:
        return self.waiting_years + 1

    @cached_property
    def factors(self) -> Floats:
        return discount_factors(self.discount_rate, self.years)

    def improves(self, fleet: Fleet) -> bool:
        """Whether a breakthrough changes `fleet`."""
        return any(
            self.plants[name].heat_rate_gain and units > self.existing.get(name, 0) for name, units in fleet.items()
        )

    def energy(self, fleet: Fleet) -> float:
        """MWh a year."""
        return sum(units * self.plants[name].output * self.plants[name].hours for name, units in fleet.items())

    def co2(self, fleet: Fleet, breakthroughs: Ints) -> Floats:
        """CO2 a year, if built after that many breakthroughs."""
        rates = (self.plants[name].co2_rate * self._burning(name, fleet, breakthroughs) for name in fleet)
        return np.asarray(sum(rates))

    def cost(self, fleet: Fleet, breakthroughs: Ints, annuity: float, prices: Floats) -> Floats:
        """The present cost of `fleet` over years whose discount factors add up to `annuity`.

        `prices` (fuel, ...) is the present value of buying one unit of each fuel in each of those years.
        """
        total = np.zeros(np.broadcast_shapes(breakthroughs.shape, prices.shape[1:]))
        for name, units in fleet.items():
            plant = self.plants[name]
            fuel = 0.0 if plant.fuel is None else plant.fuel_rate * prices[plant.fuel]
            hourly = fuel + plant.co2_rate * self.co2_price * annuity
            total += units * plant.fixed_cost * annuity + hourly * self._burning(name, fleet, breakthroughs)
        return total

    def discounted_energy(self, date: int) -> Floats:
        """For each alternative, taken on `date`: the denominator of its levelised cost."""
        after = np.array([self.energy(fleet) for fleet in self.alternatives.values()])
        return np.asarray(self.energy(self.existing) * self.factors[:date].sum() + after * self.factors[date:].sum())

    def lcoe(self, date: int, breakthroughs: Ints, spent: Floats, prices: Floats) -> Floats:
        """Levelised cost (alternative, ...) of investing on `date`.

        `spent` is the present cost of the existing fleet until then, and `prices` covers the years from then on.
        """
        sunk, annuity = spent + self.fee * self.factors[:date].sum(), self.factors[date:].sum()
        fleets = zip(self.alternatives.values(), self.discounted_energy(date), strict=True)
        return np.array([(sunk + self.cost(f, breakthroughs, annuity, prices)) / energy for f, energy in fleets])

    def _burning(self, name: str, fleet: Fleet, breakthroughs: Ints) -> Floats:
        """Full-load hours a year of all units of a kind, less what breakthroughs save those that are new."""
        plant, kept = self.plants[name], min(fleet[name], self.existing.get(name, 0))
        counted = np.minimum(np.arange(breakthroughs.max() + 1), self.most_breakthroughs or np.inf)
        hours = plant.hours * (kept + (fleet[name] - kept) * (1 - plant.heat_rate_gain) ** counted)
        return np.asarray(hours[breakthroughs])
