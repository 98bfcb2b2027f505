import numpy as np
import pandas as pd
import pytest
from helpers import FLOW_STUDY, assert_same_values, made_up_flows
from scipy.stats import linregress

import hydroflow
from hydroflow.queries.findings import headlines

SEASONAL = [90, 90, 70, 40, 20, 10, 40, 70, 80, 90, 90, 90]
DAMS = """
[reservoirs.dams]
upper = { turbine_flow = "200 m3/s", head = "50 m", capacity = "90 MW" }
lower = { turbine_flow = "80 m3/s", head = "20 m" }
"""
DESIGN = """
[design]
sites = ["upper"]
operating_levels = ["50 m"]
design_discharges = ["100 m3/s", "200 m3/s"]
tailwater = "0 m"
"""
REVENUE = f"[revenue]\nprice = {SEASONAL}\ndiscount_rate = 0.06\n"
WATER_YEARS = FLOW_STUDY + "year_start_month = 10\n"
RECORDED = '[revenue]\nprice = { path = "prices.csv" }\ndiscount_rate = 0.06\nrecord_inflation = 0\n'


@pytest.fixture(autouse=True)
def record(tmp_path):
    flows = made_up_flows(years=20)
    flows.to_csv(tmp_path / "flows.csv")
    return flows


def revenue(tree):
    return tree["revenue"].to_dataset().compute()


def checks(data):
    return {check["name"]: check for check in data.attrs["checks"]}


def keys(**settings):
    return {f"revenue.{key}": value for key, value in settings.items()}


def daily_energy(tree):
    """Of the 200 m3/s plant with 50 m of head, from the stored flows."""
    return 24 * 0.44145 * tree["streamflow/flow"].sel(site="upper").compute().astype(float).clip(max=200)


def by_water_year(daily):
    year = (daily["time"].dt.year + (daily["time"].dt.month >= 10)).rename("year")
    return daily.groupby(year).sum().transpose("trajectory", "year").values


def write_prices(folder, by_year, heading="price"):
    months = pd.date_range(str(min(by_year)), f"{max(by_year)}-12", freq="MS", name="month")
    pd.DataFrame({heading: [by_year[year] for year in months.year]}, months).to_csv(folder / "prices.csv")


@pytest.mark.parametrize(
    ("plant", "choice"), [(DAMS, {"dams": ["upper"]}), (DAMS + DESIGN, {"design_discharge": "200 m3/s"})]
)
def test_revenue_is_each_days_energy_at_its_months_price(run_study, plant, choice):
    settings = keys(**choice, escalation=0.02, price_year=2024, amounts_in="millions", capacity_payment=30)
    tree = run_study(WATER_YEARS + plant + REVENUE, overrides=settings | keys(capacity="50 MW", risk_level=0.8))
    found, energy = revenue(tree), daily_energy(tree)
    market = by_water_year(energy * np.take(SEASONAL, energy["time"].dt.month - 1)) * 1.02 ** np.arange(2, 6)
    expected = market / 1e6 + 1.5
    assert found["revenue"].dims == ("trajectory", "year")
    np.testing.assert_allclose(found["revenue"], expected, rtol=1e-5)
    np.testing.assert_allclose(found["pv_revenue"], expected @ 1.06 ** -np.arange(1.0, 5), rtol=1e-5)
    assert found["mean_energy"] == pytest.approx(energy.sum().item() / 12 / 4, rel=1e-5)
    assert found["mean_captured_price"] == pytest.approx(market.sum() / energy.sum().item(), rel=1e-5)
    assert found["mean_captured_price"] < 0.95 * found["mean_market_price"]
    assert found["revenue_at_risk"] == pytest.approx(np.quantile(expected.mean(axis=0) - expected, 0.8), rel=1e-4)
    assert found.attrs["warnings"] == []


