"""The credit decision and the headlines of revenue and feasibility, worked again from stored trajectories or reruns."""

import numpy as np
import pandas as pd
import pytest
from headlines import assert_worked_again
from helpers import FLOW_STUDY, assert_same_values, made_up_flows
from scipy.optimize import brentq

import hydroflow
from hydroflow.queries.findings import doubted, findings
from hydroflow.report.page import render

RIVER = FLOW_STUDY.replace("years = 4", "years = 12").replace("= 12\n", "= 40\n", 1)
DESIGN = """
[design]
sites = ["upper"]
operating_levels = ["50 m"]
design_discharges = ["200 m3/s"]
tailwater = "0 m"
"""
DAM = '[reservoirs.dams]\nupper = { turbine_flow = "200 m3/s", head = "50 m" }\n'
TERMS = """
[revenue]
price = [90, 90, 70, 40, 20, 10, 40, 70, 80, 90, 90, 90]
contract = { price = 70, share = 0.5 }
discount_rate = 0.06

[feasibility]
amounts_in = "millions"
tariff = "revenue"
capex = { low = 180, high = 240 }
om_cost = { low = 4, high = 6 }
construction = 1
life = 12
discount_rate = 0.06
debt_share = 0.8
loan_rate = 0.05
loan_years = 10
covenant = 1.2
reserve_months = 2
"""
STUDY = RIVER + DESIGN + TERMS
PLAIN = """
[feasibility]
amounts_in = "millions"
capex = 100
energy = "200 GWh"
tariff = 80
om_share = 0.02
construction = 1
life = 35
discount_rate = 0.06
target_dscr = 1.3
loan_rate = 0.06
loan_years = 18
"""
ANNUITY = 0.05 / (1 - 1.05**-10)
DEBT, YEARS = 0.8 * 210, np.arange(1.0, 13)
PAYMENT, DISCOUNT = DEBT * ANNUITY, 1.06**-YEARS


@pytest.fixture(autouse=True)
def record(tmp_path):
    flows = made_up_flows(years=15, sites=["upper"])
    flows.to_csv(tmp_path / "flows.csv")
    return flows["upper"]


def keys(**settings):
    return {f"feasibility.{key}": value for key, value in settings.items()}


def raised(tree):
    return {check["name"]: check["level"] for check in tree["feasibility"].attrs["checks"] if check["level"] != "pass"}


def bankers_loop(cash):
    """The equity's flows and the worth of the missed payments, from the cash of the eleven running years."""
    reserve, arrears, missed = PAYMENT / 6, 0.0, 0.0
    equity = [DEBT - 210 - reserve]
    for year, earned in enumerate(cash, 1):
        payment, pot = PAYMENT * (year <= 10), earned + reserve
        paid = min(pot, payment + 1.05 * arrears)
        missed += max(payment - paid, 0) / 1.05**year
        arrears = payment + 1.05 * arrears - paid
        reserve = min(pot - paid, PAYMENT / 6 * (year < 10))
        equity.append(pot - paid - reserve)
    return np.array(equity), missed


def irr(flows):
    return brentq(lambda rate: flows @ (1 + rate) ** -YEARS, -0.9, 3)


def test_every_headline_is_worked_again(run_study):
    tree = run_study(STUDY)
    energy, revenue = tree["revenue/energy"].values, tree["revenue/revenue"].values
    market, sales = tree["revenue/market_value"].values, revenue[:, 1:] / 1e6
    days = np.diff(pd.date_range("2026", periods=13, freq="MS").to_numpy()).astype("timedelta64[D]").astype(int)
    of_revenue = {
        "mean_revenue": revenue.mean(),
        "pv_revenue": (revenue @ DISCOUNT).mean(),
        "revenue_at_risk": -np.quantile(revenue - revenue.mean(axis=0), 0.05),
        "captured_price": market.sum() / energy.sum(),
        "market_price": np.average([90, 90, 70, 40, 20, 10, 40, 70, 80, 90, 90, 90], weights=days),
    }
    assert_worked_again(tree, "revenue", of_revenue)

    def npv(capex, om):
        return (sales - om) @ DISCOUNT[1:] - capex * DISCOUNT[0]

    def breach(threshold, capex=210, om=5):
        return ((sales - om)[:, :10].min(axis=1) < threshold * 0.8 * capex * ANNUITY).mean()

    equity, missed = map(np.array, zip(*map(bankers_loop, sales - 5), strict=True))
    mean_cash, worth = sales.mean(axis=0) - 5, energy.mean(axis=0)[1:] @ DISCOUNT[1:] / 1e6
    central, p90 = bankers_loop(mean_cash)[0], np.quantile(energy, 0.1)
    like_p90 = np.argsort(np.abs(energy - p90), axis=None)[:10]
    expected = {
        "loss_chance": ((npv(180, 4) < 0).mean(), (npv(240, 6) < 0).mean()),
        "npv": (npv(240, 6).min(), npv(180, 4).max()),
        "irr": irr(np.append(-210, mean_cash)),
        "break_even_price": (210 * DISCOUNT[0] + 5 * DISCOUNT[1:].sum()) / worth,
        "levelised_cost": (sales.mean(axis=0) @ DISCOUNT[1:] - central @ DISCOUNT) / worth,
        "default_chance": (missed > 1e-9).mean(),
        "expected_loss": missed.mean() / DEBT,
        "debt": DEBT,
        "gearing": 0.8,
        "equity_irr": irr(central),
        "equity_irr_range": tuple(np.quantile([irr(flows) for flows in equity], [0.05, 0.95])),
        "p90_energy": p90,
        "p90_cover": pytest.approx(
            (p90 * revenue.flat[like_p90].sum() / energy.flat[like_p90].sum() / 1e6 - 5) / PAYMENT, rel=0.02
        ),
    }
    for case, threshold in (("cover of 1", 1), ("covenant", 1.2)):
        expected["breach_chance", case] = breach(threshold)
        expected["breach_range", case] = (breach(threshold, 180, 4), breach(threshold, 240, 6))
    assert_worked_again(tree, "feasibility", expected)
    assert 0 < expected["default_chance"] < breach(1)
    assert not doubted(tree)

    # Knowing an input is a rerun with it at the middle of its range, on every trajectory.
    known = tree["feasibility"].to_dataset().sel(input="capex")
    chances = [known[f"narrowed_{kind}"].values for kind in ("belief", "plausibility")]
    assert chances == pytest.approx([(npv(210, 4) < 0).mean(), (npv(210, 6) < 0).mean()])
    assert chances[0] < chances[1]
    said = " ".join(finding.text for _, finding in findings(tree))
    assert not [words for words in ("loses money", "focal", "mass", "_") if words in said]


