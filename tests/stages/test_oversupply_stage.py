import tomllib

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same_values

import hydroflow
from hydroflow.engine.request import Request
from hydroflow.queries.findings import findings
from hydroflow.wording import amount

# The demo's stand-in records and river, without the stages that follow oversupply.
SYSTEM = """
extends = ["catalog:systems/columbia.toml", "catalog:systems/bpa-stand-ins.toml"]
seed = 3
trajectories = 6
years = 4
replay = false

[streamflow]
store_sites = ["mica"]

[reservoirs]
usable_turbine_share = 0.7
"""
MITIGATED = (
    SYSTEM
    + """
[oversupply]
wind_growth = ["300 MW", "1000 MW"]
wind_growth_spread = 0.3
price_volatility = 0.1
risk_level = 0.6

[oversupply.mitigations]
line_500 = false
line_1500 = { transmission = "1500 MW", cost = 1e6, build_year = 2018 }
battery = { battery = { power = "500 MW", energy = "2 GWh", efficiency = 0.7 }, cost = 5e9 }
flexible = { flexible_load = { power = "300 MW", energy = "3 GWh" }, cost = 0 }
caps = { spill_cap_factor = 1.5, cost = 1e6, build_year = 2017 }
"""
)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("oversupply")
    (folder / "study.toml").write_text(MITIGATED)
    hydroflow.run(folder / "study.toml", folder / "run.zarr", workers=0, prefect=False, report=False)
    return folder / "run.zarr"


@pytest.fixture(scope="module")
def results(store):
    return hydroflow.open(store)["oversupply"].to_dataset().compute()


def test_loss_is_curtailment_at_price_plus_credits_and_is_discounted(results):
    assert results.loss.dims == ("scenario", "trajectory", "year")
    assert results.loss.units == "USD_2012"
    assert results.curtailment.sum() > 0
    assert (results.curtailment <= results.wind_available).all()
    np.testing.assert_allclose(results.loss, results.curtailment * (results.price + 34.7))
    np.testing.assert_allclose(results.pv_loss, (results.loss / 1.04 ** (results.year - 2015)).sum("year"))


def test_months_add_up_and_curtailment_comes_with_the_freshet(results):
    monthly = results.monthly_curtailment
    np.testing.assert_allclose(monthly.sum("month"), results.curtailment.mean("year"), rtol=1e-5)
    assert monthly.sum(["scenario", "trajectory"]).idxmax() in (5, 6, 7)


def test_scenarios_share_their_draws(results):
    slow, fast = (results.wind_capacity[place] - 4782 for place in (0, 5))
    np.testing.assert_allclose(fast, slow * 1000 / 300, rtol=1e-5)
    assert slow.std("trajectory").min() > 0
    full_load_hours = results.wind_available / results.wind_capacity
    np.testing.assert_allclose(full_load_hours[0], full_load_hours[-1])


@pytest.mark.parametrize(
    ("name", "built"), [("line_1500", 2018), ("battery", 2016), ("flexible", 2016), ("caps", 2017)]
)
def test_a_mitigation_helps_from_its_build_year_on(results, name, built):
    fast = results.curtailment.isel(scenario=results.wind_growth == 1000).swap_dims(scenario="mitigation")
    saved = fast.sel(mitigation="none") - fast.sel(mitigation=name)
    assert (saved.sel(year=slice(None, built - 1)) == 0).all()
    assert saved.sel(year=built).sum() > 0


def test_benefits_are_paired_and_costs_discounted_from_the_build_year(results):
    line = results.sel(scenario="wind +1000 MW/yr, line_1500")
    avoided = results.pv_loss.sel(scenario="wind +1000 MW/yr") - line.pv_loss
    assert line.mean_net_benefit == pytest.approx(avoided.mean() - 1e6 / 1.04**2)
    assert line.mean_avoided_loss_error == pytest.approx(avoided.std(ddof=1) / np.sqrt(6))
    assert line.probability_pays == (avoided > 1e6 / 1.04**2).mean()
    assert results.probability_pays.sel(scenario="wind +1000 MW/yr, battery") == 0


