"""When, if ever, to build an asset whose yearly savings are uncertain. Date t is the start of year t, from 0."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.discounting import capital_recovery_factor, discount_factors

NEVER = 0  # the position of that choice, before the assets, so that it wins a tie


@dataclass(frozen=True)
class Asset:
    savings: Floats  # (path, year), in any year in which it stands
    cost: float  # at the start of its first year
    life: int
    earliest: int = 0  # the first year for which the savings are known

    def net_cost(self, date: int, rate: float) -> Floats:
        """Each path's cost less savings, valued at date 0, of building on `date`.

        The cost is spread over the life as an annuity, and only years that have savings to set against it are
        charged. So a life beyond the last year is taken to break even.
        """
        years = slice(date, date + self.life)
        charge = self.cost * capital_recovery_factor(rate, self.life)
        return np.asarray((charge - self.savings[:, years]) @ discount_factors(rate, self.savings.shape[1])[years])


def building_costs(assets: Sequence[Asset], dates: int, rate: float, fee: float) -> Floats:
    """The cost (date, choice, path) of giving up, or of building one of `assets`, after paying `fee` a year to wait.

    To choose an asset on date 0 is to commit to its earliest year.
    """
    cost = np.full((dates, len(assets) + 1, len(assets[0].savings)), np.inf)
    cost[:, NEVER] = 0
    for choice, asset in enumerate(assets, NEVER + 1):
        for date in (0, *range(max(asset.earliest, 1), dates)):
            cost[date, choice] = asset.net_cost(max(date, asset.earliest), rate)
    fees = fee * np.insert(np.cumsum(discount_factors(rate, dates - 1)), 0, 0)
    return np.asarray(cost + fees[:, None, None])


def seen_before(observed: Sequence[Floats], dates: int) -> Floats:
    """The state (date, variable, path) from yearly series (path, year): on each date, the year just ended."""
    state = np.zeros((dates, len(observed), len(observed[0])))
    state[1:] = np.array(observed).transpose(2, 0, 1)[: dates - 1]
    return state
