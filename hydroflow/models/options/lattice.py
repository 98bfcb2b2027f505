"""The scenario lattice: each year of waiting, prices jump to one of a few paths, and a breakthrough comes or not."""

from dataclasses import dataclass, replace

import numpy as np

from hydroflow.arrays import Floats
from hydroflow.models.options.fleet import Decision

RISKS = ("none", "technology", "fuel", "both")
MOST_HISTORIES = 2500  # three paths for seven years


@dataclass(frozen=True)
class Lattice:
    """Fuel prices that jump each year to one of a few scenarios. The scenario of the last date holds from then on.

    Parameters
    ----------
    prices
        (scenario, year, fuel): the price of a unit of fuel.
    probabilities
        (scenario): the yearly chance of each, whatever the one before.
    reference
        The position of the first year's scenario.
    breakthrough_probability
        The chance of a breakthrough in each year.
    """

    prices: Floats
    probabilities: Floats
    reference: int
    breakthrough_probability: float

    def under(self, risk: str) -> "Lattice":
        """With only the named one of `RISKS` left."""
        certain = np.eye(len(self.prices))[self.reference]
        return replace(
            self,
            probabilities=self.probabilities if risk in ("fuel", "both") else certain,
            breakthrough_probability=self.breakthrough_probability if risk in ("technology", "both") else 0.0,
        )


def solve_lattice(decision: Decision, lattice: Lattice) -> tuple[float, float]:
    """Value the option to wait by backward induction on a lattice of scenarios.

    A node is (spent so far, scenario, breakthroughs). What was spent matters, as it is spread over an energy that
    depends on the choice.

    Parameters
    ----------
    decision
        The fleets and the terms of waiting.
    lattice
        The prices and the chance of a breakthrough.

    Returns
    -------
    tuple[float, float]
        The expected levelised cost per MWh of investing at once, and that with the option to wait.

    References
    ----------
    The coal retrofit study.
    """
    present = lattice.prices * decision.factors[:, None]
    yearly = [
        decision.cost(decision.existing, np.array(0), decision.factors[date], present[:, date].T)
        for date in range(decision.waiting_years)
    ]
    spent = _histories(yearly)
    invest = best = _investing(decision, lattice, decision.waiting_years, spent[-1])
    for date in reversed(range(decision.waiting_years)):
        chance = lattice.breakthrough_probability
        ahead = np.einsum("hsn,s->nh", (1 - chance) * best[..., :-1] + chance * best[..., 1:], lattice.probabilities)
        reached = spent[date][:, None] + yearly[date]
        wait = np.stack([np.interp(reached, spent[date + 1], values) for values in ahead], axis=-1)
        invest = _investing(decision, lattice, date, spent[date])
        best = np.minimum(invest, wait)
    return float(invest[0, lattice.reference, 0]), float(best[0, lattice.reference, 0])


def _histories(yearly: list[Floats]) -> list[Floats]:
    """Every sum that may have been spent by each date, or an even grid over them once they are too many."""
    spent = [np.zeros(1)]
    for costs in yearly:
        sums = np.unique(spent[-1][:, None] + costs)
        spent.append(sums if len(sums) <= MOST_HISTORIES else np.linspace(sums[0], sums[-1], MOST_HISTORIES))
    return spent


def _investing(decision: Decision, lattice: Lattice, date: int, spent: Floats) -> Floats:
    """The expected levelised cost of the best alternative at each node of `date`."""
    present = lattice.prices * decision.factors[:, None]
    later = present[:, date + 1 :].sum(axis=1)
    if date < decision.waiting_years:
        later = lattice.probabilities @ later
    prices = (present[:, date] + later).T[..., None]
    return np.asarray(decision.lcoe(date, np.arange(date + 1), spent[:, None, None], prices).min(axis=0))
