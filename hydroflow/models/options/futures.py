"""A fleet's decision on simulated paths: its costs, its CO2, and the fees that change it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.models.options.fleet import Decision
from hydroflow.models.options.processes import Market
from hydroflow.models.options.stopping import Stops, with_hindsight, with_least_squares

THRESHOLD_SHARE = 0.01
FEE_TOLERANCE = 1e-3  # of the fee

Solver = Callable[[float], Stops]  # from the fee


@dataclass(frozen=True)
class Costs:
    """Levelised costs (date, alternative, path) with no fee, in the best technology of the date."""

    realised: Floats
    foreseen: Floats  # their mean, given what is known on the date
    per_fee: Floats  # what one unit of yearly fee adds to either
    state: Floats

    def at(self, fee: float) -> Floats:
        return self.realised + fee * self.per_fee

    def least_squares(self, fee: float) -> Stops:
        return with_least_squares(self.at(fee), self.state, self.foreseen + fee * self.per_fee)

    def hindsight(self, fee: float) -> Stops:
        return with_hindsight(self.at(fee))

    def threshold_fees(self, solve: Solver) -> tuple[float, float]:
        """The highest fee at which at most 1% invest before the last date, and the lowest at which at most 1% wait.

        The first is NaN if more than 1% invest early even with no fee.
        """
        last = len(self.realised) - 1
        if last == 0:
            return np.nan, np.nan

        def nearly_all(date: int, fee: float) -> bool:
            return bool(np.mean(solve(fee).date != date) <= THRESHOLD_SHARE)

        if nearly_all(0, 0.0):
            return np.nan, 0.0
        prohibitive = float(((self.realised[0].max(axis=0) - self.realised[1:]) / self.per_fee[1:]).max())
        upper = _bisect(lambda fee: nearly_all(0, fee), prohibitive * (1 + FEE_TOLERANCE))[1]
        lower = _bisect(lambda fee: not nearly_all(last, fee), upper)[0] if nearly_all(last, 0.0) else np.nan
        return lower, upper


@dataclass(frozen=True)
class Futures:
    """All that the decision needs of the paths."""

    log_prices: Floats  # (date, fuel, path)
    before: Floats  # the same shape: the present value of a unit of fuel in every year before the date
    after: Floats  # and in every year from the date on
    outlook: Floats  # the mean of `after`, given the prices of the date
    breakthroughs: Ints  # (date, path)

    @classmethod
    def of(cls, decision: Decision, market: Market, prices: Floats, breakthroughs: Ints) -> Self:
        """From prices (path, year, fuel) and the breakthroughs so far (path, date)."""
        early = np.ascontiguousarray(prices[:, : decision.dates].transpose(1, 2, 0), dtype=float)
        present = early * decision.factors[: decision.dates, None, None]
        before = np.cumsum(present, axis=0) - present
        total = np.einsum("pyf,y->fp", prices, decision.factors)
        outlook = np.zeros_like(early)
        for date, now in enumerate(early):
            for ahead, factor in enumerate(decision.factors[date:]):
                outlook[date] += factor * market.expected(now.T, ahead).T
        return cls(np.log(early), before, total - before, outlook, np.ascontiguousarray(breakthroughs.T, dtype=int))

    def costs(self, decision: Decision) -> Costs:
        free = replace(decision, fee=0.0)
        per_fee = [decision.factors[:date].sum() / decision.discounted_energy(date) for date in range(decision.dates)]
        state = np.concatenate([self.log_prices, self.breakthroughs[:, None]], axis=1)
        return Costs(self.lcoe(free), replace(self, after=self.outlook).lcoe(free), np.array(per_fee)[..., None], state)

    def lcoe(self, decision: Decision) -> Floats:
        """Levelised cost (date, alternative, path) of investing in the best technology of the date."""
        costs = []
        for date in range(decision.dates):
            spent = decision.cost(decision.existing, np.array(0), decision.factors[:date].sum(), self.before[date])
            costs.append(decision.lcoe(date, self.breakthroughs[date], spent, self.after[date]))
        return np.array(costs)

    def co2_reduction(self, decision: Decision, stops: Stops) -> Floats:
        """The share of the existing fleet's CO2 over all the years that each path avoids; NaN if it has none."""
        paths = np.arange(len(stops.date))
        breakthroughs = self.breakthroughs[stops.date, paths]
        after = np.array([decision.co2(fleet, breakthroughs) for fleet in decision.alternatives.values()])
        before = float(decision.co2(decision.existing, np.array(0))) or np.nan
        return np.asarray((1 - after[stops.choice, paths] / before) * (1 - stops.date / decision.years))


def _bisect(passed: Callable[[float], bool], high: float) -> tuple[float, float]:
    """Close fees on either side of the point between zero and `high` from which `passed` holds."""
    low, smallest = 0.0, high * 1e-9
    while high - low > max(FEE_TOLERANCE * high, smallest):
        middle = (low + high) / 2
        low, high = (low, middle) if passed(middle) else (middle, high)
    return low, high
