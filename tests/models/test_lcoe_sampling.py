import numpy as np
from scipy import stats

from hydroflow.models.lcoe.sampling import even_draws


def draws(trials, seed):
    return even_draws(trials, np.random.default_rng(seed))


def test_more_trials_begin_with_the_same_ones():
    np.testing.assert_array_equal(draws(1200, 0), draws(2500, 0)[:1200])


def test_any_one_trial_is_uniform_and_its_inputs_unrelated():
    first = np.array([draws(1, seed)[0] for seed in range(2000)])
    assert all(stats.kstest(column, "uniform").pvalue > 0.01 for column in first.T)
    assert abs(np.corrcoef(first.T) - np.eye(3)).max() < 0.07


def test_two_sites_are_unrelated():
    assert abs(np.corrcoef(np.hstack([draws(5000, 0), draws(5000, 1)]).T) - np.eye(6)).max() < 0.05


def test_a_median_is_unbiased_and_steadier_than_with_independent_draws():
    medians = np.array([np.median(stats.norm.ppf(draws(1000, seed)).sum(axis=1)) for seed in range(100)])
    independent_error = np.sqrt(np.pi / 2 * 3 / 1000)
    assert abs(medians.mean()) < independent_error / 10
    assert medians.std() < independent_error / 2