@pytest.mark.parametrize("scenario", [0, 6, "wind +1000 MW/yr, battery", "wind +300 MW/yr, caps"])
def test_a_rebuilt_dispatch_balances_and_adds_up_to_the_stored_years(store, results, scenario):
    hours = hydroflow.dispatch(store, trajectory=4, scenario=scenario)
    stored = results.sel(scenario=hours.attrs["scenario"], trajectory=4)
    years = hours.resample(time="YS-OCT").sum()
    np.testing.assert_allclose(years.curtailment, stored.curtailment, rtol=1e-5, atol=1)
    np.testing.assert_allclose(years.curtailment + years.wind, stored.wind_available, rtol=1e-5)
    np.testing.assert_allclose(
        hours.hydro + hours.wind + hours.thermal, hours.demand + hours.export + hours.charging, atol=0.01
    )
    assert hours.thermal.min() >= 100 - 0.01


def test_the_values_at_risk_are_at_the_studys_level(store, results):
    worst_first = np.sort(results.pv_loss.values[5])[::-1]
    risks = results.pv_loss_risk.isel(scenario=5)
    # 60% of the way through six losses is the third worst, and the worst 40% are 2.4 of them.
    assert risks.sel(measure="value_at_risk") == pytest.approx(worst_first[2])
    assert risks.sel(measure="conditional_value_at_risk") == pytest.approx(worst_first[:3] @ [1, 1, 0.4] / 2.4)
    assert worst_first[0] > 1.05 * worst_first[2]
    yearly = results.yearly_loss_risk.isel(scenario=5).sel(measure="value_at_risk")
    assert yearly == pytest.approx(np.quantile(results.loss[5], 0.6))
    assert "a 40% chance of more than" in findings(hydroflow.open(store))[0][1].text


@pytest.mark.parametrize(("name", "efficiency"), [("battery", 0.7), ("flexible", 1.0)])
def test_storage_gives_back_what_it_took_times_its_efficiency(store, results, name, efficiency):
    wettest = int(results.curtailment[5].sum("year").argmax("trajectory"))
    charging = hydroflow.dispatch(store, wettest, f"wind +1000 MW/yr, {name}").charging.values
    assert charging.max() > 0
    assert -charging[charging < 0].sum() == pytest.approx(efficiency * charging[charging > 0].sum(), rel=1e-3)


def test_spilled_hydro_is_that_of_the_dispatch_and_is_in_the_finding(store, results):
    hours = hydroflow.dispatch(store, 5, "wind +1000 MW/yr")
    spill = results.spill_within_caps.sel(wind_case="wind +1000 MW/yr")
    np.testing.assert_allclose(spill[5], hours.spill_within_caps.resample(time="YS-OCT").sum(), rtol=1e-5)
    most = amount(spill.mean() + results.mean_spill_above_caps[5], "MWh")
    assert f"{most} a year for want of load" in findings(hydroflow.open(store))[0][1].text


def test_stored_hours_add_up_to_the_stored_years(results):
    years = results.hourly_curtailment.astype(float).resample(hourly_time="YS-OCT").sum()
    np.testing.assert_allclose(years, results.curtailment[:, :2], rtol=1e-5, atol=1)


def test_asking_for_a_dispatch_that_is_not_there(store):
    with pytest.raises(hydroflow.InputError, match="from 0 to 5"):
        hydroflow.dispatch(store, trajectory=6)
    with pytest.raises(hydroflow.InputError, match="Did you mean"):
        hydroflow.dispatch(store, 0, "wind +300 MW/yr, batery")


def test_the_chain_depends_on_neither_chunks_nor_workers_nor_size(store, results, run_study):
    assert_same_values(hydroflow.open(store), run_study(MITIGATED, workers=2, overrides={"chunk_size": 5}))
    grown = run_study(MITIGATED, trajectories=21)
    np.testing.assert_array_equal(grown["oversupply/loss"][:, :6], results.loss)


def test_prices_are_drawn_from_the_named_years_in_the_money_of_the_price_year(run_study, tmp_path):
    months = pd.date_range("2009-01", "2012-12", freq="MS", name="month")
    pd.DataFrame({"price": np.repeat([99, 10, 20, 40], 12)}, months).to_csv(tmp_path / "prices.csv")
    drawn = {"record": {"path": "prices.csv"}, "years": [2010, 2012], "inflation": 0.1}
    keys = {"oversupply.resampled_prices": drawn, "oversupply.price_escalation": 0.0}
    assert np.unique(run_study(SYSTEM, overrides=keys)["oversupply/price"]) == pytest.approx([12.1, 22, 40])
    with pytest.raises(hydroflow.InputError, match="do not cover the whole of 2013"):
        run_study(SYSTEM, overrides=keys | {"oversupply.resampled_prices.years": [2010, 2013]})


