"""Feasibility with dams, revenue, tax and a loan, against loops over the stored energy and revenue."""

import numpy as np
import pytest
from helpers import FLOW_STUDY, assert_same_values, made_up_flows

import hydroflow
from hydroflow import plots
from hydroflow.queries.findings import doubted, findings

RIVER = FLOW_STUDY.replace("years = 4", "years = 12")
DAM = '[reservoirs.dams]\nupper = { turbine_flow = "200 m3/s", head = "50 m", capacity = "90 MW" }\n'
DESIGN = """
[design]
sites = ["upper"]
operating_levels = ["50 m"]
design_discharges = ["40 m3/s", "200 m3/s"]
tailwater = "0 m"
economics = { powerhouse_factor = 5e6, construction = 1, life = 12, tariff = 60, discount_rates = [0.05] }
"""
REVENUE = """
[revenue]
price = [90, 90, 70, 40, 20, 10, 40, 70, 80, 90, 90, 90]
escalation = 0.02
capacity_payment = 20
discount_rate = 0.06
"""
PROJECT = """
[feasibility]
amounts_in = "millions"
capex = 200
construction = 1
life = 12
om_cost = 5
tariff = "revenue"
discount_rate = 0.06
debt_share = 0.8
loan_rate = 0.05
loan_years = 10
covenant = 1.2
"""
STUDY = RIVER + DAM + REVENUE + PROJECT
PAYMENT = 160 * 0.05 / (1 - 1.05**-10)
DISCOUNT = 1.06 ** -np.arange(1.0, 13)


@pytest.fixture(autouse=True)
def record(tmp_path):
    made_up_flows(years=15, sites=["upper"]).to_csv(tmp_path / "flows.csv")


def keys(**settings):
    return {f"feasibility.{key}": value for key, value in settings.items()}


def feasibility(tree):
    return tree["feasibility"].to_dataset().compute()


def raised(data):
    return {check["name"]: check["level"] for check in data.attrs["checks"] if check["level"] != "pass"}


@pytest.mark.parametrize(
    "contract", [False, {"price": 50, "share": 0.6, "escalation": -0.02}, {"price": 50, "volume": "300 GWh"}]
)
def test_the_project_earns_the_revenue_stages_revenue(run_study, contract):
    tree = run_study(STUDY, overrides={"revenue.contract": contract} if contract else {})
    found, operating = feasibility(tree), tree["revenue/revenue"].values[:, 1:] / 1e6 - 5
    npv = operating @ DISCOUNT[1:] - 200 * DISCOUNT[0]
    np.testing.assert_allclose(found["trajectory_npv"], npv, atol=1e-9)
    assert found["npv"].sel(case="central") == pytest.approx(npv.mean())
    least = operating[:, :10].min(axis=1) / PAYMENT
    np.testing.assert_allclose(found["trajectory_dscr"], least)
    for kind in ("chance", "belief", "plausibility"):
        assert found[f"breach_{kind}"].values == pytest.approx([(least < 1).mean(), (least < 1.2).mean()])
    assert found.sizes["sales"] == 1 + bool(contract)


def test_the_chance_of_a_breach_is_the_headline_and_not_the_cover_on_mean_water(run_study):
    tree = run_study(STUDY)
    found = feasibility(tree)
    chance = found["breach_chance"].sel(threshold=1).item()
    assert found["dscr"].sel(case="central") > 1 > chance > 0.2
    assert raised(found) == {"debt_cover": "fail", "debt_covenant": "warn"}
    first = findings(tree)[0][1]
    assert (first.label, first.figure) == ("Chance that the debt's cover falls below 1", f"{chance:.0%}")
    assert found["default_chance"] == chance
    assert not doubted(tree)
    assert len(plots.debt_cover(tree).axes[0].lines) == 3


