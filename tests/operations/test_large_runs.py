"""By default a run computes in its own threads. A large one takes a local cluster, from its first block on."""

import os
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import psutil
from gated_run import slow
from helpers import assert_same_values
from ops_support import living

import hydroflow
from hydroflow.engine import schedulers
from hydroflow.stages.streamflow import plan as streamflow


def test_a_large_run_on_many_cores_computes_every_block_once_on_a_cluster(study, undisturbed, monkeypatch):
    def slow_plan(context, section, plan=streamflow.plan):
        made = plan(context, section)
        first, *others = made.steps
        return replace(made, steps=[replace(first, compute=partial(slow, first.compute, diary)), *others])

    diary, before = Path("diary").resolve(), set(psutil.Process().children(recursive=True))
    monkeypatch.setattr(streamflow, "plan", slow_plan)
    monkeypatch.setattr(schedulers, "_MANY_CORES", 1)
    monkeypatch.setattr(schedulers, "_MANY_TRAJECTORY_YEARS", 1)
    assert_same_values(hydroflow.run(study, overrides={"chunk_size": 1}, prefect=False, report=False), undisturbed)
    blocks, pids = zip(*(map(int, line.split()) for line in diary.read_text().splitlines()), strict=True)
    assert sorted(blocks) == list(range(12))
    assert os.getpid() not in pids
    assert set(living(psutil.Process().children(recursive=True))) <= before


def test_a_program_can_compute_after_a_run_that_first_imported_dasks_cluster(study, undisturbed):
    run = "hydroflow.run('study.toml', workers=1, prefect=False, report=False)"
    script = f"import hydroflow; print(float({run}['streamflow/flow'].max().compute()))"
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert float(printed) == float(undisturbed["streamflow/flow"].max())
