from dataclasses import replace

import numpy as np
import pytest

from hydroflow.models.feasibility import Project, Schedule, break_even, cash_flow, indicators, internal_rates
from hydroflow.models.feasibility.cashflow import over_life
from hydroflow.models.feasibility.debt import debt_service
from hydroflow.models.feasibility.indicators import payback_year
from hydroflow.models.feasibility.polynomials import least_positive_root

# Pays 1000 in year 1, and earns 400 in each of the years 2 to 5.
PLAIN = Project(capex=1000, construction=Schedule.even(1, 5), life=5, energy=10, tariff=40)


def test_a_cash_flow_by_hand():
    project = Project(
        capex=100,
        capex_factor=2,
        construction=Schedule.staged([0.75, 0.25], [0, 0.5, 1], 6),
        life=5,
        energy=2000,
        energy_factor=0.5,
        tariff=np.array([10, 20, 30, 40, 50, 60]),
        ppa_share=0.25,
        ppa_price=100,
        ppa_years=2,
        om_share=0.01,
        om_cost=1,
        decommissioning=7,
        money_scale=1000,
    )
    flows = cash_flow(project)
    assert flows.generation == pytest.approx([0, 500, 1000, 1000, 1000, 0])
    assert flows.revenue == pytest.approx([0, 20, 47.5, 40, 50, 0])
    assert flows.net == pytest.approx([-150, -33, 44.5, 37, 40, 0])


def test_indicators_by_hand():
    found, annuity = indicators(PLAIN, 0.1), 3.169865  # four years at 10%
    assert found.npv == pytest.approx((400 * annuity - 1000) / 1.1, rel=1e-5)
    assert (found.bcr, found.profitability_index) == pytest.approx((0.4 * annuity,) * 2, rel=1e-5)
    assert (found.payback, found.discounted_payback, found.roi) == (4, 5, 0.6)
    assert found.irr == pytest.approx(0.21862, abs=1e-5)
    assert np.isnan([found.dscr, found.llcr, found.plcr]).all()


def test_debt_covers_by_hand():
    found = indicators(replace(PLAIN, debt_share=0.5, loan_rate=0.1, loan_years=2), 0.1)
    assert (found.dscr, found.llcr) == pytest.approx((400 / 288.0952,) * 2)
    assert found.plcr == pytest.approx(400 * 3.169865 / 500)


@pytest.mark.parametrize("rate", [0, 0.07])
def test_the_payments_clear_a_loan_that_gathered_interest_during_construction(rate):
    project = replace(PLAIN, construction=Schedule.even(3, 10), life=10, debt_share=0.6, loan_rate=rate, loan_years=5)
    flows, balance = cash_flow(project), 0
    service = debt_service(project, flows)
    for drawn, paid in zip(0.6 * flows.capital, service, strict=True):
        balance = balance * (1 + rate) + drawn - paid
    assert balance == pytest.approx(0, abs=1e-9)
    assert np.flatnonzero(service).tolist() == [3, 4, 5, 6, 7]


def test_payback_must_last():
    assert payback_year(np.array([-10, 20, -15, 10.0])) == 4
    assert np.isnan(payback_year(np.array([-10, 20, -15.0])))


def test_two_internal_rates_are_both_found():
    assert internal_rates(np.array([-100, 230, -132])) == pytest.approx([0.1, 0.2])


def test_a_small_last_cost_barely_moves_the_irr():
    flows = [-1000] + [150] * 20
    assert internal_rates(np.array([*flows, -1]))[-1] == pytest.approx(internal_rates(np.array(flows))[-1], abs=2e-5)


def test_flows_that_are_all_negative_have_no_irr():
    found = indicators(replace(PLAIN, tariff=0, om_cost=1), 0.1)
    assert found.internal_rates == ()
    assert np.isnan([found.irr, found.payback]).all()


def test_the_fast_root_finder_agrees_with_eigenvalues():
    rng = np.random.default_rng(1)
    rows = rng.normal(np.r_[-5, -5, np.full(9, 1.5), -3], 1, (300, 12)) * (rng.random((300, 12)) > 0.1)
    roots, counts = least_positive_root(rows)
    expected = [internal_rates(row) for row in rows]
    assert counts.tolist() == [len(rates) for rates in expected]
    assert {0, 1, 2} <= set(counts)
    np.testing.assert_allclose(1 / roots - 1, [r[-1] if len(r) else np.nan for r in expected], atol=1e-9)


@pytest.mark.parametrize("name", ["capex", "energy", "tariff", "om_share", "om_cost", "ppa_share", "capex_factor"])
def test_the_npv_is_zero_at_a_break_even_value(name):
    project = replace(PLAIN, om_share=0.01, ppa_share=0.1, ppa_price=20)
    value = break_even(project, 0.1, name)
    assert indicators(replace(project, **{name: value}), 0.1).npv == pytest.approx(0, abs=1e-9)


def test_no_break_even_value_where_none_is_possible():
    assert np.isnan(break_even(replace(PLAIN, ppa_price=39), 0.1, "ppa_share"))
    assert np.isnan(break_even(PLAIN, 0.1, "ppa_price"))


def test_a_long_life_runs_the_trajectory_backwards():
    assert over_life(np.array([[1, 2, 3]]), 8).tolist() == [[1, 2, 3, 3, 2, 1, 1, 2]]
    assert over_life(np.array([1, 2, 3]), 2).tolist() == [1, 2]