@pytest.mark.parametrize("plant", [DESIGN, DAM])
def test_the_stress_of_drought_runs_the_plant_on_the_record(run_study, record, plant):
    terms = keys(tariff=60, energy="design" if plant == DESIGN else "reservoirs", loan_years=10)
    tree = run_study(RIVER + plant + TERMS, overrides=terms | {"revenue": False}, trajectories=4)
    found = tree["feasibility"].to_dataset().sel(stress="drought").compute()
    yearly = 24 * 0.44145 * record.clip(upper=200).groupby(record.index.year).sum()
    lack = (yearly.mean() - yearly).clip(lower=0)
    runs = (lack == 0).cumsum()[lack > 0]
    dry = yearly[runs.index[runs == lack[lack > 0].groupby(runs).sum().idxmax()]]
    assert str(dry.index[0]) in found["stress_description"].item()
    assert found["stress_dscr"] == pytest.approx((60e-6 * dry.min() - 5) / PAYMENT, rel=1e-4)


def test_a_penalty_reaches_the_project_and_stated_errors_reach_every_future(run_study):
    contract = {"revenue.contract": {"price": 70, "volume": "450 GWh", "penalty": 30}}
    study = STUDY.replace(", share = 0.5", "")
    tree = run_study(study, overrides=contract, trajectories=12)
    sales = tree["revenue/revenue"].values[:, 1:] / 1e6
    np.testing.assert_allclose(tree["feasibility/trajectory_npv"], (sales - 5) @ DISCOUNT[1:] - 210 * DISCOUNT[0])
    errors = contract | keys(energy_errors={"measurement": 0.12, "plant": 0.09})
    wider, chunked = (run_study(study, overrides=errors | {"chunk_size": size}, trajectories=12) for size in (12, 5))
    assert_same_values(wider, chunked)
    factors = np.random.default_rng(0).lognormal(-np.log1p(0.15**2) / 2, np.log1p(0.15**2) ** 0.5, (20_000, 1))
    p90 = np.quantile(tree["revenue/energy"].values.ravel() * factors, 0.1)
    assert wider["feasibility/exceedance_energy"].sel(span=1, p_level="P90").values == pytest.approx(p90, rel=0.005)
    assert (wider["feasibility/trajectory_npv"].values != tree["feasibility/trajectory_npv"].values).all()


def test_the_credit_page_holds_the_lenders_tables_and_needs_a_loan(run_study):
    page = render(run_study(PLAIN + "reserve_months = 6"))
    credit = page.partition('<section id="credit">')[2].partition("</section>")[0]
    for title in ("Sources and uses of funds", "Stresses on a fixed loan", "Cash and cover in each year of the loan"):
        assert page.count(f"<h3>{title}</h3>") == credit.count(f"<h3>{title}</h3>") == 1
    assert ">2027</td>" in credit  # the first year of payments
    assert "could not be drawn" not in page
    assert 'id="credit"' not in render(run_study(PLAIN.partition("target_dscr")[0]))


def test_a_sized_loan_has_a_stated_cap(run_study):
    tree = run_study(PLAIN)
    central = tree["feasibility"].to_dataset().sel(case="central").compute()
    assert central["gearing"] == pytest.approx(0.9)
    assert central["equity_irr"] > 0
    assert raised(tree) == {"debt_cap": "warn"}
    assert raised(run_study(PLAIN + "max_gearing = 0.8")) == {}
    assert raised(run_study(PLAIN + "debt_share = 1.0")) == {"debt_cap": "warn"}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (keys(grace_years=18), "grace_years: the loan's 18 years include its 18 of grace"),
        (keys(tax_rate=0.2, depreciation=[0.5, 0.4]), "depreciation: the shares add up to 0.9"),
        (keys(tax_rate=0.2, depreciation="macrs-6"), "depreciation: it should be 'macrs-3'"),
        (keys(tax_rate=0.2, depreciation="macrs-5", depreciation_years=5), "takes the place of"),
        (keys(cover_after_tax=True), "`cover_after_tax` has no effect without `tax_rate`"),
        (keys(energy_errors={"plant": 0.1}), "needs years of water"),
    ],
)
def test_a_mistake_is_named(run_study, settings, words):
    with pytest.raises(hydroflow.InputError, match=f"feasibility.*{words}"):
        run_study(PLAIN, overrides=settings)
