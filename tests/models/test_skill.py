import math

import numpy as np
import pytest

from hydroflow.models.calibration import log_ratios, search
from hydroflow.models.skill import bias, kge, nse, overlap, seasonal_mean

OBSERVED = np.array([1.0, 2.0, 3.0, 6.0])  # mean 3, squared deviations 14


@pytest.mark.parametrize(
    ("simulated", "expected"),
    [
        (OBSERVED, (1, 1, 0)),
        (OBSERVED + 1, (1 - 4 / 14, 1 - 1 / 3, 1 / 3)),
        (2 * OBSERVED, (1 - 50 / 14, 1 - math.sqrt(2), 1)),
        (6 - OBSERVED, (-3, -1, 0)),
    ],
)
def test_scores_by_hand(simulated, expected):
    assert [score(simulated, OBSERVED) for score in (nse, kge, bias)] == pytest.approx(expected)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("observed", [np.zeros(4), np.zeros(0)])
def test_undefined_scores_are_nan(observed):
    assert all(math.isnan(score(OBSERVED[: len(observed)], observed)) for score in (nse, kge, bias))


def test_log_ratios_are_finite_at_zero():
    assert log_ratios(np.array([0.0]), np.array([100.0])) == pytest.approx([math.log(5 / 105)])
    assert not log_ratios(np.zeros(2), np.zeros(2)).any()


def test_overlap_is_lowered_by_wrong_periods_and_by_excess():
    assert overlap(np.array([30, 70, 0]), np.array([50, 0, 50])) == 0.3
    assert overlap(np.array([100, 100]), np.array([50, 50])) == 0.5
    assert math.isnan(overlap(np.zeros(2), np.zeros(2)))


def test_the_seasonal_mean_never_uses_the_year_that_it_guesses():
    values, season, year = np.array([1.0, 10, 3, 30, 8]), np.array([0, 1, 0, 1, 0]), np.array([1, 1, 2, 2, 3])
    assert seasonal_mean(values, season, year, season, year).tolist() == [5.5, 30, 4.5, 10, 2]
    assert seasonal_mean(values, season, year, np.array([1, 2]), np.array([4, 4])).tolist() == [20, 10.4]
    assert np.isnan(seasonal_mean(values[:2], season[:2], year[:2], season[:2], year[:2])).all()


def test_search_finds_the_bottom_of_a_staircase():
    def misfit(point):
        return float(np.abs(np.round(point * 20) - [3, 17]).sum())

    assert misfit(search(misfit, 2, 40, np.random.default_rng(0))) == 0
