"""Prices and contracts, on cases solved by hand."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from hydroflow.calendar import MONTH_LENGTHS, Timeline
from hydroflow.models.prices import Shocks, stated_link
from hydroflow.models.revenue import Contract, Prices, WaterLink, fit_water_link, sell
from hydroflow.models.revenue.sales import sell_in_period
from hydroflow.models.risk import lognormal_factor
from hydroflow.money import Money
from hydroflow.stages.revenue.interface import Revenue
from hydroflow.stages.revenue.section import ContractKeys

# Six wet months at a price of 20, and six dry ones at 80. The years make 240, 108 and 108 MWh.
ENERGY = np.repeat([[30.0, 10.0], [14.0, 4.0], [14.0, 4.0]], 6, axis=1)
PRICES = np.tile(np.repeat([20.0, 80.0], 6), (3, 1))
MARKET = [8400, 3600, 3600]
VOLUME = Contract(60.0, volume=(12.0,) * 12, years=2)


def test_a_share_earns_the_contracts_price_within_its_term():
    sales = sell(ENERGY, PRICES, Contract(np.array([60.0, 50.0, 40.0]), 0.25, years=2))
    assert sales.market_value.tolist() == MARKET
    assert sales.revenue.tolist() == [60 * 60 + 6300, 27 * 50 + 2700, 3600]
    assert not sales.shortfall.any()


def test_a_volume_settled_by_month():
    sales = sell(ENERGY, PRICES, replace(VOLUME, penalty=5.0))
    assert sales.shortfall.tolist() == [12, 48, 0]
    assert sales.shortfall_cost.tolist() == [12 * 85, 48 * 85, 0]
    assert sales.revenue.tolist() == [8640 + 108 * 20 - 12 * 85, 8640 + 12 * 20 - 48 * 85, 3600]
    assert sales.volume_value.tolist() == [7200] * 3


def test_a_volume_settled_by_year():
    sales = sell(ENERGY, PRICES, replace(VOLUME, settle="year", penalty=np.array([1.0, 5.0, 9.0])))
    assert sales.shortfall.tolist() == [0, 36, 0]
    assert sales.shortfall_cost.tolist() == [0, 36 * 55, 0]
    assert sales.revenue == pytest.approx([8640 + 96 * 35, 8640 - 36 * 55, 3600])
    assert sell(0 * ENERGY, PRICES, replace(VOLUME, settle="year")).revenue[0] == 144 * (60 - 50)


def test_a_part_year_is_settled_on_its_own_months():
    period = Timeline.between(np.datetime64("2030-04-01"), np.datetime64("2030-12-31"), 1)
    contract = replace(VOLUME, settle="year", penalty=5.0)
    sales = sell_in_period(ENERGY[1:2] * period.month_shares, PRICES[:1], contract, period)
    assert sales.shortfall == pytest.approx([108 - 66])
    assert sales.revenue == pytest.approx([108 * 60 - 42 * (60 + 5)])


def test_a_yearly_volume_is_shared_out_by_day_and_its_prices_grow_from_the_price_year():
    keys = ContractKeys(price=50, volume="730 MWh", penalty=10, escalation=0.1, settle="year")
    contract = Revenue(SimpleNamespace(contract=keys), None, Money("USD", 2029), 2030, 0.0, False).contract(2)
    assert contract.volume == pytest.approx(2 * MONTH_LENGTHS)
    assert [*contract.price, *contract.penalty] == pytest.approx([55, 60.5, 11, 12.1])
    assert contract.settle == "year"


def test_the_link_is_fitted_on_the_whole_records_mean():
    link = fit_water_link(np.exp([0.3, -0.1, -0.2]), [50.0, 100.0, 150.0], [50.0, 100.0, 150.0, 500.0])
    assert (link.slope, link.mean_flow, link.flow_range) == (pytest.approx(-1), 200, (50, 500))
    assert link.error == pytest.approx((0.015 / 0.125) ** 0.5)
    assert link.interval[1] == pytest.approx(-1 + 12.706 * link.error, rel=1e-4)


def test_the_link_stops_at_the_recorded_flows():
    prices = Prices(np.full((1, 12), 50.0), WaterLink(-1.0, 0.0, -1.0, 10, 100.0, (80.0, 150.0)))
    drawn = prices.simulate(4, np.random.default_rng(0), np.array([10.0, 90.0, 150.0, 900.0]))
    assert drawn[:, 0] == pytest.approx(50 * np.exp([0.2, 0.1, -0.5, -0.5]))


def test_each_trajectory_draws_one_slope_of_its_own():
    prices = Prices(np.ones((1, 12)), WaterLink(-1.0, 0.3, -0.5, 10, 100.0, (0.0, 500.0)))
    flows, rng = np.array([200.0, 300.0]), np.random.default_rng(0)
    slopes = np.log([prices.simulate(2, rng, flows)[:, 0] for _ in range(2000)]) / [1, 2]
    assert slopes[:, 0] == pytest.approx(slopes[:, 1])
    assert (slopes.mean(), slopes.std()) == pytest.approx((-1, 0.3), abs=0.02)


def test_shocks_last_by_their_persistence():
    shocks, normals = Shocks(0.2, 0.5), np.array([1.0, 0.0, -1.0])
    assert shocks.departures(normals, 0.4) == pytest.approx([0.4, 0.4, 0.2, -0.1])
    assert np.log(shocks.factors(normals)) == pytest.approx([0.2 - 0.02, 0.1 - 0.025, -0.15 - 0.02625])


@pytest.mark.parametrize("persistence", [0.0, 0.8, 1.0])
def test_shocks_leave_every_years_mean_as_it_is(persistence):
    factors = Shocks(0.2, persistence).factors(np.random.default_rng(1).standard_normal((40_000, 10)))
    assert factors.mean(axis=0) == pytest.approx(1, abs=0.012)


def test_a_longer_run_of_prices_starts_like_a_shorter_one():
    prices = Prices(np.array([[10.0] * 12, [30.0] * 12]), volatility=0.1, persistence=0.5)
    short, long = (prices.simulate(years, np.random.default_rng(3)) for years in (5, 400))
    assert short == pytest.approx(long[:5])
    assert long.mean() == pytest.approx(20, rel=0.08)


def test_a_stated_link_keeps_the_mean_price():
    link, usual = stated_link(-0.8, np.array([50.0, 150.0]))
    assert (link.slope, link.mean_flow, usual) == pytest.approx((-0.8, 100, np.cosh(0.4)))


def test_a_lognormal_factor_has_its_mean_and_spread():
    factors = lognormal_factor(0.3, np.random.default_rng(2).standard_normal(40_000))
    assert (factors.mean(), factors.std()) == pytest.approx((1, 0.3), abs=0.005)