def test_p_values_their_cover_and_a_loan_sized_on_them(run_study):
    study = RIVER + DAM + PROJECT.replace('"revenue"', "55").replace("debt_share = 0.8", "target_dscr = 1.3")
    tree = run_study(study, overrides=keys(energy="reservoirs", energy_factor=0.95))
    found, energy = feasibility(tree), 0.95 * tree["reservoirs/energy"].values[..., 0].astype(float)
    decades = [row[start : start + 10].mean() for row in energy for start in range(3)]
    expected = np.array([np.percentile(values, [50, 25, 10, 1]) for values in (energy, decades)])
    np.testing.assert_allclose(found["exceedance_energy"], expected)
    operating = expected * 55e-6 - 5
    payment = operating[0, 2] / 1.3
    np.testing.assert_allclose(found["exceedance_dscr"], operating / payment)
    assert found["debt"].sel(case="central") == pytest.approx(payment * (1 - 1.05**-10) / 0.05)


def test_a_taxed_and_sculpted_project_against_an_accountants_loop(run_study):
    terms = keys(tax_rate=0.25, depreciation_years=5, inflation=0.03, salvage=40, equity_rate=0.09, debt_share=1.0)
    terms |= keys(target_dscr=1.4, repayment="sculpted", sizing_case="P75", sizing_years=10, loan_rate_is_nominal=True)
    tree = run_study(STUDY, overrides=terms)
    found, index = feasibility(tree), 1.03 ** np.arange(12)
    accounts = found["ledger"].sel(case="central")
    service = -accounts.sel(line=["interest", "principal"]).sum("line").values
    assert np.ptp(service[1:11]) > 1
    assert found["exceedance_dscr"].sel(span=10, p_level="P75") == pytest.approx(1.4)
    owed, losses = found["debt"].sel(case="central").item(), 0.0
    equity, revenue = [owed - 200], tree["revenue/revenue"].values.mean(axis=0) / 1e6
    for year in range(1, 12):
        cash = (revenue[year] - 5 + 40 * (year == 11)) * index[year]
        income = cash - 0.05 * owed - 40 * (year <= 5) - losses
        losses, owed = max(-income, 0), 1.05 * owed - service[year]
        equity.append(cash - service[year] - 0.25 * max(income, 0))
    assert owed == pytest.approx(0, abs=1e-9)
    np.testing.assert_allclose(accounts.sel(line="equity"), equity)
    np.testing.assert_allclose(accounts.sel(line=slice("revenue", "tax")).sum("line"), equity)
    central, years = found.sel(case="central"), np.arange(1.0, 13)
    assert equity @ (1 + central["equity_irr_nominal"].item()) ** -years == pytest.approx(0, abs=1e-6)
    assert (equity / index) @ (1 + central["equity_irr"].item()) ** -years == pytest.approx(0, abs=1e-6)
    assert central["equity_npv"] == pytest.approx((equity / index) @ 1.09**-years)
    assert all("real, after tax" in found[name].attrs["long_name"] for name in ("npv", "irr", "equity_irr"))
    assert found["corner_npv"].item() == pytest.approx(central["npv"].item())
    assert_same_values(tree, run_study(STUDY, overrides=terms | {"chunk_size": 5}))


def test_the_bounds_on_a_breach_and_the_matrix_for_decisions(run_study):
    ranges = keys(tariff_factor={"low": 0.8, "high": 1.3}, capex={"low": 150, "high": 200})
    tree = run_study(STUDY, overrides=ranges | {"revenue.contract": {"price": 60, "share": 0.75}})
    found, market = feasibility(tree), tree["revenue/market_value"].values / 1e6
    fixed = tree["revenue/revenue"].values / 1e6 - 0.25 * market - 5
    for name, factor, payment in (("plausibility", 0.8, PAYMENT), ("belief", 1.3, 0.75 * PAYMENT)):
        least = (fixed + 0.25 * factor * market)[:, 1:11].min(axis=1) / payment
        assert found[f"breach_{name}"].values == pytest.approx([(least < 1).mean(), (least < 1.2).mean()])
    assert (found["breach_belief"] < found["breach_plausibility"]).all()
    swing, worth = found["risk_npv_upper"] - found["risk_npv_lower"], market.mean(axis=0)[1:] @ DISCOUNT[1:]
    assert swing.sel(risk="tariff_factor").values == pytest.approx([0.25 * 0.5 * worth, 0.5 * worth])
    assert swing.sel(risk="capex").values == pytest.approx([50 / 1.06] * 2)
    assert swing.sel(risk="water")[0] == pytest.approx(np.ptp(np.quantile(found["trajectory_npv"], [0.05, 0.95])))
    assert found["risk_uncertainty"].sel(risk="capex") == pytest.approx(25 / 175)
    assert len(plots.risk_matrix(tree).legends[0].get_texts()) == 3


