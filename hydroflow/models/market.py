"""What a curtailed MWh is worth, and how much wind is built, in each year of a trajectory."""

from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats, Ints


@dataclass(frozen=True)
class PriceModel:
    """Real prices per MWh, in the money of `price_year`."""

    levels: Floats  # each simulated year draws one of these
    price_year: int
    escalation: float = 0.0
    volatility: float = 0.0

    def simulate(self, years: Ints, generator: np.random.Generator) -> Floats:
        """The energy price in each of `years`. Volatility adds a random walk that leaves the mean as it is."""
        level_draws, shock_draws = generator.spawn(2)  # apart, so that a longer run starts like a shorter one
        level = self.levels[(level_draws.random(len(years)) * len(self.levels)).astype(int)]
        steps = self.volatility * shock_draws.standard_normal(len(years)) - self.volatility**2 / 2
        prices: Floats = level * (1 + self.escalation) ** (years - self.price_year) * np.exp(np.cumsum(steps))
        return prices


def growth_factor(spread: float, generator: np.random.Generator) -> float:
    """A lognormal factor on a trajectory's wind growth, with a mean of one and the standard deviation `spread`."""
    variance = np.log1p(spread**2)
    return float(np.exp(np.sqrt(variance) * generator.standard_normal() - variance / 2))
