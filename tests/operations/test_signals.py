"""Real processes, killed while a run on a local cluster is held half way."""

import os
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest
from helpers import assert_same_values
from ops_support import BLOCKS, DIRECT, background, chunk_times, exit_code, family, living, wait_until

import hydroflow
from hydroflow.report import write_report

SCRIPT = """
import asyncio, gated_run, hydroflow

async def cell():  # as in a notebook
    hydroflow.run("study.toml", workers=2, overrides={"chunk_size": 1})

print("once")  # there is no guard for __main__
gated_run.install()
asyncio.run(cell())
"""


@contextmanager
def held(folder, *line, env=None):
    """A run of which some blocks are stored, while a worker waits at the gate."""
    (folder / "gate").touch()
    with background(folder / "run.log", *line, env=env) as driver:
        wait_until(lambda: list(folder.glob("waiting-*")), "a worker waits", driver)
        wait_until(lambda: chunk_times(folder / "study.zarr"), "a block is stored", driver)
        yield driver


def held_run(folder, *options):
    return held(folder, "-c", "import gated_run; gated_run.main()", "run", "study.toml", "--no-report", *options)


def test_a_plain_script_outlives_a_killed_worker_refuses_a_rival_and_sees_only_progress(study, undisturbed):
    Path("script.py").write_text(f"import sys; sys.stdout = open('printed', 'a')\n{SCRIPT}")
    deep = study.with_name("a-temporary-folder-whose-path-is-too-long-for-a-socket")
    deep.mkdir()
    with held(study.parent, "script.py", env={"TMPDIR": str(deep)}) as driver:
        with pytest.raises(hydroflow.InputError, match=rf"another run is writing here \(process {driver.pid}"):
            hydroflow.run(study, overwrite=True, **DIRECT)
        worker = psutil.Process(int(next(study.parent.glob("waiting-*")).name.partition("-")[2]))
        children = family(driver)
        assert worker in children
        worker.send_signal(signal.SIGKILL)
        Path("gate").unlink()
        assert exit_code(driver) == 0, driver.log.read_text()
    assert not living(children)
    assert Path("printed").read_text() == "once\n"
    assert [line.split()[0] for line in driver.log.read_text().splitlines()] == ["streamflow", "report:"]
    write_report("study.zarr", "later.html")
    assert Path("study.html").read_bytes() == Path("later.html").read_bytes()
    assert_same_values(hydroflow.open("study.zarr"), undisturbed)


@pytest.mark.parametrize(
    ("blow", "prefect"), [("SIGKILL", "--prefect"), ("SIGINT", "--prefect"), ("SIGINT", "--no-prefect")]
)
def test_a_stopped_driver_leaves_no_process_and_resumes(study, undisturbed, blow, prefect):
    with held_run(study.parent, "--workers", 2, prefect) as driver:
        children = family(driver)
        sockets = [link for process in (psutil.Process(driver.pid), *children) for link in process.net_connections()]
        assert {link.laddr.ip for link in sockets if link.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
        os.killpg(driver.pid, getattr(signal, blow))
        code = exit_code(driver)
    wait_until(lambda: not living(children), "the run's processes have ended")
    if blow == "SIGINT":
        assert code == 130
        assert driver.log.read_text().splitlines()[-1] == "stopped. Run the same command again to resume."
        assert "Traceback" not in driver.log.read_text()

    store = study.with_suffix(".zarr")
    before = chunk_times(store)
    assert 0 < len(before) < BLOCKS
    assert_same_values(hydroflow.run(study, **DIRECT), undisturbed)
    kept = before.items() & chunk_times(store).items()
    assert len(kept) >= len(before) - 2  # each worker may have been between the variables of a block


@pytest.mark.parametrize(("victim", "words"), [(0, "was lost"), (1, "has had no workers")])
def test_a_cluster_that_dies_stops_the_run_with_a_message(study, start_cluster, undisturbed, victim, words):
    address, processes = start_cluster(workers=1)
    with held_run(study.parent, "--scheduler", address, "--no-prefect", "--set", "cluster.wait_seconds=10") as driver:
        processes[victim].kill()
        assert exit_code(driver) == 1
    for process in processes:
        process.kill()
    (message,) = (line for line in driver.log.read_text().splitlines() if "blocks" not in line)
    assert words in message
    assert_same_values(hydroflow.run(study, **DIRECT), undisturbed)


def test_a_wrong_input_leaves_no_store_and_no_process(study):
    before = set(psutil.Process().children(recursive=True))
    with pytest.raises(hydroflow.InputError, match=r"nothing\.csv"):
        hydroflow.run(study, overrides={"streamflow.record.path": "nothing.csv"})
    assert set(living(psutil.Process().children(recursive=True))) <= before
    assert not list(study.parent.glob("*.zarr*"))


def test_a_refused_store_starts_no_process(study, monkeypatch):
    hydroflow.run(study, **DIRECT)
    monkeypatch.setattr(subprocess, "Popen", lambda *arguments, **options: pytest.fail("a process was started"))
    with pytest.raises(hydroflow.InputError, match="finished"):
        hydroflow.run(study)
    with pytest.raises(hydroflow.InputError, match="finished"):
        hydroflow.run(study, "study.zarr")