def test_on_a_record_the_loan_is_tried_from_each_year(run_study):
    study = '[reservoirs]\ninflow = { path = "flows.csv", unit = "m3/s" }\n' + DAM + PROJECT
    tree = run_study(study, overrides=keys(energy="reservoirs", tariff=58, loan_years=3, debt_share=0.3))
    found, energy = feasibility(tree), tree["reservoirs/energy"].values.ravel()
    cover = (58e-6 * energy - 5) / (60 * 0.05 / (1 - 1.05**-3))
    least = np.array([np.roll(cover, -start)[1:4].min() for start in range(15)])
    assert 0 < found["breach_chance"][0] == pytest.approx((least < 1).mean())
    assert raised(found)["exceedance_sample"] == "warn"


def test_the_verdict_and_the_size_are_of_one_plant(run_study):
    study = RIVER + DESIGN + DAM.replace(" }", ', min_flow = "900 m3/s" }') + PROJECT
    tree = run_study(study, overrides=keys(design_discharge="40 m3/s", tariff=60, capex=30))
    said = dict(reversed(findings(tree)))
    assert said["design"].figure == "17.7 MW"
    assert "the 17.7 MW plant" in said["feasibility"].text
    assert "88.3 MW, would add" in said["design"].text
    assert raised(feasibility(tree)) == {"plant_near_best": "warn"}
    assert not doubted(tree)  # the dam misses its minimum flow, which is a result


@pytest.mark.parametrize(
    ("settings", "name", "level"),
    [
        ({"om_cost": 90, "target_dscr": 1.3}, "debt_capacity", "fail"),
        ({"energy_factor": 0.05}, "fixed_revenue_in_full", "warn"),
        ({"capex": 200e6}, "money_scale", "warn"),
        ({"tax_rate": 0.3, "ppa_share": {"low": 0, "high": 1}, "ppa_price": 60}, "bounds_exact", "warn"),
    ],
)
def test_a_doubtful_project_is_checked(run_study, settings, name, level):
    tree = run_study(STUDY, overrides=keys(**settings), trajectories=2)
    assert raised(feasibility(tree))[name] == level
    assert not any("could not" in finding.text for _, finding in findings(tree))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"revenue": False}, r"tariff: there is no revenue to take. Add a \[revenue\]"),
        (keys(currency="EUR"), "tariff: the revenue is in 2026 USD, and this section in 2026 EUR"),
        (keys(energy="design"), r"energy: \[revenue\] sells the energy of the dam upper"),
        (keys(energy="500 GWh"), "comes with the energy of"),
        (keys(capex="design"), "capex: give the cost of the works at the dams"),
        (keys(tariff={"scenarios": ["revenue", 50]}), 'write tariff = "revenue" alone'),
        (keys(ppa_share=0.5, ppa_price=60) | {"revenue.contract": {"price": 1, "share": 1.0}}, "settles this"),
        (keys(depreciation_years=10), "`depreciation_years` has no effect without `tax_rate`"),
        (keys(sizing_case="P99"), "`sizing_case` has no effect"),
        (keys(target_dscr=1.3, sizing_years=10) | {"years": 5}, "sizing_years: the plant runs only 5 years"),
    ],
)
def test_a_mistake_is_named(run_study, settings, words):
    with pytest.raises(hydroflow.InputError, match=f"feasibility.*{words}"):
        run_study(STUDY, overrides=settings)
