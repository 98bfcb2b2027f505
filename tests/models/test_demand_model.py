import numpy as np
import pandas as pd
import pytest
from weather_records import SHAPE, made_up_load, made_up_temperature, true_peak

from hydroflow.errors import InputError
from hydroflow.models import arma, demand
from hydroflow.models.demand.temperature import lay_out, most_similar_years

TEMPERATURE = made_up_temperature(years=6)
LOAD = made_up_load(TEMPERATURE)


def fitted(load):
    return demand.fit(load.index.to_numpy(), load.to_numpy(), TEMPERATURE.reindex(load.index.normalize()).to_numpy())


@pytest.fixture(scope="module")
def model():
    return fitted(LOAD)


def test_the_known_response_weekend_memory_and_profile_are_recovered(model):
    degrees = np.array([-8, 0, 5, 10, 22, 26])
    assert model.response(degrees) == pytest.approx(true_peak(degrees) - 100 * 2 / 7, abs=15)
    week = np.arange("2024-03-04", "2024-03-11", dtype="datetime64[D]")
    mean, deviation = model.departures(week)
    assert mean[:5].mean() - mean[5:].mean() == pytest.approx(100, abs=6)
    assert deviation == pytest.approx(20, abs=4)
    assert arma.autocorrelation(model.residual_arma, 2)[1:] == pytest.approx([0.6, 0.36], abs=0.07)
    assert model.profile == pytest.approx(np.tile(SHAPE, (365, 1)), abs=1e-6)


def test_the_records_weather_gives_the_records_load_but_for_the_noise(model):
    load = demand.simulate(model, TEMPERATURE.index.to_numpy(), TEMPERATURE.to_numpy(), np.random.default_rng(0))
    assert load.mean() == pytest.approx(LOAD.mean(), rel=0.003)
    assert np.std(load - LOAD) == pytest.approx(20 * np.sqrt(2) * SHAPE.mean(), rel=0.15)


def test_part_days_and_a_long_gap_leave_a_whole_profile():
    load = LOAD[5:-7]
    model = fitted(load.mask((load.index.month == 6) & (load.index.day < 20)))
    assert model.profile == pytest.approx(np.tile(SHAPE, (365, 1)), abs=1e-6)


def test_half_a_year_and_a_zero_load_are_refused():
    with pytest.raises(InputError, match="July has 0 days"):
        fitted(LOAD[:"1990-06-30"])
    with pytest.raises(InputError, match="load at 1991-02-03T04:00 is 0 MW"):
        fitted(LOAD.mask(LOAD.index == "1991-02-03 04:00", 0))


@pytest.mark.parametrize("first_month", [1, 2, 4, 10])
def test_temperatures_keep_their_dates_whenever_the_year_starts(first_month):
    days = pd.date_range(f"2003-{first_month}-01", f"2005-{first_month}-01", inclusive="left")
    years = lay_out(days.to_numpy(), (100 * days.month + days.day).to_numpy(), first_month)
    assert years.labels.tolist() == ([2003, 2004] if first_month == 1 else [2004, 2005])
    assert years.values[:, [0, 58, 59, 364]].tolist() == [[101, 228, 301, 1231]] * 2


def test_a_year_borrows_by_the_timing_of_flow_not_its_size():
    months = pd.date_range("2001-01-01", periods=48, freq="MS").to_numpy()
    early, late = 1 + 5 * np.eye(12)[3], 1 + 5 * np.eye(12)[6]
    flow = np.concatenate([9 * early, late, early, 9 * late])
    lenders = most_similar_years(months, flow, 1, np.arange(2001, 2005), np.array([2003, 2004, 2005]))
    assert lenders.tolist() == [2003, 2004, 2003, 2004]
