import math

import numpy as np
import pytest

from hydroflow.models.calibration import log_ratios, search
from hydroflow.models.skill import bias, kge, nse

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


def test_pooled_misfit_weighs_series_by_their_variance():
    assert unexplained_share([(OBSERVED + 1, OBSERVED), (3 * OBSERVED, 3 * OBSERVED)]) == pytest.approx(4 / 140)


def test_log_ratio_misfit_is_finite_at_zero():
    assert log_ratio_misfit(np.array([0.0]), np.array([100.0])) == pytest.approx(math.log(5 / 105) ** 2)
    assert log_ratio_misfit(np.zeros(2), np.zeros(2)) == 0


def test_search_finds_the_bottom_of_a_staircase():
    def misfit(point):
        return float(np.abs(np.round(point * 20) - [3, 17]).sum())

    assert misfit(search(misfit, 2, 40, np.random.default_rng(0))) == 0
