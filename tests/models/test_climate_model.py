import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hydroflow.errors import InputError
from hydroflow.models import climate
from hydroflow.models.climate import basins, change

BASELINE = np.arange(150) < 50


def region(seed=0, years=30):
    """Generation that follows the three-year mean of runoff, from the sixth year on."""
    rng = np.random.default_rng(seed)
    runoff = rng.gamma(9, 30, years)
    generation = 4 * pd.Series(runoff).rolling(3).mean().to_numpy() + 300 + rng.normal(0, 90, years)
    return runoff, np.where(np.arange(years) < 5, np.nan, generation)


def running(runoff, window):
    return pd.Series(runoff).rolling(window).mean().to_numpy()


def test_the_line_and_its_intervals_agree_with_scipy():
    runoff, generation = region()
    relation = climate.fit(runoff, generation)
    x, y = running(runoff, 3)[5:], generation[5:]
    line = stats.linregress(x / runoff[5:].mean(), y / y.mean())
    assert (relation.window, relation.weak) == (3, False)
    assert (relation.slope, relation.intercept, relation.r2) == pytest.approx(
        (line.slope, line.intercept, line.rvalue**2)
    )
    # At no runoff, the line's uncertainty is that of its intercept.
    dry, t = climate.simulate(relation, np.zeros(3)), stats.t.ppf(0.975, 23)
    assert dry.confidence_margin[2] == pytest.approx(t * line.intercept_stderr * y.mean())
    variance = np.var(y - np.polyval(np.polyfit(x, y, 1), x), ddof=2)
    assert dry.prediction_margin[2] ** 2 - dry.confidence_margin[2] ** 2 == pytest.approx(t**2 * variance)
    assert np.isnan(dry.expected[:2]).all()
    assert dry.extrapolated[2]


@pytest.mark.parametrize("seed", range(3))
def test_cross_validation_is_refitting_without_each_year(seed):
    runoff, generation = region(seed, 18)
    errors = []
    for year in range(5, 18):
        relation = climate.fit(runoff, np.where(np.arange(18) == year, np.nan, generation))
        errors.append(climate.simulate(relation, runoff).expected[year] - generation[year])
    assert climate.fit(runoff, generation).cv_r2 == pytest.approx(
        1 - np.mean(np.square(errors)) / np.nanvar(generation)
    )


def test_unrelated_generation_is_flagged_as_weak():
    assert climate.fit(region(1)[0], region(2)[1]).weak


def test_generation_is_clipped_at_zero():
    generation = climate.simulate(climate.Relation(100, 50, 1, 1.5, -0.5, 0.9), np.array([100.0, 20.0]))
    assert (generation.expected.tolist(), generation.clipped.tolist()) == ([50, 0], [False, True])


@pytest.fixture
def biased():
    """Twenty members that are too wet and too variable and lose 30% of their water, and the observed values."""
    rng = np.random.default_rng(4)
    return rng.gamma(5, 30, (20, 150)) * np.interp(range(150), [50, 149], [1, 0.7]), rng.gamma(16, 6, 50)


def test_the_corrected_baseline_is_the_observed_distribution(biased):
    runoff, observed = biased
    corrected = climate.quantile_map(runoff, BASELINE, observed)
    np.testing.assert_allclose(np.sort(corrected[:, :50]), np.tile(np.sort(observed), (20, 1)))
    np.testing.assert_array_equal(corrected[:, :50].argsort(), runoff[:, :50].argsort())


def test_the_correction_keeps_each_members_trend_and_mends_its_spread(biased):
    runoff, observed = biased
    corrected = climate.quantile_map(runoff, BASELINE, observed)
    before, after = (x[:, 100:130].mean(axis=1) / x[:, :50].mean(axis=1) for x in (runoff, corrected))
    np.testing.assert_allclose(after, before, atol=0.03)
    assert stats.variation(corrected[:, 100:130], axis=1).mean() < 0.75 * stats.variation(runoff[:, :50], axis=1).mean()


