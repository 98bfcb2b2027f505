"""For every kind of input: unchanged, it is reused; changed, the run equals a fresh one bit for bit."""

import gzip
import os
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import climate_inputs
import fsspec
import pytest
from helpers import assert_same_values, made_up_flows
from reusable_study import contents, run

import hydroflow
from hydroflow import catalog
from hydroflow.engine import fingerprints
from hydroflow.engine.request import Request
from hydroflow.study.loading import load_study
from hydroflow.study.source import sources_in

BEFORE = made_up_flows(years=10).resample("MS").mean().round()
AFTER = BEFORE.copy()
AFTER.iloc[17, 0] += 1  # one digit, so that a file keeps its size
SIZES = {"seed": 1, "trajectories": 2, "years": 2}


def arrays(flows):
    return flows.rename_axis(index="time", columns="site").stack().to_xarray().rename("flow").to_dataset()


def on(path):
    return SIZES | {"streamflow": {"record": {"path": str(path), "unit": "m3/s"}}}


def holding(table):
    return SIZES | {"streamflow": {"record": {"table": table, "unit": "m3/s"}}}


def file(name, write):
    def make(flows, folder, url):
        write(flows, folder / name)
        return on(folder / name)

    return make


def pattern(flows, folder, url):
    for site in flows:
        flows[site].to_csv(folder / f"{'ab'[site == 'lower']}.csv")
    return on(folder / "*.csv")


def link(flows, folder, url):
    flows.to_csv(target := folder / f"{flows.sum().sum()}.txt")
    (folder / "flows.csv").unlink(missing_ok=True)
    (folder / "flows.csv").symlink_to(target)
    return on(folder / "flows.csv")


def web(flows, folder, url):
    flows.to_csv(folder / "flows.csv")
    return on(f"{url}/flows.csv?token=1")


def bucket(flows, folder, url):
    fsspec.filesystem("memory").pipe(f"/{folder.name}/flows.csv", flows.to_csv().encode())
    return on(f"memory://{folder.name}/*.csv")


def included(flows, folder, url):
    name = "a.csv" if flows is BEFORE else "b.csv"
    flows.to_csv(folder / name)
    (folder / "river.toml").write_text(f'[streamflow]\nrecord = {{ path = "{name}", unit = "m3/s" }}')
    (folder / "study.toml").write_text('extends = "river.toml"\nseed = 1\ntrajectories = 2\nyears = 2')
    return str(folder / "study.toml")


def edited_in_place(flows, folder, url, table=BEFORE.copy()):  # noqa: B008
    table.iloc[:] = flows
    return holding(table)


KINDS = {
    "text": file("flows.csv", lambda flows, path: flows.to_csv(path)),
    "compressed": file("flows.csv.gz", lambda flows, path: path.write_bytes(gzip.compress(flows.to_csv().encode()))),
    "workbook": file("flows.xlsx", lambda flows, path: flows.to_excel(path)),
    "parquet": file("flows.parquet", lambda flows, path: flows.reset_index().to_parquet(path)),
    "netcdf": file("flows.nc", lambda flows, path: arrays(flows).to_netcdf(path, engine="h5netcdf")),
    "folder": file("flows.zarr", lambda flows, path: arrays(flows).to_zarr(path, mode="w", zarr_format=2)),
    "pattern": pattern,
    "link": link,
    "web": web,
    "bucket": bucket,
    "included study": included,
    "pandas": edited_in_place,
    "xarray": lambda flows, folder, url: holding(arrays(flows).chunk()),
}


