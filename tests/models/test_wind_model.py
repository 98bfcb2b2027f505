import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from weather_records import hours_of, made_up_factors, red_noise

from hydroflow.calendar import Timeline, month_of
from hydroflow.errors import InputError
from hydroflow.models import arma, wind
from hydroflow.models.wind.ensemble import WindEnsemble
from hydroflow.models.wind.generation import random_bits, shocks
from hydroflow.models.wind.scores import LOG_FLOOR, SCORE_LEVELS, score_correlation
from hydroflow.seeds import stream

RECORD = made_up_factors()


def fitted(record, form="normal-score"):
    return wind.fit(record.index.to_numpy(), record.to_numpy(), form)


def simulated(model, years=40):
    return wind.simulate(model, Timeline(2030, years), np.random.default_rng(0))


@pytest.fixture(scope="module")
def model():
    return fitted(RECORD)


def test_the_kernel_agrees_with_the_equations_written_out(model):
    timeline = Timeline(2024, 1)
    month = month_of(np.append(timeline.days, timeline.month_edges[-1])) - 1
    daily, generator = arma.simulate(model.daily_arma, month, stream(3, "wind days", 5)), stream(3, "wind hours", 5)
    state, weights, hourly = generator.standard_normal(2), arma.weights(model.hourly_arma), []
    for shock in shocks()[random_bits(generator, 366).ravel() % 4096]:
        state = weights[:2] @ [*state, shock]
        hourly.append(weights[2, :2] @ state)
    day, hour = np.divmod(np.arange(366 * 24), 24)
    m, late, next_day = month[day], (hour + 0.5) / 24, arma.autocorrelation(model.daily_arma, 1)[month[day], 1]
    slow = np.sqrt(model.daily_share[m]) * np.interp(day + late, np.arange(367), daily)
    slow_variance = model.daily_share[m] * ((1 - late) ** 2 + late**2 + 2 * late * (1 - late) * next_day)
    score = model.diurnal[m, hour] + model.spread[m, hour] * (slow + np.sqrt(1 - slow_variance) * hourly)
    expected = np.stack([np.interp(score, SCORE_LEVELS, levels) for levels in model.levels])[m, np.arange(len(m))]
    assert WindEnsemble(model, timeline, 3).capacity_factors([5])[0] == pytest.approx(expected, abs=0.003)


def test_the_distribution_and_the_daily_cycle_are_kept(model):
    factors, shares = simulated(model), np.linspace(0.01, 0.99, 15)
    assert np.quantile(factors, shares) == pytest.approx(RECORD.quantile(shares).to_numpy(), abs=0.015)
    by_hour = RECORD.groupby(RECORD.index.hour).mean().to_numpy()
    assert factors.reshape(-1, 24).mean(axis=0) == pytest.approx(by_hour, abs=0.015)


@pytest.mark.parametrize("correlation", [0.8, 0.97])
def test_a_known_memory_and_daily_cycle_are_recovered(correlation):
    hours = hours_of(2001, 6)
    cycle = 0.4 * np.cos(2 * np.pi * np.arange(24) / 24)
    record = ndtr(red_noise(len(hours), correlation, 1) + cycle[hours.hour])
    scores = ndtri(simulated(wind.fit(hours, record), 10).clip(1e-6, 1 - 1e-6)).reshape(-1, 24)
    assert scores.mean(axis=0) - scores.mean() == pytest.approx(cycle, abs=0.07)
    noise, lags = (scores - cycle).ravel(), np.array([1, 6, 24])
    assert noise.std() == pytest.approx(1, abs=0.06)
    assert [np.corrcoef(noise[lag:], noise[:-lag])[0, 1] for lag in lags] == pytest.approx(correlation**lags, abs=0.06)


def test_midnight_has_no_larger_ramps_than_its_neighbours(model):
    ramps = np.diff(simulated(model), prepend=0).reshape(-1, 24)[1:].std(axis=0)
    assert ramps[0] == pytest.approx((ramps[1] + ramps[23]) / 2, rel=0.05)


@pytest.mark.parametrize("form", ["normal-score", "log"])
def test_output_lies_between_zero_and_nameplate(form):
    factors = simulated(fitted((1.3 * RECORD).clip(upper=1), form), 10)
    assert factors.min() >= 0
    assert factors.max() == 1


def test_the_log_form_has_each_months_geometric_mean_as_its_median():
    logs = np.log(RECORD.clip(lower=LOG_FLOOR))
    medians = fitted(RECORD, "log").levels[:, len(SCORE_LEVELS) // 2]
    assert medians == pytest.approx(np.exp(logs.groupby(logs.index.month).mean().to_numpy()), rel=1e-5)


def test_the_score_correlation_of_uniform_values_is_pearsons():
    target = np.array([-0.5, 0, 0.3, 0.9])
    assert score_correlation(target, ndtr(SCORE_LEVELS)) == pytest.approx(2 * np.sin(np.pi * target / 6), abs=1e-3)


def test_a_trajectory_depends_on_neither_its_block_nor_its_length(model):
    block = WindEnsemble(model, Timeline(2030, 2), 1).capacity_factors(range(5))
    alone = WindEnsemble(model, Timeline(2030, 1), 1).capacity_factors([3])
    assert block.dtype == np.float32
    np.testing.assert_array_equal(block[3, :8760], alone[0])
    assert not np.array_equal(block[3], block[4])


@pytest.mark.filterwarnings("error")
def test_a_month_without_wind_stays_calm():
    factors = simulated(fitted(RECORD.mask(RECORD.index.month == 1, 0)), 1)
    assert not factors[: 31 * 24].any()
    assert factors[31 * 24 :].mean() > 0.2


def test_read_only_input_gives_the_same_model_twice(model):
    values = RECORD.to_numpy().copy()
    values.flags.writeable = False
    np.testing.assert_array_equal(simulated(wind.fit(RECORD.index.to_numpy(), values), 1), simulated(model, 1))


def test_a_missing_month_and_megawatts_are_refused():
    with pytest.raises(InputError, match="March has 0 days"):
        fitted(RECORD.mask(RECORD.index.month == 3))
    with pytest.raises(InputError, match="between 0 and 1"):
        fitted(100 * RECORD)
