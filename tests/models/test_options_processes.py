from dataclasses import astuple

import numpy as np
import pytest
from scipy.stats import poisson

from hydroflow.errors import InputError
from hydroflow.models.options import Arrivals, GeometricBrownian, MeanReverting
from hydroflow.models.options.processes import Market

COAL, RATIO = GeometricBrownian(2.0, 0.03, 0.2), MeanReverting(1.5, 0.8, 0.4, 0.25)


def normals(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@pytest.mark.parametrize("step", [1, 1 / 12])
def test_fitting_recovers_brownian_motion(step):
    fits = [GeometricBrownian.fit(path, step) for path in COAL.simulate(normals(100, round(400 / step)), step)]
    assert np.mean([fit.drift for fit in fits]) == pytest.approx(0.03, abs=0.003)
    assert np.mean([fit.volatility for fit in fits]) == pytest.approx(0.2, rel=0.01)


@pytest.mark.parametrize("step", [1, 1 / 12])
def test_fitting_recovers_mean_reversion(step):
    fit = MeanReverting.fit(RATIO.simulate(normals(round(10_000 / step)), step), step)
    assert astuple(fit)[1:] == pytest.approx((0.8, 0.4, 0.25), rel=0.06)


@pytest.mark.parametrize("step", [1, 1 / 12])
def test_fitting_recovers_the_arrival_rate(step):
    counts = Arrivals(0.3).simulate(np.random.default_rng(0).random(200_000), step)
    assert Arrivals.fit(np.diff(counts).astype(float), step).rate == pytest.approx(0.3, rel=0.04)


@pytest.mark.parametrize("rate", [0, 0.2, 20])
def test_arrivals_are_poisson(rate):
    uniforms = np.random.default_rng(0).random((500, 3))
    counts = Arrivals(rate).simulate(uniforms)
    assert not counts[:, 0].any()
    np.testing.assert_array_equal(np.diff(counts), poisson.ppf(uniforms, rate))


def test_a_gap_is_not_read_as_one_step():
    series = 1.1 ** np.arange(20.0)
    series[[5, 6, 19]] = np.nan
    assert astuple(GeometricBrownian.fit(series)) == pytest.approx((1.1**18, np.log(1.1), 0))


def test_expected_prices_are_the_means_of_the_paths():
    market = Market((RATIO, COAL), (1, None))
    prices = market.simulate(normals(100_000, 5, 2))
    np.testing.assert_allclose(prices[:, 0], [[3.0, 2.0]] * len(prices))
    np.testing.assert_allclose(prices[:, 5].mean(axis=0), market.expected(market.initial, 5), rtol=0.01)
    surprise = prices[:, 5] / market.expected(prices[:, 2], 3)
    np.testing.assert_allclose(surprise[prices[:, 2, 0] > 4].mean(axis=0), 1, rtol=0.01)


@pytest.mark.parametrize(
    ("process", "series", "words"),
    [
        (GeometricBrownian, np.arange(20.0), "above zero"),
        (GeometricBrownian, np.ones(5), "a fit needs 10"),
        (MeanReverting, np.ones(20), "constant"),
        (MeanReverting, np.exp(1.1 ** np.arange(20)), "does not fit a mean-reverting"),
        (Arrivals, np.array([0, 0.5]), "not counts"),
    ],
)
def test_a_series_that_cannot_be_fitted_is_refused(process, series, words):
    with pytest.raises(InputError, match=words):
        process.fit(series)
