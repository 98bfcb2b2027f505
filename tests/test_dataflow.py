"""Stages are chained Dask arrays, and the runner stores them."""

import threading
from collections import Counter
from contextlib import closing
from operator import add
from pathlib import Path

import dask.array
import numpy as np
import pytest
import xarray as xr
from dask.task_spec import Task, TaskRef
from finished_runs import CHAIN
from helpers import FLOW_STUDY, made_up_flows

import hydroflow
from hydroflow.clusters import tasks
from hydroflow.engine.batches import Outputs, batch_size
from hydroflow.engine.head_start import HeadStarts
from hydroflow.engine.storing import StageWriter
from hydroflow.log import RunLog
from hydroflow.stagekit.reductions import Stored

TWO_BRANCHES = (
    FLOW_STUDY
    + """
[reservoirs.dams.dam]
sites = ["upper", "lower"]
turbine_flow = "250 m3/s"
head = "40 m"

[design]
sites = ["upper", "lower"]
operating_levels = ["40 m"]
design_discharges = ["250 m3/s"]
tailwater = "0 m"
"""
)


@pytest.fixture
def chain(tmp_path):
    (tmp_path / "chain.toml").write_text(CHAIN)
    return tmp_path / "chain.toml"


def test_the_lazy_tree_equals_a_stored_run(chain, tmp_path):
    stored = hydroflow.run(chain, tmp_path / "run.zarr", workers=0, prefect=False, report=False)
    lazy = hydroflow.lazy(chain, overrides={"chunk_size": 7})
    assert lazy["oversupply/loss"].chunks[1] == (7, 7, 6)
    assert list(lazy.children) == stored.attrs["stages"]
    for stage, node in lazy.compute().children.items():
        for name, variable in node.variables.items():
            np.testing.assert_array_equal(variable, stored[stage][name].values.tolist(), f"{stage}/{name}")


def test_one_trajectory_costs_one_block_of_each_stage_and_nothing_is_written(chain, computed, monkeypatch):
    monkeypatch.chdir(chain.parent)
    tree = hydroflow.lazy(chain, overrides={"chunk_size": 4})
    assert computed == []
    tree["oversupply/pv_loss"].isel(trajectory=9).compute()
    assert computed == [range(8, 12)] * 4  # streamflow, demand, reservoirs and oversupply
    assert list(chain.parent.iterdir()) == [chain]


def test_a_run_computes_each_block_once(run_study, tmp_path, computed):
    made_up_flows().to_csv(tmp_path / "flows.csv")
    run_study(TWO_BRANCHES, overrides={"chunk_size": 6})
    assert Counter(computed) == {range(6): 3, range(6, 12): 3}


def test_stages_that_do_not_use_each_other_overlap(run_study, tmp_path, monkeypatch):
    made_up_flows().to_csv(tmp_path / "flows.csv")
    together, write = threading.Barrier(2, timeout=120), StageWriter.write

    def meeting(writer, used):
        if writer.stage != "streamflow":
            together.wait()
        return write(writer, used)

    monkeypatch.setattr(StageWriter, "write", meeting)
    assert list(run_study(TWO_BRANCHES).attrs["stages"]) == ["streamflow", "reservoirs", "design"]


def test_a_replay_does_not_wait_for_the_ensemble(run_study, tmp_path, monkeypatch):
    made_up_flows().to_csv(tmp_path / "flows.csv")
    replayed, write = threading.Event(), StageWriter.write

    def replay_first(writer, used):
        assert writer.stage == "replay" or replayed.wait(120)
        try:
            return write(writer, used)
        finally:
            replayed.set()

    monkeypatch.setattr(StageWriter, "write", replay_first)
    assert run_study(TWO_BRANCHES + "[replay]")["replay/outflow"].mean() > 0