def test_a_lone_january_is_not_taken_for_its_years_price(run_study, tmp_path):
    months = pd.date_range("2011-01", "2012-01", freq="MS", name="month")
    pd.DataFrame({"price": 20.0}, months).to_csv(tmp_path / "prices.csv")
    for year in (2012, 2015):
        drawn = {"record": {"path": "prices.csv"}, "years": [year, year]}
        with pytest.raises(hydroflow.InputError, match=r"no whole year|do not cover the whole"):
            run_study(SYSTEM, overrides={"oversupply.resampled_prices": drawn})


def test_the_risk_level_and_the_rate_are_printed_as_given(run_study):
    keys = {"oversupply.risk_level": 0.995, "oversupply.discount_rate": 0.0375}
    table = run_study(SYSTEM, trajectories=1, overrides=keys)["oversupply"].attrs["tables"][0]
    assert "PV VaR 99.5%" in table["columns"] and "at 3.75%" in table["note"]


def test_the_variance_of_loss_is_split_between_climate_members(run_study, tmp_path):
    rows = [
        (member, year, (100 + year % 3) * (factor if year > 1989 else 1))
        for member, factor in (("dry", 0.7), ("wet", 1.8))
        for year in range(1960, 2041)
    ]
    table = pd.DataFrame(rows, columns=["member", "year", "runoff_mm"]).assign(region="BPA-3")
    table.to_csv(tmp_path / "runoff.csv", index=False)
    climate = {"projections": {"path": "runoff.csv"}, "correct_bias": False, "baseline_years": [1960, 1989]}
    results = run_study(SYSTEM, overrides={"climate": climate})["oversupply"]
    loss = results["pv_loss"].values[0].reshape(3, 2)  # trajectories take the members in turn
    natural = loss.var(axis=0, ddof=1).mean()
    between = loss.mean(axis=0).var() - natural / 6
    assert 0.5 < results["climate_variance_share"].values[0] == pytest.approx(between / (between + natural))


def test_it_runs_from_a_record_of_must_run_hydro_without_reservoirs(run_study, tmp_path):
    days = pd.date_range("2011", "2012-12-31", name="date")
    pd.DataFrame({"must_run": np.where(days.month == 3, 30_000, 0)}, days).to_csv(tmp_path / "hydro.csv")
    keys = {
        "streamflow": False,
        "reservoirs": False,
        "oversupply.must_run": {"path": "hydro.csv", "unit": "MW"},
        "oversupply.wind_growth": "0 MW",
    }
    results = run_study(SYSTEM, overrides=keys)["oversupply"]
    assert (results.monthly_curtailment.idxmax("month") == 3).all()
    assert results.monthly_curtailment.drop_sel(month=3).sum() == 0
    assert "no room even with all wind curtailed" in results.attrs["warnings"][-1]
    assert any("drawn from 2 years of oversupply.must_run" in text for text in results.attrs["warnings"])


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"oversupply.discount_rate": 4}, r"discount_rate: rates are fractions. Write 0.04"),
        ({"oversupply.export_capacity": 13000}, r"export_capacity: 13000 is not a number with a unit"),
        ({"oversupply.wind_growth": ["1 MW", "1 MW"]}, "repeats a value"),
        ({"oversupply.mitigations.line_500.build_year": 2050}, r"line_500.build_year: 2050 is outside"),
        ({"oversupply.mitigations.line_500.transmission": "0 MW"}, "builds nothing"),
        ({"wind": False}, r"Add a \[wind\] section"),
        ({"reservoirs": False}, "must-run hydro has no source"),
    ],
)
def test_mistakes_are_named(run_study, keys, words):
    with pytest.raises(hydroflow.InputError, match=words):
        run_study(SYSTEM, overrides=keys)


def test_a_key_of_exports_with_nothing_to_act_on_is_warned_of():
    def unused(keys):
        checks = Request(tomllib.loads(SYSTEM) | {"oversupply": keys}).plan().checks["oversupply"]
        return [check.figures["key"] for check in checks if check.name == "unused_key"]

    keys = {"export_season": [["04-01", 1.0]], "new_lines_high_load_only": True}
    no_lines = {"mitigations": {"line_500": False, "line_1500": False}}
    assert unused(keys | no_lines) == [f"oversupply.{key}" for key in keys]
    assert unused(keys | {"export_swing": "10 MW"}) == []
