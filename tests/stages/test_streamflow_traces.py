"""The user's own trajectories, in each layout, and the later stages on them."""

import pickle
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import made_up_flows

import hydroflow
from hydroflow.errors import InputError
from hydroflow.stages.streamflow import traces as stage

pytestmark = pytest.mark.filterwarnings("ignore:The data type")  # Zarr's, of the names in the files written here

DAYS = pd.date_range("2031", "2032-12-31")
OPTIONS = {"workers": 0, "prefect": False, "report": False}


@pytest.fixture
def given():
    values = np.random.default_rng(0).uniform(10, 90, (3, len(DAYS), 2)).round(2)
    coords = {"member": [7, 3, 5], "time": DAYS, "site": ["upper", "lower"]}
    return xr.DataArray(values, coords, name="q", attrs={"units": "m3 s-1"})


def study_of(traces, streamflow=None, **keys):
    traces = {"path": str(traces)} if not isinstance(traces, dict) else traces
    top = {"seed": 1, "trajectories": 3, "start_year": 2031, "years": 2}
    return top | {"streamflow": {"traces": traces, **(streamflow or {})}} | keys


def lazy(traces, streamflow=None, **keys):
    return hydroflow.lazy(study_of(traces, streamflow, **keys))["streamflow"]


def long_table(given):
    return given.to_dataframe("flow_m3s").reset_index()


def save_as_synhydro(given, file, groups="site"):
    """The layout of SynHydro 0.1.0's `Ensemble.to_hdf5`."""
    with h5py.File(file, "w") as content:
        for part in given.transpose(groups, ..., "time"):
            group = content.create_group(str(part[groups].item()))
            group["date"] = np.array(DAYS.strftime("%Y-%m-%d"), "S")
            group.attrs["column_labels"] = names = [str(name) for name in part[part.dims[0]].values]
            for name, values in zip(names, part.values, strict=True):
                group[name] = values


