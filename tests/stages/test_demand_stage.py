import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import FLOW_STUDY, made_up_flows
from weather_records import made_up_load, made_up_temperature

from hydroflow.calendar import calendar_day_of
from hydroflow.errors import InputError

TEMPERATURE = made_up_temperature()
LOAD = made_up_load(TEMPERATURE["1998":])
SECTION = """
[demand]
record = { path = "load.csv", unit = "MW" }
temperature = { path = "temperature.csv", unit = "degC" }
"""
ALONE = "seed = 1\ntrajectories = 12\nyears = 4\n" + SECTION
WITH_FLOW = FLOW_STUDY + SECTION


@pytest.fixture
def run_demand(run_study, tmp_path):
    def run(text=ALONE, temperature=TEMPERATURE, load=LOAD, flows_from="1990-01-01"):
        load.round(2).to_csv(tmp_path / "load.csv")
        temperature.to_csv(tmp_path / "temperature.csv")
        made_up_flows(start=flows_from).to_csv(tmp_path / "flows.csv")
        return run_study(text)

    return run


def test_it_runs_alone_and_hours_are_the_peak_times_the_profile(run_demand):
    group = run_demand()["demand"]
    assert group.attrs["warnings"] == []
    assert set(np.unique(group["temperature_year"])) == set(range(1990, 2002))
    profile = group["profile"].to_numpy()[calendar_day_of(group["time"].to_numpy())]
    np.testing.assert_array_equal(group["load"], (group["peak"].to_numpy()[:3, :, None] * profile).reshape(3, -1))


def test_each_year_has_the_weather_of_its_flows_donor(run_demand):
    tree = run_demand(WITH_FLOW)
    np.testing.assert_array_equal(tree["demand/temperature_year"], tree["streamflow/donor_year"])
    january, donor = tree["demand/peak"].sel(time="2027-01"), tree["streamflow/donor_year"].sel(year=2027)
    degrees = [TEMPERATURE[f"{year}-01"] for year in donor.to_numpy()]
    assert np.corrcoef(np.ravel(degrees), np.ravel(january))[0, 1] < -0.75


def test_donors_without_temperature_borrow_with_one_warning(run_demand):
    tree = run_demand(WITH_FLOW, TEMPERATURE["1994":])
    used, donor = tree["demand/temperature_year"].to_numpy(), tree["streamflow/donor_year"].to_numpy()
    assert donor.min() < 1994 <= used.min()
    np.testing.assert_array_equal(used[donor >= 1994], donor[donor >= 1994])
    (warning,) = tree["demand"].attrs["warnings"]
    assert "lacks 4 of the flow's 12 donor years" in warning


def test_records_with_no_year_in_common_are_warned_about(run_demand):
    (warning,) = run_demand(WITH_FLOW, flows_from="1950-01-01")["demand"].attrs["warnings"]
    assert "shares no whole year" in warning


def test_warming_lowers_winter_load_and_raises_summer_load(run_demand):
    warm = run_demand(WITH_FLOW + "[streamflow.what_if]\nwarming_degc = 2.0")["demand"]
    change = (warm["peak"] - run_demand(WITH_FLOW)["demand/peak"]).groupby("time.month").mean()
    assert change.sel(month=[1, 7]).mean("trajectory").to_numpy() == pytest.approx([-60, 40], abs=5)
    assert warm.attrs["warnings"] == []


def test_warming_by_month_moves_the_load_of_its_months_alone(run_demand):
    warm = run_demand(WITH_FLOW + f"[streamflow.what_if]\nwarming_degc = {[0] * 6 + [2] + [0] * 5}")["demand"]
    change = (warm["peak"] - run_demand(WITH_FLOW)["demand/peak"]).groupby("time.month").mean().mean("trajectory")
    assert change.to_numpy() == pytest.approx([0] * 6 + [40] + [0] * 5, rel=0.15)


def test_growth_compounds_from_the_base_year_and_is_not_held_against_the_record(run_demand):
    grown = run_demand(ALONE + "growth = 0.1\nbase_year = 2025")["demand"]
    ratio = (grown["peak"] / run_demand()["demand/peak"]).groupby("time.year").mean()
    assert ratio.to_numpy() == pytest.approx(np.tile([1.1, 1.21, 1.331, 1.4641], (12, 1)), rel=1e-5)
    assert grown.attrs["warnings"] == []


def test_cities_are_weighted_by_population(run_demand):
    cities = pd.DataFrame({"big": TEMPERATURE + 1, "small": TEMPERATURE - 3, "unused": TEMPERATURE + 9})
    weighted = run_demand(ALONE + "populations = { big = 3000, small = 1000 }", cities)["demand"]
    assert weighted["temperature"].to_numpy()[[0, -1]] == pytest.approx([TEMPERATURE.min(), TEMPERATURE.max()])


def test_absent_leap_days_are_no_gap_but_unmatched_load_is_reported(run_demand):
    days = TEMPERATURE.index
    (warning,) = run_demand(temperature=TEMPERATURE[(days.month != 2) | (days.day != 29)])["demand"].attrs["warnings"]
    assert "lacks 1 of the load record's days" in warning


def test_a_load_record_from_unusual_years_is_warned_about(run_demand):
    colder_before = TEMPERATURE - 8 * (TEMPERATURE.index.year < 1998)
    assert any("'s mean is" in text for text in run_demand(temperature=colder_before)["demand"].attrs["warnings"])


def test_results_depend_on_neither_the_chunks_nor_the_ensembles_size(run_demand):
    whole = run_demand(WITH_FLOW)["demand"].to_dataset()
    few = run_demand(WITH_FLOW.replace("trajectories = 12", "trajectories = 5\nchunk_size = 2"))["demand"].to_dataset()
    xr.testing.assert_equal(few.compute(), whole.isel(trajectory=slice(5)).compute())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"text": ALONE + "populations = { citty = 1 }"}, "Did you mean 'city'"),
        ({"text": ALONE + "growth = 2"}, "rates are fractions"),
        ({"text": ALONE + "growth = 0.009\nbase_year = 16"}, "demand.base_year"),
        ({"temperature": TEMPERATURE * 1.8 + 32}, 'Check its unit, as in unit = "degF"'),
        ({"temperature": TEMPERATURE.resample("MS").mean()}, "not daily"),
        ({"temperature": TEMPERATURE[:"1997"]}, "0 days with all 24 hours of load and a temperature"),
        ({"temperature": TEMPERATURE["1999-07":"2000-06"]}, "whole year"),
        ({"load": LOAD.resample("D").max()}, "not hourly"),
    ],
)
def test_a_mistake_gets_a_message_and_no_store(run_demand, tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        run_demand(**change)
    assert not list(tmp_path.glob("*.zarr*"))