def test_a_head_start_hands_over_its_messages_and_its_failure_and_is_then_tried_again():
    heard, attempts = [], []

    def work(log):
        attempts.append(threading.current_thread())
        log.note(f"attempt {len(attempts)}")
        if len(attempts) == 1:
            raise hydroflow.RunError("the disk")

    flow_log = RunLog(False, lambda level, message: heard.append((message, threading.current_thread())))
    with closing(HeadStarts(threading.Event())) as starts:
        starts.begin("stage", work, RunLog(False))
        with pytest.raises(hydroflow.RunError, match="the disk"):
            starts.finish("stage", work, flow_log)
        starts.finish("stage", work, flow_log)
    here = threading.current_thread()
    assert heard == [("attempt 1", here), ("attempt 2", here)]
    assert [thread is here for thread in attempts] == [False, True]


def test_a_head_start_whose_turn_never_comes_is_stopped():
    stopping, ends = threading.Event(), []
    with closing(HeadStarts(stopping)) as starts:
        starts.begin("stage", lambda log: ends.append(stopping.wait(120)), RunLog(False))
    assert ends == [True]


@pytest.mark.parametrize("few_files", [0, 1000], ids=["on the workers", "in the driver"])
def test_a_chunk_that_is_lost_during_a_run_is_noticed_and_made_again(run_study, tmp_path, monkeypatch, few_files):
    made_up_flows().to_csv(tmp_path / "flows.csv")
    monkeypatch.setattr("hydroflow.engine.storing._FEW_FILES", few_files)
    store, store_blocks = tmp_path / "lossy.zarr", StageWriter._store_blocks

    def losing(writer, *arguments):
        store_blocks(writer, *arguments)
        Path(writer.url, "streamflow/donor_year/c/0/0").unlink()

    with monkeypatch.context() as patch, pytest.raises(hydroflow.RunError, match="chunks of streamflow were lost"):
        patch.setattr(StageWriter, "_store_blocks", losing)
        run_study(FLOW_STUDY, out=store)
    assert run_study(FLOW_STUDY, out=store)["streamflow/donor_year"].min() >= 1990
    again = run_study(FLOW_STUDY, reuse=store)
    assert again.attrs["reused"] == {"streamflow": "whole"}  # so every recorded checksum is its chunk's


def test_fusing_keeps_shared_work_apart_and_repeats_only_reads():
    read, shared = ("read-x", 0), ("total", 0)
    graph = {read: Task(read, int, 5), shared: Task(shared, add, TaskRef(read), 1), "unused": Task("unused", int)}
    for block in range(3):
        graph["own", block] = Task(("own", block), add, TaskRef(read), block)
        graph["out", block] = Task(("out", block), add, TaskRef(("own", block)), TaskRef(shared))
    outputs = [("out", block) for block in range(3)]
    fused = tasks.fused(graph, outputs, "read-")
    assert {key: set(task.dependencies) for key, task in fused.items()} == {shared: set()} | {
        key: {shared} for key in outputs
    }
    assert list(dask.get(fused, outputs)) == [11, 12, 13]


def test_one_site_makes_the_same_energy_in_every_stage(run_study, tmp_path):
    made_up_flows().to_csv(tmp_path / "flows.csv")
    plant = "{ head = '40 m', inflows = ['upper', 'lower'], capacity = '88.29 MW' }"  # 250 m3/s at 0.9
    study = f"{TWO_BRANCHES}[lcoe]\ntrials = 12\nplants.p = {plant}\n"
    tree = run_study(study, overrides={"lcoe.efficiency": 0.9})
    designed = tree["design/annual_energy"].squeeze().compute()
    np.testing.assert_allclose(tree["reservoirs/energy"].squeeze(), designed, rtol=1e-5)
    days = xr.where(designed.year % 4, 365, 366)
    np.testing.assert_allclose(tree["lcoe/yearly_generation"].squeeze(), designed * 365 / days, rtol=1e-5)
    assert "mixed_efficiencies" not in [check["name"] for check in tree["lcoe"].attrs["checks"]]
    (mixed,) = (check for check in run_study(study)["lcoe"].attrs["checks"] if check["name"] == "mixed_efficiencies")
    assert (mixed["level"], mixed["figures"]) == ("warn", {"lcoe": 0.85, "others": 0.9})


