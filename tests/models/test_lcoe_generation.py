import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from hydroflow.calendar import Steps
from hydroflow.models import lcoe
from hydroflow.models.lcoe.families import FAMILIES, fit_family
from hydroflow.models.plant import Grid
from hydroflow.stages.lcoe.sources import yearly_energy

TRUTHS = {
    "beta": stats.beta(2, 8, 0.2, 0.7),
    "lognormal": stats.lognorm(0.5, 0.1, 0.15),
    "weibull": stats.weibull_min(1.7, 0.2, 0.2),
    "min_extreme": stats.gumbel_l(0.6, 0.05),
    "logistic": stats.logistic(0.5, 0.04),
    "triangular": stats.triang(0.2, 0.2, 0.6),
    "max_extreme": stats.gumbel_r(0.3, 0.06),
    "uniform": stats.uniform(0.3, 0.4),
    "gamma": stats.gamma(4, 0.1, 0.05),
    "normal": stats.norm(0.5, 0.08),
    "student_t": stats.t(6, 0.5, 0.04),
    "beta_pert": stats.beta(4.2, 1.8, 0.2, 0.6),
}


def ideal_sample(distribution, size):
    return distribution.ppf((np.arange(size) + 0.5) / size)


def draws(record, trials=40_000, capacity=1, **options):
    model = lcoe.fit(np.asarray(record) * 8760 * capacity, capacity, **options)
    return lcoe.simulate(model, trials, 1, np.random.default_rng(0))[:, 0] / (8760 * capacity)


@pytest.mark.parametrize("family", FAMILIES)
def test_each_family_is_recovered_from_its_own_sample(family):
    record, levels = ideal_sample(TRUTHS[family], 500), [0.025, 0.25, 0.5, 0.75, 0.975]
    ranked = [fit.family for fit in lcoe.fit(record * 8760, 1).fits]
    assert family in ranked[:2]
    np.testing.assert_allclose(np.quantile(draws(record, capacity=7), levels), TRUTHS[family].ppf(levels), atol=0.006)


def test_the_distance_is_scipys_anderson_darling_statistic():
    sample = np.random.default_rng(1).normal(0.5, 0.04, 19)
    expected = stats.goodness_of_fit(stats.norm, sample, statistic="ad", n_mc_samples=1, rng=0).statistic
    assert fit_family("normal", sample).distance == pytest.approx(expected)


def test_draws_are_truncated_and_not_piled_up_at_the_bounds():
    record = np.array([0.05, 0.2, 0.5, 0.8, 0.95])
    sd, drawn = record.std(ddof=1), draws(record, families=["normal"])
    assert 0 < drawn.min() < drawn.max() < 1
    assert stats.kstest(drawn, stats.truncnorm(-0.5 / sd, 0.5 / sd, 0.5, sd).cdf).statistic < 0.01


def test_a_bounded_family_allows_every_observed_year():
    record = np.array([0.1, *np.linspace(0.5, 0.55, 18)])
    assert draws(record, families=["uniform"]).min() < 0.1


def test_idle_and_full_years_keep_their_share():
    drawn = draws([0, 1, 1, 0.3, 0.4, 0.45, 0.5, 0.55, 0.6, 0.7])
    np.testing.assert_allclose([(drawn == 0).mean(), (drawn == 1).mean()], [0.1, 0.2], atol=0.01)


@pytest.mark.parametrize("factor", [0, 0.4, 1])
def test_a_record_that_does_not_vary_is_repeated(factor):
    np.testing.assert_allclose(draws([factor] * 6, trials=50), factor)


@given(st.lists(st.floats(0, 1), min_size=5, max_size=30))
def test_any_record_gives_draws_between_zero_and_capacity(record):
    drawn = draws(record, trials=200)
    assert ((drawn >= 0) & (drawn <= 1)).all()


def test_yearly_energy_weighs_steps_and_stays_between_zero_and_the_rating():
    steps = Steps(np.ones(4, int), 24.0 * np.array([1, 3, 1, 1]), np.array([0, 2]), np.array([2001, 2002]))
    energy = yearly_energy(Grid.of_one(50, 0.9, 44.145), np.array([50.0, 300, -20, 1]), steps)
    np.testing.assert_allclose(energy, np.array([0.875, 0.005]) * 44.145 * 8760)
