"""Each check on an input that should raise it, and on a sound one that should not."""

import numpy as np
import pandas as pd
import pytest
from weather_records import made_up_factors, made_up_load, made_up_temperature

import hydroflow
from hydroflow.queries.findings import findings
from hydroflow.stages.oversupply.checks import _tail

PLANT = {"capacity": "10 MW", "mean_generation": "48 GWh", "capital_cost": 3e7, "om_cost": 6e5}
WIND = 'years = 25\n[wind]\nrecord = { path = "wind.csv", unit = "MW" }\nnameplate = "1 MW"'
DEMAND = '[demand]\nrecord = { path = "load.csv", unit = "MW" }\ntemperature = { path = "air.csv", unit = "degC" }'
CLIMATE = 'climate.observed.path = "observed.csv"\n'


def checks(tree, stage):
    return {check["name"]: check for check in tree[stage].attrs["checks"]}


def raised(tree, stage):
    return {name: check["level"] for name, check in checks(tree, stage).items() if check["level"] != "pass"}


@pytest.fixture
def planned(tmp_path):
    def plan(text, **overrides):
        (tmp_path / "study.toml").write_text(text)
        return hydroflow.lazy(tmp_path / "study.toml", overrides=overrides, trajectories=2)

    return plan


@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({}, {}),
        ({"inflation": 0.25, "interest_rates": [0.32]}, {"real_return_on_equity": "fail"}),
        ({"inflation": 0.25, "interest_rates": [0.32], "return_on_equity": 0.4}, {}),
        ({"inflation": 0.25, "interest_rates": [0.32], "debt_share": 1.0}, {}),
        ({"inflation": 0.1, "interest_rates": [0.14]}, {"real_return_on_equity": "warn"}),
        ({"inflation": 0.1, "return_on_equity": 0.23}, {"real_interest": "warn"}),
        ({"return_on_equity": 0.05}, {"real_return_on_equity": "warn"}),
        ({"inflation": 0.25, "fixed_charge_rate": 0.1}, {}),
    ],
)
def test_nominal_rates_are_held_against_inflation(planned, terms, expected):
    assert raised(planned("", lcoe=terms | {"plants": {"a": PLANT}}), "lcoe") == expected


def test_the_remedy_for_high_inflation_keeps_the_real_return(planned):
    tree = planned("", lcoe={"inflation": 0.25, "interest_rates": [0.32], "plants": {"a": PLANT}})
    check = checks(tree, "lcoe")["real_return_on_equity"]
    assert check["figures"]["real_rate"] == pytest.approx(1.15 / 1.25 - 1)
    assert f"{1.15 / 1.028 * 1.25 - 1:.3f} keeps" in check["message"]


@pytest.mark.parametrize(
    ("generation", "expected"),
    [
        (np.random.default_rng(0).normal(48e3, 4e3, 30), {}),
        (np.random.default_rng(0).normal(48e3, 4e3, 6), {"short_record": "warn"}),
        (np.random.default_rng(0).normal(np.repeat([20e3, 60e3], 30), 300), {"distribution_fit": "warn"}),
        (np.r_[np.zeros(10), 4e4, 5e4], {"trials_without_energy": "fail"}),
    ],
)
def test_a_sites_record_of_generation(run_study, tmp_path, generation, expected):
    table = pd.DataFrame({"id": "a", "year": 1950 + np.arange(len(generation)), "generation_mwh": generation})
    table.to_csv(tmp_path / "years.csv", index=False)
    section = {"plants": {"a": PLANT}, "generation": {"path": "years.csv"}, "families": ["normal"], "trials": 50}
    assert raised(run_study("seed = 1", overrides={"lcoe": section}), "lcoe") == expected


@pytest.mark.parametrize("noon", [12, 20, 2])
def test_solar_is_not_taken_for_wind_in_any_time_zone(planned, tmp_path, noon):
    wind = made_up_factors(years=2)
    sun = np.cos(2 * np.pi * (wind.index.hour.to_numpy() - noon) / 24).clip(min=0)
    ((0.5 + wind / 2) * sun).round(3).to_csv(tmp_path / "wind.csv")
    assert raised(planned(WIND), "wind") == {"solar_record": "fail"}


