import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydroflow.discounting import present_value
from hydroflow.models.lcoe import CAPITAL, OM, Finance, levelised_cost


def untaxed(rate, years=25):
    return Finance(rate, inflation=0, debt_share=1, tax_rate=0, life_years=years)


@pytest.mark.parametrize(("rate", "cost"), [(0.08, 9.3679), (0.0, 4.0)])
def test_capital_of_1000_and_10_mwh_for_25_years(rate, cost):
    assert levelised_cost(1000, 0, 10, untaxed(rate).fixed_charge_rate) == pytest.approx(cost, abs=5e-5)


def test_the_papers_terms_on_10_mw_at_50_feet():
    charge, head = Finance().fixed_charge_rate, 50 * 0.3048
    cost = levelised_cost(CAPITAL.median(10, head), OM.median(10, head), 10 * 8760 * 0.55, charge)
    assert charge == pytest.approx(0.10095, abs=5e-6)
    assert cost == pytest.approx(105.57, abs=0.005)


@given(st.floats(0.04, 0.2), st.floats(0, 1), st.floats(0, 0.6), st.integers(1, 80))
def test_the_charge_is_that_of_footnote_1(interest, debt, tax, years):
    wacc = (1 + debt * interest + (1 - debt) * 0.15) / 1.028 - 1
    recovery = wacc * (1 + wacc) ** years / ((1 + wacc) ** years - 1)
    taxed = (recovery - 1 / years) * (1 - debt * ((1 + interest) / 1.028 - 1) / wacc) * tax / (1 - tax)
    assert Finance(interest, 0.028, debt, 0.15, tax, years).fixed_charge_rate == pytest.approx(recovery + taxed)


def test_the_charge_is_continuous_where_the_real_rate_is_zero():
    charges = [Finance(0.0, 0.05 + step, 0.5, 0.1).fixed_charge_rate for step in (-1e-7, 0, 1e-7)]
    np.testing.assert_allclose(charges, charges[1], rtol=1e-4)


def test_a_price_equal_to_the_cost_gives_an_npv_of_zero():
    finance, energy = untaxed(0.08), np.linspace(14, 6, 25)
    price = levelised_cost(1000, 30, finance.levelised(energy), finance.fixed_charge_rate)
    assert present_value(price * energy - 30, 0.08) - 1000 == pytest.approx(0, abs=1e-9)


def test_the_charge_leaves_an_npv_of_zero_after_tax_on_the_equitys_return():
    finance, npv = Finance(0.06, 0, 0.5, 0.12, 0.3, 20), -1.0
    for year in range(1, 21):
        equity = 0.5 * (1 - (year - 1) / 20)
        tax = 0.12 * equity * 0.3 / 0.7
        npv += (finance.fixed_charge_rate - tax) / 1.09**year
    assert npv == pytest.approx(0, abs=1e-12)


def test_no_energy_costs_infinitely_much_even_where_nothing_is_spent():
    cost = levelised_cost(np.array([100.0, 0, 100]), 0, np.array([0, 0, 5]), 0.1)
    np.testing.assert_array_equal(cost, [np.inf, np.inf, 2])