@pytest.fixture
def url(tmp_path):
    quiet = type("Handler", (SimpleHTTPRequestHandler,), {"log_message": lambda *arguments: None})
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(quiet, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def fitted(study, store):
    """The stages that a run which reuses `store` would fit and compute."""
    return list(Request(study, reuse=str(store)).plan().fitted)


def same_times(folder):
    for each in folder.rglob("*"):
        os.utime(each, (1e9, 1e9))


@pytest.mark.parametrize("kind", KINDS)
def test_an_input_is_reused_until_it_changes(tmp_path, url, kind):
    study, first = KINDS[kind](BEFORE, tmp_path, url), tmp_path / "first"
    same_times(tmp_path)
    run(first, study)
    assert fitted(study, first) == []
    study = KINDS[kind](AFTER, tmp_path, url)
    same_times(tmp_path)
    assert run(tmp_path / "reused", study, reuse=first).attrs["reused"] == {}
    run(tmp_path / "fresh", study)
    assert contents(tmp_path / "reused") == contents(tmp_path / "fresh")
    values = "streamflow/observed_flow/c/0"
    assert contents(tmp_path / "reused")[values] != contents(first)[values]


def test_a_file_that_joins_or_leaves_a_pattern_counts(tmp_path):
    study = pattern(BEFORE, tmp_path, None)
    run(tmp_path / "first", study)
    BEFORE["upper"].rename("third").to_csv(tmp_path / "c.csv")
    assert fitted(study, tmp_path / "first") == ["streamflow"]
    (tmp_path / "c.csv").unlink()
    assert fitted(study, tmp_path / "first") == []
    (tmp_path / "b.csv").unlink()
    assert fitted(study, tmp_path / "first") == ["streamflow"]


def test_a_renamed_array_of_a_zarr_store_counts(tmp_path):
    BEFORE.rename_axis("time").to_xarray().to_zarr(tmp_path / "flows.zarr", consolidated=False)
    study = on(tmp_path / "flows.zarr")
    study["streamflow"]["record"]["value"] = "upper"
    run(tmp_path / "first", study)
    (tmp_path / "flows.zarr/lower").rename(tmp_path / "flows.zarr/middle")  # the same bytes in the same order
    assert fitted(study, tmp_path / "first") == ["streamflow"]


@pytest.mark.parametrize("held", [False, True])
def test_arrays_that_are_read_block_by_block(tmp_path, held):
    def study(factor):
        projected = factor * climate_inputs.projections()
        projected.to_netcdf(tmp_path / "projected.nc", engine="h5netcdf")
        source = {"table": projected} if held else {"path": tmp_path / "projected.nc"}
        keys = {"baseline_years": [1971, 2000], "periods": {"late": [2031, 2060]}, "projections": source}
        return SIZES | {"climate": keys | {"observed": climate_inputs.observations()}}

    run(tmp_path / "first", study(1))
    assert fitted(study(1), tmp_path / "first") == []
    assert fitted(study(1.01), tmp_path / "first") == ["climate"]


def test_a_stand_in_changes_with_the_catalog(tmp_path, monkeypatch):
    study = SIZES | {
        "streamflow": load_study("demo").study.streamflow.model_dump(include={"record"}, exclude_none=True)
    }
    run(tmp_path / "first", study)
    assert fitted(study, tmp_path / "first") == []
    files = fingerprints._files
    assert {"stand_ins.py", "tables/stand_in_statistics.json"} <= dict(files(catalog.FOLDER)).keys()
    monkeypatch.setattr(fingerprints, "_files", lambda folder: files(folder)[folder == catalog.FOLDER :])
    monkeypatch.setattr(fingerprints, "code_digest", fingerprints.code_digest.__wrapped__)
    assert fitted(study, tmp_path / "first") == ["streamflow"]


def test_the_whole_chain_hashes_every_input_and_keeps_its_first_trajectories(tmp_path):
    small = {"chunk_size": 4, "years": 3, "lcoe.trials": 4, "oversupply.wind_growth": "1500 MW"}
    first = run(tmp_path / "first", "demo", overrides=small, trajectories=5)
    assert set(first.attrs["inputs"]) == set(dict(sources_in(load_study("demo").study)))
    grown = run(tmp_path / "grown", "demo", overrides=small, trajectories=8, reuse=tmp_path / "first")
    assert {"streamflow", "reservoirs", "oversupply", "design", "feasibility"} <= grown.attrs["reused"].keys()
    assert_same_values(grown, run(tmp_path / "fresh", "demo", overrides=small, trajectories=8))
    assert contents(tmp_path / "grown") == contents(tmp_path / "fresh")
    assert hydroflow.open(tmp_path / "first").attrs["run"] == first.attrs["run"]
