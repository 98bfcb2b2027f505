import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_values
from options_references import coal_by_quadrature

import hydroflow
from hydroflow.models.options import GeometricBrownian, MeanReverting

COAL = 'extends = "coal-retrofit"\ntrajectories = 300\n'
PLAIN = {"options.sweeps": {}, "options.lattice": False}
# No discounting and no volatility. A year costs 10 a MWh before investing and 25 after, with oil at 1, 2, 4, 8.
BY_HAND = """
seed = 1
trajectories = 5
years = 4

[options]
discount_rate = 0.0
price_year = 2026
existing = { diesel = 1 }
alternatives.dam = { dam = 1 }
prices.oil = { initial = 1.0, drift = 0.6931471805599453, volatility = 0 }
plants.dam = { output = "2 MW", capacity_factor = 0.5, annual_capital_cost = 219000 }

[options.plants.diesel]
output = "1 MW"
capacity_factor = 1
fuel = "oil"
heat_rate_btu_per_kwh = 10000
co2_tons_per_hour = 1
"""


@pytest.fixture(scope="module")
def coal(tmp_path_factory):
    out = tmp_path_factory.mktemp("options") / "coal.zarr"
    return hydroflow.run("coal-retrofit", out, trajectories=2000, workers=0, prefect=False)["options"].compute()


def test_no_volatility_gives_the_deterministic_optimum(run_study):
    found = run_study(BY_HAND)["options"]
    np.testing.assert_allclose(found["strategy_lcoe_mean"], [25, 85 / 4, 80 / 4, 95 / 4], rtol=1e-6)
    np.testing.assert_array_equal(found["exercise_probability"], [[0], [0], [1], [0]])
    assert float(found["value_of_waiting"]) == pytest.approx(5) == float(found["hindsight_value"])
    assert float(found["standard_error"]) == pytest.approx(0, abs=1e-12)
    np.testing.assert_allclose(found["co2_reduction"], 0.5)
    np.testing.assert_allclose(found["threshold_fee"], [[np.nan, 15 * 8760]] * 2, rtol=2e-3)


def test_the_lower_fee_by_hand(run_study):
    found = run_study(BY_HAND, overrides={"options.waiting_years": 2})["options"]
    np.testing.assert_allclose(found["threshold_fee"], [[5 * 8760, 15 * 8760]] * 2, rtol=2e-3)


def test_a_price_on_co2_is_paid_while_waiting(run_study):
    found = run_study(BY_HAND, overrides={"options.co2_price": 6})["options"]
    assert float(found["value_of_waiting"]) == pytest.approx((25 - 16) / 4)


@pytest.mark.parametrize("keys", [{"options.waiting_years": 0}, {"years": 1}, {"options.fee": 1e9, "trajectories": 1}])
def test_no_wait_is_worth_zero(run_study, keys):
    assert float(run_study(BY_HAND, overrides=keys)["options/value_of_waiting"]) == 0


def test_plants_need_no_fuel(run_study):
    old = {"output": "1 MW", "capacity_factor": 1, "operating_cost": 87600}
    found = run_study(BY_HAND, overrides={"options.prices": {}, "options.plants.diesel": old})["options"]
    assert float(found["value_of_waiting"]) == pytest.approx(15 * 3 / 4)
    assert found["co2_reduction"].isnull().all()


def test_monte_carlo_agrees_with_dynamic_programming_on_a_grid(run_study):
    keys = PLAIN | {"options.prices.coal.volatility": 0, "options.fee": 160e6}
    found = run_study(COAL, trajectories=20_000, overrides=keys)["options"].compute()
    value, shares = coal_by_quadrature(160e6)
    assert abs(found["value_of_waiting"] - value) < 3 * found["standard_error"] < 0.06
    np.testing.assert_allclose(found["exercise_probability"], shares, atol=0.02)
    lower, upper = found["threshold_fee"].sel(rule="least squares").values
    assert 0.98 < coal_by_quadrature(lower)[1][3].sum() < 0.995
    assert coal_by_quadrature(0.98 * upper)[0] > 0 == coal_by_quadrature(1.02 * upper)[0]


def test_the_coal_case_has_the_fourteen_strategies(coal):
    assert coal.sizes["strategy"] == 14
    assert coal["strategy_probability"].sum() == pytest.approx(1) == coal["exercise_probability"].sum()
    assert coal["strategy_available"].loc["gas, new, 2018"] == pytest.approx(1 - np.exp(-0.6), abs=0.03)
    assert 0 < coal["fixed_plan_value"] < coal["value_of_waiting"] < coal["hindsight_value"]
    assert coal["value_of_waiting"] == pytest.approx(coal["lcoe_now"].values.mean() - coal["lcoe"].values.mean())


