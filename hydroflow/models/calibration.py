"""Fitting a few bounded parameters to observations."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import differential_evolution

from hydroflow.arrays import Floats

Pair = tuple[Floats, Floats]  # simulated and observed
MEMBERS_PER_PARAMETER, FEWEST_MEMBERS = 4, 16


def unexplained_share(pairs: Sequence[Pair]) -> float:
    """1 - NSE, pooled over series so that each counts by its variance."""
    error = sum(np.square(simulated - observed).sum() for simulated, observed in pairs)
    return float(error / sum(np.square(observed - observed.mean()).sum() for _, observed in pairs))


def log_ratio_misfit(simulated: Floats, observed: Floats) -> float:
    """The mean square of the logarithm of their ratio. A twentieth of the observed mean keeps zeros finite."""
    floor = max(observed.mean() / 20, 1.0)
    return float(np.mean(np.square(np.log((simulated + floor) / (observed + floor)))))


def search(
    misfit: Callable[[Floats], float],
    count: int,
    generations: int,
    generator: np.random.Generator,
    advance: Callable[[float], None] = lambda share: None,
) -> Floats:
    """The point of the unit cube with the least misfit that differential evolution finds.

    Dates and limits make the misfit stepped, with many local minima, so a gradient is of no use.
    """
    result = differential_evolution(
        misfit,
        [(0, 1)] * count,
        strategy="randtobest1bin",
        maxiter=generations,
        popsize=max(MEMBERS_PER_PARAMETER, -(-FEWEST_MEMBERS // count)),
        mutation=(0.5, 0.9),
        recombination=0.9,
        tol=1e-3,
        polish=False,
        rng=generator,
        callback=lambda intermediate_result: advance(1 / generations),
    )
    return np.asarray(result.x)
