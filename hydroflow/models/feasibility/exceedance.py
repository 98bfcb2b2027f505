"""The water as a lender sees it: its futures, its mean, and the energy exceeded with a chance of 50% to 99%."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hydroflow.arrays import Arrays, Floats, Ints
from hydroflow.models.feasibility.cashflow import over_life
from hydroflow.models.risk import lognormal_factor

LEVELS = {"P50": 0.5, "P75": 0.75, "P90": 0.9, "P99": 0.99}
SPANS = (1, 10)
_NEAREST_SHARE, _FEWEST_NEAREST = 0.02, 3
_ERRORS_TRIED = 15  # on each future of a record
_BY_ENERGY = ("tariff", "ppa_short_share")  # whose means are weighted by the energy
NOT_PRICES = ("ppa_short_volume", "ppa_short_share")


def running_means(yearly: Floats, span: int) -> Floats:
    """The mean of every run of `span` years within a row of (trajectory, year), all in one array."""
    if yearly.shape[-1] < span:
        return np.empty(0)
    means: Floats = sliding_window_view(yearly, span, axis=-1).mean(axis=-1).ravel()
    return means


def exceeded(values: Floats, chance: float) -> tuple[float, Ints]:
    """The value that is exceeded with that chance, and the positions of the values nearest to it."""
    level = float(np.quantile(values, 1 - chance))
    return level, _nearest(values, level)


def exceeded_with_error(values: Floats, chance: float, error: float) -> float:
    """The same value, where all are times a lognormal factor with a mean of 1 and the standard deviation `error`."""
    from scipy.optimize import brentq  # slow to import, and few studies need them
    from scipy.special import ndtr

    logs, spread = np.log(values[values > 0]), np.sqrt(np.log1p(error**2))
    if len(logs) <= chance * len(values):
        return 0.0

    def excess(level: float) -> float:
        return float(ndtr((logs - level) / spread - spread / 2).sum()) / len(values) - chance

    return float(np.exp(brentq(excess, logs.min() - 10 * spread, logs.max() + 10 * spread)))


def _nearest(values: Floats, level: float) -> Ints:
    count = min(max(round(_NEAREST_SHARE * len(values)), _FEWEST_NEAREST), len(values))
    return np.argpartition(np.abs(values - level), count - 1)[:count]


@dataclass(frozen=True)
class Water:
    """A plant's energy and the prices that go with it. Each method gives terms of a `Project`, by its years.

    Parameters
    ----------
    energy
        MWh as (trajectory, year). A record is one trajectory.
    prices
        By the name of their term, in the same shape and before escalation. The terms of `NOT_PRICES` go here too.
    escalation
        The factor on those prices in each year of the project.
    is_record
        Whether the years are observed ones, whose order is not the project's.
    error, error_draws
        The standard deviation of a lasting error of the energy, as a share, and each trajectory's normal draw of it.
    """

    energy: Floats
    prices: Arrays
    escalation: Floats
    is_record: bool = False
    error: float = 0.0
    error_draws: float | Floats = 0.0

    def futures(self) -> Arrays:
        """(future, year). A record gives one from each of its years, going on from its end to its start."""
        count = self.energy.shape[1]
        years = (np.arange(count)[:, None] + np.arange(len(self.escalation))) % count
        found = {
            name: values[0, years] if self.is_record else over_life(values, len(self.escalation))
            for name, values in {"energy": self.energy, **self.prices}.items()
        }
        found |= {name: found[name] * self._growth(name) for name in self.prices}
        if not self.error:
            return found
        draws = self.error_draws
        if self.is_record:
            even = [NormalDist().inv_cdf((place + 0.5) / _ERRORS_TRIED) for place in range(_ERRORS_TRIED)]
            draws = np.repeat(np.array(even) / np.std(even), count)
            found = {name: np.tile(values, (_ERRORS_TRIED, 1)) for name, values in found.items()}
        return found | {"energy": found["energy"] * lognormal_factor(self.error, draws)[..., None]}

    def mean(self) -> Arrays:
        """The ensemble's mean of each year, or the record's mean. With these the revenue is the mean revenue."""
        prices = {name: self._by_year(self._mean_price(name)) * self._growth(name) for name in self.prices}
        return {"energy": self._by_year(self._mean(self.energy)), **prices}

    def exceeded(self, chance: float, span: int) -> Arrays | None:
        """That energy in every year, at the prices that such years fetch. None if no run of years is that long."""
        if not len(means := running_means(self.energy, span)):
            return None
        level, nearest = exceeded(means, chance)
        return self._at(exceeded_with_error(means, chance, self.error) if self.error else level, nearest, span)

    def in_year_of(self, energy: float) -> Arrays:
        """This energy in every year, at the prices that such years fetch."""
        return self._at(energy, _nearest(self.energy.ravel(), energy), 1)

    def _at(self, energy: float, nearest: Ints, span: int) -> Arrays:
        found, usual = {"energy": np.array(energy)}, self.mean()
        for name, prices in self.prices.items():
            weights = self._weights(name)
            extra = running_means((prices - self._mean_price(name)) * weights, span)[nearest].sum()
            extra /= running_means(weights, span)[nearest].sum() or 1
            found[name] = usual[name] + extra * self._growth(name)
        return found

    def _growth(self, name: str) -> Floats:
        return np.ones_like(self.escalation) if name in NOT_PRICES else self.escalation

    def _weights(self, name: str) -> Floats:
        return self.energy if name in _BY_ENERGY else np.ones_like(self.energy)

    def _mean_price(self, name: str) -> Floats:
        weights = self._weights(name)
        total = self._mean(weights)
        return self._mean(self.prices[name] * weights) / np.where(total > 0, total, 1)

    def _mean(self, values: Floats) -> Floats:
        return np.asarray(values.mean(axis=None if self.is_record else 0))

    def _by_year(self, mean: Floats) -> Floats:
        return mean if self.is_record else over_life(mean, len(self.escalation))