def test_values_beyond_the_baseline_stay_beyond_it(biased):
    runoff, observed = biased
    runoff[:, 90], runoff[:, 130] = 3 * runoff.max(), 0.1 * runoff.min()
    corrected = climate.quantile_map(runoff, BASELINE, observed)
    assert (corrected[:, 90] > 2 * observed.max()).all()
    assert (corrected[:, 130] < 0.5 * observed.min()).all()


def test_a_bias_of_scale_alone_is_simply_removed(biased):
    runoff = biased[0][:1]
    np.testing.assert_allclose(climate.quantile_map(1.3 * runoff, BASELINE, runoff[0, :50]), runoff)


@given(st.integers(0, 10**6), st.sampled_from([0, 0.3, 1]), st.sampled_from([0, 0.2]))
def test_dry_years_and_gaps_give_no_negative_or_infinite_runoff(seed, dry, gaps):
    rng = np.random.default_rng(seed)
    runoff, observed = rng.gamma(0.7, 50, (3, 150)), rng.gamma(2, 20, 40) * (rng.random(40) > 0.1)
    runoff[:, :50] *= rng.random((3, 50)) > dry
    runoff[rng.random(runoff.shape) < gaps] = np.nan
    corrected = climate.quantile_map(runoff, BASELINE, observed)
    np.testing.assert_array_equal(np.isfinite(corrected), np.isfinite(runoff))
    assert np.nanmin(corrected) >= 0
    np.testing.assert_allclose(np.nanmean(corrected[:, :50], axis=1), observed.mean())
    np.testing.assert_array_equal(climate.quantile_map(runoff[1:2], BASELINE, observed)[0], corrected[1])


def test_the_t_test_and_the_range_agree_with_scipy_and_numpy(biased):
    runoff = biased[0]
    runoff[3, 110:120] = np.nan
    expected = stats.ttest_ind(runoff[:, :50], runoff[:, 100:], axis=1, nan_policy="omit").pvalue
    np.testing.assert_allclose(change.t_test(runoff[:, :50], runoff[:, 100:]), expected)
    np.testing.assert_allclose(change.member_range(runoff), np.nanquantile(runoff, [0, 0.5, 1], axis=0))


def test_runoff_from_weather_recovers_its_coefficients():
    rng = np.random.default_rng(0)
    rain, heat = rng.normal(800, 100, 400), rng.normal(9, 1, 400)
    runoff = 300 * (1 + 2 * (rain / 800 - 1) - 0.06 * (heat - 9) + rng.normal(0, 0.05, 400))
    model = climate.fit_runoff(runoff, rain, heat)
    assert (model.elasticity, model.sensitivity) == pytest.approx((2, -0.06), rel=0.1)
    assert model.sensitivity_error == pytest.approx(0.05 / 20, rel=0.15)
    assert 0.9 < model.cv_r2 < model.r2
    assert model.runoff(np.array([100.0]), np.array([9.0])) == 0
    with pytest.raises(InputError, match="cannot be told apart"):
        climate.fit_runoff(runoff, rain, rain / 100)


def test_half_of_a_hemisphere_lies_below_30_degrees():
    bands = basins.latitude_bands(np.array([75.0, 45.0, 15.0]))
    assert bands[2] / bands.sum() == pytest.approx(0.5)


@pytest.mark.parametrize("share", [0.25, 0.9])
def test_the_weather_left_in_smoothed_changes_is_estimated(share):
    rng, weather = np.random.default_rng(0), 0.2**2 * (1 / 31 + 1 / 50)
    forced = rng.normal(0, np.sqrt(weather * (1 / share - 1)), (2000, 1)) * ~BASELINE
    series = 1 + forced + rng.normal(0, 0.2, (2000, 150))
    assert change.weather_share(series, BASELINE, 31, np.arange(90, 120)) == pytest.approx(share, rel=0.15)