LAYOUTS = {
    "a.nc": lambda given, file: given.transpose("site", "time", "member").to_netcdf(file, engine="h5netcdf"),
    "a.zarr": lambda given, file: given.rename(member="realization").to_zarr(file, consolidated=False),
    "forecast.nc": lambda given, file: (
        given.rename(member="number", time="step")
        .assign_coords(step=np.arange(len(DAYS)), valid_time=("step", DAYS))
        .expand_dims(surface=[0])
        .to_netcdf(file, engine="h5netcdf")
    ),
    "cfs.nc": lambda given, file: (given / 0.3048**3).assign_attrs(units="cfs").to_netcdf(file, engine="h5netcdf"),
    "long.csv": lambda given, file: long_table(given).sort_values("time", kind="stable").to_csv(file, index=False),
    "long.parquet": lambda given, file: long_table(given).to_parquet(file),
    "sites.csv": lambda given, file: given.to_dataset("site").to_dataframe().add_suffix(" (m3/s)").to_csv(file),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_same_flows(given, tmp_path, name):
    LAYOUTS[name](given, tmp_path / name)
    group = lazy(tmp_path / name, chunk_size=2)
    np.testing.assert_allclose(group["flow"], given, rtol=1e-6)
    np.testing.assert_allclose(group["total_flow"], given.sum("site").groupby("time.year").mean(), rtol=1e-6)
    assert (group["site"].values.tolist(), group["trace"].values.tolist()) == (["upper", "lower"], ["7", "3", "5"])


@pytest.mark.parametrize("headings", [[0, 1, 2], [1981, 1982, 1983], ["trace_1", "trace_2", "trace_3"]])
@pytest.mark.parametrize("label", ["date", ""])
def test_a_wide_table_has_a_column_for_each_trajectory(given, tmp_path, headings, label):
    given.sel(site="upper").to_pandas().T.set_axis(headings, axis=1).to_csv(tmp_path / "a.csv", index_label=label)
    group = lazy({"path": str(tmp_path / "a.csv"), "unit": "m3/s", "site": "lake"})
    np.testing.assert_allclose(group["flow"].sel(site="lake"), given.sel(site="upper"), rtol=1e-6)


def test_monthly_volumes_become_flows(given):
    monthly = given.resample(time="ME").mean()
    volumes = (monthly * monthly.time.dt.days_in_month * 0.0864).rename("q").assign_attrs(units="hm3")
    rows = volumes.to_dataframe("hm3").reset_index()
    rows = rows.assign(year=rows.time.dt.year, month=rows.time.dt.month).drop(columns="time")
    for table in (volumes, rows):
        np.testing.assert_allclose(lazy({"table": table, "columns": ["lower"]})["flow"], monthly[..., 1:], rtol=1e-5)


def test_what_is_left_out_or_repeated_is_said(given):
    group = lazy({"table": given.convert_calendar("noleap")}, trajectories=2, start_year=2032, years=1)
    np.testing.assert_allclose(group["flow"][:, 58:61], given.sel(time="2032")[:2, [58, 58, 60]], rtol=1e-6)
    assert [check["name"] for check in group.attrs["checks"] if check["level"] == "warn"] == [
        "traces_used",
        "input_reading",
    ]


@pytest.mark.parametrize(
    ("change", "keys", "words"),
    [
        (lambda q: q, {"trajectories": 1000}, "Set trajectories = 3, start_year = 2031 and years = 2"),
        (lambda q: q, {"start_year": 2026}, "the years 2031-2032, but the study asks for 3 of 2026-2027"),
        (lambda q: q.sel(time=slice("2031-07")), {}, "of 2031-01-01 to 2031-07-31.*start_year = 2031 and years = 1"),
        (lambda q: q.drop_sel(time="2031-05-05"), {}, "no flow for 2031-05-05"),
        (lambda q: q.where((q.member != 3) | (q.time != DAYS[9])), {}, "'3' has no flow at 'upper' for 2031-01-10"),
        (lambda q: q.where(q.time != DAYS[9], -9999), {}, "has no flow"),
        (lambda q: q.drop_attrs(), {}, "unit of 'q' is not stated"),
        (lambda q: q.rename(member="draw"), {}, 'member = "..."'),
        (lambda q: q.expand_dims(lat=2), {}, "varies over lat and site"),
        (lambda q: q.to_dataset().assign(other=q), {}, 'value = "q"'),
        (lambda q: q[:, ::7], {}, "7 days apart"),
        (lambda q: long_table(q).drop(columns="site"), {}, "repeats an earlier trajectory and date"),
        (lambda q: long_table(q).drop(index=5), {}, "'7' has no flow at 'lower' for 2031-01-03"),
        (lambda q: q, {"streamflow": {"record_uncertainty": True}}, "acts on the generator"),
    ],
)
def test_what_cannot_be_used_is_refused_with_its_remedy(given, change, keys, words):
    with pytest.raises(InputError, match=words):
        lazy({"table": change(given)}, **keys)


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_a_large_file_is_read_a_block_at_a_time(given, tmp_path, monkeypatch, name):
    monkeypatch.setattr(stage, "MOST_CHECKED_AT_ONCE", 0)
    given[2, 5] = np.nan
    LAYOUTS[name](given, tmp_path / name)
    flow = lazy(tmp_path / name, chunk_size=1)["flow"]
    assert len(pickle.dumps(dict(flow.data.dask))) < given.nbytes
    np.testing.assert_allclose(flow[:2], given[:2], rtol=1e-6)
    with pytest.raises(InputError, match="trajectory '5' has no flow"):
        flow[2].compute()


DEMAND = {
    "record": {"path": "stand-in:bpa-load", "unit": "MW"},
    "temperature": {"path": "stand-in:bpa-temperature", "unit": "degC"},
}


def test_demand_takes_the_donor_years_or_asks_for_them(given):
    group = hydroflow.lazy(study_of({"table": given}, demand=DEMAND))["demand"]
    assert any("Add `donor_year` to streamflow.traces" in text for text in group.attrs["warnings"])
    dated = given.to_dataset().assign(donor_year=("member", [2001, 1999, 2010]))
    group = hydroflow.lazy(study_of({"table": dated}, demand=DEMAND))["demand"]
    assert group["temperature_year"].values.tolist() == [[2001, 2001], [1999, 1999], [2010, 2010]]


def test_a_record_beside_the_traces_is_compared(given, tmp_path):
    record = {"table": made_up_flows().resample("MS").mean(), "unit": "m3/s"}
    study = study_of({"table": given}, {"record": record, "what_if": {"volume_change": -0.5}})
    group = hydroflow.run(study, tmp_path / "run.zarr", **OPTIONS)["streamflow"]
    np.testing.assert_allclose(group["flow"], given / 2, rtol=1e-6)
    [check] = [check for check in group.attrs["checks"] if check["name"] == "traces_against_record"]
    assert check["level"] == "warn"
    assert check["figures"]["synthetic"] == pytest.approx(float(given.sum("site").mean()), rel=1e-3)


@pytest.mark.parametrize("groups", ["site", "member"])
def test_synhydros_file_is_read_lazily_in_both_its_layouts(given, tmp_path, monkeypatch, groups):
    monkeypatch.setattr(stage, "MOST_CHECKED_AT_ONCE", 0)
    given = given.assign_coords(member=[0, 1, 2], site=["01434000", "01438500"])
    save_as_synhydro(given, tmp_path / "a.h5", groups)
    traces = {"path": str(tmp_path / "a.h5"), "unit": "m3/s"}
    flow = pickle.loads(pickle.dumps(lazy(traces, chunk_size=2)["flow"]))
    np.testing.assert_allclose(flow, given, rtol=1e-6)
    np.testing.assert_allclose(lazy(traces | {"columns": ["01438500"]})["flow"], given[..., 1:], rtol=1e-6)


@pytest.mark.parametrize("name", ["a.nc", "a.zarr", "long.csv", "a.h5", "in memory"])
def test_changed_traces_are_not_reused(given, tmp_path, name):
    def run(flows, store, **options):
        file = tmp_path / name
        if name == "in memory":
            traces = {"table": flows}
        else:
            shutil.rmtree(file, ignore_errors=True)
            LAYOUTS.get(name, save_as_synhydro)(flows, file)
            traces = {"path": str(file), "unit": "m3/s"}
        return hydroflow.run(study_of(traces), tmp_path / store, **OPTIONS, **options)["streamflow/flow"].values

    given = given.sortby(["member", "site"])  # as HDF5 lists them
    run(given, "first.zarr")
    given[1, 400] = 500
    np.testing.assert_allclose(run(given, "second.zarr", reuse=tmp_path / "first.zarr"), given, rtol=1e-6)


DAM = {"dams": {"dam": {"sites": ["upper", "lower"], "turbine_flow": "100 m3/s", "head": "50 m"}}}


@pytest.mark.parametrize("stored", [{}, {"store_sites": ["lower"]}])
def test_dams_run_on_the_traces_as_by_hand(given, stored):
    hydro = hydroflow.lazy(study_of({"table": given}, stored, reservoirs=DAM))["reservoirs"]["hydro"]
    np.testing.assert_allclose(hydro, given.sum("site").clip(max=100) * 50 * 9.81 * 0.9 / 1000, rtol=1e-4)


def test_a_replay_takes_every_observed_year_and_never_a_trace(given):
    record = made_up_flows()
    outflow = {"table": record.sum(axis=1).to_frame("dam"), "unit": "m3/s"}
    sections = {"reservoirs": DAM, "replay": {"outflow": outflow}}
    with pytest.raises(InputError, match=r"Give streamflow\.record beside streamflow\.traces"):
        lazy({"table": given}, **sections)
    keys = {"record": {"table": record, "unit": "m3/s"}, "fit_years": [1996, 2001]}
    assert hydroflow.lazy(study_of({"table": given}, keys, **sections))["replay"].sizes["time"] == len(record)
