"""The loan's terms, its waterfall, tax credits and stresses, on cases solved by hand."""

from dataclasses import replace

import numpy as np
import pytest

from hydroflow.discounting import present_value
from hydroflow.models.feasibility import Project, Schedule, cash_flow
from hydroflow.models.feasibility.debt import loan_of, service_cover, size_debt
from hydroflow.models.feasibility.equity import default_of, ledger
from hydroflow.models.feasibility.exceedance import Water, exceeded_with_error
from hydroflow.models.feasibility.sensitivity import break_even, break_even_price
from hydroflow.models.feasibility.stress import stressed, worst_drought
from hydroflow.models.feasibility.tax import MACRS, credits_used

# A year of building, and then five payments of 100 without interest. A year's cash is its energy.
LOAN = Project(1000.0, Schedule.even(1, 7), 7, 150.0, 1.0, debt_share=0.5, loan_years=5)
ALONE = replace(LOAN, shareholders_make_good=False, reserve_months=6)
SLOW = Project(100.0, Schedule.even(5, 35), 35, 16.0, 1.0, debt_share=0.75, loan_rate=0.09, loan_years=18)
REFIT = Schedule.staged([0.8, *[0] * 13, 0.2], [0, 1], 31)


def on(project, *cash):
    return replace(project, energy=np.array([0.0, *cash]))


def test_the_reserve_is_funded_drawn_refilled_and_released():
    project = on(ALONE, 70, 110, 150, 100, 100, 100)
    lines = ledger(project).lines()
    assert lines["reserve_balance"] == pytest.approx([50, 20, 30, 50, 50, 0, 0])
    assert lines["equity"] == pytest.approx([-550, 0, 0, 30, 0, 50, 100])
    assert not default_of(project).is_missed.any()
    assert np.nanmin(service_cover(project, cash_flow(project))) == pytest.approx(0.7)


def test_a_second_dry_year_misses_a_payment_and_arrears_come_before_the_reserve():
    project = on(ALONE, 70, 60, 130, 100, 75, 100)
    lines, default = ledger(project).lines(), default_of(project)
    assert lines["arrears"] == pytest.approx([0, 0, 20, 0, 0, 15, 0])
    assert lines["reserve_balance"] == pytest.approx([50, 20, 0, 10, 10, 0, 0])
    assert lines["equity"] == pytest.approx([-550, 0, 0, 0, 0, 0, 85])
    assert np.flatnonzero(default.is_missed).tolist() == [2, 5]
    assert default[1:] == pytest.approx((35, 15, 20))


def test_arrears_bear_interest_and_the_loss_is_valued_at_the_loans_rate():
    project = on(replace(LOAN, debt_share=0.21, loan_rate=0.1, loan_years=2), 110, 121, 500, 0, 0, 0)  # 121 a year
    assert default_of(project)[1:] == pytest.approx((10, 10, 12.1))


def test_without_a_waterfall_the_shareholders_make_good():
    project = on(LOAN, 70, 150, 150, 150, 150, 150)
    assert ledger(project).equity == pytest.approx([-500, -30, 50, 50, 50, 50, 150])
    assert default_of(project).missed == pytest.approx(30)


def test_locked_dividends_serve_the_debt_and_are_paid_once_the_cover_is_back():
    lines = ledger(on(replace(ALONE, reserve_months=0, lockup=1.2), 115, 90, 120, 110, 105, 100)).lines()
    assert lines["locked_balance"] == pytest.approx([0, 15, 5, 0, 10, 0, 0])
    assert lines["equity"] == pytest.approx([-500, 0, 0, 25, 0, 15, 100])


@pytest.mark.parametrize(("after_tax", "reserve"), [(False, [50, 20, 20, 30]), (True, [50, 0, 0, 0])])
def test_tax_ranks_before_or_after_the_lender_and_always_before_the_reserve(after_tax, reserve):
    taxed = replace(ALONE, tax_rate=0.5, depreciation_table=(0, 0, 0, 0, 0, 1), cover_after_tax=after_tax)
    project = on(taxed, 70, 110, 220, 220, 220, 220)
    assert ledger(project).accounts.reserve[:4] == pytest.approx(reserve)
    assert service_cover(project, cash_flow(project))[1] == pytest.approx(0.35 if after_tax else 0.7)
    assert default_of(project).is_missed.any() == after_tax


