"""The catchment's kernel, its fit, and the carrying of a change."""

import numpy as np
import pandas as pd
import pytest
from slow_catchment import SNOWY, made_up_gauge, made_up_weather, slow_runoff, weather_of

from hydroflow.calendar import Steps
from hydroflow.models.catchment import kernels, model
from hydroflow.models.catchment.change import Carrier, carried, most_alike
from hydroflow.models.catchment.fitting import LEAST, MOST, Readings, efficiency, fit, misplaced_share
from hydroflow.models.catchment.model import Parameters, radiation, simulate
from hydroflow.models.catchment.regulation import signs_of_regulation
from hydroflow.models.skill import kge, nse

TABLE = made_up_weather(8)
WEATHER = weather_of(TABLE)
DRAWN = [Parameters(*row) for row in np.random.default_rng(0).uniform(LEAST, MOST, (4, len(LEAST)))]
NO_WARMING, NO_WETTING = np.zeros((1, 12)), np.ones((1, 12))


@pytest.mark.parametrize("parameters", [SNOWY, LEAST, MOST, *DRAWN])
def test_the_kernel_matches_the_slow_version(parameters):
    weather, state = WEATHER.first(800), np.zeros(kernels.STATE_ROWS)
    state[kernels.SOIL] = parameters.soil_size / 2
    ours = model.runoff_from(parameters, weather, state, np.array([0]), 800)[:, 0]
    slow = slow_runoff(parameters, weather.precipitation, weather.temperature, weather.radiation, radiation(46).mean())
    assert ours == pytest.approx(slow, rel=1e-5, abs=1e-7)


@pytest.mark.parametrize("latitude", [46, -30, 0, 80])
@pytest.mark.parametrize("parameters", [SNOWY, LEAST, MOST, *DRAWN])
def test_the_water_balance_closes_on_every_day(parameters, latitude):
    stormy = TABLE.assign(precipitation_mm=TABLE["precipitation_mm"] ** 1.5)
    run = simulate(parameters, weather_of(stormy, latitude))
    states = np.vstack([run.start, run.states])
    held = (
        states[:, : kernels.BANDS].mean(axis=1) + states[:, kernels.BANDS :].sum(axis=1) - states[:, kernels.EVAPORATED]
    )
    fallen = parameters.precipitation_gain * stormy["precipitation_mm"].to_numpy()
    assert np.diff(held) == pytest.approx(fallen - run.evaporation - run.runoff, abs=1e-8)
    assert min(states.min(), run.runoff.min(), run.evaporation.min()) >= 0


def test_radiation_matches_example_8_of_fao_56():
    assert radiation(-20)[245] == pytest.approx(32.2, abs=0.05)  # 3 September at 20 degrees south


def test_a_run_goes_on_from_its_state_and_does_not_depend_on_those_beside_it():
    run = simulate(SNOWY, WEATHER)
    later = model.runoff_from(SNOWY, WEATHER, run.states[999], np.array([1000]), 400)
    assert np.array_equal(later[:, 0], run.runoff[1000:1400])
    beside = model.runoff_of_each(np.array([*DRAWN, SNOWY, *DRAWN, SNOWY]).T, WEATHER)
    assert np.array_equal(beside[:, [4, 9]].T, [run.runoff] * 2)


def test_seasonal_snow_leaves_out_what_never_melts():
    run = simulate(SNOWY, weather_of(made_up_weather(8, mean_degc=-7)))
    assert run.seasonal_snow[-1] == pytest.approx(run.snow[-1] - run.snow[-365:].min())
    assert run.seasonal_snow[-1] < run.snow[-1] / 3


def test_the_objective_is_the_mean_of_two_kling_gupta_efficiencies():
    firsts, runoff = np.arange(0, 2000, 10), simulate(DRAWN[0], WEATHER).runoff
    observed = simulate(SNOWY, WEATHER).runoff[:2000].reshape(-1, 10)[:, :7].mean(axis=1)
    ours = runoff[:2000].reshape(-1, 10)[:, :7].mean(axis=1)
    expected = (kge(ours, observed) + kge(np.sqrt(ours), np.sqrt(observed))) / 2
    assert efficiency(runoff[:, None], Readings(firsts, firsts + 7, observed)) == pytest.approx([expected])


