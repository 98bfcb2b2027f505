from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from weather_records import made_up_factors

from hydroflow.errors import InputError
from hydroflow.stages.wind.plan import _installed, ensemble_from_store

FACTORS = made_up_factors()
STUDY = 'seed = 1\ntrajectories = 4\nyears = 10\n[wind]\nrecord = { path = "wind.csv", unit = "MW" }\n'
FIXED = STUDY + 'nameplate = "200 MW"\n'
GROWING = STUDY + 'capacity = { path = "capacity.csv", unit = "MW" }\n'
CAPACITY = pd.Series(np.arange(100, 460, 10), pd.date_range("2001", periods=36, freq="MS", name="date"), name="built")


@pytest.fixture
def run_wind(run_study, tmp_path):
    def run(text=FIXED, output=200 * FACTORS, capacity=CAPACITY):
        output.round(3).to_csv(tmp_path / "wind.csv")
        capacity.to_csv(tmp_path / "capacity.csv")
        return run_study(text)["wind"].to_dataset().compute()

    return run


def observed_means(group):
    return group["monthly_mean"].sel(origin="observed").to_numpy()


def test_it_runs_alone_and_the_store_rebuilds_its_hours(run_wind):
    group = run_wind()
    assert group.attrs["warnings"] == []
    assert group["capacity_factor"].shape == (3, 3652 * 24)
    np.testing.assert_array_equal(ensemble_from_store(group).capacity_factors(range(3)), group["capacity_factor"])


def test_output_is_divided_by_its_own_months_capacity(run_wind):
    group = run_wind(GROWING, FACTORS * CAPACITY.reindex(FACTORS.index, method="ffill"))
    assert observed_means(group) == pytest.approx(FACTORS.groupby(FACTORS.index.month).mean().to_numpy(), abs=1e-5)


def test_an_excluded_period_is_not_fitted(run_wind):
    curtailed = FACTORS.mask((FACTORS.index >= "2002-05-01") & (FACTORS.index < "2002-06-01"), 0)
    group = run_wind(FIXED + "exclude = [[2002-05-01, 2002-05-31]]", 200 * curtailed)
    other_mays = pd.concat([FACTORS["2001-05"], FACTORS["2003-05"]]).mean()
    assert observed_means(group)[4] == pytest.approx(other_mays, abs=1e-5)
    assert group["monthly_mean"].sel(origin="synthetic", month=5) == pytest.approx(other_mays, rel=0.05)


def test_a_cycle_that_the_model_lacks_is_warned_about(run_wind):
    tide = np.sin(2 * np.pi * np.arange(len(FACTORS)) / 12.42) ** 2
    warnings = run_wind(output=60 * FACTORS + 140 * tide).attrs["warnings"]
    assert any("out of line: the autocorrelation" in text for text in warnings)


def test_gaps_idle_draw_and_an_unlikely_capacity_are_reported(run_wind):
    output = 20 * FACTORS
    output.iloc[10:15], output.iloc[20:22] = np.nan, -0.5
    warnings = "\n".join(run_wind(output=output).attrs["warnings"])
    assert "5 of 26,280 hours are missing" in warnings
    assert "2 hours lie just below zero" in warnings
    assert "never passes" in warnings


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"text": STUDY}, "either capacity"),
        ({"text": GROWING + 'nameplate = "1 MW"'}, "either capacity"),
        ({"text": STUDY + 'nameplate = "0 MW"'}, "nameplate is zero"),
        ({"text": STUDY + 'nameplate = "200 kW"'}, "with 0.2 MW installed"),
        ({"text": FIXED + "exclude = [[2002-05-31, 2002-05-01]]"}, "ends before it starts"),
        ({"text": FIXED + "exclude = [[1992-05-01, 1992-05-31]]"}, "outside the record"),
        ({"text": GROWING, "capacity": CAPACITY[:-1]}, "no capacity above zero for 2003-12-01"),
        ({"text": GROWING, "capacity": CAPACITY[1:]}, "no capacity above zero for 2001-01-01"),
        ({"output": FACTORS.resample("D").mean()}, "not hourly"),
        ({"output": FACTORS[:"2001-08-10"]}, "September has 0 days"),
        ({"output": pd.DataFrame({"north": FACTORS, "south": FACTORS})}, "several series"),
    ],
)
def test_a_mistake_gets_a_message_and_no_store(run_wind, tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        run_wind(**change)
    assert not list(tmp_path.glob("*.zarr*"))


@pytest.mark.parametrize("in_steps", [True, False])
def test_the_output_tells_steps_in_capacity_from_steady_building(in_steps):
    stated = pd.Series([100.0, 200, 300, 400], pd.to_datetime(["2000-12-20", "2002-01-05", "2002-12-28", "2004-01-10"]))
    built = stated.reindex(stated.index.union(FACTORS.index))
    built = (built.ffill() if in_steps else built.interpolate("time"))[FACTORS.index]
    context = SimpleNamespace(inputs=SimpleNamespace(dated_values=lambda *_: stated), check=lambda check: None)
    np.testing.assert_allclose(_installed(context, SimpleNamespace(capacity="file"), 0.6 * built * FACTORS), built)
