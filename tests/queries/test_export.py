import csv
from functools import partial

import fsspec
import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet
import pytest
import xarray as xr
from finished_runs import AWKWARD_NAMES
from helpers import FLOW_STUDY, made_up_flows

import hydroflow
from hydroflow import InputError
from hydroflow.queries import extract, rows, writers
from hydroflow.queries.export import Query, export

FLOW = "streamflow/flow"


@pytest.fixture
def exported(tmp_path):
    def write(store, name, *query, **options):
        export(str(store), Query(*query, **options), str(tmp_path / name))
        return tmp_path / name

    return write


@pytest.fixture
def flow(flow_store):
    return hydroflow.open(flow_store)[FLOW].compute()


@pytest.mark.parametrize("ending", ["csv", "parquet", "nc", "xlsx"])
def test_a_trajectory_loads_back_as_a_flow_record(run_study, exported, tmp_path, ending):
    made_up_flows().to_csv(tmp_path / "flows.csv")
    first = run_study(FLOW_STUDY, trajectories=2, overrides={"years": 10})["streamflow"]
    exported(tmp_path / "run0.zarr", f"one.{ending}", FLOW, ["trajectory=1"])
    again = run_study(f'trajectories = 1\nyears = 1\nstreamflow.record.path = "one.{ending}"')["streamflow"]
    assert again["site"].values.tolist() == ["upper", "lower"]
    assert again["record_year"].values.tolist() == first["year"].values.tolist()
    np.testing.assert_allclose(again["observed_flow"], first["total_flow"][1], rtol=1e-5)


@pytest.mark.parametrize("options", [{}, {"resample": "month"}, {"resample": "year", "quantiles": "0.1,0.9"}])
def test_small_tiles_and_batches_change_nothing(flow_store, exported, monkeypatch, options):
    query = (FLOW, ["trajectory=1,2,7", "time=2026-10..2027-09"])
    whole, array = (exported(flow_store, f"whole.{ending}", *query, **options) for ending in ("csv", "nc"))
    monkeypatch.setattr(extract, "TILE_VALUES", 300)
    monkeypatch.setattr(rows, "BATCH_CELLS", 70)
    assert exported(flow_store, "cut.csv", *query, **options).read_text() == whole.read_text()
    xr.testing.assert_identical(
        xr.load_dataset(exported(flow_store, "cut.nc", *query, **options)), xr.load_dataset(array)
    )


def test_tiles_are_bounded(flow, monkeypatch):
    monkeypatch.setattr(extract, "TILE_VALUES", 5000)
    whole = extract.Extract.of(flow, set())
    assert max(tile.size for _, tile in whole.tiles()) <= 5000
    assert max(tile.size for _, tile in whole.with_quantiles([0.5], None).tiles()) * flow.sizes["trajectory"] <= 5000


def test_monthly_quantiles_agree_with_xarray(flow_store, flow, exported):
    found = xr.load_dataarray(
        exported(flow_store, "q.nc", FLOW, resample="month", statistic="max", quantiles="0.9,0.05")
    )
    expected = flow.resample(time="MS").max().quantile([0.05, 0.9], "trajectory")
    np.testing.assert_allclose(found, expected.transpose(*found.dims), rtol=1e-6)
    assert found.attrs["units"] == "m3 s-1"


@pytest.mark.parametrize("step", ["D", "MS"])
def test_resampled_years_are_the_stored_water_years(run_study, exported, tmp_path, step):
    made_up_flows(years=13).resample(step).mean().to_csv(tmp_path / "flows.csv")
    annual = run_study(FLOW_STUDY + "year_start_month = 10", trajectories=2)["streamflow/annual_flow"]
    found = xr.load_dataarray(exported(tmp_path / "run0.zarr", "years.nc", FLOW, resample="year"))
    assert found["year"].values.tolist() == [2026, 2027, 2028, 2029]
    np.testing.assert_allclose(found, annual, rtol=1e-5)


def test_a_part_of_a_period_is_reported(flow_store, tmp_path):
    query = Query(FLOW, ["time=2027-01-01"], resample="month")
    assert "only part of 1 month" in export(flow_store, query, str(tmp_path / "a.csv"))[0]
    assert len(export(flow_store, Query(FLOW, ["time=2027-02"], resample="month"), str(tmp_path / "a.csv"))) == 1


