import numpy as np
from scipy import stats

from hydroflow.models.lcoe.spread import variance_shares
from hydroflow.models.statistics import quantiles


def test_quantiles_are_numpys():
    values, levels = np.random.default_rng(0).random((2, 3, 50)), [0, 0.025, 0.5, 1]
    np.testing.assert_allclose(quantiles(values, levels), np.quantile(values, levels, axis=-1))


def test_infinite_trials_count_in_the_quantiles():
    values = np.array([np.inf, 1, 3, np.inf, 2])
    np.testing.assert_array_equal(quantiles(values, [0.125, 0.5, 0.6, 0.975]), [1.5, 3, np.inf, np.inf])


def test_shares_of_a_product_are_those_of_the_log_variances():
    first, second = np.random.default_rng(0).lognormal(0, np.array([0.3, 0.4])[:, None, None], (2, 1, 50_000))
    shares = variance_shares(first / second, [first, np.ones_like(first), second])
    np.testing.assert_allclose(shares, [[0.36, 0, 0.64]], atol=0.015)


def test_ties_and_infinities_rank_as_in_spearmans_correlation():
    rng = np.random.default_rng(0)
    cost, energy = rng.random(200), rng.integers(0, 4, 200).astype(float)
    result = np.divide(cost, energy, out=np.full(200, np.inf), where=energy > 0)
    squares = np.array([stats.spearmanr(result, values).statistic ** 2 for values in (cost, energy)])
    np.testing.assert_allclose(variance_shares(result[None], [cost[None], energy[None]])[0], squares / squares.sum())


def test_a_certain_result_has_no_shares():
    np.testing.assert_array_equal(variance_shares(np.ones((1, 5)), [np.ones((1, 5))]), [[0]])
