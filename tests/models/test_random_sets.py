import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hydroflow.discounting import present_value
from hydroflow.models.feasibility import Focal, Option, ProbabilityBox, Project, Schedule, indicators, propagate
from hydroflow.models.feasibility.bounds import bcr_range, npv_range
from hydroflow.models.feasibility.polynomials import extremes
from hydroflow.models.feasibility.sensitivity import central_case, npv_if_precise

PLAIN = {"capex": 1000, "construction": Schedule.even(2, 20), "life": 20, "energy": 10, "tariff": 12}
RANGES = {
    "capex": (800, 1500),
    "energy": (8, 12),
    "tariff": (12, 20),
    "om_share": (0, 0.02),
    "ppa_share": (0.1, 0.9),
    "ppa_price": (13, 17),
    "decommissioning": (0, 300),
    "discount_rate": (0.0, 0.6),
}


def terms_with(**random_sets):
    return {name: [Focal.certain(value)] for name, value in (PLAIN | {"discount_rate": 0.05}).items()} | random_sets


def test_the_square_on_minus_one_to_one():
    found = extremes(lambda rows, x: np.ones(1) * x**2, np.array([[0.0, 2.0]]), -1.0, 1.0)
    assert (found.lower.item(), found.upper.item()) == pytest.approx((0, 1), abs=1e-15)


def test_an_npv_that_peaks_inside_the_interval_is_bounded_by_its_peak():
    net = np.array([[-100.0, 230, -132]])
    found = npv_range(net, 0.1, 0.2)  # zero at both ends
    peak = 1 / np.roots([-396, 460, -100]).max() - 1
    assert found.at_upper.item() == pytest.approx(peak)
    assert found.upper.item() == pytest.approx(present_value(net, peak).item())
    assert found.upper.item() > 0.16


def test_ranges_agree_with_a_fine_search_for_wild_cash_flows():
    rng, rates = np.random.default_rng(2), np.linspace(-0.2, 0.9, 4001)[:, None]
    revenue, cost = rng.exponential(1, (2, 100, 12))
    searched = present_value(revenue, rates), present_value(cost, rates)
    for found, values in (
        (npv_range(revenue - cost, -0.2, 0.9), searched[0] - searched[1]),
        (bcr_range(revenue, cost, -0.2, 0.9), searched[0] / searched[1]),
    ):
        assert (values.max(axis=0) > values[[0, -1]].max(axis=0)).sum() > 10
        np.testing.assert_allclose([found.lower, found.upper], [values.min(axis=0), values.max(axis=0)], atol=1e-4)


def test_the_bounds_hold_every_point_of_a_box():
    bounds = propagate(terms_with(**{name: [Focal.between(*ends)] for name, ends in RANGES.items()}))
    assert bounds.npv.lower < bounds.npv.upper
    assert -1 < bounds.irr.lower < bounds.irr.upper < 1
    rng = np.random.default_rng(3)
    for _ in range(300):
        point = {name: low + (high - low) * rng.beta(0.2, 0.2) for name, (low, high) in RANGES.items()}
        rate = point.pop("discount_rate")
        found = indicators(Project(**PLAIN | point), rate)
        for value, box in ((found.npv, bounds.npv), (found.bcr, bounds.bcr), (found.irr, bounds.irr)):
            assert box.lower - 1e-9 <= value <= box.upper + 1e-9


def test_the_worst_case_can_lie_inside_the_interval_of_the_rate():
    bounds = propagate(terms_with(discount_rate=[Focal.between(0.05, 0.9)]))
    rate = bounds.extreme_case(0, worst=True)["discount_rate"].value
    assert 0.1 < rate < 0.8
    assert indicators(Project(**PLAIN), rate).npv == pytest.approx(bounds.npv.lower.item())


def test_scenarios_of_the_rate_are_not_an_interval():
    bounds = propagate(terms_with(discount_rate=[Focal(1, (Option(0.9), Option(0.05)))]))
    expected = [indicators(Project(**PLAIN), rate).npv for rate in (0.9, 0.05)]
    assert [bounds.npv.lower.item(), bounds.npv.upper.item()] == pytest.approx(expected)


def test_points_give_ordinary_probability():
    capex = [Focal.between(500, 500, 0.7), Focal.between(5000, 5000, 0.3)]
    rates = [Focal.between(0.05, 0.05, 0.9), Focal.between(0.5, 0.5, 0.1)]
    box = propagate(terms_with(capex=capex, discount_rate=rates)).npv
    np.testing.assert_array_equal(box.lower, box.upper)
    assert box.below(0) == pytest.approx((1 - 0.7 * 0.9,) * 2)


@given(st.sampled_from(sorted(RANGES)), st.lists(st.floats(0, 1), min_size=4, max_size=4).map(sorted))
def test_a_widened_interval_never_narrows_the_bounds(name, shares):
    low, high = RANGES[name]
    a, b, c, d = (low + (high - low) * round(share, 6) for share in shares)
    others = {"capex": [Focal.between(900, 1400)], "discount_rate": [Focal.between(0.1, 0.5)]}
    narrow, wide = (propagate(terms_with(**others | {name: [Focal.between(*ends)]})) for ends in ((b, c), (a, d)))
    for inner, outer in ((narrow.npv, wide.npv), (narrow.bcr, wide.bcr), (narrow.irr, wide.irr)):
        assert outer.lower - 1e-9 <= inner.lower <= inner.upper <= outer.upper + 1e-9


def test_irr_bounds_where_some_or_all_corners_have_none():
    some, none = (
        propagate(terms_with(tariff=[Focal.between(0, high)], om_cost=[Focal.certain(1)])).irr for high in (12, 0.05)
    )
    assert some.lower.item() == -1
    assert some.upper.item() == pytest.approx(indicators(Project(**PLAIN, om_cost=1), 0).irr)
    assert np.isnan([none.lower, none.upper]).all()


@pytest.mark.parametrize(("risk", "verdict"), [(0.05, "reject"), (0.1, "undecided"), (0.3, "accept")])
def test_belief_plausibility_and_verdict_by_hand(risk, verdict):
    box = ProbabilityBox(np.array([-5, -1, 0.0]), np.array([-2, 3, 4.0]), np.array([0.1, 0.2, 0.7]))
    assert (box.below(0), box.verdict(risk)) == ((0.1, 0.3), verdict)
    assert box.width == pytest.approx(3.9)
    np.testing.assert_array_equal(box.quantiles(np.array([0.05, 0.2, 0.9])), [[-5, -1, 0], [-2, 3, 4]])


def test_narrowing_one_input_leaves_the_width_of_the_other():
    terms = terms_with(
        capex=[Focal.between(900, 1100)], om_cost=[Focal.between(0, 2)], discount_rate=[Focal.certain(0)]
    )
    assert npv_if_precise(terms, "capex").width == pytest.approx(2 * 18)
    assert npv_if_precise(terms, "om_cost").width == pytest.approx(200)


def test_the_central_case_has_mean_amounts_and_a_real_life():
    lives = [Focal(1, (Option(20), Option(10), Option(12)))]
    case = central_case(terms_with(capex=[Focal.between(0, 100, 0.75), Focal.between(200, 300, 0.25)], life=lives))
    assert (case["capex"].value, case["life"].value) == (100, 12)