def test_water_in_the_wrong_month_counts_twice():
    runoff = np.ones((len(WEATHER.days), 1))
    januaries_and_july = Readings(np.array([0, 181, 365]), np.array([31, 212, 396]), np.array([0.5, 1.5, 1.0]))
    assert misplaced_share(WEATHER, januaries_and_july)(runoff) == pytest.approx([(15.5 + 15.5) / 93])


def test_a_fit_finds_a_known_catchment_and_its_response_to_warming():
    days, gauge = np.arange(5 * 365), made_up_gauge(TABLE, area_km2=86.4).to_numpy()
    found = fit(WEATHER, Readings(days, days + 1, gauge[days]))
    assert nse(simulate(found, WEATHER).runoff[len(days) :], gauge[len(days) :]) > 0.97
    ours, true = (model.changed_runoff(each, WEATHER, NO_WARMING + 3, NO_WETTING)[:, 0] for each in (found, SNOWY))
    assert nse(ours, true) > 0.95 > 0.7 > nse(gauge, true)


def test_a_fit_invents_no_snow_in_texas(data):
    table, days = pd.read_csv(data / "basins/blanco.csv.gz", index_col=0, parse_dates=True), np.arange(20 * 365)
    weather, runoff = weather_of(table, 30), table["flow_m3s"].to_numpy()[days] * 86.4 / 1067.5
    assert simulate(fit(weather, Readings(days, days + 1, runoff)), weather).snow.mean() < 1  # a free fit has 14 mm


def test_a_change_is_carried_year_by_year_and_none_changes_nothing():
    steps, plain = Steps.of(WEATHER.days), simulate(SNOWY, WEATHER).runoff
    carrier, gauge = Carrier(SNOWY, WEATHER, plain, steps, np.arange(len(plain))), made_up_gauge(TABLE).to_numpy()
    assert np.array_equal(carried(gauge, carrier.response(NO_WARMING, NO_WETTING), steps)[0], gauge)
    ours = carried(gauge, carrier.response(NO_WARMING + 3, NO_WETTING * 0.9), steps)[0]
    warmer = weather_of(TABLE * [0.9, 1] + [0, 3])
    true = simulate(SNOWY, warmer).runoff
    assert steps.yearly_mean(ours) / steps.yearly_mean(gauge) == pytest.approx(
        steps.yearly_mean(true) / steps.yearly_mean(plain), rel=1e-4
    )
    assert nse(ours * 86.4 / 500, true) > 0.85


def test_a_site_follows_the_leader_that_it_is_most_like():
    snow, rain = np.random.default_rng(0).random((2, 100))
    sites = np.column_stack([snow, 9 * rain + snow, rain, 5 * snow + rain, np.ones(100)])
    chosen, likeness = most_alike(sites, np.array([2, 0]))
    assert chosen[:4].tolist() == [1, 0, 0, 1]
    assert likeness[[1, 4]] == pytest.approx([np.corrcoef(sites[:, 1], rain)[0, 1], 0])


@pytest.mark.parametrize(
    ("worked", "sign"),
    [
        (lambda flow: flow, None),
        (lambda flow: flow.round(0), None),
        (lambda flow: flow.mask(np.arange(len(flow)) % 50 < 9), None),
        (lambda flow: flow * np.where(flow.index.day_of_week > 4, 0.8, 1), "week"),
        (lambda flow: flow.groupby(pd.Grouper(freq="MS")).transform("mean"), "cut at once"),
        (lambda flow: flow.clip(upper=flow.mean()), "held"),
    ],
)
def test_signs_of_regulation(worked, sign):
    signs = " ".join(signs_of_regulation(WEATHER.days, worked(made_up_gauge(TABLE)).to_numpy()))
    assert sign in signs if sign else not signs
