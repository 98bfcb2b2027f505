"""Uncertain prices and technology. Time is in years; in a series to fit, NaN marks a missing value.

`simulate` takes random draws, not a generator, so that one generator serves all the processes of a path.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hydroflow.arrays import Floats, Ints, as_floats
from hydroflow.errors import InputError
from hydroflow.models.prices import Shocks

FEWEST_CHANGES = 10


@dataclass(frozen=True)
class GeometricBrownian:
    """A price that wanders without a level to return to: `dP = drift P dt + volatility P dB`.

    Parameters
    ----------
    initial
        The first price.
    drift
        The continuous yearly growth of the mean.
    volatility
        The standard deviation of a year's shocks to the logarithm.

    Examples
    --------
    >>> GeometricBrownian(100, drift=np.log(1.1), volatility=0).simulate(np.zeros(2)).round().tolist()
    [100.0, 110.0, 121.0]
    """

    initial: float
    drift: float
    volatility: float

    @classmethod
    def fit(cls, series: Floats, step: float = 1.0) -> Self:
        """Fit to the mean and variance of the changes in a price's logarithm.

        Parameters
        ----------
        series
            (time): prices above zero, with at least 10 changes. NaN marks a gap.
        step
            The years between values.

        Returns
        -------
        GeometricBrownian
            A process that starts from the last price.
        """
        series = as_floats(series)
        before, after = _log_pairs(series)
        variance = float(np.var(after - before, ddof=1)) / step
        return cls(last_value(series), float(np.mean(after - before)) / step + variance / 2, variance**0.5)

    def simulate(self, normals: Floats, step: float = 1.0) -> Floats:
        """Turn random draws into paths of the price.

        Parameters
        ----------
        normals
            (..., step): standard normal draws.
        step
            The years between values.

        Returns
        -------
        Floats
            (..., step + 1): prices, starting with `initial`.
        """
        trend = (self.drift - self.volatility**2 / 2) * step * np.arange(normals.shape[-1] + 1)
        return np.asarray(self.initial * np.exp(trend + Shocks(self.volatility * step**0.5).departures(normals)))

    def expected(self, now: Floats, ahead: float) -> Floats:
        """The mean of a later price.

        Parameters
        ----------
        now
            Present prices, in an array of any shape.
        ahead
            The years until then.

        Returns
        -------
        Floats
            In the shape of `now`.
        """
        return np.asarray(now * np.exp(self.drift * ahead))


@dataclass(frozen=True)
class MeanReverting:
    """A price that returns to a level: with `x = ln P`, `dx = reversion (log_mean - x) dt + volatility dB`.

    This is the exponential Ornstein-Uhlenbeck process.

    Parameters
    ----------
    initial
        The first price.
    log_mean
        The long-run mean of the price's natural logarithm.
    reversion
        The yearly rate of return to that mean, above zero.
    volatility
        The standard deviation of a year's shocks to the logarithm.
    """

    initial: float
    log_mean: float
    reversion: float
    volatility: float

    @classmethod
    def fit(cls, series: Floats, step: float = 1.0) -> Self:
        """Fit by regressing the logarithm of each price on that of the one before.

        Parameters
        ----------
        series
            (time): prices above zero, with at least 10 changes. NaN marks a gap.
        step
            The years between values.

        Returns
        -------
        MeanReverting
            A process that starts from the last price.
        """
        series = as_floats(series)
        before, after = _log_pairs(series)
        if np.ptp(before) < 1e-12:
            raise InputError("the series is constant, so no reversion can be fitted. Give the parameters instead.")
        slope, intercept = map(float, np.polyfit(before, after, 1))
        if not 0 < slope < 1:
            raise InputError(
                f"the series does not fit a mean-reverting process: its slope on its previous value is {slope:.3f}, "
                "not between 0 and 1. Fit other years, or give the parameters."
            )
        reversion = -float(np.log(slope)) / step
        scatter = float(np.std(after - intercept - slope * before, ddof=2))
        volatility = scatter * (2 * reversion / (1 - slope**2)) ** 0.5
        return cls(last_value(series), intercept / (1 - slope), reversion, volatility)

    def simulate(self, normals: Floats, step: float = 1.0) -> Floats:
        """Turn random draws into paths of the price. It is exact for any step.

        Parameters
        ----------
        normals
            (..., step): standard normal draws.
        step
            The years between values.

        Returns
        -------
        Floats
            (..., step + 1): prices, starting with `initial`.
        """
        shocks = Shocks(self._variance(step) ** 0.5, np.exp(-self.reversion * step))
        return np.asarray(np.exp(self.log_mean + shocks.departures(normals, np.log(self.initial) - self.log_mean)))

    def expected(self, now: Floats, ahead: float) -> Floats:
        """The mean of a later price.

        Parameters
        ----------
        now
            Present prices, in an array of any shape.
        ahead
            The years until then.

        Returns
        -------
        Floats
            In the shape of `now`.
        """
        kept = np.exp(-self.reversion * ahead)
        return np.asarray(now**kept * np.exp(self.log_mean * (1 - kept) + self._variance(ahead) / 2))

    def _variance(self, ahead: float) -> float:
        return float(-(self.volatility**2) * np.expm1(-2 * self.reversion * ahead) / (2 * self.reversion))


@dataclass(frozen=True)
class Arrivals:
    """Events that come at random, such as breakthroughs: a Poisson process.

    Parameters
    ----------
    rate
        The mean number a year.

    Examples
    --------
    >>> Arrivals.fit(np.array([0, 1, 0, 0, 1.0]))
    Arrivals(rate=0.4)
    """

    rate: float

    @classmethod
    def fit(cls, series: Floats, step: float = 1.0) -> Self:
        """Fit to past counts.

        Parameters
        ----------
        series
            (time): the number of arrivals in each step. NaN marks a gap.
        step
            The years between values.

        Returns
        -------
        Arrivals
            A process with the record's mean rate.
        """
        counts = series[~np.isnan(series)]
        if not len(counts) or (counts < 0).any() or (counts % 1).any():
            raise InputError(
                "these are not counts. Give the number of breakthroughs in each period: 0, 1, 2 and so on."
            )
        return cls(float(counts.mean()) / step)

    def simulate(self, uniforms: Floats, step: float = 1.0) -> Ints:
        """Turn random draws into counts. From the same draws, a higher rate never gives fewer arrivals.

        Parameters
        ----------
        uniforms
            (..., step): uniform draws from 0 to 1.
        step
            The years between values.

        Returns
        -------
        Ints
            (..., step + 1): the arrivals so far, starting with 0.
        """
        from scipy.special import pdtr

        mean = self.rate * step
        cumulative = pdtr(np.arange(int(mean + 10 * mean**0.5 + 20)), mean)
        return _from_zero(np.searchsorted(cumulative, uniforms))


@dataclass(frozen=True)
class Market:
    """Several prices with independent shocks. Each process is of a price, or of its ratio to another."""

    processes: tuple[GeometricBrownian | MeanReverting, ...]
    bases: tuple[int | None, ...]  # the position of the price that a ratio multiplies, which is no ratio itself

    def simulate(self, normals: Floats) -> Floats:
        """Prices (path, year, fuel) from draws (path, year - 1, fuel)."""
        prices = np.empty((len(normals), normals.shape[1] + 1, len(self.processes)))
        for place, process in enumerate(self.processes):
            prices[..., place] = process.simulate(normals[..., place])
        return self._times_bases(prices)

    @property
    def initial(self) -> Floats:
        return self._times_bases(np.array([process.initial for process in self.processes]))

    def expected(self, now: Floats, ahead: float) -> Floats:
        """Mean prices (..., fuel), `ahead` years after those of `now`."""
        means = np.empty_like(now)
        for place, (process, base) in enumerate(zip(self.processes, self.bases, strict=True)):
            means[..., place] = process.expected(now[..., place] / (1 if base is None else now[..., base]), ahead)
        return self._times_bases(means)

    def _times_bases(self, values: Floats) -> Floats:
        for place, base in enumerate(self.bases):
            if base is not None:
                values[..., place] *= values[..., base]
        return values


def last_value(series: Floats) -> float:
    return float(series[~np.isnan(series)][-1])


def _from_zero(changes: Floats) -> Floats:
    return np.insert(np.cumsum(changes, axis=-1), 0, 0, axis=-1)


def _log_pairs(series: Floats) -> tuple[Floats, Floats]:
    """The logarithms of each two neighbours that are both present."""
    if (series <= 0).any():
        raise InputError(f"it holds {np.nanmin(series):g}, but these prices must be above zero. Mend or empty it.")
    logs = np.log(series)
    whole = np.isfinite(np.diff(logs))
    if whole.sum() < FEWEST_CHANGES:
        raise InputError(
            f"it has {whole.sum()} changes from one value to the next, and a fit needs {FEWEST_CHANGES}. "
            "Give a longer record, or the parameters."
        )
    return logs[:-1][whole], logs[1:][whole]
