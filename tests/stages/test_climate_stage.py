import numpy as np
import pandas as pd
import pytest
import xarray as xr
from climate_inputs import CLIMATE_STUDY, YEARS, by_month, observations, projections, warnings_of, write
from helpers import assert_same_values
from scipy import stats

import hydroflow
from hydroflow.stages.climate.measures import measure_of
from hydroflow.stages.climate.section import ClimateSource

GROUPS = 'groups = { both = ["*th"], one = ["south"] }'


def climate_of(result):
    return result["climate"].to_dataset().load()


def test_changes_ranges_and_totals_follow_from_the_stored_years(run_study, tmp_path):
    write(tmp_path, projected=by_month(projections()))
    data = climate_of(run_study(CLIMATE_STUDY + GROUPS))
    np.testing.assert_allclose(data.raw_runoff, projections(), rtol=1e-6)
    np.testing.assert_allclose(data.generation, (3 * data.runoff - 300).clip(0) * 1000, atol=15_000)
    late, early, years = data.sel(period="late"), slice(1971, 2000), slice(2031, 2060)
    after, before = data.runoff.sel(year=years), data.runoff.sel(year=early)
    factor = after.mean("year") / before.mean("year")
    for season, share in {"annual": 1, "DJF": 1, "MAM": 4 / 3, "JJA": 2 / 3}.items():
        own = late.sel(season=season)
        np.testing.assert_allclose(own.runoff_change, share * factor - 1, atol=1e-5)
        np.testing.assert_allclose(
            own.runoff_change_range, (share * factor - 1).quantile([0, 0.5, 1], "member"), atol=1e-5
        )
        np.testing.assert_allclose(own.runoff_p_value, stats.ttest_ind(share * after, before, axis=1).pvalue, 1e-2)
        pooled = stats.ttest_ind(share * after.values.reshape(-1, 2), before.values.reshape(-1, 2))
        np.testing.assert_allclose(own.pooled_p_value, pooled.pvalue, 1e-2)
    total = data.generation.sum("region").sel(year=years)
    both = late.sel(group="both")
    np.testing.assert_allclose(both.group_generation_years, total.quantile([0.05, 0.95]), rtol=1e-5)
    np.testing.assert_allclose(both.group_generation_range, total.mean("year").quantile([0, 0.5, 1]), rtol=1e-5)
    np.testing.assert_allclose(late.group_generation_years.sel(group="one"), late.generation_years.sel(region="south"))
    north = observations(["north"]).corr(numeric_only=True).generation_gwh
    expected = north[["runoff_mm", "precipitation_mm", "temperature_degc"]] ** 2
    np.testing.assert_allclose(data.r2_by_predictor.sel(region="north"), expected)


def test_results_do_not_depend_on_chunks(run_study, tmp_path):
    write(tmp_path, projected=by_month(projections()))
    assert_same_values(
        run_study(CLIMATE_STUDY + GROUPS), run_study(CLIMATE_STUDY + GROUPS, overrides={"chunk_size": 1})
    )


def test_a_group_is_never_short_of_a_region(run_study, tmp_path):
    write(tmp_path, projected=projections(["north"]))
    with pytest.raises(hydroflow.InputError, match="region 'south' lacks a line or a projection"):
        run_study(CLIMATE_STUDY + GROUPS)


def test_runoff_alone_gives_generation_in_a_published_area(run_study, tmp_path):
    rows = [("BPA-1", 2000, 458), ("BPA-1", 2001, 229), ("WAPA-1", 2000, 26), ("WAPA-1", 2001, 78)]
    pd.DataFrame(rows, columns=["region", "year", "runoff_mm"]).to_csv(tmp_path / "observed.csv", index=False)
    generation = run_study('[climate]\nobserved = { path = "observed.csv" }')["climate/generation"][0] / 1e6
    expected = [[24.373, np.nan], [24.373 * (0.772 / 2 + 0.228), 9.108 * (1.024 - 0.0151)]]
    np.testing.assert_allclose(generation, expected, rtol=1e-6)


def test_a_single_year_of_runoff_is_enough_for_a_published_area(run_study, tmp_path):
    (tmp_path / "observed.csv").write_text("region,year,runoff_mm\nSEPA-1,2020,342\n")
    generation = run_study('[climate]\nobserved = { path = "observed.csv" }')["climate/generation"]
    np.testing.assert_allclose(generation, [[[467_000]]])


