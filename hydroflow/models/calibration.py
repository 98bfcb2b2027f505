"""Fitting a few bounded parameters to observations."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hydroflow.arrays import Floats

MEMBERS_PER_PARAMETER, FEWEST_MEMBERS = 4, 16
SMALLEST_DIFFERENCE = 0.005  # of NSE, that tells two fits apart


def log_ratios(simulated: Floats, observed: Floats) -> Floats:
    """The logarithms of their ratios. A twentieth of the observed mean keeps zeros finite."""
    floor = max(observed.mean() / 20, 1.0)
    return np.asarray(np.log((simulated + floor) / (observed + floor)))


def search(
    misfit: Callable[[Floats], float | Floats],
    count: int,
    generations: int,
    generator: np.random.Generator,
    advance: Callable[[float], None] = lambda share: None,
    *,
    tol: float = 1e-3,
    **options: Any,
) -> Floats:
    """The point of the unit cube with the least misfit that differential evolution finds.

    Dates and limits make the misfit stepped, with many local minima, so a gradient is of no use.
    `tol` and the `options` are SciPy's.
    """
    from scipy.optimize import differential_evolution

    result = differential_evolution(
        misfit,
        [(0, 1)] * count,
        strategy="randtobest1bin",
        maxiter=generations,
        popsize=max(MEMBERS_PER_PARAMETER, -(-FEWEST_MEMBERS // count)),
        mutation=(0.5, 0.9),
        recombination=0.9,
        tol=tol,
        polish=False,
        rng=generator,
        callback=lambda intermediate_result: advance(1 / generations),
        **options,
    )
    return np.asarray(result.x)
