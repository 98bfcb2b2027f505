import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydroflow.discounting import capital_recovery_factor, discount_factors, present_value, real_rate


def test_the_first_flow_is_discounted_by_a_whole_year():
    assert present_value(np.array([110.0, 0, 133.1]), 0.1) == pytest.approx(200)


def test_rates_broadcast_against_flows():
    assert discount_factors(np.zeros((2, 3)), 4).shape == (2, 3, 4)
    np.testing.assert_allclose(present_value(np.array([2.0, 4.0]), np.array([0, 1, -0.5])), [6, 2, 20])


@pytest.mark.parametrize(("rate", "years", "factor"), [(0.08, 25, 0.093679), (0.1, 1, 1.1), (0, 25, 0.04)])
def test_capital_recovery_factor(rate, years, factor):
    assert capital_recovery_factor(rate, years) == pytest.approx(factor, abs=5e-7)


@given(st.floats(-0.1, 0.3), st.integers(1, 50))
def test_the_level_payment_clears_the_loan(rate, years):
    balance = 1.0
    for _ in range(years):
        balance = balance * (1 + rate) - capital_recovery_factor(rate, years)
    assert balance == pytest.approx(0, abs=1e-8)


def test_real_flows_at_the_real_rate_are_worth_the_nominal_ones_at_the_nominal_rate():
    real = np.array([5.0, -2, 7, 1])
    nominal = real * 1.03 ** np.arange(1, 5)
    assert present_value(real, real_rate(0.09, 0.03)) == pytest.approx(present_value(nominal, 0.09))
