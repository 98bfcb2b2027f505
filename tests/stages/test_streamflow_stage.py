import numpy as np
import pandas as pd
import pytest
from helpers import FLOW_STUDY, assert_same_values, made_up_flows

import hydroflow
from hydroflow.calendar import year_of
from hydroflow.errors import InputError


@pytest.fixture(autouse=True)
def record(tmp_path):
    flows = made_up_flows()
    flows.to_csv(tmp_path / "flows.csv")
    return flows


def warnings_of(result):
    return " ".join(result["streamflow"].attrs["warnings"])


@pytest.mark.parametrize("first_month", [2, 4, 10])
def test_part_years_are_dropped_and_days_fall_in_their_year(run_study, first_month):
    result = run_study(FLOW_STUDY + f"year_start_month = {first_month}")
    group = result["streamflow"].to_dataset().load()
    assert group.record_year.values.tolist() == list(range(1991, 2002))
    assert "1990" in warnings_of(result)
    assert "2002" in warnings_of(result)
    by_year = group.flow.assign_coords(time=year_of(group.time.values, first_month)).groupby("time").mean()
    assert by_year.time.values.tolist() == group.year.values.tolist() == [2026, 2027, 2028, 2029]
    np.testing.assert_allclose(by_year, group.annual_flow, rtol=1e-5)


def test_stored_statistics_are_those_of_the_stored_flows_and_the_record(run_study, record, tmp_path):
    record = record[record.index.year != 1995]
    record.to_csv(tmp_path / "flows.csv")
    group = run_study(FLOW_STUDY)["streamflow"].to_dataset().load()
    synthetic = [pd.DataFrame(flow, group.time.values) for flow in group.flow.values]
    for origin, traces in {"observed": [record], "synthetic": synthetic}.items():
        stored = group.sel(origin=origin)
        months = pd.concat([trace.resample("MS").mean().dropna() for trace in traces])
        total = months.sum(axis=1).groupby(months.index.month)
        np.testing.assert_allclose(stored.monthly_mean, total.mean(), rtol=1e-5)
        np.testing.assert_allclose(stored.monthly_deviation, total.std(), rtol=1e-4)
        np.testing.assert_allclose(stored.seasonal_fan.sel(quantile=0.95), total.quantile(0.95), rtol=1e-5)
        anomaly = months - months.groupby(months.index.month).transform("mean").to_numpy()
        np.testing.assert_allclose(stored.site_correlation, anomaly.corr(), rtol=1e-4)
        days = pd.concat([trace.sum(axis=1).asfreq("D") for trace in traces], axis=1)
        assert stored.duration_curve.sel(exceedance=0.1) == pytest.approx(np.nanquantile(days, 0.9), rel=1e-5)
        assert stored.year_jump == pytest.approx(np.nanmean(days.diff()[days.index.day_of_year == 1].abs()), rel=1e-4)
        lagged = days.stack().corr(days.shift(7).stack())
        assert stored.autocorrelation.sel(lag=7) == pytest.approx(lagged, abs=0.01)


def test_alternating_totals_are_kept_and_their_jump_is_reported(run_study, record, tmp_path):
    pd.DataFrame({"river": np.where(record.index.year % 2, 100, 1000)}, record.index).to_csv(tmp_path / "flows.csv")
    group = run_study(FLOW_STUDY + "blend_days = 0", trajectories=200)["streamflow"].to_dataset().load()
    np.testing.assert_allclose(group.flow.groupby("time.year").mean(), group.annual_flow, rtol=1e-4)
    assert group.year_jump.sel(origin="observed") == 900
    np.testing.assert_allclose(group.year_jump.sel(origin="synthetic"), abs(group.total_flow.diff("year")).mean(), 0.01)


def test_one_year_of_one_trajectory_under_a_what_if_sets_off_no_warning(run_study):
    study = FLOW_STUDY.replace("years = 4", "years = 1") + "what_if = { volume_change = -0.5, earlier_melt_days = 40 }"
    assert warnings_of(run_study(study, trajectories=1)) == ""


def test_donor_years_unlike_the_record_are_used_and_warned_of(run_study, tmp_path):
    record = made_up_flows(40)
    record.loc["2020":] = np.roll(record.loc["2020":], 90, axis=0)
    record.to_csv(tmp_path / "flows.csv")
    result = run_study(FLOW_STUDY + "donor_years = [2020, 2035]")
    assert result["streamflow/donor_year"].min() >= 2020
    assert "donor years are unlike the whole record" in warnings_of(result)


def test_store_sites_cuts_the_flows_but_not_the_basins_figures(run_study):
    whole, part = (run_study(FLOW_STUDY + line)["streamflow"] for line in ("", 'store_sites = ["lower"]'))
    np.testing.assert_array_equal(part["flow"], whole["flow"].sel(site=["lower"]))
    np.testing.assert_array_equal(part["annual_flow_all_sites"], whole["annual_flow"])
    assert part.attrs["tables"] == whole.attrs["tables"]


