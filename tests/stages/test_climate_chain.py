"""Streamflow that follows the climate, and the catalog's climate studies."""

import numpy as np
import pandas as pd
import pytest
from climate_inputs import CLIMATE_STUDY, by_month, observations, projections, warnings_of, write
from helpers import assert_same_values, made_up_flows

import hydroflow
from hydroflow.catalog.stand_in_climate import projection

CHAIN = CLIMATE_STUDY + '[streamflow]\nrecord = { path = "flows.csv", unit = "m3/s" }\n'


@pytest.fixture(autouse=True)
def files(tmp_path):
    write(tmp_path, observations(["north"]), by_month(projections(["north"])))
    made_up_flows(start="1980-01-01").to_csv(tmp_path / "flows.csv")


def run_catalog(name, tmp_path, data=None, **options):
    return hydroflow.run(name, out=tmp_path / "out.zarr", data=data, workers=0, prefect=False, report=False, **options)


def test_each_trajectory_takes_its_members_volume_and_seasons(run_study):
    study = CHAIN + "year_start_month = 10\n"
    result, plain = run_study(study), run_study(study + "follow_climate = false")["streamflow"]
    flows, runoff = result["streamflow"], result["climate/runoff"].sel(region="north").compute()
    assert flows["member"].values.tolist() == ["m0", "m1", "m2"] * 4
    assert "member" not in plain
    smooth = runoff.rolling(year=31, center=True).mean() / runoff.sel(year=slice(1971, 2000)).mean("year")
    expected = smooth.sel(member=flows["member"].compute(), year=flows["year"])
    np.testing.assert_allclose(flows["total_flow"] / plain["total_flow"], expected, rtol=1e-5)
    months = (flows["flow"] / plain["flow"]).groupby("time.month").mean(...).compute()
    np.testing.assert_allclose(months / months[0], [1, 1, 1, 2, 1, 1, 0, 1, 1, 1, 1, 1], atol=0.01)
    assert flows["variance_share"].sel(source="climate") > 0.5
    assert warnings_of(result, "streamflow").count("streamflow: ") == 0


def test_a_following_trajectory_depends_on_its_index_alone(run_study):
    small, large = run_study(CHAIN, trajectories=2), run_study(CHAIN, overrides={"chunk_size": 5})
    np.testing.assert_array_equal(small["streamflow/flow"], large["streamflow/flow"][:2])
    assert_same_values(large, run_study(CHAIN))
    assert "only the first 2 of 3 members" in warnings_of(small, "streamflow")


def test_double_counts_and_the_projections_end_are_flagged(run_study, tmp_path):
    made_up_flows(start="1998-01-01").to_csv(tmp_path / "flows.csv")
    result = run_study(CHAIN + "what_if = { volume_change = -0.1 }", overrides={"start_year": 2044})
    for words in ("9 of the record's 12 years come after the baseline", "on top of", "the last 2 years"):
        assert words in warnings_of(result, "streamflow")


def test_what_cannot_be_followed_is_refused(run_study, tmp_path):
    with pytest.raises(hydroflow.InputError, match="'north' covers 1971-2060, not all of 2059-2062"):
        run_study(CHAIN, overrides={"start_year": 2059})
    with pytest.raises(hydroflow.InputError, match="Did you mean 'north'"):
        run_study(CHAIN + 'follow_climate = "nort"')
    write(tmp_path)
    with pytest.raises(hydroflow.InputError, match="has 2 regions"):
        run_study(CHAIN)


def test_federal_runoff_matches_the_reference_fits(tmp_path, data):
    fits = run_catalog("federal-runoff", tmp_path, data)["climate"]
    reference = pd.read_csv(data / "runoff/r2_by_window.csv", index_col="region").query("last_year == 2008")
    expected = reference.loc[fits["region"].values.tolist()].filter(like="r2_")
    assert len(expected) == 11
    np.testing.assert_allclose(fits["r2_by_window"].T, expected, atol=0.0006)
    assert fits["window"].sel(region=["colorado", "missouri_mainstem"]).values.tolist() == [5, 2]


def test_colorado_is_corrected_projected_and_followed(tmp_path, data):
    result = run_catalog("colorado", tmp_path, data)
    climate, flows = result["climate"].to_dataset().squeeze().load(), result["streamflow"]
    baseline = climate.runoff.sel(year=slice(1950, 1999)).mean("year") / 1.23348e9
    np.testing.assert_allclose(baseline, np.full(97, 14.45), rtol=0.001)
    change = climate.runoff_change_range.sel(period="middle")
    np.testing.assert_allclose(change, [-0.314, 0.011, 0.413], atol=0.02)  # of the members as published
    assert (climate.window, climate.r2) == (5, pytest.approx(0.749, abs=0.001))
    assert flows["flow"].shape == (1000, 600, 1)
    followed = flows["total_flow"].sel(year=slice(2040, 2069)).mean("year").groupby(flows["member"].compute()).mean()
    assert np.corrcoef(followed, climate.runoff_change.sel(period="middle"))[0, 1] > 0.9


def test_the_loca_member_with_a_gap_is_left_out_where_it_has_one(tmp_path, data):
    loca = {"climate.projections.path": "runoff/lees_ferry_cmip5_loca_annual.csv"}
    result = run_catalog("colorado", tmp_path, data, trajectories=130, overrides=loca)
    assert result["climate/period_members"].values.ravel().tolist() == [64, 64, 64, 63]
    assert "30 projected years are missing" in warnings_of(result)
    assert set(result["streamflow/member"].values) == set(range(1, 65)) - {8}
    assert np.isfinite(result["streamflow/flow"]).all()


def test_the_demos_projection_says_that_it_is_made_up(run_study):
    result = run_study('extends = "catalog:systems/demo-climate.toml"')
    assert "made-up stand-in" in result["climate"].attrs["tables"][0]["note"]
    assert "stand-in" in warnings_of(result)


def test_a_monthly_projection_is_listed_with_its_yearly_mean(run_study):
    checks = run_study('extends = "catalog:systems/demo-climate.toml"')["climate"].attrs["checks"]
    (used,) = (check["figures"] for check in checks if check["name"] == "series_used")
    months = projection().query("member == 'stand-in-1' and year <= 2016")["runoff_mm"]
    assert used["mean"] == pytest.approx(months.sum() / 60, rel=1e-5)


def test_a_what_if_reaches_the_columbias_demand_and_oversupply(run_study, data):
    study, options = 'extends = "columbia-published"\ntrajectories = 6\nyears = 3\nreplay = false\n', {"data": data}
    change = "[streamflow.what_if]\nvolume_change = -0.1\nearlier_melt_days = 14\nwarming_degc = 2.0"
    plain, changed = run_study(study, **options), run_study(study + change, **options)
    assert changed["reservoirs/hydro"].mean() < 0.97 * plain["reservoirs/hydro"].mean()
    assert changed["oversupply/curtailment"].sum() < 0.9 * plain["oversupply/curtailment"].sum()
    by_month = (changed["demand/load"] - plain["demand/load"]).groupby("hourly_time.month").mean(...).compute()
    assert by_month.sel(month=1) < 0 < by_month.sel(month=7)
