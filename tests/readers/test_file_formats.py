"""Workbooks, Parquet, NetCDF and Zarr; globs and URLs; limits."""

import functools
import gzip
import http.server
import threading
import zipfile

import fsspec
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import xlwt
from helpers import FLOW_STUDY, made_up_flows

from hydroflow import InputError
from hydroflow.queries.export import Query, export
from hydroflow.readers import documents, limits
from hydroflow.study.source import Source, without_credentials

FLOWS = made_up_flows(1, sites=("007", "lower")).rename_axis("time").head(70)
LONG = FLOWS.reset_index().melt("time", var_name="site", value_name="flow")
ARRAYS = xr.Dataset({"flow": xr.DataArray(FLOWS, dims=("time", "site"), attrs={"units": "m3 s-1"})})


def write_xls(path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("flows")
    for row, cells in enumerate([["time", *FLOWS], *FLOWS.itertuples()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, xlwt.easyxf(num_format_str="General" if column else "D-MMM-YY"))
    book.save(str(path))


def write_zip(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("flows.csv", FLOWS.to_csv())


WRITERS = {
    "wide.tsv.gz": lambda path: FLOWS.to_csv(path, sep="\t"),
    "wide.zip": write_zip,
    "wide.xlsx": lambda path: FLOWS.to_excel(path, startrow=2, startcol=1),
    "wide.xls": write_xls,
    "wide.parquet": FLOWS.to_parquet,
    "long.csv": LONG.assign(trajectory=3).to_csv,
    "long.xlsx": lambda path: LONG.to_excel(path, index=False),
    "long.parquet": LONG.astype({"site": "category"}).to_parquet,
    "four.nc": lambda path: ARRAYS.expand_dims(trajectory=[3]).to_netcdf(path, engine="h5netcdf"),
    "three.nc": lambda path: ARRAYS.transpose().to_netcdf(path, engine="scipy"),
    "store.zarr": lambda path: ARRAYS.to_zarr(path, consolidated=False),
}


def assert_is_the_record(found):
    pd.testing.assert_frame_equal(found, FLOWS, check_names=False, check_index_type=False)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_record(desk, name):
    WRITERS[name](desk.folder / name)
    assert_is_the_record(desk.series(None, "flow", path=name, unit="m3/s"))


def test_one_file_a_site_and_one_file_a_month(desk):
    for site in FLOWS:
        FLOWS[site].rename("flow").to_csv(desk.folder / f"{site}.csv")
    for month, part in FLOWS.groupby(FLOWS.index.month):
        part.to_csv(desk.folder / f"{month}.txt")
    assert_is_the_record(desk.series(path="*.csv"))
    assert_is_the_record(desk.series(path="*.txt"))
    desk.write(FLOWS.head(9).to_csv().replace(str(FLOWS.iloc[4, 0]), "1"), "late.txt")
    with pytest.raises(InputError, match=r"line 6 of 1.txt and 1 on line 6 of late.txt"):
        desk.series(path="*.txt")


def test_one_sheet_a_site(desk):
    with pd.ExcelWriter(desk.folder / "book.xlsx") as book:
        pd.DataFrame({"Read me": ["Made up."]}).to_excel(book, sheet_name="notes", index=False)
        for site in FLOWS:
            FLOWS[site].rename("Q").to_excel(book, sheet_name=site)
    assert_is_the_record(desk.series(path="book.xlsx"))
    assert desk.series(path="book.xlsx", sheet="Lower")["Q"].tolist() == FLOWS["lower"].tolist()
    with pytest.raises(InputError, match="Did you mean 'lower'"):
        desk.series(path="book.xlsx", sheet="lowr")


@pytest.mark.parametrize(("calendar", "days"), [("noleap", 365), ("360_day", 360), ("all_leap", 366)])
def test_a_model_calendar_keeps_each_monthly_mean(desk, calendar, days):
    time = xr.date_range("2003-01-01", periods=2 * days, calendar=calendar, use_cftime=True)
    flow = xr.DataArray(np.random.default_rng(0).uniform(1, 9, len(time)), {"time": time}, attrs={"units": "m3/s"})
    flow.to_dataset(name="q").to_netcdf(desk.folder / "model.nc", engine="h5netcdf")
    found = desk.series(None, "flow", path="model.nc")["q"]
    assert len(found) == 731
    np.testing.assert_allclose(found.resample("MS").mean(), flow.resample(time="MS").mean())
    assert desk.inspect(path="model.nc")["series"][0]["valid"] == 2 * days


def test_a_grid_joins_files_and_is_not_a_record(desk):
    grid = ARRAYS.expand_dims(lat=[1.0, 2.0])
    grid.isel(time=slice(30)).to_netcdf(desk.folder / "a.nc", engine="h5netcdf")
    grid.isel(time=slice(30, None)).to_netcdf(desk.folder / "b.nc", engine="h5netcdf")
    xr.testing.assert_equal(desk.inputs().grid("key", Source(path="*.nc")).compute(), grid)
    with pytest.raises(InputError, match="varies over lat and site"):
        desk.series(path="a.nc")


def test_a_file_is_parsed_once_and_hashed_for_each_key(desk, monkeypatch):
    calls, parse = [], documents.parts_of
    monkeypatch.setattr(documents, "parts_of", lambda *arguments: calls.append(1) or parse(*arguments))
    desk.write(FLOWS.to_csv())
    inputs = desk.inputs()
    for site in FLOWS:
        inputs.series(site, Source(path="in.csv", columns=[site]), None)
    assert len(calls) == 1
    assert inputs.hashes["007"] == inputs.hashes["lower"]


def test_urls_and_patterns_in_them(desk):
    for site in FLOWS:
        fsspec.filesystem("memory").pipe(f"/gauges/{site}.csv", FLOWS[site].to_csv().encode())
    assert_is_the_record(desk.series(path="memory://gauges/*.csv"))
    fsspec.filesystem("memory").rm("/gauges", recursive=True)
    desk.write(FLOWS.to_csv())
    assert_is_the_record(desk.series(path=(desk.folder / "in.csv").as_uri()))


@pytest.fixture
def address(tmp_path):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


def test_credentials_reach_no_message_or_store(address, run_study, tmp_path):
    made_up_flows().iloc[5:].to_csv(tmp_path / "flows.csv")
    study = FLOW_STUDY.replace("flows.csv", f"http://me:hunter2@{address}/flows.csv?token=hunter2")
    assert "incomplete years" in str(run_study(study, out=tmp_path / "out.zarr")["streamflow"].attrs["warnings"])
    assert not [file for file in (tmp_path / "out.zarr").rglob("*.json") if "hunter2" in file.read_text()]
    for wrong in (
        study.replace("flows.csv", "none.csv"),
        study.replace("{ path = ", "").replace(', unit = "m3/s" }', ""),
    ):
        with pytest.raises(InputError, match=address) as caught:
            run_study(wrong)
        assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("s3://key:se/cr@t@bucket/a.csv", "s3://bucket/a.csv"),
        ("https://host:8080/a@2.csv?sig=x&b=y", "https://host:8080/a@2.csv?..."),
        ("flows/gauge?.csv", "flows/gauge?.csv"),
    ],
)
def test_what_is_shown_of_a_url(url, shown):
    assert without_credentials(url) == shown


def test_limits_apply_after_decompression(desk, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 100_000)
    with pytest.raises(InputError, match="limit of 100,000 bytes after decompression"):
        desk.series(gzip.compress(b"0" * 200_000))


def test_too_many_sites_are_refused(desk):
    rows = "".join(f"{year},s{site},1\n" for year in (2001, 2002) for site in range(limits.MAX_SITES + 1))
    with pytest.raises(InputError, match="limit of 5,000 sites"):
        desk.series("year,site,flow\n" + rows)


def test_an_exported_trajectory_loads_back_as_a_record(desk, run_study):
    made_up_flows(sites=("007", "=lower")).to_csv(desk.folder / "flows.csv")
    flow = run_study(FLOW_STUDY, out=desk.folder / "run.zarr", overrides={"years": 1})["streamflow/flow"][3]
    for name in ("a.csv", "a.parquet", "a.nc", "a.xlsx"):
        export(str(desk.folder / "run.zarr"), Query("streamflow/flow", ["trajectory=3"]), str(desk.folder / name))
        found = desk.series(None, "flow", path=name, unit="m3/s" if name == "a.csv" else None)
        assert (list(found), found.index[0]) == (["007", "=lower"], pd.Timestamp("2026-01-01"))
        np.testing.assert_allclose(found, flow, rtol=1e-6)


def test_a_name_that_starts_with_a_tilde_is_no_home_folder(desk):
    assert desk.series("date,flow\n2001-01-01,4\n2001-01-02,5\n", path="~old copy.csv")["flow"].tolist() == [4, 5]


@pytest.mark.parametrize("step", ["D", "M", "h"])
def test_periods_in_parquet_are_not_taken_for_serial_dates(desk, step):
    periods = pd.period_range("2001-01-01", periods=30, freq=step)
    found = desk.series(pd.DataFrame({"q": np.arange(30.0)}, periods).to_parquet())
    assert found["q"].to_dict() == dict(zip(periods.start_time, range(30), strict=True))
