import numpy as np
import pytest

from hydroflow.models.market import PriceModel, growth_factor


def test_prices_escalate_from_the_price_year():
    model = PriceModel(np.array([20.0]), 2012, escalation=0.1)
    assert model.simulate(np.array([2013, 2014]), np.random.default_rng(0)) == pytest.approx([22, 24.2])


def test_uncertainty_leaves_the_means_as_they_are():
    rng = np.random.default_rng(2)
    model = PriceModel(np.array([10.0, 30.0]), 2020, volatility=0.1)
    assert np.mean([model.simulate(np.arange(2020, 2030), rng)[-1] for _ in range(4000)]) == pytest.approx(20, rel=0.03)
    factors = [growth_factor(0.3, rng) for _ in range(10_000)]
    assert (np.mean(factors), np.std(factors)) == pytest.approx((1, 0.3), abs=0.01)
