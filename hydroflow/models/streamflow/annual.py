"""Annual totals: a lag-1 autoregression of normal scores, mapped to the record's distribution."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property

import numpy as np

from hydroflow.arrays import Floats, Ints
from hydroflow.errors import InputError
from hydroflow.models.statistics import lag_one_correlation
from hydroflow.models.streamflow.distributions import Choice, Empirical, Gamma, fit_empirical, gamma_misfit, stretched
from hydroflow.models.streamflow.uncertainty import MAX_CORRELATION, Parameters, Posterior

_CORRELATIONS = np.linspace(-MAX_CORRELATION, MAX_CORRELATION, 21)
_FARTHEST_SCORE = 8.0  # uncertain parameters can reach beyond it, where the gamma's quantiles lose their digits


@dataclass(frozen=True)
class AnnualModel:
    mean: float
    deviation: float
    score_correlation: float
    _: KW_ONLY
    empirical: Empirical | None = None  # in place of the gamma
    gamma_misses: str | None = None  # what in the record ruled out the gamma, where the choice was left open
    posterior: Posterior | None = None  # where each trajectory has its own parameters

    @property
    def distribution(self) -> Gamma | Empirical:
        return self.empirical or Gamma(self.mean, self.deviation)

    def parameters(self, generators: Sequence[np.random.Generator]) -> Parameters | None:
        """Each trajectory's own. They come from a child of its generator, so its years keep their draws."""
        return self.posterior.draw([generator.spawn(1)[0] for generator in generators]) if self.posterior else None

    def totals(self, noise: Floats, own: Parameters | None = None) -> Floats:
        """Totals from independent standard normal `noise`, with years along the last axis."""
        if own is None:
            return self.distribution(autoregression(noise, self.score_correlation))
        return self._own_totals(autoregression(noise, own.correlation), own)

    def moments(self, own: Parameters) -> tuple[Floats, Floats]:
        """The mean and standard deviation that each trajectory's totals would have if it went on for ever."""
        nodes, weights = _normal_quadrature(32)
        totals = self._own_totals(nodes, own)
        mean = (totals * weights).sum(axis=-1)
        return mean, np.sqrt((np.square(totals - mean[:, None]) * weights).sum(axis=-1))

    def _own_totals(self, scores: Floats, own: Parameters) -> Floats:
        return self._bounded(own.mean[:, None] + own.deviation[:, None] * scores) * self._keeping_mean

    def _bounded(self, scores: Floats) -> Floats:
        return self.distribution(scores.clip(-_FARTHEST_SCORE, _FARTHEST_SCORE))

    @cached_property
    def _keeping_mean(self) -> float:
        """Wider scores would raise a skewed river's mean, and doubt about a river adds no water to it."""
        assert self.posterior
        scores = np.linspace(-20, 20, 801)
        return self.mean / float((self._bounded(scores) * self.posterior.score_weights(scores)).sum())


def autoregression(noise: Floats, correlation: float | Floats) -> Floats:
    """Standard normal scores with that lag-1 correlation along the last axis, from independent ones."""
    scores = np.array(noise, dtype=float)
    fresh = np.sqrt(1 - correlation**2)
    for year in range(1, scores.shape[-1]):
        scores[..., year] = correlation * scores[..., year - 1] + fresh * scores[..., year]
    return scores


def with_gaps(values: Floats, years: Ints) -> Floats:
    """The `values` of the named `years`, with NaN for the years between them."""
    spaced = np.full(years[-1] - years[0] + 1, np.nan)
    spaced[years - years[0]] = values
    return spaced


def fit_annual(
    totals: Floats, years: Ints, *, distribution: Choice = "auto", record_uncertainty: bool = False
) -> AnnualModel:
    """Fit to the `totals` of the named `years`. Only neighbouring years count towards the correlation."""
    mean, deviation = float(totals.mean()), float(totals.std(ddof=1))
    if deviation <= 1e-6 * mean:
        return AnnualModel(mean, 0.0, 0.0)
    misfit = gamma_misfit(totals) if distribution == "auto" else None
    empirical = fit_empirical(totals) if misfit or distribution == "empirical" else None
    model = AnnualModel(mean, deviation, 0.0, empirical=empirical, gamma_misses=misfit)
    correlation = _score_correlation(lag_one_correlation(with_gaps(totals, years)), model.distribution)
    posterior = Posterior(len(totals), correlation) if record_uncertainty else None
    return replace(model, score_correlation=correlation, posterior=posterior)


def reshaped(model: AnnualModel, variability_change: float, persistence: float | None) -> AnnualModel:
    """With the same mean, a standard deviation changed by that fraction, and perhaps another lag-1 correlation."""
    if not model.deviation:
        raise InputError("the record's years are all alike, so there is no variability to change. Remove the key.")
    empirical = model.empirical and stretched(model.empirical, 1 + variability_change)
    changed = replace(model, deviation=model.deviation * (1 + variability_change), empirical=empirical)
    if persistence is None:
        persistence = float(np.interp(model.score_correlation, _CORRELATIONS, _total_correlations(model.distribution)))
    correlation = _score_correlation(persistence, changed.distribution)
    posterior = model.posterior and replace(model.posterior, correlation=correlation)
    return replace(changed, score_correlation=correlation, posterior=posterior)


def _normal_quadrature(count: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def _score_correlation(target: float, distribution: Gamma | Empirical) -> float:
    """The correlation of scores that gives the totals `target`: the mapping weakens it."""
    return float(np.interp(target, _total_correlations(distribution), _CORRELATIONS))


def _total_correlations(distribution: Gamma | Empirical) -> Floats:
    """That of the totals, for each of `_CORRELATIONS` of the scores."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(16 if isinstance(distribution, Gamma) else 64)
    weights = np.outer(weights, weights) / weights.sum() ** 2
    first = distribution(nodes[:, None])
    if isinstance(distribution, Gamma):
        mean, variance = distribution.mean, distribution.deviation**2
    else:
        mean = float((weights * first).sum())
        variance = float((weights * (first - mean) ** 2).sum())
    rho = _CORRELATIONS[:, None, None]
    second = distribution(rho * nodes[:, None] + np.sqrt(1 - rho**2) * nodes)
    correlations: Floats = (weights * (first - mean) * (second - mean)).sum(axis=(1, 2)) / variance
    return correlations
