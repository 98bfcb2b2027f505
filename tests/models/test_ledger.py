"""Tax, debt and equity: by hand, against NREL's System Advisor Model (SAM), and the bounds against dense sampling."""

from dataclasses import replace

import numpy as np
import pytest
from sam_projects import PROJECTS, differences, in_hydroflow, in_sam

from hydroflow.discounting import present_value
from hydroflow.models.feasibility import Focal, Project, Schedule, break_even, cash_flow, propagate
from hydroflow.models.feasibility.debt import least_service_cover, loan_of, service_cover, size_debt
from hydroflow.models.feasibility.equity import ledger
from hydroflow.models.feasibility.exceedance import exceeded, running_means
from hydroflow.models.feasibility.indicators import highest_rate
from hydroflow.models.feasibility.matrix import split_by_water
from hydroflow.models.feasibility.tax import income_tax

SMALL = Project(300.0, Schedule.even(1, 5), 5, 10.0, 12.0, tax_rate=0.5, depreciation_years=2)
STAGED = Project(
    *(1000.0, Schedule.staged([0.3, 0.5, 0.2], [0, 0, 0.25, 1], 20), 20, np.linspace(12, 8, 20), 15.0),
    om_share=0.02,
    debt_share=1.0,
    loan_rate=0.04,
    loan_years=12,
    inflation=0.03,
    tax_rate=0.3,
)


@pytest.mark.parametrize("name", PROJECTS)
def test_the_ledger_agrees_with_sam(name):
    pytest.importorskip("PySAM")
    found = differences(PROJECTS[name])
    assert all(difference < 1e-5 for difference in found.values()), found


def test_carrying_losses_forward_is_the_convention_that_differs_from_sam():
    pytest.importorskip("PySAM")
    terms = PROJECTS["geared, with early losses"]
    sam, carried = in_sam(terms), in_hydroflow(terms, carries_losses=True)
    assert sam["tax"].min() < 0 <= carried["tax"].min()
    assert carried["tax"].sum() == pytest.approx(sam["tax"].sum(), rel=1e-3)
    assert carried["equity IRR"] < sam["equity IRR"]


def test_tax_by_hand():
    # Income of 120 a year, less 150 of depreciation in two of them: 60 is carried into year 4.
    assert cash_flow(SMALL).tax.tolist() == [0, 0, 0, 30, 60]
    assert cash_flow(replace(SMALL, carries_losses=False)).tax.tolist() == [0, -15, -15, 60, 60]
    # Over six years, 50 is written off in each and 150 in the last, against a salvage of 100.
    assert cash_flow(replace(SMALL, depreciation_years=6, salvage=100)).net == pytest.approx([-300, 85, 85, 85, 185])


def test_inflation_wears_down_the_depreciation_and_the_losses():
    nominal = [0, 0, 0, (132 + 145.2 + 159.72 - 300) / 2, 175.692 / 2]
    assert cash_flow(replace(SMALL, inflation=0.1)).tax * 1.1 ** np.arange(5) == pytest.approx(nominal)


def test_losses_are_carried_as_an_accountant_would():
    for income in np.random.default_rng(0).normal(1, 4, (50, 12)):
        losses, expected = 0.0, []
        for year in income:
            expected.append(0.3 * max(year - losses, 0))
            losses = max(losses - year, 0)
        assert income_tax(income, 0.3) == pytest.approx(expected)


def test_the_loan_balances_year_by_year_and_earns_its_rate():
    loan, rate, owed = loan_of(STAGED), 1.04 * 1.03 - 1, 0.0
    for year in range(20):
        assert loan.interest[year] + loan.rolled_up[year] == pytest.approx(rate * owed, abs=1e-9)
        owed = owed * (1 + rate) + loan.drawn[year] - loan.service[year]
        assert loan.balance[year] == pytest.approx(owed, abs=1e-9)
    assert highest_rate(loan.service - loan.drawn) == pytest.approx(rate)
    accounts = ledger(STAGED)
    assert accounts.depreciation.sum() + loan.interest.sum() == pytest.approx(loan.service.sum())


