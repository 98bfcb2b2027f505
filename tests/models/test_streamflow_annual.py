"""Annual totals, on made-up records whose parameters are known."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from hydroflow.calendar import Timeline
from hydroflow.models import streamflow
from hydroflow.models.streamflow.annual import fit_annual
from hydroflow.models.streamflow.change import find_change
from hydroflow.models.streamflow.distributions import fit_empirical, gamma_misfit
from hydroflow.models.streamflow.ensemble import FlowEnsemble
from hydroflow.stages.streamflow.dry_checks import dry_checks


def scores(rho, shape, seed=0):
    """A lag-1 autoregression of unit variance, by SciPy's filter."""
    *others, years = np.atleast_1d(shape)
    noise = np.random.default_rng(seed).standard_normal((*others, years + 100))
    return signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], noise)[..., 100:]


def lag_one(totals):
    return np.corrcoef(totals[..., 1:].ravel(), totals[..., :-1].ravel())[0, 1]


def fitted(totals, **options):
    return fit_annual(totals, np.arange(len(totals)), **options)


def drawn(model, years, count=1000):
    generators = np.random.default_rng(1).spawn(count) if model.posterior else []
    return model.totals(np.random.default_rng(2).standard_normal((count, years)), model.parameters(generators))


@pytest.mark.parametrize("distribution", ["gamma", "empirical"])
@pytest.mark.parametrize("rho", [-0.6, 0, 0.7])
def test_known_mean_spread_and_memory_are_recovered(rho, distribution):
    totals = stats.gamma(4, scale=25).ppf(stats.norm.cdf(scores(rho, 10_000)))
    model = fitted(totals, distribution=distribution)
    assert (model.mean, model.deviation) == pytest.approx((100, 50), rel=0.04)
    assert model.score_correlation == pytest.approx(rho, abs=0.03)
    made = drawn(model, 60)
    assert (made.mean(), made.std()) == pytest.approx((100, 50), rel=0.04)
    assert lag_one(made) == pytest.approx(lag_one(totals), abs=0.015)


@pytest.mark.parametrize("rho", [-0.5, 0.5])
def test_known_parameters_come_back_from_a_monthly_record(rho):
    months = pd.date_range("1701", periods=12 * 500, freq="MS")
    flow = np.repeat(80 + 12 * scores(rho, 500), 12) * (1 + 0.5 * np.sin(months.month.to_numpy() * np.pi / 6))
    model = streamflow.fit(months.to_numpy(), flow[:, None])
    made = FlowEnsemble(model, ("river",), Timeline(2001, 50), 1).inflows(range(60)).total()
    annual = made.reshape(60, 50, 12).mean(axis=-1)
    assert annual.mean() == pytest.approx(80, rel=0.03)
    assert annual.std() == pytest.approx(12, rel=0.1)
    assert lag_one(annual) == pytest.approx(rho, abs=0.1)


def test_the_empirical_form_by_hand():
    totals = np.array([10.0, 20, 40, 80])
    form, z = fit_empirical(totals), stats.norm.ppf([1 / 8, 3 / 8, 5 / 8, 7 / 8])
    step = z[1] - z[0]
    values = form(np.array([z[0] - step, z[0], 0, z[3], z[3] + step]))
    np.testing.assert_allclose(values / values[1], [0.5, 1, 3, 8, 12])
    assert form(stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)).mean() == pytest.approx(37.5, rel=1e-3)


def test_dry_years_keep_their_share():
    totals = np.random.default_rng(0).lognormal(3, 1, 40) * (np.arange(40) % 5 > 0)
    made = drawn(fitted(totals), 40)
    assert (made == 0).mean() == pytest.approx(0.2, abs=0.01)
    assert made.mean() == pytest.approx(totals.mean(), rel=0.03)
    assert made.min() == 0


def test_the_gamma_is_kept_for_gamma_records_and_dropped_for_a_river_with_a_floor():
    rng = np.random.default_rng(0)
    assert np.mean([gamma_misfit(rng.gamma(25, 4, 60)) is None for _ in range(40)]) >= 0.8
    assert all(gamma_misfit(30 + rng.lognormal(3, 1.2, 40)) for _ in range(10))


@pytest.mark.parametrize("rho", [0, 0.5])
def test_with_record_uncertainty_nine_later_means_in_ten_are_in_the_range(rho):
    records, noise = 100 + 15 * scores(rho, (200, 45)), np.random.default_rng(2).standard_normal((150, 30))
    generators, held = np.random.default_rng(1).spawn(150), []
    for record in records:
        model = fitted(record[:15], distribution="empirical", record_uncertainty=True)
        means = [model.totals(noise, own).mean(axis=1) for own in (None, model.posterior.draw(generators))]
        held.append([np.quantile(mean, 0.05) <= record[15:].mean() <= np.quantile(mean, 0.95) for mean in means])
    without, with_key = np.mean(held, axis=0)
    assert without < 0.72
    assert 0.83 < with_key < 0.96


def test_record_uncertainty_adds_no_water_and_fades_as_the_record_grows():
    skewed = np.random.default_rng(0).lognormal(3, 1, 15)
    assert drawn(fitted(skewed, record_uncertainty=True), 30, 4000).mean() == pytest.approx(skewed.mean(), rel=0.05)
    model = fitted(100 + 10 * scores(0.3, 2500), distribution="gamma", record_uncertainty=True)
    own = model.parameters(np.random.default_rng(0).spawn(1000))
    mean, deviation = model.moments(own)
    assert mean.std() == pytest.approx(10 * np.sqrt(1.3 / 0.7 / 2500), rel=0.15)
    assert deviation.mean() == pytest.approx(10, rel=0.05)
    assert own.correlation.std() == pytest.approx(np.sqrt(0.91 / 2500), rel=0.15)


def test_a_step_and_a_trend_are_told_apart_and_dated():
    years, noise = np.arange(1961, 2021), 8 * scores(0.2, 60)
    step = find_change(np.where(years < 1987, 100, 60) + noise, years)
    assert (step.year, step.is_trend, step.p_value < 0.01) == (1987, False, True)
    assert (step.before, step.after) == pytest.approx((100, 60), abs=5)
    trend = find_change(np.linspace(60, 120, 60) + noise, years)
    assert (trend.is_trend, trend.p_value < 0.01) == (True, True)
    assert find_change(np.full(60, 5.0), years) is None
    assert find_change(np.where(years < 1987, 9.0, 0), years).year == 1987


@pytest.mark.parametrize("rho", [0, 0.5])
def test_an_unchanged_river_seldom_seems_changed(rho):
    chances = [find_change(record, np.arange(40)).p_value for record in np.exp(scores(rho, (150, 40)))]
    assert np.mean(np.array(chances) < 0.01) <= 0.04


def levels(totals, **options):
    return {check.name: check.level for check in dry_checks(fitted(totals, **options), totals)}


def test_the_dry_checks_fail_a_model_that_misses_its_record():
    rng = np.random.default_rng(0)
    floored, with_dry_years = 30 + rng.lognormal(3, 1.2, 40), rng.gamma(1, 50, 40) * (np.arange(40) % 10 > 0)
    for totals in (floored, with_dry_years):
        assert levels(totals, distribution="gamma")["dry_tail"] == "fail"
        assert levels(totals) == {"dry_tail": "pass", "driest_run": "pass"}
    one_long_drought = np.r_[np.tile([90.0, 130], 40), [30, 32, 28, 31, 29]] + rng.normal(0, 2, 85)
    assert levels(one_long_drought, distribution="gamma")["driest_run"] == "fail"