def test_one_year_of_wind_is_too_short(run_study, tmp_path):
    made_up_factors(years=1).round(3).to_csv(tmp_path / "wind.csv")
    tree = run_study(WIND, trajectories=1, seed=1)
    assert raised(tree, "wind")["short_record"] == "warn"
    assert checks(tree, "wind")["solar_record"]["level"] == checks(tree, "wind")["mean_level"]["level"] == "pass"


@pytest.mark.parametrize(
    ("hours", "growth", "expected"),
    [(0, 0.02, {}), (12, 0.0, {"daily_cycle": "warn"}), (0, 0.15, {"load_growth": "warn"})],
)
def test_a_load_on_the_wrong_clock_or_of_wild_growth(planned, tmp_path, hours, growth, expected):
    air = made_up_temperature(years=2)
    load = made_up_load(air)
    air.to_csv(tmp_path / "air.csv")
    pd.Series(np.roll(load, hours), load.index, name="load").round().to_csv(tmp_path / "load.csv")
    assert raised(planned(DEMAND, **{"demand.growth": growth}), "demand") == expected


def observe(folder, generation, years=40):
    rng = np.random.default_rng(1)
    year, runoff = 1971 + np.arange(years), rng.lognormal(6, 0.2, years)
    columns = {"runoff_mm": runoff, "generation_gwh": generation(year, runoff) * rng.normal(1, 0.04, years)}
    pd.DataFrame({"year": year, **columns}).to_csv(folder / "observed.csv", index=False)


@pytest.mark.parametrize(
    ("generation", "years", "expected"),
    [
        (lambda year, runoff: 2 * runoff, 40, {}),
        (lambda year, runoff: 2 * runoff, 9, {"short_record": "warn"}),
        (lambda year, runoff: 800, 40, {"weak_fit": "warn", "generation_skill": "fail"}),
    ],
)
def test_the_line_of_generation(run_study, tmp_path, generation, years, expected):
    observe(tmp_path, generation, years)
    assert raised(run_study(CLIMATE), "climate") == expected


@pytest.mark.parametrize(
    ("timeline", "words"),
    [
        ({"start_year": 2030, "years": 20}, "−10%, in 2030–2049"),
        ({"start_year": 2070, "years": 40}, "−40%, in 2070–2099"),
        ({"start_year": 2200}, "−40%, in 2080–2099"),
        ({}, "−40%, in 2080–2099"),
    ],
)
def test_the_climate_finding_is_of_the_studys_own_years(run_study, tmp_path, timeline, words):
    year = np.arange(1970, 2100)
    runoff = (400 + 10 * (year % 2)) * np.select([year < 2010, year < 2060], [1, 0.9], 0.6)
    pd.DataFrame({"year": year, "runoff_mm": runoff}).to_csv(tmp_path / "runoff.csv", index=False)
    section = {"projections": {"path": "runoff.csv"}, "correct_bias": False, "periods": {"late": [2080, 2099]}}
    ((_, finding),) = findings(run_study("", overrides={"climate": section} | timeline))
    assert finding.text.startswith(f"The change in yearly runoff is {words}")


@pytest.mark.parametrize(
    ("years", "growth", "expected"),
    [(30, 0.01, {}), (12, 0.01, {"short_record": "warn"}), (30, 0.15, {"price_growth": "warn"})],
)
def test_a_record_of_fuel_prices(planned, tmp_path, years, growth, expected):
    prices = np.exp(np.cumsum(np.random.default_rng(0).normal(growth, 0.02, years)))
    pd.DataFrame({"year": 1980 + np.arange(years), "oil": prices}).to_csv(tmp_path / "prices.csv", index=False)
    tree = planned('extends = "coal-retrofit"\noptions.prices.oil.record.path = "prices.csv"')
    assert raised(tree, "options") == expected | {"few_paths": "warn"}


def test_a_value_at_risk_needs_futures_beyond_it():
    assert [_tail(*case).level for case in ((100, 0.95), (100, 0.99), (1000, 0.995))] == ["pass", "warn", "pass"]
