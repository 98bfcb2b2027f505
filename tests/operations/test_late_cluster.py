"""By default a run computes in its own threads, and hands the rest to a local cluster only if that saves time."""

import os
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import psutil
from gated_run import slow
from helpers import assert_same_values
from ops_support import living

import hydroflow
from hydroflow.engine import workers
from hydroflow.stages.streamflow import plan as streamflow


def test_a_cluster_takes_over_within_a_stage_and_no_block_is_done_twice(study, undisturbed, monkeypatch):
    def slow_plan(context, section, plan=streamflow.plan):
        made = plan(context, section)
        first, *others = made.steps
        return replace(made, steps=[replace(first, compute=partial(slow, first.compute, diary)), *others])

    diary, before = Path("diary").resolve(), set(psutil.Process().children(recursive=True))
    monkeypatch.setattr(streamflow, "plan", slow_plan)
    monkeypatch.setattr("dask.system.CPU_COUNT", 1)
    monkeypatch.setattr(workers, "_WORTH_SECONDS", 0.1)
    monkeypatch.setattr(psutil, "cpu_times", lambda: SimpleNamespace(idle=time.monotonic()))  # as on a quiet machine
    assert_same_values(hydroflow.run(study, overrides={"chunk_size": 1}, prefect=False, report=False), undisturbed)
    blocks, pids = zip(*(map(int, line.split()) for line in diary.read_text().splitlines()), strict=True)
    assert sorted(blocks) == list(range(12))
    assert pids[0] == os.getpid() != pids[-1]
    assert set(living(psutil.Process().children(recursive=True))) <= before
