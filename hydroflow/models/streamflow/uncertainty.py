"""What a record of limited length leaves open about a river's mean, spread and memory.

The years' normal scores are a lag-1 autoregression. Its three parameters are drawn from their Bayesian posterior,
with the usual vague priors: flat in the mean and in the logarithm of the spread, and 1/sqrt(1 - r²) in the correlation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hydroflow.arrays import Floats

MAX_CORRELATION = 0.95
_CORRELATIONS = np.linspace(-MAX_CORRELATION, MAX_CORRELATION, 191)


@dataclass(frozen=True)
class Parameters:
    """Of each trajectory's normal scores. The record's own have a mean of 0 and a standard deviation of 1."""

    mean: Floats
    deviation: Floats
    correlation: Floats


@dataclass(frozen=True)
class Posterior:
    years: int
    correlation: float  # of the record's scores

    def draw(self, generators: Sequence[np.random.Generator]) -> Parameters:
        """One set for each generator."""
        chance, chi_square, normal = np.array(
            [(g.random(), g.chisquare(self.years - 1), g.standard_normal()) for g in generators]
        ).T
        rho = np.asarray(np.interp(chance, np.cumsum(self._weights) - self._weights / 2, _CORRELATIONS))
        innovation = np.sqrt(self._squares(rho) / chi_square)
        return Parameters(normal * innovation / np.sqrt(self._information(rho)), innovation / np.sqrt(1 - rho**2), rho)

    def score_weights(self, scores: Floats) -> Floats:
        """The chance of each of the evenly spaced `scores` in any one year: a mixture of Student's distributions."""
        rho = _CORRELATIONS[:, None]
        width = self._squares(rho) * (1 / self._information(rho) + 1 / (1 - rho**2))
        density: Floats = self._weights @ ((1 + scores**2 / width) ** (-self.years / 2) / np.sqrt(width))
        return density / float(density.sum())

    @cached_property
    def _weights(self) -> Floats:
        """The chance of each of `_CORRELATIONS`."""
        log = -(np.log(self._information(_CORRELATIONS)) + (self.years - 1) * np.log(self._squares(_CORRELATIONS))) / 2
        weights: Floats = np.exp(log - log.max())
        return weights / float(weights.sum())

    def _squares(self, rho: Floats) -> Floats:
        """The sum of squared innovations that the record has if its correlation is `rho`."""
        return np.asarray((self.years - 1) * (1 - 2 * rho * self.correlation + rho**2))

    def _information(self, rho: Floats) -> Floats:
        """The variance of an innovation over that of the record's mean."""
        return np.asarray((self.years - 1) * (1 - rho) ** 2 + 1 - rho**2)
