import numpy as np
import pytest
from scipy import stats

from hydroflow.models import risk


def test_tail_mean_by_hand_and_with_ties():
    assert risk.conditional_value_at_risk(np.arange(1.0, 101), 0.95).value == pytest.approx(98)
    # The worst 5% holds two losses of 50 and three years without any.
    assert risk.conditional_value_at_risk(np.r_[np.zeros(98), 50, 50], 0.95).value == pytest.approx(20)


def test_measures_of_a_normal_loss():
    values, errors = risk.measures(np.random.default_rng(0).normal(size=100_000), 0.95)
    exact = [0, *stats.norm.ppf([*risk.QUANTILES.values(), 0.95]), stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05]
    assert (np.abs(values - exact) < 4 * errors).all()


@pytest.mark.parametrize("years", [1, 10])
def test_errors_match_the_spread_of_repeated_ensembles(years):
    rng = np.random.default_rng(1)
    # The years of one trajectory share most of their variance.
    ensembles = np.exp(0.5 * rng.normal(size=(200, 500, 1)) + 0.2 * rng.normal(size=(200, 500, years)))
    values, errors = np.stack([risk.measures(ensemble, 0.95) for ensemble in ensembles], axis=1)
    np.testing.assert_allclose(errors.mean(axis=0), values.std(axis=0), rtol=0.2)


def test_one_trajectory_has_no_error():
    assert np.isnan(risk.measures(np.array([[1.0, 2.0]]), 0.95)[1]).all()