def test_contracts_for_a_share_and_for_a_volume(run_study):
    study = FLOW_STUDY + DAMS + REVENUE
    tree = run_study(study, overrides=keys(contract={"price": 60, "share": 0.7, "years": 3, "escalation": -0.1}))
    monthly = tree["reservoirs/monthly_energy"].values.sum(axis=-1, dtype=float)
    share, price = np.array([0.7, 0.7, 0.7, 0]), 60 * 0.9 ** np.arange(4)
    expected = share * price * monthly.sum(axis=-1) + (1 - share) * (monthly @ SEASONAL)
    np.testing.assert_allclose(revenue(tree)["revenue"], expected)

    found = revenue(run_study(study, overrides=keys(contract={"price": 60, "volume": ["60 GWh"] * 12})))
    short, surplus = (60e3 - monthly).clip(min=0), (monthly - 60e3).clip(min=0)
    assert short.any() and surplus.any()
    np.testing.assert_allclose(found["revenue"], 60 * 720e3 + (surplus - short) @ SEASONAL)
    np.testing.assert_allclose(found["shortfall_cost"], short @ SEASONAL, rtol=1e-6)
    assert checks(found)["contract_volume"]["level"] == "warn"


def test_prices_follow_the_water_as_fitted(run_study, record, tmp_path):
    flow = record.sum(axis=1).groupby(record.index.year).mean()
    anomaly = flow / flow.mean() - 1
    prices = 50 * np.exp(-0.8 * anomaly + np.random.default_rng(0).normal(0, 0.02, 20))
    write_prices(tmp_path, prices.to_dict())
    study = FLOW_STUDY + DAMS + RECORDED
    tree = run_study(study, overrides=keys(follow_water=True))
    found, fit = revenue(tree), linregress(anomaly, np.log(prices))
    assert (found["water_slope"], found["water_slope_error"]) == pytest.approx((fit.slope, fit.stderr))
    assert checks(found)["price_water_link"]["level"] == "pass"
    water = tree["streamflow/annual_flow"].sum("site").values.ravel().clip(flow.min(), flow.max()) / flow.mean()
    assert linregress(water, np.log(found["market_price"].values.ravel())).slope == pytest.approx(-0.8, abs=0.1)
    assert found["revenue_at_risk"] < revenue(run_study(study))["revenue_at_risk"]
    assert_same_values(tree, run_study(study, overrides=keys(follow_water=True) | {"chunk_size": 5}))


def test_a_forecast_is_taken_year_by_year_and_in_its_own_unit(run_study, tmp_path):
    write_prices(tmp_path, {year: (year - 2020) / 100 for year in range(2025, 2031)}, "price (USD/kWh)")
    found = revenue(run_study(FLOW_STUDY + DAMS + RECORDED))
    np.testing.assert_allclose(found["market_price"], [[60, 70, 80, 90]] * 12, rtol=1e-6)
    longer = revenue(run_study(FLOW_STUDY + DAMS + RECORDED, overrides={"years": 6}))
    assert checks(longer)["price_record_years"]["level"] == checks(longer)["price_record_length"]["level"] == "warn"
    with pytest.raises(hydroflow.InputError, match="these prices are in USD, and the section's money is EUR"):
        run_study(FLOW_STUDY + DAMS + RECORDED, overrides=keys(currency="EUR"))


def test_a_forecast_of_every_fifth_year_is_interpolated(run_study, tmp_path):
    (tmp_path / "prices.csv").write_text("year,price_usd_mwh\n2025,40\n2030,50\n2035,90\n")
    found = revenue(run_study(FLOW_STUDY + DAMS + RECORDED, overrides={"years": 6}))
    np.testing.assert_allclose(found["market_price"], [[42, 44, 46, 48, 50, 58]] * 12, rtol=1e-6)


def test_a_plant_on_a_record_sells_the_records_years(run_study, record):
    study = DESIGN + 'record = { path = "flows.csv", unit = "m3/s" }\n' + REVENUE
    found = revenue(run_study(study, overrides=keys(design_discharge="100 m3/s", price=0.08)))
    energy = 24 * 0.44145 * record["upper"].clip(upper=100).groupby(record.index.year).sum()
    np.testing.assert_allclose(found["revenue"], [0.08 * energy])
    assert "price per kWh" in found.attrs["warnings"][0]