def test_selections_of_one_dimension_add_up(flow_store, flow, exported):
    selections = ["trajectory=..1", "trajectory=11", "site=lower", "time=2028-02"]
    table = pd.read_parquet(file := exported(flow_store, "part.parquet", FLOW, selections))
    assert list(table) == ["trajectory", "time", "lower", "units"]
    np.testing.assert_array_equal(
        table["lower"], flow.sel(trajectory=[0, 1, 11], site="lower", time="2028-02").values.ravel()
    )
    assert pyarrow.parquet.read_schema(file).metadata[b"units"] == b"m3 s-1"


def test_scenarios_are_selected_by_their_settings_or_names(chain_store, exported):
    loss = hydroflow.open(chain_store)["oversupply/loss"].compute()
    table = pd.read_csv(exported(chain_store, "a.csv", "oversupply/loss", ["wind_growth=400", "transmission=500.."]))
    np.testing.assert_allclose(table["loss"], loss[4:6].values.ravel())
    assert set(table["transmission"]) == {500, 1500}
    assert set(table["units"]) == {"USD_2012"}
    name = loss["scenario"].values[4]
    assert "," in name
    table = pd.read_csv(exported(chain_store, "b.csv", "oversupply/loss", [f"scenario={name}", "year=2035"]))
    np.testing.assert_allclose(table["loss"], loss[4, :, 2])
    assert set(zip(table["scenario"], table["year"], strict=True)) == {(name, 2035)}


def test_hours_keep_their_time_of_day(chain_store, exported):
    file = exported(chain_store, "h.csv", "demand/load", ["sample=0", "hourly_time=2035-06-01"])
    assert pd.read_csv(file)["hourly_time"].tolist() == [f"2035-06-01 {hour:02}:00" for hour in range(24)]


@pytest.mark.parametrize("ending", ["csv", "parquet", "nc", "xlsx"])
@pytest.mark.parametrize("name", ["lcoe/site_name", "lcoe/base_interest_rate", "feasibility/mass", "lcoe/site"])
def test_text_scalars_and_labels_export_too(chain_store, exported, name, ending):
    excel = partial(pd.read_excel, engine="openpyxl")
    read = {"csv": pd.read_csv, "parquet": pd.read_parquet, "nc": xr.load_dataset, "xlsx": excel}[ending]
    found = np.ravel(read(exported(chain_store, f"x.{ending}", name))[name.partition("/")[2]]).tolist()
    assert found == pytest.approx(hydroflow.open(chain_store)[name].values.ravel().tolist())


def test_a_quantile_beside_an_infinite_cost_is_infinite_and_a_gap_stays_a_gap():
    costs = xr.DataArray([[1, 2, np.inf], [1, np.nan, 3]], dims=("site", "trial"), name="lcoe")
    ((_, tile),) = extract.Extract.of(costs, set()).with_quantiles([0.5, 0.75], None).tiles()
    np.testing.assert_array_equal(tile, [[2, np.inf], [np.nan, np.nan]])


@pytest.mark.parametrize("variable", [FLOW, "streamflow/annual_flow"])
def test_names_never_become_formulas(awkward_store, exported, variable):
    with exported(awkward_store, "a.csv", variable).open(encoding="utf-8") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert any(cell.startswith("'=SUM(A1)") for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)
    book = openpyxl.load_workbook(exported(awkward_store, "a.xlsx", variable))
    named = [cell for row in book["data"] for cell in row if str(cell.value).startswith(AWKWARD_NAMES)]
    assert [cell.data_type for cell in named] == ["s"] * len(AWKWARD_NAMES)


def test_too_much_for_a_worksheet_is_refused_and_the_old_file_kept(flow_store, exported, tmp_path, monkeypatch):
    monkeypatch.setattr(writers, "SHEET_ROWS", 1460)
    (tmp_path / "big.xlsx").write_text("old")
    with pytest.raises(InputError, match=r"1,461 rows .* too many .*--select"):
        exported(flow_store, "big.xlsx", FLOW, ["trajectory=0"])
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("big.xlsx", "old")]


def test_a_url_is_written(flow_store):
    export(flow_store, Query("streamflow/total_flow"), "memory://exports/total.csv")
    with fsspec.open("memory://exports/total.csv") as file:
        assert pd.read_csv(file).shape == (48, 4)


