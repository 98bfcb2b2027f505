"""The water as a lender sees it: its futures, its mean, and the energy exceeded with a chance of 50% to 99%."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hydroflow.arrays import Arrays, Floats, Ints
from hydroflow.models.feasibility.cashflow import over_life

LEVELS = {"P50": 0.5, "P75": 0.75, "P90": 0.9, "P99": 0.99}
SPANS = (1, 10)
_NEAREST_SHARE, _FEWEST_NEAREST = 0.02, 3


def running_means(yearly: Floats, span: int) -> Floats:
    """The mean of every run of `span` years within a row of (trajectory, year), all in one array."""
    if yearly.shape[-1] < span:
        return np.empty(0)
    means: Floats = sliding_window_view(yearly, span, axis=-1).mean(axis=-1).ravel()
    return means


def exceeded(values: Floats, chance: float) -> tuple[float, Ints]:
    """The value that is exceeded with that chance, and the positions of the values nearest to it."""
    level = float(np.quantile(values, 1 - chance))
    count = min(max(round(_NEAREST_SHARE * len(values)), _FEWEST_NEAREST), len(values))
    return level, np.argpartition(np.abs(values - level), count - 1)[:count]


@dataclass(frozen=True)
class Water:
    """A plant's energy and the prices that go with it. Each method gives terms of a `Project`, by its years.

    Parameters
    ----------
    energy
        MWh as (trajectory, year). A record is one trajectory.
    prices
        By the name of their term, in the same shape and before escalation.
    escalation
        The factor on those prices in each year of the project.
    is_record
        Whether the years are observed ones, whose order is not the project's.
    """

    energy: Floats
    prices: Arrays
    escalation: Floats
    is_record: bool = False

    def futures(self) -> Arrays:
        """(future, year). A record gives one from each of its years, going on from its end to its start."""
        count = self.energy.shape[1]
        years = (np.arange(count)[:, None] + np.arange(len(self.escalation))) % count
        found = {
            name: values[0, years] if self.is_record else over_life(values, len(self.escalation))
            for name, values in {"energy": self.energy, **self.prices}.items()
        }
        return found | {name: found[name] * self.escalation for name in self.prices}

    def mean(self) -> Arrays:
        """The ensemble's mean of each year, or the record's mean. With these the revenue is the mean revenue."""
        prices = {name: self._by_year(self._mean_price(name)) * self.escalation for name in self.prices}
        return {"energy": self._by_year(self._mean(self.energy)), **prices}

    def exceeded(self, chance: float, span: int) -> Arrays | None:
        """That energy in every year, at the prices that such years fetch. None if no run of years is that long."""
        if not len(means := running_means(self.energy, span)):
            return None
        (level, nearest), usual = exceeded(means, chance), self.mean()
        found = {"energy": np.array(level)}
        for name, prices in self.prices.items():
            weights = self._weights(name)
            extra = running_means((prices - self._mean_price(name)) * weights, span)[nearest].sum()
            found[name] = usual[name] + extra / (running_means(weights, span)[nearest].sum() or 1) * self.escalation
        return found

    def _weights(self, name: str) -> Floats:
        return self.energy if name == "tariff" else np.ones_like(self.energy)

    def _mean_price(self, name: str) -> Floats:
        weights = self._weights(name)
        total = self._mean(weights)
        return self._mean(self.prices[name] * weights) / np.where(total > 0, total, 1)

    def _mean(self, values: Floats) -> Floats:
        return np.asarray(values.mean(axis=None if self.is_record else 0))

    def _by_year(self, mean: Floats) -> Floats:
        return mean if self.is_record else over_life(mean, len(self.escalation))
