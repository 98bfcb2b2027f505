"""When to stop waiting, and what to choose then. `with_least_squares` describes `cost` and `state`."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from hydroflow.arrays import Bools, Floats, Ints
from hydroflow.models import risk

HIGHEST_DEGREE = 3
MOST_TERMS = 60
PATHS_A_TERM = 25


@dataclass(frozen=True)
class Stops:
    """When each path invests, and in what.

    Parameters
    ----------
    date
        (path): the position of the date.
    choice
        (path): the position of the choice.
    cost
        (path): what they cost, valued at the first date.
    """

    date: Ints
    choice: Ints
    cost: Floats

    def probabilities(self, dates: int, choices: int) -> Floats:
        """How often each plan is followed.

        Parameters
        ----------
        dates
            The number of dates.
        choices
            The number of choices.

        Returns
        -------
        Floats
            (date, choice): the share of the paths.
        """
        counts = np.bincount(self.date * choices + self.choice, minlength=dates * choices)
        return counts.reshape(dates, choices) / len(self.date)

    def saving(self, other: "Stops") -> tuple[float, float]:
        """What these decisions save against others.

        Parameters
        ----------
        other
            Decisions on the same paths.

        Returns
        -------
        tuple[float, float]
            The mean saving and its standard error, in the unit of `cost`.
        """
        return float(other.cost.mean() - self.cost.mean()), risk.mean(other.cost - self.cost).error


def with_least_squares(cost: Floats, state: Floats, foreseen: Floats | None = None) -> Stops:
    """Decide when to invest from what is known on each date, by least-squares Monte Carlo.

    A rule tried on the paths that it was fitted to has seen their future, and looks too good. So each half of the paths
    follows the rule fitted to the other half. A rule that does no better than a fixed plan gives way to it, which also
    settles the first date.

    Parameters
    ----------
    cost
        (date, choice, path): the whole cost, valued at the first date, of waiting until that date and then making that
        choice. It may depend on the path's future. It is infinite where the choice is not open, which must be known by
        that date. Some choice must be open on the last date.
    state
        (date, variable, path): what is known on each date. Nothing tells the paths apart on the first.
    foreseen
        The mean of `cost` given what is known on its date, in the same shape. Where that has a formula, it spares the
        rule the noise of the years after investing.

    Returns
    -------
    Stops
        Each path's date, choice and cost.

    References
    ----------
    Longstaff and Schwartz (2001).
    """
    fixed = with_fixed_plan(cost)
    if len(cost) == 1 or cost.shape[-1] == 1:
        return fixed
    learned = _stops(cost, _cross_fitted(cost if foreseen is None else foreseen, state, foreseen is not None))
    return learned if learned.cost.mean() < fixed.cost.mean() else fixed


def with_fixed_plan(cost: Floats) -> Stops:
    """The one date and choice for all paths that is cheapest on average; of equals, the earliest."""
    return _stops(cost, np.full(cost.shape[-1], cost.mean(axis=-1).argmin()))


def without_waiting(cost: Floats) -> Stops:
    """The choice on the first date that is cheapest on average."""
    return with_fixed_plan(cost[:1])


def with_hindsight(cost: Floats) -> Stops:
    """Each path's cheapest date and choice, as if its future were known. No real rule does better.

    Parameters
    ----------
    cost
        (date, choice, path), as in `with_least_squares`.

    Returns
    -------
    Stops
        Each path's date, choice and cost.

    Examples
    --------
    >>> with_hindsight(np.array([[[5.0, 5.0]], [[3.0, 8.0]]])).date.tolist()
    [1, 0]
    """
    return _stops(cost, cost.reshape(-1, cost.shape[-1]).argmin(axis=0))


def _stops(cost: Floats, plan: Ints) -> Stops:
    date, choice = np.divmod(plan, cost.shape[1])
    return Stops(date, choice, cost[date, choice, np.arange(len(plan))])


def _cross_fitted(cost: Floats, state: Floats, is_known: bool) -> Ints:
    """Each path's plan, by backward induction to the second date for two rules at once."""
    dates, choices, paths = cost.shape
    halves = slice(0, paths // 2), slice(paths // 2, paths)
    plan = np.zeros(paths, dtype=int)
    later = np.zeros(paths)  # the cost of waiting under the rule of a path's own half; it serves only to fit that rule
    for date in range(dates - 1, 0, -1):
        regression = _Regression(*_polynomials(state[date], paths // 2), cost[date] - later)
        cheapest = cost[date].argmin(axis=0) if is_known else None
        for own, other in (halves, halves[::-1]):
            best = regression.best(own) if cheapest is None else cheapest
            stop = np.full(paths, True) if date == dates - 1 else regression.excess_of(best, own) < 0
            later[own] = np.where(stop[own], np.take_along_axis(cost[date, :, own], best[None, own], 0)[0], later[own])
            plan[other] = np.where(stop[other], date * choices + best[other], plan[other])
    return plan


@dataclass(frozen=True)
class _Regression:
    """One date's predictions for all paths, as learned from the paths `own`."""

    basis: Floats  # (term, path), lowest degree first
    sizes: list[int]  # the number of terms up to each degree
    excess: Floats  # (choice, path): what the choice turned out to cost, less what waiting did

    def best(self, own: slice) -> Ints:
        return np.asarray(np.argmin([self._predict(row, np.isfinite(row), own) for row in self.excess], axis=0))

    def excess_of(self, best: Ints, own: slice) -> Floats:
        """A choice's excess bends where a rival takes over, so it is fitted where it is `best`, if paths allow."""
        expected = np.full(len(best), np.inf)
        for choice, row in enumerate(self.excess):
            is_open = np.isfinite(row)
            chosen = is_open & (best == choice)
            if chosen.any():
                enough = np.count_nonzero(chosen[own]) >= len(self.basis) * PATHS_A_TERM
                np.copyto(expected, self._predict(row, chosen if enough else is_open, own), where=chosen)
        return expected

    def _predict(self, values: Floats, among: Bools, own: slice) -> Floats:
        """Infinite outside `among`. With nothing to learn from, no different from waiting."""
        paths = own.start + np.flatnonzero(among[own])
        basis = self.basis[: max(size for size in self.sizes if size == 1 or size * PATHS_A_TERM <= len(paths))]
        known = basis.take(paths, axis=1)
        # Powers of a count that takes few values repeat each other, hence the pseudo-inverse.
        weights = np.linalg.pinv(known @ known.T, rcond=1e-12, hermitian=True) @ (known @ values[paths])
        return np.where(among, weights @ basis, np.inf)


def _polynomials(state: Floats, paths: int) -> tuple[Floats, list[int]]:
    """Products (term, path) of the variables that vary, lowest degree first, and the count up to each degree."""
    varies = np.ptp(state, axis=1) > 1e-9 * np.abs(state).max(axis=1)
    scaled = state[varies] - state[varies].mean(axis=1, keepdims=True)
    scaled /= scaled.std(axis=1, keepdims=True)
    counts = [math.comb(len(scaled) + degree, degree) for degree in range(1, HIGHEST_DEGREE + 1)]
    sizes = [1, *(count for count in counts if count <= min(paths / PATHS_A_TERM, MOST_TERMS))]
    basis = np.empty((sizes[-1], state.shape[1]))
    basis[0] = 1
    rows: dict[tuple[int, ...], int] = {(): 0}
    for degree in range(1, len(sizes)):
        for factors in itertools.combinations_with_replacement(range(len(scaled)), degree):
            rows[factors] = len(rows)
            np.multiply(basis[rows[factors[:-1]]], scaled[factors[-1]], out=basis[rows[factors]])
    return basis, sizes