def test_interest_of_building_rolls_into_the_balance_and_counts_towards_the_cap():
    lines = ledger(SLOW).lines()
    assert lines["loan_balance"][4] == pytest.approx(15 * (1.09**5 - 1) / 0.09)
    rolled = np.cumsum(lines["loan"] + lines["capitalised_interest"] + lines["principal"])
    assert rolled == pytest.approx(lines["loan_balance"], abs=1e-9)
    capped = loan_of(replace(SLOW, max_gearing=0.6))
    assert capped.owed / (100 + capped.rolled_up.sum()) == pytest.approx(0.6)


def test_fees_and_grace():
    loan = loan_of(replace(SLOW, loan_fee=0.02, commitment_fee=0.01, grace_years=2))
    assert loan.fees[:6] == pytest.approx([0.02 * loan.owed, 0.6, 0.45, 0.3, 0.15, 0])
    assert loan.service[5:23] / loan.owed == pytest.approx([0.09] * 2 + [0.09 / (1 - 1.09**-16)] * 16)


@pytest.mark.parametrize(
    ("spending", "commissioning", "years"),
    [
        ([0.3, 0.5, 0.2], [0, 0, 0.25, 1], 3),
        ([0.5, 0.3, 0.2], [0, 1], 1),
        ([1], [0, 0, 0, 1], 3),
        ([1], [1], 1),
        ([0.6, 0, 0, 0.4], [0, 0.5, 0.5, 0.5, 1], 1),
    ],
)
def test_building_ends_as_the_plant_starts(spending, commissioning, years):
    assert Schedule.staged(spending, commissioning, 10).building_years.item() == years


def test_later_spending_delays_neither_depreciation_nor_repayment():
    project = Project(125.0, REFIT, 31, 200.0, 0.06, tax_rate=0.3, depreciation_years=10)
    assert present_value(cash_flow(project).net, 0.06) == pytest.approx(27.44, abs=0.005)
    lines = ledger(replace(project, debt_share=0.5, loan_years=10)).lines()
    assert lines["depreciation"] == pytest.approx([0] + [10] * 10 + [0] * 4 + [2.5] * 10 + [0] * 6)
    assert lines["principal"] == pytest.approx([0] + [-5] * 10 + [0] * 20)


def test_debt_is_sized_with_a_cover_for_each_kind_of_revenue():
    project = replace(LOAN, debt_share=1.0, ppa_share=0.4, ppa_price=1.0, ppa_years=2, om_cost=30.0)
    service = loan_of(size_debt(project, 1.2, True, merchant=2.0)).service
    assert service == pytest.approx([0, 48 / 1.2 + 72 / 2, 76, 60, 60, 60, 0])
    assert loan_of(size_debt(project, 1.2, False, merchant=2.0)).service[1:6] == pytest.approx(60)


def test_a_loan_sized_after_tax_meets_its_cover_with_its_own_interest_deducted():
    project = size_debt(replace(SLOW, debt_share=1.0, tax_rate=0.4, cover_after_tax=True), 1.8, True)
    lines = ledger(project).lines()
    assert lines["tax"].any()
    cover = (lines["revenue"] + lines["tax"])[5:23] / -(lines["interest"] + lines["principal"])[5:23]
    assert cover == pytest.approx(1.8)


@pytest.mark.parametrize("name", MACRS)
def test_a_macrs_table_is_a_declining_balance_that_turns_to_a_straight_line(name):
    years, left, expected = int(name.partition("-")[2]), 100.0, []
    rate = (2 if years <= 10 else 1.5) / years
    for age in range(years + 1):
        expected.append(left * (max(rate, 1 / max(years + 0.5 - age, 1)) if age else rate / 2))
        left -= expected[-1]
    assert MACRS[name] == pytest.approx(expected, abs=0.011)
    assert sum(MACRS[name]) == pytest.approx(100)


