"""A sweep equals its separate runs, does what they share once, and survives a failed point or an interruption."""

import base64
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from reusable_study import FLOWS, STUDY, contents, run, state_of, study_on
from typer.testing import CliRunner

import hydroflow
from hydroflow import FailedChecksError, InputError, RunError
from hydroflow.checks import Check
from hydroflow.cli import app
from hydroflow.engine import storing
from hydroflow.queries import sweep_tables
from hydroflow.queries.overview import Overview
from hydroflow.queries.swept import SweepResults
from hydroflow.report.sweep_charts import against
from hydroflow.search.grid import MAX_POINTS, Grid, parse_vary
from hydroflow.store.stacking import Sweep

LEVEL, FACTOR = "design.tailwater", "streamflow.what_if.volume_change"
GRID = {LEVEL: ["0 m", "2 m"], FACTOR: [0, -0.1]}
BLOCKS = [range(4), range(4, 6)]


def sweep(out, vary=GRID, study=STUDY, **options):
    return hydroflow.sweep(study, vary, out, **{"workers": 0, "prefect": False, "report": False} | options)


def hydroflow_says(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0
    return result.stdout


def all_files(folder):
    return {file.relative_to(folder): file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def assert_point_is(tree, settings, fresh):
    for stage, group in fresh.children.items():
        point = tree[stage].to_dataset().sel(settings, drop=True).sel(dict(group.indexes))
        assert set(point.variables) == set(group.variables)
        for name, variable in group.variables.items():
            np.testing.assert_array_equal(point[name].values, variable.values, err_msg=name)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweeps") / "grid"
    sweep(folder, report=True)
    return folder


@pytest.fixture
def copy(folder, tmp_path):
    return Path(shutil.copytree(folder, tmp_path / "copy"))


def test_a_point_equals_a_separate_run(folder, tmp_path):
    tree, settings = hydroflow.open(folder), {LEVEL: "2 m", FACTOR: -0.1}
    fresh = run(tmp_path / "fresh.zarr", overrides=settings)
    assert_point_is(tree, settings, fresh)
    energy = tree["design/annual_energy"]
    assert energy.dims[:2] == (LEVEL, FACTOR) and energy.chunks and energy.attrs == fresh["design/annual_energy"].attrs
    assert len(np.unique(energy.mean(energy.dims[2:]))) == 4
    store = tree["store"].sel(settings).item()
    xr.testing.assert_equal(hydroflow.open(store), fresh)
    assert run(tmp_path / "whole.zarr", overrides=settings, reuse=store).attrs["reused"].keys() == set(fresh.children)
    assert contents(tmp_path / "whole.zarr") == contents(tmp_path / "fresh.zarr")


def test_a_shared_stage_is_fitted_computed_and_stored_once(tmp_path, planned, computed):
    tree = sweep(tmp_path / "a", study=STUDY | {"seed": None})
    assert planned == ["streamflow", "design", "design"] * 2
    assert computed == BLOCKS * 6
    assert len(list((tmp_path / "a").glob("*/streamflow"))) == 2
    assert len({hydroflow.open(store).attrs["seed"] for store in tree["store"].values.flat}) == 1


def test_points_of_other_sizes_are_padded(tmp_path):
    tree = sweep(tmp_path / "a", {"trajectories": np.array([3, 6]), "years": range(1, 3)})
    fresh = run(tmp_path / "fresh.zarr", trajectories=3, overrides={"years": 1})
    assert_point_is(tree, {"trajectories": 3, "years": 1}, fresh)
    assert tree["streamflow/donor_year"].count(["trajectory", "year"]).values.tolist() == [[3, 6], [6, 12]]


def test_inputs_and_sections_can_be_varied(tmp_path):
    tree = sweep(tmp_path / "a", {"streamflow.record.table": [FLOWS, 2 * FLOWS], "design": [STUDY["design"], False]})
    assert tree["streamflow.record.table"].values.tolist() == ["table 1", "table 2"]
    assert tree["[design]"].values[1] == "false"
    flow = tree["streamflow/total_flow"].values
    np.testing.assert_allclose(flow[1], 2 * flow[0], rtol=1e-4)
    assert np.isnan(tree["design/energy"].values[:, 1]).all() and (tree["design/energy"].values[:, 0] > 0).all()


def test_errors_are_paired(folder):
    results = SweepResults(Sweep.open(str(folder)))
    *_, changes = sweep_tables.of_stage(results, "streamflow")
    flow = hydroflow.open(folder)["streamflow/total_flow"].sel({LEVEL: "0 m"}).astype(float).mean("year").values
    error = np.std(flow[1] - flow[0], ddof=1) / 6**0.5
    assert changes.columns[-1] == "paired s.e."
    assert changes.rows[1] == pytest.approx(["0 m", "-10%", flow[1].mean(), (flow[1] - flow[0]).mean(), error])
    assert error < 0.2 * np.std(flow[0], ddof=1) / 6**0.5
    axes = against(results, results.charted("streamflow")[0], results.keys[1], results.keys[1:]).axes[0]
    np.testing.assert_allclose(axes.lines[0].get_xydata(), [[-10, flow[1].mean()], [0, flow[0].mean()]])
    assert np.ptp(axes.collections[0].get_segments()[0][:, 1]) == pytest.approx(4 * error)


def test_the_report_plots_what_varies(folder):
    page = (folder / "report.html").read_text("utf-8")
    captions = re.findall("<figcaption>(.*?)</figcaption>", page)
    assert "Mean flow (m³/s) against volume change" in captions
    assert "Mean flow (m³/s) against design tailwater" not in captions
    images = [base64.b64decode(image).decode() for image in re.findall('base64,(.*?)"', page)]
    assert len(images) == len(captions) and any(">design tailwater (m)<" in image for image in images)


def test_the_commands_take_a_sweep(folder, tmp_path):
    assert "paired s.e." in hydroflow_says("show", folder)
    assert json.loads(hydroflow_says("show", folder, "--json"))["vary"] == GRID
    assert hydroflow_says("verify", folder).count("is whole") == 4
    assert hydroflow.runs(folder)["headline"].all()
    assert LEVEL in hydroflow_says("compare", folder / "point-001.zarr", folder / "point-003.zarr")
    hydroflow_says("export", folder / "point-003.zarr", "streamflow/total_flow", "-o", tmp_path / "flow.csv")
    hydroflow_says("report", folder, "--units", "us", "-o", tmp_path / "us.html")
    assert "Mean flow (cfs)" in (tmp_path / "us.html").read_text("utf-8")
    with pytest.raises(InputError, match=r"this is a sweep\. Name one of its points"):
        hydroflow_says("compare", folder, folder)


def test_a_failed_point_loses_no_other_and_is_tried_again(tmp_path, computed, capsys):
    FLOWS.to_csv(tmp_path / "b.csv")
    vary, study = {"streamflow.record.path": ["a.csv", "b.csv"], "years": [2, -1]}, study_on({"path": "b.csv"})
    with pytest.raises(InputError, match=r"(?s)3 of 4 points failed.*a\.csv.*years = -1 and 1 other point"):
        sweep(tmp_path / "a", vary, study, data=tmp_path, report=True)
    tree = hydroflow.open(tmp_path / "a")
    assert "no results at streamflow.record.path = a.csv" in capsys.readouterr().err
    assert tree["design/energy"].notnull().values.reshape(4).tolist() == [False, False, True, False]
    assert "no file at" in tree["failure"].values[0, 0]
    assert "3 points failed" in (tmp_path / "a/report.html").read_text("utf-8")
    (2 * FLOWS).to_csv(tmp_path / "a.csv")
    computed.clear()
    assert sweep(tmp_path / "a", vary | {"years": [2]}, study, data=tmp_path)["design/energy"].notnull().all()
    assert computed == BLOCKS * 2


@pytest.mark.parametrize("fault", [KeyboardInterrupt, ZeroDivisionError])
def test_a_sweep_resumes(folder, tmp_path, monkeypatch, computed, fault):
    summarise, stages = storing.StageWriter._summarise, []

    def failing(self, *arguments):
        stages.append(self.stage)
        if stages == ["streamflow", "design"]:
            raise fault
        summarise(self, *arguments)

    monkeypatch.setattr(storing.StageWriter, "_summarise", failing)
    with pytest.raises(KeyboardInterrupt if fault is KeyboardInterrupt else RunError):
        sweep(tmp_path / "a")
    if fault is KeyboardInterrupt:
        with pytest.raises(InputError, match="this sweep is unfinished"):
            hydroflow.open(tmp_path / "a")
    tree = sweep(tmp_path / "a")
    assert computed == BLOCKS * 6
    for stage in tree.children:
        xr.testing.assert_identical(tree[stage].to_dataset(), hydroflow.open(folder)[stage].to_dataset())


def test_a_lost_or_damaged_point_is_an_error_until_it_is_mended(folder, copy, computed):
    (copy / "point-001.zarr/streamflow/flow/c/1/0/0").unlink()
    with pytest.raises(InputError, match="this store is damaged"):
        hydroflow.open(copy / "point-003.zarr")
    shutil.rmtree(copy / "point-002.zarr")
    with pytest.raises(InputError, match=r"shares its streamflow stage with .*point-002"):
        hydroflow.open(copy / "point-004.zarr")
    sweep(copy)
    assert computed == [range(4, 6), *BLOCKS * 2]
    assert all(contents(store) == contents(folder / store.name) for store in copy.glob("*.zarr"))


def test_finished_points_are_replaced_only_when_asked(copy, computed):
    before, old = state_of(copy), hydroflow.open(copy)
    with pytest.raises(InputError, match="began differently: seed was 1 and is 2"):
        sweep(copy, seed=2)
    with pytest.raises(InputError, match="2 finished points outside this grid"):
        sweep(copy, GRID | {LEVEL: ["2 m"]})
    assert state_of(copy) == before
    assert sweep(copy, GRID | {LEVEL: ["1 m", "0 m", "2 m"]}).sizes[LEVEL] == 3
    assert computed == BLOCKS * 2
    new = sweep(copy, GRID | {LEVEL: ["2 m"]}, overwrite=True)
    assert computed == BLOCKS * 2 and len(list(copy.iterdir())) == 3
    assert new["streamflow/total_flow"].values.all()
    with pytest.raises(InputError, match="replaced or removed since it was opened"):
        old["streamflow/total_flow"].compute()


def test_an_overwrite_that_fails_everywhere_leaves_the_old_sweep(folder, copy):
    with pytest.raises(InputError, match="The earlier sweep stays as it was"):
        sweep(copy, {LEVEL: ["5 m", "6 m"]}, overrides={"streamflow.record.columns": ["misspelt"]}, overwrite=True)
    assert all_files(copy) == all_files(folder)


def test_old_points_stay_whole_until_every_new_one_is(folder, copy):
    with pytest.raises(InputError, match="the earlier grid stay"):
        sweep(copy, {LEVEL: ["0 m", "two"], FACTOR: [0]}, seed=2, overwrite=True)
    assert hydroflow.open(copy / "point-001.zarr").attrs["seed"] == 2
    for name in ("point-003.zarr", "point-004.zarr"):  # the first shared a stage of the point that was replaced
        xr.testing.assert_equal(hydroflow.open(copy / name), hydroflow.open(folder / name))
    sweep(copy, {LEVEL: ["0 m", "2 m"], FACTOR: [0]}, seed=2, overwrite=True)
    assert sorted(file.name for file in copy.iterdir()) == ["point-001.zarr", "point-003.zarr", "sweep.json"]


@pytest.mark.parametrize("is_released", [False, True])
def test_a_point_that_another_run_replaced_is_refused(copy, is_released):
    if is_released:
        record = json.loads((copy / "sweep.json").read_text())
        record["points"] = [{key: point[key] for key in ("store", "settings")} for point in record["points"]]
        (copy / "sweep.json").write_text(json.dumps(record))
        hydroflow.open(copy)
    run(copy / "point-004.zarr", overrides={LEVEL: "2 m", FACTOR: -0.3}, overwrite=True)
    for command in ("show", "verify"):
        with pytest.raises(InputError, match=rf"point-004\.zarr: this store is not .* {FACTOR} = -0\.1"):
            hydroflow_says(command, copy)


def test_a_sweep_reuses_another_and_leaves_it_alone(folder, tmp_path, computed):
    before = state_of(folder)
    sweep(tmp_path / "a", {LEVEL: ["2 m", "3 m"]}, overrides={FACTOR: 0}, reuse=folder)
    assert computed == BLOCKS and state_of(folder) == before


def test_an_input_that_changes_midway_is_not_mixed_in(tmp_path, monkeypatch):
    FLOWS.to_csv(tmp_path / "a.csv")
    summarise = storing.StageWriter._summarise
    monkeypatch.setattr(
        storing.StageWriter, "_summarise", lambda *all: ((2 * FLOWS).to_csv(tmp_path / "a.csv"), summarise(*all))
    )
    with pytest.raises(RunError, match="changed during the sweep"):
        sweep(tmp_path / "a", {FACTOR: [0, 0.1]}, study_on({"path": "a.csv"}), data=tmp_path)


def test_strict_heeds_every_point(copy, monkeypatch):
    failed = [("design", Check("made_up", "fail", "It broke.", {}))]
    monkeypatch.setattr(Overview, "checks", property(lambda point: failed * ("borrowed" in point.root)))
    with pytest.raises(FailedChecksError, match="design/made_up"):
        sweep(copy, strict=True)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"years": range(1, 31), "seed": range(30)}, f"900 points .* the limit is {MAX_POINTS}"),
        ({"seed": range(10**12)}, "too many points"),
        ({}, "needs a key to vary"),
        ({"years": []}, "no values"),
        ({"years": 3}, "as a list"),
        ({LEVEL: "2 m"}, "as a list"),
        ({"years": [2, 2.0]}, "given twice"),
        ({"cluster.workers": [1, 2]}, "share one cluster"),
        ({"design": [False], LEVEL: ["0 m"]}, "lies within design"),
        ({"design.tailwter": ["0 m", "1 m"]}, "Did you mean 'tailwater'"),
        ({"streamflow.record.path": ["absent.csv", "lost.csv"]}, "^streamflow.record: no file at .*absent.csv"),
        ({"trajectories": [2, 3]}, "both set and varied"),
    ],
)
def test_a_wrong_grid_is_refused_before_any_work(tmp_path, planned, vary, message):
    with pytest.raises(InputError, match=message):
        sweep(tmp_path / "a", vary, trajectories=4)
    assert not planned and not list(tmp_path.iterdir())


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="this exists and is not a sweep"):
        sweep(tmp_path, overwrite=True)


def test_values_are_read_as_those_of_set_are():
    texts = ["a=70, 80.5", "b=1 m,2 m", "c=[1,2],[3]", 'd="x,y",{ low = 1, high = 2 }', "e=true,false"]
    vary = parse_vary(texts)
    assert list(vary.values()) == [
        [70, 80.5],
        ["1 m", "2 m"],
        [[1, 2], [3]],
        ["x,y", {"low": 1, "high": 2}],
        [True, False],
    ]
    assert Grid.of(vary, {}).labels["d"] == ["x,y", "{low = 1, high = 2}"]
    for wrong in (["a"], ["a=1,,2"], ["a=[1,2"], ["a=1", "a=2"]):
        with pytest.raises(InputError, match="--vary a"):
            parse_vary(wrong)
