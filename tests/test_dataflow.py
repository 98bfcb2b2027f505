"""Stages are chained Dask arrays, and the runner stores them."""

import threading
from collections import Counter
from operator import add
from pathlib import Path

import dask
import numpy as np
import pytest
import xarray as xr
from dask.task_spec import Task, TaskRef
from dask.utils import key_split
from finished_runs import CHAIN
from helpers import FLOW_STUDY, made_up_flows

import hydroflow
from hydroflow.clusters import tasks
from hydroflow.engine import schedulers
from hydroflow.engine.request import Request
from hydroflow.engine.storing import StageWriter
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


def test_equal_work_has_equal_keys_and_the_keys_name_their_stage(chain):
    def keys(**overrides):
        return set(hydroflow.lazy(chain, overrides=overrides)["oversupply/loss"].data.dask)

    first, other_seed = keys(), keys(seed=12345)
    assert first == keys()
    assert not first & other_seed
    assert {"streamflow", "reservoirs", "oversupply"} <= set(map(key_split, first))
    shared = set(map(key_split, first & keys(**{"oversupply.discount_rate": 0.011})))
    assert {"streamflow", "reservoirs"} <= shared
    assert "oversupply" not in shared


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


def test_fusing_joins_a_task_to_the_one_that_needs_it_and_keeps_shared_work_apart():
    graph = {"base": Task("base", int, 5), "total": Task("total", add, TaskRef("base"), 1)}
    for block in range(3):
        graph["read", block] = Task(("read", block), int, block)
        graph["own", block] = Task(("own", block), add, TaskRef(("read", block)), 5)
        graph["out", block] = Task(("out", block), add, TaskRef(("own", block)), TaskRef("total"))
    graph["own", 2] = (add, ("read", 2), 5)  # Dask's older form
    outputs = [("out", block) for block in range(3)]
    fused = tasks.fused(graph, outputs)
    assert set(fused) == {"total", *outputs, ("own", 2), ("read", 2)}
    assert list(dask.get(fused, outputs)) == list(dask.get(tasks.sealed(fused, outputs), outputs)) == [11, 12, 13]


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


@pytest.mark.parametrize(
    ("cores", "trajectories", "workers", "has_cluster"),
    [(8, 1000, None, False), (8, 10**5, None, True), (2, 10**5, None, False), (8, 10**5, 0, False), (2, 16, 2, True)],
)
def test_a_cluster_is_chosen_from_the_request_and_its_size(monkeypatch, cores, trajectories, workers, has_cluster):
    monkeypatch.setattr(schedulers, "CPU_COUNT", cores)
    request = Request("demo", overrides={"trajectories": trajectories}, workers=workers)
    assert bool(schedulers.cluster_for(request, request.load(), "run.zarr", threading.Event())) == has_cluster


def test_a_large_array_is_reduced_on_the_workers_in_parts_of_fixed_size():
    array = xr.DataArray(np.random.default_rng(0).random((3, 2500, 300)), dims=("case", "trajectory", "year"))
    counts = []

    def compute(parts):
        counts.append(len(parts.numbers))
        return list(dask.get(*parts.culled()))

    mean = Stored({}, compute).mean(array)
    assert counts == [3]
    np.testing.assert_allclose(mean, array.mean("trajectory"), rtol=1e-13)
    np.testing.assert_array_equal(mean, Stored({}).mean(array))
