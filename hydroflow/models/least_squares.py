"""Bounded least squares in the unit cube, and other points of it that fit as well as the best."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Bools, Floats, Ints

Residuals = Callable[[Floats], Floats]
Jacobian = Callable[[Floats, Floats], Floats]  # (parameter, residual), from a point and its residuals
NO_YEAR = -1  # of a penalty, which is no observation
_TRIES, _RETREATS, _REFIT_STEPS = 6, 6, 8
_REFIT_DAMPING = 1e-3
_WANDERING = 0.01  # the misfit that would hold a parameter a whole range from where it was drawn


def levenberg_marquardt(
    residuals: Residuals,
    jacobian_at: Jacobian,
    start: Floats,
    steps: int,
    tolerance: float = 1e-3,
    advance: Callable[[float], None] = lambda share: None,
) -> Floats:
    """Levenberg-Marquardt steps from `start`, until two in a row gain less than the share `tolerance`.

    SciPy's solver decomposes the whole Jacobian at each step, which on decades of days about doubles the time.
    The normal equations are accurate enough for a fit that is written to three digits.
    """
    point, errors, damping, stalled = start, residuals(start), 0.03, 0
    for _ in range(steps):
        jacobian, before = jacobian_at(point, errors), errors @ errors
        curvature, gradient = jacobian @ jacobian.T, jacobian @ errors
        for _ in range(_TRIES):
            trial = _stepped(point, curvature, gradient, damping)
            tried = residuals(trial)
            if tried @ tried < before:
                point, errors, damping = trial, tried, damping / 4
                break
            damping *= 5
        advance(1 / steps)
        stalled = stalled + 1 if errors @ errors >= (1 - tolerance) * before else 0
        if stalled == 2:
            break
    return point


def _stepped(point: Floats, curvature: Floats, gradient: Floats, damping: float) -> Floats:
    """A parameter that presses against its bound sits the step out."""
    free = ~((point <= 0) & (gradient > 0) | (point >= 1) & (gradient < 0))
    scale = np.diag(curvature) + 0.1 * np.median(np.diag(curvature)) + 1e-12
    step = np.zeros(len(point))
    step[free] = np.linalg.solve((curvature + np.diag(damping * scale))[np.ix_(free, free)], -gradient[free])
    return np.asarray(np.clip(point + step, 0, 1))


def differences(residuals: Residuals, steps: Floats) -> Jacobian:
    """The Jacobian by one run for each parameter, which is moved by its own step towards the middle of its range."""

    def jacobian_at(point: Floats, errors: Floats) -> Floats:
        moves = np.where(point > 0.5, -steps, steps)
        return np.array([(residuals(point + move) - errors) / move.sum() for move in np.diag(moves)])

    return jacobian_at


@dataclass(frozen=True)
class Evidence:
    """What each residual is an error of."""

    year: Ints  # `NO_YEAR` for a penalty
    term: Ints  # the kind of observation, from 0
    least_margin: Floats  # by term: a difference of misfit that is too small to matter

    def squared_errors(self, errors: Floats) -> Floats:
        seen = self.year != NO_YEAR
        return np.asarray(np.bincount(self.term[seen], errors[seen] ** 2, len(self.least_margin)))

    def margins(self, errors: Floats) -> Floats:
        """The standard error of each term's misfit, with years as the independent draws."""
        margins = self.least_margin.copy()
        for term in range(len(margins)):
            own = (self.term == term) & (self.year != NO_YEAR)
            yearly = np.bincount(np.unique(self.year[own], return_inverse=True)[1], errors[own] ** 2)
            if len(yearly) > 1:
                margins[term] = max(margins[term], np.sqrt(len(yearly)) * yearly.std(ddof=1))
        return margins

    def reweighted(self, generator: np.random.Generator) -> Floats:
        """Factors on the residuals that give each year a random weight: Rubin's (1981) Bayesian bootstrap."""
        years, place = np.unique(self.year, return_inverse=True)
        weights = generator.exponential(size=len(years))
        weights /= weights[years != NO_YEAR].mean()
        return np.sqrt(np.where(years == NO_YEAR, 1, weights))[place]


def equally_good(
    residuals: Residuals,
    jacobian_at: Jacobian,
    best: Floats,
    evidence: Evidence,
    generators: Sequence[np.random.Generator],
    places: Floats | None = None,
) -> Iterator[Floats]:
    """For each generator, a point whose misfit in every term is within one standard error of the best point's.

    Each is a refit to randomly weighted years, with a faint pull towards a random point. The weights move what the
    record settles loosely, and the pull moves what it does not settle at all.

    `places` has a row for each generator. A value that is not NaN there is held at it, or as near as will fit.
    """
    if not generators:
        return
    errors = residuals(best)
    jacobian, highest = jacobian_at(best, errors), evidence.squared_errors(errors) + evidence.margins(errors)

    def towards(point: Floats, safe: Floats) -> Floats:
        nearer = (safe + (point - safe) * 0.6**retreat for retreat in range(_RETREATS))
        return next((each for each in nearer if (evidence.squared_errors(residuals(each)) <= highest).all()), safe)

    places = np.full((len(generators), len(best)), np.nan) if places is None else places
    for generator, place in zip(generators, places, strict=True):
        start, held = best, ~np.isnan(place)
        if held.any():  # apart from the random weights, so that a retreat from those does not narrow the spread
            placed, free = np.where(held, place, best), jacobian * ~held[:, None]
            placed = _stepped(placed, free @ free.T, free @ (errors + (placed - best) @ jacobian), _REFIT_DAMPING)
            start = towards(_refitted(residuals, jacobian, placed, np.ones(len(errors)), placed, held), best)
        factors, drawn = evidence.reweighted(generator), np.where(held, start, generator.random(len(best)))
        yield towards(_refitted(residuals, jacobian, start, factors, drawn, held), start)


def _refitted(
    residuals: Residuals, jacobian: Floats, start: Floats, factors: Floats, drawn: Floats, held: Bools
) -> Floats:
    """The slopes are those of the best fit, corrected along each step by Broyden's rule, so a step costs one run."""
    pull = np.sqrt(_WANDERING)

    def weighted(point: Floats) -> Floats:
        return np.concatenate([residuals(point) * factors, pull * (point - drawn)])

    slopes = np.hstack([jacobian * factors * ~held[:, None], pull * np.eye(len(start))])
    point, errors, damping = start, weighted(start), _REFIT_DAMPING
    for _ in range(_REFIT_STEPS):
        trial = _stepped(point, slopes @ slopes.T, slopes @ errors, damping)
        if not (step := trial - point).any():
            break
        tried = weighted(trial)
        slopes += np.outer(step / (step @ step), tried - errors - step @ slopes)
        if tried @ tried < errors @ errors:
            point, errors, damping = trial, tried, damping / 4
        else:
            damping *= 5
    return point
