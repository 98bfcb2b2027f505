"""ARMA(2, 1) processes of unit variance, fitted to an autocorrelation.

A process is held as three angles, which rotate two uncorrelated states and a fresh shock into the next two
states (a normalised lattice filter). So every process is stationary, it starts from two normal draws with no
warm-up, and its variance stays 1 when the angles change from one month to the next.
"""

import itertools

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.models.compiled import kernel

STATES = 2
_STEEPEST = np.arcsin(0.999)  # of the first two angles, whose sines are partial autocorrelations
_STARTS = np.array(list(itertools.product(np.linspace(-1.5, 1.5, 11), repeat=3)))
_STEPS, _DIFFERENCE, _DAMPINGS = 25, 1e-6, np.geomspace(1e-6, 1e3, 19)


def weights(angles: Floats) -> Floats:
    """(..., 3, 3): the two new states from (state, state, shock), then the value from the two new states."""
    (r1, r2, r3), (c1, c2, c3) = np.moveaxis(np.sin(angles), -1, 0), np.moveaxis(np.cos(angles), -1, 0)
    rows = [r1, c1 * r2, c1 * c2, c1, -r1 * r2, -r1 * c2, c3, r3, np.zeros_like(r1)]
    return np.stack(rows, axis=-1).reshape(*np.shape(r1), 3, 3)


def autocorrelation(angles: Floats, lags: int) -> Floats:
    """The autocorrelation at lags 0 to `lags`, along a new last axis."""
    matrix = weights(angles)
    step, value = matrix[..., :2, :2], matrix[..., 2, :2]
    first, second = step[..., 0, 0] + step[..., 1, 1], np.sin(angles[..., 1])  # the autoregressive coefficients
    result = [np.ones_like(first), np.einsum("...i,...ij,...j", value, step, value)]
    for _ in range(lags - 1):
        result.append(first * result[-1] + second * result[-2])
    return np.stack(result, axis=-1)


def fit(target: Floats, importance: Floats) -> Floats:
    """The angles whose autocorrelation at lags 1, 2, ... is nearest to `target`, by weighted least squares.

    Leading axes of `target` are separate processes. The best point of a grid is refined by Levenberg-Marquardt
    steps, for all processes at once; SciPy's solver, one process at a time, takes three times as long.
    """

    def misses(candidates: Floats) -> Floats:
        result: Floats = (autocorrelation(candidates, target.shape[-1])[..., 1:] - target[..., None, :]) * importance
        return result

    def best(candidates: Floats) -> Floats:
        candidates[..., :2] = candidates[..., :2].clip(-_STEEPEST, _STEEPEST)
        place = np.square(misses(candidates)).sum(axis=-1).argmin(axis=-1)
        return np.take_along_axis(candidates, place[..., None, None], axis=-2)

    angles = best(np.tile(_STARTS, (*target.shape[:-1], 1, 1)))
    for _ in range(_STEPS):
        here = misses(angles)
        slopes = (misses(angles + _DIFFERENCE * np.eye(3)) - here) / _DIFFERENCE
        curvature = (slopes @ slopes.mT)[..., None, :, :] + _DAMPINGS[:, None, None] * np.eye(3)
        moves = np.linalg.solve(curvature, (slopes @ here.mT)[..., None, :, :])[..., 0]
        angles = best(np.concatenate([angles, angles - moves], axis=-2))
    return angles[..., 0, :]


def simulate(angles: Floats, regime: Ints, generator: np.random.Generator) -> Floats:
    """One value for each item of `regime`, which picks the row of `angles` that holds at that step."""
    return filtered_noise(weights(angles), regime, generator)


def filtered_noise(matrices: Floats, regime: Ints, generator: np.random.Generator) -> Floats:
    """As `simulate`, from the `weights` of the angles."""
    return _filter(matrices, regime, generator.standard_normal(STATES + len(regime)))


@kernel
def _filter(matrices: Floats, regime: Ints, noise: Floats) -> Floats:
    values = np.empty(len(regime))
    a, b = noise[0], noise[1]
    for step in range(len(regime)):
        w, shock = matrices[regime[step]], noise[STATES + step]
        a, b = w[0, 0] * a + w[0, 1] * b + w[0, 2] * shock, w[1, 0] * a + w[1, 1] * b + w[1, 2] * shock
        values[step] = w[2, 0] * a + w[2, 1] * b
    return values