def test_a_strategy_is_rebuilt_from_the_stored_prices(coal):
    prices, factors = coal["price"].values.astype(float), 1.103 ** -np.arange(1, 31)
    count = coal["breakthroughs"].values[:, [2]]
    old = 20.58e6 + 481.9 * 6570 * 9.017 * prices[..., 0]
    new = 59.19e6 + 530.1 * 6570 * 6.78 * 0.943**count * prices[..., 1]
    waiting = np.arange(30) < 2
    lcoe = np.where(waiting, 3 * old, old + 2 * new) @ factors / (6570 * np.where(waiting, 1445.7, 1542.1) @ factors)
    lcoe = lcoe[count[:, 0] > 0]
    assert coal["strategy_lcoe_mean"].loc["gas, new, 2017"] == pytest.approx(lcoe.mean())
    assert coal["strategy_lcoe_var"].loc["gas, new, 2017"] == pytest.approx(np.percentile(lcoe, 95))


def test_co2_is_that_of_the_sources_fleets(coal):
    plain = (coal["breakthroughs"].values[:, 3] == 0) & (coal["chosen_year"].values == 2018)
    after = np.array([941.67, 866])[coal["chosen_alternative"].values[plain]]
    np.testing.assert_allclose(coal["co2_reduction"][plain], 0.9 * (1 - after / 1329.6))


@pytest.mark.parametrize(
    ("key", "point", "keys"),
    [
        ("breakthrough_probability", 0.3, {"breakthroughs.rate": 0.3}),
        (
            "heat_rate_gain",
            0.8,
            {"plants.capture.heat_rate_gain": 0.1632, "plants.combined_cycle.heat_rate_gain": 0.0456},
        ),
        ("retrofit_premium", 1.5, {"plants.capture.retrofit_premium": 1.5}),
        ("fee", 100e6, {"fee": 100e6}),
        ("co2_price", 20, {"co2_price": 20}),
    ],
)
def test_a_sweep_equals_a_run_with_that_input(coal, run_study, key, point, keys):
    overrides = {f"options.{name}": value for name, value in (keys | {"sweeps": {}}).items()}
    alone = run_study(COAL, trajectories=2000, overrides=overrides)["options"]
    np.testing.assert_allclose(
        coal[f"sweep_{key}"].loc[point], [alone["value_of_waiting"], *alone["flexibility"].values]
    )


def test_waiting_is_never_negative_and_falls_to_zero_with_the_fee(run_study):
    fees = np.linspace(0, 250e6, 51).tolist()
    values = run_study(COAL, overrides={"options.sweeps": {"fee": fees}})["options/sweep_fee"].values
    assert (values[0] > 0).all()
    assert (np.diff(values, axis=0) <= 0).all()
    assert (values[-1] == 0).all()


def test_paths_depend_on_neither_chunks_nor_the_ensemble(run_study):
    first = run_study(COAL, overrides=PLAIN)
    assert_same_values(first, run_study(COAL, overrides=PLAIN | {"chunk_size": 77}))
    few = run_study(COAL, trajectories=3, overrides=PLAIN)
    assert "too few" in few["options"].attrs["warnings"][0]
    for name in ("options/price", "options/breakthroughs"):
        np.testing.assert_array_equal(few[name], first[name][:3])


def fitted(run_study, path, columns, **keys):
    coal, gas = ({"record": {"path": str(path), "columns": [column]}, **keys} for column in columns)
    prices = {"coal": coal, "gas": gas | {"process": "exp-ou", "ratio_to": "coal"}}
    return run_study(COAL, overrides=PLAIN | {"options.prices": prices})["options"].compute()


def test_a_monthly_record_is_deflated_and_fitted(run_study, tmp_path):
    normals = np.random.default_rng(0).standard_normal((2, 2399))
    coal = GeometricBrownian(2, 0.01, 0.03).simulate(normals[0], 1 / 12)
    gas = coal * MeanReverting(2, 0.8, 1.0, 0.3).simulate(normals[1], 1 / 12)
    months = pd.date_range("1813-01-01", periods=2400, freq="MS", name="date")
    inflated = 1.02 ** ((np.arange(2400) - 2393.5) / 12)
    pd.DataFrame({"coal": coal * inflated, "gas": gas * inflated}, months).to_csv(tmp_path / "prices.csv")
    found = fitted(run_study, "prices.csv", ["coal", "gas"], inflation=0.02)
    np.testing.assert_allclose(found["price"][0, 0], [coal[-1], gas[-1]], rtol=1e-3)
    np.testing.assert_allclose(found["drift"], [0.01, np.nan], atol=0.005)
    np.testing.assert_allclose(found["volatility"], [0.03, 0.3], rtol=0.05)
    np.testing.assert_allclose(found["reversion"], [np.nan, 1], rtol=0.25)