@pytest.mark.parametrize(("key", "value"), [("refill_start", "04-01"), ("forecast_season", ["03-01", "07-31"])])
def test_a_dams_key_that_changes_nothing_is_named(tmp_path, key, value):
    made_up_flows().to_csv(tmp_path / "flows.csv")
    (tmp_path / "study.toml").write_text(TWO_BRANCHES)
    checks = hydroflow.lazy(tmp_path / "study.toml", overrides={f"reservoirs.dams.dam.{key}": value})[
        "reservoirs"
    ].checks
    assert [check["figures"] for check in checks if check["name"] == "unused_key"] == [
        {"key": f"reservoirs.dams.dam.{key}"}
    ]


def test_without_its_daily_series_a_run_gives_the_same_results(chain, tmp_path):
    options = {"prefect": False, "report": False, "trajectories": 5}
    whole = hydroflow.run(chain, tmp_path / "whole.zarr", workers=0, **options)
    lean = hydroflow.run(chain, tmp_path / "lean.zarr", overrides={"store_daily": False, "chunk_size": 2}, **options)
    left_out = {f"{stage}/{name}" for stage in whole.children for name in whole[stage] if name not in lean[stage]}
    assert left_out == {
        "streamflow/flow",
        "demand/peak",
        *(f"reservoirs/{n}" for n in ("hydro", "must_run", "max_output")),
    }
    for stage, node in lean.compute().children.items():
        xr.testing.assert_equal(node.to_dataset(), whole[stage].to_dataset()[list(node.variables)].compute())
    with pytest.raises(hydroflow.InputError, match="store_daily = true"):
        hydroflow.dispatch(tmp_path / "lean.zarr", 0)


@pytest.mark.parametrize(("blocks", "threads", "size"), [(16, 2, 1), (1563, 30, 11), (1563, 500, 4), (10**5, 0, 16)])
def test_a_task_takes_more_blocks_of_a_large_ensemble_on_a_small_cluster(blocks, threads, size):
    assert batch_size(blocks, threads) == size


def test_light_outputs_take_one_task_for_each_thread():
    assert batch_size(98, 30, light=True) == 4


def test_a_batch_computes_what_all_blocks_share_once():
    calls = []

    def total(values):
        calls.append(1)
        return values.sum(keepdims=True)

    values = dask.array.arange(600, chunks=2)
    shares = values / values.rechunk(-1).map_blocks(total, chunks=(1,), meta=np.empty(0, int))
    outputs = Outputs(shares.dask, shares.name, range(300))
    graph, batches = outputs.tasks(range(300), threads=2)
    assert len(batches) == 100
    assert len(graph) == 103  # the batches, their graph, the total, and the one block that it shares with a batch
    expected = np.arange(600) / np.arange(600).sum()
    np.testing.assert_array_equal(np.ravel(dask.get(graph, list(batches))), expected)
    np.testing.assert_array_equal(np.ravel(list(map(outputs.here(), range(300)))), expected)
    assert calls == [1]  # a cluster's task has its own copy of the list


def test_a_large_array_is_reduced_on_the_workers_in_parts_of_fixed_size():
    array = xr.DataArray(np.random.default_rng(0).random((3, 2500, 300)), dims=("case", "trajectory", "year"))
    counts = []

    def compute(graph, name, count):
        counts.append(count)
        return list(dask.get(dict(graph), [(name, number) for number in range(count)]))

    mean = Stored({}, compute).mean(array)
    assert counts == [3]
    np.testing.assert_allclose(mean, array.mean("trajectory"), rtol=1e-13)
    np.testing.assert_array_equal(mean, Stored({}).mean(array))