@pytest.mark.parametrize("plant", [DAMS, DESIGN.replace('"100 m3/s", ', "")])
def test_the_effect_of_climate_is_the_difference_of_two_runs(run_study, plant):
    study = 'extends = "catalog:systems/demo-climate.toml"\nstart_year = 2060' + FLOW_STUDY + plant + REVENUE
    found = revenue(tree := run_study(study, trajectories=10))
    without = revenue(run_study(study, trajectories=10, overrides={"climate": False}))
    change = (found["pv_revenue"] - without["pv_revenue"]).mean().item()
    assert abs(change) > 1e-3 * found["mean_pv_revenue"]
    assert found["climate_effect"] == pytest.approx(change, rel=1e-4)
    assert "climate_effect" not in without
    (said,) = (each for each in headlines(tree, "revenue") if each.key == "climate_effect")
    assert said.value == pytest.approx(change / without["pv_revenue"].mean().item(), rel=1e-4)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"price": [50] * 11}, "price: there are 11 values"),
        ({"dams": ["uper"]}, "dams: there is no dam 'uper'. Did you mean 'upper'"),
        ({"dams": ["upper", "upper"]}, "dams: a dam is named twice"),
        ({"energy": "design"}, r"energy: there is no energy to sell. Add a \[design\]"),
        ({"follow_water": True}, "`follow_water` needs a record of prices"),
        ({"contract": {"price": 60}}, "contract: give either `share`"),
        ({"capacity_payment": 30}, "capacity: a dam states no `capacity`"),
        ({"capacity_payment": 30, "capacity": "100 MW", "dams": ["upper"]}, "more than the rating of 90 MW"),
    ],
)
def test_a_mistake_is_named(run_study, settings, words):
    with pytest.raises(hydroflow.InputError, match=f"revenue.*{words}"):
        run_study(FLOW_STUDY + DAMS + REVENUE, overrides=keys(**settings))


def test_a_stated_process_has_its_mean_its_memory_and_its_link_to_water(run_study):
    process = {"mean": 60, "volatility": 0.25, "persistence": 0.8, "water_elasticity": -0.8}
    settings = keys(price=process, design_discharge="200 m3/s") | {"years": 10, "store_daily": False}
    tree = run_study(FLOW_STUDY + DESIGN + REVENUE, overrides=settings, trajectories=200)
    price, flow = revenue(tree)["market_price"].values, tree["streamflow/annual_flow"].sum("site").values
    assert price.mean() == pytest.approx(60, rel=0.06)
    shocks = np.log(price) + 0.8 * flow / flow.mean()
    fit = linregress(shocks[:, :-1].ravel(), shocks[:, 1:].ravel())
    assert (fit.slope, np.std(shocks[:, 1:] - 0.8 * shocks[:, :-1])) == pytest.approx((0.8, 0.25), rel=0.05)
    assert abs(np.corrcoef(shocks.ravel(), flow.ravel())[0, 1]) < 0.1


def test_a_volume_settled_by_year_and_the_revenue_at_risk_beside_its_mean(run_study):
    contract = {"price": 60, "volume": "600 GWh", "settle": "year", "penalty": 30}
    settings = keys(contract=contract, price=40, escalation=0.2, design_discharge="200 m3/s")
    found = revenue(run_study(FLOW_STUDY + DESIGN + REVENUE, overrides=settings))
    surplus = found["energy"].values - 600e3
    assert surplus.min() < 0 < surplus.max()
    np.testing.assert_allclose(found["shortfall"], -surplus.clip(max=0), rtol=1e-6)
    np.testing.assert_allclose(found["revenue"], 36e6 + surplus * 40 * 1.2 ** np.arange(4) + 30 * surplus.clip(max=0))
    _, mean, low, _, at_risk = found.attrs["tables"][0]["rows"][0]
    assert mean - low == pytest.approx(at_risk) == found["revenue_at_risk"].item()