def test_real_prices_give_the_sources_kind_of_ratio(run_study, data):
    """Its appendix puts the mean ratio of gas to coal above 3.5 for 2002 to 2012."""
    columns = ["coal_nominal_usd_per_mmbtu", "gas_nominal_usd_per_mmbtu"]
    found = fitted(run_study, data / "fuel/delivered_prices_monthly.csv", columns, fit_years=[2002, 2012], initial=3.0)
    assert 2.5 < np.exp(found["log_mean"].loc["gas"]) < 4
    np.testing.assert_allclose(found["price"][0, 0], 3)


def test_breakthroughs_and_scenarios_come_from_files(run_study, tmp_path):
    years = pd.Index([f"{year}-01-01" for year in range(2015, 2025)], name="date")
    pd.DataFrame({"count": [0, 1, 0, 0, 2, 0, 0, 0, 0, 0], "gas": np.linspace(4, 5, 10)}, years).to_csv(
        tmp_path / "a.csv"
    )
    low, rate = "options.lattice.scenarios.low.gas", "options.breakthroughs"
    files = {low: {"path": "a.csv", "columns": ["gas"]}, rate: {"record": {"path": "a.csv", "columns": ["count"]}}}
    given = {low: {"2015": 4, "2024": 5}, rate: {"rate": 0.3}}
    first, second = (run_study(COAL, overrides=keys | {"options.sweeps": {}}) for keys in (files, given))
    np.testing.assert_allclose(first["options/flexibility"], second["options/flexibility"])


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("waiting_years", 30, "Wait at most 29"),
        ("fee", -1, "options.fee"),
        ("discount_rate", 10.3, "Write 0.103"),
        ("existing", {}, "alternatives need existing"),
        ("alternatives.gas", {"col": 1}, "no plant 'col'. Did you mean 'coal'"),
        ("alternatives.gas", {"coal": 0}, "has no plant"),
        ("alternatives", {}, "applies only with alternatives"),
        ("asset_life", 30, "applies to mitigations"),
        ("plants.coal.fuel", "oil", "no price 'oil'"),
        ("plants.coal.heat_rate_btu_per_kwh", 0, "go together"),
        ("prices.coal", {"initial": 2}, "lacks drift and volatility"),
        ("prices.coal.volatility", 1.49, "not a fraction"),
        ("prices.coal.reversion", 0.1, 'belongs to process = "exp-ou"'),
        ("prices.coal.ratio_to", "gas", "names a ratio"),
        ("prices.coal.inflation", 0.02, "apply to a record"),
        ("prices.gas.record", {"path": "a.csv"}, "needs prices.coal.record"),
        ("prices.coal", {"record": {"path": "none.csv"}}, "none.csv"),
        ("prices.coal", {"record": {"path": "a.csv"}}, "several series.*Name the one"),
        ("prices.coal", {"record": {"path": "a.csv", "columns": ["a"]}}, "a fit needs 10"),
        ("prices.coal", {"record": {"path": "a.csv", "columns": ["b"]}}, "2001-01-01 is 0"),
        ("prices.coal", {"record": {"path": "a.csv", "columns": ["a"]}, "fit_years": [1, 2]}, "other fit_years"),
        ("breakthroughs.rate", 2, "at most one breakthrough"),
        ("lattice.reference", "mid", "no scenario 'mid'"),
        ("lattice.probabilities", {"low": 0.5, "reference": 0.2, "high": 0.2}, "add up to 1"),
        ("lattice.scenarios.low.gas", {"2020": 4}, "starts in 2020"),
        ("lattice.scenarios.low.oil", {"2015": 4}, "no price 'oil'"),
        ("sweeps.heat_rate_gain", [5], "to 1 or more"),
    ],
)
def test_a_mistake_gets_a_message_and_leaves_no_store(run_study, tmp_path, key, value, words):
    (tmp_path / "a.csv").write_text("date,a,b\n2000-01-01,1,1\n2001-01-01,2,0\n2002-01-01,3,1\n")
    with pytest.raises(hydroflow.InputError, match=words):
        run_study(COAL, overrides={f"options.{key}": value})
    assert not list(tmp_path.glob("*.zarr*"))
