import numpy as np
import pytest
from options_references import PUT, american_put

from hydroflow.models.options import with_hindsight, with_least_squares
from hydroflow.models.options.assets import NEVER, Asset, building_costs, seen_before
from hydroflow.models.options.stopping import with_fixed_plan, without_waiting


def test_the_american_put_of_longstaff_and_schwartz():
    cost, state = american_put(100_000, seed=0)
    assert -with_least_squares(cost, state).cost.mean() == pytest.approx(PUT, abs=0.03)
    assert -with_hindsight(cost).cost.mean() > PUT + 2


def test_with_no_path_in_the_money_the_option_is_worth_zero():
    stops = with_least_squares(*american_put(500, seed=0, spot=400))
    assert not stops.cost.any()
    assert not stops.choice.any()


def test_the_standard_error_is_the_spread_between_ensembles():
    puts = [american_put(1000, seed, dates=5) for seed in range(150)]
    values, errors = np.transpose([with_least_squares(*put).saving(without_waiting(put[0])) for put in puts])
    assert errors.mean() == pytest.approx(values.std(), rel=0.2)


def test_a_state_that_tells_nothing_earns_nothing():
    """A rule tried on its own paths would earn about 0.5 here."""
    rng = np.random.default_rng(0)
    cost = rng.standard_normal((12, 2, 2000))
    stops = with_least_squares(cost, rng.standard_normal((12, 4, 2000)))
    assert stops.cost.mean() > -0.08


def test_no_decision_uses_its_own_future():
    cost, state = american_put(2000, seed=1, dates=10)
    before = with_least_squares(cost, state)
    other_cost, other_state = american_put(2000, seed=2, dates=10)
    cost[5:, :, :1000], state[5:, :, :1000] = other_cost[5:, :, :1000], other_state[5:, :, :1000]
    after = with_least_squares(cost, state)
    assert 100 < np.count_nonzero(before.date[:1000] < 5) < 900
    np.testing.assert_array_equal(before.date[:1000].clip(max=5), after.date[:1000].clip(max=5))
    assert (before.date[:1000] != after.date[:1000]).any()


@pytest.mark.parametrize("paths", [1, 2, 3, 60])
def test_few_paths_give_a_finite_value_that_is_not_negative(paths):
    cost, state = american_put(paths, seed=0, dates=6)
    cost.flags.writeable = state.flags.writeable = False
    value, _ = with_least_squares(cost, state).saving(without_waiting(cost))
    assert 0 <= value <= with_hindsight(cost).saving(without_waiting(cost))[0]


def test_an_asset_is_charged_for_the_years_that_it_serves():
    savings = np.full((1, 4), 100.0)
    assert Asset(savings, 210, life=2).net_cost(1, 0.1) == pytest.approx((210 - 100 / 1.1 - 100 / 1.21) / 1.1)
    assert Asset(savings, 210, life=2).net_cost(3, 0.1) == pytest.approx((121 - 100) / 1.1**4)
    assert Asset(savings, 1000, life=40).net_cost(0, 0.0) == pytest.approx(4 * (25 - 100))


def test_a_date_sees_only_earlier_years():
    np.testing.assert_array_equal(seen_before([np.array([[1, 2, 3, 4]])], 4).ravel(), [0, 1, 2, 3])


def growing_savings(paths=2000):
    """Savings that grow by 10 a year on odd paths, and stay at 10 on even ones. The asset costs 45 a year."""
    return 10 + 10.0 * (np.arange(paths) % 2)[:, None] * np.arange(10)


def test_an_asset_is_built_where_and_when_it_starts_to_pay():
    savings = growing_savings()
    cost = building_costs([Asset(savings, 450, life=10)], 10, 0.0, fee=0)
    stops = with_least_squares(cost, seen_before([savings], 10))
    assert set(stops.choice[::2]) == {NEVER}
    assert set(stops.date[1::2]) == {4}
    assert -stops.cost.mean() == pytest.approx((5 + 15 + 25 + 35 + 45 + 55) / 2)
    assert -with_fixed_plan(cost).cost.mean() == pytest.approx(5 + 10)


def test_with_a_fee_a_hopeless_asset_is_given_up_once_that_is_seen():
    savings = growing_savings()
    stops = with_least_squares(building_costs([Asset(savings, 450, 10)], 10, 0.0, fee=1), seen_before([savings], 10))
    assert (set(stops.date[::2]), set(stops.choice[::2]), set(stops.cost[::2])) == ({2}, {NEVER}, {2})


def test_an_asset_is_not_built_before_its_earliest_year():
    asset = Asset(np.full((1, 5), 10.0), 5, life=5, earliest=3)
    cost = building_costs([asset], 5, 0.0, fee=0)[:, 1, 0]
    np.testing.assert_allclose(cost, [-18, np.inf, np.inf, -18, -9])