def test_a_what_if_with_no_change_is_exactly_the_plain_ensemble(run_study):
    nothing = "what_if = { volume_change = 0.0, earlier_melt_days = 0, warming_degc = 0 }"
    assert_same_values(run_study(FLOW_STUDY), run_study(FLOW_STUDY + nothing))


def test_less_water_and_earlier_melt_both_show_in_the_flows(run_study):
    change = "what_if = { volume_change = -0.1, earlier_melt_days = 14 }"
    plain, changed = (run_study(FLOW_STUDY + "blend_days = 0\n" + line)["streamflow"] for line in ("", change))
    np.testing.assert_allclose(changed["annual_flow"], 0.9 * plain["annual_flow"], rtol=1e-6)
    np.testing.assert_allclose(changed["flow"][:, :351], 0.9 * plain["flow"][:, 14:365], rtol=1e-6)


def test_an_index_gauge_lends_the_years_that_the_record_lacks(run_study, record, tmp_path):
    record["1996":].to_csv(tmp_path / "flows.csv")
    record.sum(axis=1).rename("gauge").to_csv(tmp_path / "gauge.csv")
    result = run_study(FLOW_STUDY + 'index_gauge = { path = "gauge.csv", unit = "m3/s" }')
    np.testing.assert_allclose(result["streamflow/observed_flow"], record.sum(axis=1).resample("YS").mean(), rtol=0.02)


@pytest.mark.parametrize("marker", ["-999999", "Ice", ""])
def test_a_missing_value_is_never_a_flow(run_study, record, tmp_path, marker):
    cells = record.astype(str)
    cells.loc["1995-02-10", "upper"] = marker
    cells.to_csv(tmp_path / "flows.csv")
    result = run_study(FLOW_STUDY.replace("m3/s", "cfs"))
    expected = record.sum(axis=1).resample("YS").mean() * 0.3048**3
    np.testing.assert_allclose(result["streamflow/observed_flow"], expected, rtol=1e-3)
    assert "filled" in warnings_of(result).lower()


def checks_of(record, **keys):
    study = {"seed": 1, "streamflow": {"record": {"table": record, "unit": "m3/s"}, **keys}}
    return {check["name"]: check for check in hydroflow.lazy(study)["streamflow"].attrs["checks"]}


def test_a_changed_river_is_warned_of_and_fit_years_mends_it(run_study, tmp_path):
    record = made_up_flows(40).resample("MS").mean()
    record.loc["2012":] *= 0.4
    check = checks_of(record)["record_change"]
    assert (check["level"], check["figures"]["year"]) == ("warn", 2012)
    assert "fit_years = [2012, 2029]" in check["message"]
    record.to_csv(tmp_path / "flows.csv")
    result = run_study(FLOW_STUDY + "fit_years = [2012, 2029]", trajectories=200)
    assert warnings_of(result) == ""
    assert result["streamflow/donor_year"].min() >= 2012
    assert result["streamflow/total_flow"].values.mean() == pytest.approx(record["2012":].sum(axis=1).mean(), rel=0.03)
    with pytest.raises(InputError, match="2027-2040 holds 3 of the record's whole years"):
        checks_of(record, fit_years=[2027, 2040])


def test_dry_years_get_the_empirical_form_and_fail_the_gamma(run_study, tmp_path):
    record = made_up_flows(40).resample("MS").mean()
    record[record.index.year % 5 == 0] = 0
    assert "as a gamma misses their years without flow" in checks_of(record)["annual_distribution"]["message"]
    record.to_csv(tmp_path / "flows.csv")
    for line, failed in {"": set(), 'distribution = "gamma"': {"dry_tail", "dry_days"}}.items():
        checks = run_study(FLOW_STUDY + line)["streamflow"].attrs["checks"]
        assert {check["name"] for check in checks if check["level"] == "fail"} - {"flow_duration"} == failed


def test_record_uncertainty_is_stored_and_sets_off_no_check(run_study):
    result = run_study(FLOW_STUDY.replace("years = 4", "years = 40") + "record_uncertainty = true", trajectories=40)
    group = result["streamflow"].to_dataset().load()
    assert warnings_of(result) == ""
    assert np.corrcoef(group.own_mean, group.total_flow.mean("year"))[0, 1] > 0.6


def test_a_record_too_short_for_a_dry_year_or_for_its_mean_is_warned_of():
    steady, wild = (made_up_flows(years).resample("MS").mean() for years in (8, 14))
    wild[wild.index.year % 2 == 0] *= 5
    check = checks_of(steady, record_uncertainty=True)["short_record"]
    assert (check["level"], "1-in-10" in check["message"]) == ("warn", True)
    check, annual = checks_of(wild)["short_record"], wild.sum(axis=1).resample("YS").mean()
    assert (check["level"], "record_uncertainty = true" in check["message"]) == ("warn", True)
    assert check["figures"]["error"] == pytest.approx(annual.sem() / annual.mean(), rel=0.01)
    assert checks_of(wild, record_uncertainty=True)["short_record"]["level"] == "pass"