def test_without_debt_the_equity_has_the_projects_cash_flow():
    project = replace(STAGED, debt_share=0.0, salvage=50.0)
    assert ledger(project).equity / project.price_index == pytest.approx(cash_flow(project).net)


def test_debt_is_sized_to_the_target():
    level, sculpted = (size_debt(STAGED, 1.4, sculpted) for sculpted in (False, True))
    assert least_service_cover(level, cash_flow(level)) == pytest.approx(1.4)
    assert np.ptp(loan_of(level).service[3:15]) == pytest.approx(0)
    assert service_cover(sculpted, cash_flow(sculpted))[3:15] == pytest.approx(1.4)
    assert sculpted.debt_limit > level.debt_limit
    capped = size_debt(replace(STAGED, debt_share=0.2), 1.4, True)
    assert loan_of(capped).drawn.sum() == pytest.approx(0.2 * ledger(capped).capital.sum())


@pytest.mark.parametrize("name", ["capex", "tariff", "energy", "om_share"])
def test_the_npv_after_tax_is_zero_at_a_break_even_value(name):
    even = replace(STAGED, **{name: break_even(STAGED, 0.03, name)})
    assert present_value(cash_flow(even).net, 0.03) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_bounds_after_tax_hold_and_are_reached(seed):
    rng = np.random.default_rng(seed)
    ranges = {
        "capex": (600, 1500),
        "tariff_factor": (0.4, 1.6),
        "energy_factor": (0.6, 1.1),
        "om_share": (0, 0.06),
        "ppa_price": (5, 25),
        "salvage": (0, 400),
        "decommissioning": (0, 900),
        "tax_rate": (0.1, 0.6),
        "inflation": (0, 0.15),
        "discount_rate": (0, 0.2),
    }
    ranges = {name: np.sort(rng.uniform(*ends, 2)) for name, ends in ranges.items()}
    fixed = {"construction": STAGED.construction, "life": 20, "energy": rng.gamma(3, 4, 20), "tariff": 12.0}
    fixed |= {"depreciation_years": 6, "ppa_share": 0.3, "ppa_years": 8}
    terms = {name: [Focal.between(*ends)] for name, ends in ranges.items()}
    npv = propagate(terms | {name: [Focal.certain(value)] for name, value in fixed.items()}).npv
    # Many samples lie on faces and corners, so that the extremes are approached as well as never passed.
    samples = {
        name: low + (high - low) * rng.uniform(-1, 2, (30_000, 1)).clip(0, 1) for name, (low, high) in ranges.items()
    }
    rate = samples.pop("discount_rate")[:, 0]
    values = present_value(cash_flow(Project(**samples, **fixed)).net, rate)
    assert npv.lower[0] - 1e-9 <= values.min() < npv.lower[0] + 0.01 * npv.width
    assert npv.upper[0] + 1e-9 >= values.max() > npv.upper[0] - 0.01 * npv.width


def test_the_price_that_comes_with_the_water_counts_as_water():
    rng, growth = np.random.default_rng(1), 1.05 ** np.arange(10)
    energy, noise = rng.normal(100, 20, (4000, 10)), rng.normal(0, 3, (4000, 10))
    linked = (50 - 0.4 * (energy - 100)) * growth
    water, rest = split_by_water({"energy": energy, "tariff": linked + noise * growth})
    assert water["energy"] is energy
    assert water["tariff"] == pytest.approx(linked, abs=0.5)
    assert rest["tariff"] == pytest.approx((50 + noise) * growth, abs=0.8)


def test_ten_year_means_stay_within_a_trajectory():
    yearly = np.array([np.arange(11.0), 100 + np.arange(11.0)])
    assert running_means(yearly, 10).tolist() == [4.5, 5.5, 104.5, 105.5]
    assert running_means(yearly, 12).size == 0
    level, nearest = exceeded(np.arange(101.0), 0.9)
    assert (level, sorted(nearest)) == (pytest.approx(10), [9, 10, 11])