@pytest.mark.parametrize(
    ("query", "name", "message"),
    [
        (Query(FLOW), "a.txt", "no known format"),
        (Query("streamflw/flow"), "a.csv", "Did you mean 'streamflow'"),
        (Query("streamflow"), "a.csv", "name a variable.*annual_flow"),
        (Query("streamflow/flwo"), "a.csv", "Did you mean 'flow'"),
        (Query(FLOW, ["trajectory"]), "a.csv", "DIM=VALUE"),
        (Query(FLOW, ["sight=upper"]), "a.csv", "no dimension 'sight'"),
        (Query(FLOW, ["site=uper"]), "a.csv", "Did you mean 'upper'"),
        (Query(FLOW, ["trajectory=1,99"]), "a.csv", "nothing is at 99"),
        (Query(FLOW, ["trajectory="]), "a.csv", "not a number"),
        (Query(FLOW, ["time=2027-13"]), "a.csv", "not a date"),
        (Query(FLOW, resample="week"), "a.csv", "cannot resample by 'week'"),
        (Query(FLOW, statistic="max"), "a.csv", "Add --resample"),
        (Query(FLOW, quantiles="5,95"), "a.csv", "fractions"),
        (Query(FLOW, ["trajectory=0"], quantiles="0.5"), "a.csv", "--over"),
        (Query("streamflow/annual_flow", resample="year"), "a.csv", "no dates"),
    ],
)
def test_a_mistake_gets_a_remedy_and_no_file(flow_store, tmp_path, query, name, message):
    with pytest.raises(InputError, match=message):
        export(flow_store, query, str(tmp_path / name))
    assert not list(tmp_path.iterdir())


def test_a_site_named_like_a_formula_loads_back_under_its_name(run_study, exported, tmp_path):
    made_up_flows(sites=("=SUM(A1)", "lower")).to_csv(tmp_path / "flows.csv")
    run_study(FLOW_STUDY, trajectories=1, overrides={"years": 10})
    exported(tmp_path / "run0.zarr", "one.csv", FLOW, ["trajectory=0"])
    again = run_study('trajectories = 1\nyears = 1\nstreamflow.record.path = "one.csv"')
    assert again["streamflow/site"].values.tolist() == ["=SUM(A1)", "lower"]


def test_a_workbook_holds_dates_that_excel_lacks_as_text(run_study, exported, tmp_path):
    made_up_flows().to_csv(tmp_path / "flows.csv")
    run_study(FLOW_STUDY, trajectories=1, overrides={"start_year": 1896, "years": 6})
    file = exported(tmp_path / "run0.zarr", "old.xlsx", FLOW, ["trajectory=0"])
    dates = [row[0] for row in openpyxl.load_workbook(file)["data"].iter_rows(min_row=2, values_only=True)]
    assert dates[0] == "1896-01-01"
    assert dates[dates.index("1900-02-28") + 1] == pd.Timestamp("1900-03-01")
    again = run_study('trajectories = 1\nyears = 1\nstreamflow.record.path = "old.xlsx"')["streamflow"]
    assert again["record_year"].values.tolist() == list(range(1896, 1902))


def test_a_file_in_place_of_the_folder_is_a_mistake_of_the_user(flow_store, exported, tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="notes is a file, not a folder"):
        exported(flow_store, "notes/deeper/flow.csv", FLOW)


@pytest.mark.parametrize("stage", ["streamflow", "oversupply", "feasibility"])
def test_a_whole_group_follows_cf_and_keeps_every_value(chain_store, exported, stage):
    stored = hydroflow.open(chain_store)[stage].to_dataset().isel(trajectory=slice(2))
    written = xr.load_dataset(exported(chain_store, "group.nc", stage, ["trajectory=0..1"]), decode_timedelta=False)
    assert written.attrs["Conventions"] == "CF-1.9"
    for name, array in stored.variables.items():
        found = written[name if name in written.variables else f"{name}_label"]
        np.testing.assert_array_equal(
            found.transpose(*array.dims).values.tolist(),
            array.values.astype(found.dtype if found.dtype.kind == "M" else array.dtype).tolist(),
        )
        assert not any(unknown in found.attrs.get("units", "") for unknown in ("USD", "Wh"))
        assert ("USD" in array.attrs.get("units", "")) == (found.attrs.get("currency") == "USD")
    assert all(index.dtype.kind in "iufM" and index.is_unique for index in written.indexes.values())