def test_table_1_adds_up_as_its_paper_says():
    table = pd.read_csv(hydroflow.catalog.file("tables/federal_areas.csv"))
    assert (len(table), (table.window > 1).sum(), table.r2.between(0.66, 0.98).sum()) == (18, 4, 16)
    np.testing.assert_allclose((table.slope + table.intercept)[table.window == 1], 1)


def test_runoff_down_80_percent_and_a_baseline_of_zero(run_study, tmp_path):
    projected = projections(factors=(0.2, 1))
    projected.loc["m1", :2000] = 0
    write(tmp_path, projected=projected)
    result = run_study(CLIMATE_STUDY)
    data = climate_of(result)
    assert np.isfinite(data.generation).all()
    assert data.generation.min() == 0
    np.testing.assert_array_equal(data.clipped_years, (data.generation == 0).sum(["member", "year"]))
    assert not any(np.isinf(variable).any() for variable in data.data_vars.values())
    for words in ("clipped at zero", "constant baseline", "outside the fitted range"):
        assert words in warnings_of(result)


def test_runoff_follows_from_precipitation_and_temperature(run_study, tmp_path):
    # The member has twice the observed rain and is 5 degrees too cold; after 2000 it gains 10% and 2 degrees.
    record, later = observations(["north"]), YEARS > 2000
    rain = 2 * np.tile(record.precipitation_mm[:30], 3) * (1 + 0.1 * later)
    heat = np.tile(record.temperature_degc[:30], 3) - 5 + 2 * later + 273.15
    weather = {"pr": ("year", rain / 365.25 / 86_400, {"units": "kg m-2 s-1"}), "tas": ("year", heat, {"units": "K"})}
    write(tmp_path, record)
    xr.Dataset(weather, {"year": YEARS}).to_netcdf(tmp_path / "weather.nc")
    data = climate_of(run_study(CLIMATE_STUDY.replace("projected.csv", "weather.nc")))
    gain = 300 * (2 * 0.1 * record.precipitation_mm[:30].mean() / 800 - 0.05 * 2)
    assert data.runoff_change.sel(period="late").item() == pytest.approx(gain / record.runoff_mm[:30].mean(), abs=0.003)
    assert data.runoff_r2.item() == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "stated", "a_year"),
    [
        ("runoff_in", None, 25.4),
        ("Runoff (mm/day)", None, 365.25),
        ("runoff_mm_per_month", None, 12),
        ("natural_flow_water_year_maf", None, 1.233482e9),
        ("flow_cfs", None, 0.0283168),
        ("mrro", "kg m**-2 s**-1", 31_557_600),
        ("q", "m3 s-1", 1),
    ],
)
def test_what_a_unit_makes_of_a_year(name, stated, a_year):
    measure = measure_of("runoff", ClimateSource(path="x"), name, stated)
    assert measure.annual(np.ones(1)) == pytest.approx(a_year, rel=1e-5)
    with pytest.raises(hydroflow.InputError, match="another unit"):
        measure_of("runoff", ClimateSource(path="x", unit="km3"), name, stated)


def south(column, change):
    record = observations()
    record[column] = record[column].mask(record.region == "south", change(record))
    return record


@pytest.mark.parametrize(
    ("observed", "projected", "words"),
    [
        (south("runoff_mm", lambda r: 250.0), None, "region 'south': runoff is constant"),
        (south("generation_gwh", lambda r: r.generation_gwh.where(r.year > 2007)), None, "'south': too few years: 3"),
        (south("runoff_mm", lambda r: np.nan), None, "'south': the years of runoff and generation do not overlap"),
        (south("year", lambda r: r.year - 60), None, "'south': the years of observed runoff do not overlap the base"),
        (south("runoff_mm", lambda r: -5.0), None, "line 42: runoff_mm is -5 for region 'south'"),
        (south("year", lambda r: 1980), None, "line 43 repeats region south, year 1980"),
        (None, projections().sel(year=slice(2006, None)), "'north', 'south' covers 2006-2060, which does not overlap"),
        (None, projections().where(lambda x: (x.year > 1995) | (x.region == "north")), "'south': too few years"),
        (None, projections(["east"]), r"none of its regions \('east'\) is observed"),
        (None, projections().rename("runoff"), "the unit of 'runoff' is not known"),
        (None, projections().isel(region=0, drop=True), "does not say which region"),
    ],
)
def test_a_wrong_input_gets_a_message_and_leaves_no_store(run_study, tmp_path, observed, projected, words):
    write(tmp_path, observed, projected)
    with pytest.raises(hydroflow.InputError, match=words):
        run_study(CLIMATE_STUDY)
    assert not list(tmp_path.glob("*.zarr*"))