def test_credits_wait_for_tax_and_are_not_carried_back():
    assert credits_used(np.array([0.0, 50, 0, 0]), np.array([10.0, 20, 20, 20]), True).tolist() == [0, 20, 20, 10]
    credits = {"investment_credit": 0.2, "production_credit": 0.1, "production_credit_years": 2}
    found = ledger(replace(LOAN, tax_rate=0.5, depreciation_years=2, carries_losses=False, **credits))
    assert found.taxes.credit == pytest.approx([0, 215, 15, 0, 0, 0, 0])
    assert found.depreciation == pytest.approx([0, 450, 450, 0, 0, 0, 0])


def test_a_penalty_follows_the_energy_that_is_sold():
    project = replace(LOAN, ppa_volume=140.0, ppa_price=1.0, ppa_market_price=1.0, ppa_penalty=2.0, ppa_years=5)
    assert cash_flow(replace(project, energy_factor=0.8)).revenue == pytest.approx([0, *[120 - 40] * 5, 120])
    monthly = replace(project, ppa_short_volume=70.0, ppa_short_share=0.2, energy_factor=0.8)
    assert cash_flow(monthly).revenue[1] == pytest.approx(120 - 2 * (70 - 24))
    even = replace(project, energy=break_even(project, 0.0, "energy"))
    assert cash_flow(even).net.sum() == pytest.approx(0, abs=1e-6)


def test_the_break_even_price_is_all_in():
    project = replace(LOAN, ppa_share=0.5, ppa_price=2.0, capacity_payment=9.0, tariff_factor=0.5)
    assert break_even_price(project, 0.0) == pytest.approx(1000 / 900)


def test_errors_widen_p90_as_lognormal_spreads_add():
    values = np.exp(0.2 * np.random.default_rng(0).standard_normal(100_000))
    variance = np.log1p(0.15**2)
    expected = np.exp(-variance / 2 - 1.28155 * np.sqrt(0.04 + variance))
    assert exceeded_with_error(values, 0.9, 0.15) == pytest.approx(expected, rel=2e-3)
    futures = Water(np.full((1, 3), 10.0), {}, np.ones(4), True, 0.1).futures()["energy"]
    assert (futures.mean(), futures.std(), np.ptp(futures, axis=1).max()) == pytest.approx((10, 1, 0), abs=0.02)


def test_a_year_without_energy_in_any_future_leaves_the_mean_revenue_whole():
    energy, prices = np.array([[0.0, 10.0], [0.0, 30.0]]), np.array([[50.0, 80.0], [50.0, 40.0]])
    mean = Water(energy, {"tariff": prices}, np.ones(2), False).mean()
    assert mean["energy"] * mean["tariff"] == pytest.approx([0, 1000])


def test_the_worst_drought_is_the_unbroken_run_that_lacks_most():
    energy = np.array([4.0, 14, 7, 7, 8, 20])
    assert worst_drought(np.arange(6), energy) == slice(2, 5)
    assert worst_drought(np.array([0, 1, 2, 4, 5, 6]), energy) == slice(0, 1)


def test_stresses_leave_the_loan_as_it_is():
    water = Water(np.linspace(100, 200, 101)[None], {}, np.ones(7), True)
    cases = stressed(replace(LOAN, om_cost=10.0), water, np.array([90.0, 80.0]))
    assert all(loan_of(case).service == pytest.approx(loan_of(LOAN).service) for case in cases.values())
    cash = {name: cash_flow(case).net[:4].round(6).tolist() for name, case in cases.items()}
    assert cash == {
        "base": [-1000, 140, 140, 140],
        "P99": [-1000, 91, 91, 91],
        "drought": [-1000, 80, 70, 140],
        "price": [-1000, 110, 110, 110],
        "cost": [-1200, 138, 138, 138],
        "delay": [-1000, 0, 140, 140],
    }
