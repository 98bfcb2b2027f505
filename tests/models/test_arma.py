import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares
from scipy.signal import lfilter

from hydroflow.models import arma
from hydroflow.models.statistics import autocorrelation

LAGS = np.arange(1, 21)


def textbook_autocorrelation(ar, ma):
    response = lfilter([1, *ma], [1, *-np.array(ar)], np.eye(1, 3000)[0])
    return np.array([response[lag:] @ response[:-lag] for lag in LAGS]) / (response @ response)


@pytest.mark.parametrize(("ar", "ma"), [([0.6], []), ([-0.5], []), ([], [0.7]), ([1.5, -0.6], [0.3]), ([0.95], [-0.6])])
def test_a_textbook_process_is_recovered_and_simulated(ar, ma):
    target = textbook_autocorrelation(ar, ma)
    angles = arma.fit(target, np.ones(len(LAGS)))
    assert arma.autocorrelation(angles, len(LAGS))[1:] == pytest.approx(target, abs=1e-3)
    values = arma.simulate(angles[None], np.zeros(200_000, int), np.random.default_rng(0))
    assert autocorrelation(values, LAGS) == pytest.approx(target, abs=0.02)
    assert values.var() == pytest.approx(1, abs=0.03)


def test_a_noisy_target_is_fitted_as_well_as_scipy_fits_it():
    rng = np.random.default_rng(1)
    target = 0.7 * 0.5**LAGS + 0.3 * 0.93**LAGS + rng.normal(0, 0.02, len(LAGS))

    def misses(angles):
        return arma.autocorrelation(angles, len(LAGS))[1:] - target

    best = min(2 * least_squares(misses, rng.uniform(-1.5, 1.5, 3)).cost for _ in range(6))
    assert np.square(misses(arma.fit(target, np.ones(len(LAGS))))).sum() <= 1.02 * best


@given(st.lists(st.floats(-1.5, 1.5), min_size=6, max_size=6))
def test_any_target_gives_a_stationary_process(target):
    step = arma.weights(arma.fit(np.array(target), np.ones(6)))[:2, :2]
    assert np.abs(np.linalg.eigvals(step)).max() < 1


def test_the_variance_is_one_from_the_first_step_and_across_changes_of_regime():
    angles, regime = np.array([[1.5, -1.0, 1.4], [-0.9, 0.3, 0.0]]), np.array([0, 0, 0, 1, 1, 0, 0])
    rng = np.random.default_rng(0)
    values = np.stack([arma.simulate(angles, regime, rng) for _ in range(3000)])
    assert values.var(axis=0) == pytest.approx(np.ones(7), abs=0.1)
